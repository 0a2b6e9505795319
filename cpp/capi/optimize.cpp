#include "capi/optimize.hpp"

#include <algorithm>
#include <cmath>

#include "capi/ascent.hpp"
#include "capi/starts.hpp"
#include "capi/tuning.hpp"

namespace symlo::capi {
namespace {

// The best climb may crawl along a flat ridge, where Python would turn to Newton's method.
constexpr Index kPolishingSteps = 2000;
// The default search ends after so many starts in a row that gain nothing. Each kind of start gets
// its turn for each mode that could hold a better optimum, but at least 16 turns.
constexpr Index kLeastTurns = 16;

// The allowance for any one norm or overlap of the unit state. src/symlo/_bounds/rounding.py has
// the reason for each term.
double rounding(const Layout& layout) {
  return 5e-13 + 1e-14 * layout.order() + 1e-16 * std::sqrt(static_cast<double>(layout.size()));
}

class Search {
 public:
  // `sigma` is an upper bound in exact arithmetic.
  Search(Surface& surface, double sigma)
      : surface_(surface),
        rounding_(rounding(surface.layout())),
        bound_(std::min(sigma + rounding_, 1.0)) {}

  const Point& best() const { return best_; }
  Index starts() const { return starts_; }
  Index fruitless() const { return starts_ - last_gain_; }
  bool proven() const { return bound_ - best_.eta() <= kProofGap; }

  void climb_from(Vector start) {
    ++starts_;
    Point point = surface_.at(std::move(start));
    if (!point.has_overlap()) return;
    point = climb(surface_, std::move(point), kCoarseGradient, kMostSteps);
    // Among equals the earliest stays the best, so that a real LO stays real.
    if (point.eta() <= best_.eta() * (1 + kEqualValue)) return;
    if (point.eta() > best_.eta() * (1 + kSameValue)) last_gain_ = starts_;
    best_ = climb(surface_, std::move(point), kFineGradient, kPolishingSteps);
    if (const int order = surface_.layout().order(); order > 2) {
      bound_ = std::min(bound_, free_certificate(order, best_.eta(), best_.residual(), rounding_));
    }
  }

  Vector finish(symlo_optimum& result) const {
    require(best_.has_overlap(), SYMLO_ERROR_FLAT_START);
    const auto dimmer = [](Complex a, Complex b) { return std::norm(a) < std::norm(b); };
    Vector peak(best_.f.size());
    peak[std::max_element(best_.f.begin(), best_.f.end(), dimmer) - best_.f.begin()] = 1;
    Vector f = aligned(best_, peak, surface_.layout().order());
    const double eta = std::min(best_.eta(), 1.0);
    result = {eta,
              eta * surface_.norm(),
              best_.residual(),
              bound_,
              surface_.contractions(),
              starts_,
              proven(),
              best_.residual() <= kConvergedResidual};
    return f;
  }

 private:
  Surface& surface_;
  double rounding_, bound_;
  Point best_;
  Index starts_ = 0, last_gain_ = 0;
};

// The optimum of two photons, even if σ₁ is repeated. For any leading eigenvector u of ρ, and
// w = ψ·conj(u)/σ₁, both u + w and i(u - w) are one.
Vector takagi(Surface& surface, const Vector& u) {
  Vector w = surface.at(u).image;
  normalise(w);
  return plus(u, inner(u, w).real() < 0 ? -1 : 1, w);
}

}  // namespace

double free_certificate(int order, double eta, double residual, double rounding) {
  const double left = order / 2, right = order - left;
  const double kappa = std::sqrt(order * (order - 1.0) / (2 * left * right));
  // The root magnifies the error of η, so its allowance goes under the root as well.
  const double block = kappa * std::sqrt(std::max(1 - eta * eta, 0.0) + 2 * rounding);
  const double beside = std::sqrt(right) * residual, below = std::sqrt(left) * residual;
  // The norm of [[η, beside], [below, block]].
  const double twice =
      std::hypot(eta + block, beside - below) + std::hypot(eta - block, beside + below);
  return twice / 2 + rounding;
}

Vector optimize(const Plan& plan, const double* amplitudes, int starts, int seed,
                symlo_optimum& result) {
  const int order = plan.layout().order();
  const std::size_t dim = plan.layout().dim();
  Surface surface(plan, amplitudes);
  if (order == 1) {  // The state is its own LO, and any vector's image.
    Search search(surface, 1);
    search.climb_from(surface.at(Vector(dim, 1)).image);
    return search.finish(result);
  }

  Noise noise(seed);
  Vector rho(dim * dim);
  plan.density(amplitudes, rho.data());
  const Schmidt modes = schmidt(rho, dim, noise);
  const Vector& leading = modes.modes[0];
  Search search(surface, std::sqrt(modes.ceiling));
  search.climb_from(order == 2 ? takagi(surface, leading) : leading);

  const auto exhausted = [&] {
    if (starts) return search.starts() >= starts;
    // A better optimum f has ⟨f|ρ|f⟩ > η², however narrow it is.
    const double floor = search.best().eta() * search.best().eta() / 2;
    const Index heavy = std::count_if(modes.weights.begin(), modes.weights.end(),
                                      [&](double weight) { return weight > floor; });
    return search.fruitless() >= Starts::kKinds * std::max(heavy, kLeastTurns);
  };
  for (Starts more(modes, order, noise); !search.proven() && !exhausted();) {
    search.climb_from(more.next(search.best().has_overlap() ? search.best().f : leading));
  }
  return search.finish(result);
}

}  // namespace symlo::capi
