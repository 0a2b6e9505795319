"""The best local oscillator, and how sure we are of it."""

import math
import numbers
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._bounds import prover
from symlo._bounds.proof import Bound, value_gap
from symlo._grid import advice, check
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._infra.progress import progress_bar
from symlo._infra.warnings import AccuracyWarning, ConvergenceWarning, warn
from symlo._optics.arms import arms_of, warn_if_conditional
from symlo._optics.passed import Passed
from symlo._optics.sets import offers_of
from symlo._optics.transmission import checked_efficiency
from symlo._search.methods import METHODS
from symlo._search.tuning import CONVERGED_RESIDUAL
from symlo._solve.arguments import starting_modes
from symlo._solve.delay_lines import solve_with_delay_lines
from symlo._solve.objectives import Goal, checked_objective, solve_for
from symlo._solve.optimum import Optimum
from symlo._solve.results import with_parties
from symlo._solve.solve import Solution, SolveOptions
from symlo._sources.plans import source_plan
from symlo._state.state import state_of
from symlo._tensor.abilities import collective
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA

_BYTES_PER_POINT, _BYTES_PER_HISTORY = 500, 20_000  # Each start takes these, with its L-BFGS pairs.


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
    transmission: Any = None,
    objective: str | ArrayLike = "overlap",
    efficiency: float = 1.0,
) -> Optimum:
    """Find the unit vector f that maximises |η(f)| = |ψ·conj(f)^N|/‖ψ‖, and bound that maximum.

    Args:
        jsa: A tensor of any form, a dense symmetric array, a `JointTensor` or a `Mixture`.
        method: "auto" climbs from the leading HOSVD mode and, unless a bound proves that optimum,
            searches on from complex and localised starts. "sphere" is the same ascent from a fixed
            set of starts. "homotopy" is the paper's algorithm, and "basinhopping" its baseline.
            Each ends by polishing its best vector.
        starts: How many starts to make, or one LO to start from, or a list of them. An LO is a
            result, a function or a vector, or one for each party, as for `homodyne`.
        bound: The method of `upper_bound`, or None to skip the bounds.
        budget: Scales the work and the memory that the bounds may use.
        seed: For the random starts. On a CPU, a seed and a thread count fix every bit.
        progress: Whether to show a progress bar on standard error during long work.
        grid: Makes a dense array samples of a function, as in `SymmetricTensor.from_samples`.
        symmetrize: Whether to use the symmetric part of a dense array.
        within: The set of LOs to search: a laser, of which only the delay is chosen, a
            `Shaper`, a `Family`, "gaussian", or an n×m array for the span of its columns. With
            several parties it is a tuple, with None for a free one.
        transmission: The amplitude t, with |t| ≤ 1, of all that lies between the source and the
            detector: a number, a function of ω, a table or samples, or a tuple with one for each
            party. It is loss, so η² is then the chance that all photons arrive in the LO's mode.
        objective: "overlap", or for one party "negativity" to maximise `Homodyne.negativity`, or
            N + 1 weights to maximise Σ w_m·P_m. These two are taken after all loss.
        efficiency: That of the detector, for those two objectives. It does not enter η, but
            the result keeps it for `homodyne`.
    """
    checks.choice(method, "method", METHODS)
    if bound is not None:
        checks.choice(bound, "bound method", prover.METHODS)
    checks.real(budget, "budget", positive=True)
    efficiency = checked_efficiency(efficiency)
    rng, source = checks.generator(seed), state_of(as_jsa(jsa, grid, symmetrize))
    is_overlap = isinstance(objective, str) and objective == "overlap"
    goal = "overlap" if is_overlap else checked_objective(objective, source)
    arms = arms_of(source.axes, lambda: source, transmission)
    # Another objective's LO is found from its coordinates, which needs the whole matrix.
    passed = Passed.of(source, arms, is_diagonal_allowed=is_overlap)
    offers, starts = offers_of(within, passed), _given_starts(starts, passed, within is None)
    options = SolveOptions(rng, METHODS[method], starts, bound, budget)
    sets = None if within is None else [offer.lo_set for offer in offers]
    if not is_overlap:
        warn_if_conditional(arms, [0])
    with progress_bar("solving") if progress else nullcontext() as bar:
        options = options if bar is None else replace(options, tick=bar.update)
        if any(offer.has_delay_line for offer in offers):
            solution, offers = solve_with_delay_lines(passed, offers, goal, efficiency, options)
        else:
            solution, _ = solve_for(goal, passed, sets, efficiency, options)

    converged, found = _is_converged(solution), solution.bound
    _check_grids(passed, solution)
    fidelity = _fidelity(passed, solution.modes, is_seen=sets is not None)
    seen = (
        solution.modes if sets else [v[0] for v in passed.seen([z[None] for z in solution.modes])]
    )
    solution, parties = with_parties(solution, passed, offers, arms, seen)
    solution = solution.scaled(passed.peak)
    best, eta = solution.best, min(solution.best.eta, 1.0)
    value = eta if best.value is None else best.value
    if found and is_overlap:
        found = found._replace(value=found.value * passed.peak)
    found = _credible(found, value)
    ceiling = float(found.value) if found else _largest_value(goal)
    return Optimum(
        eta=eta,
        eigenvalue=float(source.unnormalised(eta)),
        mode=np.concatenate([party.mode for party in parties]),
        spectrum=np.concatenate([party.spectrum for party in parties]),
        grid=parties[0].grid if len(parties) == 1 else None,
        order=source.order,
        residual=best.residual,
        upper_bound=ceiling,
        bound_method=found.method if found else None,
        proven=ceiling - value <= value_gap(goal, value),
        fidelity=fidelity,
        converged=converged,
        method=method,
        runs=tuple(solution.runs),
        parties=tuple(parties) if sets or len(parties) > 1 else (),
        free_eta=max(min(solution.free.best.eta, 1.0), eta) if solution.free else None,
        realised_eta=eta if any(party.edges is not None for party in parties) else None,
        objective=goal,
        value=value,
        efficiency=efficiency,
        transmission=np.concatenate([a.samples for a in arms])
        if any(a.is_lossy for a in arms)
        else None,
        _parties=tuple(parties),
    )


def _is_converged(solution: Solution) -> bool:
    """It warns if not."""
    best = solution.best
    has_slope = best.value is not None or best.eta > 0
    if has_slope and best.residual <= max(CONVERGED_RESIDUAL, solution.noise):
        return True
    reached = f"overlap {best.eta:.6g}" if best.value is None else f"the value {best.value:.6g}"
    warn(
        f"the search stopped at {reached} with a residual of {best.residual:.1e}, "
        "short of a stationary point",
        ConvergenceWarning,
    )
    return False


def _fidelity(passed: Passed, modes: list[Array], is_seen: bool) -> float:
    """With the leading Schmidt modes of the part that passes."""
    fidelity = 1.0
    for passage, schmidt, f in zip(
        passed.passages, passed.state.estimate().parties, modes, strict=True
    ):
        z = passage.coordinates(f[None])[0] if is_seen else f
        fidelity *= min(float(abs(np.vdot(schmidt.modes[:, 0], z)) ** 2), 1.0)
    return fidelity


def _given_starts(starts: Any, passed: Passed, is_free: bool) -> int | list[Array] | None:
    if starts is None:
        return None
    if not isinstance(starts, numbers.Number | str):
        seen = starting_modes(starts, passed.arms)
        return passed.coordinates(seen) if is_free else seen
    count = checks.integer(starts, "starts")
    each = _BYTES_PER_POINT * sum(axis.dim for axis in passed.source.axes) + _BYTES_PER_HISTORY
    require_memory(count * each, f"a search from {count} starts")
    return count


def _check_grids(passed: Passed, solution: Solution) -> None:
    """Warn of a grid that does not hold the JSA with its free LO.

    Behind a transmission the grid must still hold the whole source, whose norm enters η.
    """
    faults = {}
    for party, (photons, _, grid, origin) in enumerate(passed.source.axes):
        if grid is None or passed.source.has_own_grid(party):
            continue
        modes, photon = passed.source.estimate().parties[party].modes, passed.arms[party].photon
        free = solution.free or solution
        is_matched = passed.state is passed.source and free.best.value is None
        lo = free.modes[party] if is_matched else modes[:, 0]
        errors = check.grid_errors(grid, photons, lo, photon)
        if max(errors) > check.TOLERANCE:
            plan = source_plan(origin)
            faults[party] = advice.fault_for_jsa(grid, photons, photon.spectrum, errors, plan)
    advice.warn_of_grids(faults, len(passed.source.axes))


def _credible(found: Bound | None, value: float) -> Bound | None:
    if found is None or found.value >= value:
        return found
    warn(
        f"the bound {found.value:.15g} lies under a value that was reached, so it is "
        "discarded. Did the amplitudes change during the solve?",
        AccuracyWarning,
    )
    return None


def _largest_value(goal: Goal) -> float:
    """The bound that needs no proof."""
    if isinstance(goal, tuple):
        return max(goal)
    return 1.0 if goal == "overlap" else math.inf
