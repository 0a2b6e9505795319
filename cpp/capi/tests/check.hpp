// What the tests of the C interface share.
#pragma once

#include <cmath>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>

#include "symlo.hpp"

using Complex = std::complex<double>;
using Vector = std::vector<Complex>;

#define CHECK(condition)                                                   \
  do {                                                                     \
    if (!(condition)) {                                                    \
      std::fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition); \
      std::exit(1);                                                        \
    }                                                                      \
  } while (false)

inline double random_number(double) {
  static std::mt19937_64 generator(2026);
  return static_cast<double>(generator() >> 11) * 0x1p-52 - 1;
}

inline Complex random_number(Complex) { return {random_number(0.0), random_number(0.0)}; }

template <class Scalar>
std::vector<Scalar> random_values(std::size_t count) {
  std::vector<Scalar> values(count);
  for (Scalar& value : values) value = random_number(value);
  return values;
}

template <class Scalar>
Vector random_vector(int dim) {
  const std::vector<Scalar> values = random_values<Scalar>(dim);
  return {values.begin(), values.end()};
}

// Equal up to `tolerance` times the largest expected value. NaN equals nothing.
inline bool close(const Vector& actual, const Vector& expected, double tolerance = 1e-13) {
  double peak = 0;
  for (Complex z : expected) peak = std::fmax(peak, std::abs(z));
  bool equal = actual.size() == expected.size();
  for (std::size_t i = 0; equal && i < actual.size(); ++i) {
    equal = std::abs(actual[i] - expected[i]) <= tolerance * peak;
  }
  return equal;
}

// Samples of jsa(S, Q), with S = Σx_i and Q = Σx_i², on an even grid.
template <class Scalar, class Function>
std::vector<Scalar> sample(const symlo::Plan<Scalar>& plan, int dim, double half_width,
                           Function jsa) {
  std::vector<Scalar> values(plan.size());
  const std::size_t order = plan.indices(0).size();
  std::vector<int> tuples(values.size() * order);
  CHECK(symlo_indices(plan.get(), 0, plan.size(), tuples.data()) == SYMLO_OK);
  const int* index = tuples.data();
  for (Scalar& value : values) {
    double s = 0, q = 0;
    for (std::size_t k = 0; k < order; ++k) {
      const double x = half_width * (2.0 * *index++ / (dim - 1) - 1);
      s += x, q += x * x;
    }
    value = jsa(s, q);
  }
  plan.pack_entries(values);
  return values;
}

inline auto gaussian(int order, double r) {
  return [=](double s, double q) {
    return std::exp(-(q - r * s * s / (1 + (order - 1) * r)) / (2 * (1 - r)));
  };
}

inline double sinc(double y) { return y == 0 ? 1 : std::sin(y) / y; }
