// Monomials at orders where √(d!/Πβ_i!) overflows and Π g_i^β_i underflows, but not their product.
#pragma once

#include "multiset.cuh"
#include "numbers.cuh"

namespace symlo::gpu {
namespace {

// digits·2^exponent, with digits near 1.
template <class T>
struct Wide {
  __device__ Wide(T value, Index bits) {
    int shift = 0;
    frexp(largest_part(value), &shift);
    digits = shifted(value, -shift);
    exponent = bits + shift;
  }

  __device__ Wide operator*(const Wide& other) const {
    return {digits * other.digits, exponent + other.exponent};
  }

  __device__ T value() const {
    constexpr Index kBeyondRange = 1100;
    if (exponent < -kBeyondRange) return T{};
    return shifted(digits, static_cast<int>(exponent < kBeyondRange ? exponent : kBeyondRange));
  }

  T digits;
  Index exponent;
};

template <class T>
__global__ void list_monomials(Space space, int degree, Range rows, const T* vectors, Index count,
                               bool weighted, T* out) {
  const Index at = thread_number(), length = length_of(rows);
  if (at >= count * length) return;
  const T* f = vectors + at / length * space.sizes.dim;
  const Count& all = space.counts[weighted ? degree : 0];
  Wide<T> product(one<T>() * all.digits, all.exponent);
  for (Occupied beta(space.sizes, degree, rows.begin + at % length); beta.photons(); beta.next()) {
    const Count& photons = space.counts[weighted ? beta.photons() : 0];
    product = {product.digits * (1 / photons.digits), product.exponent - photons.exponent};
    Wide<T> square(conjugate(f[beta.mode()]), 0);
    for (int bits = beta.photons(); bits; bits /= 2, square = square * square) {
      if (bits % 2) product = product * square;
    }
  }
  out[at] = product.value();
}

}  // namespace

void monomials(Queue queue, Space space, int degree, Range rows, Values vectors, Index count,
               bool weighted, void* out) {
  with_type(vectors, [&](auto number) {
    launch(queue, count * length_of(rows), list_monomials<decltype(number)>, space, degree, rows,
           vectors.data, count, weighted, out);
  });
}

}  // namespace symlo::gpu
