// The search for the best LO, and the upper bounds that are a formula.
#pragma once

#include "capi/plan.hpp"

namespace symlo::capi {

// The free certificate of docs/bounds.md: no overlap of the unit state is larger, if some unit
// vector has this overlap and this residual. `rounding` is the most that either may be off by.
double free_certificate(int order, double eta, double residual, double rounding);

// Returns the best LO from `starts` climbs, or from the default number for 0.
Vector optimize(const Plan& plan, const double* amplitudes, int starts, int seed,
                symlo_optimum& result);

}  // namespace symlo::capi
