#include "core/pairs.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace symlo {
namespace {

constexpr Index kStrip = 32;  // This many rows, and the columns that mirror them, stay in cache.
constexpr double kRoot2 = 1.4142135623730951;

// Calls visit(packed, upper, lower, two) for each double of the amplitudes: its offset, those of
// its entries in the matrix, and whether these are two. Returns the sum of the results.
template <int kParts, class Visit>
double each_entry(const Context& context, Index dim, Visit visit) {
  std::vector<double> sums(divide_up(dim, kStrip));
  parallel_for(context, static_cast<Index>(sums.size()), [&](Index strip) {
    const Index first = strip * kStrip, last = std::min(first + kStrip, dim);
    double total = 0;
    for (Index corner = first; corner < dim; corner += kStrip) {
      for (Index i = first; i < last; ++i) {
        const Index row = i * dim - i * (i + 1) / 2, end = std::min(corner + kStrip, dim);
        double sum = 0;
        for (Index j = std::max(i, corner); j < end; ++j) {
          for (int part = 0; part < kParts; ++part) {
            sum += visit((row + j) * kParts + part, (i * dim + j) * kParts + part,
                         (j * dim + i) * kParts + part, i != j);
          }
        }
        total += sum;
      }
    }
    sums[strip] = total;
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

template <class Visit>
double each_entry(const Context& context, Index dim, bool complex, Visit visit) {
  return complex ? each_entry<2>(context, dim, visit) : each_entry<1>(context, dim, visit);
}

}  // namespace

double pack_pair(const Context& context, Index dim, const double* matrix, bool complex,
                 double* amplitudes) {
  return each_entry(context, dim, complex, [=](Index packed, Index upper, Index lower, bool two) {
    const double excess = matrix[lower] - matrix[upper];
    amplitudes[packed] = (matrix[upper] + excess / 2) * (two ? kRoot2 : 1);
    return std::abs(excess);
  });
}

void unpack_pair(const Context& context, Index dim, const double* amplitudes, bool complex,
                 double* matrix) {
  each_entry(context, dim, complex, [=](Index packed, Index upper, Index lower, bool two) {
    matrix[upper] = matrix[lower] = amplitudes[packed] * (two ? 1 / kRoot2 : 1);
    return 0.0;
  });
}

}  // namespace symlo
