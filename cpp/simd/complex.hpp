// Real and complex vectors with the same operations, so that one kernel serves both.
#pragma once

#include "simd/vector.hpp"

namespace symlo {
namespace {

struct ComplexVec {
  Vec re, im;
};

// A complex array is two planes, `imaginary` doubles apart.
inline void read(Vec& v, const double* from, Int) { v = load(from); }
inline void read(ComplexVec& v, const double* from, Int imaginary) {
  v = {load(from), load(from + imaginary)};
}
inline void write(double* to, Int, Vec v) { store(to, v); }
inline void write(double* to, Int imaginary, ComplexVec v) {
  store(to, v.re), store(to + imaginary, v.im);
}
inline Vec times(Vec a, Vec b) { return a * b; }
inline ComplexVec times(Vec a, ComplexVec b) { return {a * b.re, a * b.im}; }
inline ComplexVec times(ComplexVec a, ComplexVec b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
inline Vec multiply_add(Vec a, Vec b, Vec c) { return a * b + c; }
inline ComplexVec multiply_add(Vec a, ComplexVec b, ComplexVec c) {
  return {a * b.re + c.re, a * b.im + c.im};
}
inline ComplexVec multiply_add(ComplexVec a, ComplexVec b, ComplexVec c) {
  return {a.re * b.re + (c.re - a.im * b.im), a.re * b.im + (c.im + a.im * b.re)};
}
inline Vec conjugate(Vec v) { return v; }
inline ComplexVec conjugate(ComplexVec v) { return {v.re, -v.im}; }
inline void spread(Vec& v, const double* number) { v = splat(number[0]); }
inline void spread(ComplexVec& v, const double* number) {
  v = {splat(number[0]), splat(number[1])};
}

inline Int whole_vectors_from(Int lane) { return lane & ~Int{kLanes - 1}; }
inline Int larger(Int a, Int b) { return a > b ? a : b; }
inline Int smaller(Int a, Int b) { return a < b ? a : b; }

template <class WeightType, class ValueType>
struct Types {
  using Weight = WeightType;
  using Value = ValueType;
};

// Calls work(types), with the types of vector that the arguments need.
template <class Work>
void with_types(bool complex_weights, bool complex_values, Work work) {
  if (complex_weights) return work(Types<ComplexVec, ComplexVec>{});
  if (complex_values) return work(Types<Vec, ComplexVec>{});
  work(Types<Vec, Vec>{});
}

}  // namespace
}  // namespace symlo
