"""From a source's parameters to its overlap, with no grid given."""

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


def rows(rounds: int) -> Iterator[Row]:
    """A row fails unless it reaches the known overlap, which it reports."""
    jobs = {"proof": checked(_proven_gaussian, _GAUSSIAN, 1e-4)}
    for name, (make, keywords, eta) in SOURCES.items():
        jobs[name] = checked(partial(_overlap, make, keywords), eta, 2e-4)
    times = best_times(jobs, rounds)
    size = 6, symlo.gaussian(6, "auto", 0.8).dim
    yield Row("Gaussian, automatic grid, proven", size, times["proof"], _GAUSSIAN, "overlap")
    for name, (make, keywords, eta) in SOURCES.items():
        size = keywords["photons"], make(**keywords).dim
        yield Row(f"{name}, from parameters to η", size, times[name], eta, "overlap")
