"""From an LO at a detector to the modes of a source's model, which need not lie on its grid."""

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._grid.check import Photon
from symlo._grid.frequencies import omega_grid, time_zero
from symlo._grid.points import Grid, same_grid
from symlo._infra.checks import Array
from symlo._infra.memory import slices
from symlo._optics.arms import Arm
from symlo._tensor.gain.pairs import Outlet
from symlo._tensor.protocol import Axis

_MISSED = 1e-3  # An LO may have this much of its power where light passes that an outlet lacks.
_WORKSPACE = 2**22


def is_on(outlet: Outlet, grid: Grid | None) -> bool:
    if (own := outlet.grid) is None or grid is None or own is grid:
        return True
    is_alike = len(own) == len(grid) and own.time_zero == grid.time_zero
    return is_alike and same_grid(own, grid) and np.allclose(own.weights, grid.weights, atol=0)


def _turn(outlet: Outlet, arm: Arm) -> complex:
    """A mixture moves its states to one time zero, and leaves their middle point's phase alone."""
    lag = time_zero(outlet.grid) - time_zero(arm.grid)
    return complex(np.exp(-1j * lag * arm.grid[len(arm.grid) // 2]))


def _arm_of(outlet: Outlet, transmission: object = None) -> Arm:
    axis = Axis(1, len(outlet.columns), outlet.grid)
    return Arm(axis, lambda: Photon.of(outlet.light), transmission)


def detected(outlet: Outlet, arm: Arm, lo: Array | Curve, seen: Array) -> Array:
    """The outlet's mode that an LO measures, given what the state's grid has `seen` of it."""
    if not is_on(outlet, arm.axis.grid):
        if isinstance(lo, Curve) and not arm.is_sampled:
            own = _arm_of(outlet, arm.samples[0] if arm.curve is None else arm.given)
        else:
            own, lo = _arm_of(outlet), arm.at_source.curve(seen)
        at, weights, values = own.integrand(lo)
        seen = own.seen_at(at, weights * values) / _turn(outlet, arm)
    return (seen.conj() @ outlet.columns).conj()


def view(outlet: Outlet, arm: Arm) -> Array:
    """The matrix T whose adjoint takes a vector on the arm's grid to the outlet's modes."""
    if is_on(outlet, arm.axis.grid):
        return outlet.columns
    ours, theirs = arm.at_source, _arm_of(outlet).basis
    walls = np.union1d(theirs.walls, np.clip(ours.walls, *theirs.walls[[0, -1]]))
    at, weights = curves.nodes(walls)
    ours_at, theirs_at = ours.at(at), theirs.at(at)
    parts = slices(outlet.columns.shape[1], _WORKSPACE // len(at) + 1)
    return _turn(outlet, arm) * np.hstack(
        [
            ours_at.integrals(theirs_at.values(outlet.columns[:, k]) * weights[:, None])
            for k in parts
        ]
    )


def is_missed(outlet: Outlet, arm: Arm, lo: Array | Curve) -> bool:
    """Whether an LO has light beyond an outlet's ends, where the source has some too."""
    if not max(outlet.cuts) or outlet.grid is None:
        return False
    if isinstance(lo, Curve):
        at, weights = curves.nodes(lo._walls)
        power = weights * np.abs(lo(at)) ** 2
    else:
        at, power = np.asarray(omega_grid(arm.grid)), np.abs(lo) ** 2
    beyond = power[at < outlet.grid.min()].sum(), power[at > outlet.grid.max()].sum()
    return bool(np.dot(beyond, outlet.cuts) > _MISSED)
