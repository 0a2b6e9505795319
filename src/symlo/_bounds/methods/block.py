"""The block of the certificate: all that has two or more photons outside the candidate, mode 0."""

import functools
import math

import numpy as np

from symlo._bounds import prices, tuning
from symlo._bounds.cores import Core
from symlo._bounds.descent import LowRank
from symlo._bounds.ledger import Ledger
from symlo._bounds.prices import Price, fock_size
from symlo._bounds.spectrum import Tracker, gram_norm, spectral_norm
from symlo._bounds.split import Split, halves, occupations
from symlo._infra.checks import Array
from symlo._infra.krylov import adjoint


def tilts(order: int, in_row: Array, in_column: Array) -> tuple[Array, Array]:
    """Weights A and B for rows and columns with these numbers of photons outside mode 0.

    If each photon is outside with probability t, their means are 1 + t/2 and 1 − t/2 + t²/6,
    whose product is at most 1. For odd N they make both sides leave mode 0 at the same rate.
    """
    left, right = halves(order)
    if left == right or order > tuning.MOST_TILTED:
        return np.ones(in_row.shape), np.ones(in_column.shape)
    pairs = in_column * (in_column - 1) / (right * (right - 1))
    return 1 + in_row / (2 * left), 1 - in_column / (2 * right) + pairs / 6


@functools.cache
def kappa(order: int) -> float:
    """κ = 1/√(least d_k): amplitudes of norm 1 fit in a block of Frobenius norm κ."""
    left, right = halves(order)
    if order <= tuning.MOST_TILTED:
        return float(_shares(order)[2:].min() ** -0.5)
    return math.sqrt(order * (order - 1) / (2 * left * right))


def block_price(order: int, dim: int, itemsize: int) -> Price:
    """That of a typical descent on the block of a core: some 100 passes over its bytes."""
    rows, columns, work, memory = prices.split(*halves(order), dim)
    if _is_thinned(order, dim):
        rows, columns = min(rows, tuning.THIN_SIZE), min(columns, tuning.THIN_SIZE)
        work, memory = prices.thinning(order, dim)
        memory += 16 * rows * columns
    point = rows * columns * itemsize
    work += 100 * point + prices.norm(rows, columns, itemsize)
    return Price(work, memory + prices.DESCENT_POINTS * point)


class Block:
    """The matrices Y, less their first row and column, with Σ weight·√(AB)·Y = c for each k ≥ 2.

    Attributes:
        left_out: The Frobenius norm of the rows and columns that were not kept.
    """

    def __init__(self, core: Core, spare: float, ledger: Ledger, seed: "Block | None") -> None:
        """A thinned block leaves out about `spare`. `seed` is a smaller block to start from."""
        order, dim, itemsize = core.order, core.dim, core.amplitudes.itemsize
        self.dim = dim
        self.thinned = thinned = _is_thinned(order, dim)
        kept = _fullest(core, spare, ledger) if thinned else None
        self.split = split = _tilted(Split(*halves(order), dim, kept))
        self._shape = rows, columns = split.index.shape
        ledger.work -= 50 * rows * columns + 50 * split.size

        # Each amplitude is spread by least squares, and the kept entries answer for their part.
        inside = split.totals(split.weight**2)
        share = _each_share(order, dim) if thinned else inside
        spread = _spread(core, share)
        # The difference may cancel to 0, and a root is taken of it.
        outside = np.maximum(share - inside, 0) + thinned * ledger.rounding
        self.left_out = math.sqrt(np.abs(spread) ** 2 @ outside)
        self._amplitudes = spread * np.sqrt(inside)
        # With weights of unit norm for each amplitude, `impose` is an orthogonal projection.
        split.weight /= np.sqrt(np.maximum(inside, np.finfo(float).tiny))[split.index]

        self.point = split.flatten(self._amplitudes).ravel()
        if seed is not None and not thinned and seed.dim <= dim:
            self.point.reshape(self._shape)[split.places_of(seed.split)] = seed.point.reshape(
                seed._shape
            )
        self.count = 2
        self._tracker = Tracker(rows, core.amplitudes.dtype, ledger)
        self._column_work = prices.product(4 * rows * columns, itemsize)
        self.certify_work = prices.norm(rows, columns, itemsize)

    def leading(self, shift: LowRank | None, count: int, tolerance: float) -> tuple[Array, LowRank]:
        matrix = self.point.reshape(self._shape)
        if shift is not None:
            matrix = shift.left @ adjoint(shift.right) + matrix
        squares, left = self._tracker.leading(
            lambda block: matrix @ adjoint(adjoint(block) @ matrix),
            self._column_work,
            count,
            tolerance,
        )
        values = np.sqrt(np.maximum(squares, 1e-30))
        return values, LowRank(left, adjoint(adjoint(left) @ matrix) / values)

    def gradient(self, weights: LowRank) -> Array:
        matrix = weights.left @ adjoint(weights.right)
        self.split.impose(matrix, 0)
        return matrix.ravel()

    def repair(self) -> None:
        self.split.impose(self.point.reshape(self._shape), self._amplitudes)

    def certify(self, estimate: float) -> float:
        # The estimate comes from below, so it bounds nothing.
        return spectral_norm(self.point.reshape(self._shape))

    def extended_norm(self, core: Core) -> float:
        """The norm of a larger core's block: this one, bordered by the least-squares solution.

        The larger block is never stored. Its columns pass through a Gram matrix, panel by panel.
        """
        left, right = halves(core.order)
        rows, columns = occupations(left, core.dim), occupations(right, core.dim)
        spread = _spread(core, _each_share(core.order, core.dim))
        gram = np.zeros((len(rows), len(rows)), spread.dtype)
        step, placed = max(1, tuning.PANEL // len(rows)), 0
        for begin in range(0, len(columns), step):
            panel = _tilted(Split(left, right, core.dim, (rows, columns[begin : begin + step])))
            matrix = panel.flatten(spread)
            in_rows, in_columns = panel.places_of(self.split)
            inner = self.point.reshape(self._shape)[:, placed : placed + len(in_columns)]
            matrix[in_rows, in_columns], placed = inner, placed + len(in_columns)
            gram += matrix @ adjoint(matrix)
        return gram_norm(gram)


def _spread(core: Core, shares: Array) -> Array:
    """c/d for the amplitudes with two or more photons outside mode 0, and 0 for the others."""
    spread = np.zeros_like(core.amplitudes)
    np.divide(core.amplitudes[core.dim :], shares[core.dim :], out=spread[core.dim :])
    return spread


def _tilted(split: Split) -> Split:
    """Tilt the weights, and clear those of the first row and column."""
    rows, columns = tilts(
        split.left + split.right,
        split.left - split.rows[:, 0].astype(float),
        split.right - split.columns[:, 0].astype(float),
    )
    rows[split.rows[:, 0] == split.left] = columns[split.columns[:, 0] == split.right] = 0
    split.weight *= np.sqrt(rows)[:, None]
    split.weight *= np.sqrt(columns)
    return split


def _shares(order: int) -> Array:
    """d_k, the sum of the squared weights in the block of an amplitude with k photons outside."""
    split = _tilted(Split(*halves(order), 2))
    return split.totals(split.weight**2)


def _each_share(order: int, dim: int) -> Array:
    return np.repeat(_shares(order), [fock_size(outside, dim - 1) for outside in range(order + 1)])


def _is_thinned(order: int, dim: int) -> bool:
    return (
        order >= tuning.THIN_FROM
        and dim > 2
        and fock_size(halves(order)[1], dim) > tuning.THIN_SIZE / 4
    )


def _fullest(core: Core, spare: float, ledger: Ledger) -> tuple[Array, Array]:
    """The occupations of the rows, and of the columns, that hold all but about `spare`."""
    order, dim = core.order, core.dim
    ledger.work -= prices.thinning(order, dim).work
    # A row's squared norm is the chance of its photons being left when the others are lost one by
    # one. The packed order of fewer photons is the start of that of more, so one table serves.
    lowering = Split(1, order - 1, dim)
    chances, kept = np.abs(core.amplitudes) ** 2, {}
    for photons in range(order - 1, order // 2 - 1, -1):
        counts = lowering.columns[: fock_size(photons, dim)].copy()
        counts[:, 0] -= order - 1 - photons
        chances = (chances[lowering.index[:, : len(counts)]] * (counts.T + 1)).sum(axis=0)
        chances /= photons + 1
        if photons in halves(order):
            emptiest = 1 + np.argsort(chances[1:], kind="stable")
            cut = int(np.searchsorted(np.cumsum(chances[emptiest]), spare**2 / 2))
            kept[photons] = np.delete(
                counts, emptiest[: max(cut, len(counts) - tuning.THIN_SIZE)], 0
            )
    rows, columns = (kept[photons] for photons in halves(order))
    return rows, columns
