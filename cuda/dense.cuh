// What packing a dense tensor needs.
#pragma once

#include "numbers.cuh"

namespace symlo::gpu {
namespace {

__global__ void rank_entries(Sizes sizes, int order, Range entries, Index* out) {
  const Index at = thread_number();
  if (at >= length_of(entries)) return;
  int sorted[kMostDenseOrder];
  Index digits = entries.begin + at;
  for (int known = 0; known < order; ++known, digits /= sizes.dim) {
    const int mode = static_cast<int>(digits % sizes.dim);
    int place = known;
    for (; place > 0 && sorted[place - 1] > mode; --place) sorted[place] = sorted[place - 1];
    sorted[place] = mode;
  }
  out[at] = sizes.rank_tuple(sorted, order);
}

template <class T>
__global__ void add_values(const T* values, const Index* offsets, Index count, T* out, Index size) {
  const Index at = thread_number();
  if (at < count && 0 <= offsets[at] && offsets[at] < size)
    atomic_add(out + offsets[at], values[at]);
}

}  // namespace

void dense_ranks(Queue queue, Space space, int order, Range entries, Index* out) {
  launch(queue, length_of(entries), rank_entries, space.sizes, order, entries, out);
}

void add_at(Queue queue, Values values, const Index* offsets, Index count, void* out, Index size) {
  with_type(values, [&](auto number) {
    launch(queue, count, add_values<decltype(number)>, values.data, offsets, count, out, size);
  });
}

}  // namespace symlo::gpu
