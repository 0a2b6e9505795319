"""The state in a few leading modes, with a bound on what the other modes can add."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.prices import Price
from symlo._bounds.proof import Proof, TensorProof
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, leading_eigenpairs
from symlo._infra.memory import fock_size
from symlo._state.identical import TensorState
from symlo._tensor.packed.tensor import SymmetricTensor


class Core(NamedTuple):
    """Packed amplitudes over `dim` modes.

    Any one LO lies in the span of these modes and one more, h. The amplitudes with photons in h
    have a norm of at most `dropped`, whichever h it is.
    """

    amplitudes: Array
    order: int
    dim: int
    dropped: float

    def widen(self, bound: float) -> float:
        """The bound on the whole state that follows from a bound on the core."""
        return math.hypot(bound, self.dropped)

    def may_tighten(self, proof: TensorProof) -> bool:
        """Whether a bound on this core can be expected to beat the one in hand."""
        return self.widen(tuning.LEAST_CORE_BOUND * proof.reached) < proof.bound.value


def schmidt_cores(proof: TensorProof) -> "Cores":
    """The cores over the exact Schmidt modes, which all steps share."""
    return proof.once(Cores, per_candidate=False)


class NestedCores(ABC):
    """Cores that each hold the one before. `dim` counts them, from the one with a single amplitude.

    Attributes:
        most: The `dim` of the largest.
        overlooked: The norm of what the cores leave out altogether, beside what each one drops.
    """

    most: int
    overlooked = 0.0
    itemsize: int
    _proof: Proof[Any]
    _occupied: Array  # At index `dim`, about the square of what that core drops.

    @abstractmethod
    def size(self, dim: int) -> int:
        """The number of amplitudes."""

    @abstractmethod
    def work(self, dim: int) -> float:
        """The work of `core(dim)`."""

    @abstractmethod
    def core(self, dim: int) -> Any:
        """The amplitudes, with a true bound on the norm that they drop as `dropped`."""

    def can_make(self, dim: int) -> bool:
        """Whether the state's form allows this core."""
        return self.size(dim) <= self._proof.state.traits.core_limit

    def dropped(self, dim: int) -> float:
        """About that bound, before the core is made."""
        return math.sqrt(self._occupied[dim])

    def needed(self, dropped: float) -> int:
        """The fewest modes that drop no more than `dropped`, rounding aside."""
        return 1 + int(np.argmax(self._occupied[1:] <= max(dropped - self.overlooked, 0) ** 2))

    def tight(self) -> int:
        """The fewest modes that leave room for a proof with no margin, as where optima tie."""
        return self.needed(math.sqrt(tuning.TIGHT_TRUNCATION * self._proof.reached))

    def affordable(self, most: int, price: Callable[[int], Price]) -> int:
        """The most modes, up to `most`, whose core and whose `price` fit. Maybe 0."""
        budget = self._proof.budget
        for dim in range(1, most + 1):
            size = self.size(dim)
            if not self.can_make(dim) or size * self.itemsize > budget.memory:
                return dim - 1
            work, memory = price(dim)
            memory += size * self.itemsize
            if work + self.work(dim) > budget.work or memory > budget.memory:
                return dim - 1
        return most


class Cores(NestedCores):
    """The cores over the first r columns of a basis: the HOSVD modes, led by `first` if given."""

    def __init__(self, proof: TensorProof, first: Array | None = None, estimated: bool = False):
        self._proof, self._budget = proof, proof.budget
        self._state = state = proof.state
        self._largest: SymmetricTensor | None = None
        # With estimated modes, these are the cores of the part of the state that those hold.
        schmidt, self.overlooked = proof.schmidt(estimated)
        self._part = state.estimate().core if self.overlooked else None
        if first is None:
            weights, self._basis = schmidt
        else:
            others = np.linalg.qr(first[:, None], mode="complete")[0][:, 1:]
            weights, modes = leading_eigenpairs(others.conj().T @ schmidt.density @ others)
            weights, self._basis = np.append(1, weights), np.column_stack([first, others @ modes])
        self.order, self.most = state.order, state.dim
        self.itemsize = 8 if state.traits.real and np.isrealobj(self._basis) else 16
        # A mode h beyond the first r holds N·⟨h|ρ|h⟩ photons on average, and so is occupied with
        # at most that probability.
        self._occupied = state.order * np.append(weights, 0)

    def size(self, dim: int) -> int:
        return fock_size(self.order, dim)

    def dropped(self, dim: int) -> float:
        """A bound on `Core.dropped` that is known before the core is."""
        if dim == self._state.dim:
            return 0.0
        return math.sqrt(self._occupied[dim] + self.order * self._proof.rounding)

    def work(self, dim: int) -> float:
        if self._largest is not None and dim <= self._largest.dim:
            return 0 if dim == self._largest.dim else prices.cut(self.order, dim)
        if own := self.own_price(dim, self.order):
            return own.work
        source = self._part.state if self._part else self._state
        return prices.core(self.order, source.axes[0].dim, dim, source.cost, self.itemsize)

    def can_make(self, dim: int) -> bool:
        own = self.own_price(dim, self.order)
        return own.memory <= self._budget.memory if own else super().can_make(dim)

    def own_price(self, dim: int, outside: int) -> Price | None:
        """That of `near`, for a form which has its own way to a core."""
        if dim == 1 or not (real := self._state.core_price(dim, outside)):
            return None
        return Price(real[0] * (self.itemsize / 8) ** 2, real[1] * self.itemsize / 8)

    def core(self, dim: int) -> Core:
        self._budget.work -= self.work(dim)
        if self._largest is None or dim > self._largest.dim:
            self._largest = None
            self._largest = self._over(np.ascontiguousarray(self._basis[:, :dim]))
        return self._with_dropped(_leading_amplitudes(self._largest, dim), dim)

    def near(self, dim: int, outside: int) -> Array:
        """The amplitudes that have at most so many photons outside the first mode."""
        if own := self.own_price(dim, outside):
            self._budget.work -= own.work
        return self._state.near_core(np.ascontiguousarray(self._basis[:, :dim]), outside)

    def turned(self, unitary: Array) -> Core:
        """The core over the first modes times this matrix. It spans as much, and drops as much."""
        dim = len(unitary)
        self._budget.work -= self.work(dim)
        return self._with_dropped(self._over(self._basis[:, :dim] @ unitary).amplitudes, dim)

    def _over(self, basis: Array) -> SymmetricTensor:
        if self._part is None:
            return self._state.core(basis)
        part, (modes,), norm = self._part
        assert modes is not None
        assert isinstance(part, TensorState)
        amplitudes = norm * part.core(adjoint(modes) @ basis).amplitudes
        return SymmetricTensor._wrap(amplitudes, self.order, basis.shape[1])

    def _with_dropped(self, amplitudes: Array, dim: int) -> Core:
        rest = rounding.rest(float(np.vdot(amplitudes, amplitudes).real), self._proof.rounding)
        return Core(amplitudes, self.order, dim, min(self.dropped(dim), rest))


def _leading_amplitudes(tensor: SymmetricTensor, dim: int) -> Array:
    """The amplitudes that have every photon in the first `dim` modes."""
    if dim == tensor.dim:
        return tensor.amplitudes
    # Each filling of the first modes starts a run: the entries of the photons that it leaves over.
    over = np.array([tensor.order])
    for _ in range(dim):
        ends = np.cumsum(over + 1)
        over = np.arange(ends[-1]) - np.repeat(ends - over - 1, over + 1)
    runs = np.ones(tensor.order + 1, np.intp)
    for _ in range(tensor.dim - dim - 1):
        runs = np.cumsum(runs)
    return tensor.amplitudes[np.cumsum(runs[over])[over == 0] - 1]
