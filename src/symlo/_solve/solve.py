"""The one way to solve: a search over a set of LOs for each party, and the bounds on its result."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symlo._bounds import rounding
from symlo._bounds.proof import Bound, proof_gap
from symlo._bounds.prover import Prover
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, applied, peak_phases, unit
from symlo._infra.memory import slices
from symlo._infra.threads import blas_at_most
from symlo._optics.offers import Free
from symlo._optics.passed import Passed
from symlo._search import tuning
from symlo._search.ascent import Climb, Tick, points_of, scaled_history
from symlo._search.driver import Search, optima, ranked
from symlo._search.methods import METHODS, Method
from symlo._search.problem import Objective, Problem, aligning_phase
from symlo._search.run import Run
from symlo._search.sets import LOSet, Phases
from symlo._state.identical import TensorState
from symlo._state.state import Modes, Projection, State

_FEW_STARTS = 16  # These usually find the parameters of a given LO, and spare a whole search.
_MOST_QUICK_MODES = 512  # With more, even a quick certificate costs a good part of a search.
_FITTED = 1e-3  # An LO that a family matches this well has been found, but for light off the grid.
# The bound on a mask of phases sums over all pairs of pixels, which takes a second at the limit.
_MOST_PIXELS, _PIXELS_AT_ONCE = 16384, 64


@dataclass(frozen=True)
class SolveOptions:
    """Those of `optimize`. `starts` is their number, or unit rows for each party.

    `warm_starts` are promising LOs for an objective other than the overlap.
    `may_certify` lets a quick certificate end the search, even if no `bound` is wanted.
    """

    rng: np.random.Generator
    method: Method = METHODS["auto"]
    starts: int | list[Array] | None = None
    bound: str | None = "best"
    budget: float = 1.0
    tick: Tick = None
    warm_starts: Sequence[Modes] = ()
    may_certify: bool = True


class Solution(NamedTuple):
    """What a solve found.

    Attributes:
        runs: One for each start. `best` is one of them.
        rows: For each party, what the state sees of every run's LO.
        points: Likewise the coordinates, whose LOs are reported times `phases`.
        noise: The residual that the sets' own derivatives leave.
        free: If the LOs came from sets, the solution for free ones, without its bound.
    """

    runs: list[Run]
    best: Run
    rows: list[Array]
    points: list[Array]
    phases: list[Array]
    noise: float
    bound: Bound | None = None
    free: "Solution | None" = None

    @property
    def modes(self) -> list[Array]:
        """The best run's row for each party."""
        return np.split(self.best.mode, np.cumsum([rows.shape[1] for rows in self.rows])[:-1])

    def scaled(self, norm: float) -> "Solution":
        """With the overlaps of a state of this norm. The bound is left to the caller."""
        if norm == 1:
            return self
        runs = {
            run: replace(
                run,
                eta=run.eta * norm,
                residual=run.residual * (norm if run.value is None else 1),
                history=scaled_history(run.history, norm if run.value is None else 1),
            )
            for run in self.runs
        }
        free = self.free and self.free.scaled(norm)
        return self._replace(runs=list(runs.values()), best=runs[self.best], free=free)


class _Searched(NamedTuple):
    """A finished search for free LOs. Its costly bounds wait until they are asked for."""

    problem: Problem
    climbs: list[Climb]
    best: Climb
    prover: Prover | None

    def optima(self) -> list[Array]:
        """The LOs of the distinct optima, best first, as rows for each party."""
        return self.problem.modes(points_of(optima(self.problem, self.climbs)))


def solve(state: State, objective: Objective | None, options: SolveOptions) -> Solution:
    """Find the best free LOs, and bound their overlap.

    An `objective` takes the overlap's place, and gets no bound.
    """
    if objective is not None:
        return _solve_for(objective, state, None, None, options)
    free = _search_freely(Problem(state), options)
    bound = free.prover.bound(_modes_of(free.problem, free.best)) if free.prover else None
    return _solution(free.problem, free.climbs, free.best)._replace(bound=bound)


def solve_within(
    passed: Passed, sets: Sequence[LOSet], objective: Objective | None, options: SolveOptions
) -> Solution:
    """The same for sets, which give what the source sees of their LOs.

    They take up to three searches. The first is for free LOs behind the transmissions. The second
    is for free LOs on the part of the source in the sets' spans, which solves a linear set and
    bounds any other. The third climbs within the sets themselves, from the optima of the other two.
    """
    state = passed.source
    if objective is not None:
        return _solve_for(
            objective,
            state,
            sets,
            [Free(*x).lo_set for x in zip(passed.arms, passed.passages, strict=True)],
            options,
        )
    problem, default = Problem(state, sets), replace(options, method=METHODS["auto"], starts=None)
    is_linear = all(problem.spheres)
    _check_method(options.method, is_linear and isinstance(state, TensorState))
    free = _search_freely(Problem(passed.state), default)
    if (part := _part_in(sets, passed)) is None:
        raise ValueError("no LO of this set has any overlap with the state")
    inner_options, free_optima = options if is_linear else default, passed.seen(free.optima())
    if (
        part.state is passed.state
        and inner_options.starts is None
        and inner_options.method is default.method
    ):
        inner = free
    else:
        if isinstance(inner_options.starts, list):
            inner_options = replace(inner_options, starts=_in_bases(part, inner_options.starts))
        warm_starts = _each(_in_bases(part, free_optima))
        inner = _search_freely(Problem(part.state), inner_options, warm_starts)

    if is_linear:
        found = zip(sets, part.bases, inner.problem.modes(points_of(inner.climbs)), strict=True)
        points = problem.join([s.from_modes(g) if u is None else g for s, u, g in found])
        climbs = [c.lifted(x, part.norm) for c, x in zip(inner.climbs, points, strict=True)]
    else:
        state.estimate_heavy_modes()
        warm_starts = _each(_from_bases(part, inner.optima())) + _each(free_optima)
        climbs = _search_sets(problem, options, warm_starts, inner.best.eta * part.norm)
    solution = _solution(problem, climbs, best := _nearest_of_best(problem, climbs))
    bound = _bound_of_sets(problem, best.eta, free, inner, part.norm, passed)
    unconstrained = _solution(free.problem, [free.best], free.best).scaled(passed.norm)
    return solution._replace(bound=bound, free=unconstrained)


def _part_in(sets: Sequence[LOSet], passed: Passed) -> Projection | None:
    """The part of the source in the sets' spans. That of a family is all that passes."""
    pairs = list(zip((lo_set.subspace for lo_set in sets), passed.passages, strict=True))
    if all(own is None for own, _ in pairs):
        bases = [None if passage.is_clear else passage.matrix for _, passage in pairs]
        return Projection(passed.state, bases, passed.norm)
    return passed.source.project([passage.dense if own is None else own for own, passage in pairs])


def _solve_for(
    objective: Objective,
    state: State,
    sets: Sequence[LOSet] | None,
    spheres: Sequence[LOSet] | None,
    options: SolveOptions,
) -> Solution:
    """The search runs on the roughest approximation. Sets start from the best `spheres` too."""
    state.estimate_heavy_modes()
    levels, warm_starts = [*objective.approximations(), (objective, 0.0)], [*options.warm_starts]
    problem = Problem(state, sets, roughest := levels[0][0])
    if sets is not None and not isinstance(options.starts, list):
        free, default = (
            Problem(state, spheres, roughest),
            SolveOptions(options.rng, tick=options.tick),
        )
        found = optima(free, _search_sets(free, default, warm_starts, 1.0))
        warm_starts = _each(free.modes(points_of(found))) + warm_starts
    climbs = _search_sets(problem, options, warm_starts, 1.0)
    for (_, error), (finer, _) in itertools.pairwise(levels):
        problem = Problem(state, sets, finer)
        with blas_at_most(state.traits.blas_threads):
            climbs = Search(problem, options.rng, tick=options.tick).continued(climbs, error)
    return _solution(problem, climbs, _nearest_of_best(problem, climbs))


def _check_method(method: Method, is_papers_problem: bool) -> None:
    if method.local is not None and not is_papers_problem:
        raise ValueError(
            "the paper's methods search a sphere of LOs for one pure state of identical "
            "photons: use method='auto' or method='sphere'"
        )


def _search_freely(
    problem: Problem, options: SolveOptions, warm_starts: Sequence[Modes] = ()
) -> _Searched:
    """`warm_starts` are climbed last, unless the user chose the starts or the best is proven."""
    _check_method(options.method, problem.tensor is not None)
    # A quick proof costs less than the search that it ends, so it is tried even for no bound.
    is_small = max(axis.dim for axis in problem.state.axes) <= _MOST_QUICK_MODES
    method = options.bound or ("best" if is_small and options.may_certify else "flattening")
    prover = Prover(problem.state, method, options.budget)

    def is_proven(climb: Climb) -> bool:
        modes = _modes_of(problem, climb)
        bound = prover.bound(modes, quick=True).value if prover.can_start else 1.0
        return bound - climb.eta <= proof_gap(climb.eta)

    search, given = Search(problem, options.rng, is_proven, options.tick), options.starts
    if problem.state.is_matrix:
        problem.state.estimate()  # This is all LAPACK's work, and so needs all of its threads.
    with blas_at_most(problem.state.traits.blas_threads):
        starts = problem.join(given) if isinstance(given, list) else given
        climbs = search.run(options.method, starts)
        if warm_starts and given is None and not is_proven(ranked(climbs)[0]):
            climbs += search.run(given=np.array([problem.join(modes) for modes in warm_starts]))
    has_bound = options.bound is not None and prover.can_start
    return _Searched(problem, climbs, ranked(climbs)[0], prover if has_bound else None)


def _search_sets(
    problem: Problem, options: SolveOptions, warm_starts: list[Modes], ceiling: float
) -> list[Climb]:
    """The search ends early if the sets reach `ceiling`, the best that their spans have shown."""
    given, goal = options.starts, ceiling - proof_gap(ceiling) / 2
    search = Search(problem, options.rng, lambda climb: climb.eta >= goal, options.tick, ceiling)
    if isinstance(given, list):
        parts = [_fitted(*party, options.rng) for party in zip(problem.sets, given, strict=True)]
    with blas_at_most(problem.state.traits.blas_threads):
        starts = problem.join(parts) if isinstance(given, list) else given
        return search.run(options.method, starts, warm_starts)


def _fitted(lo_set: LOSet, modes: Array, rng: np.random.Generator) -> Array:
    """The points of a set whose LOs are nearest to these rows.

    For a family that takes a search: the nearest LO is the best one for a single photon in f.
    """
    if lo_set.is_invertible:
        return lo_set.coordinates_of(lo_set.from_modes(modes), rng)
    points = []
    for f in modes:
        problem = Problem(TensorState(f), [lo_set])
        for count in (_FEW_STARTS, None):
            best = _nearest_of_best(
                problem, _search_sets(problem, SolveOptions(rng, starts=count), [], 1 - _FITTED)
            )
            if 1 - best.eta <= _FITTED:
                break
        points.append(best.point)
    return np.array(points)


def _nearest_of_best(problem: Problem, climbs: list[Climb]) -> Climb:
    """Of equal optima, the one nearest the user's parameters, since far ones may be aliases."""
    best = ranked(climbs)[0]
    level = best.eta * (1 - tuning.NOISE)
    tied = [climb for climb in climbs if climb.eta >= level and climb.residual <= problem.noise]
    return min(tied, key=lambda climb: float(np.linalg.norm(climb.point)), default=best)


def _bound_of_sets(
    problem: Problem, eta: float, free: _Searched, inner: _Searched, norm: float, passed: Passed
) -> Bound | None:
    """The least of the bounds on the spans, on free LOs, and on any phase masks."""
    if inner.prover is None or free.prover is None:
        return None
    state, allowance = problem.state, rounding.of_state(problem.state)
    # An LO that is turned by a small angle changes the overlap by at most √N times that angle.
    pairs = zip(state.axes, problem.sets, strict=True)
    turned = sum(math.sqrt(axis.photons) * lo_set.span_error for axis, lo_set in pairs)
    value, method = inner.prover.bound(_modes_of(inner.problem, inner.best))
    # The part was cut from the unit state, and so has that state's absolute errors.
    value = passed.bound(value) if inner is free else math.hypot(value * norm, passed.left_out)
    error = 0.0 if all(lo_set.has_unit_vectors for lo_set in problem.sets) else passed.error
    bounds = [Bound(min(value * (1 + error) + allowance + turned, 1), method)]
    if bounds[0].value > free.best.eta * passed.norm:
        value, method = free.prover.bound(_modes_of(free.problem, free.best))
        bounds.append(Bound(min(passed.bound(value) * (1 + passed.error), 1), method))
    for party, lo_set in enumerate(problem.sets):
        is_open = bounds[0].value > eta + proof_gap(eta)
        if is_open and isinstance(lo_set, Phases) and lo_set.size <= _MOST_PIXELS:
            # In the spans η² ≤ ⟨f|ρ|f⟩, which no phases raise above the sum of its terms' moduli.
            weights, modes = inner.problem.state.schmidt(party)
            roots = adjoint(lo_set.mixing) @ modes * np.sqrt(weights) * norm
            roots = roots * lo_set.moduli[:, None]
            blocks = (roots[rows] @ adjoint(roots) for rows in slices(len(roots), _PIXELS_AT_ONCE))
            square = sum(np.abs(block).sum() for block in blocks)
            value = math.sqrt(square + lo_set.size * allowance + passed.left_out**2)
            bounds.append(Bound(value * (1 + error) + turned, "moduli"))
    return min(bounds)


def _solution(problem: Problem, climbs: list[Climb], best: Climb) -> Solution:
    """Turn climbs into runs, whose LOs have the phases that make the overlap positive."""
    state, modes = problem.state, problem.modes(points := points_of(climbs))
    overlaps = np.array([climb.overlap for climb in climbs])
    if problem.objective:
        distinct, places = np.unique(points, axis=0, return_inverse=True)
        overlaps = state.overlap(problem.modes(distinct))[places.ravel()]
    etas = np.abs(overlaps).tolist()
    # The first party makes up for the others. A mixture's overlap is positive whatever the phases.
    phases = [peak_phases(f.T) for f in modes]
    if state.members == 1:
        for phase, axis in zip(phases[1:], state.axes[1:], strict=True):
            overlaps = overlaps * phase.conj() ** axis.photons
        pairs = zip(modes[0], overlaps.tolist(), strict=True)
        first = [aligning_phase(f, overlap, state.axes[0].photons) for f, overlap in pairs]
        phases[0] = np.array(first)
    modes = [f * phase[:, None] for f, phase in zip(modes, phases, strict=True)]
    rows = np.hstack(modes)
    runs = []
    for c, eta, mode in zip(climbs, etas, rows, strict=True):
        mode = mode.real if state.traits.real and not mode.imag.any() else mode
        run = Run(c.start, eta, mode.copy(), c.residual, c.converged, c.contractions, c.history)
        runs.append(_with_values(run, c.eta, problem.objective) if problem.objective else run)
    return Solution(
        runs, runs[climbs.index(best)], modes, problem.split(points), phases, problem.noise
    )


def _with_values(run: Run, height: float, objective: Objective) -> Run:
    history = tuple(
        {"value": objective.value_at(step["eta"]), "residual": step["residual"]}
        for step in run.history
    )
    return replace(run, history=history, value=objective.value_at(height))


def _modes_of(problem: Problem, climb: Climb) -> list[Array]:
    return [rows[0] for rows in problem.modes(climb.point[None])]


def _each(modes: Modes) -> list[Modes]:
    """From rows for each party to one vector a party for each row."""
    return list(zip(*modes, strict=True))


def _in_bases(part: Projection, modes: Modes) -> list[Array]:
    """The nearest unit vectors in the bases, in their coordinates."""
    pairs = zip(modes, part.bases, strict=True)
    inside = [f if basis is None else applied(f, basis.conj()) for f, basis in pairs]
    return [unit(g + ~g.any(axis=1, keepdims=True)) for g in inside]


def _from_bases(part: Projection, modes: Modes) -> list[Array]:
    pairs = zip(modes, part.bases, strict=True)
    return [g if basis is None else applied(g, basis.T) for g, basis in pairs]
