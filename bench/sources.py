"""From a source's parameters to its overlap, with no grid given, in reads of a large array."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import symlo
from bench.timing import Row, best_times, checked
from tests.laboratory import SOURCES

_GAUSSIAN = 0.646422  # the closed form, for six photons and r = 0.8


def _overlap(make: Callable[..., Any], keywords: dict[str, Any]) -> float:
    return symlo.optimize(make(**keywords), bound=None).eta


def _proven_gaussian() -> float:
    best = symlo.optimize(symlo.gaussian(6, "auto", 0.8, form="auto"))
    return best.eta if best.proven else np.nan


def against_reads(rounds: int) -> Iterator[Row]:
    array = symlo.gaussian(6, np.linspace(-4, 4, 60), 0.8).amplitudes
    jobs = {"read": lambda: array @ array, "proof": checked(_proven_gaussian, _GAUSSIAN, 1e-4)}
    for name, (make, keywords, eta) in SOURCES.items():
        jobs[name] = checked(partial(_overlap, make, keywords), eta, 2e-4)
    times = best_times(jobs, rounds)
    unit = "reads at (6, 60)"
    work, size = "Gaussian, automatic grid, proven", (6, symlo.gaussian(6, "auto", 0.8).dim)
    yield Row(work, size, times["proof"], times["proof"] / times["read"], unit)
    for name, (make, keywords, _) in SOURCES.items():
        size = keywords["photons"], make(**keywords).dim
        work = f"{name}, from parameters to η"
        yield Row(work, size, times[name], times[name] / times["read"], unit)
