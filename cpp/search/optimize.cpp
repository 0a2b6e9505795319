#include "search/optimize.hpp"

#include <algorithm>
#include <cmath>

#include "search/ascent.hpp"
#include "search/starts.hpp"
#include "search/tuning.hpp"

namespace symlo::search {
namespace {

// The best climb may crawl along a flat ridge, where Python would turn to Newton's method.
constexpr Index kPolishingSteps = 2000;
// The default search ends after so many starts in a row that gain nothing. Each kind of start gets
// its turn for each mode that could hold a better optimum, but at least 16 turns.
constexpr Index kLeastTurns = 16;
// It goes on for up to kLongest times as long, until kHits random starts have led to the best
// value. A better optimum whose basin is as wide is then missed with a chance of about exp(-kHits).
constexpr Index kLongest = 16, kHits = 8;
// A covering may take this work, which is a few milliseconds. A box counts as kBoxWork terms of the
// polynomial more than it has. That suffices in two modes, and in three for a few photons.
constexpr Index kCoveringWork = 30'000'000, kBoxWork = 60;
constexpr int kMostCoveredInThreeModes = 16;
// This many rows repay a plan of their own, and this many tasks share uneven work out evenly.
constexpr Index kRowsPerTask = 32, kTasksPerThread = 4;

// The allowance for any one norm or overlap of the unit state. src/symlo/_bounds/rounding.py has
// the reason for each term.
double rounding(const Layout& layout) {
  return 5e-13 + 1e-14 * layout.order() + 1e-16 * std::sqrt(static_cast<double>(layout.size()));
}

class Search {
 public:
  explicit Search(Surface& surface) : surface_(surface), rounding_(rounding(surface.layout())) {}

  const Point& best() const { return best_; }
  Index starts() const { return starts_; }
  Index fruitless() const { return starts_ - last_gain_; }
  Index hits() const { return hits_; }
  bool proven() const { return bound_ - best_.eta() <= proof_gap(best_.eta()); }
  // Keeps a bound that holds in exact arithmetic, if it is the least so far.
  void record(double bound) { bound_ = std::min(bound_, bound + rounding_); }

  // Only a start that knows nothing of the best LO tells how easily that is found.
  void climb_from(Vector start, bool is_blind = false) {
    ++starts_;
    Point point = surface_.at(std::move(start));
    if (!point.has_overlap()) return;
    point = climb(surface_, std::move(point), kCoarseGradient, kMostSteps);
    if (point.eta() > best_.eta() * (1 + kSameValue)) last_gain_ = starts_, hits_ = 0;
    hits_ += is_blind && point.eta() >= best_.eta() * (1 - kSameValue);
    // Among equals the earliest stays the best, so that a real LO stays real.
    if (point.eta() <= best_.eta() * (1 + kEqualValue)) return;
    best_ = climb(surface_, std::move(point), kFineGradient, kPolishingSteps);
    if (const int order = surface_.layout().order(); order > 2) {
      bound_ = std::min(bound_, free_certificate(order, best_.eta(), best_.residual(), rounding_));
    }
  }

  // Bounds the overlap by a covering, and climbs from the best LO that this has seen.
  void cover(const Plan& plan) {
    const Index boxes = kCoveringWork / (kBoxWork + plan.layout().size());
    const Covered found = plan.cover(
        {surface_.amplitudes(), false, 1 / surface_.norm(), best_.eta(), rounding_, boxes});
    record(found.bound);
    if (found.eta > best_.eta() * (1 + kEqualValue)) climb_from(found.f);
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
  double rounding_, bound_ = 1;
  Point best_;
  Index starts_ = 0, last_gain_ = 0, hits_ = 0;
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
  Search search(surface);
  if (order == 1) {  // The state is its own LO, and any vector's image.
    search.climb_from(surface.at(Vector(dim, 1)).image);
    return search.finish(result);
  }
  // In two modes a covering is quicker than ρ and a single climb are.
  const bool may_cover = starts == 0 && order > 2 && order <= kMostCovered;
  if (may_cover && dim == 2) search.cover(plan);
  if (search.proven()) return search.finish(result);

  Noise noise(seed);
  Vector rho(dim * dim);
  plan.density(amplitudes, rho.data());
  const Schmidt modes = schmidt(rho, dim, noise);
  const Vector& leading = modes.modes[0];
  search.record(std::sqrt(modes.ceiling));
  search.climb_from(order == 2 ? takagi(surface, leading) : leading);
  if (may_cover && dim == 3 && order <= kMostCoveredInThreeModes && !search.proven()) {
    search.cover(plan);
  }

  const auto exhausted = [&] {
    if (starts) return search.starts() >= starts;
    // A better optimum f has ⟨f|ρ|f⟩ > η², however narrow it is.
    const double floor = search.best().eta() * search.best().eta() / 2;
    const Index heavy = std::count_if(modes.weights.begin(), modes.weights.end(),
                                      [&](double weight) { return weight > floor; });
    const Index patience = Starts::kKinds * std::max(heavy, kLeastTurns);
    return search.fruitless() >= patience * (search.hits() < kHits ? kLongest : 1);
  };
  for (Starts more(modes, order, noise); !search.proven() && !exhausted();) {
    const bool is_blind = more.is_random_next();
    search.climb_from(more.next(search.best().has_overlap() ? search.best().f : leading), is_blind);
  }
  return search.finish(result);
}

void optimize_rows(const Context& context, const Layout& layout, bool complex,
                   const double* amplitudes, Index count, int seed, symlo_optimum* results,
                   Complex* modes) {
  const Index tasks =
      std::min(count, std::max(divide_up(count, kRowsPerTask), kTasksPerThread * context.threads));
  parallel_for(context, tasks, [&](Index task) {
    // With a plan for each task, no thread waits for another.
    const Plan plan(layout.order(), layout.dim(), complex, 1);
    const Range rows = share({0, count}, task, tasks);
    for (Index row = rows.begin; row < rows.end; ++row) {
      Vector f(layout.dim());
      try {
        f = optimize(plan, amplitudes + row * layout.size() * plan.parts(), 0, seed, results[row]);
      } catch (const Refusal&) {
        results[row] = {0, 0, 0, 1, 0, 0, 0, 0};
      }
      std::copy(f.begin(), f.end(), modes + row * layout.dim());
    }
  });
}

}  // namespace symlo::search
