"""Gauss's rule on panels, and panels on which a function is a polynomial."""

from collections.abc import Callable
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from symlo._infra.checks import Array
from symlo._infra.memory import slices

NODES, TURN = 24, 10
"""On a panel of so many nodes, a wave that turns by so many radians is interpolated to 1e-14."""
_rule = cache(legendre.leggauss)
_POINTS, _WEIGHTS = _rule(NODES)
TO_LEGENDRE = legendre.legvander(_POINTS, NODES - 1) * _WEIGHTS[:, None] * (np.arange(NODES) + 0.5)
"""It takes a row of values at a panel's nodes to the coefficients of their polynomial."""
_AT_ONCE = 2**13  # The polynomials at this many points stay in cache.
_MOST_SPLITS = 16  # A feature that is still finer is a jump, which no halving resolves.


def gauss(walls: Array) -> tuple[Array, Array]:
    """Nodes and weights, with a row for each panel between ascending walls."""
    return gauss_between(walls[:-1], walls[1:])


def gauss_between(lows: Array, highs: Array, nodes: int = NODES) -> tuple[Array, Array]:
    half, (points, weights) = (highs - lows)[:, None] / 2, _rule(nodes)
    return lows[:, None] + half * (1 + points), half * weights


class Piecewise:
    """A function as polynomials on panels, which are halved until they follow it.

    Args:
        function: Takes m points to m values, or to m rows of values.
        walls: Those of the first panels. The function is taken as zero outside them.
        tolerance: A panel is halved while it may cost this share of ∫|function|.
        most_added: The halving stops once it has added more panels than this.
        judged: A matrix that takes a row of values to those that must be accurate.
        most_splits: How often one of the first panels may be halved.

    Attributes:
        coefficients: Those of each panel's Legendre polynomials, with a column for each value.
        error: The share of ∫|function| by which all the panels together may be off.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        walls: Array,
        tolerance: float,
        most_added: int,
        judged: Array | None = None,
        most_splits: int = _MOST_SPLITS,
    ) -> None:
        def sampled(lows: Array, highs: Array) -> Array:
            return function(gauss_between(lows, highs)[0].ravel()).reshape(len(lows), NODES, -1)

        values, most = sampled(walls[:-1], walls[1:]), len(walls) + most_added
        for splits in range(most_splits + 1):
            seen = values if judged is None else values @ judged
            total = np.sum(np.abs(seen).sum(axis=2) * gauss(walls)[1])
            errors = np.abs(TO_LEGENDRE.T[-2:] @ seen).sum(axis=(1, 2)) * np.diff(walls)
            rough = np.flatnonzero(errors > tolerance * total)
            if not rough.size or len(walls) > most or splits == most_splits:
                break
            lows, highs = walls[rough], walls[rough + 1]
            middles = (lows + highs) / 2
            left, right = np.split(sampled(np.r_[lows, middles], np.r_[middles, highs]), 2)
            values = np.array(values, np.result_type(values, left))
            values[rough] = left
            values = np.insert(values, rough + 1, right, axis=0)
            walls = np.insert(walls, rough + 1, middles)
        self.walls, self.error = walls, float(errors.sum() / total) if total else 0.0
        self.coefficients = TO_LEGENDRE.T @ values

    @classmethod
    def from_coefficients(cls, walls: Array, coefficients: Array) -> Self:
        fit = cls.__new__(cls)
        fit.walls, fit.coefficients, fit.error = walls, coefficients, 0.0
        return fit

    def __call__(self, x: Array) -> Array:
        """A row of values for each of the points."""
        walls = self.walls
        values = np.zeros((len(x), self.coefficients.shape[2]), self.coefficients.dtype)
        inside = np.flatnonzero((x >= walls[0]) & (x < walls[-1]))
        owners = np.searchsorted(walls, x[inside], "right") - 1
        local = 2 * (x[inside] - walls[owners]) / np.diff(walls)[owners] - 1
        for part in slices(len(inside), _AT_ONCE):
            terms, own = legendre.legvander(local[part], NODES - 1), owners[part]
            if values.shape[1] == 1:
                values[inside[part], 0] = np.einsum("xk,xk->x", terms, self.coefficients[own, :, 0])
                continue
            for panel in np.unique(own):  # Many values at a point repay a matrix product.
                values[inside[part][own == panel]] = terms[own == panel] @ self.coefficients[panel]
        return values
