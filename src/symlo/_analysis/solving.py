"""The search and the bounds together: for free LOs, for spans, and for other sets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symlo._analysis.homodyne import local_oscillators
from symlo._bounds import rounding
from symlo._bounds.ledger import Bound
from symlo._bounds.parties import PartyProver
from symlo._bounds.prover import Prover
from symlo._bounds.tuning import PROOF_GAP
from symlo._infra.blas import blas_at_most
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._search import tuning
from symlo._search.ascent import Tick
from symlo._search.census import distinct, points_of, ranked
from symlo._search.charts.chart import Chart, Span
from symlo._search.charts.phases import Phases
from symlo._search.driver import Search
from symlo._search.methods import METHODS, Method
from symlo._search.product import Product
from symlo._search.run import Run
from symlo._search.sphere import Sphere
from symlo._tensor.parties.members import Single
from symlo._tensor.parties.mixture import party_state
from symlo._tensor.parties.protocol import Composite
from symlo._tensor.parties.survey import Survey

Starts = int | list[Array] | None
"""A count, or for each party its unit rows."""


@dataclass(frozen=True)
class Options:
    rng: np.random.Generator
    method: Method = METHODS["auto"]
    starts: Starts = None
    bound: str | None = "best"
    budget: float = 1.0
    tick: Tick = None

    @property
    def plain(self) -> "Options":
        """For a solve that only serves the one that was asked for."""
        return replace(self, method=METHODS["auto"], starts=None)

    def require_ascent(self) -> None:
        if self.method.local is not None:
            raise ValueError(
                "the paper's methods search a sphere of LOs for one pure state of identical "
                "photons: use method='auto' or method='sphere'"
            )


class Free:
    """The best free LOs. `leads` are further starts. The full bounds wait until they are needed."""

    def __init__(self, survey: Survey, options: Options, leads: Sequence[list[Array]] = ()) -> None:
        state = survey.state
        self.landscape: Sphere | Product
        self._prover: Prover | PartyProver | None
        bound, budget = options.bound, options.budget
        if isinstance(state, Single):
            self.landscape = Sphere(state.state)
            self._prover = Prover(state.state, bound, budget) if bound else None
        else:
            options.require_ascent()
            self.landscape = Product(survey, [Span(axis.dim) for axis in survey.axes])
            self._prover = PartyProver(survey, bound, budget) if bound else None
        search = Search(self.landscape, options.rng, self._is_proven, options.tick)
        given = options.starts
        with blas_at_most(state.traits.blas_threads):
            self.runs = search.run(
                options.method, self._points(given) if isinstance(given, list) else given
            )
            if leads and given is None and not self._is_proven(ranked(self.runs)[0]):
                self.runs += search.run(
                    given=self._points(list(map(np.array, zip(*leads, strict=False))))
                )
        self.optima = distinct(self.landscape, self.runs)
        self.eta = self.optima[0].eta

    def _points(self, modes: list[Array]) -> Array:
        if isinstance(self.landscape, Sphere):
            return modes[0]
        return self.landscape.near(modes, np.random.default_rng(0))

    def modes(self, runs: list[Run]) -> list[Array]:
        """Each party's LOs, with a row for each run."""
        points = points_of(runs)
        return [points] if isinstance(self.landscape, Sphere) else self.landscape.modes(points)

    def _is_proven(self, run: Run) -> bool:
        if self._prover is None:
            return run.eta >= 1 - PROOF_GAP
        quick = self._prover.bound(np.hstack(self.modes([run])), quick=True)
        return quick.value - run.eta <= PROOF_GAP

    @cached_property
    def bound(self) -> Bound | None:
        return self._prover.bound(np.hstack(self.modes(self.optima))) if self._prover else None


class Constrained:
    """The best LOs from one set for each party.

    Attributes:
        runs: Their `mode`s are points of `landscape`.
        best: One of them.
        free: The free problem, which lends its optima as starts and its bound.
    """

    def __init__(self, survey: Survey, charts: Sequence[Chart], options: Options) -> None:
        self._survey, self._charts, self._options = survey, charts, options
        self._spans = [chart.span for chart in charts]
        linear = all(isinstance(chart, Span) for chart in charts)
        self.landscape = Product(survey, charts)
        if not linear:
            options.require_ascent()
        self.free = Free(survey, options.plain)
        leads = _each(self.free.modes(self.free.optima))
        self._spanned, self._norm = self._in_spans(options if linear else options.plain, leads)
        if linear:
            self.runs = self._lifted(self._spanned.runs)
        else:
            leads = _each(self._raised(self._spanned.optima)) + leads
            self.landscape = Product(survey, charts, leads, self._spanned.eta * self._norm)
            given = options.starts
            if isinstance(given, list):
                given = self.landscape.near(given, options.rng)  # type: ignore[assignment]
            with blas_at_most(survey.state.traits.blas_threads):
                search = Search(self.landscape, options.rng, self._is_proven, options.tick)
                self.runs = search.run(options.method, given)  # type: ignore[arg-type]
        self.best = self._nearest(ranked(self.runs))

    def _in_spans(self, options: Options, leads: list[list[Array]]) -> tuple[Free, float]:
        """The free problem of the state's part in the spans, and the norm of that part."""
        # A span of all the modes is no constraint, and its own basis would only hide the grid.
        self._spans = [q if q is not None and len(q) > q.shape[1] else None for q in self._spans]
        if all(span is None for span in self._spans):
            is_plain = options.starts is None and options.method is METHODS["auto"]
            return (self.free if is_plain else Free(self._survey, options)), 1.0
        part, norm = self._survey.state.restricted(self._spans)
        if not norm:
            raise ValueError("no LO of this set has any overlap with the state")
        if isinstance(options.starts, list):
            options = replace(options, starts=self._lowered(options.starts))
        rows = self._lowered([np.array(f) for f in zip(*leads, strict=True)])
        return Free(Survey(part), options, _each(rows)), norm

    def _lowered(self, modes: list[Array]) -> list[Array]:
        """The nearest unit vectors in the spans, in their coordinates."""
        rng, charts = (
            self._options.rng,
            [Span(a.dim, q) for a, q in zip(self._survey.axes, self._spans, strict=False)],
        )
        return [c.near(f, rng).view(np.complex128) for c, f in zip(charts, modes, strict=True)]

    def _raised(self, runs: list[Run]) -> list[Array]:
        pairs = zip(self._spanned.modes(runs), self._spans, strict=True)
        return [g if span is None else g @ span.T for g, span in pairs]

    def _lifted(self, runs: list[Run]) -> list[Run]:
        """Runs on the part in the spans, as runs on the whole state."""
        norm, points = self._norm, self.landscape.near(self._raised(runs), self._options.rng)
        scaled = ("eta", "residual", "best", "raw_overlap")
        return [
            replace(
                run,
                eta=run.eta * norm,
                mode=point,
                residual=run.residual * norm,
                history=tuple(
                    {key: x * norm if key in scaled else x for key, x in step.items()}
                    for step in run.history
                ),
            )
            for run, point in zip(runs, points, strict=True)
        ]

    def _nearest(self, runs: list[Run]) -> Run:
        """Of equal optima, that nearest the user's start: far ones may be the grid's aliases."""
        noise, best = self.landscape.noise, runs[0]
        tied = [r for r in runs if r.eta >= best.eta * (1 - tuning.NOISE) and r.residual <= noise]
        return min(tied, key=lambda run: float(np.linalg.norm(run.mode)), default=best)

    def _is_proven(self, run: Run) -> bool:
        """No need to search on, once the set has reached the best that its spans have shown."""
        return run.eta >= self._spanned.eta * self._norm - PROOF_GAP / 2

    @cached_property
    def bound(self) -> Bound | None:
        if (inner := self._spanned.bound) is None:
            return None
        allowance = rounding.of_state(self._survey.state)  # type: ignore[arg-type]
        # The part was cut from the unit state, and so has that state's absolute errors.
        bounds = [Bound(min(inner.value * self._norm + allowance, 1), inner.method)]
        if bounds[0].value > self.free.eta and self.free.bound is not None:
            bounds.append(self.free.bound)
        for party, chart in enumerate(self._charts):
            if isinstance(chart, Phases) and bounds[0].value > self.best.eta + PROOF_GAP:
                # η² ≤ ⟨f|ρ|f⟩, which no phases can raise above the sum of its terms' moduli.
                rho = chart.span.conj().T @ self._survey.state.density(party) @ chart.span
                square = float(chart.moduli @ np.abs(rho) @ chart.moduli) + chart.size * allowance
                bounds.append(Bound(math.sqrt(square), "moduli"))
        return min(bounds)


def _each(modes: list[Array]) -> list[list[Array]]:
    """From rows for each party to one vector a party for each row."""
    return [list(vectors) for vectors in zip(*modes, strict=True)]


def composite_bound(jsa: Composite, method: str, mode: Any, budget: float) -> float:
    """`upper_bound` of parties or a mixture."""
    survey = Survey(party_state(jsa))
    starts = None if mode is None else [f[None] for f in local_oscillators(mode, survey.axes)]
    options = Options(np.random.default_rng(0), starts=starts, bound=method, budget=budget)
    found = Free(survey, options).bound
    return 1.0 if found is None else found.value
