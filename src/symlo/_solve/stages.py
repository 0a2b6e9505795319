"""The grid on which a search at real gain takes place.

That is the state's own, unless the gain, or an LO of a far wider spectrum, meets light beyond it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint
from symlo._optics.arms import arms_of
from symlo._optics.light import Light
from symlo._optics.outlets import is_missed, view
from symlo._optics.sets import is_vectors, sets_of
from symlo._solve.objectives import Aim
from symlo._solve.optimum import Optimum
from symlo._state.identical import state_of
from symlo._state.parties import ArrayState
from symlo._state.state import State
from symlo._tensor.gain.clicks import Clicks
from symlo._tensor.gain.pairs import Outlet, Pairs
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.protocol import Axis

_MISSED = 3e-4  # A grid may miss this share of the brightest mode.
_OF_NOISE = 2e-3  # The vacuum that comes in instead may be this share of the squeezed noise.
_TRIED = 3  # The grids of this many sources of a mixture are tried for all of them.


def stage_for(aim: Aim, source: State, within: Any, transmission: Any) -> State:
    """Vectors and samples tie a search to the state's own grids."""
    if aim.light is None or not (aim.goal == "squeezing" or aim.light.has_clicks):
        return source
    sets = sets_of(within, len(source.axes))
    if any(map(is_vectors, sets, (axis.dim for axis in source.axes))) or any(
        arm.is_sampled for arm in arms_of(source.axes, lambda: source, transmission)
    ):
        return source
    return _stage(aim.light, source, aim.is_wide, any(given is not None for given in sets))


def meets_tails(best: Optimum, light: Light, source: State) -> bool:
    """Whether an LO that the user's optics make has light beyond the modes that it was found in."""
    if all(party.resolved is None for party in best._parties):
        return False
    if best.objective == "squeezing":
        each = [pairs.outlets for pairs in light.pairs()]
    else:
        each = [] if light.is_gaussian else [[x.outlet] for x in light.counts(0) if x.outlet]
    arms = arms_of(source.axes, lambda: source, None)
    return any(
        party.resolved is not None and is_missed(outlet, arm, party.lo)
        for outlets in each
        for outlet, arm, party in zip(outlets, arms, best._parties, strict=True)
    )


def _stage(light: Light, source: State, is_wide: bool, has_functions: bool) -> State:
    """A state whose grids hold the light. Only its modes matter, as starts for the search."""
    sources: list[_Squeezed | _Heralded]
    if light.is_gaussian:
        sources = list(map(_Squeezed, light.pairs(is_wide)))
    else:
        sources = [_Heralded(count.clicks) for count in light.counts(0, is_wide) if count.clicks]
    stage = source
    for candidate in [*sources[:_TRIED], None]:
        arms = arms_of(stage.axes, lambda stage=stage: stage, None)  # type: ignore[misc]
        if all(
            _holds(view(outlet, arm), outlet, *own, has_functions)
            for each in sources
            for outlet, arm, own in zip(each.outlets, arms, each.modes(), strict=True)
        ):
            return stage
        if candidate is not None:
            stage = candidate.state(source.axes)
    raise ValueError(
        "at this gain the light of the mixture spreads beyond its grid: build its states on a "
        "wider one"
    )


def _holds(
    seen: Array, outlet: Outlet, brightest: Array, normal: Array, has_functions: bool
) -> bool:
    if seen is outlet.columns:
        return True
    whole = adjoint(outlet.columns) @ outlet.columns
    missed = whole - adjoint(seen) @ seen
    allowed = min(_MISSED, _OF_NOISE / (1 + 4 * np.linalg.norm(normal, 2)))
    if (
        np.vdot(brightest, missed @ brightest).real
        > allowed * np.vdot(brightest, whole @ brightest).real
    ):
        return False
    return not has_functions or bool(np.linalg.eigvals(missed @ normal).real.max() <= _MISSED)


class _Squeezed:
    def __init__(self, pairs: Pairs) -> None:
        self._pairs, self.outlets = pairs, pairs.outlets

    def modes(self) -> list[tuple[Array, Array]]:
        """For each party, the mode that is most correlated behind the filters, and ⟨a†a⟩."""
        first, last = (np.linalg.qr(self.outlets[j].columns).R for j in (0, -1))
        link = self._pairs.anomalous
        left, _, right = np.linalg.svd(first @ link @ last.T, full_matrices=False)
        brightest = link @ last.T @ right[0].conj(), link.T @ first.T @ left[:, 0].conj()
        return list(zip(brightest, self._pairs.normal, strict=False))

    def state(self, axes: Sequence[Axis]) -> State:
        link = self.outlets[0].columns @ self._pairs.anomalous @ self.outlets[-1].columns.T
        grids = [outlet.grid for outlet in self.outlets]
        if len(grids) == 1:
            state = state_of(SymmetricTensor.from_dense(link, grid=grids[0], symmetrize=True))
        else:
            state = state_of(JointTensor(link, grids=grids))
        pairs = zip(state.axes, axes, strict=True)
        state.axes = tuple(new._replace(origin=old.origin.condition) for new, old in pairs)
        return state


class _Heralded:
    def __init__(self, clicks: Clicks) -> None:
        self._clicks, self.outlets = clicks, [clicks.outlet]
        # What the herald adds to the light that is there anyway
        values, vectors = np.linalg.eigh(clicks.density - clicks.normal)
        self._added = vectors * np.sqrt(np.abs(values) / (np.abs(values).max() or 1) + 1e-30)

    def modes(self) -> list[tuple[Array, Array]]:
        right = np.linalg.svd(self.outlets[0].columns @ self._added, full_matrices=False)[2]
        return [(self._added @ right[0].conj(), self._clicks.normal)]

    def state(self, axes: Sequence[Axis]) -> State:
        rows = np.ascontiguousarray((self.outlets[0].columns @ self._added).T)
        axis = Axis(1, rows.shape[1], self.outlets[0].grid, axes[0].origin.condition)
        return ArrayState(rows, [axis], float(np.linalg.norm(rows)))
