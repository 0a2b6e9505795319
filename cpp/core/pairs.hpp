// Between the matrix of two identical photons and its packed amplitudes, in one pass.
// Complex numbers are pairs of doubles.
#pragma once

#include "core/parallel.hpp"

namespace symlo {

// Writes the amplitudes of the matrix's symmetric part. Returns the sum of the moduli of all real
// and imaginary parts of what that leaves out, which is at least its norm.
double pack_pair(const Context& context, Index dim, const double* matrix, bool complex,
                 double* amplitudes);

void unpack_pair(const Context& context, Index dim, const double* amplitudes, bool complex,
                 double* matrix);

}  // namespace symlo
