"""The chirped Gaussian pulses."""

import math
from functools import partial
from typing import Any

import numpy as np

from symlo._curves.curve import Curve, resolved
from symlo._grid.frequencies import angular_grid, angular_unit
from symlo._grid.points import even_step, is_time
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.memory import slices
from symlo._optics.arms import Arm
from symlo._optics.meshes import GridPoints, Mesh, PanelMesh
from symlo._optics.parameters import Group, Parameters

_EXPONENTIAL = 100  # One value, with its derivatives, takes as long as reading this many entries.
_IN_CACHE = 2**13  # Pulses are computed in groups of about this many values.
_WIDTHS = 9  # This many widths from its centre, a pulse is lost beside its peak.
# A pulse that the grid holds out to this many widths, over frequency and over time, is its samples.
_HELD = 5


class Gaussians(Parameters):
    """exp(−δ²/2·width² + i·delay·δ + i·chirp·δ²/2), with δ the distance from the centre.

    Inside, the chirp of the first guess is kept apart, about a fixed frequency. Behind a long fibre
    a move of the centre would otherwise be a long delay too. On a grid of times the pulses have the
    same form, and their settings are those of their spectra.

    Args:
        like: A vector that the state sees, for the first guess.
    """

    def __init__(self, arm: Arm, like: Array) -> None:
        if not is_time(arm.grid):
            angular_grid(arm.grid, "a Gaussian pulse")
        self.arm, basis = arm, arm.require_basis("a Gaussian pulse")
        start = self._moments(like[None])[0]
        self._middle, self._chirp, start[3] = start[0], start[3], 0
        step = even_step(basis.grid) if len(basis.runs) == 1 and arm.curve is None else None
        self._half_period = math.pi / abs(step) if step else 0.0
        super().__init__(arm, _EvenPoints(arm) if step else _panels(arm), start)
        self._scales = 1 / self._speeds(start[None])[0]
        self.cost = len(self._mesh.at) * _EXPONENTIAL

    def _rows(self, parameters: Array, mesh: Mesh) -> tuple[Array, Array, Array]:
        rows = np.zeros((len(parameters), len(mesh.at)), np.complex128)
        is_sampled = isinstance(mesh, _EvenPoints)
        centre, width, delay, chirp = (whole := self._whole(parameters)).T[..., None]
        tried = self._is_held(whole) if is_sampled else width[:, 0] > 0
        chosen = np.flatnonzero(tried)
        for part in slices(len(chosen), _IN_CACHE // len(mesh.at) + 1):
            own = chosen[part]
            at = _stretch(mesh.at, centre[own], width[own])
            with np.errstate(all="ignore"):
                values = _pulse(mesh.at[at], centre[own], width[own], delay[own], chirp[own])
                values *= mesh.roots[at] * (math.pi**0.5 * width[own]) ** -0.5
            rows[own, at] = values
        return (rows, tried, ~tried) if is_sampled else (rows, *mesh.resolves(rows))

    def _is_held(self, whole: Array) -> Array:
        centre, width, delay, chirp = whole.T
        (run,) = self.arm.basis.runs
        lasting = np.hypot(1 / np.maximum(width, np.finfo(float).tiny ** 0.5), chirp * width)
        is_on_time = np.abs(delay - self.arm.basis.delay) + _HELD * lasting <= self._half_period
        return is_on_time & (np.minimum(centre - run.low, run.high - centre) >= _HELD * width)

    def _whole(self, parameters: Array) -> Array:
        """The parameters with the chirp of the first guess put back."""
        centre, width, delay, chirp = parameters.T
        delay = delay + self._chirp * (centre - self._middle)
        return np.array([centre, np.abs(width), delay, chirp + self._chirp]).T

    def _slopes(self, parameters: Array, group: Group, pulls: Array) -> tuple[Array, Array]:
        centre, width, _, chirp = parameters.T
        at = _stretch(group.mesh.at, centre, np.abs(width))
        width = np.where(width, width, np.inf)  # A pulse of no width lies outside the set.
        offsets, terms = group.mesh.at[at] - centre[:, None], group.rows[:, at].conj()
        terms *= pulls[:, at]
        total, first = terms.sum(axis=1), (terms := terms * offsets).sum(axis=1)
        second = np.einsum("bi,bi->b", terms, offsets)
        by_centre = first.real / width**2 - chirp * first.imag
        by_width = (second.real / width**2 - total.real / 2) / width
        slopes = np.array([by_centre, by_width, first.imag, second.imag / 2]).T
        return slopes * self._scales, self._speeds(parameters) * self._scales

    @staticmethod
    def _speeds(parameters: Array) -> Array:
        """How fast each parameter changes a unit pulse."""
        _, width, _, chirp = np.abs(parameters.T)
        width = np.where(width, width, np.inf)
        with np.errstate(all="ignore"):
            speeds = [np.hypot(1 / width, chirp * width), 1 / width, width, width**2 / 2]
        return np.array(speeds).T / 2**0.5

    def coordinates_of(self, vectors: Array, rng: np.random.Generator) -> Array:
        parameters = self._moments(vectors)
        parameters[:, 2] -= self._chirp * (parameters[:, 0] - self._middle)
        parameters[:, 3] -= self._chirp
        return (parameters - self._start) / self._scales

    def _moments(self, seen: Array) -> Array:
        """The pulses that match the mean and the spread of each spectrum, and of its delay."""
        arm, basis = self.arm, self.arm.basis
        seen = seen / np.maximum(np.abs(seen).max(axis=1, keepdims=True), np.finfo(float).tiny)
        x, power = np.asarray(basis.grid), np.abs(seen) ** 2 + np.finfo(float).tiny
        power /= power.sum(axis=1, keepdims=True)
        centre = power @ x
        offsets = x - centre[:, None]
        spread = np.einsum("bi,bi->b", power, offsets**2)
        spread = np.maximum(spread, (power @ basis.grid.weights / 2) ** 2)
        steps, own = np.diff(x), basis.delay - basis.time_zero
        seen = seen if arm.curve else seen * np.exp(1j * np.angle(arm.samples))
        turns = seen[:, 1:] * seen[:, :-1].conj() * np.exp(-1j * own * steps)
        shares = np.abs(turns) + np.finfo(float).tiny
        shares /= shares.sum(axis=1, keepdims=True)
        delays = np.angle(turns) / steps + (arm.delays[1:] + arm.delays[:-1]) / 2
        delay = (shares * delays).sum(axis=1)
        middles = (offsets[:, 1:] + offsets[:, :-1]) / 2
        middles -= (shares * middles).sum(axis=1, keepdims=True)
        variance = np.maximum((shares * middles**2).sum(axis=1), spread / 2)
        chirp = (shares * delays * middles).sum(axis=1) / variance
        return np.column_stack([centre, np.sqrt(2 * spread), delay + basis.delay, chirp])

    def _curve(self, parameters: Array) -> Curve:
        centre, width, delay, chirp = self._whole(parameters[None])[0]
        envelope = partial(_pulse, centre=centre, width=width, delay=0, chirp=chirp)
        walls = centre + width * np.linspace(-_WIDTHS, _WIDTHS, 7)
        return Curve(envelope, resolved(envelope, walls, "the best pulse").walls, delay, centre)

    def settings(self, point: Array, phase: complex) -> Array:
        whole = self._whole(self._parameters(point)[None])[0]
        if not is_time(self.arm.grid):
            return whole * angular_unit(self.arm.grid) ** np.array([-1, -1, 1, 2])
        middle, length, slope, sweep = whole
        exponent = 1 / (length**-2 - 1j * sweep)
        return np.array([-slope, exponent.real**-0.5, middle, -exponent.imag])


def _stretch(at: Array, centres: Array, widths: Array) -> slice:
    """The points at which these pulses have light. A grid may be far wider than they are."""
    low, high = (centres - _WIDTHS * widths).min(), (centres + _WIDTHS * widths).max()
    lit = (at >= low) & (at <= high)
    return slice(lit.argmax(), len(lit) - lit[::-1].argmax()) if lit.any() else slice(0)


def _pulse(at: Array, centre: Any, width: Any, delay: Any, chirp: Any) -> Array:
    offsets = at - centre
    logs = (0.5j * chirp - 0.5 / width**2) * offsets
    logs += 1j * delay
    logs *= offsets
    return np.exp(
        logs, out=np.zeros(logs.shape, np.complex128), where=logs.real > -(_WIDTHS**2) / 2
    )


class _EvenPoints(GridPoints):
    """An even grid. For a pulse that it holds, the sum over its points is the integral."""

    def __init__(self, arm: Arm) -> None:
        self._arm, omega = arm, arm.basis.grid
        factors = arm.samples.conj() * np.exp(-1j * arm.basis.time_zero * np.asarray(omega))
        super().__init__(np.asarray(omega), np.sqrt(omega.weights) * arm.basis.shares, factors)

    @cached_property
    def finer(self) -> Mesh:
        return _panels(self._arm)


def _panels(arm: Arm) -> PanelMesh:
    flat = Curve(np.ones_like, arm.basis.walls, arm.basis.delay + arm.delay)
    return PanelMesh(arm, arm.basis.walls if arm.curve is None else arm.walls(flat))
