"""Newton steps, for an optimum on a ridge so flat that L-BFGS crawls along it.

Such ridges come from symmetries that the grid only just breaks, such as a shift in time. They are
curved, so a step along one is judged only after the stiff directions have settled again.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._search.ascent import finished_run
from symlo._search.run import Run
from symlo._tensor.state import State

_SOFT = 1e-4  # Curvatures run from 0 to 2.
_FLAT = 1e-12
_MOST_STEPS = 40


class _Point(NamedTuple):
    f: Array
    eta: float
    steepness: float
    along: Array  # The Newton step within the soft directions.
    contractions: int


def newton(state: State, run: Run) -> Run:
    """`run`, carried on to the top of its ridge. It comes back unchanged if that gains nothing."""
    here, radius = _settled(state, run.mode.astype(np.complex128)), 0.1
    contractions = run.contractions + here.contractions
    for _ in range(_MOST_STEPS):
        if here.steepness <= _FLAT or radius < 1e-6:
            break
        trial = _settled(state, here.f + _capped(here.along, radius))
        contractions += trial.contractions
        if trial.eta >= here.eta * (1 - 1e-14):
            here, radius = trial, min(2 * radius, 0.4)
        else:
            radius /= 4
    end = finished_run(state, here.f, run.start, here.steepness <= 10 * _FLAT, contractions, [])
    if end.eta < run.eta * (1 - 1e-13) or (end.eta < run.eta and end.residual > run.residual):
        return run
    return dataclasses.replace(end, history=run.history)


def _capped(step: Array, radius: float) -> Array:
    return step * (radius / max(float(np.linalg.norm(step)), radius))


def _settled(state: State, f: Array) -> _Point:
    """The point near f where the gradient has only soft components."""
    for count in range(1, 9):
        f = f / np.linalg.norm(f)
        matrix = state.contract(f[None], 2)[0]
        image = matrix @ f.conj()
        overlap = np.vdot(f, image)
        gradient = image / overlap - f

        # To second order a step d ⊥ f lowers log|η|/N by (‖d‖² − Re d†·M·conj(d))/2.
        across = np.eye(state.dim) - np.outer(f, f.conj())
        m = (state.order - 1) * across @ matrix @ across.T / overlap
        m -= state.order * np.outer(gradient, gradient)
        hessian = np.eye(2 * state.dim) - np.block([[m.real, m.imag], [m.imag, -m.real]])
        curvatures, directions = np.linalg.eigh(hessian)
        slopes = np.concatenate([gradient.real, gradient.imag]) @ directions
        steps = (directions[: state.dim] + 1j * directions[state.dim :]) * (
            slopes / np.maximum(np.abs(curvatures), 1e-14)
        )
        soft = curvatures < _SOFT
        steepness = float(np.linalg.norm(gradient))
        point = _Point(f, abs(overlap), steepness, steps[:, soft].sum(axis=1), count)
        if np.linalg.norm(slopes[~soft]) <= _FLAT / 10:
            break
        f = f + _capped(steps[:, ~soft].sum(axis=1), 0.1)
    return point
