"""The running state of one proof: the bound so far, the best LO so far, and the work left."""

import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from symlo._bounds import rounding, tuning
from symlo._infra.checks import Array
from symlo._infra.linalg import most_real, unit
from symlo._infra.memory import available_bytes
from symlo._state.identical import TensorState
from symlo._state.number_states import LEAST_NEGATIVITY
from symlo._state.state import Schmidt, State

S = TypeVar("S", bound=State, covariant=True)
T = TypeVar("T")


class Bound(NamedTuple):
    """No local oscillator has an overlap above `value`. `method` names the argument."""

    value: float
    method: str


def proof_gap(eta: float) -> float:
    """How far above this overlap a bound may lie and still prove it."""
    return min(tuning.PROOF_GAP, tuning.RELATIVE_PROOF_GAP * eta)


def value_gap(objective: object, value: float) -> float:
    """The same for any objective. A negativity at the level of rounding is none."""
    return max(proof_gap(abs(value)), 2 * LEAST_NEGATIVITY * (objective == "negativity"))


class ProofBudget:
    """The work and the memory that the bounds of one state may use.

    Attributes:
        scale: The user's `budget`. The workspace grows as its square root.
        total: All of the work, in the units of prices.py.
        work: What is left of it.
        quick_work: The most that one step may cost before the search.
        memory: The workspace, in bytes.
    """

    def __init__(self, contraction: float, scale: float) -> None:
        self.scale = scale
        work = tuning.WORK + tuning.CONTRACTIONS * contraction
        self.work = self.total = min(scale, 1e12) * work  # It stays finite, to be subtracted from.
        self.quick_work = tuning.QUICK_WORK + tuning.QUICK_CONTRACTIONS * contraction
        self.memory = tuning.MEMORY * math.sqrt(scale)
        if scale > 1:
            self.memory = min(self.memory, max(tuning.MEMORY, available_bytes() / 2))

    @contextmanager
    def limited_to(self, fraction: float) -> Iterator[None]:
        """For a while, hold back all of the work but this fraction of the total."""
        held = max(self.work - fraction * self.total, 0)
        self.work -= held
        try:
            yield
        finally:
            self.work += held


class Candidate:
    """Unit LOs to build a proof around.

    Attributes:
        modes: One for each party. They are real if they can be, which makes a proof cheaper.
        residual: The norm of the part of the contractions that lies across them.
    """

    def __init__(self, state: State, modes: Sequence[Array]) -> None:
        turned = [most_real(unit(f)) for f in modes]
        self.modes = [
            unit(real.real) if np.linalg.norm(real.imag) <= tuning.NEARLY_REAL else unit(f)
            for f, real in zip(modes, turned, strict=True)
        ]
        images = [rows[0] for rows in state.images_again([f[None] for f in self.modes])]
        overlap = np.vdot(self.modes[0], images[0])
        self.eta = float(abs(overlap))
        pairs = zip(images, self.modes, strict=True)
        self.residual = math.hypot(*(np.linalg.norm(image - overlap * f) for image, f in pairs))

    def improves_on(self, other: "Candidate") -> bool:
        """Whether it is higher, or as high and a digit closer to a stationary point."""
        if abs(self.eta - other.eta) > tuning.SAME_OVERLAP:
            return self.eta > other.eta
        return other.residual > max(tuning.SAME_OVERLAP, 10 * self.residual)


class Proof(Generic[S]):
    """What every step of the prover reads, and where it records its bound.

    Attributes:
        bound: The least upper bound so far.
        candidate: The best LOs so far, if any step needs them.
        reached: The largest overlap seen. It decides when to stop, and enters no bound.
        rounding: The allowance for rounding error in any one norm or overlap of the unit state.
    """

    candidate: Candidate

    def __init__(self, state: S, method: str, budget: float) -> None:
        self.state, self.budget = state, ProofBudget(state.cost, budget)
        # The knapsack bound starts from the flattenings, and gives them its own name.
        self.flattening_name = "flattening" if method == "best" else method
        self.bound, self.reached = Bound(1.0, self.flattening_name), 0.0
        self.rounding = rounding.of_state(state)
        self._results: dict[tuple[object, Candidate | None], Any] = {}

    @property
    def goal(self) -> float:
        """A bound this low ends the proof."""
        return self.reached + tuning.GOAL * proof_gap(self.reached) - self.rounding

    def goal_for(self, dropped: float) -> float:
        """How low the estimate of a bound on a core must fall, to end the proof once certified."""
        truncation_error = math.hypot(self.reached, dropped) - self.reached
        return self.goal - tuning.CERTIFY_SLACK - min(truncation_error, tuning.TIGHT_TRUNCATION)

    @property
    def closed(self) -> bool:
        return self.bound.value <= self.goal + self.rounding

    def record(self, value: float, method: str) -> None:
        """Keep `value`, a bound in exact arithmetic, if it is the least so far."""
        if value + self.rounding < self.bound.value:
            self.bound = Bound(float(value + self.rounding), method)

    def once(self, step: Callable[[Any], T], *, per_candidate: bool = True) -> T:
        """`step(self)`, which runs only if it has not yet. So one step can build on another."""
        key = step, self.candidate if per_candidate else None
        if key not in self._results:
            # A result may keep the proof. A cycle would keep the tensor too, long after the solve.
            self._results[key] = step(weakref.proxy(self))
        return self._results[key]

    def turn_to(self, candidate: Candidate) -> None:
        """Build on this candidate from now on, and forget what was found for an earlier one."""
        self.candidate = candidate
        self._results = {key: result for key, result in self._results.items() if key[1] is None}

    def schmidt(self, estimated: bool, party: int = 0) -> tuple[Schmidt, float]:
        """A party's Schmidt modes, and a bound on the norm of the amplitudes that they overlook.

        Before the search, an estimate spares a large state its ρ.
        """
        if estimated:
            parties, core, exact, _ = self.state.estimate()
            if exact:
                return parties[party], 0.0
            if core:
                return parties[party], rounding.rest(core.norm**2, self.rounding)
        return self.state.schmidt(party), 0.0


TensorProof: TypeAlias = Proof[TensorState]
