"""The sets that one party's LO may be chosen from, each with coordinates for the ascent."""

import copy
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, unit

_LEAST_PULL = 1e-14  # A smaller pull on a phase is the rounding error of the contraction.


class LOSet(ABC):
    """The LOs span·u(x), for unit vectors u and rows x of coordinates.

    A step of length 1 in x should change u entirely.

    Attributes:
        size: The number of coordinates.
        span: The linear map in front of u, or None for the identity.
        lossy_span: If `span` loses light, a matrix that takes unit vectors to all of these LOs.
        span_error: The angle by which rounding may have turned `span` from the user's own.
        cost: The work of the gradient at one point, in packed entries read.
        noise: The error of the gradient, where that is more than rounding.
        initial_point: The point to try first, if the user gave one.
        is_invertible: Whether `coordinates_of` finds the very point of an LO of the set.
        has_unit_vectors: If not, u is only the part of an LO that the state sees, and `gradient`
            gets the whole derivative by u instead of its part across u.
    """

    size: int
    span: Array | None = None
    lossy_span: Array | None = None
    span_error = 0.0
    cost = 0
    noise = 0.0
    initial_point: Array | None = None
    is_invertible = has_unit_vectors = True

    @abstractmethod
    def vectors(self, points: Array) -> Array:
        """u at each point, or zero where there is none."""

    @abstractmethod
    def gradient(
        self, points: Array, vectors: Array, by_vectors: Array
    ) -> tuple[Array, Array | None]:
        """The gradient by x from that by u, and perhaps a guess at each inverse curvature."""

    @abstractmethod
    def coordinates_of(self, vectors: Array, rng: np.random.Generator) -> Array:
        """Points whose u are like these rows, or random ones if the set cannot tell."""

    @abstractmethod
    def settings(self, point: Array, phase: complex) -> Array | None:
        """What the user sets to make the LO at this point, which is reported times `phase`."""

    def project(self, points: Array, directions: Array) -> Array:
        """The part of each direction that moves the LO within the set."""
        return directions

    def retract(self, points: Array, steps: Array) -> Array:
        """The point that each step leads to."""
        return points + steps

    @property
    def subspace(self) -> Array | None:
        """Columns over which free LOs include all of these, or None for the grid's own modes.

        A span of all the modes is no constraint, and its own basis would only hide the grid.
        """
        if self.lossy_span is not None:
            return self.lossy_span
        return self.span if self.span is not None and len(self.span) > self.size else None

    def to_modes(self, vectors: Array) -> Array:
        return vectors if self.span is None else vectors @ self.span.T

    def from_modes(self, modes: Array) -> Array:
        """The adjoint of `to_modes`."""
        return modes if self.span is None else (modes.conj() @ self.span).conj()

    def over(self, basis: Array) -> Self:
        """The same set, with each LO given by its components along these columns."""
        other = copy.copy(self)
        other.span = adjoint(basis) if self.span is None else adjoint(basis) @ self.span
        return other


class Sphere(LOSet):
    """Every unit vector, or every one in a span. The coordinates are u itself, real or complex.

    Args:
        to_settings: A matrix that takes u to the user's own coefficients.
    """

    def __init__(
        self,
        size: int,
        span: Array | None = None,
        to_settings: Array | None = None,
        span_error: float = 0.0,
    ) -> None:
        self.size, self.span, self._to_settings = size, span, to_settings
        self.span_error = span_error

    def vectors(self, points: Array) -> Array:
        return points

    def gradient(self, points: Array, vectors: Array, by_vectors: Array) -> tuple[Array, None]:
        return by_vectors, None

    def coordinates_of(self, vectors: Array, rng: np.random.Generator) -> Array:
        return unit(vectors + ~vectors.any(axis=1, keepdims=True))

    def settings(self, point: Array, phase: complex) -> Array | None:
        return None if self._to_settings is None else self._to_settings @ (point * complex(phase))

    def project(self, points: Array, directions: Array) -> Array:
        return directions - np.einsum("bi,bi->b", points.conj(), directions)[:, None] * points

    def retract(self, points: Array, steps: Array) -> Array:
        return unit(points + steps)


class Phases(LOSet):
    """u_p = a_p·exp(iθ_p), with fixed moduli and Σa² = 1. The coordinates are the arcs a_p·θ_p.

    Its LOs are lossy_span·mixing·u, where `mixing` has orthonormal rows.
    """

    def __init__(self, lossy_span: Array, mixing: Array, moduli: Array) -> None:
        self.span, self.lossy_span, self.mixing = lossy_span @ mixing, lossy_span, mixing
        self.moduli, self.size = moduli, len(moduli)

    def vectors(self, points: Array) -> Array:
        return self.moduli * np.exp(1j * (points / self.moduli))

    def gradient(self, points: Array, vectors: Array, by_vectors: Array) -> tuple[Array, Array]:
        # The curvatures span many decades, as the laser and the JSA do. With these inverses a
        # step turns each phase straight to the one that the state pulls it towards.
        pulls = by_vectors * (vectors / self.moduli).conj() + self.moduli
        return pulls.imag, self.moduli / (np.abs(pulls) + _LEAST_PULL)

    def coordinates_of(self, vectors: Array, rng: np.random.Generator) -> Array:
        return self.moduli * np.angle(vectors)

    def settings(self, point: Array, phase: complex) -> Array:
        return phase * np.exp(1j * (point / self.moduli))

    def retract(self, points: Array, steps: Array) -> Array:
        # A long step can wind a faint pixel's phase many times round, which would cost it digits.
        return self.moduli * np.angle(np.exp(1j * ((points + steps) / self.moduli)))
