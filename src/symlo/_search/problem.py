"""What the ascent and the global search need to know of the set that they search.

A point is a row of real or complex coordinates, and inner products are those of its real parts
and imaginary parts side by side.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from symlo._infra.checks import Array
from symlo._search.run import Run

Starts: TypeAlias = Iterator[tuple[str, Array]]


class Problem(ABC):
    """Maximise log|η|/N, in coordinates where a step of length 1 changes the LO entirely."""

    order: int
    noise = 0.0  # The error of the gradient, where that is more than rounding.

    @abstractmethod
    def evaluate(self, points: Array) -> tuple[Array, ...]:
        """The complex overlap at each point, and the gradient, which is 0 without an overlap.

        Real coordinates whose curvatures differ widely add a third array: a guess at each inverse.
        """

    @abstractmethod
    def project(self, points: Array, directions: Array) -> Array:
        """The part of each direction that moves the LO within the set."""

    @abstractmethod
    def retract(self, points: Array, steps: Array) -> Array:
        """The point of the set that each step leads to."""

    def aligned(self, point: Array, overlap: complex) -> Array:
        """A copy of the point, as a run reports it."""
        return point.copy()


class Sketch(NamedTuple):
    """A cheaper landscape, whose overlaps times `norm` are within `error` of the true ones.

    The columns of `basis`, if there is one, are its coordinates' axes in the true coordinates.
    """

    landscape: "Landscape"
    basis: Array | None
    norm: float
    error: float


class Landscape(Problem):
    """A problem with many local optima, and its knowledge of where they may lie."""

    cost: int  # of one evaluation, in packed entries read

    @abstractmethod
    def starts(self, rng: np.random.Generator) -> Starts:
        """The most promising start, and then every kind in turn, without end."""

    @abstractmethod
    def nearby(self, point: Array, rng: np.random.Generator) -> Starts:
        """Starts that lead to the neighbours of an optimum, without end."""

    @abstractmethod
    def likeness(self, points: Array, others: Array) -> Array:
        """|⟨f|g⟩| between the LOs of each point and each other one."""

    @abstractmethod
    def revived(self, points: Array, rng: np.random.Generator) -> Array:
        """The points, each moved just far enough to have an overlap."""

    def solution(self) -> tuple[str, Array] | None:
        """The global optimum with its label, if linear algebra gives it."""
        return None

    def ceiling(self) -> float:
        """A cheap bound on the overlap, which only decides when to stop."""
        return 1.0

    def fewest_starts(self, eta: float) -> int:
        """How many starts it takes to give a turn to each place that could beat this overlap."""
        return 0

    def sketch(self, eta: float) -> Sketch | None:
        """A landscape that is far cheaper, and good enough to find optima above this overlap."""
        return None

    def refined(self, run: Run) -> Run:
        """A run that the ascent left short, carried on by a stronger method."""
        return run
