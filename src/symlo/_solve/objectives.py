"""The `objective` of `optimize`, and the solve that each one takes."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from symlo._bounds import rounding
from symlo._bounds.proof import Bound, value_gap
from symlo._bounds.statistics import corners
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.linalg import applied
from symlo._optics.light import Light
from symlo._optics.passed import Passed
from symlo._search.methods import METHODS
from symlo._search.problem import Objective
from symlo._search.run import Run
from symlo._search.sets import LOSet, Sphere
from symlo._search.statistics import Detection, Negativity, Score, WeightedSum
from symlo._solve.counted import LightCounter, MeanLimits
from symlo._solve.solve import Solution, SolveOptions, solve, solve_within
from symlo._solve.spans import Darkest, darkest, solve_from_eigenvectors
from symlo._solve.squeezed import solve_squeezing
from symlo._state.number_states import LEAST_NEGATIVITY, after_loss

Goal: TypeAlias = str | tuple[float, ...]
"""An objective as a result records it: its name, or the weights of P₀…P_N."""

NAMES = "overlap", "negativity", "squeezing"
# A step of the search for negativity costs N³, which takes seconds at this many photons.
_MOST_PHOTONS = 1000
_METHOD = "statistics"
_SOME_NEGATIVITY = 0.6  # A photon behind this efficiency sets the least scale of a negativity.


def checked_objective(objective: Any, photons: tuple[int, ...]) -> Goal:
    if isinstance(objective, str) and checks.choice(objective, "objective", NAMES) != "negativity":
        return objective
    if len(photons) > 1:
        raise ValueError(
            f"this objective is about one detector, but the state has {len(photons)} parties: "
            "herald on the others first, with .heralded(party)"
        )
    if isinstance(objective, str):
        if photons[0] > _MOST_PHOTONS:
            raise ValueError(
                f"the search for the negativity of {photons[0]} photons would take too long: the "
                f"limit is {_MOST_PHOTONS}"
            )
        return objective
    if callable(objective) or objective is None:
        raise TypeError(f"objective must be one of {NAMES} or N + 1 weights, not {objective!r}")
    weights, (order,) = checks.finite(objective, "objective"), photons
    if weights.shape != (order + 1,) or np.iscomplexobj(weights):
        raise ValueError(
            f"objective must hold {order + 1} real weights, one for each number of photons "
            f"from 0 to {order}, not {weights.dtype} of shape {weights.shape}"
        )
    if not np.ptp(weights):
        raise ValueError("the weights of objective are all equal, so every LO has the same value")
    return tuple(weights.tolist())


class Aim(NamedTuple):
    """What is maximised, and for what detectors.

    Attributes:
        light: What they receive, unless that is the stored state itself.
        is_wide: Whether the LOs meet light far out in the source's tails.
    """

    goal: Goal
    efficiencies: tuple[float, ...]
    light: Light | None = None
    is_wide: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether it is the stored state's overlap."""
        return self.goal == "overlap" and self.light is None


def solve_for(
    aim: Aim, passed: Passed, sets: list[LOSet] | None, options: SolveOptions
) -> tuple[Solution, Objective | None]:
    """The solution, whose overlaps still lack the factor `passed.peak`, and any other objective.

    That takes the vectors that the source sees.
    """
    if aim.is_plain:
        return _solve_overlap(passed, sets, options), None
    if options.method.local is not None:
        raise ValueError("the paper's methods maximise the overlap: use method='auto' or 'sphere'")
    if options.bound not in (None, "best"):
        raise ValueError(
            f"the bound {options.bound!r} is about the overlap: use bound='best' or bound=None"
        )
    if aim.light is None:
        return _solve_statistics(passed, sets, aim.goal, aim.efficiencies[0], options)
    if aim.goal == "squeezing":
        shares = [part.probability for part in aim.light.parts]
        mixed = list(zip(shares, aim.light.pairs(aim.is_wide), strict=True))
        solution, objective = solve_squeezing(passed, sets, mixed, aim.efficiencies, options)
        free = sets and _solve_overlap(passed, None, _plainly(options))
        return solution._replace(free=free or None), objective
    if aim.light.is_gaussian:
        if aim.goal != "negativity":
            raise ValueError(
                "pairs that nothing heralds are a Gaussian state, whose best LO is that of "
                "objective='squeezing'. Weights need a heralded state"
            )
        matched = _without_negativity(_solve_overlap(passed, sets, _plainly(options)))
        return matched._replace(bound=(options.bound and Bound(0.0, _METHOD)) or None), None
    return _solve_counted(
        aim, LightCounter(aim.light, passed.arms[0], aim.is_wide), passed, sets, options
    )


def _plainly(options: SolveOptions) -> SolveOptions:
    return replace(options, method=METHODS["auto"], starts=None, bound=None)


def _solve_overlap(passed: Passed, sets: list[LOSet] | None, options: SolveOptions) -> Solution:
    if sets is not None:
        return solve_within(passed, sets, None, options)
    solution = solve(passed.state, None, options).scaled(passed.norm)
    bound = solution.bound and solution.bound._replace(value=passed.bound(solution.bound.value))
    return solution._replace(bound=bound)


def _solve_statistics(
    passed: Passed, sets: list[LOSet] | None, goal: Goal, efficiency: float, options: SolveOptions
) -> tuple[Solution, Detection]:
    """The best LO of a state of one party. The bound is about the runs' `value`.

    The best overlap comes first. It is a start, and it tells what values can be hoped for. Its own
    proof is sought only where that would prove the result.
    """
    dark = _darkest_for(goal, passed, sets)
    state, limits = passed.state, _Limits(passed, efficiency, dark.chance if dark else 0.0)
    matched = _solve_overlap(passed, sets, plain := _plainly(options))
    score: Score = Negativity() if goal == "negativity" else WeightedSum(np.array(goal))
    hoped = limits.corners(min(matched.best.eta, 1.0))
    root = math.sqrt(efficiency) * passed.peaks[0]
    objective = Detection(
        passed.source, np.full(passed.source.axes[0].dim, root), score.scaled_to(hoped)
    )
    ceiling = limits.ceiling(score, 1.0)
    if goal != "negativity" or ceiling > 2 * LEAST_NEGATIVITY:
        solution = _climbed(objective, root, passed, sets, matched, options, dark, ceiling)
    else:
        solution = _without_negativity(matched)
    value = solution.best.value or 0.0
    solution = solution._replace(free=matched.free)
    if options.bound is None:
        return solution, objective
    gap = value_gap(goal, value)
    if ceiling > value + gap >= score(hoped).max():
        again = replace(plain, starts=[f[None] for f in matched.modes], bound=options.bound)
        if bound := _solve_overlap(passed, sets, again).bound:
            ceiling = min(ceiling, limits.ceiling(score, bound.value))
    if value - ceiling <= objective.rounding * np.abs(score(np.eye(state.order + 1))).max():
        ceiling = max(ceiling, value)  # The value has rounding errors of its own.
    return solution._replace(bound=Bound(ceiling, _METHOD)), objective


def _darkest_for(goal: Goal, passed: Passed, sets: list[LOSet] | None) -> Darkest | None:
    """The LO that meets the fewest photons, if the vacuum has the largest weight."""
    is_wanted = isinstance(goal, tuple) and goal[0] == max(goal) and not passed.source.is_guessed
    return darkest(passed, sets) if is_wanted else None


def _climbed(
    objective: Detection,
    root: float,
    passed: Passed,
    sets: list[LOSet] | None,
    matched: Solution,
    options: SolveOptions,
    dark: Darkest | None,
    ceiling: float,
) -> Solution:
    """The search for a function of the photon statistics.

    It tries the darkest LO first. Its warm starts are the best overlap and the leading mode.
    `root` is the amplitude that is detected.
    """
    (passage,), leading = passed.passages, passed.state.estimate().parties[0].modes[:, :1].T
    warm, first = [matched.modes, list(passage.seen(leading) if sets else leading)], None
    if dark and options.starts is None and (not sets or isinstance(sets[0], Sphere)):
        warm.append(first := [dark.start])
    if not sets:
        objective = objective.seeing(root * passage.matrix.T)
    options = replace(options, warm_starts=warm)
    solution = solve_from_eigenvectors(passed, sets, objective, options, first, ceiling)
    is_flat = isinstance(objective.score, Negativity) and not solution.best.value
    return _without_negativity(matched) if is_flat else solution


def _solve_counted(
    aim: Aim, counter: LightCounter, passed: Passed, sets: list[LOSet] | None, options: SolveOptions
) -> tuple[Solution, Detection]:
    """Behind a source's filter or loss, or behind a real herald.

    The overlap of pairs that k clicks have heralded is the root of the chance of k photons.
    """
    assert aim.light is not None
    (passage,), (peak,), is_overlap = passed.passages, passed.peaks, aim.goal == "overlap"
    root = peak * (1 if is_overlap else math.sqrt(aim.efficiencies[0]))
    score: Score = Negativity()
    if aim.goal != "negativity":
        weights = np.eye(counter.photons + 1)[-1] if is_overlap else np.array(aim.goal)
        score = WeightedSum(np.pad(weights, (0, counter.order - counter.photons)))

    def seen(solution: Solution) -> Array:
        return solution.rows[0] if sets else passage.seen(solution.rows[0])

    matched = _solve_overlap(passed, sets, _plainly(options))
    limits = MeanLimits(
        counter, counter.most_mean(root * passage.matrix) * (1 + passed.error * bool(sets))
    )
    hoped = limits.corners(list(counter(root * seen(matched))[0]))
    if aim.goal == "negativity":
        hoped = np.vstack([hoped, after_loss(np.eye(counter.order + 1)[1], _SOME_NEGATIVITY)])
    detected = np.full(passed.source.axes[0].dim, root)
    objective = Detection(passed.source, detected, score.scaled_to(hoped), counter)
    # Every state has a positive Wigner function once half of its light is lost.
    if aim.goal == "negativity" and root**2 <= 0.5:
        solution, ceiling = _without_negativity(matched), 0.0
    else:
        dark, ceiling = _darkest_for(aim.goal, passed, sets), limits.ceiling(score)
        solution = _climbed(objective, root, passed, sets, matched, options, dark, ceiling)
        ceiling = max(ceiling, solution.best.value or 0)
    free = matched.free
    if aim.light.has_clicks:
        chances = counter(peak * seen(solution))[0][:, counter.photons]
        solution = _with_overlaps(solution, np.sqrt(chances) / peak, is_overlap)
        overlap = aim._replace(goal="overlap")
        free = (
            sets and _solve_counted(overlap, counter, passed, None, _plainly(options))[0]
        ) or None
    ceiling = min(math.sqrt(ceiling) * (1 + counter.noise), 1) / peak if is_overlap else ceiling
    return solution._replace(
        free=free, bound=(options.bound and Bound(ceiling, _METHOD)) or None
    ), objective


def _with_overlaps(solution: Solution, etas: Array, are_values: bool) -> Solution:
    """If they `are_values`, the runs are reported as those of a search for the overlap."""
    runs = [replace(run, eta=eta) for run, eta in zip(solution.runs, etas.tolist(), strict=True)]
    if are_values:
        runs = [replace(run, value=None, history=_as_overlaps(run)) for run in runs]
    return solution._replace(runs=runs, best=runs[solution.runs.index(solution.best)])


def _as_overlaps(run: Run) -> tuple[dict[str, float], ...]:
    scale = run.eta / math.sqrt(run.value) if run.value and run.value > 0 else 0
    return tuple(
        {"eta": scale * math.sqrt(max(step["value"], 0)), "residual": step["residual"]}
        for step in run.history
    )


def _without_negativity(matched: Solution) -> Solution:
    """If no LO shows any, all are equally good, and the best overlap is the useful one."""
    run = replace(matched.best, value=0.0, history=({"value": 0.0, "residual": 0.0},))
    k = matched.runs.index(matched.best)
    rows, points, phases = ([x[k : k + 1] for x in each] for each in matched[2:5])
    return matched._replace(runs=[run], best=run, rows=rows, points=points, phases=phases)


class _Limits:
    """What bounds the photon statistics of every LO. `least` is as for `corners`."""

    def __init__(self, passed: Passed, efficiency: float, least: float) -> None:
        source, (passage,), (peak,) = passed.source, passed.passages, passed.peaks
        self._order, self._efficiency = source.order, efficiency * peak**2
        self._allowance = rounding.of_state(source) + rounding.of_state(passed.state) + passed.error
        self._weight, self._least = 1.0, least - self._allowance
        if source.is_guessed:
            return
        weights, modes = source.schmidt()
        if passed.state is not source:
            roots = applied((modes * np.sqrt(weights)).T, passage.matrix.conj())
            weights = np.linalg.svd(roots, compute_uv=False) ** 2
        self._weight = float(weights[0]) + self._allowance + source.traits.lost

    def corners(self, overlap: float) -> Array:
        """`overlap` is that behind the transmission, once that is scaled up to a peak of 1."""
        return corners(self._order, self._efficiency, self._weight, overlap, self._least)

    def ceiling(self, score: Score, overlap: float) -> float:
        """A true bound on the score, given one on that overlap."""
        points = self.corners(overlap * (1 + self._allowance))
        return float(score(points).max() + score.rounding(points))
