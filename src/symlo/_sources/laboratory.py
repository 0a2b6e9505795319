"""What the laboratory's sources share: their parties, their grids, and the checks on a pump."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.centred import Amplitude
from symlo._curves.features import Range
from symlo._curves.rows import is_table
from symlo._curves.spectra import CONTINUOUS, FunctionOrTable, frequency_of, in_nm
from symlo._grid.plan import GridPlan
from symlo._grid.points import Grid, as_grid
from symlo._infra import checks
from symlo._infra.warnings import SymloWarning, caught_warnings, warn
from symlo._sources.auto import own_grid
from symlo._sources.joint import JointSource, knowing
from symlo._sources.source import Source

_NEAR = 3  # A grid lies within this factor of its centre. One in Hz is 2π too low.
_NEARLY = 0.1  # A pump within this share of another process's frequency is meant for that one.
_PUMP_DIGITS = 3  # A pump's wavelength is named to this many digits of its own width.


class Emitted:
    """The parties that a source's `photons` and `wavelength` describe.

    Attributes:
        is_joint: Whether `photons` is a tuple, so that the result is a `JointTensor`.
        photons: The number in each party.
        centres: Their frequencies, which add up to `total`.
    """

    def __init__(self, photons: Any, wavelength: Any) -> None:
        self.is_joint = isinstance(photons, tuple | list)
        if self.is_joint and not photons:
            raise ValueError("photons must hold a number for each party, but it is empty")
        self.photons = [
            checks.integer(n, "photons") for n in (photons if self.is_joint else [photons])
        ]
        self.centres = [frequency_of(x, "wavelength") for x in self.each(wavelength, "wavelength")]
        self.total = float(np.dot(self.photons, self.centres))

    def each(self, value: Any, name: str) -> Sequence[Any]:
        """A tuple has an item for each party. A number, function, table or grid serves them all."""
        count = len(self.photons)
        if not (self.is_joint and isinstance(value, tuple | list)):
            return [value] * count
        # No party's own curve is a flat list of numbers, so such items are the columns of a table.
        if name in ("signal_index", "filter") and is_table(value):
            return [value] * count
        if name == "grid" and all(map(checks.is_number, value)):
            return [value] * count
        if len(value) != count:
            raise ValueError(
                f"{name} must have an item for each of {count} parties, not {len(value)}"
            )
        return value

    def own_grids(self, grid: Any) -> list[Grid]:
        """The user's grid for each party."""
        return list(map(_absolute_grid, self.each(grid, "grid"), self.centres))

    def planned(
        self, source: Source | JointSource, plans: Callable[[], Sequence[GridPlan]]
    ) -> Source | JointSource:
        """A source on those grids, which can tell a warning what grids it would need."""
        known = cache(plans)
        planners = [lambda party=party: known()[party] for party in range(len(self.photons))]
        return knowing(source, "planner", planners)


def with_common_step(plans: list[GridPlan]) -> list[GridPlan]:
    """A pump's edges fall between the values of S only if all parties have one step."""
    if not plans[0].sum_edges:
        return plans
    span = max(max(plan.span, plan.least_span) for plan in plans)
    return [replace(plan, span=span) for plan in plans]


def _absolute_grid(grid: ArrayLike, centre: float) -> Grid:
    points = as_grid(grid)
    unit, near = points.unit, centre / _NEAR < np.median(points) < centre * _NEAR
    if (foreign := unit not in (None, "rad/s")) or points.min() <= 0 or not near:
        found = (
            f"its unit is {unit}" if foreign else f"it runs from {points[0]:g} to {points[-1]:g}"
        )
        raise ValueError(
            f"grid must hold absolute angular frequencies in rad/s, around {centre:.4g} for "
            f"{in_nm(centre)}, but {found}"
        )
    return own_grid(points, "rad/s")


def checked_pump(
    pump: FunctionOrTable, pump_photons: int, total: float, reach: Sequence[tuple[int, Range]]
) -> Amplitude:
    """The laser, once it is known to feed photons whose offsets lie within `reach`."""
    if checks.integer(pump_photons, "pump_photons") > 2:
        raise ValueError(f"pump_photons must be 1, or 2 for four-wave mixing, not {pump_photons}")
    if pump is None:
        raise TypeError(f"pump must be a pulse, as from symlo.pulse: {CONTINUOUS}")
    centre, other, order = total / pump_photons, 3 - pump_photons, sum(n for n, _ in reach)
    try:
        band = (laser := Amplitude(pump, centre, "pump")).band
        if band.core[0] <= 0 <= band.core[1]:
            if laser.table:
                laser.table._require_whole("pump")
            return laser
    except ValueError:
        # A narrow line is found only near where it is looked for.
        if not (advice := _other_process(pump, total, other, order)):
            raise
        raise ValueError(advice) from None
    low, high = reached((pump_photons * band.core[0], pump_photons * band.core[1]), reach)
    message = (
        f"the pump lies at {in_nm(centre + band.peak)}, but photons at the given wavelength "
        f"need one at {pump_wavelength(laser)}"
    )
    if advice := _other_process(pump, total, other, order):
        raise ValueError(advice)
    if low > high:
        raise ValueError(message)
    warn(f"{message}, so they come at another", SymloWarning)
    return laser


def pump_wavelength(laser: Amplitude) -> str:
    """The one that conserves energy, with enough digits to centre so narrow a pump on it."""
    digits = math.ceil(math.log10(max(laser.centre / np.ptp(laser.band.core), 1))) + _PUMP_DIGITS
    return in_nm(laser.centre, digits=digits + 1)


def _other_process(pump: FunctionOrTable, total: float, pump_photons: int, order: int) -> str:
    """Advice, if this pump lies near where another process needs it."""
    # Several pairs take as much energy as one emission of all their photons.
    for taken in (1, 2) if order > 2 and order % 2 == 0 else ():
        if where := _place(pump, 2 * total / order / taken):
            mixing = " and pump_photons=2" * (taken == 2)
            return (
                f"the pump lies at {where}, where it makes these photons as {order // 2} separate "
                f"pairs. Build one pair, with photons=(1, 1) or 2{mixing}, and herald with "
                f".heralded(party, clicks={order // 2}), or read it at its gain"
            )
    if not (where := _place(pump, total / pump_photons)):
        return ""
    process = "four-wave mixing" if pump_photons == 2 else "down-conversion"
    return (
        f"the pump lies at {where}, where it makes photons of the given wavelength by {process}: "
        f"pass pump_photons={pump_photons}"
    )


def _place(pump: FunctionOrTable, centre: float) -> str:
    """The pump's wavelength, if it lies near this frequency."""
    try:
        with caught_warnings():
            peak = Amplitude(pump, centre, "pump").band.peak
    except ValueError:
        return ""
    return in_nm(centre + peak) if abs(peak) <= _NEARLY * centre else ""


def reached(pump: Range, windows: Sequence[tuple[float, Range]]) -> Range:
    """The part of a pump's range that so many photons in each of these windows add up to."""
    low, high = (sum(count * window[side] for count, window in windows) for side in (0, 1))
    return max(pump[0], low), min(pump[1], high)
