// The bounds hold for the poor inputs that a search seldom gives them.
#include "check.hpp"
#include "search/ascent.hpp"
#include "search/optimize.hpp"
#include "search/schmidt.hpp"

namespace {

namespace search = symlo::search;

// The state is one mode, so the best overlap is 1. The candidates stray ever further from it.
void the_certificate_counts_the_residual() {
  for (const int order : {3, 4, 9, 40}) {
    const search::Plan plan(order, 2, false, 1);
    std::vector<double> state(order + 1);
    state[0] = 1;
    search::Surface surface(plan, state.data());
    for (double angle = 1e-4; angle < 1.5; angle *= 1.3) {
      const search::Point point = surface.at({std::cos(angle), std::sin(angle)});
      CHECK(search::free_certificate(order, point.eta(), point.residual(), 1e-14) >= 1);
    }
  }
}

// Mode 0 is a stationary point of η|N,0⟩ + √(1 - η²)|N-2,2⟩, and the best LO for large η only.
void the_certificate_counts_kappa() {
  for (const int order : {3, 4, 5, 12}) {
    for (double eta = 0.5; eta < 1; eta += 0.01) {
      const double pair = std::sqrt((1 - eta * eta) * order * (order - 1) / 2);
      const double bound = search::free_certificate(order, eta, 0, 1e-14);
      for (double angle = 0; angle < 1.5; angle += 0.01) {
        const double c = std::cos(angle), s = std::sin(angle);
        CHECK(bound >= std::pow(c, order - 2) * (eta * c * c + pair * s * s));
      }
      CHECK(eta < 0.82 || bound < eta + 1e-13);
    }
  }
}

// Given an overlap that is off by the allowance, it is no lower than for the exact one.
void the_certificate_allows_for_rounding() {
  for (const double eta : {0.7, 0.9}) {
    for (const double error : {-1e-9, 1e-9}) {
      CHECK(search::free_certificate(3, eta + error, 0, 1.01e-9) >
            search::free_certificate(3, eta, 0, 0));
    }
  }
}

// A ρ with the eigenvalues 0.4, 0.35 and 0.25, in the Fourier basis.
void the_ceiling_does_not_trust_the_estimate() {
  const double weights[] = {0.35, 0.4, 0.25};
  Vector rho(9);
  for (int at = 0; at < 9; ++at) {
    for (int k = 0; k < 3; ++k) {
      rho[at] += std::polar(weights[k] / 3, 2 * search::kPi * k * (at / 3 - at % 3) / 3);
    }
  }
  for (const double estimate : {0.0, 0.25, 0.35, 0.39, 0.3999, 0.4 - 1e-9, 0.4}) {
    CHECK(search::top_eigenvalue(rho, 3, estimate) > 0.4);
  }
  // The level that passed is not enough: the factorisation has an error of its own.
  CHECK(search::top_eigenvalue(rho, 3, 0.4) > 0.4 * (1 + 1e-10) + 2e-16);
  search::Noise noise(0);
  const search::Schmidt found = search::schmidt(rho, 3, noise);
  CHECK(close({found.weights.begin(), found.weights.end()}, {0.4, 0.35, 0.25}));
  CHECK(found.ceiling > 0.4 && found.ceiling < 0.4 + 1e-10);
}

// The LOs move away from the best one along a line, on which the tangent of their angle is known.
void the_overlap_falls_no_faster_than_the_covering_assumes() {
  for (const int order : {3, 4, 12}) {
    for (int trial = 0; trial < 20; ++trial) {
      const symlo::Plan<Complex> plan(order, 2);
      const Vector state = random_values<Complex>(plan.size());
      Vector f;
      const double best = plan.optimize(state, f).eigenvalue;
      for (const Complex step : random_values<Complex>(300)) {
        const Complex z = 0.3 * step;
        const Vector other{f[0] - z * std::conj(f[1]), f[1] + z * std::conj(f[0])};
        const double kept = std::abs(plan.overlap(state, other)) / best;
        CHECK(kept / std::pow(1 + std::norm(z), order / 2.0) >=
              search::least_share(order, std::norm(z)) - 1e-13);
      }
    }
  }
}

}  // namespace

int main() {
  the_overlap_falls_no_faster_than_the_covering_assumes();
  the_certificate_counts_the_residual();
  the_certificate_counts_kappa();
  the_certificate_allows_for_rounding();
  the_ceiling_does_not_trust_the_estimate();
}
