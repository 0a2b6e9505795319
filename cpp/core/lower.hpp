// The contraction of one index, which takes a photon out of a mode f.
#pragma once

#include "core/layout.hpp"
#include "core/parallel.hpp"

namespace symlo {

// Writes out[β] = Σ_i conj(f_i)·√((β_i + 1)/N)·c[β + e_i], the amplitudes of ψ·conj(f).
// Complex numbers are pairs of doubles, and `out` is complex if either input is.
void lower(const Context& context, const Layout& layout, const double* amplitudes,
           bool complex_amplitudes, const double* f, bool complex_f, double* out);

}  // namespace symlo
