"""Which runs found the same optimum, and whether more starts could find a better one."""

import numpy as np

from symlo._infra.checks import Array
from symlo._search import tuning
from symlo._search.ascent import ascend
from symlo._search.problem import Landscape
from symlo._search.run import Run

_COMPARED = 256  # points at a time, against all


def ranked(runs: list[Run]) -> list[Run]:
    """Best first. Among equals the earliest converged run leads, so that a real LO stays real."""
    ordered = sorted(runs, key=lambda run: -run.eta)
    tied = [run for run in runs if run.eta >= ordered[0].eta * (1 - tuning.EQUAL_VALUE)]
    best = next((run for run in tied if run.residual <= tuning.POLISHED_RESIDUAL), ordered[0])
    return [best, *(run for run in ordered if run is not best)]


def distinct(landscape: Landscape, runs: list[Run], floor: float = 0) -> list[Run]:
    """The best run of each optimum whose overlap reaches `floor`, best first."""
    best, *others = ranked(runs)
    kept, left = [best], [run for run in others if run.eta >= floor]
    while left and len(kept) < tuning.MOST_POLISHED:
        alike = landscape.likeness(kept[-1].mode[None], points_of(left))[0]
        left = [run for run, x in zip(left, alike, strict=True) if x < 1 - tuning.SAME_VECTOR]
        kept, left = kept + left[:1], left[1:]
    return kept


def leaders(landscape: Landscape, points: Array) -> list[int]:
    """For each point, the index of the first one that lies at the same optimum."""
    found = np.full(len(points), -1)
    for k in range(len(points)):
        if found[k] < 0:
            alike = landscape.likeness(points[k : k + 1], points)[0] >= 1 - tuning.SAME_VECTOR
            found[alike & (found < 0)] = found[k] = k
    return found.tolist()


def points_of(runs: list[Run]) -> Array:
    return np.array([run.mode for run in runs])


def exhausted(landscape: Landscape, runs: list[Run]) -> bool:
    """Whether more starts are unlikely to find a better optimum.

    The share of runs that ended at an optimum seen only once estimates the chance that the next
    ends at a new one (Good and Turing). In a rugged landscape that stays high, but higher maxima
    tend to have wider basins, so many hits on the best one say as much.
    """
    runs = sorted(runs, key=lambda run: run.eta)
    values, best = np.array([run.eta for run in runs]), runs[-1]
    edges = np.flatnonzero(np.diff(values) > tuning.SAME_VALUE * best.eta)
    hits = np.diff([-1, *edges, len(runs) - 1])
    if len(runs) < landscape.fewest_starts(best.eta) or hits[-1] < tuning.FEW_HITS:
        return False
    if hits[-1] >= tuning.MANY_HITS:
        runs, rare = runs[-hits[-1] :], tuning.RARE_AMONG_TIES
    elif np.sum(hits == 1) > (rare := tuning.RARE) * len(runs):
        return False
    # The values repeat, but they may be those of many different vectors. On a ridge no vector
    # ever repeats, and values are all there is to count.
    lonely = _lonely(landscape, runs)
    return (
        len(lonely) <= rare * len(runs)
        or landscape.ceiling() <= best.eta * (1 + tuning.NARROW_GAP)
        or _on_a_ridge(landscape, lonely[-1].mode)
    )


def _lonely(landscape: Landscape, runs: list[Run]) -> list[Run]:
    points = points_of(runs)
    batches = np.array_split(points, -(-len(points) // _COMPARED))
    alike = [(landscape.likeness(x, points) >= 1 - tuning.SAME_VECTOR).sum(axis=1) for x in batches]
    return [run for run, count in zip(runs, np.concatenate(alike), strict=True) if count == 1]


def _on_a_ridge(landscape: Landscape, point: Array) -> bool:
    """Whether small kicks to an optimum fail to come back to one and the same point."""
    points = np.tile(point, (tuning.RIDGE_KICKS, 1))
    # A generator of its own leaves the starts that follow as they were.
    noise = np.random.default_rng(0).standard_normal(points.view(np.float64).shape)
    kicks = tuning.RIDGE_KICK * noise.view(points.dtype) / np.linalg.norm(noise[0])
    kicked = landscape.retract(points, landscape.project(points, kicks))
    ends = points_of(ascend(landscape, kicked, [""] * len(points), tuning.COARSE_GRADIENT))
    return bool(landscape.likeness(ends, ends).min() < 1 - tuning.RIDGE_DRIFT)
