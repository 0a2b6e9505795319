"""A user's pump, filter or index, as a checked function of the offset from a centre."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from symlo._grid.features import Band, find_band, offsets
from symlo._grid.plan import EVERYWHERE, Range
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.units import LIGHT_SPEED
from symlo._infra.warnings import SymloWarning, warn
from symlo._sources.spectra import TWO_PI_C, WAVELENGTHS, Curve, called, columns, in_nm

_REACH = -0.99, 4  # Functions are searched over these offsets, as shares of the centre.
_CUT_OFF = 1e-2  # A table that ends above this share of its peak amplitude leaves light out.
_ENERGY_CELLS = 2**16  # This many give the energy of a smooth pulse to 1e-9, and resolve a comb.
_LOSSLESS = 1e-9  # A modulus this close to 1 belongs to a pure phase.
# With this share of the centre as a step, rounding and the third derivative cost 1e-19 s/m each.
_SLOPE_STEP = 1e-4
_VACUUM = 1e-7  # An index this close to 1 is that of a formula in µm, which was given m.
_MOST_CHANGE = 0.5  # An index that has moved by this share is near a resonance of its formula.


class Amplitude:
    """A pump or a filter. A table is a cubic spline, and zero beyond its ends."""

    def __init__(self, curve: Curve | None, centre: float, name: str) -> None:
        self.centre, self.name, self._function = centre, name, curve
        self._largest: float | None = None
        if curve is not None and not callable(curve):
            x, values = columns(curve, name)
            near = np.array([centre / 2, 2 * centre])
            self._function = interpolated(table_over_frequency(x, near, name), values, name)
            self._largest = float(np.abs(values).max())

    def __call__(self, x: Array) -> Array:
        values = self._values(x)
        if not np.isfinite(values).all():
            at = self.centre + x[~np.isfinite(values)][0]
            raise ValueError(f"{self.name} is NaN or infinite at {at:g} rad/s ({in_nm(at)})")
        return values

    def _values(self, x: Array) -> Array:
        if not callable(self._function):
            return np.ones(x.shape)
        return called(self._function, self.centre + x, self.name)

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
        low, high = np.clip(band.limits, _REACH[0] * self.centre, _REACH[1] * self.centre)
        wings = band.peak + offsets(low - band.peak, high - band.peak)
        ends = np.unique(np.r_[np.linspace(*band.core, _ENERGY_CELLS), wings, band.edges])
        sizes = np.abs(np.nan_to_num(self._values((ends[1:] + ends[:-1]) / 2))) / self.peak
        return math.log(np.diff(ends) @ sizes**2) + 2 * math.log(self.peak)

    @property
    def largest(self) -> float:
        """The peak as the user gave it, without the overshoot of a table's spline."""
        return self._largest or self.peak

    @cached_property
    def band(self) -> Band:
        if self._function is None:
            return Band()
        low, high = (share * self.centre for share in _REACH)
        band = find_band(lambda x: np.nan_to_num(self._values(x), posinf=0, neginf=0), low, high)
        if band is None:
            raise ValueError(
                f"{self.name} is zero at and around {in_nm(self.centre)}, where it is needed: it "
                "is at another wavelength, or is not a function of the absolute frequency in rad/s"
            )
        return band


class Index:
    """A refractive index, as the wave number k = n·ω/c. A table is a quintic spline.

    Attributes:
        known: The offsets that a table covers. Beyond them it goes on straight, which is for the
            caller to allow only where there is no light.
        at_centre: The real part of k there, and its slope `slowness`, which is 1/v_g.
        absorption: The loss of power there, in 1/m.
    """

    def __init__(self, curve: Curve | complex, centre: float, name: str) -> None:
        self.centre, self.name, self.known = centre, name, EVERYWHERE
        self._function: Any = curve
        if isinstance(curve, numbers.Number):
            self._function = lambda wavelength: curve
        elif not callable(curve):
            x, values = columns(curve, name)
            if x.min() < WAVELENGTHS[0] or x.max() > WAVELENGTHS[1]:
                raise ValueError(
                    f"the table {name} must begin with wavelengths in m, not nm or µm, "
                    f"but it runs from {x.min():g} to {x.max():g}"
                )
            spline = _spline(x, values, 5, name)
            self.known = TWO_PI_C / x.max() - centre, TWO_PI_C / x.min() - centre

            def continued(wavelength: Array) -> Array:
                inside = np.clip(wavelength, x.min(), x.max())
                straight = wavelength != inside
                values = spline(inside)
                values[straight] += (
                    spline(inside[straight], 1) * (wavelength - inside)[straight]
                ).real
                return values

            self._function = continued
            self.require((0, 0))
        below, middle, above = self(_SLOPE_STEP * centre * np.arange(-1, 2))
        self.at_centre, self.slowness = (
            middle.real,
            (above - below).real / (2 * _SLOPE_STEP * centre),
        )
        self.absorption, index = 2 * float(middle.imag), middle * LIGHT_SPEED / centre
        if callable(curve) and abs(index - 1) < _VACUUM:
            warn(f"{name} is 1, as in vacuum: does it take the wavelength in m?", SymloWarning)
        if index.imag < 0:
            warn(f"{name} has a negative imaginary part, which is gain, not loss", SymloWarning)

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

    def require(self, needed: Range) -> None:
        slack = 4 * math.ulp(self.centre)
        if needed[0] < self.known[0] - slack or needed[1] > self.known[1] + slack:
            where = in_nm(*{self.centre + end for end in needed})
            raise ValueError(f"{self.covers(self.known)}, but it is needed at {where}")

    def covers(self, known: Range) -> str:
        where = in_nm(*(self.centre + end for end in known))
        if known == self.known:
            return f"the table {self.name} covers only {where}"
        return f"{self.name} is of use only for {where}"

    def usable(self, wanted: Range) -> Range:
        """As much of a range around the centre as the table covers, or the function behaves on."""
        if self.known != EVERYWHERE:
            return self.known
        low, high = np.clip(wanted, _REACH[0] * self.centre, _REACH[1] * self.centre)
        x = offsets(min(low, 0), max(high, 0))
        index = self._index(x)
        wild = x[~(np.abs(index / index[len(x) // 2] - 1) < _MOST_CHANGE)]
        tame = x[
            (x > max(wild[wild < 0], default=-math.inf))
            & (x < min(wild[wild > 0], default=math.inf))
        ]
        return tame[0], tame[-1]


def table_over_frequency(x: Array, near: Array, name: str) -> Array:
    """The first column of a table, which must reach into the range of these frequencies."""
    is_optical = near.min() > TWO_PI_C / WAVELENGTHS[1]
    if is_optical and x.min() >= WAVELENGTHS[0] and x.max() <= WAVELENGTHS[1]:
        x = TWO_PI_C / x
    elif x.max() < near.min() or near.max() < x.min():
        wanted = f"the frequencies of the grid, from {near.min():g} to {near.max():g}"
        if is_optical:
            middle = in_nm(math.sqrt(near.min() * near.max()))
            wanted = f"frequencies in rad/s or with wavelengths in m, near {middle}"
        raise ValueError(
            f"the table {name} must begin with {wanted}, "
            f"but it runs from {x.min():g} to {x.max():g}"
        )
    return x


def interpolated(
    x: Array, values: Array, name: str, needed: Array | None = None
) -> Callable[[Array], Array]:
    """An amplitude over frequency: a cubic spline through the rows, and zero beyond them.

    It warns of a table that ends where there is light, unless nothing beyond is `needed`.
    """
    spline, slack = _spline(x, values, 3, name), 4 * math.ulp(np.abs(x).max())
    low, high = x.min() - slack, x.max() + slack
    cut = [True, True] if needed is None else [needed.min() < low, needed.max() > high]
    if (end := np.abs(spline([low, high]) * cut).max()) > _CUT_OFF * np.abs(values).max():
        covered = in_nm(low, high) if low > TWO_PI_C / WAVELENGTHS[1] else f"{low:g} to {high:g}"
        warn(
            f"the table {name} covers {covered}, and is taken as zero beyond, "
            f"although it ends at {end / np.abs(values).max():.2g} of its peak",
            SymloWarning,
        )
    return lambda w: spline(np.clip(w, low, high)) * ((low <= w) & (w <= high))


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


def _spline(x: Array, values: Array, degree: int, name: str) -> Callable[..., Array]:
    from scipy.interpolate import make_interp_spline

    if len(x) != len(values):
        raise ValueError(f"the table {name} has columns of {len(x)} and of {len(values)} values")
    order = np.argsort(x)
    if (repeated := np.diff(x[order]) == 0).any():
        raise ValueError(f"the table {name} has two rows for {x[order][1:][repeated][0]:g}")
    return make_interp_spline(x[order], values[order], min(degree, len(x) - 1))
