// Real and complex arithmetic under one set of names, within a thread and across threads.
#pragma once

#include <cuda_runtime.h>

#include "launch.cuh"

namespace symlo::gpu {

struct alignas(16) Complex {
  double re, im;
};

inline __device__ Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
inline __device__ Complex operator*(Complex a, double b) { return {a.re * b, a.im * b}; }
inline __device__ Complex operator*(Complex a, Complex b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

template <class Whole>
__device__ Whole smaller(Whole a, Whole b) {
  return a < b ? a : b;
}

inline __device__ double conjugate(double a) { return a; }
inline __device__ Complex conjugate(Complex a) { return {a.re, -a.im}; }

inline __device__ double largest_part(double a) { return fabs(a); }
inline __device__ double largest_part(Complex a) { return fmax(fabs(a.re), fabs(a.im)); }

inline __device__ double shifted(double a, int bits) { return ldexp(a, bits); }
inline __device__ Complex shifted(Complex a, int bits) {
  return {ldexp(a.re, bits), ldexp(a.im, bits)};
}

// sum + a·b, in as few fused operations as it takes.
inline __device__ double add_product(double sum, double a, double b) { return sum + a * b; }
inline __device__ Complex add_product(Complex sum, Complex a, double b) {
  return {sum.re + a.re * b, sum.im + a.im * b};
}
inline __device__ Complex add_product(Complex sum, Complex a, Complex b) {
  return {sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}

template <class T>
__device__ T one() {
  if constexpr (sizeof(T) == sizeof(double)) {
    return 1;
  } else {
    return {1, 0};
  }
}

// One load through the read-only cache.
inline __device__ double read_only(const double* at) { return __ldg(at); }
inline __device__ Complex read_only(const Complex* at) {
  const double2 pair = __ldg(reinterpret_cast<const double2*>(at));
  return {pair.x, pair.y};
}

inline __device__ void atomic_add(double* at, double value) { atomicAdd(at, value); }
inline __device__ void atomic_add(Complex* at, Complex value) {
  atomicAdd(&at->re, value.re);
  atomicAdd(&at->im, value.im);
}

// The value of the lane whose number differs by these bits. All lanes of the warp must call it.
inline __device__ double from_partner(double value, int bits) {
  return __shfl_xor_sync(0xffffffffu, value, bits);
}
inline __device__ Complex from_partner(Complex value, int bits) {
  return {from_partner(value.re, bits), from_partner(value.im, bits)};
}

// The sum over each run of kLanes lanes, in all of them.
template <int kLanes, class T>
__device__ T sum_over_lanes(T value) {
#pragma unroll
  for (int bits = kLanes / 2; bits > 0; bits /= 2) value = value + from_partner(value, bits);
  return value;
}

// Calls visit(T{}) with the type of an array's values.
template <class Array, class Visit>
void with_type(Array values, Visit visit) {
  values.complex ? visit(Complex{}) : visit(double{});
}

// Calls visit(A{}, T{}) with the types of the amplitudes and of the vectors that they meet.
template <class Array, class Visit>
void with_types(Values amplitudes, Array vectors, Visit visit) {
  if (amplitudes.complex) return visit(Complex{}, Complex{});
  with_type(vectors, [&](auto type) { visit(double{}, type); });
}

}  // namespace symlo::gpu
