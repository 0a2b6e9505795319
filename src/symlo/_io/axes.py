"""The axes of a file as grids: those that the user gives, their units, and their weights."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from symlo._curves.spectra import TWO_PI_C
from symlo._grid.points import Grid, as_grid, default_weights
from symlo._infra import units
from symlo._infra.checks import Array
from symlo._io.guess import names, numbers

LIGHT = 5e-8, 1e-4
"""A measured spectrum lies between these wavelengths, in m."""
_INFRARED = 300  # In rad/ps this is 6.3 µm, beyond which hardly any crystal is clear.
_ULTRAVIOLET = 900  # In THz this is 333 nm, which few sources reach, and in rad/ps it is 2.1 µm.


@dataclass(frozen=True)
class FileAxis:
    """Points as the file has them, and their name."""

    points: Grid
    label: str = ""

    @property
    def unit(self) -> str | None:
        own = self.points.unit
        leaf = names.leaf(self.label)
        return own or units.unit_in(leaf) or units.unit_in(self.label) or units.time_unit_in(leaf)

    @property
    def own_weights(self) -> Array | None:
        weights = self.points.weights
        return (
            None if np.array_equal(weights, default_weights(np.asarray(self.points))) else weights
        )

    def grid(self, unit: str | None, convert: bool) -> Grid:
        """In rad/s or s if `unit` is given. With `convert`, a spectral label serves as well."""
        if unit is not None:
            if self.unit is not None and (self.unit, unit) != ("THz", "rad/ps"):
                check_override(self.points, self.unit, unit)
            return self._converted(unit)
        if self.unit == "THz" and not self.points.unit:
            self._check_terahertz()
        if self.unit is None or self.points.unit:
            return self.points
        if convert and not units.seconds_in(self.unit):
            with suppress(ValueError):  # A wavelength that is a detuning has no frequency.
                return self._converted(self.unit)
        return Grid(self.points, self.own_weights, self.unit)

    def _check_terahertz(self) -> None:
        """SPDCalc divides ω by 10¹² and calls it THz. Its label may outlive its file's layout."""
        lowest, highest = float(self.points.min()), float(self.points.max())
        if lowest > (_INFRARED if names.has_word("[xy]vals", self.label) else _ULTRAVIOLET):
            nanometres = units.LIGHT_SPEED / (1e3 * (lowest + highest) / 2)
            raise ValueError(
                f"the axis {self.label!r} would lie at {nanometres:.0f} nm, but SPDCalc gives that "
                f"label to 10^12 rad/s, which puts it at {2 * np.pi * nanometres:.0f} nm. Say "
                "which with unit='rad/ps' (--unit rad/ps) or unit='THz'"
            )

    def _converted(self, unit: str) -> Grid:
        """Each cell keeps its ends, so its width is multiplied by |dω/dx|."""
        if size := units.seconds_in(unit):
            own = self.own_weights
            return Grid(size * self.points, None if own is None else size * own, "s")
        omega = units.angular_frequency(self.points, unit)
        if units.is_wavelength(unit):
            return Grid(omega, self.points.weights * omega / self.points, "rad/s")
        weights = self.own_weights
        scaled = None if weights is None else units.angular_frequency(weights, unit)
        return Grid(omega, scaled, "rad/s")


def check_override(points: Array, stated: str, given: str) -> None:
    """The user's unit may replace the file's only if that one makes no light of the points."""
    if units.seconds_in(stated) or units.seconds_in(given):
        is_at_odds = units.seconds_in(stated) != units.seconds_in(given)
    else:
        middle = abs(float(np.median(points))) or 1
        theirs, mine = (units.angular_frequency(middle, unit) for unit in (stated, given))
        is_at_odds = LIGHT[0] < TWO_PI_C / float(theirs) < LIGHT[1] and not np.isclose(theirs, mine)
    if is_at_odds:
        raise ValueError(
            f"the axis is labelled as {stated}, but its unit is given as {given}. That is the unit "
            "of the file's numbers, and not of the result: leave it out, or correct the label"
        )


def given_axes(grid: Any, shape: tuple[int, ...]) -> list[FileAxis]:
    """One grid for all axes or one for each, which may be rows or columns."""
    each = isinstance(grid, list | tuple) and len(grid) == len(shape) and np.size(grid[0]) > 1
    return [
        FileAxis(as_grid(values if np.ndim(values) == 1 else np.squeeze(values), dim), "grid")
        for values, dim in zip(grid if each else [grid] * len(shape), shape, strict=True)
    ]


def shared(axes: list[FileAxis]) -> tuple[FileAxis, list[int]] | None:
    """The one axis that all are, if so, and which of them run the other way."""
    if len({axis.unit for axis in axes} - {None}) > 1:
        return None
    model = max(axes, key=lambda axis: (axis.points[-1] > axis.points[0], axis.unit is not None))
    others = [k for k, a in enumerate(axes) if not numbers.same_points(model.points, a.points)]
    mirrored = all(numbers.same_points(model.points, axes[k].points[::-1]) for k in others)
    return (model, others) if mirrored else None
