"""The interface of a set of LOs, and the sets that are whole spheres."""

from abc import ABC, abstractmethod

import numpy as np

from symlo._infra.checks import Array
from symlo._search.starts import unit


class Chart(ABC):
    """Unit LOs f(x), for rows x of real coordinates in which a step of 1 changes f entirely.

    Attributes:
        size: The number of coordinates.
        span: Orthonormal columns whose span holds the set, or None for all vectors.
        cost: Of the gradient at one point, in packed entries read.
        noise: The error of the gradient, where that is more than rounding.
    """

    size: int
    span: Array | None = None
    cost = 0
    noise = 0.0

    @abstractmethod
    def modes(self, points: Array) -> Array:
        """The LO at each point, or zero where there is none."""

    @abstractmethod
    def slope(self, points: Array, modes: Array, gradients: Array) -> tuple[Array, Array]:
        """The gradient by x from that by f, and a guess at each inverse curvature."""

    @abstractmethod
    def near(self, modes: Array, rng: np.random.Generator) -> Array:
        """Points whose LOs are like these unit rows, or random ones if the set cannot tell."""

    def home(self) -> Array | None:
        """The point to try first, if the user gave one."""
        return None

    def settings(self, point: Array) -> Array | None:
        """What the user sets to make the LO at this point."""
        return None

    def project(self, points: Array, directions: Array) -> Array:
        return directions

    def retract(self, points: Array, steps: Array) -> Array:
        return points + steps


class Span(Chart):
    """Every unit vector in a span. The coordinates are the complex coefficients, side by side.

    Args:
        to_settings: A matrix that takes the coefficients to the user's own.
    """

    def __init__(self, dim: int, span: Array | None = None, to_settings: Array | None = None):
        self.span, self._to_settings = span, to_settings
        self.size = 2 * (dim if span is None else span.shape[1])

    def modes(self, points: Array) -> Array:
        coefficients = points.view(np.complex128)
        return coefficients if self.span is None else coefficients @ self.span.T

    def slope(self, points: Array, modes: Array, gradients: Array) -> tuple[Array, Array]:
        return self._coefficients(gradients).view(np.float64), np.ones(points.shape)

    def near(self, modes: Array, rng: np.random.Generator) -> Array:
        coefficients = self._coefficients(modes)
        coefficients[~coefficients.any(axis=1)] = 1
        return unit(coefficients).view(np.float64)

    def settings(self, point: Array) -> Array | None:
        return None if self._to_settings is None else self._to_settings @ point.view(np.complex128)

    def project(self, points: Array, directions: Array) -> Array:
        f, d = points.view(np.complex128), directions.view(np.complex128)
        return (d - np.einsum("bi,bi->b", f.conj(), d)[:, None] * f).view(np.float64)

    def retract(self, points: Array, steps: Array) -> Array:
        return unit(points + steps)

    def _coefficients(self, rows: Array) -> Array:
        inside = rows if self.span is None else rows @ self.span.conj()
        return np.array(inside, np.complex128, order="C")
