"""The search methods. To add one, write its file and give it a row."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._search.ascent import Tick
from symlo._search.methods.basinhopping import basinhopping
from symlo._search.methods.homotopy import homotopy
from symlo._search.problem import Starts
from symlo._search.run import Run
from symlo._search.sphere import Sphere
from symlo._search.starts import hosvd_starts


class Method(NamedTuple):
    """How to search.

    Attributes:
        default_starts: Their number, or None to go on until the optimum is sure.
        local: Takes one start to an optimum of the free problem. None is the ascent, which takes
            all starts at once and any problem.
        starts: Where to begin.
    """

    default_starts: int | None
    local: Callable[[Sphere, Array, str, np.random.Generator, Tick], Run] | None = None
    starts: Callable[[Any, np.random.Generator], Starts] = lambda problem, rng: problem.starts(rng)


METHODS = {
    "auto": Method(None),
    "sphere": Method(16),
    "homotopy": Method(6, homotopy, lambda sphere, rng: hosvd_starts(sphere.state, rng)),
    "basinhopping": Method(1, basinhopping),
}
