"""The LOs that a pixelated pulse shaper can make from one laser."""

import copy
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.amplitudes import SpectrumTable
from symlo._curves.rows import is_table
from symlo._grid.continuum import Continuum, mean_delay
from symlo._grid.frequencies import angular_grid, angular_points, quantity_of, time_zero
from symlo._grid.points import as_grid, grid_weights
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._optics.transmission import on_grid
from symlo._search.sets import LOSet, Phases, Sphere
from symlo._solve.optimum import Party

Spectrum: TypeAlias = Callable[[Array], ArrayLike] | ArrayLike

_UNUSED = 1e-10  # A pixel that gives less of the LO's amplitude holds only the search's rounding.
_OVERSHOOT = 2  # An interpolated pixel stays within this factor of those on either side.
_WING_POINTS, _WINGS = 512, 12  # Each wing is twice as wide as the last, out to 4000 windows.
_FAINT = 1e-9  # A wing with this share of the laser's power is the last.


@dataclass(frozen=True, eq=False)
class Shaper:
    """A laser's spectrum times one complex number for each pixel, for `optimize(within=…)`.

    On an automatic grid the real pixels are optimised. On a grid of your own, each point belongs
    to the pixel that it lies in. Light outside the edges is blocked.

    Args:
        laser: Its amplitude: a function of frequency, a table as for the `pump` of
            `downconversion`, or samples on the JSA's grid.
        edges: The m + 1 boundaries of the pixels in the grid's unit, ascending or descending.
        phase_only: Whether every pixel passes all of its light.
        delay_line: Whether the search also chooses the laser's delay, which is `Optimum.delay`.
    """

    laser: Spectrum
    edges: ArrayLike
    _: KW_ONLY
    phase_only: bool = False
    delay_line: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.delay_line, bool | np.bool_):
            raise TypeError(
                f"delay_line must be True or False, not {self.delay_line!r}: a fixed delay is a "
                "phase of the laser"
            )
        try:
            edges = np.asarray(as_grid(self.edges))
        except (ValueError, TypeError) as error:
            raise type(error)(str(error).replace("grid", "edges")) from None
        if len(edges) < 2:
            raise ValueError("edges must hold at least the two boundaries of one pixel")
        object.__setattr__(self, "edges", edges)


class Laser:
    """The amplitude at any frequency. Samples are interpolated, and are zero beyond their grid."""

    def __init__(self, spectrum: Spectrum, grid: Array) -> None:
        if isinstance(spectrum, SpectrumTable) or is_table(spectrum):
            spectrum = _per_grid_unit(on_grid(spectrum, "laser", grid), grid)
        self._grid, self._function = grid, spectrum if callable(spectrum) else None
        self.samples = (
            self(np.array(grid)) if callable(spectrum) else checks.finite(spectrum, "laser")
        )
        if self.samples.shape != grid.shape:
            raise ValueError(
                f"laser must be a function, or have the grid's shape {grid.shape}, "
                f"not {self.samples.shape}"
            )
        self.mode = self.samples * np.sqrt(grid_weights(grid))

    def __call__(self, at: Array) -> Array:
        if self._function is None:
            return Continuum(self._grid, mean_delay(self._grid, self.mode)).spectrum(self.mode, at)
        values = checks.finite(self._function(at.copy()), "the laser's spectrum")
        if values.shape not in ((), at.shape):
            raise ValueError(
                f"laser must return its argument's shape {at.shape}, not {values.shape}"
            )
        return np.broadcast_to(values, at.shape)

    def power_outside(self, low: float, high: float, inside: float) -> float:
        """∫|laser|² beyond a range that holds `inside`. It is 0 for a model that never fades."""
        total, width = 0.0, high - low
        for wing in range(_WINGS if self._function else 0):
            step = width * 2**wing / _WING_POINTS
            offsets = width * (2**wing - 1) + step * (np.arange(_WING_POINTS) + 0.5)
            try:
                with np.errstate(all="ignore"):
                    values = self(np.concatenate([low - offsets[::-1], high + offsets]))
            except ValueError:  # A table has ended.
                return total
            total += (more := step * float(np.sum(np.abs(values) ** 2)))
            if more <= _FAINT * (inside + total):
                return total
        return 0.0


def _per_grid_unit(amplitude: Callable[[Array], Array], grid: Array) -> Callable[[Array], Array]:
    """A table's square is a density over ω, and a step of wavelength holds more in the blue."""
    if quantity_of(grid) != "wavelength":
        return amplitude
    return lambda at: amplitude(at) * grid.min() / np.maximum(at, np.finfo(float).eps * grid.min())


class PixelMask:
    """A shaper on one party's grid, in which each point takes the transmission of its pixel.

    Attributes:
        lo_set: Its coordinates belong to the pixels that have light.
    """

    DARK = 1e-140  # The square of a smaller share of the laser's peak would underflow.

    def __init__(self, shaper: Shaper, grid: Array) -> None:
        self.grid, self.phase_only, self.has_delay_line = grid, shaper.phase_only, shaper.delay_line
        self.edges, self._delay = np.asarray(shaper.edges), 0.0
        if shaper.delay_line:
            angular_grid(grid, "a delay line")
        self._laser = Laser(shaper.laser, grid)
        self._lit, self._moduli, self.lo_set = self._pixels()

    def delayed(self, delay: float) -> Self:
        other = copy.copy(self)
        other._delay = delay
        other._lit, other._moduli, other.lo_set = other._pixels()
        return other

    def light(self, at: Array) -> Array:
        """The laser behind its delay line."""
        return self._laser(np.array(at)) * self._delay_phases(at)

    def _delay_phases(self, at: Array) -> Array:
        return delay_line(self._delay, self.edges, at, self.grid)

    def _pixels(self) -> tuple[Array, Array, LOSet]:
        """The pixels that have light, the unit vector of their amplitudes, and their set."""
        pixels = pixel_of(self.grid, self.edges)
        light = self._laser.mode * self._delay_phases(self.grid) * (pixels >= 0)
        self._check_light(light[pixels >= 0])
        light = light / np.abs(light).max()
        lit = np.unique(pixels[np.abs(light) > self.DARK])
        columns = light[:, None] * (pixels[:, None] == lit)
        moduli = np.linalg.norm(columns, axis=0)
        columns, moduli = columns / moduli, moduli / np.linalg.norm(moduli)
        if self.phase_only:
            return lit, moduli, Phases(columns, moduli)
        return lit, moduli, Sphere(len(moduli), columns, np.diag(1 / moduli))

    def _check_light(self, light: Array) -> None:
        """`light` has the laser's values where the pixels meet the grid."""
        grid, edges = self.grid, self.edges
        if not light.size:
            raise ValueError(
                f"the edges, from {edges.min():.6g} to {edges.max():.6g}, miss the grid, from "
                f"{grid.min():.6g} to {grid.max():.6g}. They must be in the grid's unit"
            )
        if not light.any():
            low, high = np.clip([grid.min(), grid.max()], edges.min(), edges.max())
            raise ValueError(
                f"the laser has no light where the pixels meet the grid, between "
                f"{low:.6g} and {high:.6g}"
            )

    def finished(self, party: Party) -> tuple[Party, Array]:
        """The record with the setting of every pixel, and the vector of the real LO."""
        assert party.settings is not None
        settings = self._settings(party.settings)
        real, throughput = self._realised(settings, party.mode)
        return self._with_settings(party, settings, throughput), real

    def _with_settings(self, party: Party, settings: Array, throughput: float) -> Party:
        delay = self._delay + time_zero(self.grid) if self.has_delay_line else None
        throughput = float(throughput)
        return replace(
            party, settings=settings, edges=self.edges, throughput=throughput, delay=delay
        )

    def _settings(self, of_lit: Array) -> Array:
        """The transmission of every pixel, from the settings that `lo_set` gives."""
        sizes, settings = np.abs(of_lit), np.zeros(len(self.edges) - 1, np.complex128)
        settings[self._lit] = of_lit / np.maximum(
            sizes[sizes * self._moduli > _UNUSED].max(), sizes
        )
        self._fill(settings)
        if self.phase_only:
            settings = np.exp(1j * np.angle(settings))
        return settings / np.abs(settings).max()

    def _realised(self, settings: Array, mode: Array) -> tuple[Array, float]:
        """The vector that the real, continuous LO amounts to, and the mask's throughput."""
        grid, edges, laser = self.grid, self.edges, self._laser
        continuum = Continuum(grid, mean_delay(grid, mode))
        at, weights = continuum.nodes(edges, np.linspace(edges[0], edges[-1], 4 * len(grid)))
        unshaped = self.light(at)
        peak = np.abs(unshaped).max()
        shaped = unshaped / peak * np.append(settings, 0)[pixel_of(at, edges)]
        passed, offered = (float(weights @ np.abs(x) ** 2) for x in (shaped, unshaped / peak))
        offered += laser.power_outside(at[0], at[-1], offered * peak**2) / peak**2
        return continuum.vector(at, weights * shaped) / passed**0.5, float(passed / offered)

    def _fill(self, settings: Array) -> None:
        """Give the pixels that hold no grid point the LO's interpolated spectrum, in place."""
        grid, edges, laser = self.grid, self.edges, self._laser
        pixels, centres = pixel_of(grid, edges), (edges[1:] + edges[:-1]) / 2
        inside, held = grid[pixels >= 0], np.unique(pixels[pixels >= 0])
        empty = np.setdiff1d(np.arange(len(settings)), held)
        if empty.size:
            made = laser.samples * self._delay_phases(grid) * settings[pixels]
            mode = made[pixels >= 0] * np.sqrt(grid_weights(inside))
            wanted = Continuum(inside, mean_delay(inside, mode)).spectrum(mode, centres[empty])
            offered = self.light(centres[empty])
            after = np.searchsorted(held, empty)
            sides = np.abs(settings[held[np.clip([after - 1, after], 0, len(held) - 1)]])
            with np.errstate(all="ignore"):
                sizes = np.nan_to_num(np.abs(wanted) / np.abs(offered))
            sizes = np.minimum(sizes, _OVERSHOOT * sides.max(axis=0))
            settings[empty] = sizes * np.exp(1j * (np.angle(wanted) - np.angle(offered)))


def delay_line(delay: float, edges: Array, at: Array, grid: Array) -> Array:
    """A delay's factors, at points in a grid's unit. The middle of the edges keeps its phase."""
    if not delay:
        return np.ones(len(at))
    middle = angular_points(edges[[0, -1]], grid).mean()
    return np.exp(1j * delay * (angular_points(at, grid) - middle))


def pixel_of(points: Array, edges: Array) -> Array:
    """The pixel that holds each point, or −1. The two outer edges count as inside."""
    pixels = np.digitize(points, edges) - 1
    pixels[points == edges[0]], pixels[points == edges[-1]] = 0, len(edges) - 2
    return np.where(pixels < len(edges) - 1, pixels, -1)
