#include "core/bond_map.hpp"

#include <algorithm>
#include <memory>

namespace symlo {
namespace {

constexpr double kLastTerm = 1e-15;  // A series ends at a term of this norm. σ has at most 1.
constexpr Index kMostTerms = 60;     // The series of a map with a norm of 8 has ended by then.
constexpr Index kLeastWork = Index{1} << 18;  // So many products repay a second thread.

// The pairs of operators that contribute.
void list_pairs(const Complex* coefficients, Sandwich& job, std::vector<Pairing>& pairs) {
  const auto has_bands = [](const BandsView& bands, int k) {
    return bands.first[k] != bands.first[k + 1];
  };
  pairs.clear();
  for (int a = 0; a < job.kets.count; ++a) {
    for (int b = 0; b < job.bras.count; ++b) {
      const Complex c = *coefficients++;
      if (c != 0.0 && has_bands(job.kets, a) && has_bands(job.bras, b))
        pairs.push_back({a, b, {c.real(), c.imag()}});
    }
  }
  job.pairs = pairs.data(), job.pairs_end = pairs.data() + pairs.size();
}

// The kernels keep real and imaginary parts in planes of their own, and pad each row.
void to_planes(const Sandwich& job, Index rows, const double* from, double* to) {
  for (Index row = 0; row < rows; ++row, to += job.stride) {
    if (!job.plane) std::copy_n(from + row * job.levels, job.levels, to);
    for (Index q = 0; job.plane && q < job.levels; ++q) {
      const double* number = from + 2 * (row * job.levels + q);
      to[q] = number[0], to[job.plane + q] = number[1];
    }
  }
}

void from_planes(const Sandwich& job, Index rows, const double* from, double* to) {
  for (Index row = 0; row < rows; ++row, from += job.stride) {
    if (!job.plane) std::copy_n(from, job.levels, to + row * job.levels);
    for (Index q = 0; job.plane && q < job.levels; ++q) {
      double* number = to + 2 * (row * job.levels + q);
      number[0] = from[q], number[1] = from[job.plane + q];
    }
  }
}

// Replaces σ by the map's exponential of it. The other two arrays are as large.
void exponentiate(const Sandwich& job, double* sigma, double* term, double* next) {
  for (Index k = 1; k <= kMostTerms; ++k, std::swap(term, next)) {
    const double square = kernels().sandwich(job, k == 1 ? sigma : term, next, 1.0 / k, sigma);
    if (square < kLastTerm * kLastTerm) break;
  }
}

}  // namespace

void map_bond(const Context& context, const BondMap& map, Index count, const double* in,
              Diagonals given, double* out, Diagonals wanted) {
  const BandsView kets = map.kets.view(map.backward), bras = map.bras.view(map.backward);
  const Index levels = map.kets.levels(), stride = round_up(levels, kBandPadding);
  const Index rows_in = given.count * kets.inputs * bras.inputs;
  const Index rows_out = wanted.count * kets.outputs * bras.outputs, parts = map.complex ? 2 : 1;
  const Index plane = std::max(rows_in, rows_out) * stride + 2 * kBandPadding, size = parts * plane;
  const Index scratch = (bras.count + 1) * Index{kets.inputs} * bras.outputs * stride;
  const Index each = Index{kets.count} * bras.count;
  const Index work = count * size * kets.count * kets.inputs * (kMostTerms * map.stages + 1);
  const Index tasks = work < kLeastWork ? 1
                      : map.stages      ? count
                                        : std::min<Index>(count, context.threads);
  parallel_for(context, tasks, [&](Index task) {
    const Index states = (map.stages ? 3 : 2) * size;
    double* memory = thread_scratch(states + parts * scratch);
    std::fill_n(memory, states, 0.0);
    double *sigma = memory + kBandPadding, *image = sigma + size;
    const auto is_applied = std::make_unique<bool[]>(bras.count);
    std::vector<Pairing> pairs;
    Sandwich job{kets,
                 bras,
                 nullptr,
                 nullptr,
                 memory + states,
                 is_applied.get(),
                 levels,
                 stride,
                 (parts - 1) * plane,
                 (parts - 1) * scratch,
                 given.first,
                 given.count,
                 wanted.first,
                 wanted.count};
    const Range mine = share({0, count}, task, tasks);
    for (Index item = mine.begin; item < mine.end; ++item) {
      const Complex* coefficients =
          map.coefficients + !map.shared * item * each * std::max<Index>(map.stages, 1);
      to_planes(job, rows_in, in + item * rows_in * levels * parts, sigma);
      for (Index stage = 0; stage < map.stages; ++stage) {
        list_pairs(coefficients + stage * each, job, pairs);
        exponentiate(job, sigma, image, image + size);
      }
      if (!map.stages) {
        if (!map.shared || item == mine.begin) list_pairs(coefficients, job, pairs);
        kernels().sandwich(job, sigma, image, 1, nullptr);
      }
      from_planes(job, rows_out, map.stages ? sigma : image,
                  out + item * rows_out * levels * parts);
    }
  });
}

}  // namespace symlo
