"""The global search: rounds of ascents, in a cheaper sketch of the landscape if it has one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from symlo._infra.checks import Array
from symlo._search import tuning
from symlo._search.ascent import Tick, ascend, moved_to
from symlo._search.census import distinct, exhausted, leaders, points_of, ranked
from symlo._search.methods import METHODS, Method
from symlo._search.problem import Landscape, Sketch, Starts
from symlo._search.run import Run
from symlo._search.sphere import Sphere
from symlo._search.starts import take, unit
from symlo._tensor.state import State

_OFFSET = 1e-6  # Keeps a start that lies wholly outside a core from vanishing in it.


@dataclass
class Search:
    """One search of a landscape. `is_proven` says if a quick bound shows a run to be the best."""

    landscape: Landscape
    rng: np.random.Generator
    is_proven: Callable[[Run], bool] = lambda run: False
    tick: Tick = None

    def run(self, method: Method = METHODS["auto"], given: int | Array | None = None) -> list[Run]:
        """One run for each start. `given` is their number, or the starts themselves as rows."""
        if isinstance(given, np.ndarray):
            return self._finish(
                self._local(method, given, [f"given {k}" for k in range(len(given))])
            )
        starts, count = method.starts(self.landscape, self.rng), given or method.default_starts
        solution = self.landscape.solution() if method.default_starts is None else None
        vectors, labels = take(starts, count or 1)
        if solution is not None:
            labels[0], vectors = solution[0], np.vstack([solution[1], *vectors[1:]])
        runs = self._outlined(method, vectors, labels) or self._local(method, vectors, labels)
        if count is None and solution is None:
            (first,) = runs
            if not self.is_proven(first) or first.residual > tuning.CONVERGED_RESIDUAL:
                runs = self._explore(starts, first)
        return self._finish(runs)

    def _outlined(self, method: Method, starts: Array, labels: list[str]) -> list[Run]:
        """Runs to full accuracy that do their climbing in the state's own core, if it has one."""
        sphere = self.landscape  # A subclass has another objective, which that core does not hold.
        if method.local or type(sphere) is not Sphere or not (sketch := sphere.outlined()):
            return []
        climbs = self._climb(sketch, starts, labels, tuning.FINE_GRADIENT)
        runs = [sphere.sharpened(_lifted(sketch, run)) for run in climbs]
        return self._polish(runs, [run for run in runs if not run.converged])

    def _local(self, method: Method, starts: Array, labels: list[str]) -> list[Run]:
        """Runs to full accuracy. A start that has no overlap is moved until it has one."""
        landscape, rng, tick = self.landscape, self.rng, self.tick
        if method.local is None:
            runs = ascend(landscape, starts, labels, tick=tick)
            if dead := [k for k, run in enumerate(runs) if run.eta <= tuning.LEAST_OVERLAP]:
                again = landscape.revived(starts[dead], rng), [labels[k] for k in dead]
                for k, run in zip(dead, ascend(landscape, *again), strict=True):
                    runs[k] = run
            return runs
        if not isinstance(landscape, Sphere):
            raise ValueError(
                "the paper's methods search the free LO of one pure state of identical photons: "
                "use method='auto' or method='sphere'"
            )
        runs = [
            method.local(landscape, landscape.revived(start[None], rng)[0], label, rng, tick)
            for start, label in zip(starts, labels, strict=True)
        ]
        return self._polish(runs, ranked(runs)[:1])

    def _explore(self, starts: Starts, first: Run) -> list[Run]:
        """More runs, until new optima stop turning up or the budget of work is spent."""
        landscape = self.landscape
        sketch = landscape.sketch(first.eta) or Sketch(landscape, None, 1, 0)
        price = sketch.landscape.cost + tuning.STEP_OVERHEAD
        count = int(np.clip(tuning.ROUND_WORK / price, *tuning.ROUND_SIZES))
        runs = self._round(sketch, starts, count, first)
        while (
            len(runs) < tuning.MOST_STARTS
            and price * sum(run.contractions for run in runs) < tuning.MOST_WORK
            and not exhausted(landscape, runs)
        ):
            runs += self._round(sketch, starts, count, first)
        # Where optima form a chain, as those of neighbouring grid points do, walk to its top.
        runs, count = [first, *runs], max(tuning.NEARBY_STARTS, count // tuning.NEARBY_STARTS)
        height = min(run.eta for run in runs)
        while (top := ranked(runs)[0]).eta > height * (1 + tuning.SAME_VALUE):
            height = top.eta
            runs += self._round(sketch, landscape.nearby(top.mode, self.rng), count, first)
        floor = top.eta * (1 - tuning.CONTENDING) - sketch.error
        rivals = [run for run in distinct(landscape, runs, floor) if run.mode is not first.mode]
        return self._polish(runs, rivals)

    def _round(self, sketch: Sketch, starts: Starts, count: int, known: Run) -> list[Run]:
        """Coarse climbs in the sketch, reported as runs on the whole landscape.

        That costs an evaluation, so runs that ended together all take the place of the best of
        them, or that of the `known` run if they ended at it.
        """
        runs = self._climb(sketch, *take(starts, count), tuning.COARSE_GRADIENT)
        if sketch.landscape is self.landscape:
            return runs
        ends = [replace(known, mode=_lowered(sketch, known.mode[None])[0])]
        ends += sorted(runs, key=lambda run: -run.eta)
        leader = dict(zip(ends, leaders(sketch.landscape, points_of(ends)), strict=True))
        places = {0: known}
        if new := sorted(set(leader.values()) - {0}):
            lifted = [_lifted(sketch, ends[k]) for k in new]
            places |= zip(new, moved_to(self.landscape, lifted, points_of(lifted)), strict=True)
        ended = ((run, places[leader[run]]) for run in runs)
        return [replace(run, eta=at.eta, mode=at.mode, residual=at.residual) for run, at in ended]

    def _climb(self, sketch: Sketch, points: Array, labels: list[str], goal: float) -> list[Run]:
        """Runs in the sketch from points of the whole landscape, with histories on its scale."""
        points = sketch.landscape.revived(_lowered(sketch, points), self.rng)
        runs = ascend(sketch.landscape, points, labels, goal, tick=self.tick)
        for step in (step for run in runs for step in run.history if sketch.norm != 1):
            step.update({key: value * sketch.norm for key, value in step.items()})
        return runs

    def _polish(self, runs: list[Run], chosen: list[Run]) -> list[Run]:
        """`runs`, with some carried on to full accuracy. A history of the same kind grows."""
        if not chosen:
            return runs
        ends = ascend(self.landscape, points_of(chosen), [r.start for r in chosen], tick=self.tick)
        polished = {}
        for run, end in zip(chosen, ends, strict=True):
            more = end.history[1:] * (run.history[0].keys() == end.history[0].keys())
            contractions = run.contractions + end.contractions
            polished[run] = replace(end, contractions=contractions, history=run.history + more)
        return [polished.get(run, run) for run in runs]

    def _finish(self, runs: list[Run]) -> list[Run]:
        """`runs`, with the best few refined if the ascent left them short."""
        if (best := ranked(runs)[0].eta) <= tuning.LEAST_OVERLAP:
            return runs
        few = distinct(self.landscape, runs, best * (1 - tuning.CONTENDING))[: tuning.MOST_REFINED]
        short = [run for run in few if run.residual > tuning.POLISHED_RESIDUAL]
        return [self.landscape.refined(run) if run in short else run for run in runs]


def _lowered(sketch: Sketch, points: Array) -> Array:
    return points if sketch.basis is None else unit(points @ sketch.basis.conj() + _OFFSET)


def _lifted(sketch: Sketch, run: Run) -> Run:
    return run if sketch.basis is None else replace(run, mode=sketch.basis @ run.mode)


def find_optima(state: State, seed: int = 0) -> Array:
    """The distinct optima that the default search finds, as rows, best first."""
    sphere = Sphere(state)
    with state.searching():
        runs = Search(sphere, np.random.default_rng(seed)).run()
    return points_of(distinct(sphere, runs))
