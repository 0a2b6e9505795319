"""LOs that a few real parameters set."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._infra.checks import Array
from symlo._infra.memory import slices
from symlo._optics.arms import Arm
from symlo._optics.meshes import Mesh
from symlo._optics.offers import Chosen, Offer
from symlo._search.sets import LOSet

_MOST_INVERSE_CURVATURE = 1e4  # This keeps a parameter that has lost its effect from leaping.
_WORKSPACE = 2**20  # Rows are integrated in groups of this many values.
_MOST_KEPT = 256  # The rows of no larger batch than that of an ascent are kept for its gradient.
_ROUNDING = 1e-10  # A norm that is this close to 1 changes no slope when it is cut back to 1.
_AS_FOUND = 1e-3  # The best LO's own integral must agree this well with that of the search.


class Group(NamedTuple):
    """The unit `rows` of the LOs with these indices, which one mesh resolves, and their v."""

    indices: Array
    mesh: Mesh
    rows: Array
    seen: Array


class Parameters(LOSet, Offer):
    """f(p), with coordinates that count from `start` in steps that change f entirely.

    Each LO is integrated on the first mesh that resolves it. One that none does lies outside the
    set, so that the search cannot climb on the errors of an integral.
    """

    noise = 1e-7  # Differences have this error when a parameter is far larger than its step.
    is_invertible = has_unit_vectors = False
    _scales: Array
    _least = 0.0

    def __init__(self, arm: Arm, mesh: Mesh, start: Array) -> None:
        self.arm, self._mesh, self._start, self.size = arm, mesh, start, len(start)
        self._latest: tuple[Array, list[Group]] | None = None

    @property
    def lo_set(self) -> LOSet:  # type: ignore[override]
        return self

    @abstractmethod
    def _rows(self, parameters: Array, mesh: Mesh) -> tuple[Array, Array, Array]:
        """The unit LOs on a mesh, and `mesh.resolves` of them. A row outside the set is zero."""

    @abstractmethod
    def _slopes(self, parameters: Array, group: Group, pulls: Array) -> tuple[Array, Array]:
        """By each coordinate, Re⟨df|pulls⟩ and ‖df‖ without the change of f's phase."""

    @abstractmethod
    def _curve(self, parameters: Array) -> Curve:
        """The LO, with any norm."""

    def _parameters(self, points: Array) -> Array:
        return self._start + points * self._scales

    def _groups(self, points: Array) -> Iterator[Group]:
        parameters, left = self._parameters(points), np.arange(len(points))
        mesh: Mesh | None = self._mesh
        while mesh is not None:
            unresolved = []
            for part in slices(len(left), _WORKSPACE // len(mesh.at) + 1):
                rows, resolved, is_promising = self._rows(parameters[left[part]], mesh)
                if resolved.any():
                    rows = rows if resolved.all() else rows[resolved]
                    yield Group(left[part][resolved], mesh, rows, mesh.seen(rows))
                unresolved.append(left[part][is_promising & ~resolved])
            left = np.concatenate(unresolved)
            mesh = mesh.finer if left.size else None

    def vectors(self, points: Array) -> Array:
        seen, kept = np.zeros((len(points), self.arm.axis.dim), np.complex128), []
        for group in self._groups(points):
            seen[group.indices] = group.seen
            kept += [group] * (len(points) <= _MOST_KEPT)
        self._latest = (points, kept) if len(points) <= _MOST_KEPT else None
        # The quadrature of an uneven grid may exceed 1 a little, which no bound allows for.
        norms, parts = _norms(seen), seen.view(np.float64)
        parts *= (norms >= self._least) / np.maximum(norms, 1)
        return seen

    def gradient(self, points: Array, vectors: Array, by_vectors: Array) -> tuple[Array, Array]:
        slopes, speeds = np.zeros((2, *points.shape))
        latest, parameters = self._latest, self._parameters(points)
        for group in latest[1] if latest and latest[0] is points else self._groups(points):
            at, pulls = group.indices, by_vectors[group.indices]
            if (norms := _norms(group.seen)).max() > 1 + _ROUNDING:
                along = np.einsum("bi,bi->b", vectors[at].conj(), pulls).real[:, None]
                pulls = (pulls - (norms > 1) * along * vectors[at]) / np.maximum(norms, 1)
            slopes[at], speeds[at] = self._slopes(parameters[at], group, group.mesh.pulled(pulls))
        return slopes, 1 / np.maximum(speeds**2, 1 / _MOST_INVERSE_CURVATURE)

    def _lo(self, point: Array) -> Curve:
        """The unit LO, with the phase of its rows."""
        return curves.normalised(self._curve(self._parameters(point)))

    def held(self, points: Array) -> Array:
        seen = self.vectors(points)
        held, distinct = np.zeros_like(seen), {}
        for k in np.flatnonzero(seen.any(axis=1)).tolist():
            key = np.round(points[k], 6).tobytes()
            if key not in distinct:
                # A start may stray to an LO too wild to integrate. Only the best LO is refused.
                distinct[key] = held[k]
                with suppress(ValueError):
                    distinct[key] = self.arm.at_detector.seen(self._lo(points[k]))
            held[k] = distinct[key]
        return held

    def chosen(self, point: Array, phase: complex, image: Callable[[], Array]) -> Chosen:
        lo = self._lo(point)
        errors = (self.arm.seen(lo) - self.vectors(point[None])[0]).conj() @ self.arm.photon.columns
        if np.linalg.norm(errors) > _AS_FOUND:
            raise ValueError(
                "the best LO of this set has features that the search did not resolve, such as a "
                "very narrow line. Give a start that has them too"
            )
        return Chosen(self.settings(point, phase), curves.scaled(lo, phase))


def _norms(rows: Array) -> Array:
    """As a column. It takes half the time of NumPy's own."""
    parts = np.ascontiguousarray(rows).view(np.float64)
    return np.sqrt(np.einsum("bi,bi->b", parts, parts))[:, None]
