"""A user's own model in the shape of the laboratory sources."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.frequencies import refuse_unless_frequencies
from symlo._grid.points import sampling_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._sources.convolution import Convolution
from symlo._sources.model import auto_model
from symlo._sources.source import Source


@auto_model()
def convolution(
    photons: int,
    grid: ArrayLike,
    *,
    pump: Callable[[Array], ArrayLike],
    signal: Callable[[Array], ArrayLike] | ArrayLike,
) -> Source:
    """The normalised JSA ψ = Σ_z G_z(S)·Π E_z(ω_i), with S = Σω_i, at any number of photons.

    As a sum of products on a uniform grid, a contraction costs 2Z FFTs of about N·n points.

    Args:
        pump: From m values of S to G: shape (Z, m), or (m,) for a single term.
        signal: From the grid to E, or E itself: shape (Z, n), or (n,).
    """
    photons, points = checks.integer(photons, "photons"), sampling_grid(grid)
    refuse_unless_frequencies(points, "convolution")
    if not callable(pump):
        raise TypeError(f"pump must be a function of the sum of the frequencies, not {pump!r}")
    rows = _rows(signal(points.copy()) if callable(signal) else signal, "signal", points.size)
    source = _Own(photons, points, False, rows.copy(), pump)
    source.sums(np.zeros(3))
    return source


@dataclass(frozen=True, eq=False)
class _Own(Convolution):
    signal: Array
    pump: Callable[[Array], ArrayLike]

    @property
    def depth(self) -> int:
        return len(self.signal)

    def rows(self) -> Array:
        return self.signal

    def sums(self, shifts: Array) -> Array:
        values = _rows(self.pump(self.photons * self.middle + shifts), "pump", len(shifts))
        if len(values) != self.depth:
            raise ValueError(f"pump gives {len(values)} terms, but signal has {self.depth}")
        return values


def _rows(values: ArrayLike, name: str, count: int) -> Array:
    rows = checks.finite(values, name)
    rows = np.atleast_2d(rows if rows.ndim else np.full(count, rows))
    if rows.ndim != 2 or rows.shape[1] != count or not rows.size:
        raise ValueError(
            f"for {count} frequencies, {name} must have shape (Z, {count}), not {rows.shape}"
        )
    return rows
