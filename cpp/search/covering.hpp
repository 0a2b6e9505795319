// Branch and bound over every LO, for states in a few modes.
//
// Up to a factor, an LO has one component equal to 1, the pivot, and the others in the unit disc.
// A box is a choice of the pivot, and a range for the real and the imaginary part of each other
// component. Boxes are halved until none can hold a better LO than one that has been seen.
#pragma once

#include <complex>
#include <vector>

#include "core/layout.hpp"
#include "core/parallel.hpp"

namespace symlo::search {

// How far above this overlap a bound may lie and still prove it.
double proof_gap(double eta);

// The least share of the best overlap that an LO keeps at this angle from the best LO.
double least_share(int order, double tangent_squared);

struct CoveringJob {
  const double* amplitudes;
  bool complex;
  double scale;      // The amplitudes times this have a norm of at most 1.
  double reached;    // An overlap that is known already. It decides when to stop, and no more.
  double allowance;  // The most that rounding can change an overlap by.
  Index most_boxes;  // The limit on the work.
  Index most_at_once = most_boxes;
  double dropped = 0;  // The norm that the caller will add to the bound, in quadrature.
  // The amplitudes are moduli that stand for those of another state. Their best LO is real and
  // positive, and the covering gives up once that beats `reached`.
  bool moduli = false;
};

struct Covered {
  double bound;                         // No LO has a larger overlap.
  double eta;                           // The overlap of f.
  std::vector<std::complex<double>> f;  // The best centre of any box, which is not normalised.
  Index boxes;
};

class Covering {
 public:
  // For two or more modes, and at most kMostCovered photons.
  explicit Covering(const Layout& layout);

  // The bound is true even if the work runs out.
  Covered run(const Context& context, const CoveringJob& job) const;

 private:
  int order_, dim_;
  std::vector<double> roots_;  // √(N!/Πα_i!), which turns an amplitude into a polynomial's term.
};

}  // namespace symlo::search
