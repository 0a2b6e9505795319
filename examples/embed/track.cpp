// Tracks the best LO of a three-photon state on its way through a dispersive fibre. Dispersion
// acts on each photon alone, so the LO must pick up the same phase and the overlap must not change.
#include <cmath>
#include <complex>
#include <cstdio>
#include <symlo.hpp>
#include <vector>

int main() try {
  using Complex = std::complex<double>;
  constexpr int kPhotons = 3, kPoints = 60;
  constexpr double kCorrelation = -0.46, kBestKnown = 0.729867263, kDispersion = 0.02;
  const auto frequency = [](int i) { return -4 + 8.0 * i / (kPoints - 1); };

  const symlo::Plan<Complex> plan(kPhotons, kPoints, /*threads=*/2);
  std::vector<Complex> psi(plan.size()), propagator(plan.size());
  for (std::int64_t at = 0; at < plan.size(); ++at) {
    double s = 0, q = 0;
    for (const int i : plan.indices(at)) s += frequency(i), q += frequency(i) * frequency(i);
    const double sum = kCorrelation * s * s / (1 + (kPhotons - 1) * kCorrelation);
    psi[at] = std::exp(-(q - sum) / (2 * (1 - kCorrelation)));
    propagator[at] = std::polar(1.0, kDispersion * q);
  }
  plan.pack_entries(psi);

  std::vector<Complex> lo;
  const symlo_optimum first = plan.optimize(psi, lo);
  std::printf("search   eta = %.12f  and no LO is above %.6f\n", first.eta, first.upper_bound);
  std::vector<Complex> expected = lo;

  int wrong = 0;
  for (int step = 1; step <= 10; ++step) {
    for (std::int64_t at = 0; at < plan.size(); ++at) psi[at] *= propagator[at];
    const symlo_ascent best = plan.ascend(psi, lo);
    std::printf("step %2d  eta = %.12f  after %d contractions\n", step, best.eta,
                best.contractions);

    wrong += !(std::abs(best.eta - kBestKnown) < 1e-9);
    for (int i = 0; i < kPoints; ++i) {
      expected[i] *= std::polar(1.0, kDispersion * frequency(i) * frequency(i));
      wrong += !(std::abs(lo[i] - expected[i]) < 1e-9);
    }
  }
  return wrong != 0;
} catch (const symlo::Error& error) {
  std::fprintf(stderr, "symlo: %s\n", error.what());
  return 1;
}
