"""Newton steps, from a core to the whole state and along a ridge so flat that L-BFGS crawls.

Such ridges come from symmetries that the grid only just breaks, such as a shift in time. They are
curved, so a step along one is judged only after the stiff directions have settled again.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import unit
from symlo._search import tuning
from symlo._search.ascent import Climb, evaluated
from symlo._search.problem import CoreProblem, Problem
from symlo._state.identical import TensorState

_SOFT = 1e-4  # Curvatures run from 0 to 2, and L-BFGS copes with those above this one.
_FLAT = 1e-12  # The gradient to reach is a hundredth of the residual that counts as converged.
_ROUNDING = 1e-14  # A curvature has this error, and so has η.
# The trust region doubles after a gain, and is quartered after a loss. A ridge bends over a
# distance of order 1.
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.1, 1e-6, 0.4
_MOST_STEPS = 40  # This is enough to go round a circle of optima twice.
_MOST_SETTLING = 8  # Each of these steps doubles the digits.
_LEAST_GAIN = 10  # L-BFGS cuts the gradient by about this factor at each step.
_MOST_LOSS = 1e-13  # This share of η may be lost to rounding, for a smaller residual.


class _RidgePoint(NamedTuple):
    f: Array
    eta: float
    steepness: float
    along: Array  # The Newton step within the soft directions.
    contractions: int


def climb_ridge(problem: Problem, climb: Climb) -> Climb:
    """Go on to the top of the ridge that a climb has stalled on."""
    state = problem.tensor
    assert state is not None
    here, radius = _settled(state, climb.point.astype(np.complex128)), _FIRST_RADIUS
    contractions = climb.contractions + here.contractions
    for _ in range(_MOST_STEPS):
        if here.steepness <= _FLAT or radius < _LEAST_RADIUS:
            break
        trial = _settled(state, here.f + _capped(here.along, radius))
        contractions += trial.contractions
        if trial.eta >= here.eta * (1 - _ROUNDING):
            here, radius = trial, min(2 * radius, _MOST_RADIUS)
        else:
            radius /= 4
    converged = here.steepness <= 10 * _FLAT
    end = replace(climb, point=here.f, converged=converged, contractions=contractions)
    (end,) = evaluated(problem, [end])
    allowed = _MOST_LOSS if end.residual <= climb.residual else 0
    return climb if end.eta < climb.eta * (1 - allowed) else end


def leave_core(problem: Problem, core: CoreProblem, climb: Climb) -> Climb:
    """Go on from an optimum of the core to that of the whole state, while that is quick.

    The steps take the curvatures of the core, and 1 outside it. Each then gains about as many
    digits as the core holds of the state, for one contraction of the state.
    """
    assert core.tensor is not None
    (basis,), f, least = core.bases, climb.point, math.inf
    g = f @ basis.conj()
    matrix = core.tensor.contract(g[None], 2)[0]
    matrix = matrix / (g.conj() @ matrix @ g.conj())
    curvatures, directions = _curvatures(core.order, g, matrix, 0 * g)
    excess = (directions * (1 / np.where(curvatures > _SOFT, curvatures, 1) - 1)) @ directions.T
    while not climb.converged:
        (overlap,), (gradient,), _ = problem.evaluate(f[None])
        eta, steepness = float(abs(overlap)), float(np.linalg.norm(gradient))
        climb = replace(climb, contractions=climb.contractions + 1)
        if not steepness <= least / _LEAST_GAIN:
            break
        climb = replace(
            climb,
            overlap=overlap.item(),
            point=f,
            residual=eta * steepness,
            converged=steepness <= tuning.FINE_GRADIENT,
            history=(*climb.history, {"eta": eta, "residual": eta * steepness}),
        )
        inside = gradient @ basis.conj()
        real, imaginary = np.split(excess @ np.concatenate([inside.real, inside.imag]), 2)
        step = gradient + basis @ (real if np.isrealobj(inside) else real + 1j * imaginary)
        f, least = unit(f + step), steepness
    return climb


def _curvatures(order: int, f: Array, matrix: Array, gradient: Array) -> tuple[Array, Array]:
    """The eigenpairs of the Hessian over real and imaginary parts, given ψ·conj(f)^(N−2)/η.

    To second order a step d ⊥ f lowers log|η|/N by (‖d‖² − Re d†·M·conj(d))/2.
    """
    across = np.eye(len(f)) - np.outer(f, f.conj())
    m = (order - 1) * across @ matrix @ across.T - order * np.outer(gradient, gradient)
    return np.linalg.eigh(np.eye(2 * len(f)) - np.block([[m.real, m.imag], [m.imag, -m.real]]))


def _capped(step: Array, radius: float) -> Array:
    return step * (radius / max(float(np.linalg.norm(step)), radius))


def _settled(state: TensorState, f: Array) -> _RidgePoint:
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
        point = _RidgePoint(f, abs(overlap), steepness, steps[:, soft].sum(axis=1), count)
        if np.linalg.norm(slopes[~soft]) <= _FLAT / 10:
            break
        f = f + _capped(steps[:, ~soft].sum(axis=1), _FIRST_RADIUS)
    return point
