// Horner's rule (core/substitute.hpp), taken from the first photons of each tuple on.
//
// The entries of one head are a run that ends with the last tail. Stacked and aligned on the right,
// the runs form a matrix with a staircase edge, which has a row for each head and a column for each
// tail. A step multiplies that matrix by the heads' polynomials. It does so where the runs lie:
// cuBLAS would need a copy with rows of equal length, and that costs more than the product.
//
// The k-th photon in a mode has the weight 1/√k, and those before the block count too. A head's
// polynomial holds the weights that the head would have alone, and so will its tail's. Where the
// two meet in one mode, the entry is multiplied by what is then missing.
#pragma once

#include "multiset.cuh"
#include "numbers.cuh"

namespace symlo::gpu {
namespace {

// A thread for each head and γ.
template <class T>
__global__ void tabulate_heads(Heads heads, Space to, const T* __restrict__ weights) {
  const Sizes sizes = heads.space.sizes;
  const Index at = thread_number(), head = at / heads.width, gamma = at % heads.width;
  if (head >= heads.count) return;
  // The head's modes, counted within the block. A single photon is in both.
  const int modes = sizes.dim - heads.first_mode, rank = to.sizes.dim;
  const bool is_pair = heads.photons == 2;
  const int last =
      first_passing(0, modes - 1, [&](int m) { return sizes(m + 1, heads.photons) > head; });
  const int first = is_pair ? static_cast<int>(head - sizes(last, 2)) : last;

  const T* of_first = weights + Index{heads.first_mode + first} * rank;
  const T* of_last = weights + Index{heads.first_mode + last} * rank;
  T sum{};
  for_each_lowered(to.sizes, heads.photons, gamma, [&](int a, Index other, int photons) {
    sum = add_product(sum, is_pair ? of_first[other] * of_last[a] : of_last[a],
                      to.counts[photons].root);
  });
  const int up_to_first = first == 0 ? heads.repeats + 1 : 1;
  double weight = heads.space.counts[up_to_first].inverse_root;
  if (is_pair && first == last) weight *= heads.space.counts[up_to_first + 1].inverse_root;
  static_cast<T*>(heads.polynomials.data)[at] = sum * weight;

  for (int degree = heads.photons; gamma == 0 && degree <= heads.degree; ++degree) {
    heads.later[degree * heads.count + head] =
        sizes(modes - first - 1, degree) + (is_pair ? sizes(modes - last - 1, degree - 1) : 0);
  }
}

// One column of the staircase matrix: a tail, in one of the blocks.
template <class A>
class Column {
 public:
  // Past the last column, it has no heads.
  __device__ Column(const Heads& heads, int degree, const A* in, Index count, Index column) {
    const Sizes sizes = heads.space.sizes;
    const int modes = sizes.dim - heads.first_mode, tail_degree = degree - heads.photons;
    const Index tails = sizes(modes, tail_degree);
    if (column >= count * tails) return;
    const Index block = column / tails, from_end = (block + 1) * tails - column;
    if_last_ = in + ((block + 1) * sizes(modes, degree) - from_end);

    const Occupied tail(sizes, tail_degree, sizes(sizes.dim, tail_degree) - from_end);
    const int mode = smaller(tail.mode(), sizes.dim - 1) - heads.first_mode;
    apart_ = static_cast<int>(sizes(mode, heads.photons));
    heads_ = static_cast<int>(sizes(mode + 1, heads.photons));
    const Count* before = heads.space.counts + (mode == 0 ? heads.repeats : 0);
    one_shared_ = all_shared_ = before[1].root * before[1 + tail.photons()].inverse_root;
    if (heads.photons == 2) all_shared_ *= before[2].root * before[2 + tail.photons()].inverse_root;
  }

  __device__ int heads() const { return heads_; }

  __device__ A entry(int head, const Index* later) const {
    return head < heads_ ? read_only(if_last_ - later[head]) : A{};
  }

  // The last head lies wholly in the tail's first mode, and those from `apart_` on end in it.
  __device__ double weight(int head) const {
    return head < apart_ ? 1 : head == heads_ - 1 ? all_shared_ : one_shared_;
  }

 private:
  const A* if_last_ = nullptr;  // Where the entry would be if no run followed its own.
  int apart_ = 0, heads_ = 0;
  double one_shared_ = 0, all_shared_ = 0;
};

// A block of threads takes kBlock columns, and kDepth heads at a time. Each warp takes a few γ of
// all those columns, as many as make 64 registers of sums in each lane.
constexpr int kDepth = 8, kLaneColumns = kBlock / kWarp;
template <class T>
constexpr int kWarpOutputs = 64 / sizeof(T);
template <class T>
constexpr int kBlockOutputs = kBlock / kWarp * kWarpOutputs<T>;
// So many blocks share a multiprocessor. With one more, registers spill on some cards.
template <class T>
constexpr int kProductsAtOnce = sizeof(T) == sizeof(double) ? 3 : 2;

// Each thread fetches its own column, and the warps share the entries through shared memory. The
// next entries are on their way while the present ones are multiplied.
template <class A, class T>
__global__ void __launch_bounds__(kBlock, kProductsAtOnce<T>)
    multiply_staircase(Heads heads, int degree, const A* __restrict__ in, Index count,
                       Index columns, T* __restrict__ out) {
  constexpr int kOutputs = kWarpOutputs<T>, kWidth = kBlockOutputs<T>;
  constexpr int kRowsAtOnce = kBlock / kWidth, kShare = kDepth / kRowsAtOnce;
  __shared__ A entries[2][kDepth][kBlock];
  __shared__ T polynomials[2][kDepth][kWidth];

  // The last columns have the most heads, and so go first. Blocks with the same columns are
  // neighbours, so that all but one of them find the entries in the cache.
  const unsigned tiles = static_cast<unsigned>(divide_up(heads.width, kWidth));
  const unsigned block = gridDim.x - 1 - blockIdx.x;
  const Index first_column = Index{block / tiles} * kBlock,
              first_output = Index{block % tiles} * kWidth;
  const int thread = threadIdx.x, lane = thread % kWarp, warp_output = thread / kWarp * kOutputs;
  const Column<A> mine(heads, degree, in, count, first_column + thread);
  const Index* later = heads.later + degree * heads.count;
  const T* table = static_cast<const T*>(heads.polynomials.data) + first_output + thread % kWidth;
  const bool fetches_table = first_output + thread % kWidth < heads.width;
  const bool multiplies = first_output + warp_output < heads.width;

  A next_entries[kDepth];
  T next_polynomials[kShare], sums[kOutputs][kLaneColumns] = {};
  const auto fetch = [&](int first_head) {
#pragma unroll
    for (int k = 0; k < kDepth; ++k) next_entries[k] = mine.entry(first_head + k, later);
#pragma unroll
    for (int k = 0; k < kShare; ++k) {
      const int head = first_head + k * kRowsAtOnce + thread / kWidth;
      next_polynomials[k] = fetches_table && head < heads.count ? table[head * heads.width] : T{};
    }
  };

  fetch(0);
  for (int first_head = 0, side = 0, more = 1; more; first_head += kDepth, side ^= 1) {
#pragma unroll
    for (int k = 0; k < kDepth; ++k) {
      entries[side][k][thread] = next_entries[k] * mine.weight(first_head + k);
    }
#pragma unroll
    for (int k = 0; k < kShare; ++k) {
      polynomials[side][k * kRowsAtOnce + thread / kWidth][thread % kWidth] = next_polynomials[k];
    }
    // One barrier is enough: this side is written again only after the next one.
    more = __syncthreads_or(first_head + kDepth < mine.heads());
    if (more) fetch(first_head + kDepth);
    if (!multiplies) continue;
#pragma unroll
    for (int k = 0; k < kDepth; ++k) {
#pragma unroll
      for (int g = 0; g < kOutputs; ++g) {
#pragma unroll
        for (int c = 0; c < kLaneColumns; ++c) {
          sums[g][c] = add_product(sums[g][c], polynomials[side][k][warp_output + g],
                                   entries[side][k][lane + c * kWarp]);
        }
      }
    }
  }

  out += (first_output + warp_output) * columns + first_column + lane;
  const int outputs_left = static_cast<int>(heads.width - first_output) - warp_output;
  const int columns_left = static_cast<int>(smaller(columns - first_column, Index{kBlock})) - lane;
#pragma unroll
  for (int g = 0; g < kOutputs; ++g) {
#pragma unroll
    for (int c = 0; c < kLaneColumns; ++c) {
      if (g < outputs_left && c * kWarp < columns_left) out[g * columns + c * kWarp] = sums[g][c];
    }
  }
}

}  // namespace

void tabulate(Queue queue, const Heads& heads, Space to, const void* weights) {
  with_type(heads.polynomials, [&](auto number) {
    launch(queue, heads.count * heads.width, tabulate_heads<decltype(number)>, heads, to, weights);
  });
}

void substitute(Queue queue, const Heads& heads, int degree, Values in, Index count, void* out) {
  const int modes = heads.space.sizes.dim - heads.first_mode;
  const Index columns = count * packed_size(degree - heads.photons, modes);
  with_types(in, heads.polynomials, [&](auto amplitude, auto number) {
    using T = decltype(number);
    launch(queue, round_up(columns, kBlock) * divide_up(heads.width, kBlockOutputs<T>),
           multiply_staircase<decltype(amplitude), T>, heads, degree, in.data, count, columns, out);
  });
}

}  // namespace symlo::gpu
