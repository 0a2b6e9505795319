"""The global search: rounds of ascents, in a core of the state where one is far cheaper."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import unit
from symlo._search import newton, tuning
from symlo._search.ascent import Climb, Tick, ascend, evaluated, points_of
from symlo._search.methods import METHODS, Method
from symlo._search.problem import CoreProblem, Problem
from symlo._search.starts import Starts, nearby_starts, take, with_overlap
from symlo._state.state import Modes

_COMPARED = 256  # This many points at a time are compared with all the others.


@dataclass
class Search:
    """One search of a problem.

    Attributes:
        is_proven: Says whether a quick bound shows a climb to be the best.
        ceiling: A bound on the overlap that is known already. It only decides when to stop.
    """

    problem: Problem
    rng: np.random.Generator
    is_proven: Callable[[Climb], bool] = lambda climb: False
    tick: Tick = None
    ceiling: float = 1.0

    def run(
        self,
        method: Method = METHODS["auto"],
        given: int | Array | None = None,
        warm_starts: Sequence[Modes] = (),
    ) -> list[Climb]:
        """One climb for each start. `given` is their number, or the starts themselves as rows."""
        if isinstance(given, np.ndarray):
            labels = [f"given {k}" for k in range(len(given))]
            return self._refined(self._local(method, given, labels))
        self.problem.state.estimate()  # Nearly every later step needs the Schmidt modes.
        starts = method.starts(self.problem, self.rng, warm_starts)
        count = given or method.default_starts
        points, labels = take(starts, count or 1)
        if method.default_starts is None and (solution := self._solution()):
            labels[0], points = solution[0], np.vstack([solution[1], *points[1:]])
            return self._refined(self._local(method, points, labels))
        climbs = self._through_core(method, points, labels) or self._local(method, points, labels)
        is_converged = climbs[0].residual <= max(tuning.CONVERGED_RESIDUAL, self.problem.noise)
        if count is None and not (self.is_proven(climbs[0]) and is_converged):
            climbs = self._explore(starts, climbs[0])
        return self._refined(climbs)

    def continued(self, climbs: list[Climb], error: float) -> list[Climb]:
        """Climbs on an approximation with about this relative error, carried on in this problem.

        Those that ended equally high, as mirror images do, all take the place of the first.
        """
        problem, ordered = self.problem, ranked(climbs)
        leaders = {ordered[0]: ordered[0]}
        for higher, climb in itertools.pairwise(ordered):
            is_tied = climb.eta >= leaders[higher].eta * (1 - tuning.SAME_VALUE)
            leaders[climb] = leaders[higher] if is_tied else climb
        # An error that is too small to tell optima apart concerns only the best of them.
        distinct = list(dict.fromkeys(leaders.values()))[
            : 1 if error <= tuning.SAME_VALUE else None
        ]
        ends = evaluated(problem, distinct)
        ends = [replace(end, converged=end.residual <= problem.noise * end.eta) for end in ends]
        few = ranked(ends)[: tuning.MOST_REFINED]
        rivals = [end for end in few if end.eta >= few[0].eta * (1 - error) and not end.converged]
        places = dict(zip(distinct, self._polished(ends, rivals, tuning.LONG_CLIMB), strict=True))

        def moved(climb: Climb) -> Climb:
            end = places.get(leaders[climb], climb)
            if leaders[climb] is climb:
                return end
            return replace(
                end, start=climb.start, contractions=climb.contractions, history=climb.history
            )

        return list(map(moved, climbs))

    def _solution(self) -> tuple[str, Array] | None:
        """The global optimum with its label, if the Schmidt decomposition gives it."""
        problem, state = self.problem, self.problem.state
        if not (state.is_matrix and all(problem.free)) or problem.objective:
            return None
        modes = [schmidt.modes[:, :1].T for schmidt in state.estimate().parties]
        if state.order != 2 or state.members > 1:
            return "hosvd 0", problem.join(modes)
        u, w = modes[0], unit(state.images(modes)[0])
        if len(modes) == 2:
            return "schmidt", problem.join([w, modes[1]])
        # Both u + w and i(u − w) are Takagi vectors, even if the singular value is repeated.
        return "takagi", unit(max(u + w, u - w, key=lambda f: float(np.linalg.norm(f))))

    def _local(self, method: Method, points: Array, labels: list[str]) -> list[Climb]:
        """Climbs to full accuracy. A start that has no overlap is moved until it has one."""
        problem, rng = self.problem, self.rng
        if method.local is not None:
            climbs = [
                method.local(problem, with_overlap(problem, x[None], rng)[0], label, rng, self.tick)
                for x, label in zip(points, labels, strict=True)
            ]
            return self._polished(climbs, ranked(climbs)[:1])
        climbs = ascend(problem, points, labels, tick=self.tick)
        if lost := [k for k, climb in enumerate(climbs) if climb.eta <= tuning.LEAST_OVERLAP]:
            again = with_overlap(problem, points[lost], rng), [labels[k] for k in lost]
            for k, climb in zip(lost, ascend(problem, *again), strict=True):
                climbs[k] = climb
        return climbs

    def _through_core(self, method: Method, points: Array, labels: list[str]) -> list[Climb]:
        """As `_local`, but nearly all in the core that came with the Schmidt modes, if one did."""
        problem, part = self.problem, self.problem.state.estimate().core
        if method.local or problem.objective or part is None:
            return []
        core, climbs = CoreProblem(problem, part), []
        if core.norm**2 < tuning.WHOLE_CORE or not (problem.tensor or self._repays(core.cost)):
            return []
        for climb in self._climbs_in(core, points, labels, tuning.FINE_GRADIENT):
            climb = replace(climb.lifted(core.to_whole(climb.point), core.norm), converged=False)
            climbs.append(newton.leave_core(problem, core, climb) if problem.tensor else climb)
        return self._polished(climbs, [climb for climb in climbs if not climb.converged])

    def _repays(self, cost: float) -> bool:
        """Whether a core whose evaluation has this cost is worth entering and leaving again."""
        whole = self.problem.cost
        return whole >= tuning.CORE_FROM and cost * tuning.CORE_SAVING <= whole

    def _climbs_in(
        self,
        core: CoreProblem,
        points: Array,
        labels: list[str],
        tolerance: float,
        steps: int = tuning.MOST_STEPS,
    ) -> list[Climb]:
        points = with_overlap(core, core.from_whole(points), self.rng)
        return ascend(core, points, labels, tolerance, steps, self.tick)

    def _core_for(self, eta: float) -> CoreProblem | None:
        """The core over the leading modes in which no optimum above `eta` loses much.

        Let w be the first Schmidt weight that a party leaves out. Any LO meets at most √(N·w) of
        the state outside the core. A free optimum is image/η, so its own part outside is at most
        √w/η, and it loses at most N·w/η.
        """
        problem, state = self.problem, self.problem.state
        if problem.objective or state.is_guessed or not self._repays(problem.cost - state.cost):
            return None
        axes, error, parties = [], 0.0, state.estimate().parties
        shares = 1 if state.is_matrix else len(parties)  # A pair's photons leave a core together.
        for party, (axis, free) in enumerate(zip(state.axes, problem.free, strict=True)):
            outside = axis.photons * np.append(parties[party].weights[1:], state.left_out(party))
            losses = outside / max(eta, tuning.LEAST_OVERLAP) if free else np.sqrt(outside)
            allowed = (tuning.CORE_LOSS if free else tuning.CORE_ERROR) * eta / shares
            if losses[-1] > allowed:
                return None
            axes.append(axis._replace(dim=int(np.argmax(losses <= allowed)) + 1))
            error += losses[axes[-1].dim - 1]
        size = math.prod(axis.size for axis in axes)
        if size > min(state.traits.core_limit, tuning.MOST_CORE) or not self._repays(size):
            return None
        part = state.leading_part([axis.dim for axis in axes])
        return CoreProblem(problem, part, error) if part and self._repays(part.state.cost) else None

    def _explore(self, starts: Starts, first: Climb) -> list[Climb]:
        """More climbs, until new optima stop turning up or the budget of work is spent."""
        core = self._core_for(first.eta)
        price = (core or self.problem).cost + tuning.STEP_OVERHEAD
        count = int(np.clip(tuning.ROUND_WORK / price, *tuning.ROUND_SIZES))
        steps = tuning.MOST_STEPS
        if is_confined := self._is_confined(first.eta):
            count, steps = tuning.NEARBY_STARTS, tuning.CONFINED_STEPS
        climbs = self._round(core, starts, count, first, steps)
        while not is_confined and (
            len(climbs) < tuning.MOST_STARTS
            and price * sum(climb.contractions for climb in climbs) < tuning.MOST_WORK
            and not self._should_stop(climbs)
        ):
            climbs += self._round(core, starts, count, first, steps)
        # Where optima form a chain, as those of neighbouring grid points do, walk to its top.
        climbs, count = [first, *climbs], max(tuning.NEARBY_STARTS, count // tuning.NEARBY_STARTS)
        height = min(climb.eta for climb in climbs)
        while (top := ranked(climbs)[0]).eta > height * (1 + tuning.SAME_VALUE):
            height, starts = top.eta, nearby_starts(self.problem, top.point, self.rng)
            climbs += self._round(core, starts, count, first, steps)
        floor = top.eta * (1 - tuning.CONTENDING) - (core.error if core else 0)
        rivals = optima(self.problem, climbs, floor)
        return self._polished(climbs, [climb for climb in rivals if climb.point is not first.point])

    def _is_confined(self, eta: float) -> bool:
        """Whether any better LOs of these sets lie so near this one that a few starts find them.

        η² ≤ ⟨f|ρ|f⟩ limits the power that they can have outside the leading Schmidt modes. But far
        parameters of a user's family may make such an LO too, and free LOs get a proof instead.
        """
        problem = self.problem
        has_family = any(lo_set.initial_point is not None for lo_set in problem.sets)
        if problem.objective or has_family or all(problem.spheres) or problem.state.is_guessed:
            return False
        weights = (np.append(each.weights, 0) for each in problem.state.estimate().parties)
        return all(w[0] - eta**2 <= tuning.CONFINED * (w[0] - w[1]) for w in weights)

    def _round(
        self,
        core: CoreProblem | None,
        starts: Starts,
        count: int,
        known: Climb,
        steps: int = tuning.MOST_STEPS,
    ) -> list[Climb]:
        """Coarse climbs, in the core if there is one, reported as climbs of the whole problem.

        That report costs an evaluation. So climbs that ended together all take the place of the
        best of them, or that of the `known` climb if they ended at it.
        """
        points, labels = take(starts, count)
        if core is None:
            points = with_overlap(self.problem, points, self.rng)
            return ascend(self.problem, points, labels, tuning.COARSE_GRADIENT, steps, self.tick)
        climbs = self._climbs_in(core, points, labels, tuning.COARSE_GRADIENT, steps)
        order = np.argsort([-climb.eta for climb in climbs], kind="stable")
        ends = np.vstack([core.from_whole(known.point[None]), points_of(climbs)[order]])
        leaders, places = _leaders(core, ends), {0: known}
        if new := sorted(set(leaders) - {0}):
            lifted = [replace(known, point=point) for point in core.to_whole(ends[new])]
            places |= zip(new, evaluated(self.problem, lifted), strict=True)
        for k, leader in zip(order, leaders[1:], strict=True):
            climb, place = climbs[k].lifted(places[leader].point, core.norm), places[leader]
            climbs[k] = replace(climb, overlap=place.overlap, residual=place.residual)
        return climbs

    def _should_stop(self, climbs: list[Climb]) -> bool:
        """Whether more starts are unlikely to find a better optimum.

        The share of climbs that ended at an optimum seen only once estimates the chance that the
        next ends at a new one (Good and Turing). Among very many optima that stays high. But higher
        maxima tend to have wider basins, so many hits on the best one say as much.
        """
        problem, climbs = self.problem, sorted(climbs, key=lambda climb: climb.eta)
        values, best = np.array([climb.eta for climb in climbs]), climbs[-1].eta
        edges = np.flatnonzero(np.diff(values) > tuning.SAME_VALUE * best)
        hits = np.diff([-1, *edges, len(climbs) - 1])
        # A better optimum f has ⟨f|ρ|f⟩ > η², so each mode that is heavy enough must get its turn.
        weights = [schmidt.weights for schmidt in problem.state.estimate().parties]
        heavy = max(np.count_nonzero(each > best**2 / 2) for each in weights)
        if len(climbs) < tuning.STARTS_PER_MODE * heavy or hits[-1] < tuning.FEW_HITS:
            return False
        if hits[-1] >= tuning.MANY_HITS:
            climbs, rare = climbs[-hits[-1] :], tuning.RARE_AMONG_TIES
        elif np.sum(hits == 1) > (rare := tuning.RARE) * len(climbs):
            return False
        if problem.objective:  # Its optima come with many mirror images, and it has no bound here.
            return True
        # The values repeat, but they may be those of many different vectors. On a ridge no vector
        # ever repeats, and values are all there is to count.
        seen_once = _seen_once(problem, points_of(climbs))
        roots = [] if problem.state.is_guessed else [math.sqrt(each[0]) for each in weights]
        ceiling = min([self.ceiling, *roots])
        return (
            len(seen_once) <= rare * len(climbs)
            or ceiling <= best * (1 + tuning.NARROW_GAP)
            or _is_on_a_ridge(problem, seen_once[-1])
        )

    def _polished(
        self, climbs: list[Climb], chosen: list[Climb], most_steps: int = tuning.MOST_STEPS
    ) -> list[Climb]:
        """`climbs`, with some carried on to full accuracy. A history of the same kind grows."""
        if not chosen:
            return climbs
        labels, polished = [climb.start for climb in chosen], {}
        ends = ascend(self.problem, points_of(chosen), labels, max_steps=most_steps, tick=self.tick)
        for climb, end in zip(chosen, ends, strict=True):
            more = end.history[1:] * (climb.history[0].keys() == end.history[0].keys())
            contractions = climb.contractions + end.contractions
            polished[climb] = replace(end, contractions=contractions, history=climb.history + more)
        return [polished.get(climb, climb) for climb in climbs]

    def _refined(self, climbs: list[Climb]) -> list[Climb]:
        """`climbs`, with the best few carried on by a stronger method if they fell short."""
        problem = self.problem
        if (best := ranked(climbs)[0].eta) <= tuning.LEAST_OVERLAP:
            return climbs
        few = optima(problem, climbs, best * (1 - tuning.CONTENDING))[: tuning.MOST_REFINED]
        short = [climb for climb in few if climb.residual > tuning.POLISHED_RESIDUAL]
        # A state that has too many modes for ρ has too many for a Hessian too.
        if problem.tensor and problem.order > 1 and not problem.state.is_guessed:
            return [newton.climb_ridge(problem, c) if c in short else c for c in climbs]
        return self._polished(climbs, [c for c in short if not c.converged], tuning.LONG_CLIMB)


def ranked(climbs: list[Climb]) -> list[Climb]:
    """Best first. Among equals the earliest converged one leads, so that a real LO stays real."""
    ordered = sorted(climbs, key=lambda climb: -climb.eta)
    level = ordered[0].eta * (1 - tuning.EQUAL_VALUE)
    tied = (c for c in climbs if c.eta >= level and c.residual <= tuning.POLISHED_RESIDUAL)
    best = next(tied, ordered[0])
    return [best, *(climb for climb in ordered if climb is not best)]


def optima(problem: Problem, climbs: list[Climb], floor: float = 0) -> list[Climb]:
    """The best climb to each distinct optimum whose overlap reaches `floor`, best first."""
    best, *others = ranked(climbs)
    kept, left = [best], [climb for climb in others if climb.eta >= floor]
    while left and len(kept) < tuning.MOST_POLISHED:
        alike = problem.likeness(kept[-1].point[None], points_of(left))[0]
        left = [climb for climb, x in zip(left, alike, strict=True) if x < 1 - tuning.SAME_VECTOR]
        kept, left = kept + left[:1], left[1:]
    return kept


def _leaders(problem: Problem, points: Array) -> list[int]:
    """For each point, the index of the first one that lies at the same optimum."""
    found = np.full(len(points), -1)
    for k in range(len(points)):
        if found[k] < 0:
            alike = problem.likeness(points[k : k + 1], points)[0] >= 1 - tuning.SAME_VECTOR
            found[alike & (found < 0)] = found[k] = k
    return found.tolist()


def _seen_once(problem: Problem, points: Array) -> Array:
    batches = np.array_split(points, -(-len(points) // _COMPARED))
    alike = [(problem.likeness(x, points) >= 1 - tuning.SAME_VECTOR).sum(axis=1) for x in batches]
    return points[np.concatenate(alike) == 1]


def _is_on_a_ridge(problem: Problem, point: Array) -> bool:
    """Whether small kicks to an optimum fail to come back to one and the same point."""
    points = np.tile(point, (tuning.RIDGE_KICKS, 1))
    # A generator of its own leaves the starts that follow as they were.
    noise = np.random.default_rng(0).standard_normal(points.view(np.float64).shape)
    kicks = tuning.RIDGE_KICK * noise.view(points.dtype) / np.linalg.norm(noise[0])
    kicked = problem.retract(points, problem.project(points, kicks))
    ends = points_of(ascend(problem, kicked, [""] * len(points), tuning.COARSE_GRADIENT))
    return bool(problem.likeness(ends, ends).min() < 1 - tuning.RIDGE_DRIFT)
