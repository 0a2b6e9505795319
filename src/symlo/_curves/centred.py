"""A user's pump, filter or index, as a checked function of the offset from a centre."""

import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from symlo._curves.features import EVERYWHERE, REACH, Band, Range, find_band, offsets
from symlo._curves.given import Given
from symlo._curves.indices import IndexTable, index_table
from symlo._curves.spectra import TWO_PI_C, FunctionOrTable, called, in_nm
from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.units import LIGHT_SPEED
from symlo._infra.warnings import SymloWarning, caught_warnings, warn

_ENERGY_CELLS = 2**16  # This many give the energy of a smooth pulse to 1e-9, and resolve a comb.
_LOSSLESS = 1e-9  # A modulus this close to 1 belongs to a pure phase.
# With this share of the centre as a step, rounding and the third derivative cost 1e-19 s/m each.
_SLOPE_STEP = 1e-4
_VACUUM = 1e-7  # An index this close to 1 is that of a formula in µm, which was given m.
_MOST_CHANGE = 0.5  # An index that has moved by this share is near a resonance of its formula.
_OPAQUE = 0.25  # No light leaves within this share of the frequency from there.


class Amplitude:
    """A pump or a filter. A table is zero beyond its ends."""

    def __init__(self, curve: FunctionOrTable | None, centre: float, name: str) -> None:
        if checks.is_number(curve):
            raise TypeError(f"{name} must be a function, or a table of two columns, not a number")
        self.centre, self.name, self._is_flat = centre, name, curve is None
        self._given = Given(1 if curve is None else curve, name, np.array([centre / 2, 2 * centre]))
        self.table = self._given.table

    def __call__(self, x: Array) -> Array:
        return self._given(self.centre + x)

    def _values(self, x: Array) -> Array:
        return self._given.unchecked(self.centre + x)

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self._values(np.array([self.band.peak])))[0])

    def log_energy(self) -> float:
        """log ∫|amplitude|²dω, by the midpoint rule on cells that end at its edges."""
        band = self.band
        if not np.isfinite(band.core).all():
            raise ValueError(
                f"{self.name} does not fade away from its centre, so it is no pulse with an energy"
            )
        low, high = np.clip(band.limits, REACH[0] * self.centre, REACH[1] * self.centre)
        wings = band.peak + offsets(low - band.peak, high - band.peak)
        even = np.linspace([band.core[0], low], [band.core[1], high], _ENERGY_CELLS)
        ends = np.unique(np.r_[even.ravel(), wings, band.edges])
        sizes = np.abs(np.nan_to_num(self._values((ends[1:] + ends[:-1]) / 2))) / self.peak
        return math.log(np.diff(ends) @ sizes**2) + 2 * math.log(self.peak)

    @property
    def largest(self) -> float:
        """The peak as the user gave it, without the overshoot of a table's spline."""
        return self.table._peak if self.table else self.peak

    @cached_property
    def band(self) -> Band:
        if self._is_flat:
            return Band()
        low, high = (share * self.centre for share in REACH)
        landmarks = self._given.landmarks - self.centre if self._given.landmarks.size else None
        band = find_band(
            lambda x: np.nan_to_num(self._values(x), posinf=0, neginf=0), low, high, landmarks
        )
        if band is None:
            raise ValueError(
                f"{self.name} is zero at and around {in_nm(self.centre)}, where it is needed: it "
                "is at another wavelength, or is not a function of the absolute frequency in rad/s"
            )
        return band


class Index:
    """A refractive index, as the wave number k = n·ω/c.

    Attributes:
        table: The index, if it comes from a table.
        known: The offsets that a table covers. Beyond them it goes on straight, which is for the
            caller to allow only where there is no light.
        at_centre: The real part of k there, and its slope `slowness`, which is 1/v_g.
        absorption: The loss of power there, in 1/m.
    """

    def __init__(self, curve: FunctionOrTable | complex, centre: float, name: str) -> None:
        self.centre, self.name, self.known = centre, name, EVERYWHERE
        self._function: Any = curve
        self.table: IndexTable | None = None
        if checks.is_number(curve):
            number = checks.scalar(curve)
            self._function = lambda wavelength: number
        elif isinstance(curve, IndexTable) or not callable(curve):
            self.table = index_table(curve, name)
            self._function, (shortest, longest) = self.table._continued, self.table.limits
            self.known = TWO_PI_C / longest - centre, TWO_PI_C / shortest - centre
            self.require((0, 0))
            self.table._require_loss(TWO_PI_C / centre, name)
        below, middle, above = self(_SLOPE_STEP * centre * np.arange(-1, 2))
        self.at_centre, self.slowness = (
            middle.real,
            (above - below).real / (2 * _SLOPE_STEP * centre),
        )
        self.absorption, index = 2 * float(middle.imag), middle * LIGHT_SPEED / centre
        if callable(curve) and not self.table and abs(index - 1) < _VACUUM:
            warn(f"{name} is 1, as in vacuum: does it take the wavelength in m?", SymloWarning)
        if index.imag < -_LOSSLESS:
            raise ValueError(
                f"{name} has a negative imaginary part, which would be gain. A loss is n + ik "
                "with a positive k, so give the conjugate of an index that is written n − ik"
            )

    def __call__(self, x: Array) -> Array:
        index = self._index(x)
        if not (valid := np.isfinite(index) & (index.real > 0)).all():
            at = self.centre + x[~valid][np.argmin(np.abs(x[~valid]))]
            raise ValueError(
                f"{self.name} must be finite and positive, and take the wavelength in m, "
                f"but at {in_nm(at)} it is {index[~valid][np.argmin(np.abs(x[~valid]))]:g}"
            )
        return index * (self.centre + x) / LIGHT_SPEED

    def _index(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return called(self._function, TWO_PI_C / (self.centre + x), self.name)

    def varied(self, seed: int) -> "Index":
        """Another index that the table allows. A table that serves twice varies alike."""
        if self.table is None:
            return self
        rng = np.random.default_rng([seed, zlib.crc32(self.table.values.tobytes())])
        with caught_warnings():
            return Index(self.table._varied(rng), self.centre, self.name)

    def require(self, needed: Range) -> None:
        slack = 4 * math.ulp(self.centre)
        if needed[0] < self.known[0] - slack or needed[1] > self.known[1] + slack:
            where = in_nm(*{self.centre + end for end in needed})
            raise ValueError(f"{self.covers(self.known)}, but it is needed at {where}")

    def require_for(self, light: Amplitude) -> None:
        if self.table and np.isfinite(light.band.core).all():
            self.require(light.band.core)

    def covers(self, known: Range) -> str:
        where = in_nm(*(self.centre + end for end in known))
        if known[0] == self.known[0] or known[1] == self.known[1]:
            return f"the table {self.name} covers only {where}"
        return f"{self.name} is of use only for {where}"

    def usable(self, wanted: Range) -> Range:
        """As much of a table, or of a range around the centre, as the index behaves on."""
        return self.tame(self.known if self.table else wanted)

    def tame(self, wanted: Range) -> Range:
        """As much of a range around the centre as is far from any resonance of the index."""
        low, high = np.clip(wanted, REACH[0] * self.centre, REACH[1] * self.centre)
        x = offsets(min(low, 0), max(high, 0))
        index = self._index(x)
        wild = x[~(np.abs(index / index[len(x) // 2] - 1) < _MOST_CHANGE)]
        tame = x[
            (x > max(wild[wild < 0], default=-math.inf))
            & (x < min(wild[wild > 0], default=math.inf))
        ]
        if self.table:
            return tame[0], tame[-1]
        # A formula's resonance is a real one, and the material absorbs well before it.
        ends = tame[[0, -1]]
        margins = _OPAQUE * np.minimum(np.abs(ends), self.centre + ends) * (ends != x[[0, -1]])
        return ends[0] + margins[0], ends[1] - margins[1]


def blocks_light(filter: Callable[[Array], Any], grid: Array) -> bool:
    """Whether a filter is more than a phase, on a grid or one step beyond it.

    An automatic grid ends where a flat top does, so its own points would not tell.
    """
    points = np.asarray(grid)
    beyond = 2 * points[[0, -1]] - points[[1 % len(points), -2 % len(points)]]
    try:
        with np.errstate(all="ignore"):
            values = filter(np.append(points, beyond))
    except Exception:  # A user's function need serve only on the user's own grid.
        values = filter(points.copy())
    return bool((np.abs(np.abs(values) - 1) > _LOSSLESS).any())
