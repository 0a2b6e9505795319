"""What a device of limited range and band can do to make an LO."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symlo._grid.continuum import Continuum, mean_delay
from symlo._grid.frequencies import time_zero
from symlo._grid.points import grid_weights
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._optics.shaper import Laser, delay_line, pixel_of
from symlo._solve.optimum import Party

_SAME_LASER = 1e-6  # The part of an LO that its pixels and its own laser leave unexplained.
_LEVELS = 200  # This many transmissions are tried as the one that counts as 0 dB.
_NEGLIGIBLE = 1e-5  # A loss of fidelity that is gladly paid for more light.


@dataclass(frozen=True, eq=False)
class Mask(Displayed):
    """What `export` wrote.

    Attributes:
        frequencies: Of the rows, in rad/s.
        transmission: The complex amplitude of each row, at most 1 in modulus.
        delay: Taken out of the phase, in s. The LO needs this much more delay than the laser has.
            All parties' delays count from one time.
        eta: The overlap that the LO keeps when it is made this way.
        throughput: The share of the laser's power that passes, or None without a laser.
        band: "C", "L" or "C+L", as given or as chosen for a .wsp. It is None for any other band.
    """

    frequencies: Array = field(repr=False)
    transmission: Array = field(repr=False)
    delay: float
    eta: float
    throughput: float | None
    band: str | None = None


class Made(NamedTuple):
    """An LO that a mask makes.

    Attributes:
        fidelity: Its likeness |⟨f|g⟩| to the wanted one.
        integrand: Some frequencies, and its values there times their weights.
    """

    fidelity: float
    integrand: tuple[Array, Array]
    throughput: float


class Target:
    """The LO that is wanted, and the light that it is made from, at any frequency.

    Attributes:
        pixels: The LO's own edges and settings, if it was found for a shaper with this laser.
        delay: Of the LO, after the laser.
        line: The part of it that those pixels leave to a delay line.
    """

    def __init__(self, party: Party, grid: Array, laser: Laser | None, shift: float) -> None:
        self._mode, self.laser, self.pixels, self.line = party._shape, laser, None, 0.0
        self.continuum = Continuum(grid, mean_delay(grid, self._mode))
        self.low, self.high = self.continuum.low, self.continuum.high
        self.delay = mean_delay(grid, self._mode * np.exp(-1j * np.angle(self.light(grid))))
        if laser is None or party.edges is None or party.settings is None or party.grid is None:
            return
        edges, samples = party.edges + shift, party.spectrum * np.sqrt(grid_weights(grid))
        line = 0.0 if party.delay is None else party.delay - time_zero(party.grid)
        made = laser.mode * np.append(party.settings, 0)[pixel_of(party.grid, party.edges)]
        made = made * delay_line(line, edges, grid, grid)
        made = made / max(np.abs(made).max(), np.finfo(float).tiny)
        likeness = (1 - _SAME_LASER) * np.linalg.norm(made) * np.linalg.norm(samples)
        if abs(np.vdot(made, samples)) > likeness:
            self.pixels, self.low, self.high = (edges, party.settings), edges.min(), edges.max()
            self.line, self.delay = line, self.delay if party.delay is None else line

    def light(self, at: Array) -> Array:
        return np.ones(len(at)) if self.laser is None else self.laser(np.array(at))

    def wanted(self, at: Array) -> Array:
        if self.pixels is None:
            return self.continuum.spectrum(self._mode, at)
        edges, settings = self.pixels
        light = self.light(at) * delay_line(self.line, edges, at, at)
        return light * np.append(settings, 0)[pixel_of(at, edges)]

    def mask(self, at: Array, widths: Array, decibels: float, delay: float) -> Array:
        """The transmission within this range that comes nearest to the LO, less a delay.

        Dividing by a laser's faint wings would put 0 dB there, and the LO itself out of range.
        So 0 dB goes where the fidelity is best, and what lies above it is clipped.
        """
        light, wanted = self.light(at), self.wanted(at)
        if not (light * wanted).any():
            return np.zeros(len(at), np.complex128)
        offered, needed = np.abs(light) / np.abs(light).max(), np.abs(wanted) / np.abs(wanted).max()
        with np.errstate(all="ignore"):
            ratio = np.where((offered > 0) & np.isfinite(needed / offered), needed / offered, 0)
        floor = 10 ** (-decibels / 20)

        def sizes(level: float) -> Array:
            clipped = np.minimum(ratio, level) / level
            return np.where(clipped < floor / 2, 0, np.maximum(clipped, floor))

        def fidelity(level: float) -> float:
            made = sizes(level) * offered
            made /= made.max()
            return float(
                (widths * made) @ needed / np.sqrt((widths @ made**2) * (widths @ needed**2))
            )

        levels = np.quantile(ratio[ratio > 0], np.linspace(0, 1, _LEVELS), method="nearest")
        scores = np.array([fidelity(level) for level in levels])
        level = levels[np.argmax(scores >= scores.max() - _NEGLIGIBLE * (self.pixels is None))]
        return sizes(level) * np.exp(1j * self.phases(at, delay))

    def phases(self, at: Array, delay: float) -> Array:
        return np.angle(self.wanted(at)) - np.angle(self.light(at)) - delay * (at - self.centre)

    @property
    def dark(self) -> Made:
        return Made(0.0, (np.array([self.centre]), np.zeros(1)), 0.0)

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    def made(self, transmission: Callable[[Array], Array], breaks: Array, delay: float) -> Made:
        at, weights = self.continuum.nodes(breaks, *(self.pixels or ())[:1])
        light, wanted = self.light(at), self.wanted(at)
        peak = np.abs(light).max()
        field = light * transmission(at) * np.exp(1j * delay * (at - self.centre))
        if not (brightest := np.abs(field).max()):
            return self.dark
        field, wanted = field / brightest, wanted / np.abs(wanted).max()
        passed, offered, needed = (
            float(weights @ np.abs(x) ** 2) for x in (field, light / peak, wanted)
        )
        if self.laser is not None:
            offered += self.laser.power_outside(at[0], at[-1], offered * peak**2) / peak**2
        return Made(
            float(abs(np.vdot(wanted, weights * field))) / (passed * needed) ** 0.5,
            (at, weights * field / passed**0.5),
            float(passed / offered * (brightest / peak) ** 2),
        )
