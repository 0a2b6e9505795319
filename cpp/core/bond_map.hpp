// Maps of the operators on a bond of a matrix product, such as its density matrix.
#pragma once

#include "core/bands.hpp"
#include "core/parallel.hpp"

namespace symlo {

// Some operators on a bond. Each has a few of its diagonals: those on which the ket has from
// `first` to `first + count − 1` more photons to come than the bra. The axes are (operator,
// diagonal, row of the ket, row of the bra, photons of the bra).
struct Diagonals {
  Index first, count;
};

// Takes each σ to Σ c[a][b]·ket_a·σ·bra_b†. With `stages`, it applies the exponentials of that many
// such maps in turn, whose norms must be at most 8. `coefficients` holds the c for each σ, or
// `shared` ones. The values are real unless `complex`.
struct BondMap {
  const Bands &kets, &bras;
  const Complex* coefficients;
  bool shared, backward, complex;
  Index stages;
};

void map_bond(const Context& context, const BondMap& map, Index count, const double* in,
              Diagonals given, double* out, Diagonals wanted);

}  // namespace symlo
