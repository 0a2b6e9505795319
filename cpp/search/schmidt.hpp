// The leading Schmidt modes of a state and a bound on its σ₁, with no need for LAPACK.
#pragma once

#include <random>

#include "search/plan.hpp"

namespace symlo::search {

// Random numbers that a seed fixes on every platform, which the standard's distributions do not.
class Noise {
 public:
  explicit Noise(int seed) : bits_(static_cast<std::uint64_t>(seed)) {}
  // In (0, 1].
  double uniform() { return static_cast<double>((bits_() >> 11) + 1) * 0x1p-53; }
  Complex phase() { return std::polar(1.0, 2 * kPi * uniform()); }
  // Gaussian, with a mean square of 1.
  Complex normal() {
    const double radius = std::sqrt(-std::log(uniform()));
    return radius * phase();
  }

 private:
  std::mt19937_64 bits_;
};

struct Schmidt {
  // Eigenvalues of ρ, descending, and their unit eigenvectors, which are real if ρ is. They only
  // steer the search: on a large grid they are estimates of the leading ones.
  std::vector<double> weights;
  std::vector<Vector> modes;
  // The diagonal of ρ.
  std::vector<double> brightness;
  // No eigenvalue of ρ lies above it.
  double ceiling;
};

// An upper bound on the eigenvalues of ρ, whatever the estimate, and tight if that is accurate.
double top_eigenvalue(const Vector& rho, std::size_t dim, double estimate);

// For the Hermitian dim × dim matrix ρ of trace 1, row by row. It takes dim³/6 multiplications.
Schmidt schmidt(const Vector& rho, std::size_t dim, Noise& noise);

}  // namespace symlo::search
