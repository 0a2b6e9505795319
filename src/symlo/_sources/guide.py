"""Down-conversion in a guide of any dispersion, into one party of photons or several.

    ψ = α(S)·Π h(ω_i)·∫₀^L g(z)·exp(i[k_P(S)·z + Σk(ω_i)·(L − z)]) dz,

less each party's own phase and group delay at its centre. All frequencies here are offsets from
their centres, and all wave numbers are multiplied by L.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from symlo._grid.points import Condition, grid_weights
from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._sources.convolution import Convolution
from symlo._sources.curves import Amplitude, Index, blocks_light
from symlo._sources.profile import Profile, transform
from symlo._sources.rates import Rate
from symlo._sources.series import likely_range
from symlo._sources.spectra import Curve

_NO_LIGHT = 1e-15  # No index is asked for where less of the peak amplitude is left.
_NO_LOSS = 1e-4  # A guide that loses less of its photons moves no figure beyond the grid's error.
_INTERPOLATED = 1e-11  # A wave between the rows may have this error, times its amplitude.
# The waves are sorted by the amplitudes exp(−d), down to that error.
_DIGITS = np.arange(1.0, 27, 2)
# No poling has a longer period in m, and every period in µm is a larger number.
_LONGEST_PERIOD = 0.1


@dataclass(frozen=True)
class GuidedParty:
    photons: int
    filter: Amplitude
    index: Index


class Guide:
    def __init__(
        self,
        parties: Sequence[GuidedParty],
        length: float,
        pump: Amplitude,
        pump_index: Index,
        poling: float | str | None,
        profile: Curve | None,
        rate: Rate | None,
    ) -> None:
        self.parties, self.length, self.pump, self.pump_index = parties, length, pump, pump_index
        self.unpoled = pump_index.at_centre - sum(p.photons * p.index.at_centre for p in parties)
        self.mismatch = length * (self.unpoled - _grating(poling, self.unpoled))
        self.is_poled, self._given = poling is not None, (poling, profile)
        self.profile, self.rate = Profile(profile, length, self.mismatch), rate

    def varied(self, seed: int) -> "Guide":
        """A normalised guide with other indices that its tables allow."""
        parties = [replace(party, index=party.index.varied(seed)) for party in self.parties]
        pump_index = self.pump_index.varied(seed)
        return Guide(parties, self.length, self.pump, pump_index, *self._given, None)

    def norm_for(self, log_norm: float) -> float:
        return self.rate.epsilon(log_norm) if self.rate else 1.0

    def condition(self, party: GuidedParty, grid: Array) -> Condition:
        """What the state on this grid takes for granted about the party's photons."""
        filtered = blocks_light(party.filter, grid - party.index.centre)
        if party.index.absorption <= 0:
            return Condition(filtered)
        # Photons are born as the pump's power and |g|² say. Other parties count as heralds, which
        # select the births that they survive.
        u, weights = self.profile.births()
        heralds = sum(p.photons * p.index.absorption for p in self.parties if p is not party)
        decay = self.length * (self.pump_index.absorption * u + heralds * (1 - u))
        weights = weights * np.exp(decay[weights > 0].min() - decay, where=weights > 0, out=0 * u)
        survival = np.exp(-self.length * party.index.absorption * (1 - u)) @ weights / weights.sum()
        return Condition(filtered, float(survival) if survival < 1 - _NO_LOSS else 1.0)

    def pump_phase(self, s: Array) -> Array:
        """k_P(S) less its value at the centre, as seen by the first party's moving pulse."""
        index = self.pump_index
        return self.length * (index(s) - index.at_centre - self.parties[0].index.slowness * s)

    def phase(self, party: GuidedParty, x: Array) -> Array:
        """The same for a photon. Then Δk·L = mismatch + pump_phase − Σ phase."""
        index = party.index
        return self.length * (index(x) - index.at_centre - self.parties[0].index.slowness * x)

    def lit_pump(self, s: Array) -> tuple[Array, Array, Array]:
        """Where the pump has light, and its amplitude and phase there."""
        amplitude = self.pump(s)
        lit = np.abs(amplitude) > _NO_LIGHT * self.pump.peak
        return lit, amplitude[lit], self.pump_phase(s[lit]) if lit.any() else s[lit]

    def photon(self, party: GuidedParty, grid: Array) -> Array:
        """For each point: its offset, its `phase`, and the filter with the phase of the exit."""
        x = grid - party.index.centre
        passed, phase = party.filter(x), np.zeros(len(x), np.complex128)
        lit = np.abs(passed) > _NO_LIGHT * np.abs(passed).max()
        if not lit.any():
            raise ValueError("filter is zero on the whole grid, so the JSA is zero")
        phase[lit] = self.phase(party, x[lit])
        return np.array([x, phase, lit * passed * np.exp(1j * (phase - self.time_zero(party) * x))])

    def time_zero(self, party: GuidedParty) -> float:
        """How much later than the first party's one of its photons has crossed the whole guide."""
        return float(self.length * (party.index.slowness - self.parties[0].index.slowness))

    def amplitude(self, photons: Sequence[Array]) -> Array:
        """ψ, from the columns of `photon` that each photon takes."""
        s, q, factor = photons[0].copy()
        for x, phase, passed in photons[1:]:
            s, q, factor = s + x, q + phase, factor * passed
        values, (lit, pump, phase) = np.zeros_like(factor), self.lit_pump(s.real)
        with np.errstate(over="ignore", invalid="ignore"):
            values[lit] = pump * factor[lit] * self.profile(phase - q[lit])
        if not np.isfinite(values).all():
            raise ValueError(
                "the guide absorbs or amplifies by more than a float can hold: check the length, "
                "and the imaginary parts of the indices"
            )
        return values


@dataclass(frozen=True, eq=False)
class GuideSource(Convolution):
    """The guide's single party on a grid.

    Only Π exp(−i·phase·z/L) ties z to the single photons, and it turns slowly. So it is
    interpolated between a few z, which are the rows. The walk-off, the poling and the profile
    are all integrated into G, and cost no rows.
    """

    guide: Guide

    def norm_for(self, log_norm: float) -> float:
        return self.guide.norm_for(log_norm)

    def fingerprint(self) -> dict[str, object]:
        rate = self.guide.rate
        return super().fingerprint() | {"conversion or pump_energy": rate and rate.log_factor}

    def entries(self, tuples: Array) -> Array:
        return self.guide.amplitude([self._photon[:, column] for column in tuples.T])

    @property
    def depth(self) -> int:
        return self._interpolation[2]

    def rows(self) -> Array:
        (_, phase, factor), (mean, _, depth) = self._photon, self._interpolation
        u = (chebyshev.chebpts1(depth) + 1) / 2
        return factor * np.exp(-1j * np.outer(u, phase - mean / self.photons))

    def sums(self, shifts: Array) -> Array:
        guide, (mean, spread, depth) = self.guide, self._interpolation
        offset = self.photons * (self.middle - guide.parties[0].index.centre)
        lit, pump, phase = guide.lit_pump(offset + shifts)
        u, weights = guide.profile.rule(np.abs(phase - mean).max(initial=0) + spread)
        at_rows = chebyshev.chebvander(chebyshev.chebpts1(depth), depth - 1)
        at_rows[:, 1:] *= 2
        lagrange = at_rows @ chebyshev.chebvander(2 * u - 1, depth - 1).T / depth
        values = np.zeros((depth, len(shifts)), np.complex128)
        values[:, lit] = pump * transform(u, lagrange * weights, phase - mean)
        return values

    @cached_property
    def _photon(self) -> Array:
        return self.guide.photon(self.guide.parties[0], self.grid)

    @cached_property
    def _interpolation(self) -> tuple[complex, float, int]:
        """The middle and the half-width of Σ phase, and the rows that this takes."""
        from scipy.special import jv

        _, phase, factor = self._photon
        chances = np.abs(factor / np.abs(factor).max()) ** 2 * grid_weights(self.grid)
        lit, chances = chances > 0, chances / chances.sum()
        mean = self.photons * complex(chances @ phase)
        real, imag = (
            np.array(likely_range(part[lit], chances[lit], self.photons, _DIGITS))
            for part in (phase.real, phase.imag)
        )
        ends = real + 1j * imag
        # The Chebyshev coefficients of a wave are Bessel functions. A quick wave may be followed
        # less closely, as far as it is rare.
        errors, fewest = _INTERPOLATED * np.exp(_DIGITS - 1), []
        for middle in (mean, (mean + ends[:, -1].mean()) / 2, ends[:, -1].mean()):
            turns = np.abs(ends - middle).max(axis=0) / 2
            depth = math.ceil(turns[-1]) or 1
            while (np.abs(jv(depth, turns)) > errors).any():
                depth += 1
            fewest.append((middle, 2 * turns[-1], depth))
        return min(fewest, key=lambda choice: choice[2])


def _grating(poling: float | str | None, unpoled: float) -> float:
    """The poling's wave number, with the sign that works against the mismatch."""
    if poling is None:
        return 0.0
    if isinstance(poling, str):
        checks.choice(poling, "poling", ["matched"])
        return unpoled
    period = checks.real(poling, "poling", positive=True, infinite=True)
    if _LONGEST_PERIOD < period < math.inf and 2 * math.pi / period < abs(unpoled) / 2:
        raise ValueError(f"poling must be a period in m, so {period:g} is too long: 19 µm is 19e-6")
    return math.copysign(2 * math.pi / period, unpoled)
