"""The best local oscillator, and how sure we are of it."""

import numbers
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._analysis.arguments import starting_modes
from symlo._analysis.optimum import Optimum, Party
from symlo._analysis.sets import lo_sets
from symlo._analysis.shaper import PixelMask
from symlo._analysis.solve import Solution, SolveOptions, solve
from symlo._bounds import prover
from symlo._bounds.proof import Bound, proof_gap
from symlo._grid import advice, check
from symlo._grid.points import grid_weights
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._infra.progress import progress_bar
from symlo._infra.warnings import AccuracyWarning, ConvergenceWarning, GridWarning, warn
from symlo._search.methods import METHODS
from symlo._search.sets import LOSet
from symlo._search.tuning import CONVERGED_RESIDUAL
from symlo._sources.plans import source_plan
from symlo._state.state import State, state_of
from symlo._tensor.abilities import collective
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA

_BYTES_PER_POINT, _BYTES_PER_HISTORY = 500, 20_000  # Each start takes these, with its L-BFGS pairs.
_REALISED = 1e-2  # A real shaper's crosstalk and calibration cost about this share of η anyway.


@collective
def optimize(
    jsa: AnyJSA,
    *,
    method: str = "auto",
    starts: Any = None,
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
        starts: How many starts to make, or one LO to start from, or a list of them. An LO is a
            result, a vector, one vector for each party, or those end to end as in `Optimum.mode`.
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
        checks.choice(bound, "bound method", prover.METHODS)
    checks.real(budget, "budget", positive=True)
    rng, state = checks.generator(seed), state_of(as_jsa(jsa, grid, symmetrize))
    options = SolveOptions(rng, METHODS[method], _given_starts(starts, state), bound, budget)
    sets, masks = (None, []) if within is None else lo_sets(within, state)
    with progress_bar("solving") if progress else nullcontext() as bar:
        solution = solve(
            state, sets, None, options if bar is None else replace(options, tick=bar.update)
        )

    best, eta = solution.best, min(solution.best.eta, 1.0)
    if not (converged := eta > 0 and best.residual <= max(CONVERGED_RESIDUAL, solution.noise)):
        warn(
            f"the search stopped at overlap {eta:.6g} with a residual of {best.residual:.1e}, "
            "short of a stationary point",
            ConvergenceWarning,
        )
    parties, fidelity = [], 1.0
    for axis, schmidt, f, settings in zip(
        state.axes, state.estimate().parties, solution.modes, solution.settings, strict=True
    ):
        weights = 1.0 if axis.grid is None else grid_weights(axis.grid)
        parties.append(Party(axis.photons, f, f / np.sqrt(weights), axis.grid, settings))
        fidelity *= min(float(abs(np.vdot(schmidt.modes[:, 0], f)) ** 2), 1.0)
    realised_eta = None
    if any(masks):
        parties, realised_eta = _with_real_pixels(state, parties, masks, eta)
    _check_grids(state, solution, sets)
    found = _credible(solution.bound, eta)
    ceiling = float(found.value) if found else 1.0
    return Optimum(
        eta=eta,
        eigenvalue=float(state.unnormalised(eta)),
        mode=np.concatenate([party.mode for party in parties]),
        spectrum=np.concatenate([party.spectrum for party in parties]),
        grid=parties[0].grid if len(parties) == 1 else None,
        order=state.order,
        residual=best.residual,
        upper_bound=ceiling,
        bound_method=found.method if found else None,
        proven=ceiling - eta <= proof_gap(eta),
        fidelity=fidelity,
        converged=converged,
        method=method,
        runs=tuple(solution.runs),
        parties=tuple(parties) if sets or len(parties) > 1 else (),
        free_eta=max(min(solution.free.best.eta, 1.0), eta) if solution.free else None,
        realised_eta=realised_eta,
    )


def _given_starts(starts: Any, state: State) -> int | list[Array] | None:
    if starts is None:
        return None
    if not isinstance(starts, numbers.Number | str):
        return starting_modes(starts, state.axes)
    count = checks.integer(starts, "starts")
    each = _BYTES_PER_POINT * sum(axis.dim for axis in state.axes) + _BYTES_PER_HISTORY
    require_memory(count * each, f"a search from {count} starts")
    return count


def _with_real_pixels(
    state: State, parties: list[Party], masks: list[PixelMask | None], eta: float
) -> tuple[list[Party], float]:
    """The parties with the setting of every pixel, and the overlap that real pixels would give."""
    parties, modes = list(parties), [party.mode for party in parties]
    for k, (party, mask) in enumerate(zip(parties, masks, strict=True)):
        if mask is not None and party.settings is not None:
            settings = mask.settings(party.settings)
            modes[k], throughput = mask.realised(settings, party.mode)
            parties[k] = replace(party, settings=settings, edges=mask.edges, throughput=throughput)
    realised = min(float(abs(state.overlap([f[None] for f in modes])[0])), 1.0)
    if abs(realised - eta) > _REALISED * eta:
        warn(
            f"the result depends on the grid: the real mask gives about {realised:.4f} "
            f"(realised_eta), not {eta:.4f}. To optimise for the real pixels, give the source a "
            "grid with several points in each, which holds all the light between the edges",
            GridWarning,
        )
    return parties, realised


def _check_grids(state: State, solution: Solution, sets: list[LOSet] | None) -> None:
    """Warn of a grid that does not hold the JSA with its free LO, or the LO of a family.

    A span's LO is defined on the grid, and `realised_eta` accounts for the steps of a shaper's.
    """
    for party, (photons, _, grid) in enumerate(state.axes):
        weights, modes = schmidt = state.estimate().parties[party]
        if grid is None or check.was_chosen_for(grid, weights):
            continue
        free = (solution.free or solution).modes[party]
        errors = check.grid_errors(grid, photons, free, weights, modes)
        if max(errors) > check.TOLERANCE:
            advice.warn_of_jsa(grid, photons, schmidt.spectrum, errors, source_plan(grid))
        elif sets and not sets[party].is_invertible:
            advice.warn_of_lo(grid, check.grid_errors(grid, photons, solution.modes[party]))


def _credible(found: Bound | None, eta: float) -> Bound | None:
    if found is None or found.value >= eta:
        return found
    warn(
        f"the bound {found.value:.15g} lies under an overlap that was reached, so it is "
        "discarded. Did the amplitudes change during the solve?",
        AccuracyWarning,
    )
    return None
