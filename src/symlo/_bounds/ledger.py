"""The running account of one proof: the gap that is left to close, and the work left to do it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from symlo._bounds import rounding, tuning
from symlo._infra.memory import available_bytes
from symlo._tensor.state import State


class Bound(NamedTuple):
    """No local oscillator has an overlap above `value`. `method` names the argument."""

    value: float
    method: str


class Ledger:
    """One state's bound and budget. The workspace grows as the square root of the budget.

    Attributes:
        reached: The largest overlap seen. It decides when to stop, and enters no bound.
        bound: The least upper bound so far.
        work: What is left to spend, in the units of prices.py.
        quick_work: The most that one step may cost before the search.
        rounding: The allowance for rounding error in any one norm or overlap of the unit state.
    """

    def __init__(self, state: State, budget: float, method: str) -> None:
        self.reached = 0.0
        self.bound = Bound(1.0, method)
        work = tuning.WORK + tuning.CONTRACTIONS * state.traits.cost
        self.work = self.allowance = min(budget, 1e12) * work  # Kept finite, to be subtracted from.
        self.quick_work = tuning.QUICK_WORK + tuning.QUICK_CONTRACTIONS * state.traits.cost
        self.memory = tuning.MEMORY * math.sqrt(budget)
        if budget > 1:
            self.memory = min(self.memory, max(tuning.MEMORY, available_bytes() / 2))
        self.rounding = rounding.of_state(state)

    @property
    def goal(self) -> float:
        """A bound this low ends the proof."""
        return self.reached + tuning.AIM - self.rounding

    def goal_for(self, dropped: float) -> float:
        """How low the estimate of a bound on a core must fall, to end the proof once certified."""
        spill = math.hypot(self.reached, dropped) - self.reached
        return self.goal - tuning.CERTIFY_SLACK - min(spill, tuning.TIGHT_SPILL)

    @property
    def closed(self) -> bool:
        return self.bound.value <= self.goal + self.rounding

    @contextmanager
    def limited_to(self, side_shares: float | None) -> Iterator[None]:
        """Hold back all but this many side shares of the work, or with None nothing."""
        most = math.inf if side_shares is None else side_shares * tuning.SIDE_SHARE * self.allowance
        held = max(self.work - most, 0)
        self.work -= held
        try:
            yield
        finally:
            self.work += held

    def record(self, value: float, method: str) -> None:
        """Keep `value`, a bound in exact arithmetic, if it is the least so far."""
        if value + self.rounding < self.bound.value:
            self.bound = Bound(float(value + self.rounding), method)
