"""The `transmission` argument: a number, samples, a function or a table for each party.

Behind the amplitude transmission t, the LO f measures the source's mode conj(t)·f, and the squared
norm of that is the efficiency.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symlo._curves.curve import Curve
from symlo._curves.given import Given, is_function, samples
from symlo._curves.rows import is_table
from symlo._curves.spectra import WAVELENGTHS
from symlo._grid.frequencies import omega_grid
from symlo._grid.points import Grid, bands, is_time
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._tensor.protocol import Axis

_ROUNDED_ONE = 1 + 1e-12  # A modulus of 1 may come out of a formula as this.
_SCANNED, _LEAST_PER_CELL = 2**14, 4  # This many samples of a window find the lines of a filter.
# A function is followed this share of a band's width beyond it, in this many samples, so that a
# result can serve the same state on a wider grid.
_MARGIN, _MARGIN_POINTS = 0.25, 256


def for_each_party(given: Any, axes: Sequence[Axis]) -> Sequence[Any]:
    """A tuple has an item for each party. A number, a function, a table or samples serve all."""
    if not isinstance(given, tuple | list) or _is_table(given, axes):
        return [given] * len(axes)
    if len(given) == len(axes):
        return given
    if len(given) == axes[0].dim and all(map(checks.is_number, given)):
        return [given] * len(axes)
    raise ValueError(
        f"transmission has {len(given)} items, but needs one for each party ({len(axes)}), one for "
        f"each grid point ({axes[0].dim}), or the two columns of a table"
    )


def is_time_filter(given: Any, axes: Sequence[Axis]) -> bool:
    """Whether it is a filter's spectrum, for one party on bins of time."""
    return len(axes) == 1 and is_time(axes[0].grid) and is_function(for_each_party(given, axes)[0])


def _is_table(given: Any, axes: Sequence[Axis]) -> bool:
    """Two parties' samples also make two columns, but their first is no axis of a spectrum."""
    if not is_table(given) or len(axes) != 2:
        return is_table(given)
    if [len(x) for x in given] != [axis.dim for axis in axes]:
        return len(given[0]) == len(given[1])
    x = np.asarray(given[0])
    is_monotonic = np.isrealobj(x) and abs(np.sign(np.diff(x)).sum()) == len(x) - 1
    return bool(is_monotonic and not WAVELENGTHS[1] < np.abs(x).max() <= _ROUNDED_ONE)


def sampled_transmission(given: Any, dim: int) -> Array:
    """From None, a number, or one for each mode."""
    if given is None:
        return np.ones(dim)
    check_modulus(values := samples(given, "transmission", dim))
    return without_gain(values)


def transmission_curve(given: Any, grid: Grid | None) -> Curve:
    """A function or a table, over the `reach` of a grid."""
    if grid is None:
        raise ValueError(
            "this JSA has no grid, so transmission must be a number or one for each mode"
        )
    if is_time(grid):
        raise ValueError(
            "on bins of time, a filter's spectrum serves only a state of one party. With several, "
            "transmission must be a number, or one for each bin as a shutter has"
        )
    points = np.sort(np.asarray(omega_grid(grid)))
    function = Given(given, "transmission", points)
    per_cell = max(_SCANNED // len(points), _LEAST_PER_CELL)
    parts, ranges = [], []
    for band, (low, high) in zip(bands(points), reach(grid), strict=True):
        x = points[band]
        places = np.arange(per_cell * (len(x) - 1) + 1) / per_cell
        inner = function.scan(np.interp(places, np.arange(len(x)), x))
        # A peak may lie between a table's rows, but gain is no part of a transmission.
        check_modulus(function.table.amplitudes if function.table else function(inner))
        below = function.defined(np.linspace(x[0], low, _MARGIN_POINTS))
        above = function.defined(np.linspace(x[-1], high, _MARGIN_POINTS))
        parts += [below, inner, above]
        ranges.append((below[-1], above[-1]))
    if function.table:
        function.table._require_scale("transmission")
        function.table._require_whole("transmission", points)

    def passed(at: Array) -> Array:
        values, inside = np.zeros(len(at), np.complex128), within(at, ranges)
        if inside.any():
            values[inside] = without_gain(function(at[inside]))
        return values

    scan = function.scan(np.unique(np.concatenate(parts)))
    return Curve._of(passed, scan, "transmission", np.ravel(ranges), function.noise)


def reach(grid: Grid) -> list[tuple[float, float]]:
    """For each band of a grid, the range over which a transmission is followed."""
    omega = omega_grid(grid)
    order = np.argsort(np.asarray(omega))
    points, weights, ranges = omega[order], omega.weights[order], []
    for band in bands(points):
        margin = max(_MARGIN * np.ptp(points[band]), weights[band].max())
        ranges.append((points[band][0] - margin, points[band][-1] + margin))
    return ranges


def within(at: Array, ranges: Sequence[tuple[float, float]]) -> Array:
    """Whether each point lies in one of these ascending ranges."""
    lows, highs = np.transpose(ranges)
    owners = np.searchsorted(lows, at, "right") - 1
    return (owners >= 0) & (at <= highs[owners])


def without_gain(values: Array) -> Array:
    return values / np.maximum(np.abs(values), 1)


def check_modulus(values: Array) -> None:
    if (peak := np.abs(values).max()) > _ROUNDED_ONE:
        raise ValueError(
            f"transmission reaches {peak:.13g} in modulus, but above 1 it would be gain. It is an "
            "amplitude: the root of the share of the power that passes, and not in percent or dB"
        )


def checked_efficiency(efficiency: object) -> float:
    if not 0 <= (value := checks.real(efficiency, "efficiency")) <= 1:
        raise ValueError(f"efficiency must lie between 0 and 1, not {value:g}")
    return value


def checked_efficiencies(efficiency: Any, parties: int) -> tuple[float, ...]:
    """One for each party, from one for all or from a tuple."""
    each = efficiency if isinstance(efficiency, tuple | list) else [efficiency] * parties
    if len(each) != parties:
        raise ValueError(
            f"efficiency must have an item for each of {parties} parties, not {len(each)}"
        )
    return tuple(map(checked_efficiency, each))
