"""Superradiance: against banded sweeps in NumPy, against reads, and as the bins grow."""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

import symlo
from bench.timing import Row, best_times, checked, in_fresh_process
from tests.emitter_oracles import dicke, dicke_bins, drift_of

_ON_200_BINS, _ACCURACY = 0.5394624061, 1e-9
_CONTINUUM, _PROMISED = {100: 0.541391, 1000: 0.312201}, 2e-4
_BANDS = 19  # With fewer, the sweeps in NumPy miss that accuracy.


@cache
def _exponentials(atoms: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those of one bin, for the amplitudes and for the populations, and each level's rate."""
    (hamiltonian, jump, _), width = dicke(atoms), 2 * dicke_bins(atoms, count)[0]
    whole = expm(drift_of(hamiltonian, jump).real * width + width**0.5 * jump)
    rates = np.diag(jump.T @ jump)
    return whole, expm((jump**2 - np.diag(rates)) * width), rates


def _numpy_start(atoms: int, count: int) -> float:
    """L-BFGS in real arithmetic, from the root of the intensity. A bin is one small product."""
    whole, step, rates = _exponentials(atoms, count)
    m, levels = np.arange(_BANDS), atoms + 1
    down = np.array([np.pad(np.diag(whole, k), (0, k)) for k in m])
    up = np.array([np.pad(np.diag(whole, k), (k, 0)) for k in m])
    lefts, rights = np.zeros((2, count + 1, levels + _BANDS - 1))
    lefts[0, atoms] = rights[count, _BANDS - 1] = 1
    windows = partial(np.lib.stride_tricks.sliding_window_view, window_shape=levels, axis=1)
    above, below = windows(lefts), windows(rights)[:, ::-1]

    def cost(f: np.ndarray) -> tuple[float, np.ndarray]:
        x = f * (atoms / (f @ f)) ** 0.5
        powers = x[:, None] ** m
        for i in range(count):
            lefts[i + 1, :levels] = powers[i] @ (down * above[i])
        terms = np.empty((count, _BANDS))
        for i in reversed(range(count)):
            both = up * below[i + 1]
            rights[i, _BANDS - 1 :], terms[i] = powers[i] @ both, both @ lefts[i, :levels]
        value = lefts[count, 0]
        slopes = (terms[:, 1:] * m[1:] * powers[:, :-1]).sum(axis=1) / value
        return -math.log(value) / atoms, (x - slopes) / (atoms * (f @ f)) ** 0.5

    chances, flux = np.eye(levels)[-1], []
    for _ in range(count):
        flux.append(rates @ (chances := step @ chances))
    start = np.sqrt(flux / np.sum(flux))
    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-12, "gtol": 1e-7}
    )
    return math.exp((math.lgamma(levels) - atoms * math.log(atoms)) / 2 - atoms * found.fun)


def _one_start(light: symlo.MatrixProduct) -> float:
    vars(light._chain).pop("lowerings", None)  # The state would keep its ρ for the next solve.
    return symlo.optimize(light, starts=1, bound=None).eta


def rows(rounds: int) -> Iterator[Row]:
    light = symlo.emitter(*dicke(100), dicke_bins(100, 200))
    jobs = {
        "with its Schmidt modes": partial(_one_start, light),
        "once those are known": lambda: symlo.optimize(light, starts=1, bound=None).eta,
        "NumPy": partial(_numpy_start, 100, 200),
    }
    times = best_times(
        {k: checked(job, _ON_200_BINS, _ACCURACY) for k, job in jobs.items()}, rounds
    )
    theirs = times.pop("NumPy")
    for name, seconds in times.items():
        work = f"one start {name}, against banded sweeps in NumPy"
        yield Row(work, (100, 200), seconds, theirs / seconds, "× faster")

    packed, light = symlo.gaussian(6, np.linspace(-4, 4, 60), 0.6), symlo.emitter(*dicke(100))
    solve = checked(
        lambda: symlo.optimize(symlo.emitter(*dicke(100)), bound=None).eta,
        _CONTINUUM[100],
        _PROMISED,
    )
    jobs = {"read": lambda: packed.amplitudes @ packed.amplitudes, "solve": solve}
    read, seconds = best_times(jobs, rounds).values()
    work, unit = "from the operators to η, with `bound=None`", "reads at (6, 60)"
    yield Row(work, (100, light.dim), seconds, seconds / read, unit)
    large = in_fresh_process("superradiance", atoms=1000, bound=None)
    checked(lambda: large["eta"], _CONTINUUM[1000], _PROMISED)()
    size, seconds = (1000, large["dim"]), large["seconds"]
    yield Row(work, size, seconds, seconds / read, unit)
    yield Row("its peak memory", size, seconds, large["bytes"] / 1e9, "GB")
    for atoms in (20, 50, 100):
        found = in_fresh_process("superradiance", atoms=atoms)
        work = f"from the operators to η, {'' if found['proven'] else 'not '}proven"
        yield Row(work, (atoms, found["dim"]), found["seconds"], found["eta"], "")
    best = symlo.optimize(light, bound=None, starts=1)
    (seconds,) = best_times({"homodyne": partial(symlo.homodyne, light, best)}, 1).values()
    yield Row("the photon statistics", (100, light.dim), seconds, seconds / read, unit)

    jobs = {}
    for count in (1000, 10_000):
        light = symlo.emitter(*dicke(100), bins := dicke_bins(100, count))
        jobs[str(count)] = partial(light.contract, (1 + 0.1j) / np.cosh(50 * bins - 2.3))
    few, many = best_times(jobs, rounds).values()
    yield Row("`contract`, on ten times the bins", (100, 10_000), many, many / few, "× the time")
