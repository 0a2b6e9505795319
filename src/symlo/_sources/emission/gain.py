"""Pairs at any gain, integrated along the guide. docs/detection.md has the method."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from symlo._curves.features import Range
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint
from symlo._sources.emission.kerr import kerr_pump
from symlo._sources.emission.medium import (
    EvenLattice,
    Medium,
    clipped,
    hull,
    outlet_of,
    wave_numbers,
    widened,
)
from symlo._tensor.gain.pairs import MOST_SQUEEZED, Outlet, Pairs, check_gain

_MOST_POINTS, _MOST_SEGMENTS = 1200, 2048  # This many points take some seconds for each segment.
_CHANGE = 5e-4  # Doubling the segments may change the moments by this share.
# At high gain an error of the modes lets in the antisqueezed noise. So that change times exp(2r)
# must also be under this limit.
_AMPLIFIED_CHANGE = 0.1
# Loss and the Kerr effect converge to the second order, so a third of the last change is left as
# the error. If the change has fallen by this factor, only a seventh is left, and it may be larger.
_QUICK, _QUICK_CHANGE = 8, 1.2e-3
# The share _AT_RIM of the bright modes may lie at an end of the frequencies, or of the times. Less
# is allowed once exp(2r) exceeds _BRIGHT.
_AT_RIM, _BRIGHT = 1e-5, 100
_AT_RIM_WITH_EDGES = 1e-4  # A pump's hard edge leaves tails in time that no mesh holds.
_BEYOND_TABLE = 1e-3  # This much may be missed where an index table ends.
_RIM_SHARE, _GROWTH = 16, 1.3  # A rim is one point in this many. A mesh grows by this factor.
_DEPLETED = 1e-3  # A pump that loses this share of its photons costs 0.05 dB at high gain.
# Under _FAINT a gain is of first order, and under _DARK a filter passes no power.
_FAINT, _DARK = 1e-6, 1e-5


class Moments(NamedTuple):
    """⟨a†a⟩ of the first and the last photon of a pair as in `Pairs`, and ⟨ab⟩."""

    first: Array
    last: Array
    link: Array


class PairMesh:
    """A lattice for each party, which holds these windows and this time."""

    def __init__(self, medium: Medium, windows: Sequence[Range], finer: float) -> None:
        span, middles = medium.timing(windows)
        step, offset = medium.spacing(finer * span)
        self.lattices = [
            EvenLattice.over(window, step, offset, middle)
            for window, middle in zip(windows, middles, strict=True)
        ]
        a, b = self.lattices[0], self.lattices[-1]
        if max(a.count, b.count) > _MOST_POINTS:
            raise ValueError(
                f"the pairs of this source fill about {max(a.count, b.count)} modes, and symlo can "
                f"follow the gain of {_MOST_POINTS}. Shorten the pump, or give the filters of your "
                "experiment for all parties"
            )
        self._medium, self._sums = (
            medium,
            EvenLattice(step, 2 * offset, a.first + b.first, a.count + b.count - 1),
        )
        self._waves = [wave_numbers(medium.waves[j], self.lattices[j].points) for j in (0, -1)]
        self._places = np.add.outer(np.arange(a.count), np.arange(b.count))
        self._pump_phase = medium.pump_phase(self._sums.points)
        self._mismatch = self._pump_phase[self._places] - np.add.outer(*self._waves)

    def first_order(self, strength: float) -> Array:
        """⟨ab⟩ to that order, without the phases of the exit."""
        drive = self._medium.drive(self._sums.points, np.full(1, 0.5))[0]
        lost = np.exp(-np.add.outer(*(k.imag for k in self._waves)))
        matching = self._medium.profile(self._mismatch) * lost
        return strength * self._sums.step * drive[self._places] * matching

    def _generators(self, strength: float, count: int) -> Iterator[Array]:
        """For each segment, the integral of the matrix that drives (a, b†), without their loss."""
        medium, middles, step = self._medium, (np.arange(count) + 0.5) / count, self._sums.step
        drives, n = medium.drive(self._sums.points, middles), len(self._waves[0])
        if medium.is_ordered:
            matchings = medium.profile.segments(count, self._mismatch)
        else:
            matchings = itertools.repeat(medium.profile(self._mismatch) / count, count)
        if medium.laser:
            kerr = kerr_pump(medium, strength, self._sums, max(map(len, self._waves)), count)
            drives = drives + kerr.change * np.exp(-1j * np.outer(middles, self._pump_phase))
            speed = (medium.pump_phase(step * np.array([-1, 1])).real @ [-1, 1]) / 2
        for k, (drive, middle, matching) in enumerate(zip(drives, middles, matchings, strict=True)):
            generator = np.zeros((n + len(self._waves[1]),) * 2, np.complex128)
            generator[:n, n:] = strength * step * drive[self._places] * matching
            for own, waves, sign in (
                (slice(n), self._waves[0], 1),
                (slice(n, None), self._waves[1], -1),
            ):
                if medium.laser:
                    apart = np.subtract.outer(*[np.arange(len(waves))] * 2)
                    beats = np.subtract.outer(waves.real, waves.real)
                    shift = 2j * strength * step / count * kerr.power[k][apart]
                    shift *= np.exp(-1j * middle * beats)
                    shift *= np.sinc((speed * apart - beats) / (2 * math.pi * count))
                    generator[own, own] = shift if sign > 0 else shift.conj()
            yield generator

    def moments(self, strength: float, count: int) -> Moments:
        """At the exit, from an even number of segments."""
        n, losses = len(self._waves[0]), np.concatenate(self._waves).imag
        one, generators = np.eye(len(losses)), self._generators(strength, count)
        excess, transfer, place = 0 * one + 0j, None, 0.0
        for k, (early, late) in enumerate(zip(generators, generators, strict=True)):
            # Moving a sixth of their difference between two segments gives the fourth order.
            moved = (late - early) / 6
            for half, generator in enumerate((early - moved, late + moved)):
                middle = (2 * k + half + 0.5) / count
                left = np.exp(-middle * losses)
                generator[:n, n:] *= np.outer(left[:n], left[n:])
                generator[n:, :n] = generator[:n, n:].conj().T
                # This approximant of the exponential keeps the commutators exactly.
                change = np.linalg.solve(
                    one - generator / 2 + generator @ generator / 12, generator
                )
                transfer = one + change if transfer is None else transfer + change @ transfer
                if losses.any():
                    excess = _transferred(_damped(excess, losses * (middle - place)), transfer, n)
                    transfer, place = None, middle
        excess = _transferred(None, transfer, n) if transfer is not None else excess
        phases = np.exp(1j * np.r_[self._waves[0].real, -self._waves[1].real])
        excess = _damped(excess, losses * (1 - place)) * np.outer(phases, phases.conj())
        return Moments(excess[:n, :n], excess[n:, n:].conj(), excess[:n, n:])


def _damped(excess: Array, losses: Array) -> Array:
    return excess * np.outer(left := np.exp(-losses), left)


def _transferred(excess: Array | None, transfer: Array, n: int) -> Array:
    """The moments of (a, b†) above the vacuum's, with no difference of nearly equal terms."""
    to_a, to_b = transfer[:n, n:], transfer[n:, :n]
    link = transfer[:n, :n] @ adjoint(to_b)
    made = np.block([[to_a @ adjoint(to_a), link], [adjoint(link), to_b @ adjoint(to_b)]])
    return made if excess is None else made + transfer @ excess @ adjoint(transfer)


def integrated(
    medium: Medium, strength: float, is_wide: bool, arriving: Callable[[int], float]
) -> Pairs:
    """`arriving` is the mean number of a party's photons, to first order at the strength 1."""
    waves = medium.waves
    needed = [wave.window(is_wide) for wave in waves]
    (low, high), windows = medium.sums(needed), []
    for wave, own, other in zip(waves, needed, needed[::-1], strict=True):
        matched = wave.matched[0] + min(low, 0), wave.matched[1] + max(high, 0)
        partners = clipped((low - other[1], high - other[0]), hull(matched, own))
        windows.append(clipped(hull(own, partners), wave.known))
    finer = 1.0
    while True:
        mesh = PairMesh(medium, windows, finer)
        outlets = list(map(outlet_of, waves, mesh.lattices, needed))
        passed = [np.linalg.norm(outlets[j].columns, axis=0) for j in (0, -1)]
        moments, count = _converged(mesh, strength, medium.kerr_phase * strength, passed)
        wider, is_folded = _checked(medium, mesh, windows, moments, passed)
        if wider == windows and not is_folded:
            break
        windows, finer = wider, finer * (_GROWTH if is_folded else 1)
        # The gain may also spread the light that passes.
        needed = [
            clipped(hull(own, window), wave.passing) if _is_bright(moments) else own
            for own, window, wave in zip(needed, windows, waves, strict=True)
        ]
    if np.trace(moments.first).real > _DEPLETED * medium.pump_photons(strength):
        raise ValueError(
            f"the pairs take over {_DEPLETED:.1%} of the pump's photons, and symlo leaves out its "
            "depletion: lower the gain"
        )
    normal = [moments.first, moments.last][: len(waves)]
    outlets = list(map(_with_light, outlets, normal))
    known: dict[int, float] = {}

    def beyond(party: int) -> float:
        if max(outlets[party].cuts) > _DARK and party not in known:
            weak = _FAINT / np.linalg.norm(mesh.first_order(1))
            faint = Pairs(outlets, mesh.moments(weak, count)[:2], moments.link)
            known[party] = strength**2 * max(arriving(party) - faint.inside(party) / weak**2, 0)
        return known.get(party, 0.0)

    return Pairs(outlets, normal, moments.link, beyond)


def _is_bright(moments: Moments) -> bool:
    return bool(np.trace(moments.first).real > 1)


def _with_light(outlet: Outlet, normal: Array) -> Outlet:
    return outlet._replace(light=outlet.columns @ (normal / np.abs(normal).max()))


def _amplification(moments: Moments) -> float:
    """About exp(2r) of the strongest mode."""
    return 1 + 4 * float(np.linalg.eigvalsh(moments.first)[-1]) if _is_bright(moments) else 1.0


def _converged(
    mesh: PairMesh, strength: float, kerr: float, passed: list[Array]
) -> tuple[Moments, int]:
    """With twice the segments, until that no longer matters."""
    gain = float(np.linalg.norm(mesh.first_order(strength), 2))
    check_gain(gain, MOST_SQUEEZED)
    count = 2 ** math.ceil(math.log2(max(2, 4 * gain, 4 * kerr)))
    weights = np.outer(passed[0], passed[0]), np.outer(passed[1], passed[1]), np.outer(*passed)
    coarse, last_change = mesh.moments(strength, count), 0.0
    while (count := 2 * count) <= _MOST_SEGMENTS:
        fine = mesh.moments(strength, count)
        check_gain(math.log(amplification := _amplification(fine)) / 2, MOST_SQUEEZED)
        change = max(
            _size((new - old) * w) / _size(new * w)
            for new, old, w in zip(fine, coarse, weights, strict=True)
        )
        allowed = _QUICK_CHANGE if last_change >= _QUICK * change else _CHANGE
        if change <= min(allowed, _AMPLIFIED_CHANGE / amplification):
            return fine, count
        coarse, last_change = fine, change
    raise ValueError(f"the gain does not converge in {_MOST_SEGMENTS} steps along the guide")


def _size(matrix: Array) -> float:
    peak = float(np.abs(matrix).max()) or 1.0
    return peak * float(np.linalg.norm(matrix / peak))


def _checked(
    medium: Medium, mesh: PairMesh, windows: list[Range], moments: Moments, passed: list[Array]
) -> tuple[list[Range], bool]:
    """The windows that the light needs, and whether it folds over in time.

    Both are judged on all that is coupled to the passing modes, each by its squared weight.
    """
    allowed = _AT_RIM / max(_amplification(moments) / _BRIGHT, 1)
    links = moments.link, moments.link.T
    wider, is_folded = [], False
    for j, (wave, lattice, window) in enumerate(
        zip(medium.waves, mesh.lattices, windows, strict=True)
    ):
        own, other, normal = passed[j][:, None], passed[1 - j], moments[j]
        link = links[j] * other / np.abs(links[j]).max()
        partners = link @ adjoint(own * link)
        partners /= _size(own * partners)
        # Those photons stimulate others in turn, which come back into the passing modes.
        returning = normal @ (own * own * partners)
        returning /= max(_size(own * returning), 1)
        power = np.sum(np.abs(partners) ** 2 + np.abs(returning) ** 2, axis=1)
        rim, ends = max(len(power) // _RIM_SHARE, 2), list(window)
        for side, leak in enumerate((power[:rim].sum(), power[-rim:].sum())):
            if leak > allowed and window[side] != wave.known[side]:
                ends[side] = clipped(widened(window, 2 * _GROWTH - 1), wave.known)[side]
            elif leak > _BEYOND_TABLE and wave.is_table:
                raise ValueError(f"the pairs' partners lie beyond the index: {wave.plan.unknown}")
        wider.append((ends[0], ends[1]))
        taper = np.sin(np.pi * (np.arange(len(power)) + 0.5) / len(power)) ** 2
        slow = (
            partners
            * (np.minimum(4 * taper, 1) * np.exp(-1j * lattice.delay * lattice.points))[:, None]
        )
        pulse = np.sum(np.abs(np.fft.fft(slow, axis=0)) ** 2, axis=1)
        late = pulse[np.abs(np.fft.fftfreq(len(pulse))) >= 0.5 - 1 / _RIM_SHARE].sum() / pulse.sum()
        is_folded |= bool(late > (_AT_RIM_WITH_EDGES if medium.pump.edges else allowed))
    return wider, is_folded
