"""The `objective` of `optimize`, where that is a function of the photon statistics."""

import math
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from symlo._bounds import rounding
from symlo._bounds.proof import Bound, value_gap
from symlo._bounds.statistics import corners
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.linalg import applied
from symlo._optics.passed import Passed
from symlo._search.methods import METHODS
from symlo._search.problem import Objective
from symlo._search.sets import LOSet
from symlo._search.statistics import Detection, Negativity, Score, WeightedSum
from symlo._solve.solve import Solution, SolveOptions, solve, solve_within
from symlo._state.number_states import LEAST_NEGATIVITY
from symlo._state.state import State

Goal: TypeAlias = str | tuple[float, ...]
"""An objective as a result records it: its name, or the weights of P₀…P_N."""

NAMES = "overlap", "negativity"
_METHOD = "statistics"


def checked_objective(objective: Any, state: State) -> Goal:
    """Any objective but the overlap."""
    if isinstance(objective, str):
        checks.choice(objective, "objective", NAMES)
    if len(state.axes) > 1:
        raise ValueError(
            f"this objective is about one detector, but the state has {len(state.axes)} parties: "
            "herald on the others first, with .heralded(party)"
        )
    if isinstance(objective, str):
        return objective
    if callable(objective) or objective is None:
        raise TypeError(f"objective must be one of {NAMES} or N + 1 weights, not {objective!r}")
    weights = checks.finite(objective, "objective")
    if weights.shape != (state.order + 1,) or np.iscomplexobj(weights):
        raise ValueError(
            f"objective must hold {state.order + 1} real weights, one for each number of photons "
            f"from 0 to {state.order}, not {weights.dtype} of shape {weights.shape}"
        )
    if not np.ptp(weights):
        raise ValueError("the weights of objective are all equal, so every LO has the same value")
    return tuple(weights.tolist())


def solve_for(
    goal: Goal, passed: Passed, sets: list[LOSet] | None, efficiency: float, options: SolveOptions
) -> tuple[Solution, Objective | None]:
    """The solution, whose overlaps still lack the factor `passed.peak`, and any other objective.

    That takes the vectors that the source sees.
    """
    if goal == "overlap":
        return _solve_overlap(passed, sets, options), None
    return _solve_statistics(passed, sets, goal, efficiency, options)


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
    if options.method.local is not None:
        raise ValueError("the paper's methods maximise the overlap: use method='auto' or 'sphere'")
    if options.bound not in (None, "best"):
        raise ValueError(
            f"the bound {options.bound!r} is about the overlap: use bound='best' or bound=None"
        )
    state, limits = passed.state, _Limits(passed, efficiency)
    plain = replace(options, method=METHODS["auto"], starts=None, bound=None)
    matched = _solve_overlap(passed, sets, plain)
    score: Score = Negativity() if goal == "negativity" else WeightedSum(np.array(goal))
    hoped = limits.corners(min(matched.best.eta, 1.0))
    root, (passage,) = math.sqrt(efficiency) * passed.peaks[0], passed.passages
    objective = Detection(
        passed.source, np.full(passed.source.axes[0].dim, root), score.scaled_to(hoped)
    )

    solution = None
    if goal != "negativity" or limits.ceiling(score, 1.0) > 2 * LEAST_NEGATIVITY:
        leading = state.estimate().parties[0].modes[:, :1].T
        warm = replace(
            options, warm_starts=[matched.modes, list(passage.seen(leading) if sets else leading)]
        )
        if sets:
            solution = solve_within(passed, sets, objective, warm)
        else:
            solution = solve(state, objective.seeing(root * passage.matrix.T), warm).scaled(
                passed.norm
            )
    if solution is None or (goal == "negativity" and not solution.best.value):
        solution = _without_negativity(matched)
    value = solution.best.value or 0.0
    solution = solution._replace(free=matched.free)
    if options.bound is None:
        return solution, objective
    ceiling, gap = limits.ceiling(score, 1.0), value_gap(goal, value)
    if ceiling > value + gap >= score(hoped).max():
        again = replace(plain, starts=[f[None] for f in matched.modes], bound=options.bound)
        if bound := _solve_overlap(passed, sets, again).bound:
            ceiling = min(ceiling, limits.ceiling(score, bound.value))
    if value - ceiling <= objective.rounding * np.abs(score(np.eye(state.order + 1))).max():
        ceiling = max(ceiling, value)  # The value has rounding errors of its own.
    return solution._replace(bound=Bound(ceiling, _METHOD)), objective


def _without_negativity(matched: Solution) -> Solution:
    """If no LO shows any, all are equally good, and the best overlap is the useful one."""
    run = replace(matched.best, value=0.0, history=({"value": 0.0, "residual": 0.0},))
    k = matched.runs.index(matched.best)
    rows, points, phases = ([x[k : k + 1] for x in each] for each in matched[2:5])
    return matched._replace(runs=[run], best=run, rows=rows, points=points, phases=phases)


class _Limits:
    """What bounds the statistics of every LO."""

    def __init__(self, passed: Passed, efficiency: float) -> None:
        source, (passage,), (peak,) = passed.source, passed.passages, passed.peaks
        self._order, self._efficiency = source.order, efficiency * peak**2
        self._allowance = rounding.of_state(source) + rounding.of_state(passed.state) + passed.error
        weights, modes = source.schmidt()
        if passed.state is not source:
            roots = applied((modes * np.sqrt(weights)).T, passage.matrix.conj())
            weights = np.linalg.svd(roots, compute_uv=False) ** 2
        self._weight = float(weights[0]) + self._allowance

    def corners(self, overlap: float) -> Array:
        """`overlap` is that behind the transmission, once that is scaled up to a peak of 1."""
        return corners(self._order, self._efficiency, self._weight, overlap)

    def ceiling(self, score: Score, overlap: float) -> float:
        """A true bound on the score, given one on that overlap."""
        points = self.corners(overlap * (1 + self._allowance))
        return float(score(points).max() + score.rounding(points))
