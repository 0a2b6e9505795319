"""A convolution as small tables, from which a GPU fills the packed array."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from symlo._curves.quadrature import NODES, Piecewise, gauss
from symlo._grid.points import even_step
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._sources.convolution import Convolution
from symlo._tensor.products.arithmetic import split_norms

# The table of G may have as many values as the tensor has entries, within these limits. Filling
# the entries one by one is quicker than making a larger one.
_TABLE_VALUES = 2**20, 2**24
# A guide's table takes about Z³ multiply-adds, and filling one entry takes as long as this many.
_ENTRY_WORK = 100
_FIRST_PANEL = 4  # In the grid's finest steps. A grid that holds the state resolves G too.
# Panels are halved until each is this exact, which closes in on a jump to within rounding.
_TOLERANCE, _MOST_SPLITS, _MOST_ADDED = 1e-12, 45, 4096


class Tabulated(NamedTuple):
    """ψ = exp(log_scale)·Σ_z G_z(Σ positions[i])·Π rows[z, i].

    The rows include the grid's weights and have unit norm. G is at most about 1, and is off by
    about `error`. `series[z, :, k]` is its Chebyshev series from `walls[k]` to `walls[k + 1]`.
    """

    rows: Array
    positions: Array
    walls: Array
    series: Array
    log_scale: float
    error: float


def tabulate(source: Convolution) -> Tabulated | None:
    """None if the source is dark or overflows, or if the table would cost too much."""
    order, grid = source.photons, source.grid
    entries = max(packed_size(order, grid.size), _TABLE_VALUES[0])
    if source.depth**3 > _ENTRY_WORK * entries:
        return None
    rows, norms = split_norms(source.rows() * np.sqrt(grid.weights))
    logs = order * norms.log
    if not np.isfinite(logs.max()):
        return None

    def sums(shifts: Array) -> Array:
        return source.sums(shifts).T * np.exp(logs - logs.max())

    most = min(entries, _TABLE_VALUES[1]) // source.depth
    if step := even_step(grid):
        # The sums lie on a lattice, so each has a panel of its own, with a series of one term.
        positions, count = np.arange(grid.size) * 1.0, order * (grid.size - 1) + 1
        if count > most:
            return None
        series = sums(step * (np.arange(count) - order * (grid.size // 2))).T[:, None]
        walls, error = np.arange(count + 1) - 0.5, 0.0
    else:
        positions = np.asarray(grid) - source.middle
        width = _FIRST_PANEL * np.abs(np.diff(positions)).min(initial=math.inf)
        low, high = order * positions.min(), order * positions.max()
        if not 0 < (count := math.ceil((high - low) / width)) <= most // NODES:
            return None
        walls, series, error = _fitted(sums, np.linspace(low, high, count + 1))
    if not 0 < (peak := np.abs(series).max()) < math.inf:
        return None
    log_scale = logs.max() + math.log(peak)
    return Tabulated(rows + 0j, positions, walls, series / complex(peak), log_scale, error)


def _fitted(sums: Callable[[Array], Array], first_walls: Array) -> tuple[Array, Array, float]:
    """The walls, the Chebyshev series, and the share of ∫|G| by which they may be off."""
    fit = Piecewise(sums, first_walls, _TOLERANCE, _MOST_ADDED, most_splits=_MOST_SPLITS)
    nodes = gauss(np.array([-1.0, 1.0]))[0][0]
    values = legendre.legvander(nodes, NODES - 1) @ fit.coefficients
    series = np.linalg.inv(chebyshev.chebvander(nodes, NODES - 1)) @ values

    # A jump between a wall and the nearest node shows only in that the two panels do not meet.
    starts, ends = (chebyshev.chebvander([-1, 1], NODES - 1) @ series).swapaxes(0, 1)
    widths = np.diff(fit.walls)
    unseen = (1 + nodes[0]) / 2 * np.maximum(widths[:-1], widths[1:])
    missed = np.abs(starts[1:] - ends[:-1]).sum(axis=1) @ unseen
    total = np.abs(values).mean(axis=1).sum(axis=1) @ widths
    return fit.walls, series.T, fit.error + (missed / total if total else 0.0)
