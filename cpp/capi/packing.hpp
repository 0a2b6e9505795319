// From a host's own arrays to packed amplitudes.
#pragma once

#include "search/plan.hpp"

namespace symlo::capi {

void pack_entries(const search::Plan& plan, const double* entries, double* amplitudes);
void pack_dense(const search::Plan& plan, const double* dense, double* amplitudes);

}  // namespace symlo::capi
