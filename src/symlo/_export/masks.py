"""What a device of limited range and band can do to make an LO."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._grid.carriers import mean_delay, turns_of
from symlo._grid.frequencies import delay_phases, time_zero
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._optics.shaper import masked, through_delay_line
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
        band: "C", "L" or "C+L" if one of these was given, and else None.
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
        lo: It has the norm 1. It is None if no light passes.
        passed: The power that passes, in the units of the laser's curve.
    """

    fidelity: float
    lo: Curve | None = None
    passed: float = 0.0


class Target:
    """The LO that is wanted, and the light that it is made from, over optical frequencies.

    Args:
        shift: What takes the party's own frequencies to those.

    Attributes:
        pixels: The LO's own edges and settings, if it was found for a shaper with this laser.
        delay: Of the LO, after the laser.
        line: The part of it that those pixels leave to a delay line.
    """

    def __init__(self, party: Party, laser: Curve | None, shift: float) -> None:
        self.wanted = curves.shifted(party._shape, shift)
        self.light = laser or Curve(np.ones_like, np.array([0, 2 * self.wanted.limits[1]]))
        self.pixels, self.line = None, 0.0
        if laser is not None and party.edges is not None and party.settings is not None:
            # Before results kept their LOs, a laser counted from its party's own time zero.
            line = party.delay or (0.0 if party._has_lo else time_zero(party.grid))
            edges = party.edges + shift
            made = masked(through_delay_line(laser, line, edges), edges, party.settings)
            if _is_lo_of(party, curves.shifted(made, -shift)):
                self.pixels, self.line, self.wanted = (edges, party.settings), line, made
        self.low, self.high = self.wanted.limits
        self.delay = self.line if self.pixels and party.delay is not None else self._mean_delay()

    def _mean_delay(self) -> float:
        """That of the LO after the laser. A shaper's is in the steps between its pixels."""
        if self.pixels is not None:
            edges, settings = self.pixels
            middles = (edges[1:] + edges[:-1]) / 2
            sizes = np.abs(self.light(middles)) * np.sqrt(np.abs(np.diff(edges)))
            return self.line + mean_delay(middles, turns_of(settings * sizes))
        at, weights = curves.nodes(self.wanted._walls)
        (mine, power), (its, light) = (
            curves.slopes(c, at, weights) for c in (self.wanted, self.light)
        )
        shares = weights * power * (light > 0)
        return float(np.average(mine - its, weights=shares)) if shares.any() else 0.0

    def level(self, at: Array, widths: Array, decibels: float) -> float:
        """The ratio of the LO to the laser that counts as 0 dB, or 0 if they never meet.

        Dividing by a laser's faint wings would put 0 dB there, and the LO itself out of range.
        So 0 dB goes where the fidelity is best, and what lies above it is clipped.
        """
        offered, needed = np.abs(self.light(at)), np.abs(self.wanted(at))
        if not (ratios := _ratios(needed, offered)).any():
            return 0.0
        offered, needed = offered / offered.max(), needed / needed.max()

        def fidelity(level: float) -> float:
            made = _sizes(ratios, level, decibels) * offered
            made /= made.max()
            return float(
                (widths * made) @ needed / np.sqrt((widths @ made**2) * (widths @ needed**2))
            )

        levels = np.quantile(ratios[ratios > 0], np.linspace(0, 1, _LEVELS), method="nearest")
        scores = np.array([fidelity(level) for level in levels])
        return levels[np.argmax(scores >= scores.max() - _NEGLIGIBLE * (self.pixels is None))]

    def mask(self, at: Array, widths: Array, decibels: float, delay: float) -> Array:
        """The transmission within this range that comes nearest to the LO, less a delay."""
        if not (level := self.level(at, widths, decibels)):
            return np.zeros(len(at), np.complex128)
        ratios = _ratios(np.abs(self.wanted(at)), np.abs(self.light(at)))
        return _sizes(ratios, level, decibels) * np.exp(1j * self.phases(at, delay))

    def phases(self, at: Array, delay: float) -> Array:
        return np.angle(self.wanted(at)) - np.angle(self.light(at)) - delay * (at - self.centre)

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2 if self.pixels is None else self.pixels[0][[0, -1]].mean()

    def made(self, transmission: Callable[[Array], Array], breaks: Array, delay: float) -> Made:
        """The LO behind a transmission that is smooth between these breaks, and 0 beyond them."""
        mask = Curve(transmission, np.sort(breaks), delay, self.centre)
        lo = curves.product(self.light, mask, "the laser")
        if lo is None or not (norm := curves.norm(lo)):
            return Made(0.0)
        lo = curves.scaled(lo, 1 / norm)
        return Made(curves.likeness(lo, self.wanted), lo, norm**2)


def _ratios(needed: Array, offered: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(needed / offered, posinf=0)


def _sizes(ratios: Array, level: float, decibels: float) -> Array:
    clipped, floor = np.minimum(ratios, level) / level, 10 ** (-decibels / 20)
    return np.where(clipped < floor / 2, 0, np.maximum(clipped, floor))


def _is_lo_of(party: Party, made: Curve) -> bool:
    """An older result knows its LO only at the grid's points."""
    if party._has_lo:
        return curves.likeness(made, party.lo) > 1 - _SAME_LASER
    assert party.grid is not None
    values = made(party.grid) * delay_phases(party.grid, -time_zero(party.grid))
    sizes = np.linalg.norm(values) * np.linalg.norm(party.spectrum)
    return bool(abs(np.vdot(values, party.spectrum)) > (1 - _SAME_LASER) * sizes)
