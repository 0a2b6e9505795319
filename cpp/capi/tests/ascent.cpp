// The local ascent, against closed forms and the best known overlaps of the paper's sources.
#include <algorithm>

#include "check.hpp"

namespace {

Vector bell(int dim) {
  Vector f(dim);
  for (int i = 0; i < dim; ++i) f[i] = std::exp(-std::pow(8.0 * i / (dim - 1) - 4, 2) / 2);
  return f;
}

// Ascends, and checks the result against a contraction of its own.
template <class Scalar>
symlo_ascent climb(const symlo::Plan<Scalar>& plan, const std::vector<Scalar>& amplitudes,
                   Vector& f) {
  const symlo_ascent result = plan.ascend(amplitudes, f);
  const Vector image = plan.contract(amplitudes, f);
  const double norm = plan.norm(amplitudes);
  double length = 0, squares = 0;
  for (std::size_t i = 0; i < f.size(); ++i) {
    length += std::norm(f[i]);
    squares += std::norm(image[i] / norm - result.eta * f[i]);
  }
  CHECK(std::abs(length - 1) < 1e-14 && close({result.eigenvalue / norm}, {result.eta}));
  CHECK(result.residual <= 1e-10 && std::abs(std::sqrt(squares) - result.residual) < 1e-12);
  return result;
}

template <class Scalar>
double best_of(int starts, int order, int dim, const std::vector<Scalar>& amplitudes) {
  const symlo::Plan<Scalar> plan(order, dim);
  double best = 0;
  for (int k = 0; k < starts; ++k) {
    Vector f = random_vector<Complex>(dim);
    best = std::max(best, climb(plan, amplitudes, f).eta);
  }
  return best;
}

void gaussians_at_any_norm() {
  const symlo::Plan<double> plan(3, 60);
  for (const auto& [r, eta] : {std::pair{-0.46, 0.729867263}, {0.96, 0.5409472191}}) {
    const std::vector<double> unit = sample(plan, 60, 4, gaussian(3, r));
    for (const double scale : {1.0, -1e-250, 1e250}) {
      std::vector<double> amplitudes = unit;
      for (double& value : amplitudes) value *= scale;
      Vector f = bell(60);
      for (Complex& z : f) z /= std::abs(scale);
      const symlo_ascent result = climb(plan, amplitudes, f);
      CHECK(std::abs(result.eta - eta) < 1e-9 && result.contractions <= 25);
      for (Complex z : f) CHECK(scale < 0 || z.imag() == 0);
      CHECK(climb(plan, amplitudes, f).contractions == 1);
    }
  }
}

void down_conversion() {
  const symlo::Plan<Complex> chirped(3, 160, 2);
  const Vector pumped = sample(chirped, 160, 7, [](double s, double q) {
    return sinc(0.03 * s * s + q) * std::exp(-s * s / (2 * 1.77 * 1.77 * Complex(1, 2)));
  });
  Vector f = bell(160);
  CHECK(std::abs(climb(chirped, pumped, f).eta - 0.9079305151) < 1e-9);

  // The best LO of this real JSA is complex.
  const symlo::Plan<double> plan(5, 28);
  const std::vector<double> real = sample(plan, 28, 3.5, [](double, double q) { return sinc(q); });
  f = bell(28);
  for (Complex& z : f) z *= Complex(1, z.real());
  CHECK(std::abs(climb(plan, real, f).eta - 0.6763920539) < 1e-9);
}

void warm_starts_are_cheap_and_continuous() {
  const symlo::Plan<Complex> plan(4, 20);
  Vector f = bell(20);
  for (int step = 0; step <= 20; ++step) {
    const Vector amplitudes = sample(plan, 20, 4, [&](double s, double q) {
      return gaussian(4, 0.5 + 0.005 * step)(s, q) * std::polar(1.0, step * (0.3 + 0.002 * s * s));
    });
    const Vector before = f;
    const symlo_ascent result = climb(plan, amplitudes, f);
    CHECK(step == 0 || (result.contractions <= 12 && close(f, before, 0.1)));
  }
}

void closed_forms() {
  const double root2 = std::sqrt(2.0), root7 = std::sqrt(7.0), root11 = std::sqrt(11.0);
  CHECK(close({best_of<double>(5, 3, 2, {0, 1, 0, 0})}, {2.0 / 3}));
  CHECK(close({best_of<double>(5, 4, 2, {1, 0, 0, root2, 0})}, {1 / std::sqrt(3.0)}));
  const std::vector<double> icosahedron{0, root7, 0, 0, 0, 0, -root11, 0, 0, 0, 0, -root7, 0};
  CHECK(std::abs(best_of(20, 12, 2, icosahedron) - 0.3394500515) < 1e-9);
  CHECK(close({best_of(1, 1, 7, random_values<Complex>(7))}, {1}));
  CHECK(close({best_of<double>(1, 5, 1, {-3})}, {1}));

  // One photon in the second mode gives η² = (1 - 1/N)^(N-1). The overlap is 0 at this start.
  for (const int order : {2, 3, 40, 300}) {
    std::vector<double> w(order + 1);
    w[1] = 1;
    Vector f{1, 0};
    const double eta = climb(symlo::Plan<double>(order, 2), w, f).eta;
    CHECK(close({eta * eta}, {std::pow(1 - 1.0 / order, order - 1)}, 1e-12));
  }
}

void rugged_surfaces() {
  for (int order = 2; order <= 7; ++order) {
    const std::size_t size = symlo::Plan<double>(order, 6).size();
    best_of(8, order, 6, random_values<double>(size));
    best_of(8, order, 6, random_values<Complex>(size));
  }
}

}  // namespace

int main() {
  gaussians_at_any_norm();
  down_conversion();
  warm_starts_are_cheap_and_continuous();
  closed_forms();
  rugged_surfaces();
}
