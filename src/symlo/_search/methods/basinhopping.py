"""The paper's baseline: SciPy's basin hopping, with L-BFGS-B between hops."""

import inspect
import math

import numpy as np

from symlo._infra.blas import blas_at_most
from symlo._infra.checks import Array
from symlo._search.ascent import Tick, evaluate, finished_run
from symlo._search.run import Run
from symlo._tensor.state import State

_MOST_HOPS = 300
_HOPS_WITHOUT_GAIN = 25


def basinhopping(
    state: State, start: Array, label: str, rng: np.random.Generator, tick: Tick | None = None
) -> Run:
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
        (overlap,), (tangent,) = evaluate(state, (x / length).view(np.complex128)[None])
        gradient = tangent * (state.order * np.exp(-1j * np.angle(overlap)) / length)
        return -abs(overlap), -gradient.view(np.float64)

    def hop(x: Array) -> Array:
        # A kick of size s lowers the overlap by about exp(−N·s²/2).
        size = rng.uniform(0.5, 3) / math.sqrt(state.order * x.size)
        x = x / np.linalg.norm(x) + size * rng.standard_normal(x.size)
        return x / np.linalg.norm(x)

    def record(_: Array, value: float, accepted: bool) -> bool:
        nonlocal best, waited
        waited = 0 if -value > best + 1e-9 else waited + 1
        best = max(best, -float(value))
        hops.append({"eta": -float(value), "best": best, "accepted": float(accepted)})
        return waited >= _HOPS_WITHOUT_GAIN

    seeding = "rng" if "rng" in inspect.signature(optimize.basinhopping).parameters else "seed"
    options = {"maxiter": 1000, "ftol": 1e-12, "gtol": 1e-8}
    with blas_at_most(1):
        result = optimize.basinhopping(
            objective,
            start.astype(np.complex128).view(np.float64),
            niter=_MOST_HOPS,
            T=0.05,
            minimizer_kwargs={"method": "L-BFGS-B", "jac": True, "options": options},
            take_step=hop,
            callback=record,
            **{seeding: rng},
        )
    f = np.ascontiguousarray(result.x).view(np.complex128)
    return finished_run(state, f, label, waited >= _HOPS_WITHOUT_GAIN, contractions, hops)
