// The sources: the formula of core/kernels.hpp, and the convolutions of the laboratory.
#pragma once

#include "runs.cuh"

namespace symlo::gpu {
namespace {

// A Fock amplitude of the formula is exp(exponent + i·phase)·sinc. A `kPlain` one has only the
// exponent, and its kernels then need neither the loads nor the registers of the rest.
template <bool kPlain>
struct Term {
  __device__ Term(const Runs& runs, const SourceShape& shape, double log_root_factorial,
                  const Entry& entry) {
    const Planes heads(runs.heads), tails(runs.tails);
    const Weight head = heads.weights[entry.head], tail = tails.weights[entry.tail];
    const double s = head.s + tail.s;
    exponent = head.log_weight + tail.log_weight + (log_root_factorial + entry.log_seam) +
               shape.sum_exponent_real * s * s;
    if constexpr (!kPlain) {
      const Turn first = heads.turns[entry.head], second = tails.turns[entry.tail];
      phase = first.phase + second.phase + shape.sum_exponent_imag * s * s;
      const double y =
          shape.mismatch + (shape.walkoff + shape.dispersion * s) * s + (first.q + second.q);
      if (shape.has_sinc && y != 0) sinc = sin(y) / y;
    }
  }

  double exponent, phase = 0, sinc = 1;
};

inline __device__ double log_root_factorial_of(const Runs& runs) {
  return runs.space.counts[runs.heads.degree + runs.tails.degree].log_root_factorial;
}

// The peak is not known in advance. So each lane keeps a shift of its own, and raises it whenever a
// term is so far above it that a sum of squares might overflow.
template <bool kPlain>
__global__ void add_terms(Runs runs, int stretch, SourceShape shape, double* out) {
  constexpr double kHeadroom = 100;
  const double log_root_factorial = log_root_factorial_of(runs);
  double shift = -1e300;  // Finite, so that a source that is zero everywhere stays so.
  double squares = 0;
  walk(runs, stretch, [&](const Entry& entry) {
    const Term<kPlain> term(runs, shape, log_root_factorial, entry);
    if (term.exponent - shift > kHeadroom) {
      squares *= exp(2 * (shift - term.exponent));
      shift = term.exponent;
    }
    const double size = exp(term.exponent - shift) * term.sinc;
    squares += size * size;
    if constexpr (!kPlain) squares += 0 * term.phase;  // An overflowed phase must show in the norm.
  });

  double highest = shift;
  for (int bits = kWarp / 2; bits > 0; bits /= 2)
    highest = fmax(highest, from_partner(highest, bits));
  squares = sum_over_lanes<kWarp>(squares * exp(2 * (shift - highest)));
  const Index warp = thread_number() / kWarp;
  if (threadIdx.x % kWarp == 0 && warp * stretch < length_of(runs.range)) {
    out[2 * warp] = highest;
    out[2 * warp + 1] = squares;
  }
}

template <bool kPlain>
__global__ void write_terms(Runs runs, int stretch, SourceShape shape, double shift, double scale,
                            void* out) {
  const double log_root_factorial = log_root_factorial_of(runs);
  walk(runs, stretch, [&](const Entry& entry) {
    const Term<kPlain> term(runs, shape, log_root_factorial, entry);
    const double size = exp(term.exponent - shift) * scale * term.sinc;
    if (kPlain || !(shape.is_complex || shape.has_phase)) {
      static_cast<double*>(out)[entry.at] = size;
    } else if (shape.is_complex) {
      static_cast<Complex*>(out)[entry.at] = Complex{cos(term.phase), sin(term.phase)} * size;
    } else {
      static_cast<double*>(out)[entry.at] = size * cos(term.phase);
    }
  });
}

bool is_plain(const SourceShape& shape) {
  return !shape.has_sinc && !shape.has_phase && !shape.is_complex;
}

__global__ void write_convolution(Runs runs, int stretch, Factors factors, Panels panels,
                                  Complex* out) {
  const Joining joining(runs);
  walk(runs, stretch, [&](const Entry& entry) {
    const double s = position_sum(runs, entry);
    const int panel =
        first_passing(0, panels.count - 1, [&](int k) { return panels.walls[k + 1] > s; });
    const double low = panels.walls[panel], high = panels.walls[panel + 1];
    const double u = panels.terms > 1 ? (2 * s - low - high) / (high - low) : 0;

    const Complex* series = static_cast<const Complex*>(panels.coefficients) + panel;
    Complex sum{};
    for (Index z = 0; z < factors.count; ++z) {
      // The polynomials follow from T₋₁ = u and T₀ = 1.
      Complex g{};
      double before = u, chebyshev = 1;
#pragma unroll 1
      for (int k = 0; k < panels.terms; ++k, series += panels.count) {
        g = add_product(g, *series, chebyshev);
        const double next = 2 * u * chebyshev - before;
        before = chebyshev, chebyshev = next;
      }
      sum = add_product(sum, g, factor_of<Complex>(runs, factors, entry, z));
    }
    out[entry.at] = sum * joining(entry);
  });
}

}  // namespace

void weigh_formula(Queue queue, const Runs& runs, const SourceShape& shape, double* out) {
  launch_walk(queue, runs, is_plain(shape) ? add_terms<true> : add_terms<false>, shape, out);
}

void fill_formula(Queue queue, const Runs& runs, const SourceShape& shape, double shift,
                  double scale, void* out) {
  launch_walk(queue, runs, is_plain(shape) ? write_terms<true> : write_terms<false>, shape, shift,
              scale, out);
}

void fill_convolution(Queue queue, const Runs& runs, Factors factors, const Panels& panels,
                      void* out) {
  launch_walk(queue, runs, write_convolution, factors, panels, out);
}

}  // namespace symlo::gpu
