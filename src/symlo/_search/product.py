"""The problem of several parties, of a mixture, or of LOs from a set: one chart for each party."""

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symlo._infra.checks import Array
from symlo._search import tuning
from symlo._search.ascent import ascend
from symlo._search.charts.chart import Chart, Span
from symlo._search.charts.phases import Phases
from symlo._search.problem import Landscape, Sketch, Starts
from symlo._search.run import Run
from symlo._search.sphere import Sphere, overlaps_and_gradients
from symlo._search.starts import unit
from symlo._tensor.parties.compressed import Compressed
from symlo._tensor.parties.protocol import PartyState
from symlo._tensor.parties.survey import Survey

_HOPS = 0.3, 2  # In units of √(2/N), over which the overlap of a product state falls by e.
_PULLS = 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 1  # Shares of the way from a dead start to a live one.
_LONG_CLIMB = 10 * tuning.MOST_STEPS  # No Newton's method takes over here.


class Product(Landscape):
    """A point holds each chart's coordinates times √(N_j/N), which gives all like curvatures.

    Args:
        leads: Starts to try before any others, each with one unit vector a party.
        ceiling: A bound on the overlap, if one is known.
    """

    def __init__(
        self,
        survey: Survey,
        charts: Sequence[Chart],
        leads: Sequence[Sequence[Array]] = (),
        ceiling: float = 1.0,
    ) -> None:
        self._survey, self.charts, self._leads, self._ceiling = survey, charts, leads, ceiling
        self._state, self.order = survey.state, survey.state.order
        self._roots = [math.sqrt(axis.photons / self.order) for axis in survey.axes]
        self._ends = np.cumsum([chart.size for chart in charts])[:-1]
        self.noise = max(chart.noise for chart in charts)

    @property
    def cost(self) -> int:  # type: ignore[override]
        return self._state.traits.cost + sum(chart.cost for chart in self.charts)

    def split(self, points: Array) -> list[Array]:
        """Each chart's own coordinates."""
        parts = np.split(points, self._ends, axis=-1)
        return [part / root for part, root in zip(parts, self._roots, strict=True)]

    def _joined(self, parts: Sequence[Array]) -> Array:
        return np.hstack([root * part for root, part in zip(self._roots, parts, strict=True)])

    def modes(self, points: Array) -> list[Array]:
        """Each party's LOs. They are real if they can be, which a real state contracts faster."""
        rows = (c.modes(x) for c, x in zip(self.charts, self.split(points), strict=True))
        return [f if f.imag.any() else np.ascontiguousarray(f.real) for f in rows]

    def near(self, modes: Sequence[Array], rng: np.random.Generator) -> Array:
        """Points with LOs like these, for a unit vector or unit rows of each party."""
        pairs = zip(self.charts, modes, strict=True)
        return self._joined([chart.near(np.atleast_2d(f), rng) for chart, f in pairs])

    def evaluate(self, points: Array) -> tuple[Array, ...]:
        modes, slopes = self.modes(points), []
        for chart, x, f, image in zip(
            self.charts, self.split(points), modes, self._state.images(modes), strict=True
        ):
            overlaps, gradients = overlaps_and_gradients(f, image)
            slopes.append(chart.slope(x, f, gradients))
        parts, eases = zip(*slopes, strict=True)
        return overlaps.astype(np.complex128), self._joined(parts), np.hstack(eases)

    def project(self, points: Array, directions: Array) -> Array:
        parts = zip(self.charts, self.split(points), self.split(directions), strict=True)
        return self._joined([chart.project(x, direction) for chart, x, direction in parts])

    def retract(self, points: Array, steps: Array) -> Array:
        parts = zip(self.charts, self.split(points), self.split(steps), strict=True)
        return self._joined([chart.retract(x, step) for chart, x, step in parts])

    def starts(self, rng: np.random.Generator) -> Starts:
        first = self._first(rng)
        yield "first", first
        for k, modes in enumerate([*self._leads[1:], *self._state.hints()]):
            yield f"hint {k}", self.near(modes, rng)[0]
        # Each party runs through the free problem's starts, out of step so that all kinds meet.
        streams = [Sphere(marginal).starts(rng) for marginal in self._survey.marginals]
        while True:
            for stream in streams[1:]:
                list(itertools.islice(stream, int(rng.integers(2))))
            labels, modes = zip(*map(next, streams), strict=True)
            yield labels[0], self.near(modes, rng)[0]

    def _first(self, rng: np.random.Generator) -> Array:
        """The point nearest the lead, with the user's own parameters where given."""
        parts = self.split(self.near(self._lead, rng))
        homes = (chart.home() for chart in self.charts)
        point = self._joined(
            [x if h is None else h[None] for x, h in zip(parts, homes, strict=True)]
        )
        if self.cost < tuning.CORE_FROM or self._survey.quickest is self._state:
            return point[0]
        return ascend(self._on(self._survey.quickest), point, [""])[
            0
        ].mode  # Few steps are then left.

    @property
    def _lead(self) -> Sequence[Array]:
        return (
            self._leads[0]
            if self._leads
            else [m.outline.modes[:, 0] for m in self._survey.marginals]
        )

    def _on(self, state: PartyState) -> "Product":
        other = copy.copy(self)
        other._state = state
        return other

    def nearby(self, point: Array, rng: np.random.Generator) -> Starts:
        pairs = zip(self._survey.marginals, self.modes(point[None]), strict=True)
        streams = [Sphere(marginal).nearby(f[0], rng) for marginal, f in pairs]
        for k in itertools.count():
            labels, modes = zip(*map(next, streams), strict=True)
            yield labels[0], self.near(modes, rng)[0]
            kick = self.project(point[None], rng.standard_normal((1, len(point))))
            size = rng.uniform(*_HOPS) * math.sqrt(2 / self.order / len(point))
            yield f"kick {k}", self.retract(point[None], size * kick)[0]

    def likeness(self, points: Array, others: Array) -> Array:
        pairs = zip(self._as_seen(points), self._as_seen(others), strict=True)
        return math.prod((np.abs(f @ g.conj().T) for f, g in pairs), start=np.ones(1))

    def _as_seen(self, points: Array) -> list[Array]:
        """The LOs, less any light that a phase mask must pass where the state has none."""
        modes = self.modes(points)
        for party, chart in enumerate(self.charts):
            if isinstance(chart, Phases):
                outline = self._survey.marginals[party].outline
                seen = modes[party] @ outline.modes.conj() * np.sqrt(outline.weights)
                modes[party] = unit(seen + np.finfo(float).tiny ** 0.25)
        return modes

    def revived(self, points: Array, rng: np.random.Generator) -> Array:
        points = points.copy()
        for pull in _PULLS:
            dead = np.abs(self._state.overlap(self.modes(points))) <= tuning.LEAST_OVERLAP
            if not dead.any():
                break
            goals = self.near([np.tile(f, (dead.sum(), 1)) for f in self._lead], rng)
            noise = _PULLS[0] * unit(rng.standard_normal(goals.shape))
            points[dead] = self.retract(points[dead], pull * (goals - points[dead]) + noise)
        return points

    def solution(self) -> tuple[str, Array] | None:
        """Two free single photons: the leading pair of the Schmidt decomposition."""
        free = all(isinstance(chart, Span) and chart.span is None for chart in self.charts)
        if not free or len(self.charts) != 2 or self.order != 2 or self._state.members > 1:
            return None
        modes = [marginal.schmidt[1][:, :1].T for marginal in self._survey.marginals]
        return "schmidt", self.near(
            [self._state.images(modes)[0], modes[1]], np.random.default_rng(0)
        )[0]

    def ceiling(self) -> float:
        return min(self._ceiling, *(Sphere(m).ceiling() for m in self._survey.marginals))

    def fewest_starts(self, eta: float) -> int:
        return max(Sphere(marginal).fewest_starts(eta) for marginal in self._survey.marginals)

    def sketch(self, eta: float) -> Sketch | None:
        if self._state.traits.cost < tuning.CORE_FROM:
            return None
        loss = (tuning.CORE_ERROR * eta) ** 2 / self.order
        core = Compressed(self._survey.quickest, loss)
        error = math.sqrt(max(1 - core.kept, 0))
        cheap = core.traits.cost * tuning.CORE_SAVING <= self._state.traits.cost
        good = error <= 2 * tuning.CORE_ERROR * eta
        return Sketch(self._on(core), None, 1, error) if cheap and good else None

    def refined(self, run: Run) -> Run:
        if run.converged:
            return run
        (end,) = ascend(self, run.mode[None], [run.start], max_steps=_LONG_CLIMB)
        return replace(
            end, contractions=run.contractions + end.contractions, history=run.history + end.history
        )
