"""grid="auto": widen a source's plan until the tails are in, and refine it until nothing moves.

No LO is sought. The norm shows the error of the quadrature, and the purity tr ρ² that of the phases
between the photons. Both converge as η does, and neither has local optima to jump between.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.continuum import mean_delay
from symlo._grid.plan import GridPlan, needed_window, tails, walls
from symlo._grid.points import Grid, as_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._infra.warnings import GridWarning, caught_warnings, warn
from symlo._sources.build import Placement, as_products, in_memory
from symlo._sources.joint import JointSource
from symlo._sources.plans import with_plan
from symlo._sources.quadratic import Quadratic
from symlo._sources.source import Source
from symlo._state.state import TensorState, state_of
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.protocol import check_norm

GridOrAuto: TypeAlias = ArrayLike | Literal["auto"]

# The error of η is to stay under 1e-4. The last refining leaves at most 1.5 times its own change,
# if the error falls as the square of the step. The tails are overestimated by about as much.
_PROMISED, _LAST_CHANGE, _TAILS = 1e-4, 3e-5, 6e-5
_FINER = 1.3
_TRIMMED = 1 / 40  # A window is cut back to this share of the tails, which is cheap if it works.
# A window grows this much more than its tail asks for, so that one more trial is enough.
_LEAST_WIDENING = 1.15
_WIDENINGS = 8, 2, 1.3  # It is trusted as far as the first. The others use up what work is left.
_WIDE = "the photons' spectrum decays too slowly, or not at all: add a filter, or narrow it"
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

    `check` is given the grids once they are chosen.
    """

    photons: Sequence[int]
    on: Callable[..., Source | JointSource]
    plans: Sequence[GridPlan]
    check: Callable[[Sequence[Grid]], None] = lambda grids: None

    def settled(self) -> Source | JointSource:
        grids = [self.plans[0].grid()] if self.plans[0].exact else self._settle()
        self.check(grids)
        return self.on(*grids)

    def _settle(self) -> list[Grid]:
        """A grid for each party, on which η is within 1e-4 of its limit."""
        plans = [replace(p, span=max(p.span, p.least_span)) for p in self.plans]
        plans, trial = self._with_tails(plans)
        changes: list[float] = [math.inf]
        converged: list[Grid] = []  # The first grids on which η is right, whatever the delay is.
        while True:
            plans = [replace(p, span=_FINER * max(p.span, p.least_span)) for p in plans]
            if changes[-1] <= _HOPELESS and self._affordable(plans) is None:
                if converged:
                    warn(_TOO_LATE, GridWarning)
                    return converged
                _check_step(changes[-1], trial.grids)
                return trial.grids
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
                converged = converged or trial.grids
            elif 2 * change <= _LAST_CHANGE:
                return min(coarser.grids, trial.grids, key=lambda grids: sum(map(len, grids)))
            elif change <= _LAST_CHANGE:
                return trial.grids

    def _with_tails(self, plans: list[GridPlan]) -> tuple[list[GridPlan], "_Trial"]:
        """Windows that hold the tails, as far as they can be had, and the last trial."""
        lost, trial = _TAILS / sum(self.photons), self._try(plans)
        for growth in _WIDENINGS:
            while True:
                wider = [_widened(*party, lost, growth) for party in trial.parties(plans)]
                if wider == plans or not self._leaves_room(wider):
                    break
                plans, trial = wider, self._try(wider)
        for party, count in zip(trial.parties(plans), self.photons, strict=True):
            _check_cut(*party, count, lost)
        return [_trimmed(*party, lost * _TRIMMED) for party in trial.parties(plans)], trial

    def _leaves_room(self, plans: list[GridPlan]) -> bool:
        """Whether these windows can be tried, and refined twice."""
        finer = [replace(plan, span=_FINER**2 * plan.span) for plan in plans]
        return self._affordable(finer) is not None

    def _affordable(self, plans: list[GridPlan]) -> tuple[list[Grid], Source | JointSource] | None:
        if not sum(plan.count for plan in plans) <= _MOST_POINTS:
            return None
        source = self.on(*(grids := [plan.grid() for plan in plans]))
        return (grids, source) if is_affordable(source, grids) else None

    def _try(self, plans: list[GridPlan]) -> "_Trial":
        if (found := self._affordable(plans)) is None:
            raise ValueError(_refusal(max(plans, key=lambda plan: plan.count)))
        with caught_warnings():  # The final build repeats any warning that still holds.
            log_norm, densities = _norm_and_densities(found[1])
        purities = [float(np.vdot(rho, rho).real) for rho in densities]
        for grid, purity in zip(found[0], purities, strict=True):
            grid._purity = purity
        spectra = [rho.diagonal().real for rho in densities]
        delays = np.array(list(map(mean_delay, found[0], densities)))
        return _Trial(found[0], log_norm, np.array(purities), spectra, delays)


class _Trial(NamedTuple):
    grids: list[Grid]
    log_norm: float
    purities: Array
    spectra: list[Array]
    delays: Array

    def parties(self, plans: list[GridPlan]) -> Iterator[tuple[GridPlan, Array, Array]]:
        """Each plan, with the offsets of its points and the spectrum on them."""
        for plan, grid, spectrum in zip(plans, self.grids, self.spectra, strict=True):
            yield plan, grid - plan.centre, spectrum


def is_affordable(source: Source | JointSource, grids: Sequence[Array]) -> bool:
    """Whether the source can be built, and its ρ formed, merely as a trial."""
    if isinstance(source, JointSource):
        photons = [party.photons for party in source.guide.parties]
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
    photons: int, grid: GridOrAuto, on: Callable[[Grid], Source], plan: Callable[[], GridPlan]
) -> Source | Ungridded:
    """What a model of one party returns."""
    if is_auto(grid):
        return Ungridded([photons], on, [plan()])
    return on(with_plan(as_grid(grid), plan))


def is_auto(grid: Any) -> bool:
    return isinstance(grid, str) and checks.choice(grid, "grid", ["auto"]) == "auto"


def _refusal(plan: GridPlan) -> str:
    seconds, hertz = (" s", " rad/s") if plan.unit else ("", "")
    other = "" if np.isfinite(plan.limits).all() else f". Or else {_WIDE}"
    return (
        f"no automatic grid can serve: the state lasts {plan.span:.2g}{seconds} over a band of "
        f"{np.ptp(plan.window):.2g}{hertz}, which takes {plan.count:.3g} points. Under a "
        "continuous or very long pump, as in a very long guide, the photons come at any time, and "
        f"every LO's overlap tends to zero. Shorten either, or narrow the filter{other}"
    )


def _widened(plan: GridPlan, x: Array, spectrum: Array, lost: float, most: float) -> GridPlan:
    needed, middle, ends = needed_window(x, spectrum, lost), spectrum @ x, list(plan.window)
    for side, sign in enumerate((-1, 1)):
        if sign * needed[side] > sign * (last := walls(x)[-side]):
            growth = min(_LEAST_WIDENING * (needed[side] - middle) / (last - middle), most)
            wanted = middle + (last - middle) * growth, plan.limits[side], plan.known[side]
            ends[side] = sign * max(min(sign * np.array(wanted)), sign * ends[side])
    return replace(plan, window=(ends[0], ends[1]))


def _check_cut(plan: GridPlan, x: Array, spectrum: Array, photons: int, lost: float) -> None:
    """Say what is lost if the window ends where there is light, and no filter."""
    beyond = np.not_equal(plan.window, plan.limits) * np.array(tails(x, spectrum))
    cut = beyond > lost
    cause = plan.unknown if np.equal(plan.window, plan.known)[cut].any() else _WIDE
    if (error := photons * beyond[cut].sum() / 2) > _HOPELESS:
        raise ValueError(f"no automatic grid can serve: {cause}")
    if error > _TAILS:
        warn(f"η may be too high by a part in {1 / error:.0f}, because {cause}", GridWarning)


def _check_step(change: float, grids: list[Grid]) -> None:
    """Say what the last refining changed, if no finer grid can be had to confirm it."""
    if change > _PROMISED:
        warn(
            f"η may be off by {change:.0e}: it still moved that much on the way to "
            f"{max(map(len, grids))} points, and a finer grid is too large. Add a filter, or "
            "narrow it",
            GridWarning,
        )


def _trimmed(plan: GridPlan, x: Array, spectrum: Array, lost: float) -> GridPlan:
    low, high = needed_window(x, spectrum, lost)
    margin = 2 * math.pi / plan.span  # The next grid's cells end elsewhere.
    window = max(low - margin, plan.window[0]), min(high + margin, plan.window[1])
    return replace(plan, window=window)
