// Index arithmetic of the packed layout, shared by the CPU and CUDA kernels.
//
// Entries are multisets of modes in the order of their sorted index tuples. Those with the same
// occupation of modes 0..j-1 and d photons left are contiguous, and form a packed tensor of order
// d over modes j..n-1.
#pragma once

#include <cstdint>

#ifdef __CUDACC__
#define SYMLO_HOST_DEVICE __host__ __device__
#else
#define SYMLO_HOST_DEVICE
#endif

namespace symlo {

using Index = std::int64_t;

// Entries [begin, end) of a packed array.
struct Range {
  Index begin, end;
};

SYMLO_HOST_DEVICE inline Index length_of(Range range) { return range.end - range.begin; }
SYMLO_HOST_DEVICE inline Index divide_up(Index count, Index step) {
  return (count + step - 1) / step;
}
inline Index round_up(Index count, Index step) { return divide_up(count, step) * step; }

// A view of the table of packed sizes, which `Layout` owns. Its functions take multisets of any
// degree up to `order`.
struct Sizes {
  const Index* table;  // (order + 1) × (dim + 1)
  int order, dim;

  // The number of multisets of `degree` photons over `modes` modes.
  SYMLO_HOST_DEVICE Index operator()(int modes, int degree) const {
    return table[Index{degree} * (dim + 1) + modes];
  }

  SYMLO_HOST_DEVICE Index rank_tuple(const int* sorted, int degree) const {
    Index rank = (*this)(dim, degree) - 1;
    for (int k = 0; k < degree; ++k) rank -= (*this)(dim - sorted[k] - 1, degree - k);
    return rank;
  }

  SYMLO_HOST_DEVICE void unrank_tuple(Index rank, int degree, int* sorted) const {
    Index later = (*this)(dim, degree) - 1 - rank;
    for (int k = 0, mode = 0; k < degree; ++k) {
      while ((*this)(dim - mode - 1, degree - k) > later) ++mode;
      later -= (*this)(dim - mode - 1, degree - k);
      sorted[k] = mode;
    }
  }

  // In the block of `degree` photons over the modes from `mode` on, take the multiset that has
  // `later` others after it. Returns its photons in `mode`, and moves on to the next mode's block.
  SYMLO_HOST_DEVICE int take_mode(int mode, Index& later, int& degree) const {
    const int before = degree;
    // Strides first, for high orders. The multisets with up to d photons after `mode` lead the
    // block, and number (*this)(dim - mode, d).
    for (int stride = degree / 2; stride > 4; stride /= 2) {
      if (stride > degree) continue;
      const Index passed = (*this)(dim - mode, degree) - (*this)(dim - mode, degree - stride);
      if (passed <= later) later -= passed, degree -= stride;
    }
    while (degree > 0 && (*this)(dim - mode - 1, degree) <= later) {
      later -= (*this)(dim - mode - 1, degree--);
    }
    return before - degree;
  }

  SYMLO_HOST_DEVICE void unrank_occupation(Index rank, int degree, int* occupation) const {
    Index later = (*this)(dim, degree) - 1 - rank;
    for (int mode = 0; mode < dim; ++mode) occupation[mode] = take_mode(mode, later, degree);
  }

  // Calls visit(i, rank of β + e_i) for every mode i. β has this occupation, rank and degree.
  template <class Visit>
  SYMLO_HOST_DEVICE void for_each_raised(const int* occupation, Index rank, int degree,
                                         Visit visit) const {
    for (int i = 0; i < dim; ++i) {
      visit(i, rank);
      degree -= occupation[i];
      rank += (*this)(dim - i - 1, degree);
    }
  }
};

// Steps to the next sorted tuple. Returns the first position that changed, or -1 after the last.
SYMLO_HOST_DEVICE inline int next_tuple(int* sorted, int degree, int dim) {
  int first = degree - 1;
  while (first >= 0 && sorted[first] == dim - 1) --first;
  if (first < 0) return -1;
  const int mode = sorted[first] + 1;
  for (int k = first; k < degree; ++k) sorted[k] = mode;
  return first;
}

// The same step on occupation numbers. The last multiset stays as it is.
SYMLO_HOST_DEVICE inline void next_occupation(int* occupation, int dim) {
  int mode = dim - 2;
  while (mode >= 0 && occupation[mode] == 0) --mode;
  if (mode < 0) return;
  const int moved = occupation[dim - 1] + 1;
  occupation[dim - 1] = 0;
  --occupation[mode];
  occupation[mode + 1] = moved;
}

}  // namespace symlo
