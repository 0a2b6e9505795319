"""The LOs that a pixelated pulse shaper can make from one laser.

Let the columns of B be the vectors that the state sees of each pixel's light, which has the norm 1
over all frequencies. Then ‖B‖ ≤ 1, and the overlap is ψ·conj(Bc)^N over unit vectors c. What the
state does not see, such as the satellite pulses of the pixels' steps, acts as loss.
"""

import copy
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._grid.frequencies import angular_grid, omega_points
from symlo._grid.points import as_grid
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint
from symlo._optics.arms import Arm
from symlo._optics.offers import Chosen, Offer
from symlo._search.sets import LOSet, Phases, Sphere

Laser: TypeAlias = Callable[[Array], ArrayLike] | ArrayLike

_UNUSED = 1e-10  # A pixel that gives less of the LO's amplitude holds only the search's rounding.
_DARK = 1e-140  # The square of a smaller share of the laser's peak would underflow.
_UNSEEN = 1e-13  # A combination of pixels of which the state sees less amplitude is left out.


@dataclass(frozen=True, eq=False)
class Shaper:
    """A laser's spectrum times one complex number for each pixel, for `optimize(within=…)`.

    The real pixels are optimised, however the grid's points lie among them. Light outside the edges
    is blocked.

    Args:
        laser: Its amplitude: a function of ω, a table as for the `pump` of `downconversion`, or
            samples on the JSA's grid.
        edges: The m + 1 boundaries of the pixels in the grid's unit, ascending or descending.
        phase_only: Whether every pixel passes all of its light.
        delay_line: Whether the search also chooses the laser's delay, which is `Optimum.delay`.
    """

    laser: Laser
    edges: ArrayLike
    _: KW_ONLY
    phase_only: bool = False
    delay_line: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.delay_line, bool | np.bool_):
            raise TypeError(
                f"delay_line must be True or False, not {self.delay_line!r}: a fixed delay is a "
                "phase of the laser, as from pulse(…, delay=)"
            )
        try:
            edges = np.asarray(as_grid(self.edges))
        except (ValueError, TypeError) as error:
            raise type(error)(str(error).replace("grid", "edges")) from None
        if len(edges) < 2:
            raise ValueError("edges must hold at least the two boundaries of one pixel")
        object.__setattr__(self, "edges", edges)


class Pixels(Offer):
    """A shaper behind one arm, at one setting of its delay line.

    Attributes:
        edges: Those of the pixels, over ω.
        norms: The amplitude of the laser in each pixel.
        lo_set: Its coordinates belong to the pixels that have light.
    """

    def __init__(self, shaper: Shaper, arm: Arm, edges: Array, laser: Curve, fades: bool) -> None:
        self.arm, self._shaper, self.has_delay_line = arm, shaper, shaper.delay_line
        self.edges, self._fades, self.delay, self.phase_only = edges, fades, 0.0, shaper.phase_only
        if shaper.delay_line:  # It starts where the laser meets the state.
            angular_grid(arm.grid, "a delay line")
            self.delay = arm.basis.delay + arm.delay - laser._delay
        self.laser = curves.scaled(laser, 1 / (curves.norm(laser) or 1))
        self._shaped = curves.between(self.laser, self.edges.min(), self.edges.max())
        self.norms = np.zeros(len(self.edges) - 1)
        if self._shaped is not None:
            at, weights = curves.nodes(self._shaped._walls, self.edges)
            power = weights * np.abs(self.laser(at)) ** 2
            self.norms = np.sqrt(np.bincount(pixel_of(at, self.edges), power, len(self.norms)))
        self._lit = np.flatnonzero(self.norms > _DARK * self.norms.max())
        self._moduli = self.norms[self._lit] / (np.linalg.norm(self.norms) or 1)
        self._set_up()

    @classmethod
    def of(cls, shaper: Shaper, arm: Arm) -> Self:
        edges = omega_points(np.asarray(shaper.edges), arm.grid)
        walls = arm.require_basis("a shaper's LO").walls
        if edges.max() <= walls[0] or edges.min() >= walls[-1]:
            raise ValueError(
                f"the edges, from {np.min(shaper.edges):.6g} to {np.max(shaper.edges):.6g}, miss "
                f"the grid, from {arm.grid.min():.6g} to {arm.grid.max():.6g}. They must be in the "
                "grid's unit"
            )
        return cls(shaper, arm, edges, *arm.laser(shaper.laser, "laser", edges))

    def delayed(self, delay: float) -> Self:
        other = copy.copy(self)
        other.delay = delay
        other._set_up()
        return other

    @property
    def light(self) -> Curve:
        """The laser between the outer edges, behind its delay line."""
        assert self._shaped is not None
        return through_delay_line(self._shaped, self.delay, self.edges)

    def _columns(self, arm: Arm) -> Array:
        """B, for the pixels that have light."""
        at, weights, values = arm.integrand(self.light, self.edges)
        owners, sampling = pixel_of(at, self.edges), arm.basis.at(at)
        columns = sampling.integrals_by_owner(weights * values, owners, len(self.norms))
        return arm.behind_samples(columns[:, self._lit] / self.norms[self._lit])

    def _set_up(self) -> None:
        if not self._lit.size or not (columns := self._columns(self.arm)).any():
            raise ValueError(
                "the laser has no light where the pixels meet the grid and the transmission. If it "
                "is a function, it must take ω in rad/s, or the points of a grid that has no unit"
            )
        left, values, right = np.linalg.svd(columns, full_matrices=False)
        rank = max(int(np.count_nonzero(values > _UNSEEN)), 1)
        span, self._right = left[:, :rank] * np.minimum(values[:rank], 1), right[:rank]
        self.lo_set: LOSet = Sphere(rank, span, adjoint(self._right) / self._moduli[:, None])
        if self.phase_only:
            self.lo_set = Phases(span, self._right, self._moduli)
        self.lo_set.lossy_span, self.lo_set.span_error = span, _UNSEEN

    def held(self, points: Array) -> Array:
        vectors = self.lo_set.vectors(points)
        vectors = vectors if self.phase_only else vectors @ self._right.conj()
        return vectors @ self._columns(self.arm.at_detector).T

    def chosen(self, point: Array, phase: complex, image: Callable[[], Array]) -> Chosen:
        of_lit = self.lo_set.settings(point, phase)
        assert of_lit is not None
        sizes, settings = np.abs(of_lit), np.zeros(len(self.norms), np.complex128)
        settings[self._lit] = of_lit / np.maximum(
            sizes[sizes * self._moduli > _UNUSED].max(), sizes
        )
        if self.phase_only:
            settings = np.exp(1j * np.angle(settings))
        passed = float(np.linalg.norm(self.norms * settings))
        lo = masked(self.light, self.edges, settings / passed)
        # A model of a laser that never fades has no power to compare with but that in the pixels.
        offered = 1.0 if self._fades else float(self.norms @ self.norms)
        delay, edges = self.delay if self.has_delay_line else None, np.asarray(self._shaper.edges)
        return Chosen(settings, lo, self.laser, edges, min(passed**2 / offered, 1.0), delay)


class Unshaped(Pixels):
    """A laser with only a delay line, which is a shaper of one pixel."""

    def __init__(self, laser: Laser, arm: Arm) -> None:
        arm.require_basis("within")
        edges = np.array((whole := whole_lo(laser, arm, "within")).limits)
        super().__init__(Shaper(whole, edges, delay_line=True), arm, edges, whole, True)

    def chosen(self, point: Array, phase: complex, image: Callable[[], Array]) -> Chosen:
        lo = super().chosen(point, phase, image).lo
        return Chosen(lo=lo, laser=self.laser, delay=self.delay)


def whole_lo(given: Laser, arm: Arm, name: str) -> Curve:
    """A function or a table as an LO, which has the norm 1 over all frequencies."""
    lo, fades = arm.laser(given, name)
    if not (norm := curves.norm(lo)):
        raise ValueError(
            f"{name} is zero wherever it was tried. A function must take ω in rad/s, or the points "
            "of a grid that has no unit"
        )
    if not fades:
        raise ValueError(
            f"{name} does not fade away from its centre, or is undefined where it still has light. "
            "An LO is normalised over all frequencies, so it must go to zero on both sides"
        )
    return curves.scaled(lo, 1 / norm)


def through_delay_line(laser: Curve, delay: float, edges: Array) -> Curve:
    """The middle of a shaper's edges keeps its phase."""
    return curves.delayed(laser, delay, (edges[0] + edges[-1]) / 2)


def masked(light: Curve, edges: Array, settings: Array) -> Curve:
    """The light behind pixels with these transmissions."""

    def envelope(at: Array) -> Array:
        return light._envelope(at) * np.append(settings, 0)[pixel_of(at, edges)]

    low, high = np.clip(light.limits, edges.min(), edges.max())
    walls = np.unique(np.clip(np.r_[light._walls, edges], low, high))
    return replace(light, _envelope=envelope, _walls=walls)


def pixel_of(points: Array, edges: Array) -> Array:
    """The pixel that holds each point, or −1. The two outer edges count as inside."""
    pixels = np.digitize(points, edges) - 1
    pixels[points == edges[0]], pixels[points == edges[-1]] = 0, len(edges) - 2
    return np.where(pixels < len(edges) - 1, pixels, -1)
