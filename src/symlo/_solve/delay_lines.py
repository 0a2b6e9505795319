"""The search for the delay of each laser.

A pixel has one phase, so a mask can only approximate the slope of a delay. A delay line leaves it
less to make up for. At fixed delays the problem is that of any shaper, so the delays are an outer
search around it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._infra.checks import Array
from symlo._optics.offers import Offer
from symlo._optics.passed import Passed
from symlo._optics.shaper import Pixels, pixel_of
from symlo._search.ascent import ascend
from symlo._search.methods import METHODS
from symlo._search.problem import Objective, Problem
from symlo._solve.objectives import Aim, solve_for
from symlo._solve.solve import Solution, SolveOptions
from symlo._state.state import State

_SCANNED = 129, 2049  # A scan tries at least and at most this many delays.
_MOST_PANELS = 1000  # A scan may add this many panels to those that resolve the light itself.
_TURN = 25  # A panel follows a phase through this many radians.
# A scan covers _SPARE times the span of time that holds the share _MOST_LIGHT of the light.
_MOST_LIGHT, _SPARE = 0.99, 1.5
_MODES = 6  # This many Schmidt modes show when the photons come.
# Up to _GUESSES peaks of a scan are climbed, if they reach the share _RIVAL of the highest.
_GUESSES, _RIVAL = 3, 0.8
_DIFFERENCE = 1e-3  # This share of a pixel's own time gives the slope by a delay to 1e-7.
_FLAT, _MOST_STEPS = 1e-7, 40  # The climb over the delays ends at this slope, or after this many.
_GAIN, _MOST_ROUNDS = 1e-7, 3  # The mask is sought again if new delays gain this share.


class _Scan(NamedTuple):
    """The best `delays` of one line, the error that costs much, and the range that was scanned."""

    delays: list[float]
    scale: float
    reach: float


def solve_with_delay_lines(
    passed: Passed, offers: list[Offer], aim: Aim, options: SolveOptions
) -> tuple[Solution, list[Offer]]:
    """The best LOs with their delays. Only the bound on free LOs holds for every delay."""

    def search(offers: list[Offer] | None, **changes: Any) -> tuple[Solution, Objective | None]:
        sets = None if offers is None else [offer.lo_set for offer in offers]
        return solve_for(aim, passed, sets, replace(options, **changes))

    free, objective = search(None, method=METHODS["auto"], starts=None)
    seen = [rows[0] for rows in passed.seen([z[None] for z in free.modes])]
    matches = seen if objective else [x[0] for x in passed.source.images([v[None] for v in seen])]
    lines = _DelayLines(passed.source, objective, offers, matches)
    guesses = [scan.delays for scan in lines.scans]
    # The k-th start has each party's k-th guess, or its last.
    count = max(map(len, guesses))
    starts = np.array([np.pad(each, (0, count - len(each)), "edge") for each in guesses]).T
    _, delays = max((lines.climb(start, matches) for start in starts), key=lambda end: end[0])
    for rounds in range(1, _MOST_ROUNDS + 1):
        solution = search(offers := lines.at(delays), bound=None)[0]
        reached = lines.height(delays, solution.modes)
        height, better = lines.climb(delays, solution.modes)
        if rounds == _MOST_ROUNDS or height <= reached + _GAIN:
            break
        delays = better
    bound = free.bound
    if bound and aim.is_plain:
        bound = bound._replace(value=min(bound.value * (1 + passed.error), 1))
    return solution._replace(bound=bound), offers


class _DelayLines:
    """The best mask near a given LO, as a function of the delays."""

    def __init__(
        self, state: State, objective: Objective | None, offers: list[Offer], matches: list[Array]
    ) -> None:
        self._state, self._objective, self._offers = state, objective, offers
        self._lines = {
            j: x for j, x in enumerate(offers) if isinstance(x, Pixels) and x.has_delay_line
        }
        self.scans = [_scan(pixels, matches[party]) for party, pixels in self._lines.items()]

    def at(self, delays: Array) -> list[Offer]:
        offers = list(self._offers)
        for (party, pixels), delay in zip(self._lines.items(), delays.tolist(), strict=True):
            offers[party] = pixels.delayed(delay)
        return offers

    def height(self, delays: Array, modes: Sequence[Array]) -> float:
        """log η, at the optimum that these LOs lead to."""
        problem = Problem(self._state, [x.lo_set for x in self.at(delays)], self._objective)
        start = problem.points_near([f + 0j for f in modes], np.random.default_rng(0))
        return math.log(max(ascend(problem, start, [""])[0].eta, np.finfo(float).tiny))

    def climb(self, delays: Array, modes: Sequence[Array]) -> tuple[float, Array]:
        """The height of the nearest maximum, and its delays."""
        from scipy.optimize import minimize

        scales, reaches = np.array([scan[1:] for scan in self.scans]).T

        def depth_and_slopes(x: Array) -> tuple[float, Array]:
            steps = _DIFFERENCE * np.vstack([np.eye(len(x)), -np.eye(len(x))])
            depths = [-self.height(delays + scales * (x + step), modes) for step in [0 * x, *steps]]
            return depths[0], np.subtract(*np.split(np.array(depths[1:]), 2)) / (2 * _DIFFERENCE)

        found = minimize(
            depth_and_slopes,
            np.zeros(len(delays)),
            method="L-BFGS-B",
            jac=True,
            bounds=np.outer(reaches / scales, [-1, 1]),
            options={"gtol": _FLAT, "ftol": _FLAT**2, "maxfun": _MOST_STEPS},
        )
        return -float(found.fun), delays + scales * found.x


def _scan(pixels: Pixels, match: Array) -> _Scan:
    """The delays at which the pixels come nearest to the free LO, or to the photons themselves."""
    arm, light = pixels.arm, pixels.light
    basis, walls = arm.basis, arm.walls(pixels.light)
    targets = np.column_stack([match / np.abs(match).max(), arm.photon.columns[:, :_MODES]])
    targets = arm.behind_samples(targets.conj()).conj()

    def shared(at: Array) -> Array:
        return basis.at(at).values(targets) * arm.behind(at, light(at)).conj()[:, None]

    # The scan covers the times that the grid shows, and any at which the laser has its light.
    reach = _TURN / np.median(np.diff(basis.walls))
    reach = max(reach, _SPARE * _latest(Curve(lambda at: shared(at)[:, 0], walls)))
    more = np.linspace(
        walls[0], walls[-1], min(int(np.ptp(walls) * reach / _TURN), _MOST_PANELS) + 2
    )
    at, weights = curves.nodes(np.union1d(walls, more), pixels.edges)
    terms, owners = shared(at) * weights[:, None], pixel_of(at, pixels.edges)
    starts = np.flatnonzero(np.diff(owners, prepend=-2))
    sizes, norms = np.abs(terms[:, 0]) + np.finfo(float).tiny, pixels.norms[owners[starts]]
    middles = np.add.reduceat(sizes * (at - at[0]), starts) / np.add.reduceat(sizes, starts)
    offsets = at - at[0] - middles.repeat(np.diff(starts, append=len(at)))
    scale = min(1 / (math.sqrt(np.average(offsets**2, weights=sizes)) or 1 / reach), reach)

    delays = reach * np.linspace(-1, 1, int(np.clip(4 * reach / scale, *_SCANNED)))
    waves, turn = np.exp(-1j * delays[0] * offsets), np.exp(-1j * np.diff(delays)[0] * offsets)
    scores = np.empty((len(delays), targets.shape[1]))
    for row in scores:
        sums = np.abs(np.add.reduceat(terms * waves[:, None], starts))
        if pixels.phase_only:
            row[:] = sums.sum(axis=0)
        else:
            row[:] = np.linalg.norm(sums / np.maximum(norms, np.finfo(float).tiny)[:, None], axis=0)
        waves *= turn
    found: list[float] = []
    for each in scores[:, 0], np.linalg.norm(scores[:, 1:], axis=1):
        is_peak = (each >= np.r_[each[1:], 0]) & (each >= np.r_[0, each[:-1]])
        peaks = np.flatnonzero(is_peak & (each >= _RIVAL * each.max()))
        for delay in pixels.delay + delays[peaks[np.argsort(-each[peaks])][:_GUESSES]]:
            found += [delay] * all(abs(delay - other) > scale / 2 for other in found)
    return _Scan(found, scale, reach)


def _latest(curve: Curve) -> float:
    """The time, before or after zero, within which nearly all of a spectrum's light comes."""
    at, values = curves.even_samples(curve)
    energy = np.abs(np.fft.fft(values / (np.abs(values).max() or 1))) ** 2
    times = np.abs(2 * math.pi * np.fft.fftfreq(len(at), np.ptp(curve.limits) / len(at)))
    order = np.argsort(times)
    return float(
        times[order][np.searchsorted(np.cumsum(energy[order]), _MOST_LIGHT * energy.sum())]
    )
