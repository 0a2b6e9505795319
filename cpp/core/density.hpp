// Norms, the one-photon flattening F[β][i] = √((β_i + 1)/N)·c[β + e_i], and ρ = Fᵀ·conj(F).
// Complex numbers are pairs of doubles.
#pragma once

#include "core/layout.hpp"
#include "core/parallel.hpp"

namespace symlo {

// The 2-norm, free of overflow and underflow. It is NaN or infinite if any value is.
double norm(const Context& context, const double* values, Index count);

// Writes Σ (scale·value)² for each run of `length` doubles, of which the last may be shorter.
void segment_squares(const Context& context, const double* values, Index count, Index length,
                     double scale, double* out);

// Writes these rows β of scale·F, for the tensor that equals `amplitudes` on `range` and is zero
// elsewhere.
void flatten(const Context& context, const Layout& layout, const double* amplitudes, Range range,
             bool complex, double scale, Range rows, double* out);

// Writes the dim × dim matrix ρ of scale·ψ, row by row.
void density(const Context& context, const Layout& layout, const double* amplitudes, bool complex,
             double scale, double* out);

}  // namespace symlo
