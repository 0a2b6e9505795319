// Sums of products in twice the precision of a double. A number is a high and a low part.
#pragma once

#include "core/kernels.hpp"
#include "simd/vector.hpp"

namespace symlo {
namespace {

// a·b, and the error of its rounding.
inline void exact_product(Vec a, Vec b, Vec& product, Vec& error) {
#ifdef __AVX2__
  product = pinned(a * b);  // The compiler must not fuse it into the sums that follow.
#endif
#if defined(__AVX512F__)
  error = _mm512_fmsub_pd(a, b, product);
#elif defined(__AVX2__)
  error = _mm256_fmsub_pd(a, b, product);
#else
  for (int k = 0; k < kLanes; ++k) {
    const volatile double rounded = a[k] * b[k];
    product[k] = rounded;
    error[k] = __builtin_fma(a[k], b[k], -product[k]);
  }
#endif
}

inline void add_precisely(Vec factor, const double* from, double* to, Int from_low, Int to_low) {
  Vec product{}, error{};
  exact_product(factor, load(from), product, error);
  const Vec before = load(to), total = before + product, added = total - before;
  const Vec lost = (before - (total - added)) + (product - added);
  store(to, total);
  store(to + to_low, (factor * load(from + from_low) + error) + (lost + load(to + to_low)));
}

void precise_add(const PreciseSum& job) {
  const Vec factor = splat(job.factor);
  const Int from_low = job.from_low, to_low = job.to_low, size = job.size;
  Vec lanes{};
  for (int k = 0; k < kLanes; ++k) lanes[k] = k;
  for (const Stretch* run = job.runs; run->source < size; ++run) {
    const double* from = job.from + run->source;
    double* to = job.to + run->target;
    const Int length = run->length < size - run->source ? run->length : size - run->source;
    Int k = 0;
    for (; k + kLanes <= length; k += kLanes)
      add_precisely(factor, from + k, to + k, from_low, to_low);
    if (k < length) {  // The lanes beyond the run add zero.
      const Bits inside = reinterpret_cast<Bits>(lanes < splat(static_cast<double>(length - k)));
      const Vec masked = reinterpret_cast<Vec>(reinterpret_cast<Bits>(factor) & inside);
      add_precisely(masked, from + k, to + k, from_low, to_low);
    }
  }
}

}  // namespace
}  // namespace symlo
