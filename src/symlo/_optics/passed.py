"""What free LOs can see of a source, behind the transmissions of its arms.

The LO t·Σ c_i·L_i has the squared norm c†Mc, with M_ij = ∫conj(L_i)·|t|²·L_j dω, and the state sees
the vector Mc. So free LOs are the vectors v = A·z with ‖z‖ = 1, for any A with A·A† = M. Where the
grid resolves |t|², A is the diagonal of conj(t), and z holds the LO's own samples.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symlo._bounds import rounding
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, applied, unit
from symlo._infra.memory import require_memory
from symlo._optics.arms import Arm
from symlo._state.state import Modes, Projection, State

_LEAST_NORM = 1e-280  # A smaller overlap would soon lose its digits to underflow.
_RESOLVED = 5e-5  # The diagonal serves if it changes η by no larger share.
_SAFETY = 4  # A bound allows for this many times that change, which is only an estimate.
_QUADRATURE = 1e-9  # The integrals of M and of an LO, on different nodes, agree to this.
_FAINT = 1e-13  # A mode that passes less of the most power is left out.
_FLAT = 1e-12  # A modulus that varies by less is that of a pure phase.


class Passage(NamedTuple):
    """That of one party.

    Attributes:
        matrix: A, or its diagonal. Its columns are orthogonal, and none is longer than 1.
        error: The share of η by which a real LO may do better than A allows.
        left_out: The most power that passes in a mode that A leaves out.
    """

    matrix: Array
    error: float = 0.0
    left_out: float = 0.0

    @classmethod
    def of(cls, arm: Arm, is_diagonal_allowed: bool) -> "Passage":
        if arm.curve is None:
            return cls(arm.samples.conj())
        if np.ptp(arm._sizes) <= _FLAT and is_diagonal_allowed:
            return cls(arm.samples.conj(), _QUADRATURE)
        basis, (at, power) = arm.basis, arm.power
        diagonal = arm.samples.conj()
        if basis.fault and arm.is_slow(np.abs):
            return cls(diagonal)
        sampling, columns = arm.require_basis("transmission").at(at), arm.photon.columns
        if is_diagonal_allowed:
            exact = adjoint(columns) @ sampling.integrals(sampling.values(columns) * power[:, None])
            sampled = adjoint(columns) @ (np.abs(diagonal[:, None]) ** 2 * columns)
            error, size = (np.abs(np.linalg.eigvalsh(x)).max() for x in (exact - sampled, exact))
            if (change := arm.axis.photons / 2 * error) <= _RESOLVED * size:
                return cls(diagonal, _QUADRATURE + _SAFETY * change / (size or 1))
        gram, phases = sampling.gram(power)
        values, vectors = np.linalg.eigh(gram)
        kept = np.flatnonzero(values > _FAINT * values[-1])[::-1] if values[-1] > 0 else [-1]
        matrix = phases[:, None] * vectors[:, kept] * np.sqrt(np.clip(values[kept], 0, 1))
        matrix = np.ascontiguousarray(matrix if matrix.imag.any() else matrix.real)
        return cls(matrix, _QUADRATURE, _FAINT * values[-1] * (len(kept) < len(values)))

    @property
    def is_diagonal(self) -> bool:
        return self.matrix.ndim == 1

    @property
    def is_clear(self) -> bool:
        return self.is_diagonal and bool((self.matrix == 1).all())

    @property
    def dense(self) -> Array | None:
        """A, or None if it is the identity."""
        if self.is_clear:
            return None
        require_memory(
            self.matrix.nbytes * len(self.matrix) * self.is_diagonal, "this transmission"
        )
        return np.diag(self.matrix) if self.is_diagonal else self.matrix

    def seen(self, rows: Array) -> Array:
        """v for each row z."""
        return applied(rows, self.matrix.T)

    def coordinates(self, rows: Array) -> Array:
        """z for each row v, as far as that passes."""
        squares = np.abs(self.matrix) ** 2
        squares = squares if self.is_diagonal else squares.sum(axis=0)
        return applied(rows, self.matrix.conj()) / np.maximum(squares, np.finfo(float).tiny)


class Passed(NamedTuple):
    """The part of a source in which every photon passes, as a unit `state` over the coordinates z.

    Each arm's transmission is scaled up to a peak of 1, so that many photons do not underflow.

    Attributes:
        peaks: Those that they had.
        norm: That of the part, behind the scaled transmissions.
    """

    source: State
    arms: list[Arm]
    passages: list[Passage]
    state: State
    norm: float
    peaks: list[float]

    @classmethod
    def of(cls, source: State, arms: Sequence[Arm], is_diagonal_allowed: bool = True) -> "Passed":
        """A transmission that is one positive number needs no copy of the state."""
        peaks, peak = [arm.peak for arm in arms], math.prod(a.peak**a.axis.photons for a in arms)
        arms = [arm.relative() for arm in arms]
        passages = [Passage.of(arm, is_diagonal_allowed) for arm in arms if peak]
        part: Projection | None = Projection(source, [], 1.0)
        if any(each.is_diagonal and not each.is_clear for each in passages):
            part = source.attenuated(
                [p.matrix.conj() if p.is_diagonal else np.ones(len(p.matrix)) for p in passages]
            )
        if part and not all(each.is_diagonal for each in passages):
            inner = part.state.project([None if p.is_diagonal else p.matrix for p in passages])
            part = inner and inner._replace(norm=inner.norm * part.norm)
        if part is None or part.norm * peak < _LEAST_NORM:
            raise ValueError(
                "the transmission passes none of the state, or so little that it underflows. If it "
                "is a function, it must take ω in rad/s, or the points of a grid that has no unit"
            )
        return cls(source, arms, passages, part.state, min(part.norm, 1.0), peaks)

    def seen(self, modes: Modes) -> list[Array]:
        """Each party's v, from its z."""
        return [passage.seen(z) for passage, z in zip(self.passages, modes, strict=True)]

    def coordinates(self, modes: Modes) -> list[Array]:
        """Each party's unit rows z, from rows v."""
        found = (passage.coordinates(v) for passage, v in zip(self.passages, modes, strict=True))
        scaled = (
            z / np.maximum(np.abs(z).max(axis=1, keepdims=True), np.finfo(float).tiny)
            for z in found
        )
        return [unit(z + ~z.any(axis=1, keepdims=True)) for z in scaled]

    @property
    def peak(self) -> float:
        """The factor that the scaling takes out of every overlap."""
        return math.prod(p**a.photons for p, a in zip(self.peaks, self.source.axes, strict=True))

    @property
    def left_out(self) -> float:
        """The most norm that the source has in the modes that are left out."""
        pairs = zip(self.source.axes, self.passages, strict=True)
        return math.sqrt(sum(axis.photons * passage.left_out for axis, passage in pairs))

    @property
    def error(self) -> float:
        return sum(passage.error for passage in self.passages)

    def bound(self, value: float) -> float:
        """A bound on the overlap with the source, over `peak`, from one on that with `state`."""
        if self.state is self.source:
            return value
        allowance = rounding.of_state(self.source) + rounding.of_state(self.state)
        # The form's own errors are shares of the whole source, however little of it passes.
        own = self.source.traits.rounding
        return min(math.hypot(value * (1 + allowance) * self.norm + own, self.left_out), 1.0)
