// The widest vector of doubles in the instruction set that this translation unit is compiled for.
// Everything under simd/ has internal linkage, so no two instruction sets share a symbol.
#pragma once

#include <cstdint>

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace symlo {
namespace {

using Int = std::int64_t;

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

using Vec = double __attribute__((vector_size(8 * kLanes)));
using Pair = double __attribute__((vector_size(16)));
using Bits = std::uint64_t __attribute__((vector_size(8 * kLanes)));

inline Vec splat(double value) { return value - Vec{}; }

inline Vec load(const double* from) {
  Vec v;
  __builtin_memcpy(&v, from, sizeof v);
  return v;
}

inline void store(double* to, Vec v) { __builtin_memcpy(to, &v, sizeof v); }

// Keeps a value in a register. Compilers otherwise fold its load into each use, and an unaligned
// load that spans two cache lines is too dear to repeat.
inline Vec pinned(Vec v) {
#ifdef __AVX2__
  asm("" : "+v"(v));
#endif
  return v;
}

// The `count` values before `end` in the last lanes, and zeros before them. 0 < count < kLanes.
// Nothing else is read.
inline Vec load_last(const double* end, int count) {
#ifdef __AVX2__
  const auto* from =
      reinterpret_cast<const double*>(reinterpret_cast<std::uintptr_t>(end) - sizeof(Vec));
#endif
#if defined(__AVX512F__)
  return _mm512_maskz_loadu_pd(static_cast<__mmask8>(0xff00 >> count), from);
#elif defined(__AVX2__)
  return _mm256_maskload_pd(
      from, _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(3, 2, 1, 0)));
#else
  return Vec{0, end[-count]};
#endif
}

// The sums of the even and of the odd lanes.
inline Pair sum_pairs(Vec v) {
#if defined(__AVX512F__)
  using Quad = double __attribute__((vector_size(32)));
  const Quad quad = Quad{v[0], v[1], v[2], v[3]} + Quad{v[4], v[5], v[6], v[7]};
  return Pair{quad[0], quad[1]} + Pair{quad[2], quad[3]};
#elif defined(__AVX2__)
  return Pair{v[0], v[1]} + Pair{v[2], v[3]};
#else
  return v;
#endif
}

inline double sum(Vec v) {
  const Pair pair = sum_pairs(v);
  return pair[0] + pair[1];
}

// How many doubles ahead of a sequential read to fetch, to cover the latency of memory.
constexpr Int kAhead = 1024;

// The address may lie outside the array.
inline void prefetch(const double* from, Int offset) {
  const std::uintptr_t address = reinterpret_cast<std::uintptr_t>(from) + offset * sizeof(double);
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
}

inline void clear(double* values, Int count) {
  __builtin_memset(values, 0, count * sizeof(double));
}

}  // namespace
}  // namespace symlo
