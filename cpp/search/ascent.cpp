// The ascent of src/symlo/_search/ascent.py, step for step, for one start.
#include "search/ascent.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

#include "search/tuning.hpp"

namespace symlo::search {
namespace {

constexpr double kTiny = 1e-300;  // Keeps a quotient finite.

double dot(const Vector& a, const Vector& b) { return inner(a, b).real(); }

// The model of the inverse Hessian of minus the objective.
class Curvature {
 public:
  Vector apply(Vector direction) const {
    std::vector<double> amounts(pairs_.size());
    for (std::size_t k = pairs_.size(); k-- > 0;) {
      amounts[k] = pairs_[k].weight * dot(pairs_[k].step, direction);
      direction = plus(std::move(direction), -amounts[k], pairs_[k].change);
    }
    direction = times(scale_, std::move(direction));
    for (std::size_t k = 0; k < pairs_.size(); ++k) {
      const double amount = amounts[k] - pairs_[k].weight * dot(pairs_[k].change, direction);
      direction = plus(std::move(direction), amount, pairs_[k].step);
    }
    return direction;
  }

  // Takes in a step, and returns whether the surface is concave along it. A step that teaches
  // nothing gets the weight 0, and still pushes the oldest one out.
  bool learn(const Vector& step, const Vector& change, bool accepted) {
    const double along = dot(step, change), squared = dot(change, change);
    // A curvature far above 2 comes from a zero of the overlap, and says nothing else.
    const bool sound = accepted && along > squared / kMostCurvature && along > kTiny;
    if (sound) scale_ = std::clamp(along / squared, kScales[0], kScales[1]);
    if (pairs_.size() == kMemory) pairs_.pop_front();
    pairs_.push_back({step, change, sound ? 1 / along : 0});
    return along > 0;
  }

 private:
  struct Pair {
    Vector step, change;
    double weight;
  };
  std::deque<Pair> pairs_;
  double scale_ = 1;
};

// Tries one step from `here`, and returns the length of the next.
double try_step(Surface& surface, Point& here, Curvature& model, double length) {
  Vector step = model.apply(here.gradient);
  step = plus(step, -inner(here.f, step), here.f);
  const double size = std::max(std::sqrt(dot(step, step)), kTiny);
  step = times(std::min(length * std::min(1.0, 1 / size), 1 / size), step);

  Point trial = surface.at(plus(here.f, 1, step));
  const double slope = dot(here.gradient, step), gain = trial.value - here.value;
  const bool level = std::abs(gain) <= kNoise && slope <= 10 * kNoise;
  const bool accepted = level ? dot(trial.gradient, step) >= -kSufficientFlattening * slope
                              : gain >= kSufficientGain * slope;
  const bool concave = model.learn(step, plus(here.gradient, -1, trial.gradient), accepted);
  if (!accepted) return length / kStepFactor;
  here = std::move(trial);
  return concave ? 1 : std::min(kStepFactor * length, kLongestStep);
}

}  // namespace

Point Surface::at(Vector f) {
  normalise(f);
  ++contractions_;
  Point point;
  point.image = times(1 / norm_, plan_.image(amplitudes_, f));
  point.overlap = inner(f, point.image);
  if (point.eta() > kLeastOverlap) {
    point.value = std::log(point.eta()) / layout().order();
    point.gradient = plus(times(1.0 / point.overlap, point.image), -1, f);
    point.steepness = std::sqrt(dot(point.gradient, point.gradient));
  }
  point.f = std::move(f);
  return point;
}

Point climb(Surface& surface, Point here, double tolerance, Index steps) {
  Curvature model;
  double length = 1, flattest = here.steepness;
  for (int waited = 0; steps-- > 0 && here.steepness > tolerance && length >= kShortestStep;) {
    length = try_step(surface, here, model, length);
    waited = here.steepness < flattest ? 0 : waited + 1;
    flattest = std::min(flattest, here.steepness);
    if (waited >= kRoundingPatience && here.steepness < kRoundingGradient) break;
    if (waited >= kStuckPatience && here.steepness < kStuckGradient) break;
  }
  return here;
}

Vector aligned(const Point& point, const Vector& reference, int order) {
  const double turn = 2 * kPi / order;
  double angle = std::arg(point.overlap) / order;
  angle += turn * std::round((std::arg(inner(point.f, reference)) - angle) / turn);
  // exp(iπ) has a rounding error in its imaginary part, and a real vector should stay real.
  const bool flips = std::abs(std::abs(angle) - kPi) < 1e-15;
  return times(flips ? Complex(-1) : std::polar(1.0, angle), point.f);
}

bool ascend(Surface& surface, Vector& f, double tolerance, int max_contractions,
            symlo_ascent& result) {
  const int order = surface.layout().order();
  Point here = surface.at(f);
  const Vector start = here.f;
  if (!here.has_overlap()) {
    // At a simple zero of the overlap, the contraction still points uphill.
    const double slope = std::sqrt(dot(here.image, here.image));
    require(slope > kLeastOverlap && max_contractions > 1, SYMLO_ERROR_FLAT_START);
    here = surface.at(plus(start, 1 / (slope * order), here.image));
    require(here.has_overlap(), SYMLO_ERROR_FLAT_START);
  }
  here = climb(surface, std::move(here), tolerance, max_contractions - surface.contractions());

  f = aligned(here, start, order);
  const double eta = std::min(here.eta(), 1.0);
  result = {eta, eta * surface.norm(), here.residual(), static_cast<int>(surface.contractions())};
  return here.steepness <= tolerance;
}

}  // namespace symlo::search
