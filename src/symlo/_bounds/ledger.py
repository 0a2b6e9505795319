"""The running account of one proof: the gap that is left to close, and the work left to do it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from symlo._bounds.tuning import PROOF_GAP
from symlo._infra.memory import available_bytes
from symlo._tensor.state import State

WORK = 3 * 10**10
"""The default work. One unit is one pass over a number in memory, about a nanosecond of a core."""
CONTRACTIONS = 1000
"""The work of this many contractions is allowed on top, so that large tensors get their cores."""
MODEST = 0.04
"""The share of the work for a step that may tighten the bound but is not expected to close it."""
MEMORY = 250 * 10**6
"""The default workspace in bytes. It grows as the square root of the budget."""


class Bound(NamedTuple):
    """No local oscillator has an overlap above `value`. `method` names the argument."""

    value: float
    method: str


def product_work(count: float, itemsize: int) -> float:
    """The work of `count` multiply-adds in a matrix product, of real or complex numbers."""
    return count * (itemsize / 8) ** 2 / 12


class Ledger:
    """Work is counted, never timed, so that every run takes the same steps.

    Attributes:
        reached: The largest overlap seen. It decides when to stop, and enters no bound.
        bound: The least upper bound so far.
        work: What is left to spend.
        rounding: The allowance for rounding error in any one norm or overlap of the unit state.
    """

    def __init__(self, state: State, budget: float, method: str) -> None:
        self.reached = 0.0
        self.bound = Bound(1.0, method)
        self.work = self.allowance = min(budget, 1e12) * (WORK + CONTRACTIONS * state.traits.cost)
        self.memory = MEMORY * math.sqrt(budget)
        if budget > 1:
            self.memory = min(self.memory, max(MEMORY, available_bytes() / 2))
        self.rounding = 5e-13 + 1e-14 * state.order + 1e-16 * math.sqrt(state.traits.cost)
        self.rounding += 2 * state.traits.rounding

    @property
    def goal(self) -> float:
        """A bound this low ends the proof. The caller's overlap may differ by rounding."""
        return self.reached + 0.9 * PROOF_GAP - self.rounding

    @property
    def closed(self) -> bool:
        return self.bound.value <= self.goal + self.rounding

    @contextmanager
    def modestly(self, steps: float = 1) -> Iterator[None]:
        """Hold back all but the work of this many modest steps."""
        held = max(self.work - steps * MODEST * self.allowance, 0)
        self.work -= held
        try:
            yield
        finally:
            self.work += held

    def record(self, value: float, method: str) -> None:
        """Keep `value`, a bound in exact arithmetic, if it is the least so far."""
        if value + self.rounding < self.bound.value:
            self.bound = Bound(float(value + self.rounding), method)
