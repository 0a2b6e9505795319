// The search and its bounds, against closed forms and the best known overlaps of the paper's
// sources.
#include "check.hpp"

namespace {

// Searches, and checks the result against a contraction of its own.
template <class Scalar>
symlo_optimum search(int order, int dim, const std::vector<Scalar>& amplitudes, int starts = 0,
                     int seed = 0) {
  const symlo::Plan<Scalar> plan(order, dim);
  Vector f;
  const symlo_optimum best = plan.optimize(amplitudes, f, starts, seed);
  CHECK(close({plan.overlap(amplitudes, f)}, {best.eigenvalue}, 1e-12));
  CHECK(close({best.eigenvalue / plan.norm(amplitudes)}, {best.eta}));
  CHECK(best.eta <= best.upper_bound && best.upper_bound <= 1);
  CHECK(best.proven == (best.upper_bound - best.eta <= 1e-8));
  CHECK(best.converged == (best.residual <= 1e-10) && best.contractions >= best.starts);
  return best;
}

void a_real_state_whose_best_lo_is_complex() {
  const auto jsa =
      sample(symlo::Plan<double>(5, 28), 28, 3.5, [](double, double q) { return sinc(q); });
  const symlo_optimum real = search(5, 28, jsa, 1), best = search(5, 28, jsa);
  CHECK(std::abs(real.eta - 0.611225) < 1e-6 && real.starts == 1 && real.upper_bound > best.eta);
  CHECK(std::abs(best.eta - 0.6763920539) < 1e-9 && best.converged && !best.proven);
}

void the_free_certificate_proves_a_large_overlap() {
  for (const int order : {3, 4, 5}) {
    const double r = 0.5, a = 1 / (1 + (order - 1) * r), b = 1 / (1 - r);
    const double half = (order - 2) * (b - a) / (2 * order),
                 s = half + std::hypot(half, std::sqrt(a * b));
    const auto o = [&](double c) { return std::sqrt(2 * std::sqrt(c * s) / (c + s)); };
    std::vector<double> jsa = sample(symlo::Plan<double>(order, 22), 22, 5.5, gaussian(order, r));
    for (double& value : jsa) value *= order == 4 ? -1e-250 : 1e250;
    const symlo_optimum best = search(order, 22, jsa);
    CHECK(std::abs(best.eta - o(a) * std::pow(o(b), order - 1)) < 1e-6);
    CHECK(best.proven && best.starts == 1);
  }
}

void sigma_proves_two_photons_and_orthogonal_terms() {
  for (const int dim : {1, 2, 9, 130}) {
    CHECK(search(1, dim, random_values<Complex>(dim)).proven);
    CHECK(search(2, dim, random_values<Complex>(dim * (dim + 1) / 2)).proven);
    CHECK(search(2, dim, random_values<double>(dim * (dim + 1) / 2)).proven);
  }
  // Every eigenvalue of ρ is the same.
  for (const int order : {2, 3, 4}) {
    const symlo::Plan<Complex> plan(order, 7);
    Vector ghz(plan.size());
    for (int i = 0; i < 7; ++i)
      ghz[plan.offset(std::vector<int>(order, i))] = std::polar(1.0, 1.0 * i);
    const symlo_optimum best = search(order, 7, ghz);
    CHECK(best.proven && close({best.eta}, {1 / std::sqrt(7.0)}));
  }
}

// The rounding of a monomial grows with N, and so must the allowance beside σ₁.
void sigma_allows_for_rounding() {
  std::vector<double> noon(30'001);
  noon.front() = 0.75, noon.back() = std::sqrt(1 - 0.75 * 0.75);
  const symlo_optimum best = search(30'000, 2, noon, 1);
  CHECK(best.proven && best.upper_bound > 0.75 + 3e-10);
}

// No Schmidt mode has any overlap with these.
void number_states() {
  for (const auto& [order, few] : {std::pair{3, 1}, {6, 3}, {300, 1}, {2000, 700}}) {
    std::vector<double> state(order + 1);
    state[few] = 1;
    const double many = order - few;
    const double log_eta = (std::lgamma(order + 1) - std::lgamma(few + 1) - std::lgamma(many + 1) +
                            few * std::log(1.0 * few / order) + many * std::log(many / order)) /
                           2;
    CHECK(close({search(order, 2, state, 12).eta}, {std::exp(log_eta)}, 1e-11));
  }
}

// A search that stops at a lesser optimum must not claim a proof, nor a bound under the best.
void bounds_hold_at_any_optimum() {
  int lesser = 0;
  for (int trial = 0; trial < 40; ++trial) {
    const int order = 3 + trial % 4, dim = 2 + trial % 3;
    const Vector state = random_values<Complex>(symlo::Plan<Complex>(order, dim).size());
    const symlo_optimum first = search(order, dim, state, 1), best = search(order, dim, state, 16);
    CHECK(first.upper_bound >= best.eta && best.eta >= first.eta);
    lesser += first.eta < best.eta - 1e-6;
  }
  CHECK(lesser > 0);
}

void a_seed_fixes_the_search() {
  const symlo::Plan<Complex> plan(4, 6);
  const Vector state = random_values<Complex>(plan.size());
  Vector f, g;
  const auto count = plan.optimize(state, f, 9, 5).contractions;
  CHECK(plan.optimize(state, g, 9, 5).contractions == count && f == g);
  const symlo_optimum other = plan.optimize(state, g, 9, 6);
  CHECK(other.starts == 9 && f != g);
}

}  // namespace

int main() {
  a_real_state_whose_best_lo_is_complex();
  the_free_certificate_proves_a_large_overlap();
  sigma_proves_two_photons_and_orthogonal_terms();
  sigma_allows_for_rounding();
  number_states();
  bounds_hold_at_any_optimum();
  a_seed_fixes_the_search();
}
