"""The best local oscillator, and how sure we are of it."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from symlo._analysis.optimum import Optimum
from symlo._bounds.prover import METHODS as BOUNDS
from symlo._bounds.prover import Prover
from symlo._bounds.tuning import PROOF_GAP
from symlo._grid.check import check_grid
from symlo._grid.points import grid_weights
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._infra.progress import progress_bar
from symlo._infra.warnings import AccuracyWarning, ConvergenceWarning, warn
from symlo._search import driver as search
from symlo._search.ascent import Tick
from symlo._search.methods.basinhopping import basinhopping
from symlo._search.methods.homotopy import homotopy
from symlo._search.run import Run
from symlo._search.starts import hosvd_starts, mixed_starts, revived, take
from symlo._tensor.state import JSA, State, collective

_DEFAULT_STARTS = {"auto": 1, "sphere": 16, "homotopy": 6, "basinhopping": 1}
METHODS = tuple(_DEFAULT_STARTS)
_RESIDUAL = 1e-10


@collective
def optimize(
    jsa: JSA,
    *,
    method: str = "auto",
    starts: int | ArrayLike | None = None,
    bound: str | None = "best",
    budget: float = 1.0,
    seed: int = 0,
    progress: bool = False,
) -> Optimum:
    """Find the unit vector f that maximises |η(f)| = |ψ·conj(f)^N|/‖ψ‖, and bound that maximum.

    Args:
        jsa: A tensor of any form, or a dense symmetric array.
        method: "auto" climbs from the leading HOSVD mode and, unless a bound proves that optimum,
            searches on from complex and localised starts. "sphere" is the same ascent from a fixed
            set of starts. "homotopy" is the paper's algorithm, and "basinhopping" its baseline.
            Each ends by polishing its best vector.
        starts: How many starts to make, or the starts themselves as a vector or as rows.
        bound: The method of `upper_bound`, or None to skip the bounds.
        budget: Scales the work and the memory that the bounds may use.
        seed: For the random starts. On a CPU, a seed and a thread count fix every bit.
        progress: Whether to show a progress bar on standard error during long work.
    """
    checks.choice(method, "method", METHODS)
    if bound is not None:
        checks.choice(bound, "bound method", BOUNDS)
    checks.real(budget, "budget", positive=True)
    rng, state = checks.generator(seed), State(jsa)
    given = _given_starts(starts, state.dim)
    prover = None if bound is None else Prover(state, bound, budget)
    with progress_bar(progress, description="searching") as bar:
        with state.searching():
            runs = search.finish(state, _search(state, method, given, prover, rng, bar.update))
        optima = search.distinct(runs)
        bar.set_description("bounding", refresh=False)
        found = prover.bound(np.array([run.mode for run in optima])) if prover else None

    best, eta = optima[0], min(optima[0].eta, 1.0)
    if not (converged := best.residual <= _RESIDUAL and eta > 0):
        warn(
            f"the search stopped at overlap {eta:.6g} with a residual of {best.residual:.1e}, "
            "short of a stationary point",
            ConvergenceWarning,
        )
    if state.grid is not None:
        check_grid(state.grid, state.order, state.density, best.mode)
    if found and found.value < eta:
        warn(
            f"the bound {found.value:.15g} lies under an overlap that was reached, so it is "
            "discarded. Did the amplitudes change during the solve?",
            AccuracyWarning,
        )
        found = None
    ceiling = float(found.value) if found else 1.0
    weights = 1.0 if state.grid is None else grid_weights(state.grid)
    return Optimum(
        eta=eta,
        eigenvalue=float(state.unnormalised(eta)),
        mode=best.mode.copy(),
        spectrum=best.mode / np.sqrt(weights),
        grid=state.grid,
        order=state.order,
        residual=best.residual,
        upper_bound=ceiling,
        bound_method=found.method if found else None,
        proven=ceiling - eta <= PROOF_GAP,
        fidelity=min(float(abs(np.vdot(state.schmidt[1][:, 0], best.mode)) ** 2), 1.0),
        converged=converged,
        method=method,
        runs=tuple(runs),
    )


def _given_starts(starts: int | ArrayLike | None, dim: int) -> int | Array | None:
    if starts is None:
        return None
    if isinstance(starts, numbers.Number | str):
        count = checks.integer(starts, "starts")
        require_memory(count * (500 * dim + 20_000), f"a search from {count} starts")
        return count
    vectors = np.atleast_2d(checks.unit_vectors(starts, dim, "starts"))
    if not len(vectors):
        raise ValueError("starts is empty: give at least one vector")
    return vectors


def _search(
    state: State,
    method: str,
    given: int | Array | None,
    prover: Prover | None,
    rng: np.random.Generator,
    tick: Tick,
) -> list[Run]:
    if method == "auto" and state.order == 2:
        return [search.takagi(state)]
    if isinstance(given, np.ndarray):
        return _run(state, method, given, [f"given {k}" for k in range(len(given))], rng, tick)
    sequence = (hosvd_starts if method == "homotopy" else mixed_starts)(state, rng)
    runs = _run(state, method, *take(sequence, given or _DEFAULT_STARTS[method]), rng, tick)
    if method == "auto" and given is None and state.order > 2 and state.dim > 1:
        first = runs[0]
        ceiling = prover.bound(first.mode[None], quick=True).value if prover else 1
        if ceiling - first.eta > PROOF_GAP or first.residual > _RESIDUAL:
            runs += search.explore(state, sequence, first, rng, tick)
    return runs


def _run(
    state: State,
    method: str,
    starts: Array,
    labels: list[str],
    rng: np.random.Generator,
    tick: Tick,
) -> list[Run]:
    if method in ("auto", "sphere"):
        return search.climb(state, starts, labels, rng, tick)
    runs = []
    for start, label in zip(starts, labels, strict=True):
        f = revived(state, start[None], rng)[0]
        if method == "homotopy":
            runs.append(homotopy(state, f, label, tick))
        else:
            runs.append(basinhopping(state, f, label, rng, tick))
    best = search.ranked(runs)[0]
    return [search.polish(state, [run], tick)[0] if run is best else run for run in runs]
