"""Down-conversion in a guide of any dispersion, into one party of photons or several.

    ψ = α(S)·Π h(ω_i)·∫₀^L g(z)·exp(i[k_P(S)·z + Σk(ω_i)·(L − z)]) dz,

less each party's own phase and group delay at its centre. All frequencies here are offsets from
their centres, and all wave numbers are multiplied by L. In four-wave mixing, k_P(S) is that of two
pump photons at S/2, and α has several terms: see `TwoPhotonPump`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from symlo._curves.centred import Amplitude, Index, blocks_light
from symlo._curves.spectra import FunctionOrTable
from symlo._grid.points import Grid
from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._sources.convolution import Convolution
from symlo._sources.joint import JointSource
from symlo._sources.profile import Profile, transform
from symlo._sources.rates import Rate
from symlo._sources.series import chebyshev_terms, lagrange_weights, likely_range
from symlo._sources.two_photon_pump import TwoPhotonPump
from symlo._tensor.origin import Origin

_NO_LIGHT = 1e-15  # No index is asked for where less of the peak amplitude is left.
_NO_LOSS = 1e-4  # A guide that loses less of its photons moves no figure beyond the grid's error.
_INTERPOLATED = 1e-11  # A wave between the rows may have this error, times its amplitude.
# The waves are sorted by the amplitudes exp(−d), down to that error.
_DIGITS = np.arange(1.0, 27, 2)
# No poling has a longer period in m, and every period in µm is a larger number.
_LONGEST_PERIOD = 0.1
_HIGHEST_ORDER = 15  # A period that would need a higher one is a mistake, such as one in mm for µm.


@dataclass(frozen=True)
class GuidedParty:
    photons: int
    filter: Amplitude
    index: Index


class Guide:
    """`laser` and `pump_index` are those of the real pump, and `pump` is the amplitude α(S)."""

    def __init__(
        self,
        parties: Sequence[GuidedParty],
        length: float,
        laser: Amplitude,
        pump_index: Index,
        pump_photons: int,
        poling: float | str | None,
        profile: FunctionOrTable | None,
        rate: Rate | None,
    ) -> None:
        self.parties, self.length, self.pump_photons = parties, length, pump_photons
        self.laser, self.pump, self.pump_index = laser, laser, pump_index
        if pump_photons == 2:
            pump_index.require_for(laser)
            noise = math.ulp(length * pump_index.at_centre)
            self.pump = TwoPhotonPump(laser, lambda x: self.pump_phase(2 * x) / 2, noise)
        made = sum(p.photons * p.index.at_centre for p in parties)
        self.unpoled = pump_photons * pump_index.at_centre - made
        self.mismatch = length * (self.unpoled - _grating(poling, self.unpoled))
        self.is_poled, self._given = poling is not None, (pump_photons, poling, profile)
        self.profile, self.rate = Profile(profile, length, self.mismatch), rate

    def varied(self, seed: int) -> "Guide":
        """A normalised guide with other indices that its tables allow."""
        parties = [replace(party, index=party.index.varied(seed)) for party in self.parties]
        pump_index = self.pump_index.varied(seed)
        return Guide(parties, self.length, self.laser, pump_index, *self._given, None)

    def joint(self, grids: Sequence[Grid]) -> JointSource:
        photons = [party.photons for party in self.parties]
        return JointSource(
            photons,
            grids,
            lambda j: self.photon(self.parties[j], grids[j]),
            self.amplitude,
            self.norm_for,
        )

    def norm_for(self, log_norm: float) -> float:
        return self.rate.epsilon(log_norm) if self.rate else 1.0

    def origin(self, party: GuidedParty, grid: Grid) -> Origin:
        """What the state on this grid takes for granted about the party's photons."""
        filtered = blocks_light(party.filter, grid - party.index.centre)
        if party.index.absorption <= 0:
            return Origin(filtered)
        # Photons are born as the pump's power and |g|² say. Other parties count as heralds, which
        # select the births that they survive.
        u, weights = self.profile.births()
        heralds = sum(p.photons * p.index.absorption for p in self.parties if p is not party)
        pump = self.pump_photons * self.pump_index.absorption
        decay = self.length * (pump * u + heralds * (1 - u))
        weights = weights * np.exp(decay[weights > 0].min() - decay, where=weights > 0, out=0 * u)
        survival = np.exp(-self.length * party.index.absorption * (1 - u)) @ weights / weights.sum()
        return Origin(filtered, float(survival) if survival < 1 - _NO_LOSS else 1.0)

    def pump_phase(self, s: Array) -> Array:
        """k_P(S) less its value at the centre, as seen by the first party's moving pulse."""
        index, count = self.pump_index, self.pump_photons
        own = count * (index(s / count) - index.at_centre)
        return self.length * (own - self.parties[0].index.slowness * s)

    def phase(self, party: GuidedParty, x: Array) -> Array:
        """The same for a photon. Then Δk·L = mismatch + pump_phase − Σ phase."""
        index = party.index
        return self.length * (index(x) - index.at_centre - self.parties[0].index.slowness * x)

    def lit_pump(self, s: Array) -> tuple[Array, Array, Array]:
        """Where the pump has light, and there a row of amplitudes and of phases for each term."""
        if isinstance(self.pump, TwoPhotonPump):
            terms, mismatches = self.pump.terms(s).T, self.pump.mismatches
        else:
            terms, mismatches = self.pump(s)[None], np.zeros(1)
        lit = np.abs(terms).max(axis=0) > _NO_LIGHT * self.pump.peak
        phase = self.pump_phase(s[lit]) if lit.any() else s[lit]
        return lit, terms[:, lit], phase + mismatches[:, None]

    def photon(self, party: GuidedParty, grid: Grid) -> Array:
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

    def unchecked_amplitude(
        self, photons: Sequence[Array], profile: Callable[[Array], Array]
    ) -> Array:
        s, q, factor = photons[0].copy()
        for x, phase, passed in photons[1:]:
            s, q, factor = s + x, q + phase, factor * passed
        values, (lit, pumps, phases) = np.zeros_like(factor), self.lit_pump(s.real)
        with np.errstate(over="ignore", invalid="ignore"):
            terms = zip(pumps, phases - q[lit], strict=True)
            values[lit] = factor[lit] * sum(pump * profile(y) for pump, y in terms)
        return values

    def amplitude(self, photons: Sequence[Array]) -> Array:
        """ψ, from the columns of `photon` that each photon takes."""
        values = self.unchecked_amplitude(photons, self.profile)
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
        return super().fingerprint() | {
            "conversion, gamma or pump_energy": rate and rate.log_factor
        }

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
        lit, pumps, phases = guide.lit_pump(offset + shifts)
        u, weights = guide.profile.rule(np.abs(phases - mean).max(initial=0) + spread)
        weights = lagrange_weights(2 * u - 1, depth).T * weights
        values = np.zeros((depth, len(shifts)), np.complex128)
        for pump, phase in zip(pumps, phases, strict=True):
            values[:, lit] += pump * transform(u, weights, phase - mean)
        return values

    @cached_property
    def _photon(self) -> Array:
        return self.guide.photon(self.guide.parties[0], self.grid)

    @cached_property
    def _interpolation(self) -> tuple[complex, float, int]:
        """The middle and the half-width of Σ phase, and the rows that this takes."""
        _, phase, factor = self._photon
        chances = np.abs(factor / np.abs(factor).max()) ** 2 * self.grid.weights
        lit, chances = chances > 0, chances / chances.sum()
        mean = self.photons * complex(chances @ phase)
        real, imag = (
            np.array(likely_range(part[lit], chances[lit], self.photons, _DIGITS))
            for part in (phase.real, phase.imag)
        )
        ends = real + 1j * imag
        # A quick wave may be followed less closely, as far as it is rare.
        errors, fewest = _INTERPOLATED * np.exp(_DIGITS - 1), []
        for middle in (mean, (mean + ends[:, -1].mean()) / 2, ends[:, -1].mean()):
            turns = np.abs(ends - middle).max(axis=0) / 2
            fewest.append((middle, 2 * turns[-1], chebyshev_terms(turns, errors)))
        return min(fewest, key=lambda choice: choice[2])


def _grating(poling: float | str | None, unpoled: float) -> float:
    """The poling's wave number, with the sign and the order that work against the mismatch."""
    if poling is None:
        return 0.0
    if isinstance(poling, str):
        checks.choice(poling, "poling", ["matched"])
        return unpoled
    period = checks.real(poling, "poling", positive=True, infinite=True)
    if _LONGEST_PERIOD < period < math.inf and 2 * math.pi / period < abs(unpoled) / 2:
        raise ValueError(f"poling must be a period in m, so {period:g} is too long: 19 µm is 19e-6")
    # Domains of alternating sign hold the odd harmonics of their period.
    order = 1 if period == math.inf else 2 * math.floor(abs(unpoled) * period / (4 * math.pi)) + 1
    return math.copysign(2 * math.pi * (order if order <= _HIGHEST_ORDER else 1) / period, unpoled)
