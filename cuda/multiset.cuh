// Reads a multiset off its rank. A thread keeps no array, so any order and dim fit in registers.
#pragma once

#include <cuda_runtime.h>

#include "core/index.hpp"

namespace symlo::gpu {

// The first number in [low, high] that passes, by bisection. If none before it does, it is `high`.
template <class Passes>
__device__ int first_passing(int low, int high, Passes passes) {
  while (low < high) {
    const int middle = (low + high) / 2;
    if (passes(middle)) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

// Steps through the occupied modes in ascending order, with two bisections for each.
class Occupied {
 public:
  __device__ Occupied(Sizes sizes, int degree, Index rank)
      : sizes_(sizes), later_(degree), to_end_(sizes(sizes.dim, degree) - rank) {
    next();
  }

  // After the last occupied mode, `mode` is dim and `photons` is 0.
  __device__ int mode() const { return sizes_.dim - modes_; }
  __device__ int photons() const { return photons_; }
  // The photons in all later modes.
  __device__ int later() const { return later_; }

  __device__ void next() {
    const int degree = later_;
    if (degree == 0) {
      modes_ = photons_ = 0;
      return;
    }
    // The multisets over the last m modes are the last sizes(m, degree). Among those, the first
    // sizes(m, k) have at most k photons beyond the first of the m.
    modes_ = first_passing(1, sizes_.dim, [&](int m) { return sizes_(m, degree) >= to_end_; });
    const Index rank = sizes_(modes_, degree) - to_end_;
    later_ = first_passing(0, degree - 1, [&](int k) { return sizes_(modes_, k) > rank; });
    photons_ = degree - later_;
    to_end_ = sizes_(modes_, later_) - rank;
  }

 private:
  const Sizes sizes_;
  int modes_ = 0, photons_ = 0, later_;
  Index to_end_;  // How many multisets of `later_` photons come from this one on.
};

// Calls visit(i, rank of β + e_i, β_i + 1) for every mode i.
template <class Visit>
__device__ void for_each_raised(Sizes sizes, int degree, Index rank, Visit visit) {
  Occupied beta(sizes, degree, rank);
  for (int i = 0; i < sizes.dim; ++i) {
    const bool occupied = i == beta.mode();
    visit(i, rank, occupied ? beta.photons() + 1 : 1);
    if (occupied) {
      degree = beta.later();
      beta.next();
    }
    rank += sizes(sizes.dim - i - 1, degree);
  }
}

// Calls visit(a, rank of α - e_a, α_a) for every occupied mode a.
template <class Visit>
__device__ void for_each_lowered(Sizes sizes, int degree, Index rank, Visit visit) {
  int previous = 0;
  for (Occupied alpha(sizes, degree, rank); alpha.photons(); alpha.next()) {
    rank -= sizes(sizes.dim - previous - 1, degree) - sizes(sizes.dim - alpha.mode() - 1, degree);
    visit(alpha.mode(), rank, alpha.photons());
    previous = alpha.mode();
    degree = alpha.later();
  }
}

}  // namespace symlo::gpu
