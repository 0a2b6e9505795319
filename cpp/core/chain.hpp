// Sweeps over the bins of a matrix product of N photons.
#pragma once

#include <memory>
#include <vector>

#include "core/bands.hpp"
#include "core/parallel.hpp"

namespace symlo {

// Operator m of a bin holds the Fock amplitudes of m photons. The chain begins in `start`, which
// has an entry for each row at q = N, and ends in row 0 at q = 0.
struct Chain {
  Chain(std::vector<std::shared_ptr<Bands>> all_bins, std::vector<Complex> first_state);

  std::vector<std::shared_ptr<Bands>> bins;
  std::vector<Complex> start;
  int levels, most_rows = 1, most_operators = 1;
  bool complex = false;
};

// For each row x, the sum over the m_i of the amplitudes times Π exp(−|x_i|²/2)·x_i^m_i/√m_i!. That
// is the overlap with a coherent state, so no partial sum leaves the range of a double. With `keep`
// of 1 or 2, the powers of x are differentiated so often, and `out` has that many more axes.
void contract_chain(const Context& context, const Chain& chain, const Complex* x, Index count,
                    int keep, Complex* out);

// The coefficients, in packed order, of the polynomial in y that the amplitudes give when they meet
// Π (Σ_j basis[i][j]·y_j)^m_i/√m_i!. Rounding errors can grow by 2^(N/2) in this sum, so it is
// taken in twice the precision. Only the first coefficients are computed: those whose degree in all
// but y_0 is at most `outside`.
void chain_polynomial(const Context& context, const Chain& chain, const Complex* basis, int modes,
                      int outside, Complex* out);

}  // namespace symlo
