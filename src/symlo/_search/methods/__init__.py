"""The search methods. To add one, write its file and give it a row."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._search.ascent import Climb, Tick
from symlo._search.methods.basinhopping import basinhopping
from symlo._search.methods.homotopy import homotopy
from symlo._search.problem import Problem
from symlo._search.starts import Starts, paper_starts, varied_starts
from symlo._state.state import Modes


class Method(NamedTuple):
    """How to search.

    Attributes:
        default_starts: Their number, or None to go on until the optimum is sure.
        local: Takes one start to an optimum of the paper's problem. None is the ascent, which
            takes all starts at once and any problem.
        starts: Where to begin.
    """

    default_starts: int | None
    local: Callable[[Problem, Array, str, np.random.Generator, Tick], Climb] | None = None
    starts: Callable[[Problem, np.random.Generator, Sequence[Modes]], Starts] = varied_starts


METHODS = {
    "auto": Method(None),
    "sphere": Method(16),
    "homotopy": Method(6, homotopy, paper_starts),
    "basinhopping": Method(1, basinhopping),
}
