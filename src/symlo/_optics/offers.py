"""The LOs that one party is offered, and what a result tells of the one that is chosen."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, unit
from symlo._optics.arms import Arm
from symlo._optics.passed import Passage
from symlo._search.sets import LOSet, Sphere

_ROUNDING = 1e-9  # An LO of which no more light is missing lies on the grid.


class Chosen(NamedTuple):
    """These are the fields of `Party`. Without `lo`, the LO is the function of its vector."""

    settings: Array | None = None
    lo: Curve | None = None
    laser: Curve | None = None
    edges: Array | None = None
    throughput: float | None = None
    delay: float | None = None


class Offer(ABC):
    """A set of LOs behind one arm.

    Attributes:
        lo_set: It gives the search the vectors v that the source's state sees.
        has_functions: Whether the LOs are functions, of which the grid holds only a part.
    """

    arm: Arm
    lo_set: LOSet
    has_functions, has_delay_line = True, False

    @abstractmethod
    def held(self, points: Array) -> Array:
        """The part of each point's unit LO that the grid holds, before any transmission."""

    @abstractmethod
    def chosen(self, point: Array, phase: complex, image: Callable[[], Array]) -> Chosen:
        """The LO at this point, times `phase`. `image` gives the state's best match for it."""

    def unit_vectors(self, held: Array) -> Array:
        """Unit rows that a detector reads as it reads the LOs of which the grid holds these parts.

        The missing light goes into a mode that the state leaves empty, as the real LO's does.
        """
        if not self.has_functions:
            return held
        arm, rows = self.arm, held + 0j
        # No light may stay at an automatic grid's ends, where it would seem to run past them.
        inner = slice(1, -1) if arm.axis.origin.purity and arm.axis.dim > 4 else slice(None)
        ends = np.setdiff1d([0, arm.axis.dim - 1], np.arange(arm.axis.dim)[inner])
        rows[np.ix_(np.flatnonzero([arm.runs_past(f) for f in rows]), ends)] = 0
        missing = np.maximum(1 - np.linalg.norm(rows, axis=1, keepdims=True) ** 2, 0)
        if arm.axis.dim < 3 or missing.max() < _ROUNDING:
            return unit(rows)
        darkest = np.zeros((arm.axis.dim, 2), np.complex128)
        darkest[inner] = _darkest((arm.samples[:, None] * arm.photon.columns)[inner])
        along = rows.conj() @ darkest + np.finfo(float).tiny ** 0.25
        across = unit(np.column_stack([along[:, 1], -along[:, 0]]) @ darkest.T)
        return unit(rows + np.sqrt(missing) * across)


def _darkest(columns: Array) -> Array:
    """Two orthonormal vectors that meet as little of these columns as any do."""
    dim, count = columns.shape
    if count + 2 > dim:
        return np.linalg.eigh(columns @ adjoint(columns))[1][:, :2]
    # Beside few columns nearly any vector will do. A quick one looks least like an LO.
    bump = np.sin(np.pi * (np.arange(dim) + 0.5) / dim)[:, None] * np.vander(
        np.linspace(-1, 1, dim), 2
    )
    return np.linalg.qr(np.hstack([columns, bump * (-1) ** np.arange(dim)[:, None]]))[0][:, -2:]


class Free(Offer):
    """Every LO. The coordinates are the z of its `Passage`."""

    def __init__(self, arm: Arm, passage: Passage) -> None:
        self.arm, self._passage, self.has_functions = arm, passage, not passage.is_diagonal

    @cached_property
    def lo_set(self) -> LOSet:
        matrix = self._passage.dense
        lo_set = Sphere(self.arm.axis.dim if matrix is None else matrix.shape[1], matrix)
        lo_set.lossy_span = matrix
        return lo_set

    def _series(self, points: Array) -> Array:
        """The rows c, for which the LOs are t·Σ c_i·L_i."""
        matrix = self._passage.matrix
        return points / np.linalg.norm(matrix, axis=0) ** 2 @ matrix.T

    def held(self, points: Array) -> Array:
        if not self.has_functions:
            return points
        assert self.arm.curve is not None
        arriving = self.arm.at_detector.basis
        slow = curves.delayed(self.arm.curve, -self.arm.delay, 0)
        first = np.union1d(arriving.lattice(1 / 2), np.clip(slow._walls, *arriving.walls[[0, -1]]))
        at, weights = curves.nodes(curves.resolved(slow, first, "transmission").walls)
        values = self.arm.basis.at(at).values(self._series(points).T)
        held = arriving.at(at).integrals(values * (weights * self.arm.curve(at))[:, None]).T
        return held / np.maximum(np.linalg.norm(held, axis=1, keepdims=True), 1)

    def chosen(self, point: Array, phase: complex, image: Callable[[], Array]) -> Chosen:
        if self.arm.curve is None:
            return Chosen()
        # Dividing the LO's samples by t would magnify their rounding where t is dark.
        series = image() if self._passage.is_diagonal else phase * self._series(point[None])[0]
        turn = np.vdot(series, self._passage.seen(phase * point[None])[0])
        photon = self.arm.basis.curve(series * np.exp(1j * np.angle(turn)) / np.abs(series).max())
        lo = curves.product(photon, self.arm.curve, "the LO")
        assert lo is not None
        return Chosen(lo=curves.normalised(lo))
