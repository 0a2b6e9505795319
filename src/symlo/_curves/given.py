"""From a pump, a filter, a laser or a transmission as the user gives it, to a function of ω."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symlo._curves.amplitudes import OPTICAL, SpectrumTable, spectrum_table
from symlo._curves.curve import Curve
from symlo._curves.features import REACH
from symlo._curves.rows import is_table
from symlo._curves.spectra import Spectrum, called, in_nm
from symlo._infra import checks
from symlo._infra.checks import Array

SCANNED = 2**11
"""So many samples of a window find the lines of a laser."""
_WING_POINTS = 1500  # Each wing of a laser gets this many samples, about 1% of their offset apart.
_FURTHEST = 1e4  # Light that is not optical is looked for out to this many windows.
_NEGLIGIBLE = 1e-18  # This little of a laser's power, at each end, changes no digit of an overlap.
# A laser fades if the outer third of the way to where it was last seen holds less of its power.
_OUTER, _FADED = 1 / 3, 1e-4
_CUT_OFF = 1e-4  # A function that stops being defined above this share of its peak power is cut.
# The panels follow every row of a shorter table. Noise is judged above this share of the peak.
_LONG_TABLE, _BRIGHT = 1000, 0.1


class Given:
    """A number, a function or a table, as a function that checks its values.

    Args:
        near: Frequencies at which it is needed, which tell what a table's first column is.

    Attributes:
        table: The table, if it is one. It is zero beyond its rows.
        landmarks: Frequencies at which it is known to change.
    """

    def __init__(self, given: Any, name: str, near: Array) -> None:
        self.name, self.table = name, None
        self.landmarks: Array = np.empty(0)
        self._function: Callable[[Any], Any] = given
        if checks.is_number(given):
            number = checks.scalar(given)
            self._function = lambda _: number
        elif isinstance(given, SpectrumTable) or not callable(given):
            self._function = self.table = spectrum_table(given, name, near)
            self.landmarks = self.table.frequencies
        elif isinstance(given, Spectrum):
            self.landmarks = given.landmarks

    def __call__(self, at: Array) -> Array:
        values = self.unchecked(at)
        if not (is_finite := np.isfinite(values)).all():
            bad = at[~is_finite][0]
            where = f"{bad:g} rad/s ({in_nm(bad)})" if bad > OPTICAL else f"{bad:g}"
            raise ValueError(f"{self.name} is NaN or infinite at {where}")
        return values

    @property
    def noise(self) -> float:
        """By what share of itself a long table's amplitude scatters, where most of its light is."""
        if self.table is None or len(self.landmarks) < _LONG_TABLE:
            return 0.0
        sizes = np.abs(self.table.amplitudes)
        bright = sizes[2:-2] > _BRIGHT * np.quantile(sizes, 0.999)
        # The fourth differences of independent errors have 70 times their variance.
        scatter = np.abs(np.diff(sizes, 4))[bright] / sizes[2:-2][bright] / 70**0.5
        return float(np.median(scatter)) if scatter.size else 0.0

    def unchecked(self, at: Array) -> Array:
        return called(self._function, at, self.name)

    def defined(self, outward: Array) -> Array:
        """As many of these points as it can be called at, without an error or a NaN.

        A function that interpolates a measurement ends where that does.
        """

        def serves(count: int) -> bool:
            try:
                return bool(np.isfinite(self.unchecked(outward[good:count])).all())
            except Exception:
                return False

        good, bad = 0, len(outward) + 1
        count = len(outward)
        while good < count:
            good, bad = (count, bad) if serves(count) else (good, count)
            count = (good + bad) // 2
        return outward[:good]

    def scan(self, points: Array) -> Array:
        """These ascending points, with the landmarks among them."""
        marks = self.landmarks
        return np.union1d(points, marks[(marks > points[0]) & (marks < points[-1])])


def is_function(given: Any) -> bool:
    """Whether it has a value at every frequency, as samples have not."""
    return callable(given) or is_table(given)


def whole_laser(given: Any, name: str, inside: Array) -> tuple[Curve, bool]:
    """A laser wherever it has light, and whether it fades.

    It must be defined at the ascending points `inside`, which are dense enough to show all of its
    features there. One that does not fade is cut off a little way beyond them.
    """
    if isinstance(given, Curve):
        return given, True
    laser = Given(given, name, inside)
    if laser.table:
        laser.table._require_whole(name)
        rows = laser.landmarks
        low, high = min(rows[0], inside[0]), max(rows[-1], inside[-1])
        scan = laser.scan(np.r_[low, inside, high])
        return Curve._of(laser, scan, name, rows[[0, -1]], laser.noise), True
    below, above = wings(inside)
    lower, upper = laser.defined(below), laser.defined(above)
    scan = laser.scan(np.r_[lower[::-1], inside, upper])
    sizes = np.abs(laser(scan))
    power = (sizes / (sizes.max() or 1)) ** 2
    shares = power * np.gradient(scan)
    shares /= shares.sum() or 1
    middle = shares @ scan
    is_outer = [(scan - middle) / (end - middle) > 1 - _OUTER for end in scan[[0, -1]]]
    fades = all(
        power[end] <= _CUT_OFF if len(seen) < len(wing) else shares[outer].sum() <= _FADED
        for end, seen, wing, outer in zip(
            (0, -1), (lower, upper), (below, above), is_outer, strict=True
        )
    )
    if fades:
        is_lit = (np.cumsum(shares) > _NEGLIGIBLE) & (np.cumsum(shares[::-1])[::-1] > _NEGLIGIBLE)
        kept = np.flatnonzero(is_lit | ((scan >= inside[0]) & (scan <= inside[-1])))
        scan = scan[max(kept[0] - 1, 0) : kept[-1] + 2]
    else:
        scan = scan[np.abs(scan - (inside[0] + inside[-1]) / 2) <= np.ptp(inside)]
    return Curve._of(laser, scan, name), fades


def wings(inside: Array) -> tuple[Array, Array]:
    """Points that lead away from each end of a range, as far as any light can lie."""
    low, high, width = inside[0], inside[-1], float(np.ptp(inside))
    reaches = [_FURTHEST * width] * 2
    if low > OPTICAL and low > width:
        reaches = [-REACH[0] * low, REACH[1] * high]
    first = width / len(inside)
    below, above = (np.geomspace(first, max(reach, 2 * first), _WING_POINTS) for reach in reaches)
    return low - below, high + above


def samples(given: Any, name: str, dim: int) -> Array:
    """One finite value for each point of a grid, from as many or from one for all."""
    values = checks.finite(given, name)
    if values.shape not in ((), (dim,)):
        raise ValueError(
            f"{name} must be a number, a function of the frequency, a table, or samples of the "
            f"grid's shape ({dim},), not of the shape {values.shape}"
        )
    return np.broadcast_to(values if values.imag.any() else values.real, dim)


def refuse_spectrum(given: Any, name: str) -> None:
    """For a grid of times."""
    if isinstance(given, SpectrumTable | Spectrum):
        raise ValueError(f"{name} is a spectrum, but the grid holds times: give a function of time")
