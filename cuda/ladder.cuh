// The gathers that take a photon out of the old modes or put one into the new ones.
//
// A thread owns the values that it writes, so none needs an atomic. Neighbouring β stay neighbours
// when a photon is added, but for the ends of runs, so the lanes of a warp mostly read side by
// side.
#pragma once

#include "multiset.cuh"
#include "numbers.cuh"

namespace symlo::gpu {
namespace {

template <class T>
__global__ void gather_raised(Space space, int degree, Range rows, const T* __restrict__ in,
                              Range held, Index count, double scale, T* __restrict__ out) {
  const Index at = thread_number(), length = length_of(rows), columns = count * length;
  if (at >= columns) return;
  in += at / length * length_of(held);
  for_each_raised(space.sizes, degree, rows.begin + at % length,
                  [&](int i, Index row, int photons) {
                    const bool is_held = held.begin <= row && row < held.end;
                    const T value = is_held ? in[row - held.begin] : T{};
                    out[i * columns + at] = value * (scale * space.counts[photons].root);
                  });
}

// Reading γ off its rank costs more than a few sums, so a thread takes this many columns.
constexpr int kMergedColumns = 8;

template <class T>
__global__ void merge_lowered(Space space, int degree, const T* __restrict__ in, Index width,
                              double scale, T* __restrict__ out, Index stride) {
  const Index step = divide_up(width, kMergedColumns), at = thread_number();
  const Index gamma = at / step, first = at % step;
  if (gamma >= space.sizes(space.sizes.dim, degree)) return;
  const Index below = space.sizes(space.sizes.dim, degree - 1);
  T sums[kMergedColumns] = {};
  for_each_lowered(space.sizes, degree, gamma, [&](int a, Index lowered, int photons) {
    const T* row = in + (a * below + lowered) * width;
    const double weight = scale * space.counts[photons].root;
#pragma unroll
    for (int k = 0; k < kMergedColumns; ++k) {
      const Index j = first + k * step;
      sums[k] = add_product(sums[k], j < width ? row[j] : T{}, weight);
    }
  });
#pragma unroll
  for (int k = 0; k < kMergedColumns; ++k) {
    if (const Index j = first + k * step; j < width) out[gamma * stride + j] = sums[k];
  }
}

template <class A, class T>
__global__ void sum_raised(Space space, int degree, const A* __restrict__ in,
                           const T* __restrict__ weights, T* __restrict__ out) {
  const Index at = thread_number();
  if (at >= space.sizes(space.sizes.dim, degree)) return;
  T sum{};
  for_each_raised(space.sizes, degree, at, [&](int i, Index raised, int photons) {
    sum = add_product(sum, weights[i], in[raised] * space.counts[photons].root);
  });
  out[at] = sum;
}

__global__ void count_photons(Space space, int degree, Range rows, double* __restrict__ out) {
  const Index at = thread_number(), count = length_of(rows);
  if (at >= count) return;
  for_each_raised(space.sizes, degree, rows.begin + at,
                  [&](int i, Index, int photons) { out[i * count + at] = photons - 1; });
}

}  // namespace

void gather(Queue queue, Space space, int degree, Range rows, Values in, Range held, Index count,
            double scale, void* out) {
  with_type(in, [&](auto number) {
    launch(queue, count * length_of(rows), gather_raised<decltype(number)>, space, degree, rows,
           in.data, held, count, scale, out);
  });
}

void merge(Queue queue, Space space, int degree, Values in, Index width, double scale, void* out,
           Index stride) {
  with_type(in, [&](auto number) {
    launch(queue, packed_size(degree, space.sizes.dim) * divide_up(width, kMergedColumns),
           merge_lowered<decltype(number)>, space, degree, in.data, width, scale, out, stride);
  });
}

void annihilate(Queue queue, Space space, int degree, Values in, Values weights, void* out) {
  with_types(in, weights, [&](auto amplitude, auto number) {
    launch(queue, packed_size(degree, space.sizes.dim),
           sum_raised<decltype(amplitude), decltype(number)>, space, degree, in.data, weights.data,
           out);
  });
}

void occupations(Queue queue, Space space, int degree, Range rows, double* out) {
  launch(queue, length_of(rows), count_photons, space, degree, rows, out);
}

}  // namespace symlo::gpu
