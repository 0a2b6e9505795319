"""Several parties against TensorLy, and a shaper against the free solve."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

import symlo
from bench.timing import Row, best_times, checked
from tests.laboratory import guide


def _amplitude(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    total, squares = first + sum(others), first**2 + sum(x**2 for x in others)
    return np.exp(-(total**2) / 2 - squares / 4) * np.sinc(first / 2 + 0.05 * squares)


def _tensorly(dense: np.ndarray, init: str) -> float:
    from tensorly.decomposition import parafac

    fit = parafac(dense, 1, init=init, tol=1e-10, random_state=0, normalize_factors=True)
    return float(fit.weights[0])


def rows(rounds: int) -> Iterator[Row]:
    grid = np.linspace(-5, 5, 200)
    joint = symlo.JointTensor.from_function(_amplitude, [grid] * 3)
    best = symlo.optimize(joint)
    jobs = {"symlo": checked(lambda: symlo.optimize(joint).upper_bound, best.eta, 1e-8)}
    if find_spec("tensorly"):
        for name, init in (("default", "svd"), ("random", "random")):
            jobs[name] = checked(partial(_tensorly, joint.amplitudes, init), best.eta, 1e-8)
    times = best_times(jobs, min(rounds, 2))
    ours = times.pop("symlo")
    for name, seconds in times.items():
        work = f"three parties, proven, against TensorLy's rank-one fit from its {name} start"
        yield Row(work, (3, 200), ours, seconds / ours, "× faster")

    joint = symlo.JointTensor.from_function(_amplitude, [np.linspace(-5, 5, 60)] * 2, (1, 4))
    best, flat = symlo.optimize(joint), joint.amplitudes.ravel()
    read, seconds = best_times(
        {"read": lambda: flat @ flat, "solve": partial(symlo.optimize, joint)}, 1
    ).values()
    work = f"photons (1, 4), {'proven' if best.proven else 'not proven'}"
    yield Row(work, (5, 60), seconds, seconds / read, "reads")
    yield from _shaper(rounds)


def _shaper(rounds: int) -> Iterator[Row]:
    make, keywords = guide(3, 1596e-9, 0.002, 60e-15, 120e-9, gdd=2e-27)
    jsa = make(**keywords)
    laser, edges = symlo.pulse(1596e-9, 30e-15), np.linspace(*jsa.grid[[3, -4]], 641)
    sets = {
        "free": None,
        "640 pixels": symlo.Shaper(laser, edges),
        "640 pixels, phase only": symlo.Shaper(laser, edges, phase_only=True),
        "Gaussian pulses": "gaussian",
    }
    jobs = {name: partial(symlo.optimize, jsa, within=within) for name, within in sets.items()}
    times = best_times(jobs, min(rounds, 3))
    free = times.pop("free")
    for name, seconds in times.items():
        yield Row(f"a triplet source, {name}", (3, jsa.dim), seconds, seconds / free, "free solves")
