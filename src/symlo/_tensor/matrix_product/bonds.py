"""Banded operators on the bonds of a matrix product, and the maps that they make of a bond's σ.

A state of a bond has a number q of photons that are still to come, and a row. σ is an operator on
those states, such as the density matrix that the earlier bins leave there. An array of them has the
axes (operator, diagonal, row of the ket, row of the bra, q of the bra). A diagonal holds the
entries whose ket has a given excess of photons over its bra.
"""

from collections.abc import Sequence

import numpy as np

from symlo import _core
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.threads import get_threads

# The kernels take about this many entries of a band in the time of reading one amplitude.
_LANES = 8
_BAND_OVERHEAD = 24  # Starting on a band takes as long as this many of its entries.


class Operators:
    """Operators that each lower q by a fixed number.

    Args:
        values: Its axes are (operator, q before it, row before it, row after it).
        drops: By how much each lowers q. By default operator m emits m photons, as in a bin.
    """

    def __init__(self, values: Array, drops: Sequence[int] | None = None) -> None:
        self.values, self.drops = np.ascontiguousarray(values), list(drops or range(len(values)))
        self.count, self.levels, self.rows, self.columns = values.shape

    @cached_property
    def bands(self) -> _core.Bands:
        return _core.Bands(self.values, self.drops)

    @cached_property
    def work(self) -> float:
        """That of applying all of them to one state, in packed entries read."""
        lit = self.values != 0
        entries = np.count_nonzero(lit) + _BAND_OVERHEAD * np.count_nonzero(lit.any(axis=1))
        return entries * (self.values.itemsize / 8) ** 2 / _LANES

    def mapped(
        self,
        coefficients: Array,
        sigma: Array,
        *,
        excess: tuple[int, int] = (0, 0),
        backward: bool = False,
        stages: int = 0,
        kets: "Operators | None" = None,
    ) -> Array:
        """Σ coefficients[a, b]·A_a·σ·A_b†, for each σ. They may each have their own coefficients.

        Args:
            excess: That of the first diagonal, in σ and in the result. Both have as many.
            backward: Whether to apply the transposes, which go against the chain.
            stages: If not 0, the exponentials of so many maps are applied in turn. Their
                coefficients have one more axis, and their norms are at most 8.
            kets: Other operators for the left of σ.
        """
        sigma = np.ascontiguousarray(sigma, np.result_type(sigma, coefficients, self.values))
        bands, diagonals = ((kets or self).bands, self.bands), (*excess, sigma.shape[1])
        return _core.map_bond(
            *bands, coefficients, sigma, *diagonals, backward, stages, get_threads()
        )


def first_sigma(start: Array, levels: int) -> Array:
    """The main diagonal of σ before the first bin, where all the photons are still to come."""
    sigma = np.zeros((1, 1, len(start), len(start), levels), start.dtype)
    sigma[..., -1] = np.outer(start, start.conj())
    return sigma


def weights_of(sigma: Array) -> Array:
    """The entries σ[a, a] of one main diagonal, with the axes (row, q)."""
    return np.einsum("kkq->kq", sigma[0, 0]).real
