"""The paper's baseline: SciPy's basin hopping, with L-BFGS-B between hops."""

import inspect
import math

import numpy as np

from symlo._infra.checks import Array, unit_vectors
from symlo._infra.threads import blas_at_most
from symlo._search.ascent import Climb, Tick, evaluated
from symlo._search.problem import Problem

_MOST_HOPS, _HOPS_WITHOUT_GAIN = 300, 25  # Nearly every search ends for want of a gain.
_GAIN = 1e-9  # A smaller gain may be only the error that a local search leaves in the overlap.
_TOLERANCES = {"maxiter": 1000, "ftol": 1e-12, "gtol": 1e-8}
_TEMPERATURE = 0.05  # A usual difference between the overlaps of neighbouring optima.
_KICKS = 0.5, 3  # A kick of s/√N lowers the overlap by about exp(−s²/2).


def basinhopping(
    problem: Problem, start: Array, label: str, rng: np.random.Generator, tick: Tick
) -> Climb:
    from scipy import optimize

    contractions, best, waited = 0, 0.0, 0
    hops: list[dict[str, float]] = []

    def objective(x: Array) -> tuple[float, Array]:
        """−|η| of the normalised vector."""
        nonlocal contractions
        contractions += 1
        if tick:
            tick(1)
        length = np.linalg.norm(x)
        (overlap,), (gradient,), _ = problem.evaluate((x / length).view(np.complex128)[None])
        return -abs(overlap), -problem.order * abs(overlap) / length * gradient.view(np.float64)

    def hop(x: Array) -> Array:
        size = rng.uniform(*_KICKS) / math.sqrt(problem.order * x.size)
        x = x / np.linalg.norm(x) + size * rng.standard_normal(x.size)
        return x / np.linalg.norm(x)

    def record(_: Array, value: float, accepted: bool) -> bool:
        nonlocal best, waited
        waited = 0 if -value > best + _GAIN else waited + 1
        best = max(best, -float(value))
        hops.append({"eta": -float(value), "best": best, "accepted": float(accepted)})
        return waited >= _HOPS_WITHOUT_GAIN

    seeding = "rng" if "rng" in inspect.signature(optimize.basinhopping).parameters else "seed"
    with blas_at_most(1):
        result = optimize.basinhopping(
            objective,
            start.astype(np.complex128).view(np.float64),
            niter=_MOST_HOPS,
            T=_TEMPERATURE,
            minimizer_kwargs={"method": "L-BFGS-B", "jac": True, "options": _TOLERANCES},
            take_step=hop,
            callback=record,
            **{seeding: rng},
        )
    f = unit_vectors(np.ascontiguousarray(result.x).view(complex), len(start), "the last iterate")
    end = Climb(label, 0, f, 0, waited >= _HOPS_WITHOUT_GAIN, contractions, tuple(hops))
    return evaluated(problem, [end])[0]
