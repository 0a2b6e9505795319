"""The bins of a matrix product, and the sweeps over them that take no LO."""

import collections
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from symlo import _core
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint
from symlo._infra.memory import require_memory
from symlo._infra.threads import blas_at_most
from symlo._tensor.matrix_product.bonds import Operators, first_sigma, weights_of

# The earlier bins' open indices span few dimensions. They are cut back to those after this many
# bins.
_GROWTH, _NEGLIGIBLE = 24, 1e-14
_IN_CACHE = 3  # A product of operators that stay in cache is this much quicker than reading them.
USUAL_OPEN = 40  # About this many are carried along.


class BinChain:
    """Σ start·Π_i factors_i^m_i·bins_i[m_i], which ends in the first row with no photon left."""

    def __init__(self, bins: Sequence[Operators], start: Array, factors: Array) -> None:
        self.bins, self.start, self.factors, self.levels = bins, start, factors, bins[0].levels
        self.distinct = collections.Counter(bins)  # Bins of one width share their operators.
        self.most_rows = max(len(start), *(own.columns for own in self.distinct))
        self.dtype = np.result_type(bins[0].values, start, factors)

    @cached_property
    def kernel(self) -> _core.Chain:
        """It knows nothing of the factors."""
        return _core.Chain([own.bands for own in self.bins], self.start.tolist())

    @cached_property
    def work(self) -> float:
        """That of one sweep of a state."""
        return sum(own.work for own in self.bins)

    @cached_property
    def sigma_work(self) -> float:
        """That of one sweep of one diagonal of σ."""
        return sum(own.work * (own.rows + own.columns) for own in self.bins) / _IN_CACHE

    def with_factors(self, i: int, coefficients: Array) -> Array:
        """Coefficients [m of the ket, m of the bra] for bin i, times the powers of its factor."""
        if self.factors[i] == 1:
            return coefficients
        powers = self.factors[i] ** np.arange(self.bins[i].count)
        return coefficients * np.outer(powers, powers.conj())

    def _mapped(
        self,
        i: int,
        sigma: Array,
        excess: tuple[int, int] = (0, 0),
        weights: Callable[[Array], Array] = np.ones_like,
        backward: bool = False,
    ) -> Array:
        """Through bin i, with a weight for each number of photons, or for the larger of two."""
        lag = (excess[1] - excess[0]) * (-1 if backward else 1)
        matrix = self.with_factors(i, _one_diagonal(weights, self.bins[i].count, lag))
        return self.bins[i].mapped(matrix, sigma, excess=excess, backward=backward)

    def _sigmas(self) -> Iterator[Array]:
        """Before each bin, and after the last."""
        yield (sigma := first_sigma(self.start, self.levels))
        for i in range(len(self.bins)):
            yield (sigma := self._mapped(i, sigma))

    def _laters(self) -> list[Array]:
        """What the bins after each one make of σ, from the last bin back."""
        entries = sum(own.columns**2 for own in self.bins) * self.levels
        require_memory(
            2 * self.dtype.itemsize * entries, f"a sweep back over {len(self.bins)} bins"
        )
        last = self.bins[-1].columns
        laters = [np.zeros((1, 1, last, last, self.levels))]
        laters[0][0, 0, 0, 0, 0] = 1
        for i in range(len(self.bins) - 1, 0, -1):
            laters.append(self._mapped(i, laters[-1], backward=True))
        return laters

    @cached_property
    def squared_norm(self) -> float:
        (last,) = collections.deque(self._sigmas(), maxlen=1)
        return float(weights_of(last)[0, 0])

    @cached_property
    def lowerings(self) -> Array:
        """⟨a_j†·a_i⟩ at [i, j], which is N·ρ."""
        return self._correlations(-1, np.sqrt, lambda m: m)

    def lowerings_times(self, columns: Array) -> Array:
        """`lowerings` @ columns, in a time that grows only as the number of bins."""
        laters, sigmas = self._laters()[::-1], list(self._sigmas())
        result = np.zeros(columns.shape, np.result_type(columns, self.dtype))
        for i, (sigma, after) in enumerate(zip(sigmas, laters, strict=False)):
            result[i] = (self._mapped(i, sigma, weights=np.asarray) * after).sum().real * columns[i]
        # One sweep gathers the photons that are lowered before each bin, and one those after it.
        for backward, own, others in ((False, sigmas, laters), (True, laters, sigmas)):
            excess = -1 if backward else 1
            order = range(len(self.bins))[::excess]
            opened = np.zeros((columns.shape[1], *own[order[0]].shape[1:]))
            for i in order:
                closing = self._mapped(i, others[i], (0, excess), np.sqrt, not backward)
                result[i] += opened.reshape(len(opened), -1) @ closing.ravel()
                new = self._mapped(i, own[i], (0, excess), np.sqrt, backward)
                opened = self._mapped(i, opened, (excess, excess), backward=backward)
                opened = opened + np.multiply.outer(columns[i], new[0])
        return result

    def coincidences(self) -> Array:
        """⟨a_i†·a_j†·a_j·a_i⟩."""
        return self._correlations(0, lambda m: m, lambda m: m * (m - 1)).real

    def _correlations(
        self, excess: int, each: Callable[[Array], Array], both: Callable[[Array], Array]
    ) -> Array:
        """The mean of an operator in bin i times its adjoint in bin j.

        Args:
            excess: That which the operator gives the ket.
            each: Its matrix elements, from the larger number of photons.
            both: Those of the product, within one bin.
        """
        count = len(self.bins)
        require_memory(3 * self.dtype.itemsize * count**2, f"the correlations of {count} bins")
        later = self._laters()
        result = np.zeros((count, count), self.dtype)
        # Row i of `mixing` makes the σ with the operator in bin i out of those in `opened`.
        rows = len(self.start)
        opened = np.zeros((0, 1, rows, rows, self.levels), self.dtype)
        mixing = np.zeros((count, _GROWTH), self.dtype)
        with blas_at_most(1):
            for i, sigma in zip(range(count), self._sigmas(), strict=False):
                after = later.pop()
                closing = self._mapped(i, after, (0, excess), each, backward=True)
                closed = opened.reshape(-1, closing.size) @ closing.ravel()
                result[:i, i] = mixing[:i, : len(closed)] @ closed
                result[i, i] = (self._mapped(i, sigma, weights=both) * after).sum().real / 2
                new = self._mapped(i, sigma, (0, excess), each)
                opened = np.concatenate([self._mapped(i, opened, (excess, excess)), new])
                mixing[i, len(opened) - 1] = 1
                if i % _GROWTH == _GROWTH - 1:
                    basis = _needed(opened, after, excess)
                    opened = np.tensordot(adjoint(basis), opened, 1)
                    mixing = np.pad(mixing @ basis, ((0, 0), (0, _GROWTH)))
        return result + adjoint(result)


@lru_cache(maxsize=64)
def _one_diagonal(weights: Callable[[Array], Array], count: int, lag: int) -> Array:
    return np.diag(weights(np.arange(abs(lag), count, dtype=float)), lag)


def _needed(opened: Array, after: Array, excess: int) -> Array:
    """Orthonormal columns that span the open indices, as far as later bins tell them apart."""
    roots = np.sqrt(np.maximum(weights_of(after), 0))
    seen = opened[:, 0] * (np.roll(roots, -excess, axis=1)[:, None] * roots)
    triangle: Any = np.linalg.qr(seen.reshape(len(seen), -1).T, mode="r")
    basis, values, _ = np.linalg.svd(triangle.T, full_matrices=False)
    return basis[:, values > _NEGLIGIBLE * values[0] / math.sqrt(len(values))]
