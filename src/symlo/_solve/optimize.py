"""The best local oscillator, and how sure we are of it."""

import math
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
from symlo._optics.arms import Arm, arms_of
from symlo._optics.light import Light, checked_epsilon
from symlo._optics.offers import Offer
from symlo._optics.passed import Passed
from symlo._optics.sets import is_vectors, offers_of, sets_of
from symlo._optics.time_filters import filtered
from symlo._optics.transmission import checked_efficiencies, is_time_filter
from symlo._search.methods import METHODS
from symlo._search.tuning import CONVERGED_RESIDUAL
from symlo._solve.arguments import seen_modes, starting_functions, starting_modes
from symlo._solve.delay_lines import solve_with_delay_lines
from symlo._solve.objectives import Aim, Goal, checked_objective, solve_for
from symlo._solve.optimum import Optimum
from symlo._solve.results import with_parties
from symlo._solve.solve import Solution, SolveOptions
from symlo._solve.stages import meets_tails, stage_for
from symlo._sources.plans import source_plan
from symlo._state.identical import state_of
from symlo._state.state import State
from symlo._tensor.abilities import collective
from symlo._tensor.origin import Origin
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import AnyJSA, axes_of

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
    efficiency: Any = 1.0,
    epsilon: complex | None = None,
    conditional: bool = False,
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
            On bins of time a function is a filter's spectrum, and the result has its own bins.
        objective: "overlap", "squeezing" for pairs, or for one party "negativity" to maximise
            `Homodyne.negativity`, or N + 1 weights to maximise Σ w_m·P_m. All but the first are
            what the detector reads, after all loss.
        efficiency: That of the detector, or a tuple with one for each party. It does not enter η,
            but the result keeps it for `homodyne`.
        epsilon: As for `homodyne`. The result keeps it too.
        conditional: As for `homodyne`.

    Examples:
        >>> jsa = symlo.gaussian(3, np.linspace(-4, 4, 40), correlation=0.6)
        >>> best = symlo.optimize(jsa)
        >>> print(round(best.eta, 3), best.proven)
        0.89 True
    """
    checks.choice(method, "method", METHODS)
    if bound is not None:
        checks.choice(bound, "bound method", prover.METHODS)
    budget = checks.real(budget, "budget", positive=True)
    jsa, unfiltered, time_filter = as_jsa(jsa, grid, symmetrize), None, None
    if is_time_filter(transmission, axes_of(jsa)):
        dims = jsa.dims
        on_own_bins = is_vectors(sets_of(within, 1)[0], dims[0])
        jsa, time_filter, unfiltered = filtered(jsa, transmission, on_own_bins)
        transmission = None
        is_listed = isinstance(starts, np.ndarray | list | tuple)
        if is_listed and np.asarray(starts, object).shape[-1:] == dims:
            starts = starting_functions(starts, unfiltered.arms)
    rng, source = checks.generator(seed), state_of(jsa)
    efficiencies = checked_efficiencies(efficiency, len(source.axes))
    epsilon = None if epsilon is None else checked_epsilon(epsilon)
    aim = Aim(checked_objective(objective, jsa.photons), efficiencies)
    if aim.goal != "overlap" or isinstance(jsa, Mixture):
        aim = _with_light(aim, Light(jsa, epsilon, conditional))
    options = SolveOptions(rng, METHODS[method], None, bound, budget)
    with progress_bar("solving") if progress else nullcontext() as bar:
        options = options if bar is None else replace(options, tick=bar.update)
        while True:
            stage = stage_for(aim, source, within, transmission) if aim.light else source
            arms = arms_of(stage.axes, lambda stage=stage: stage, transmission)  # type: ignore[misc]
            # Another objective's LO is found from its coordinates, which needs the whole matrix.
            passed = Passed.of(stage, arms, is_diagonal_allowed=aim.is_plain)
            offers = offers_of(within, passed)
            options = replace(options, starts=_given_starts(starts, passed, source, within is None))
            if any(offer.has_delay_line for offer in offers):
                solution, offers = solve_with_delay_lines(passed, offers, aim, options)
            else:
                sets = None if within is None else [offer.lo_set for offer in offers]
                solution, _ = solve_for(aim, passed, sets, options)
            best = _reported(solution, passed, offers, arms, aim, within is not None)
            if not aim.light or aim.is_wide or not meets_tails(best, aim.light, source):
                break
            aim = aim._replace(is_wide=True)
    if unfiltered:
        _check_grids(unfiltered)
        parties = (replace(best._parties[0], _transmission=time_filter),)
        best = replace(best, _parties=parties, parties=best.parties and parties)
    elif stage is source:
        _check_grids(passed, solution)
    elif aim.goal == "squeezing":
        best = _with_own_overlaps(best, jsa, source, transmission)
    is_shared = np.ndim(efficiency) == 0 or len(efficiencies) == 1
    return replace(
        best,
        eigenvalue=float(source.unnormalised(best.eta)),
        converged=_is_converged(solution),
        method=method,
        efficiency=efficiencies[0] if is_shared else efficiencies,
        epsilon=epsilon,
    )


def _with_light(aim: Aim, light: Light) -> Aim:
    if aim.goal == "squeezing":
        light.check_squeezed()
    is_stored = not light.has_clicks if aim.goal == "overlap" else light.is_stored
    return aim if is_stored else aim._replace(light=light)


def _reported(
    solution: Solution,
    passed: Passed,
    offers: list[Offer],
    arms: list[Arm],
    aim: Aim,
    has_sets: bool,
) -> Optimum:
    """All of a result but what the call itself and the whole state tell."""
    found, modes = solution.bound, solution.modes
    fidelity = _fidelity(passed, modes, is_seen=has_sets)
    seen = modes if has_sets else [v[0] for v in passed.seen([z[None] for z in modes])]
    solution, parties = with_parties(solution, passed, offers, arms, seen)
    if aim.light and aim.light.has_clicks:  # Its η counts the filter and the loss too.
        made_by = Origin(purity=parties[0]._made_by.purity)
        parties = [replace(parties[0], photons=aim.light.jsa.order, _made_by=made_by)]
    solution = solution.scaled(passed.peak)
    best, eta = solution.best, min(solution.best.eta, 1.0)
    value = eta if best.value is None else best.value
    if found and aim.goal == "overlap":
        found = found._replace(value=found.value * passed.peak)
    found = _credible(found, value)
    ceiling = float(found.value) if found else _largest_value(aim.goal)
    return Optimum(
        eta=eta,
        eigenvalue=math.nan,
        mode=np.concatenate([party.mode for party in parties]),
        spectrum=np.concatenate([party.spectrum for party in parties]),
        grid=parties[0].grid if len(parties) == 1 else None,
        order=sum(party.photons for party in parties),
        residual=best.residual,
        upper_bound=ceiling,
        bound_method=found.method if found else None,
        proven=bool(ceiling - value <= value_gap(aim.goal, value)),
        fidelity=fidelity,
        converged=False,
        method="",
        runs=tuple(solution.runs),
        parties=tuple(parties) if has_sets or len(parties) > 1 else (),
        free_eta=max(min(solution.free.best.eta, 1.0), eta) if solution.free else None,
        realised_eta=eta if any(party.edges is not None for party in parties) else None,
        objective=aim.goal,
        value=value,
        transmission=np.concatenate([a.samples for a in arms])
        if any(a.is_lossy for a in arms)
        else None,
        _parties=tuple(parties),
    )


def _with_own_overlaps(best: Optimum, jsa: AnyJSA, source: State, transmission: Any) -> Optimum:
    """The overlaps of LOs that were found on other grids, with the stored state."""
    arms, everyone = arms_of(source.axes, lambda: source, transmission), range(len(source.axes))
    seen = seen_modes(best, arms, everyone, "the LO")
    eta = float(abs(source.overlap([v[None] for v in seen])[0]))
    free = best.free_eta and optimize(jsa, transmission=transmission, bound=None).eta
    return replace(best, eta=eta, free_eta=free, realised_eta=best.realised_eta and eta)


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
    if passed.state.is_guessed:
        return math.nan
    fidelity = 1.0
    for passage, schmidt, f in zip(
        passed.passages, passed.state.estimate().parties, modes, strict=True
    ):
        z = passage.coordinates(f[None])[0] if is_seen else f
        fidelity *= min(float(abs(np.vdot(schmidt.modes[:, 0], z)) ** 2), 1.0)
    return fidelity


def _given_starts(
    starts: Any, passed: Passed, source: State, is_free: bool
) -> int | list[Array] | None:
    if starts is None:
        return None
    if not (checks.is_number(starts) or isinstance(starts, str)):
        if passed.source is not source:
            starts = starting_functions(starts, arms_of(source.axes, lambda: source, None))
        seen = starting_modes(starts, passed.arms)
        return passed.coordinates(seen) if is_free else seen
    count = checks.integer(starts, "starts")
    each = _BYTES_PER_POINT * sum(axis.dim for axis in passed.source.axes) + _BYTES_PER_HISTORY
    require_memory(count * each, f"a search from {count} starts")
    return count


def _check_grids(passed: Passed, solution: Solution | None = None) -> None:
    """Warn of a grid that does not hold the JSA with its free LO.

    Behind a transmission the grid must still hold the whole source, whose norm enters η.
    """
    faults = {}
    for party, (photons, _, grid, origin) in enumerate(passed.source.axes):
        if grid is None or passed.source.has_own_grid(party):
            continue
        if lost := passed.source.traits.lost:
            faults[party] = advice.fault_for_emitter(grid, lost)
            continue
        modes, photon = passed.source.estimate().parties[party].modes, passed.arms[party].photon
        lo, free = modes[:, 0], solution and (solution.free or solution)
        if free and passed.state is passed.source and free.best.value is None:
            lo = free.modes[party]
        errors = check.grid_errors(grid, photons, lo, photon)
        if max(errors) > check.TOLERANCE:
            plan = source_plan(origin)
            faults[party] = advice.fault_for_jsa(grid, photons, photon.spectrum, errors, plan)
    if any(faults.values()):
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
