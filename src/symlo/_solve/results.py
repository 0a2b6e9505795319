"""From the coordinates that a search ends at, to the LOs that a user is given."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from symlo._curves.curve import Curve, frozen
from symlo._grid.carriers import mean_delay, turns_of
from symlo._grid.frequencies import omega_grid
from symlo._infra.checks import Array
from symlo._optics.arms import Arm
from symlo._optics.offers import Offer
from symlo._optics.passed import Passed
from symlo._solve.optimum import Party
from symlo._solve.solve import Solution


def with_parties(
    solution: Solution,
    passed: Passed,
    offers: Sequence[Offer],
    arms: Sequence[Arm],
    seen: list[Array],
) -> tuple[Solution, list[Party]]:
    """The solution with unit vectors in its runs, and the record of each party's LO.

    Args:
        arms: With the transmissions as they were given.
        seen: What the source sees of each best LO.
    """
    best, parties, rows = solution.runs.index(solution.best), [], []
    images = cache(lambda: passed.source.images([v[None] for v in seen]))
    for party, (offer, arm) in enumerate(zip(offers, arms, strict=True)):
        held, point, phases = solution.rows[party], solution.points[party], solution.phases[party]
        if offer.arm.is_lossy:
            held = offer.held(point) * phases[:, None]
        rows.append(offer.unit_vectors(held))
        chosen = offer.chosen(point[best], phases[best], lambda party=party: images()[party][0])  # type: ignore[misc]
        mode = rows[-1][best]
        mode = mode.copy() if mode.imag.any() or not passed.source.traits.real else mode.real.copy()
        lo, laser, transmission = (c and frozen(c) for c in (chosen.lo, chosen.laser, arm.curve))
        grid, spectrum = (
            arm.axis.grid,
            mode / np.sqrt(1 if arm.axis.grid is None else arm.grid.weights),
        )
        if offer.has_functions:
            assert chosen.lo is not None
            spectrum = _on_grid(chosen.lo, arm)
        parties.append(
            Party(
                arm.axis.photons,
                mode,
                spectrum,
                grid,
                chosen.settings,
                chosen.edges,
                chosen.throughput,
                chosen.delay,
                resolved=held[best].copy() if offer.has_functions else None,
                _made_by=arm.axis.origin.of_result._replace(planner=None),
                _lo=lo,
                _laser=laser,
                _transmission=transmission,
                _carrier=0.0 if lo else _carrier(passed, party),
            )
        )
    if all(mine is theirs for mine, theirs in zip(rows, solution.rows, strict=True)):
        return solution, parties
    runs = [replace(run, mode=f) for run, f in zip(solution.runs, np.hstack(rows), strict=True)]
    return solution._replace(runs=runs, best=runs[best]), parties


def _on_grid(lo: Curve, arm: Arm) -> Array:
    """Its values at the points, on the grid's own clock and as a density in the grid's unit."""
    omega = omega_grid(arm.grid)
    clock = np.exp(-1j * (omega.time_zero or 0) * np.asarray(omega))
    return lo(omega) * clock * np.sqrt(omega.weights / arm.grid.weights)


def _carrier(passed: Passed, party: int) -> float:
    """When the photons come. An automatic grid shows that, but may fold an LO that comes later."""
    source, arm = passed.source, passed.arms[party]
    if source.traits.real or arm.axis.origin.purity is None or arm.is_lossy:
        return 0.0
    weights, modes = source.estimate().parties[party]
    return mean_delay(np.asarray(omega_grid(arm.grid)), turns_of(modes) @ weights)
