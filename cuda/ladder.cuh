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
                              Range held, Index width, double scale, T* __restrict__ out) {
  const Index at = thread_number(), columns = (rows.end - rows.begin) * width, j = at % width;
  if (at >= columns) return;
  for_each_raised(space.sizes, degree, rows.begin + at / width, [&](int i, Index row, int photons) {
    const bool is_held = held.begin <= row && row < held.end;
    const T value = is_held ? in[(row - held.begin) * width + j] : T{};
    out[i * columns + at] = value * (scale * space.counts[photons].root);
  });
}

template <class T>
__global__ void merge_lowered(Space space, int degree, const T* __restrict__ in, Index count,
                              double scale, T* __restrict__ out) {
  const int dim = space.sizes.dim;
  const Index at = thread_number(), size = space.sizes(dim, degree);
  if (at >= count * size) return;
  in += at / size * space.sizes(dim, degree - 1) * dim;
  T sum{};
  for_each_lowered(space.sizes, degree, at % size, [&](int a, Index lowered, int photons) {
    sum = add_product(sum, in[lowered * dim + a], space.counts[photons].root);
  });
  out[at] = sum * scale;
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
  const Index at = thread_number(), count = rows.end - rows.begin;
  if (at >= count) return;
  for_each_raised(space.sizes, degree, rows.begin + at,
                  [&](int i, Index, int photons) { out[i * count + at] = photons - 1; });
}

template <class A, class T>
__global__ void sum_appended(Space from, int degree, Range rows, Space to, int moved,
                             const A* __restrict__ in, Range held, const T* __restrict__ weights,
                             T* __restrict__ out) {
  const int dim = from.sizes.dim, rank = to.sizes.dim;
  const Index at = thread_number(), size = to.sizes(rank, moved + 1), width = to.sizes(rank, moved);
  if (at >= (rows.end - rows.begin) * size) return;
  const Appended first = append(from.sizes, degree, rows.begin + at / size);
  const double repeated = 1 / from.counts[first.photons].root;
  T sum{};
  for_each_lowered(to.sizes, moved + 1, at % size, [&](int a, Index lowered, int photons) {
    T part{};
    for (int j = first.mode; j < dim; ++j) {
      const Index row = first.rank + (j - first.mode);
      if (row < held.begin || row >= held.end) continue;
      part =
          add_product(part, weights[Index{j} * rank + a], in[(row - held.begin) * width + lowered]);
      if (j == first.mode) part = part * repeated;
    }
    sum = add_product(sum, part, to.counts[photons].root);
  });
  out[at] = sum;
}

}  // namespace

void gather(Queue queue, Space space, int degree, Range rows, Values in, Range held, Index width,
            double scale, void* out) {
  with_type(in, [&](auto number) {
    launch(queue, (rows.end - rows.begin) * width, gather_raised<decltype(number)>, space, degree,
           rows, in.data, held, width, scale, out);
  });
}

void merge(Queue queue, Space space, int degree, Values in, Index count, double scale, void* out) {
  with_type(in, [&](auto number) {
    launch(queue, count * packed_size(degree, space.sizes.dim), merge_lowered<decltype(number)>,
           space, degree, in.data, count, scale, out);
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
  launch(queue, rows.end - rows.begin, count_photons, space, degree, rows, out);
}

void substitute(Queue queue, Space from, int degree, Range rows, Space to, int moved, Values in,
                Range held, Values weights, void* out) {
  with_types(in, weights, [&](auto amplitude, auto number) {
    launch(queue, (rows.end - rows.begin) * packed_size(moved + 1, to.sizes.dim),
           sum_appended<decltype(amplitude), decltype(number)>, from, degree, rows, to, moved,
           in.data, held, weights.data, out);
  });
}

}  // namespace symlo::gpu
