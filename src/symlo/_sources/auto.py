"""grid="auto": widen a source's plan until the tails are in, and refine it until nothing moves.

No LO is sought. The norm shows the error of the quadrature, and the purity tr ρ² that of the phases
between the photons. Both converge as η does, and neither has local optima to jump between.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._curves.spectra import in_nm
from symlo._grid.basis import Basis
from symlo._grid.carriers import mean_delay
from symlo._grid.plan import GridPlan, needed_window, tails, walls
from symlo._grid.points import Grid, as_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._infra.warnings import GridWarning, caught_warnings, naming, warn
from symlo._sources.build import Placement, as_products, in_memory
from symlo._sources.joint import JointSource, knowing
from symlo._sources.plans import SLOW_DECAY
from symlo._sources.quadratic import Quadratic
from symlo._sources.source import Source
from symlo._sources.tails import PairTails, outer_ramp, with_heavier_ends
from symlo._state.identical import TensorState, state_of
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.protocol import check_norm

GridOrAuto: TypeAlias = ArrayLike | Literal["auto"]
Finish: TypeAlias = Callable[[Any], Source | JointSource]

# The error of η is to stay under 1e-4. The last refining leaves at most 1.5 times its own change,
# if the error falls as the square of the step. The tails are overestimated by about as much.
_PROMISED, _LAST_CHANGE, _TAILS = 1e-4, 3e-5, 6e-5
_FINER, _MOST_COARSER = 1.3, 1
# A state is made this much smoother than a function as its LO needs: without hard edges, and with.
_MARGINS = 1.2, 2
_TRIMMED = 1 / 40  # A window is cut back to this share of the tails, which is cheap if it works.
# A window grows this much more than its tail asks for, so that one more trial is enough.
_LEAST_WIDENING = 1.15
# The extrapolation of a tail is trusted up to this many times the present window.
_MOST_WIDENING = 8
# If so wide a window would be too much work, these smaller factors are tried in turn.
_WIDENINGS = _MOST_WIDENING, 2, 1.3
# A tail that is measured may hold this probability at each end. Its error then costs η under 2e-5.
_MEASURED_TAIL = 2.5e-3
_MOST_HEAVIER = 100  # Ends that would need more weight than this are too dark to stand for a tail.
_GUESS = 0.5  # A tail that rests on a continued index table is right to about this share of it.
_AS_SHORT = 1.5  # Tables that reach this much further than the shortest share the blame for it.
_SLIP = 0.05  # Between two grids, a mean time moves by less of the span, unless it is folded over.
_TOO_LATE = (
    "the photons come so late or so early that no grid of a usable size shows when: η is right, "
    "but the LO's delay is not. Take the delay out of the phases of the pump and the filter"
)
_HOPELESS = 1e-2  # An error of η that is too large for a mere warning.
# A trial then takes some ten seconds: for its ρ, or for entries that no kernel fills.
_MOST_POINTS, _MOST_WORK, _MOST_SAMPLED = 2500, 10**11, 2 * 10**7


@dataclass(frozen=True)
class Ungridded:
    """A source whose grids, one for each party, are still to be chosen. `on` samples it.

    `check` is given the grids once they are chosen. If `tails` can measure the light beyond the
    windows, these need hold only the light that an LO can meet. The outer cells then get more
    weight, so that they stand for the rest. `finish` adds what no trial needs.
    """

    photons: Sequence[int]
    on: Callable[..., Source | JointSource]
    plans: Sequence[GridPlan]
    check: Callable[[Sequence[Grid]], None] = lambda grids: None
    tails: PairTails | None = None
    finish: Finish = lambda source: source

    def settled(self) -> Source | JointSource:
        """All that is doubtful about the grids comes as one warning."""
        with caught_warnings() as caught:
            grids, purities = self._settle()
        if sentences := list(map(str, caught)):
            text = ". ".join([sentences[0], *(f"Also, {more}" for more in sentences[1:])])
            warn(text, GridWarning)
        self.check(grids)
        return self.finish(knowing(self.on(*grids), "purity", purities))

    def _settle(self) -> tuple[list[Grid], list[float]]:
        """A grid for each party, on which η is within 1e-4 of its limit, and each one's purity."""
        if purity := self.plans[0].purity:
            return [self.plans[0].grid()], [purity]
        plans = [replace(p, span=max(p.span, p.least_span)) for p in self.plans]
        if self.tails is None and any(plan.far_bands for plan in plans):
            raise ValueError(_second_band(plans))
        plans, trial = self._widened(self._coarse_enough(plans))
        trial = self._smooth(*self._refined(plans, trial))
        if self.tails:
            # The grid stands for a far band's light, but cannot hold an LO there.
            share = self.tails.in_far_band / math.exp(2 * trial.log_grid_norm)
            if share > trial.purities[0] and share > np.linalg.eigvalsh(trial.densities[0])[-1]:
                raise ValueError(_second_band(plans))
            trial = self._folded(trial)
        return trial.grids, (trial.purities * (1 + trial.tail) ** 2).tolist()

    def _coarse_enough(self, plans: list[GridPlan]) -> list[GridPlan]:
        """A first guess is cautious. One that is too large to refine is tried coarser instead."""
        for steps in range(_MOST_COARSER + 1):
            coarser = [replace(p, span=max(p.span / _FINER**steps, p.least_span)) for p in plans]
            if self._affordable([replace(p, span=_FINER * p.span) for p in coarser]):
                return coarser
        return plans

    def _refined(self, plans: list[GridPlan], trial: "_Trial") -> tuple[list[GridPlan], "_Trial"]:
        changes: list[float] = [math.inf]
        converged = None  # The first trial in which η is right, whatever the delay is.
        while True:
            plans = [replace(p, span=_FINER * max(p.span, p.least_span)) for p in plans]
            if changes[-1] <= _HOPELESS and self._affordable(plans) is None:
                if converged:
                    warn(_TOO_LATE, GridWarning)
                    return plans, converged
                _check_step(changes[-1], trial.grids, plans[0].remedy)
                return plans, trial
            coarser, trial = trial, self._try(plans)
            # A photon's share of the state goes as the purity, and η as the root of all shares.
            shares = np.log(trial.purities / coarser.purities) * self.photons / 4
            moved = max(abs(trial.log_norm - coarser.log_norm), *np.abs(shares))
            # That is relative, and η is at most the fourth root of a purity.
            changes.append(moved * trial.purities.min() ** 0.25)
            change = max(changes[-2:] if any(p.is_erratic for p in plans) else changes[-1:])
            # A grid shows time only modulo its span, so a late pulse moves when the span does.
            slips = np.abs(trial.delays - coarser.delays) / [p.span for p in plans]
            if change <= _LAST_CHANGE and slips.max() > _SLIP:
                converged = converged or trial
            elif 2 * change <= _LAST_CHANGE:
                return plans, min(coarser, trial, key=lambda each: sum(map(len, each.grids)))
            elif change <= _LAST_CHANGE:
                return plans, trial

    def _smooth(self, plans: list[GridPlan], trial: "_Trial") -> "_Trial":
        """η may converge before the points tell what lies between them, above all at an edge."""
        margin = _MARGINS[any(plan.edges or plan.sum_edges for plan in plans)]
        while True:
            pairs = zip(trial.grids, trial.densities, strict=True)
            if all(Basis(x, rho).resolves(margin * rho / np.linalg.norm(rho)) for x, rho in pairs):
                break
            plans = [replace(plan, span=_FINER * plan.span) for plan in plans]
            if (grids := self._affordable(plans)) is None:
                break
            trial = self._trial(grids)
        return trial

    def _widened(self, plans: list[GridPlan]) -> tuple[list[GridPlan], "_Trial"]:
        """Windows that hold the tails, as far as they can be had, and the last trial."""
        lost, trial = _TAILS / sum(self.photons), self._try(plans)

        def wider(party: int, growth: float) -> GridPlan:
            plan, x = plans[party], trial.grids[party] - plans[party].centre
            if self.tails:
                plan = _wider(plan, x, trial.spectra[party], _MEASURED_TAIL, growth)
            return _wider(plan, x, trial.needed[party], lost, growth)

        for growth in _WIDENINGS:
            while True:
                proposed = [wider(party, growth) for party in range(len(plans))]
                if proposed == plans or not self._leaves_room(proposed):
                    break
                plans, trial = proposed, self._try(proposed)
        offsets = [grid - plan.centre for grid, plan in zip(trial.grids, plans, strict=True)]
        _check_cuts(plans, offsets, trial, self.photons, lost)
        parties = zip(plans, offsets, trial.spectra, strict=True)
        return [_trimmed(*party, lost * _TRIMMED) for party in parties], trial

    def _folded(self, trial: "_Trial") -> "_Trial":
        """The trial again, with outer cells so heavy that a pair has its whole norm on them."""
        ramps = list(map(outer_ramp, trial.grids, trial.spectra))

        def heavier(size: float) -> list[Grid]:
            return [with_heavier_ends(x, size * r) for x, r in zip(trial.grids, ramps, strict=True)]

        # With two photons, the squared norm grows by linear·size + square·size².
        linear = np.dot(self.photons, list(map(np.dot, ramps, trial.spectra)))
        if trial.tail > _TAILS:
            grown = math.exp(2 * (self._trial(heavier(1)).log_grid_norm - trial.log_grid_norm))
            square = max(grown - 1 - linear, 0)
            root = linear + math.sqrt(linear**2 + 4 * square * trial.tail)
            if 2 * trial.tail <= _MOST_HEAVIER * root:
                return self._trial(heavier(2 * trial.tail / root))
            _report_cut(trial.tail / 2, f"{SLOW_DECAY}: {self.plans[0].remedy}")
        return trial

    def _leaves_room(self, plans: list[GridPlan]) -> bool:
        """Whether these windows can be tried, and refined twice."""
        finer = [replace(plan, span=_FINER**2 * plan.span) for plan in plans]
        return self._affordable(finer) is not None

    def _affordable(self, plans: list[GridPlan]) -> list[Grid] | None:
        if not sum(plan.count for plan in plans) <= _MOST_POINTS:
            return None
        grids = [plan.grid() for plan in plans]
        return grids if is_affordable(self.on(*grids), grids) else None

    def _try(self, plans: list[GridPlan]) -> "_Trial":
        if (grids := self._affordable(plans)) is None:
            raise ValueError(_refusal(plans))
        return self._trial(grids)

    def _trial(self, grids: list[Grid]) -> "_Trial":
        with caught_warnings():  # The final build repeats any warning that still holds.
            log_norm, densities = _norm_and_densities(self.on(*grids))
        squares = [np.einsum("ij,ji->i", rho, rho).real for rho in densities]
        purities = np.array([square.sum() for square in squares])
        spectra = needed = [rho.diagonal().real for rho in densities]
        tail = guessed = 0.0
        if self.tails:
            tail, guessed = np.array(self.tails.beyond(grids)) / math.exp(2 * log_norm)
            needed = list(map(np.divide, squares, purities))
        delays = np.array(
            [mean_delay(x, rho.diagonal(-1)) for x, rho in zip(grids, densities, strict=True)]
        )
        purities = purities / (1 + tail) ** 2
        return _Trial(grids, log_norm, purities, spectra, needed, delays, tail, guessed, densities)


class _Trial(NamedTuple):
    """The state on some grids.

    Attributes:
        purities: tr ρ² of each party, with the `tail` counted in the norm.
        spectra: The diagonal of each ρ.
        needed: The spectra that the windows must hold. If the tail is measured, those are the
            diagonals of ρ²/tr ρ², in which each Schmidt mode counts by its squared weight.
        tail: The light beyond the windows over that within, if it is measured.
        guessed: The part of `tail` that lies beyond an index table.
    """

    grids: list[Grid]
    log_grid_norm: float
    purities: Array
    spectra: list[Array]
    needed: list[Array]
    delays: Array
    tail: float
    guessed: float
    densities: list[Array]

    @property
    def log_norm(self) -> float:
        return self.log_grid_norm + math.log1p(self.tail) / 2


def is_affordable(source: Source | JointSource, grids: Sequence[Grid]) -> bool:
    """Whether the source can be built, and its ρ formed, merely as a trial."""
    if isinstance(source, JointSource):
        photons = list(source.photons)
    elif Placement("auto").packs(source):
        photons = [source.photons]
    else:
        return True
    size = math.prod(map(packed_size, photons, map(len, grids)))
    is_quick = isinstance(source, Quadratic) or size <= _MOST_SAMPLED
    return is_quick and size * max(map(len, grids)) <= _MOST_WORK


def _norm_and_densities(source: Source | JointSource) -> tuple[float, list[Array]]:
    """log‖ψ‖ and each party's ρ."""
    if isinstance(source, JointSource):
        tensor, log_norm = source.tensor()
        return log_norm, list(map(state_of(tensor).density, range(len(source.grids))))
    if not Placement("auto").packs(source):
        state = TensorState(as_products(source))
        return state.log_scale + math.log(state.norm), [state.density()]
    amplitudes, log_norm = in_memory(source)
    check_norm(float(log_norm > -math.inf))
    packed = SymmetricTensor._wrap(amplitudes, source.photons, source.grid.size)
    return log_norm, [packed.density_matrix()]


def sampled(
    photons: int,
    grid: GridOrAuto,
    on: Callable[[Grid], Source],
    plan: Callable[[], GridPlan],
    finish: Finish = lambda source: source,
) -> Source | JointSource | Ungridded:
    """What a model of one party returns."""
    if is_auto(grid):
        return Ungridded([photons], on, [plan()], finish=finish)
    return finish(knowing(on(own_grid(grid)), "planner", [cache(plan)]))


def own_grid(grid: ArrayLike, unit: str | None = None) -> Grid:
    """A user's grid for a source, without what it says of any other source."""
    points = as_grid(grid)
    return Grid(points, points.weights, unit or points.unit)


def is_auto(grid: Any) -> bool:
    return isinstance(grid, str) and checks.choice(grid, "grid", ["auto"]) == "auto"


def _refusal(plans: list[GridPlan]) -> str:
    plan = max(plans, key=lambda plan: plan.count)
    seconds, hertz = (" s", " rad/s") if plan.unit else ("", "")
    whose = naming(" of {}", [plans.index(plan)], len(plans))
    return (
        f"no automatic grid can serve: the state{whose} lasts "
        f"{plan.span:.2g}{seconds} over a band of {np.ptp(plan.window):.2g}{hertz}, and the "
        f"{plan.count:.0f} points that this takes are too many. {plan.too_large}"
    )


def _second_band(plans: Sequence[GridPlan]) -> str:
    party = next(party for party, plan in enumerate(plans) if plan.far_bands)
    plan = plans[party]
    where = " and ".join(in_nm(*np.add(plan.centre, band), digits=3) for band in plan.far_bands)
    return (
        f"no automatic grid can serve: the guide is phase-matched in a second band too, within "
        f"{where}{naming(' for {}', [party], len(plans))}, which may hold the best LO. Give the "
        "filter of your experiment, which chooses a band"
    )


def _wider(plan: GridPlan, x: Array, spectrum: Array, lost: float, most: float) -> GridPlan:
    needed, middle, ends = needed_window(x, spectrum, lost), spectrum @ x, list(plan.window)
    for side, sign in enumerate((-1, 1)):
        if sign * needed[side] > sign * (last := walls(x)[-side]):
            growth = min(_LEAST_WIDENING * (needed[side] - middle) / (last - middle), most)
            wanted = middle + (last - middle) * growth, plan.limits[side], plan.known[side]
            ends[side] = sign * max(min(sign * np.array(wanted)), sign * ends[side])
    return replace(plan, window=(ends[0], ends[1]))


def _check_cuts(
    plans: list[GridPlan], offsets: list[Array], trial: _Trial, photons: Sequence[int], lost: float
) -> None:
    """Say what is lost where a window ends in light, and not at a filter."""
    errors, causes = {}, {}
    for j, (plan, x) in enumerate(zip(plans, offsets, strict=True)):
        beyond = np.not_equal(plan.window, plan.limits) * np.array(tails(x, trial.needed[j]))
        is_known = np.not_equal(plan.window, plan.known)
        if (cut := beyond > lost).any():
            errors[j] = photons[j] * beyond[cut].sum() / 2
            causes[j] = f"{SLOW_DECAY}: {plan.remedy}" if is_known[cut].all() else plan.unknown
    if trial.guessed * _GUESS / 2 > _PROMISED:
        nearest = [np.abs(plan.known).min() for plan in plans]
        short = np.flatnonzero(np.array(nearest) < _AS_SHORT * min(nearest)).tolist()
        for j in short:
            errors[j] = errors.get(j, 0) + trial.guessed * _GUESS / 2 / len(short)
            causes[j] = plans[j].unknown
    if errors:
        cause = causes[max(errors, key=errors.__getitem__)]
        alike = [j for j in sorted(causes) if causes[j] == cause]
        whose = naming("for {}, ", alike, len(plans))
        _report_cut(sum(errors.values()), whose + cause, "off" if trial.tail else "too high")


def _report_cut(error: float, cause: str, how: str = "too high") -> None:
    if error > _HOPELESS:
        raise ValueError(f"no automatic grid can serve: {cause}")
    if error > _TAILS:
        parts = round(float(f"{1 / error:.2g}"))
        warn(f"η may be {how} by a part in {parts}, because {cause}", GridWarning)


def _check_step(change: float, grids: list[Grid], remedy: str) -> None:
    """Say what the last refining changed, if no finer grid can be had to confirm it."""
    if change > _PROMISED:
        warn(
            f"η may be off by {change:.0e}: it still moved that much on the way to "
            f"{max(map(len, grids))} points, and a finer grid is too large. {remedy.capitalize()}",
            GridWarning,
        )


def _trimmed(plan: GridPlan, x: Array, spectrum: Array, lost: float) -> GridPlan:
    low, high = needed_window(x, spectrum, lost)
    margin = 2 * math.pi / plan.span  # The next grid's cells end elsewhere.
    window = max(low - margin, plan.window[0]), min(high + margin, plan.window[1])
    return replace(plan, window=window)
