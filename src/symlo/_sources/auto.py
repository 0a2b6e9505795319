"""grid="auto": widen a source's outline until the tails are in, and refine it until nothing moves.

No LO is sought. The norm shows the error of the quadrature, and the purity tr ρ² that of the phases
between the photons. Both converge as η does, and neither has local optima to jump between.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.check import purity
from symlo._grid.continuum import mean_delay
from symlo._grid.outline import Outline, needed_window, tails, walls
from symlo._grid.points import Grid, as_grid, relabelled
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._infra.warnings import GridWarning, collected, warn
from symlo._sources.build import Where, as_products, in_memory
from symlo._sources.joint import JointSource
from symlo._sources.quadratic import Quadratic
from symlo._sources.source import Source
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties.mixture import party_state
from symlo._tensor.protocol import check_norm
from symlo._tensor.state import State

GridOrAuto: TypeAlias = ArrayLike | Literal["auto"]

# The error of η is to stay under 1e-4. The last refining leaves at most 1.5 times its own change,
# if the error falls as the square of the step. The tails are overestimated by about as much.
_PROMISED, _LAST_CHANGE, _TAILS = 1e-4, 3e-5, 6e-5
_FINER = 1.3
_TRIMMED = 1 / 40  # A window is cut back to this share of the tails, which is cheap if it works.
_LEAST_WIDENING = 1.15  # over what a tail's power law asks for, so that one more trial is enough
_WIDENINGS = 8, 2, 1.3  # It is trusted as far as the first. The others use up what work is left.
_WIDE = "the photons' spectrum decays too slowly, or not at all: add a filter, or narrow it"
_SLIP = 0.05  # Of the span. A mean time that is not folded over moves far less between two grids.
_TOO_LATE = (
    "the photons come so late or so early that no grid of a usable size shows when: η is right, "
    "but the LO's delay is not. Take the delay out of the phases of the pump and the filter"
)
_HOPELESS = 1e-2  # An error of η that is too large for a mere warning.
# A trial then takes some ten seconds: for its ρ, or for entries that no kernel fills.
_MOST_POINTS, _MOST_WORK, _MOST_SAMPLED = 2500, 10**11, 2 * 10**7


@dataclass(frozen=True)
class Ungridded:
    """A source whose grids, one for each party, are still to be chosen. `on` samples it."""

    photons: Sequence[int]
    on: Callable[..., Source | JointSource]
    outlines: Sequence[Outline]

    def settled(self) -> Source | JointSource:
        if self.outlines[0].exact:
            return self.on(self.outlines[0].grid())
        return self.on(*self._settle())

    def _settle(self) -> list[Grid]:
        """A grid for each party, on which η is within 1e-4 of its limit."""
        outlines = [replace(o, span=max(o.span, o.least_span)) for o in self.outlines]
        outlines, trial = self._with_tails(outlines)
        changes: list[float] = [math.inf]
        converged: list[Grid] = []  # The first grids on which η is right, whatever the delay is.
        while True:
            outlines = [replace(o, span=_FINER * max(o.span, o.least_span)) for o in outlines]
            if changes[-1] <= _HOPELESS and self._affordable(outlines) is None:
                if converged:
                    warn(_TOO_LATE, GridWarning)
                    return converged
                _check_step(changes[-1], trial.grids)
                return trial.grids
            coarser, trial = trial, self._try(outlines)
            # A photon's share of the state goes as the purity, and η as the root of all shares.
            shares = np.log(trial.purities / coarser.purities) * self.photons / 4
            moved = max(abs(trial.log_norm - coarser.log_norm), *np.abs(shares))
            # That is relative, and η is at most the fourth root of a purity.
            changes.append(moved * trial.purities.min() ** 0.25)
            change = max(changes[-2:] if any(o.is_erratic for o in outlines) else changes[-1:])
            # A grid shows time only modulo its span, so a late pulse moves when the span does.
            slips = np.abs(trial.delays - coarser.delays) / [o.span for o in outlines]
            if change <= _LAST_CHANGE and slips.max() > _SLIP:
                converged = converged or trial.grids
            elif 2 * change <= _LAST_CHANGE:
                return min(coarser.grids, trial.grids, key=lambda grids: sum(map(len, grids)))
            elif change <= _LAST_CHANGE:
                return trial.grids

    def _with_tails(self, outlines: list[Outline]) -> tuple[list[Outline], "_Trial"]:
        """Windows that hold the tails, as far as they can be had, and the last trial."""
        lost, trial = _TAILS / sum(self.photons), self._try(outlines)
        for growth in _WIDENINGS:
            while True:
                wider = [_widened(*party, lost, growth) for party in trial.parties(outlines)]
                if wider == outlines or not self._leaves_room(wider):
                    break
                outlines, trial = wider, self._try(wider)
        for party, count in zip(trial.parties(outlines), self.photons, strict=True):
            _check_cut(*party, count, lost)
        return [_trimmed(*party, lost * _TRIMMED) for party in trial.parties(outlines)], trial

    def _leaves_room(self, outlines: list[Outline]) -> bool:
        """Whether these windows can be tried, and refined twice."""
        finer = [replace(outline, span=_FINER**2 * outline.span) for outline in outlines]
        return self._affordable(finer) is not None

    def _affordable(
        self, outlines: list[Outline]
    ) -> tuple[list[Grid], Source | JointSource] | None:
        if not sum(outline.count for outline in outlines) <= _MOST_POINTS:
            return None
        source = self.on(*(grids := [outline.grid() for outline in outlines]))
        if isinstance(source, JointSource) or Where("auto").packs(source):
            size = math.prod(map(packed_size, self.photons, map(len, grids)))
            quick = isinstance(source, Quadratic) or size <= _MOST_SAMPLED
            if size * max(map(len, grids)) > _MOST_WORK or not quick:
                return None
        return grids, source

    def _try(self, outlines: list[Outline]) -> "_Trial":
        if (found := self._affordable(outlines)) is None:
            raise ValueError(_refusal(max(outlines, key=lambda outline: outline.count)))
        with collected():  # The final build repeats any doubt that still holds.
            log_norm, densities = _survey(found[1])
        for grid, rho in zip(found[0], densities, strict=True):
            grid._purity = purity(rho)
        purities, spectra = list(map(purity, densities)), [r.diagonal().real for r in densities]
        delays = np.array(list(map(mean_delay, found[0], densities)))
        return _Trial(found[0], log_norm, np.array(purities), spectra, delays)


class _Trial(NamedTuple):
    grids: list[Grid]
    log_norm: float
    purities: Array
    spectra: list[Array]
    delays: Array

    def parties(self, outlines: list[Outline]) -> Iterator[tuple[Outline, Array, Array]]:
        """Each outline, with the offsets of its points and the spectrum on them."""
        for outline, grid, spectrum in zip(outlines, self.grids, self.spectra, strict=True):
            yield outline, grid - outline.centre, spectrum


def _survey(source: Source | JointSource) -> tuple[float, list[Array]]:
    """log‖ψ‖ and each party's ρ."""
    if isinstance(source, JointSource):
        tensor, log_norm = source.tensor()
        return log_norm, list(map(party_state(tensor).density, range(len(source.grids))))
    if not Where("auto").packs(source):
        state = State(as_products(source))
        return state.log_scale + math.log(state.norm), [state.density]
    amplitudes, log_norm = in_memory(source)
    check_norm(float(log_norm > -math.inf))
    packed = SymmetricTensor._wrap(amplitudes, source.photons, source.grid.size)
    return log_norm, [packed.density_matrix()]


def sampled(
    photons: int, grid: GridOrAuto, on: Callable[[Array], Source], outline: Callable[[], Outline]
) -> Source | Ungridded:
    """What a model of one party returns."""
    if is_auto(grid):
        return Ungridded([photons], on, [outline()])
    return on(outlined(as_grid(grid), outline))


def outlined(grid: Array, outline: Callable[[], Outline]) -> Grid:
    """A user's grid, which keeps the source's outline at hand for the warning's advice."""
    points = relabelled(grid)
    points._outline = cache(outline)
    return points


def is_auto(grid: Any) -> bool:
    return isinstance(grid, str) and checks.choice(grid, "grid", ["auto"]) == "auto"


def _refusal(outline: Outline) -> str:
    seconds, hertz = (" s", " rad/s") if outline.unit else ("", "")
    other = "" if np.isfinite(outline.limits).all() else f". Or else {_WIDE}"
    return (
        f"no automatic grid can serve: the state lasts {outline.span:.2g}{seconds} over a band of "
        f"{np.ptp(outline.window):.2g}{hertz}, which takes {outline.count:.3g} points. Under a "
        "continuous or very long pump, as in a very long guide, the photons come at any time, and "
        f"every LO's overlap tends to zero. Shorten either, or narrow the filter{other}"
    )


def _widened(outline: Outline, x: Array, spectrum: Array, lost: float, most: float) -> Outline:
    needed, middle, ends = needed_window(x, spectrum, lost), spectrum @ x, list(outline.window)
    for side, sign in enumerate((-1, 1)):
        if sign * needed[side] > sign * (last := walls(x)[-side]):
            growth = min(_LEAST_WIDENING * (needed[side] - middle) / (last - middle), most)
            wanted = middle + (last - middle) * growth, outline.limits[side], outline.known[side]
            ends[side] = sign * max(min(sign * np.array(wanted)), sign * ends[side])
    return replace(outline, window=(ends[0], ends[1]))


def _check_cut(outline: Outline, x: Array, spectrum: Array, photons: int, lost: float) -> None:
    """Say what is lost if the window ends where there is light, and no filter."""
    beyond = np.not_equal(outline.window, outline.limits) * np.array(tails(x, spectrum))
    cut = beyond > lost
    cause = outline.unknown if np.equal(outline.window, outline.known)[cut].any() else _WIDE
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


def _trimmed(outline: Outline, x: Array, spectrum: Array, lost: float) -> Outline:
    low, high = needed_window(x, spectrum, lost)
    margin = 2 * math.pi / outline.span  # The next grid's cells end elsewhere.
    window = max(low - margin, outline.window[0]), min(high + margin, outline.window[1])
    return replace(outline, window=window)
