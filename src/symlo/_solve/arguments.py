"""LOs as users pass them: a result, a vector, one vector for each party, or those end to end."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symlo._grid.frequencies import retiming
from symlo._grid.points import same_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._solve.optimum import Optimum
from symlo._tensor.parties.joint import party_vectors
from symlo._tensor.protocol import Axis


def local_oscillators(
    lo: Any, axes: Sequence[Axis], name: str = "mode", *, shapes: bool = False
) -> list[Array]:
    """Each party's unit LO. With `shapes`, a real shaper's is only the part that the grid holds."""
    dims = [axis.dim for axis in axes]
    if isinstance(lo, Optimum):
        lo = _on_these_grids(lo, axes, name, shapes)
    if _has_vectors(lo) and (len(axes) > 1 or len(lo) == 1):
        vectors = party_vectors(lo, axes, name)
    elif (joined := checks.finite(lo, name)).shape == (sum(dims),):
        vectors = np.split(joined, np.cumsum(dims)[:-1])
    else:
        apart = f", or hold one vector for each of the {len(dims)} parties" * (len(dims) > 1)
        raise ValueError(f"{name} must have shape ({sum(dims)},){apart}, not {joined.shape}")
    return [checks.unit_vectors(f, len(f), name) for f in vectors]


def starting_modes(starts: Any, axes: Sequence[Axis]) -> list[Array]:
    """Unit rows for each party, from one LO or from a list of them."""
    is_listed = np.iterable(starts)
    starts = list(starts) if is_listed else starts
    if is_listed and not starts:
        raise ValueError("starts is empty: give at least one vector")
    # A party's own vector is shorter than a row that holds all of them.
    is_one_lo = not _has_vectors(starts) or (
        len(axes) > 1 and not _has_vectors(starts[0]) and np.shape(starts[0]) == (axes[0].dim,)
    )
    each = [local_oscillators(lo, axes, "starts") for lo in ([starts] if is_one_lo else starts)]
    return [np.array(rows) for rows in zip(*each, strict=True)]


def _has_vectors(value: Any) -> bool:
    """Whether this is a sequence of vectors or of results, and not one of numbers."""
    first = next(iter(value), None) if np.iterable(value) and not isinstance(value, str) else None
    return isinstance(first, Optimum) or np.iterable(first)


def _on_these_grids(best: Optimum, axes: Sequence[Axis], name: str, shapes: bool) -> list[Array]:
    modes = [party._shape if shapes else party.mode for party in best._parties]
    for party, (grid, axis) in enumerate(zip(best.grids, axes, strict=False)):
        if grid is not None and len(grid) == axis.dim:
            if not same_grid(axis.grid, grid):
                raise ValueError(f"{name} was found on another grid than the JSA's")
            if (phases := retiming(grid, axis.grid)) is not None:
                modes[party] = modes[party] * phases
    return modes
