// The CUDA kernels as plain C++ functions. They know nothing of Python, and allocate nothing.
//
// Every pointer is to device memory. A call queues its work and returns, and throws
// std::runtime_error if CUDA reports a failure.
//
// α and β stand for multisets of the old modes, and γ for those of the new ones. A multiset's
// sorted tuple may be cut in two: its first photons are its head, and the others its tail.
#pragma once

#include <algorithm>
#include <cstdint>

#include "core/index.hpp"
#include "core/kernels.hpp"
#include "tables.hpp"

namespace symlo::gpu {

// Where work is launched. `stream` is a cudaStream_t.
struct Queue {
  int device;
  std::uintptr_t stream;
};

// An array of doubles, or of complex numbers aligned to 16 bytes.
struct Values {
  void* data;
  bool complex;
};

int runtime_version();
// Zero if there is no driver.
int driver_version();
int device_count();
// Throws unless the kernels can be loaded on this device.
void probe(int device);

// Σ (scale·value)² over each run of `length` values, of which the last may be shorter.
void segment_squares(Queue queue, const double* values, Index count, Index length, double scale,
                     double* out);

// ---- contract.cuh and monomials.cuh

// The values of scratch memory that `contract` needs for each vector.
SYMLO_HOST_DEVICE inline Index scratch_size(const Schedule& schedule) {
  return 2 * schedule.node_count + Index{schedule.dim} * (schedule.order + 1);
}

// Writes ψ·conj(f)^(N-1) for each of `count` vectors f. `scratch` and `out` have the type of the
// vectors, which are complex if the amplitudes are.
void contract(Queue queue, const Schedule& schedule, Values amplitudes, Values vectors, Index count,
              void* scratch, void* out);

// Writes out[b][β] = Π conj(f_i)^β_i for vector b, and β of degree d among `rows`. If `weighted`,
// that is times √(d!/Πβ_i!). Nothing overflows or underflows on the way, at any degree.
void monomials(Queue queue, Space space, int degree, Range rows, Values vectors, Index count,
               bool weighted, void* out);

// ---- ladder.cuh

// Writes out[i][k][β] = scale·√(β_i + 1)·in[k][β + e_i], for β of `degree` among `rows`. `in` has
// the entries `held` of each of `count` tensors, and the others are zero.
void gather(Queue queue, Space space, int degree, Range rows, Values in, Range held, Index count,
            double scale, void* out);

// Writes out[γ][j] = scale·Σ_a √γ_a·in[a][γ - e_a][j], for every γ of `degree` and j < width. The
// rows of `out` are `stride` apart.
void merge(Queue queue, Space space, int degree, Values in, Index width, double scale, void* out,
           Index stride);

// Writes out[β] = Σ_i weights[i]·√(β_i + 1)·in[β + e_i] for every β of `degree`. `out` has the type
// of the weights, which are complex if `in` is.
void annihilate(Queue queue, Space space, int degree, Values in, Values weights, void* out);

// Writes out[i][β] = β_i, for β of `degree` among `rows`.
void occupations(Queue queue, Space space, int degree, Range rows, double* out);

// ---- substitute.cuh

constexpr int kMostHeadPhotons = 2;

// The heads of `photons` photons, for a block of up to `degree` photons over the modes from
// `first_mode` on. Before the block, `repeats` photons lie in that mode. The heads are listed by
// their last mode, and then by their first.
struct Heads {
  Space space;
  int photons, degree, first_mode, repeats;
  Index count, width;  // The heads, and the multisets γ of as many photons over the new modes.
  Values polynomials;  // [head][γ]: what the head becomes in the new modes.
  Index* later;        // [d][head]: how many entries follow the head's own, in a block of degree d.
};

// Fills both tables. Old mode i becomes Σ_a weights[i][a] times new mode a.
void tabulate(Queue queue, const Heads& heads, Space to, const void* weights);

// One step of Horner's rule, on each of `count` blocks of `degree` photons. It writes
//
//   out[γ][k][tail] = Σ_head polynomials[head][γ]·in[k][head + tail]/√binom(p + q, p),
//
// over the heads that end no later than the tail begins. If they meet in one mode, p and q are
// their photons in it, and substitute.cuh says how `repeats` enters. `out` has the type of the
// polynomials, which are complex if `in` is.
void substitute(Queue queue, const Heads& heads, int degree, Values in, Index count, void* out);

// ---- runs.cuh and source.cuh

// One grid point. Each photon in it contributes exp(log_weight + i·phase) to a source.
struct Point {
  double x, log_weight, phase;
};

// A table of `tabulate` below: three planes, each with 16 bytes for each of the `rows`.
constexpr Index kPartBytes = 48;
// Rows are counted in 32 bits, and so is a stretch together with the rest of its last run.
constexpr Index kMostParts = Index{1} << 30;
struct Parts {
  int degree;
  Range rows;
  void* table;
};

// The entries that share a head are one run of the packed array, and their tails are the last ones
// of the list of all tails. Whatever adds or multiplies over the photons therefore takes one number
// from a table of heads and one from a table of tails. `heads` holds those that `range` meets.
struct Runs {
  Space space;
  Range range;
  Parts heads, tails;
};

// A warp takes a stretch of the range. These many stretches keep a large GPU evenly busy.
inline Index stretch_length(const Runs& runs) {
  constexpr Index kShortest = 16 * kWarp, kLongest = Index{1} << 29, kWanted = 1 << 15;
  return std::clamp(round_up(length_of(runs.range) / kWanted, kWarp), kShortest, kLongest);
}
inline Index stretch_count(const Runs& runs) {
  return divide_up(length_of(runs.range), stretch_length(runs));
}

// Fills both tables. Without `points`, each mode's x is its number.
void tabulate(Queue queue, const Runs& runs, const Point* points);

// `count` factors for each head and for each tail, from `monomials`: [count][rows].
struct Factors {
  const void *heads, *tails;
  Index count;
  bool complex;
};

// Writes out[α] = in[α]·head's factor·tail's factor·by_sum[Σx], where each x is a whole number.
// `by_sum` and `out` have the type of the factors, which are complex if `in` is. `out` may be `in`.
void multiply(Queue queue, const Runs& runs, Values in, Factors factors, const void* by_sum,
              void* out);

// Adds in[α]·√(N!/Πα_i!)·Π conj(f_i)^α_i to out[k][Σx], for some k < copies. The factors are f's
// weighted monomials, each x is a whole number, and the rows of `out` have `length` values.
void add_by_sum(Queue queue, const Runs& runs, Values in, Factors factors, Index copies,
                Index length, void* out);

// For each stretch, writes a shift, and then Σ|c/exp(shift)|² over its Fock amplitudes c.
// core/kernels.hpp has their formula.
void weigh_formula(Queue queue, const Runs& runs, const SourceShape& shape, double* out);
// Writes scale·c/exp(shift).
void fill_formula(Queue queue, const Runs& runs, const SourceShape& shape, double shift,
                  double scale, void* out);

// Complex functions G_z(S), each a Chebyshev series on each of the panels between `walls`.
struct Panels {
  const double* walls;
  const void* coefficients;  // [z][term][panel]
  int count, terms;
};

// Writes the Fock amplitudes of ψ = Σ_z G_z(Σx)·Π E_z[i], given the weighted monomials of E_z.
void fill_convolution(Queue queue, const Runs& runs, Factors factors, const Panels& panels,
                      void* out);

// ---- dense.cuh

constexpr int kMostDenseOrder = 64;

// Writes the packed offset of each of these entries of a dense tensor in C order.
void dense_ranks(Queue queue, Space space, int order, Range entries, Index* out);

// Adds each of `count` values to out[offsets[k]], if that lies within its `size`.
void add_at(Queue queue, Values values, const Index* offsets, Index count, void* out, Index size);

}  // namespace symlo::gpu
