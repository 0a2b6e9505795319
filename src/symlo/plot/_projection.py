"""The joint intensity of two photons."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symlo._grid.plan import walls
from symlo._infra.checks import Array
from symlo._state.identical import TensorState, state_of
from symlo._tensor.packed.indexing import index_tuples
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import AnyJSA, Axis, axes_of
from symlo.plot._common import (
    MAIN,
    abscissa,
    axes_or_new,
    whole_ticks,
    widths,
)
from symlo.plot._framing import framed, interpolated, is_automatic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INTERPOLATED = 2**22  # A pair with more entries would take seconds.


def projection(jsa: AnyJSA, ax: Axes | None = None) -> Axes:
    """The joint intensity of two photons, |ψ|² integrated over the other N − 2 frequencies.

    It is a probability density, or a probability if there is no grid. One photon gives a curve,
    and so does a heralded pair. The colours follow its square root, so that side lobes show. With
    several parties, the two photons are from the first two.
    """
    axes = axes_of(jsa := as_jsa(jsa))
    ax, first, second = axes_or_new(ax), axes[0], axes[min(1, len(axes) - 1)]
    if len(axes) == first.photons == 1:
        (x, name, unit), w = abscissa(first.grid, first.dim), widths(first.grid, first.dim)
        ax.plot(x, intensity := state_of(jsa).schmidt().spectrum / w, color=MAIN)
        ax.set(xlabel=name + unit, ylabel="intensity", xlim=framed(first.grid, intensity))
    else:
        from matplotlib.colors import PowerNorm

        chances = _pair_probabilities(jsa)
        if jsa.order == 2 and not isinstance(jsa, Mixture) and is_automatic(first.origin):
            chances, first, second = _finer_pair(jsa, chances, first, second)
        (x, name, unit), w = abscissa(first.grid, first.dim), widths(first.grid, first.dim)
        y, y_name, y_unit = abscissa(second.grid, second.dim)
        intensity = chances.T / np.outer(widths(second.grid, second.dim), w)
        mesh = ax.pcolormesh(
            _edges(x),
            _edges(y),
            intensity,
            cmap="magma",
            norm=PowerNorm(0.5, vmin=0),
            rasterized=True,
        )
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1))).ax.locator_params(nbins=4)
        whose = ("photon 1", "photon 2") if len(axes) == 1 else ("party 0", "party 1")
        ax.set(xlabel=f"{name} of {whose[0]}{unit}", ylabel=f"{y_name} of {whose[1]}{y_unit}")
        ax.set_xlim(framed(first.grid, intensity.max(axis=0)))
        ax.set_ylim(framed(second.grid, intensity.max(axis=1)))
        ax.set_box_aspect(1)
        if second.grid is None:
            whole_ticks(ax.yaxis)
    if first.grid is None:
        whole_ticks(ax.xaxis)
    if unit:
        ax.ticklabel_format(useOffset=False)
        ax.locator_params(nbins=4)
    return ax


def _finer_pair(jsa: Any, chances: Array, first: Axis, second: Axis) -> tuple[Array, Axis, Axis]:
    """The chances of a pure pair on finer grids. Only amplitudes can be interpolated."""
    if (
        first.grid is None
        or second.grid is None
        or not is_automatic(second.origin)
        or chances.size > _MOST_INTERPOLATED
    ):
        return chances, first, second
    density = chances / np.outer(widths(first.grid, first.dim), widths(second.grid, second.dim))
    rows, matrix = interpolated(first.grid, jsa.to_dense() / jsa.norm(), density.max(axis=1))
    columns, matrix = interpolated(second.grid, matrix.T, density.max(axis=0))
    return np.abs(matrix.T) ** 2, Axis(1, len(rows), rows), Axis(1, len(columns), columns)


def _pair_probabilities(jsa: Any) -> Array:
    """Of one photon from each of the first two parties, or of two photons of the only one."""
    if isinstance(jsa, Mixture):
        pairs = zip(jsa.probabilities, jsa.states, strict=True)
        return sum((p * _pair_probabilities(state) for p, state in pairs), np.zeros(()))
    if isinstance(state := state_of(jsa), TensorState):
        return state.pair_probabilities()
    first, second, *others = state.axes
    chances = (np.abs(jsa.amplitudes / state.norm) ** 2).sum(axis=tuple(range(2, 2 + len(others))))
    return _occupations(first).T @ chances @ _occupations(second)


def _occupations(axis: Axis) -> Any:
    """The share of each packed state's photons that is in each mode, as a sparse matrix."""
    from scipy.sparse import csr_array

    modes = index_tuples(axis.photons, axis.dim).ravel()
    starts = np.arange(0, modes.size + 1, axis.photons)
    return csr_array((np.full(modes.size, 1 / axis.photons), modes, starts), (axis.size, axis.dim))


def _edges(x: Array) -> Array:
    return walls(x) if x.size > 1 else x + np.array([-0.5, 0.5]) * (abs(x) or 1)
