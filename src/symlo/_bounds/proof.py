"""What the steps of one proof share."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from symlo._bounds import tuning
from symlo._bounds.cores import Cores
from symlo._bounds.descent import Family
from symlo._bounds.ledger import Ledger
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._tensor.state import State

T = TypeVar("T")


class Candidate:
    """A unit LO f, its overlap, and the norm of the part of ψ·conj(f)^(N−1) across f."""

    def __init__(self, state: State, f: Array) -> None:
        # A real f makes all that follows cheaper.
        turned = f * np.exp(-0.5j * np.angle(f @ f))
        if np.linalg.norm(turned.imag) <= tuning.NEARLY_REAL:
            f = turned.real / np.linalg.norm(turned.real)
        image = state.contract(f[None])[0]
        overlap = np.vdot(f, image)
        self.f, self.eta = f, float(abs(overlap))
        self.residual = float(np.linalg.norm(image - overlap * f))
        self.kept: dict[object, Any] = {}

    def improves_on(self, other: "Candidate") -> bool:
        """Whether it is higher, or as high and a digit closer to a stationary point."""
        if abs(self.eta - other.eta) > tuning.SAME_OVERLAP:
            return self.eta > other.eta
        return other.residual > max(tuning.SAME_OVERLAP, 10 * self.residual)


class Proof:
    """A state, its ledger, its cores and, for the steps that aim, the best candidate so far.

    Attributes:
        excess: How far above the overlap the bound of `triplets` settled, as a share of it.
        block: The cores and the matrix where a certificate stalled, for `squares` to go on from.
    """

    candidate: Candidate

    def __init__(self, state: State, method: str, budget: float) -> None:
        self.state, self.budget, self.quick = state, budget, False
        self.excess: float | None = None
        self.block: tuple[Cores, Family] | None = None
        self.split_name = "flattening" if method == "best" else method
        self.ledger = Ledger(state, budget, self.split_name)

    @cached_property
    def cores(self) -> Cores:
        return Cores(self.state, self.ledger)

    def kept(self, make: Callable[["Proof"], T]) -> T:
        """`make(self)`, made once for each candidate."""
        if make not in self.candidate.kept:
            self.candidate.kept[make] = make(self)
        return self.candidate.kept[make]
