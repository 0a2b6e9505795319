// A small state's polynomial at many points, by Horner's rule. Each lane holds one point.
#pragma once

#include "core/kernels.hpp"
#include "simd/complex.hpp"

namespace symlo {
namespace {

// The polynomial of the block that has `degree` photons in the modes from `mode` on. It moves
// `terms` past that block. `powers` are those of the last mode's variable.
ComplexVec block_value(const Horner& job, const double*& terms, const double* points, int mode,
                       int degree, const double* powers) {
  ComplexVec variable, value{}, rest;
  read(variable, points + 2 * mode * job.stride, job.stride);
  for (int later = 0; later <= degree; ++later) {
    if (mode + 2 < job.dim) {
      rest = block_value(job, terms, points, mode + 1, later, powers);
    } else {
      ComplexVec term;
      spread(term, terms), terms += 2;
      read(rest, powers + 2 * later * kLanes, kLanes);
      rest = times(term, rest);
    }
    value = multiply_add(value, variable, rest);
  }
  return value;
}

void horner(const Horner& job) {
  for (Int first = 0; first < job.count; first += kLanes) {
    const double *points = job.points + first, *terms = job.terms;
    ComplexVec last, power{splat(1), Vec{}};
    read(last, points + 2 * (job.dim - 1) * job.stride, job.stride);
    for (int k = 0; k <= job.order; ++k, power = times(power, last)) {
      write(job.scratch + 2 * k * kLanes, kLanes, power);
    }
    const ComplexVec value = block_value(job, terms, points, 0, job.order, job.scratch);
    store(job.squares + first, value.re * value.re + value.im * value.im);
  }
}

}  // namespace
}  // namespace symlo
