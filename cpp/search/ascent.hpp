// L-BFGS on the unit sphere, for hosts without Python and for many small states.
//
// The objective is log|η(f)|/N - log‖f‖, whose gradient at a unit f is ψ·conj(f)^(N-1)/η - f. It
// does not depend on ‖ψ‖, and at a maximum its curvatures lie between 0 and 2 whatever N is.
#pragma once

#include <limits>

#include "search/plan.hpp"

namespace symlo::search {

// A unit vector, and what one contraction of the normalised state says about it.
struct Point {
  Vector f, image, gradient;
  Complex overlap;
  double value = -std::numeric_limits<double>::infinity(), steepness = 0;

  bool has_overlap() const { return !gradient.empty(); }
  double eta() const { return std::abs(overlap); }
  double residual() const { return eta() * steepness; }
};

class Surface {
 public:
  Surface(const Plan& plan, const double* amplitudes)
      : plan_(plan), amplitudes_(amplitudes), norm_(plan.norm(amplitudes)) {}

  const Layout& layout() const { return plan_.layout(); }
  const double* amplitudes() const { return amplitudes_; }
  double norm() const { return norm_; }
  Index contractions() const { return contractions_; }

  // The point in the direction of f. It takes one contraction.
  Point at(Vector f);

 private:
  const Plan& plan_;
  const double* amplitudes_;
  double norm_;
  Index contractions_ = 0;
};

// Climbs from a point that has an overlap, until its steepness is down to `tolerance`, rounding
// hides all progress, or it has tried `steps` steps of one contraction each.
Point climb(Surface& surface, Point start, double tolerance, Index steps);

// The f of `point` with a positive overlap. Of the N such phases it takes that nearest `reference`.
Vector aligned(const Point& point, const Vector& reference, int order);

// Replaces f by the last point of the ascent, and returns whether it met the tolerance.
bool ascend(Surface& surface, Vector& f, double tolerance, int max_contractions,
            symlo_ascent& result);

}  // namespace symlo::search
