"""The best local oscillator, and how sure we are of it."""

import dataclasses
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._analysis import sets
from symlo._analysis.optimum import Optimum, Party
from symlo._analysis.sets.span import Choice
from symlo._analysis.solving import Constrained, Free, Options, Starts
from symlo._bounds.ledger import Bound
from symlo._bounds.prover import METHODS as BOUNDS
from symlo._bounds.tuning import PROOF_GAP
from symlo._grid.check import check_grid
from symlo._grid.points import grid_weights
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._infra.progress import progress_bar
from symlo._infra.warnings import AccuracyWarning, ConvergenceWarning, GridWarning, warn
from symlo._search.methods import METHODS as TABLE
from symlo._search.product import Product
from symlo._search.run import Run
from symlo._search.sphere import aligned
from symlo._search.tuning import CONVERGED_RESIDUAL
from symlo._tensor.parties.joint import party_vectors
from symlo._tensor.parties.mixture import AnyJSA, as_jsa, party_state
from symlo._tensor.parties.protocol import Axis, Composite, PartyState
from symlo._tensor.parties.survey import Survey
from symlo._tensor.state import collective

METHODS = tuple(TABLE)
_BYTES_PER_POINT, _BYTES_PER_HISTORY = 500, 20_000  # of each start, with its L-BFGS pairs
_REALISED = 1e-2  # A real shaper's crosstalk and calibration cost about this share of η anyway.


@collective
def optimize(
    jsa: AnyJSA,
    *,
    method: str = "auto",
    starts: int | ArrayLike | None = None,
    bound: str | None = "best",
    budget: float = 1.0,
    seed: int = 0,
    progress: bool = False,
    grid: ArrayLike | None = None,
    symmetrize: bool = False,
    within: Any = None,
) -> Optimum:
    """Find the unit vector f that maximises |η(f)| = |ψ·conj(f)^N|/‖ψ‖, and bound that maximum.

    Args:
        jsa: A tensor of any form, a dense symmetric array, a `JointTensor` or a `Mixture`.
        method: "auto" climbs from the leading HOSVD mode and, unless a bound proves that optimum,
            searches on from complex and localised starts. "sphere" is the same ascent from a fixed
            set of starts. "homotopy" is the paper's algorithm, and "basinhopping" its baseline.
            Each ends by polishing its best vector.
        starts: How many starts to make, or the starts themselves as a vector or as rows. With
            several parties, one start is a tuple of vectors, or a row with them end to end.
        bound: The method of `upper_bound`, or None to skip the bounds.
        budget: Scales the work and the memory that the bounds may use.
        seed: For the random starts. On a CPU, a seed and a thread count fix every bit.
        progress: Whether to show a progress bar on standard error during long work.
        grid: Makes a dense array samples of a function, as in `SymmetricTensor.from_samples`.
        symmetrize: Whether to use the symmetric part of a dense array.
        within: The set of LOs to search: an n×m array for the span of its columns, a `Shaper`, a
            `Family` or "gaussian". With several parties it is a tuple, with None for a free one.
    """
    checks.choice(method, "method", METHODS)
    if bound is not None:
        checks.choice(bound, "bound method", BOUNDS)
    checks.real(budget, "budget", positive=True)
    rng, jsa = checks.generator(seed), as_jsa(jsa, grid, symmetrize)
    survey = Survey(state := party_state(jsa))
    given = _given_starts(starts, state.axes)
    choices = None if within is None else sets.choices(within, survey)
    with progress_bar(progress, description="searching") as bar:
        options = Options(rng, TABLE[method], given, bound, budget, bar.update)
        solve: Free | Constrained
        if choices is None:
            best = (solve := Free(survey, options)).optima[0]
        else:
            best = (solve := Constrained(survey, [c.chart for c in choices], options)).best
        bar.set_description("bounding", refresh=False)
        found = solve.bound

    eta, point, runs = min(best.eta, 1.0), best.mode, solve.runs
    if isinstance(solve.landscape, Product):
        runs = _with_modes(solve.landscape, state, runs)
        best = runs[solve.runs.index(best)]
    modes = np.split(best.mode.copy(), np.cumsum([axis.dim for axis in state.axes])[:-1])
    parties = [_party(axis, f) for axis, f in zip(state.axes, modes, strict=True)]
    if not (
        converged := eta > 0 and best.residual <= max(CONVERGED_RESIDUAL, solve.landscape.noise)
    ):
        warn(
            f"the search stopped at overlap {eta:.6g} with a residual of {best.residual:.1e}, "
            "short of a stationary point",
            ConvergenceWarning,
        )
    free_eta = realised_eta = None
    if isinstance(solve, Constrained) and choices:
        free_eta = max(min(solve.free.eta, 1.0), eta)
        parties, realised_eta = _with_settings(parties, choices, solve.landscape, point, state)
        _check_realised(eta, realised_eta)
    fidelity = 1.0
    for party, marginal in zip(parties, survey.marginals, strict=True):
        fidelity *= min(float(abs(np.vdot(marginal.outline.modes[:, 0], party.mode)) ** 2), 1.0)
        if party.grid is not None:
            check_grid(party.grid, party.photons, marginal.outline.density, party.mode)
    found = _credible(found, eta)
    ceiling = float(found.value) if found else 1.0
    return Optimum(
        eta=eta,
        eigenvalue=float(
            eta * jsa.norm()
            if isinstance(jsa, Composite)
            else survey.marginals[0].unnormalised(eta)
        ),
        mode=np.concatenate([party.mode for party in parties]),
        spectrum=np.concatenate([party.spectrum for party in parties]),
        grid=parties[0].grid if len(parties) == 1 else None,
        order=state.order,
        residual=best.residual,
        upper_bound=ceiling,
        bound_method=found.method if found else None,
        proven=ceiling - eta <= PROOF_GAP,
        fidelity=fidelity,
        converged=converged,
        method=method,
        runs=tuple(runs),
        parties=tuple(parties) if choices or len(parties) > 1 else (),
        free_eta=free_eta,
        realised_eta=realised_eta,
    )


def _given_starts(starts: Any, axes: tuple[Axis, ...]) -> Starts:
    dims = [axis.dim for axis in axes]
    if starts is None:
        return None
    if isinstance(starts, numbers.Number | str):
        count = checks.integer(starts, "starts")
        each = _BYTES_PER_POINT * sum(dims) + _BYTES_PER_HISTORY
        require_memory(count * each, f"a search from {count} starts")
        return count
    if isinstance(starts, tuple) and len(axes) > 1:
        starts = np.concatenate(party_vectors(starts, axes, "starts"))
    rows = np.atleast_2d(checks.vectors(starts, sum(dims), "starts"))
    if not len(rows):
        raise ValueError("starts is empty: give at least one vector")
    parts = np.split(rows, np.cumsum(dims)[:-1], axis=1)
    return [checks.unit_vectors(part, part.shape[1], "starts") for part in parts]


def _with_modes(landscape: Product, state: PartyState, runs: list[Run]) -> list[Run]:
    """The runs with their LOs end to end, in phases that make the overlap positive."""
    modes = landscape.modes(np.array([run.mode for run in runs]))
    for rows in modes:
        peaks = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], 1)
        rows *= np.where(peaks == 0, 1, peaks.conj()) / np.where(peaks == 0, 1, np.abs(peaks))
    pairs = zip(modes[0], state.overlap(modes), strict=True)
    firsts = [aligned(f, overlap, state.axes[0].photons) for f, overlap in pairs]
    joined = (np.concatenate(vectors) for vectors in zip(firsts, *modes[1:], strict=True))
    return [
        dataclasses.replace(run, mode=f if f.imag.any() else f.real.copy())
        for run, f in zip(runs, joined, strict=True)
    ]


def _party(axis: Axis, mode: Array) -> Party:
    weights = 1.0 if axis.grid is None else grid_weights(axis.grid)
    return Party(axis.photons, mode, mode / np.sqrt(weights), axis.grid)


def _with_settings(
    parties: list[Party], choices: list[Choice], landscape: Product, point: Array, state: PartyState
) -> tuple[list[Party], float | None]:
    """The parties with what makes their LOs, and the overlap that real pixels would give."""
    completed = []
    for party, choice, x in zip(parties, choices, landscape.split(point), strict=True):
        settings = choice.chart.settings(x)
        # Coefficients share the phase that the mode was given.
        if settings is not None and np.iscomplexobj(settings):
            settings = settings * np.vdot(choice.chart.modes(x[None])[0], party.mode)
        completed.append(choice.completed(dataclasses.replace(party, settings=settings)))
    parties = [party for party, _ in completed]
    if all(real is None for _, real in completed):
        return parties, None
    modes = [(party.mode if real is None else real)[None] for party, real in completed]
    return parties, min(float(abs(state.overlap(modes)[0])), 1.0)


def _check_realised(eta: float, realised: float | None) -> None:
    if realised is not None and abs(realised - eta) > _REALISED * eta:
        warn(
            f"the result depends on the grid: the real mask gives about {realised:.4f} "
            f"(realised_eta), not {eta:.4f}. To optimise for the real pixels, give the source a "
            "grid with several points in each, which holds all the light between the edges",
            GridWarning,
        )


def _credible(found: Bound | None, eta: float) -> Bound | None:
    if found is None or found.value >= eta:
        return found
    warn(
        f"the bound {found.value:.15g} lies under an overlap that was reached, so it is "
        "discarded. Did the amplitudes change during the solve?",
        AccuracyWarning,
    )
    return None
