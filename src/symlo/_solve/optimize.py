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
from symlo._grid.points import grid_weights
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import overlap_text
from symlo._infra.memory import require_memory
from symlo._infra.progress import progress_bar
from symlo._infra.warnings import AccuracyWarning, ConvergenceWarning, GridWarning, warn
from symlo._optics.real_pixels import completed
from symlo._optics.sets import lo_sets
from symlo._optics.transmission import Passed, Transmission, checked_efficiency
from symlo._search.methods import METHODS
from symlo._search.run import Run
from symlo._search.sets import LOSet
from symlo._search.statistics import Detection
from symlo._search.tuning import CONVERGED_RESIDUAL
from symlo._solve.arguments import starting_modes
from symlo._solve.delay_lines import Masks, solve_with_delay_lines
from symlo._solve.objectives import Goal, checked_objective, solve_statistics
from symlo._solve.optimum import Optimum, Party
from symlo._solve.solve import Solution, SolveOptions, solve
from symlo._sources.plans import source_plan
from symlo._state.number_states import LEAST_NEGATIVITY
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
            result, a vector, one vector for each party, or those end to end as in `Optimum.mode`.
        bound: The method of `upper_bound`, or None to skip the bounds.
        budget: Scales the work and the memory that the bounds may use.
        seed: For the random starts. On a CPU, a seed and a thread count fix every bit.
        progress: Whether to show a progress bar on standard error during long work.
        grid: Makes a dense array samples of a function, as in `SymmetricTensor.from_samples`.
        symmetrize: Whether to use the symmetric part of a dense array.
        within: The set of LOs to search: an n×m array for the span of its columns, a `Shaper`, a
            `Family` or "gaussian". With several parties it is a tuple, with None for a free one.
        transmission: The amplitude t, with |t| ≤ 1, of all that lies between the source and the
            detector: a number, a function of ω, a table or samples, or a tuple with one for each
            party. It is loss, so η² is then the chance that all photons arrive in the LO's mode.
        objective: "overlap", or for one party "negativity" to maximise `Homodyne.negativity`, or
            N + 1 weights to maximise Σ w_m·P_m. These two are taken after all loss.
        efficiency: That of the detector, for those two objectives. It does not enter η.
    """
    checks.choice(method, "method", METHODS)
    if bound is not None:
        checks.choice(bound, "bound method", prover.METHODS)
    checks.real(budget, "budget", positive=True)
    efficiency = checked_efficiency(efficiency)
    rng, source = checks.generator(seed), state_of(as_jsa(jsa, grid, symmetrize))
    is_overlap = isinstance(objective, str) and objective == "overlap"
    goal = "overlap" if is_overlap else checked_objective(objective, source)
    loss = Transmission(transmission, source.axes)
    options = SolveOptions(rng, METHODS[method], _given_starts(starts, source), bound, budget)
    passed = Passed.of(source, loss.samples)
    state = passed.state
    sets, masks = (None, []) if within is None else lo_sets(within, passed)
    if not is_overlap:
        loss.warn_if_conditional([0])
    with progress_bar("solving") if progress else nullcontext() as bar:
        options = options if bar is None else replace(options, tick=bar.update)
        if sets and any(mask and mask.has_delay_line for mask in masks):
            found_with = solve_with_delay_lines(passed, sets, masks, goal, efficiency, options)
            solution, detection, masks = found_with
        elif is_overlap:
            solution, detection = solve(state, sets, None, options), None
        else:
            solution, detection = solve_statistics(passed, sets, goal, efficiency, options)

    converged, found = _is_converged(solution), solution.bound
    parties, fidelity = _parties(state, solution)
    realised_eta = None
    if any(masks):
        parties, realised_eta = _with_real_pixels(passed, parties, masks, solution.best, detection)
    loss.check_use(None, dict(enumerate(solution.modes)))
    _check_grids(passed, solution, sets)
    if any(party.resolved is not None for party in parties):
        parties, solution = _with_unit_modes(passed, parties, solution)
    if passed.norm != 1:
        solution = solution.scaled(passed.norm)
    best, eta = solution.best, min(solution.best.eta, 1.0)
    value = eta if best.value is None else best.value
    if found and not detection:
        found = found._replace(value=passed.bound(found.value))
    found = _credible(found, value)
    ceiling = float(found.value) if found else _largest_value(goal)
    return Optimum(
        eta=eta,
        eigenvalue=float(source.unnormalised(eta)),
        mode=np.concatenate([party.mode for party in parties]),
        spectrum=np.concatenate([party.spectrum for party in parties]),
        grid=parties[0].grid if len(parties) == 1 else None,
        order=state.order,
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
        realised_eta=realised_eta,
        objective=goal,
        value=value,
        efficiency=efficiency,
        transmission=np.concatenate(loss.samples) if loss.is_lossy else None,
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


def _parties(state: State, solution: Solution) -> tuple[list[Party], float]:
    """The record of each LO, and their joint fidelity with the leading Schmidt modes."""
    parties, fidelity = [], 1.0
    for axis, schmidt, f, settings in zip(
        state.axes, state.estimate().parties, solution.modes, solution.settings, strict=True
    ):
        weights = 1.0 if axis.grid is None else grid_weights(axis.grid)
        parties.append(Party(axis.photons, f, f / np.sqrt(weights), axis.grid, settings))
        fidelity *= min(float(abs(np.vdot(schmidt.modes[:, 0], f)) ** 2), 1.0)
    return parties, fidelity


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
    passed: Passed,
    parties: list[Party],
    masks: Masks,
    best: Run,
    detection: Detection | None,
) -> tuple[list[Party], float]:
    """The parties with the setting of every pixel, and the overlap that real pixels would give."""
    parties, modes = list(parties), [party.mode for party in parties]
    for k, (party, mask) in enumerate(zip(parties, masks, strict=True)):
        if mask is not None:
            parties[k], modes[k] = mask.finished(party)
    eta = passed.norm * min(float(abs(passed.state.overlap([f[None] for f in modes])[0])), 1.0)
    name, real, ideal = "realised_eta", eta, passed.norm * best.eta
    if detection and best.value is not None:
        name, real, ideal = "of the objective", detection.values(modes[0][None])[0], best.value
    if abs(real - ideal) > _REALISED * abs(ideal) + LEAST_NEGATIVITY * bool(detection):
        warn(
            f"the result depends on the grid: the real mask gives about {overlap_text(real)} "
            f"({name}), not {overlap_text(ideal)}. To optimise for the real pixels, give the "
            'source grid="auto", or a grid with several points in each, which holds all the light '
            "between the edges",
            GridWarning,
        )
    return parties, eta


def _with_unit_modes(
    passed: Passed, parties: list[Party], solution: Solution
) -> tuple[list[Party], Solution]:
    """The search knew only the part of a real shaper's LO that the grid holds."""
    ends = np.cumsum([len(party.mode) for party in parties])[:-1]
    rows, parties = np.split(np.array([run.mode for run in solution.runs]), ends, 1), list(parties)
    best = solution.runs.index(solution.best)
    for k, party in enumerate(parties):
        if party.resolved is not None:
            rows[k] = completed(rows[k], passed.source.schmidt(k), passed.transmissions[k])
            parties[k] = replace(party, mode=rows[k][best].copy())
    runs = [replace(run, mode=f) for run, f in zip(solution.runs, np.hstack(rows), strict=True)]
    return parties, solution._replace(runs=runs, best=runs[best])


def _check_grids(passed: Passed, solution: Solution, sets: list[LOSet] | None) -> None:
    """Warn of a grid that does not hold the JSA with its free LO, or the LO of a family.

    A span's LO is defined on the grid, and `realised_eta` accounts for the steps of a shaper's.
    Behind a transmission the grid must still hold the whole source, whose norm enters η.
    """
    for_jsa, for_lo = {}, {}
    for party, (photons, _, grid) in enumerate(passed.source.axes):
        if grid is None or passed.source.has_own_grid(party):
            continue
        modes, photon = passed.source.estimate().parties[party].modes, passed.source.photon(party)
        free = solution.free or solution
        is_matched = passed.state is passed.source and free.best.value is None
        lo = free.modes[party] if is_matched else modes[:, 0]
        errors = check.grid_errors(grid, photons, lo, photon)
        if max(errors) > check.TOLERANCE:
            plan = source_plan(grid)
            for_jsa[party] = advice.fault_for_jsa(grid, photons, photon.spectrum, errors, plan)
        elif sets and not sets[party].is_invertible:
            errors = check.grid_errors(grid, photons, solution.modes[party])
            for_lo[party] = advice.fault_for_lo(grid, errors)
    if faults := for_jsa | for_lo:
        ending = ". symlo.grid_convergence measures by how much" if any(for_jsa.values()) else ""
        advice.warn_of_grids(faults, len(passed.source.axes), ending)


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
