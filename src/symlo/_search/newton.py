"""Newton steps, from a core to the whole state and along a ridge so flat that L-BFGS crawls.

Such ridges come from symmetries that the grid only just breaks, such as a shift in time. They are
curved, so a step along one is judged only after the stiff directions have settled again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._tensor.state import State

_SOFT = 1e-4  # Curvatures run from 0 to 2. L-BFGS copes with those above this one.
_FLAT = 1e-12  # The gradient to reach: a hundredth of the residual that counts as converged.
_ROUNDING = 1e-14  # Of a curvature, and of η.
# Of the trust region, which doubles after a gain and is quartered after a loss. A ridge bends
# over a distance of order 1.
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.1, 1e-6, 0.4
_MOST_STEPS = 40  # Enough to go round a circle of optima twice.
_MOST_SETTLING = 8  # Each step doubles the digits.


class _Point(NamedTuple):
    f: Array
    eta: float
    steepness: float
    along: Array  # The Newton step within the soft directions.
    contractions: int


def ridge_top(state: State, f: Array) -> tuple[Array, bool, int]:
    """The top of the ridge that f lies on, whether it was reached, and the contractions made."""
    here, radius = _settled(state, f.astype(np.complex128)), _FIRST_RADIUS
    contractions = here.contractions
    for _ in range(_MOST_STEPS):
        if here.steepness <= _FLAT or radius < _LEAST_RADIUS:
            break
        trial = _settled(state, here.f + _capped(here.along, radius))
        contractions += trial.contractions
        if trial.eta >= here.eta * (1 - _ROUNDING):
            here, radius = trial, min(2 * radius, _MOST_RADIUS)
        else:
            radius /= 4
    return here.f, here.steepness <= 10 * _FLAT, contractions


def core_newton(core: State, basis: Array, f: Array) -> Callable[[Array], Array]:
    """The map from a gradient to its Newton step, near the core's optimum f = basis·g.

    It takes the curvatures of the core, and 1 outside it. Each step then gains about as many
    digits as the core holds of the state, with no contraction of the state but for the gradient.
    """
    g = f @ basis.conj()
    matrix = core.contract(g[None], 2)[0]
    curvatures, directions = _curvatures(
        core.order, g, matrix / (g.conj() @ matrix @ g.conj()), 0 * g
    )
    excess = (directions * (1 / np.where(curvatures > _SOFT, curvatures, 1) - 1)) @ directions.T

    def step(gradient: Array) -> Array:
        inside = gradient @ basis.conj()
        real, imaginary = np.split(excess @ np.concatenate([inside.real, inside.imag]), 2)
        return gradient + basis @ (real if np.isrealobj(inside) else real + 1j * imaginary)

    return step


def _curvatures(order: int, f: Array, matrix: Array, gradient: Array) -> tuple[Array, Array]:
    """The eigenpairs of the Hessian over real and imaginary parts, given ψ·conj(f)^(N−2)/η.

    To second order a step d ⊥ f lowers log|η|/N by (‖d‖² − Re d†·M·conj(d))/2.
    """
    across = np.eye(len(f)) - np.outer(f, f.conj())
    m = (order - 1) * across @ matrix @ across.T - order * np.outer(gradient, gradient)
    return np.linalg.eigh(np.eye(2 * len(f)) - np.block([[m.real, m.imag], [m.imag, -m.real]]))


def _capped(step: Array, radius: float) -> Array:
    return step * (radius / max(float(np.linalg.norm(step)), radius))


def _settled(state: State, f: Array) -> _Point:
    """The point near f where the gradient has only soft components."""
    for count in range(1, _MOST_SETTLING + 1):
        f = f / np.linalg.norm(f)
        matrix = state.contract(f[None], 2)[0]
        image = matrix @ f.conj()
        overlap = np.vdot(f, image)
        gradient = image / overlap - f

        curvatures, directions = _curvatures(state.order, f, matrix / overlap, gradient)
        slopes = np.concatenate([gradient.real, gradient.imag]) @ directions
        steps = (directions[: state.dim] + 1j * directions[state.dim :]) * (
            slopes / np.maximum(np.abs(curvatures), _ROUNDING)
        )
        soft = curvatures < _SOFT
        steepness = float(np.linalg.norm(gradient))
        point = _Point(f, abs(overlap), steepness, steps[:, soft].sum(axis=1), count)
        if np.linalg.norm(slopes[~soft]) <= _FLAT / 10:
            break
        f = f + _capped(steps[:, ~soft].sum(axis=1), _FIRST_RADIUS)
    return point
