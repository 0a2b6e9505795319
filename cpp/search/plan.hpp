// What the search keeps for one shape of tensor, and its checked operations on such tensors.
#pragma once

#include <complex>
#include <mutex>
#include <optional>
#include <vector>

#include "core/contract.hpp"
#include "search/covering.hpp"
#include "symlo.h"

namespace symlo::search {

using Complex = std::complex<double>;
using Vector = std::vector<Complex>;

// Thrown inside the library, and returned as a status at its boundary.
struct Refusal {
  symlo_status status;
};

inline void require(bool condition, symlo_status status) {
  if (!condition) throw Refusal{status};
}

constexpr double kPi = 3.141592653589793;

// Σ conj(a_i)·b_i, over the length of a.
Complex inner(const Vector& a, const Vector& b);

// a + factor·b, over the length of b.
inline Vector plus(Vector a, Complex factor, const Vector& b) {
  for (std::size_t i = 0; i < b.size(); ++i) a[i] += factor * b[i];
  return a;
}

inline Vector times(Complex factor, Vector a) {
  for (Complex& z : a) z *= factor;
  return a;
}

// Scales a vector to unit norm, and returns the norm it had. Refuses one that has no direction.
double normalise(Vector& f);

class Plan {
 public:
  Plan(int order, int dim, bool complex, int threads);

  const Layout& layout() const { return layout_; }
  // Doubles per amplitude.
  int parts() const { return complex_ ? 2 : 1; }

  // ‖ψ‖. Refuses a tensor that describes no state, or that the kernels have too little range for.
  double norm(const double* amplitudes) const;
  // ψ·conj(f)^(N-1), unchecked.
  Vector image(const double* amplitudes, const Vector& f) const;
  // The same with one index left or none, checked, and for an f of any norm.
  Vector contract(const double* amplitudes, Vector f, int keep) const;
  void density(const double* amplitudes, Complex* rho) const;
  // Fills in the type of the amplitudes.
  Covered cover(CoveringJob job) const;

 private:
  const Contraction& contraction(bool complex_vectors) const;

  Layout layout_;
  bool complex_;
  Context context_;
  // Built on first use: a plan may serve for indexing alone, of a tensor that fits in no memory.
  mutable std::optional<Contraction> contractions_[2];
  mutable std::optional<Covering> covering_;
  mutable std::mutex mutex_;
};

}  // namespace symlo::search
