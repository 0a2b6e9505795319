"""The frequencies and the times that a grid stands for, whatever its unit and its time zero."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from symlo._grid.points import Grid
from symlo._infra import units
from symlo._infra.checks import Array


def angular_grid(grid: Grid, user: str) -> Grid:
    """The same cells as angular frequencies, so that a vector on `grid` holds on them too.

    Wavelengths, Hz, eV and wavenumbers become rad/s. A grid that is angular already, as one in
    rad/fs is, keeps its unit. One with no unit, or with a label of the user's own, is trusted.
    """
    unit = grid.unit or ""
    if (kind := _kind(unit)) in ("angular", "unknown"):
        return grid
    if kind == "time" or (kind == "wavelength" and grid.min() <= 0):
        raise ValueError(
            f"{user} needs frequencies or absolute wavelengths, but the grid runs from "
            f"{grid[0]:g} to {grid[-1]:g} {unit}"
        )
    return omega_grid(grid)


def omega_grid(grid: Grid) -> Grid:
    """The same cells in the variable that functions take: ω in rad/s, or else the points' own.

    Times move to the clock that all parties share.
    """
    kind, edges = _kind(grid.unit), np.array(grid.edges)
    if kind == "time" and grid.time_zero:
        return Grid(grid + grid.time_zero, grid.weights, grid.unit, edges=edges + grid.time_zero)
    if grid.unit == "rad/s" or not _is_spectral(grid):
        return grid
    omega, edges = omega_points(grid, grid), omega_points(edges, grid)
    weights = (
        grid.weights * omega / grid if kind == "wavelength" else omega_points(grid.weights, grid)
    )
    zero = grid.time_zero and grid.time_zero / angular_unit(grid)
    return Grid(omega, weights, "rad/s", time_zero=zero, edges=edges)


def omega_points(points: Array, grid: Grid) -> Array:
    """Any points in the unit of a grid, as `omega_grid` converts that."""
    return in_rad_per_second(points, grid.unit) if _is_spectral(grid) else np.array(points)


def angular_unit(grid: Grid) -> float:
    """The size in rad/s of a unit such as rad/fs, which results keep. It is 1 for any other."""
    return float(omega_points(np.ones(1), grid)[0]) if _kind(grid.unit) == "angular" else 1.0


def _is_spectral(grid: Grid) -> bool:
    """Whether the points have frequencies in rad/s, as detunings in wavelength have not."""
    kind = _kind(grid.unit)
    return kind not in ("time", "unknown") and not (kind == "wavelength" and grid.min() <= 0)


def in_rad_per_second(points: Array, unit: str | None) -> Array:
    """Points in a grid's unit. If that is none of a spectral axis, they stay as they are."""
    if _kind(unit) in ("time", "unknown"):
        return np.array(points)
    with np.errstate(divide="ignore"):
        is_length = _kind(unit) == "wavelength"
        one = float(units.angular_frequency(1.0, unit or ""))
        return one / np.asarray(points) if is_length else one * np.asarray(points)


def additive_grid(grid: Grid, user: str) -> Grid:
    """A grid whose points add up as frequencies do: this one, or its wavelengths in rad/s."""
    return grid if quantity_of(grid) == "frequency" else angular_grid(grid, user)


def refuse_unless_frequencies(grid: Any, user: str) -> None:
    """For a formula in which the photons' frequencies add up to the pump's."""
    if isinstance(grid, Grid) and quantity_of(grid) != "frequency":
        raise ValueError(
            f"{user} adds up frequencies, but the grid is in {grid.unit}: convert it, as "
            "ω = 2πc/λ for a wavelength"
        )


def quantity_of(grid: Grid) -> str:
    """What the points are: "wavelength", "time" or "frequency"."""
    kind = _kind(grid.unit)
    return kind if kind in ("wavelength", "time") else "frequency"


@lru_cache(maxsize=64)
def _kind(unit: str | None) -> str:
    if not unit:
        return "unknown"
    with suppress(ValueError):
        if units.is_wavelength(unit):
            return "wavelength"
        with suppress(ValueError):
            units.quantity(f"1 {unit}", "1/m")
            return "wavenumber"
        return "angular" if "rad" in unit.lower() else "cyclic"
    return "time" if units.seconds_in(unit) else "unknown"


def time_zero(grid: Grid | None) -> float:
    """What must be added to a delay on this grid, to put it on the clock of all parties."""
    return 0.0 if grid is None else grid.time_zero or 0.0


def retiming(old: Grid | None, new: Grid | None) -> Array | None:
    """The phases that take a vector from one time zero to another, if both are known and differ."""
    if old is None or new is None or old.time_zero is None or new.time_zero is None:
        return None
    return delay_phases(new, lag) if (lag := old.time_zero - new.time_zero) else None


def delay_phases(grid: Grid, delay: float) -> Array:
    """The factors that delay a vector on this grid, and leave its middle point's phase alone."""
    return np.exp(1j * delay * (grid - grid[len(grid) // 2]))
