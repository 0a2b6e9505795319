"""The paper's homotopy: max Re η(f) − α(‖f‖_p − 1)², as p falls from 2N to 2 and α grows."""

import math
from collections.abc import Sequence

import numpy as np

from symlo._infra.checks import Array, unit_vectors
from symlo._infra.threads import blas_at_most
from symlo._search.ascent import Climb, Tick, evaluated
from symlo._search.problem import Problem, aligning_phase
from symlo._state.identical import TensorState

# These and the defaults of `penalty_homotopy` are the authors' own.
_STAGES = 30
_BOX = 5.0  # For N ≥ 3 the objective is unbounded without one.
_NEARLY_FEASIBLE, _TIGHTENING = 1e-2, 5.0
_ON_THE_PATH = {"ftol": 1e-8, "gtol": 1e-8}
# The last stage is tighter than the paper's, so that the overlap is converged.
_AT_THE_END = {"ftol": 1e-13, "gtol": 1e-8}

# No component counts as less than this share of the peak, since its power p − 2 may be negative.
_LEAST_SIZE = 1e-100
_MOST_GROWTH = 200  # log ‖f‖^N is cut off here, since the box would let it overflow at high orders.


def homotopy(
    problem: Problem, start: Array, label: str, _: np.random.Generator, tick: Tick
) -> Climb:
    state = problem.tensor
    assert state is not None
    start = start * aligning_phase(start, state.overlap([start[None]])[0], state.order)
    exponents = np.linspace(2 * problem.order, 2, _STAGES).tolist()
    f, stages = penalty_homotopy(state, start, exponents, tick=tick)
    contractions = sum(int(stage["contractions"]) for stage in stages)
    f = unit_vectors(f, state.dim, "the last iterate")
    end = Climb(label, 0, f, 0, bool(stages[-1]["settled"]), contractions, tuple(stages))
    return evaluated(problem, [end])[0]


def penalty_homotopy(
    state: TensorState,
    start: Array,
    exponents: Sequence[float],
    *,
    alpha: float = 1e-2,
    growth: float = 2.0,
    tolerance: float = 1e-6,
    max_outer: int = 100,
    max_inner: int = 500,
    tick: Tick = None,
) -> tuple[Array, list[dict[str, float]]]:
    """The last iterate, not normalised, and a record of each stage.

    The last exponent repeats until both the violation |‖f‖_p − 1| and the change in the overlap
    are within `tolerance`. α grows by `growth` while the violation is large, fivefold once it is
    under 0.01, and no further once it is within `tolerance`.
    """
    from scipy.optimize import Bounds, minimize

    dtype = np.result_type(start.dtype, np.float64 if state.traits.real else np.complex128)
    x = np.clip(np.array(start, dtype).view(np.float64), -_BOX, _BOX)

    def measure(x: Array, p: float) -> tuple[complex, float, Array, float, Array]:
        """The overlap of f/‖f‖, then Re η(f) and ‖f‖_p, each with its gradient."""
        f = x.view(dtype)
        sizes = np.abs(f)
        peak = float(sizes.max())
        if peak == 0:
            return 0, 0, f, 0, f
        sizes = np.maximum(sizes / peak, _LEAST_SIZE)
        length, normal = peak * math.sqrt(sizes @ sizes), sizes ** (p - 2)
        power_sum = (normal * sizes) @ sizes
        norm = peak * power_sum ** (1 / p)
        normal = f * (normal * (norm / peak / power_sum / peak))
        image = state.contract(f[None] / length)[0]
        overlap = complex(np.vdot(f, image)) / length
        gain = math.exp(min((state.order - 1) * math.log(length), _MOST_GROWTH))
        return overlap, overlap.real * gain * length, state.order * gain * image, norm, normal

    def objective(x: Array, p: float, alpha: float) -> tuple[float, Array]:
        _, raw, gradient, norm, normal = measure(np.ascontiguousarray(x), p)
        gradient = 2 * alpha * (norm - 1) * normal - gradient
        return alpha * (norm - 1) ** 2 - raw, gradient.view(np.float64)

    stages: list[dict[str, float]] = []
    box = Bounds(np.full(x.size, -_BOX), np.full(x.size, _BOX))
    previous = math.inf
    for k in range(max_outer):
        p = float(exponents[min(k, len(exponents) - 1)])
        options = {"maxiter": max_inner, **(_ON_THE_PATH if p > exponents[-1] else _AT_THE_END)}
        with blas_at_most(1):
            result = minimize(
                objective, x, (p, alpha), "L-BFGS-B", True, bounds=box, options=options
            )
        x = result.x if np.isfinite(result.x).all() and result.x.any() else x
        overlap, raw, _, norm, _ = measure(x, p)
        violation = abs(float(norm) - 1)
        settled = k + 1 >= len(exponents) and max(violation, abs(raw - previous)) < tolerance
        stages.append(
            {
                "eta": abs(overlap),
                "raw_overlap": float(raw),
                "p": p,
                "alpha": alpha,
                "violation": violation,
                "objective": -float(result.fun),
                "success": float(result.success),
                "status": float(result.status),
                "contractions": float(result.nfev + 1),
                "settled": float(settled),
            }
        )
        if tick:
            tick(result.nfev + 1)
        if settled:
            break
        if violation >= tolerance:
            alpha *= growth if violation > _NEARLY_FEASIBLE else _TIGHTENING
        previous = raw
    return x.view(dtype), stages
