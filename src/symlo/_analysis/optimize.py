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
from symlo._search.census import distinct, points_of
from symlo._search.driver import Search
from symlo._search.methods import METHODS as TABLE
from symlo._search.run import Run
from symlo._search.sphere import Sphere
from symlo._search.tuning import CONVERGED_RESIDUAL
from symlo._tensor.state import JSA, State, as_tensor, collective

METHODS = tuple(TABLE)
_BYTES_PER_POINT, _BYTES_PER_HISTORY = 500, 20_000  # of each start, with its L-BFGS pairs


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
    grid: ArrayLike | None = None,
    symmetrize: bool = False,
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
        grid: Makes a dense array samples of a function, as in `SymmetricTensor.from_samples`.
        symmetrize: Whether to use the symmetric part of a dense array.
    """
    checks.choice(method, "method", METHODS)
    if bound is not None:
        checks.choice(bound, "bound method", BOUNDS)
    checks.real(budget, "budget", positive=True)
    rng, state = checks.generator(seed), State(as_tensor(jsa, grid, symmetrize))
    given, sphere = _given_starts(starts, state.dim), Sphere(state)
    prover = None if bound is None else Prover(state, bound, budget)

    def is_proven(run: Run) -> bool:
        ceiling = prover.bound(run.mode[None], quick=True).value if prover else 1
        return ceiling - run.eta <= PROOF_GAP

    with progress_bar(progress, description="searching") as bar:
        with state.searching():
            runs = Search(sphere, rng, is_proven, bar.update).run(TABLE[method], given)
        optima = distinct(sphere, runs)
        bar.set_description("bounding", refresh=False)
        found = prover.bound(points_of(optima)) if prover else None

    best, eta = optima[0], min(optima[0].eta, 1.0)
    if not (converged := best.residual <= CONVERGED_RESIDUAL and eta > 0):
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
        require_memory(
            count * (_BYTES_PER_POINT * dim + _BYTES_PER_HISTORY), f"a search from {count} starts"
        )
        return count
    vectors = np.atleast_2d(checks.unit_vectors(starts, dim, "starts"))
    if not len(vectors):
        raise ValueError("starts is empty: give at least one vector")
    return vectors
