"""The ways in which an LO can be off: by a delay, by dispersion, and by a detuning."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._grid import times
from symlo._grid.basis import Basis
from symlo._grid.frequencies import omega_grid
from symlo._grid.points import is_time
from symlo._infra.checks import Array
from symlo._optics.arms import Arm

_DARK = 1e-3  # A vector with less of its peak amplitude where its runs end has no edge to move.
_NUDGE = 1e-2  # A shift by this share of an LO's spread shows how quickly it changes.
_TURN = 25  # A panel follows a phase through this many radians.


@dataclass(frozen=True)
class LOError:
    """One kind of error in one LO.

    Attributes:
        seen: What the state sees of the LO with an error of a given size.
        scale: The size that would change the LO entirely.
        limit: The largest that is tried.
    """

    seen: Callable[[float], Array]
    scale: float
    limit: float


def errors_of(lo: Array | Curve, arm: Arm) -> tuple[LOError, LOError, LOError]:
    """The delay, the dispersion and the detuning."""
    if not isinstance(lo, Curve) and arm.samples_serve(lo[:, None]):
        own = Basis(arm.grid, lo[:, None])
        curve, (slope, gdd, shift) = own.curve(lo), _of_vector(lo, own, arm)
    else:
        curve = lo if isinstance(lo, Curve) else arm.basis.curve(lo)
        slope, gdd, shift = _of_function(curve, arm)
    if not is_time(arm.grid):
        return slope, gdd, shift
    after, spread = times.dispersed(curve)
    limit = float(np.ptp(arm.grid)) / spread
    return shift, LOError(lambda size: arm.seen_at(*after(size)), 1 / spread**2, limit), slope


def _of_vector(f: Array, own: Basis, arm: Arm) -> tuple[LOError, LOError, LOError]:
    """A linear phase, a quadratic one and a shift, for a vector whose samples the state sees."""
    omega, power, passed = omega_grid(arm.grid), np.abs(f) ** 2, arm.samples.conj()
    offsets, step = np.asarray(omega) - power @ omega, 1 / float(power @ (1 / omega.weights))
    spread, seen = max(math.sqrt(power @ offsets**2), step / 2), f * passed
    # The delay is left out of a shift, since it would add only a constant phase.
    envelope = replace(own.curve(f), _delay=0.0)
    carrier = np.exp(
        1j * ((own.delay - own.time_zero) * np.asarray(omega) - own.delay * envelope._centre)
    )
    ends = np.concatenate([run.indices[[0, -1]] for run in own.runs])
    has_edges = np.abs(f[ends]).max() > _DARK * np.abs(f).max() and not own.fault

    def shifted(size: float) -> Array:
        moved = curves.shifted(envelope, size)
        if not has_edges:
            return moved(omega) * carrier * np.sqrt(omega.weights) * passed
        walls = np.unique(np.clip(np.r_[own.walls, moved._walls], *own.walls[[0, -1]]))
        at, weights = curves.nodes(walls)
        values = weights * moved(at) * np.exp(1j * own.delay * (at - envelope._centre))
        return own.at(at).integrals(values[:, None])[:, 0] * passed

    # The LO's own structure sets the scale: it may be a chirp or a comb, far finer than its width.
    change = max(float(np.linalg.norm(np.diff(f / carrier))), 1 / len(f))
    return (
        LOError(lambda size: seen * np.exp(1j * size * offsets), 1 / spread, math.pi / step),
        LOError(
            lambda size: seen * np.exp(0.5j * size * offsets**2),
            1 / spread**2,
            math.pi / step / spread,
        ),
        LOError(shifted, step / change, float(np.ptp(own.walls))),
    )


def _of_function(lo: Curve, arm: Arm) -> tuple[LOError, LOError, LOError]:
    """The same three. Their scales are those of the light that the state sees."""
    start, (everywhere, weights) = arm.seen(lo), curves.nodes(lo._walls)
    if not (start.conj() @ arm.photon.columns).any():
        raise ValueError("this LO has no overlap to lose")
    middle = float(np.average(everywhere, weights=weights * np.abs(lo(everywhere)) ** 2))
    (at, weights, values), basis = arm.integrand(lo), arm.basis
    order = np.argsort(np.asarray(basis.grid))
    density = np.interp(at, basis.grid[order], (basis.spectrum / basis.grid.weights)[order])
    shares = weights * np.abs(values) * np.sqrt(density)
    spread = math.sqrt(np.average((at - np.average(at, weights=shares)) ** 2, weights=shares))
    distance = math.sqrt(np.average((at - middle) ** 2, weights=shares))
    # The panels are as narrow as the light lasts long.
    lasting = _TURN / curves.usual_width(Curve(lambda x: arm.behind(x, lo(x)), arm.walls(lo)))

    def dispersed(size: float) -> Array:
        def envelope(at: Array) -> Array:
            return lo._envelope(at) * np.exp(0.5j * size * (at - middle) ** 2)

        return arm.seen(replace(lo, _envelope=envelope))

    def shifted(size: float) -> Array:
        return arm.seen(replace(curves.shifted(lo, size), _centre=lo._centre))

    nudge = _NUDGE * min(spread, 1 / lasting)
    before, after = (v.conj() @ arm.photon.columns for v in (start, shifted(nudge)))
    change = np.linalg.norm(after - before) / np.linalg.norm(before)
    return (
        LOError(
            lambda size: arm.seen(curves.delayed(lo, size, middle)),
            1 / spread,
            max(lasting, 10 / spread),
        ),
        LOError(dispersed, 1 / distance**2, max(lasting, 10 / spread) / spread),
        LOError(
            shifted,
            min(spread, nudge / float(change or 1)),
            float(np.ptp(lo.limits) + np.ptp(basis.walls)),
        ),
    )
