// The search for the best LO, with the upper bounds that need no LAPACK.
#pragma once

#include "search/plan.hpp"

namespace symlo::search {

// The free certificate of docs/bounds.md: no overlap of the unit state is larger, if some unit
// vector has this overlap and this residual. `rounding` is the most that either may be off by.
double free_certificate(int order, double eta, double residual, double rounding);

// Returns the best LO from `starts` climbs, or from the default number for 0.
Vector optimize(const Plan& plan, const double* amplitudes, int starts, int seed,
                symlo_optimum& result);

// The same for `count` states that lie one after another, each on one thread and with the same
// seed. So a row's result depends neither on the other rows nor on the threads. A row that the
// search refuses gets a result that is not `converged`.
void optimize_rows(const Context& context, const Layout& layout, bool complex,
                   const double* amplitudes, Index count, int seed, symlo_optimum* results,
                   Complex* modes);

}  // namespace symlo::search
