"""Fixed frequencies on which many LOs of a family are integrated at once."""

from abc import ABC, abstractmethod

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.quadrature import NODES, TO_LEGENDRE
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.linalg import applied
from symlo._optics.arms import Arm

# Gauss's rule is exact to twice the degree that a panel can show. So if the last two polynomials
# hold the amplitude _RESOLVED, the integral has an error near its square. On the finest mesh
# _ROUGHLY_RESOLVED must do, which a hard edge meets but an aliased phase does not.
_RESOLVED, _ROUGHLY_RESOLVED = 1e-4, 1e-2
_MOST_HALVINGS, _MOST_NODES = 4, 2**18  # They resolve a line that is a 30th as wide as a cell.
_MOST_DENSE = 2**16  # A matrix of no more entries is quicker than the transforms.


class Mesh(ABC):
    """An LO is a row of its values at the points `at`, times the `roots` of their weights.

    Attributes:
        finer: The mesh to try for a row that this one does not resolve, if there is one.
    """

    at: Array
    roots: Array
    finer: "Mesh | None" = None

    @abstractmethod
    def seen(self, rows: Array) -> Array:
        """The vector v that the state sees of each row."""

    @abstractmethod
    def pulled(self, vectors: Array) -> Array:
        """The adjoint of `seen`."""

    @abstractmethod
    def resolves(self, rows: Array) -> tuple[Array, Array]:
        """For each unit row, whether `seen` is right, and else whether `finer` is worth a try."""


class GridPoints(Mesh):
    """The grid itself, for LOs that are vectors on it. `factors` take them there."""

    def __init__(self, at: Array, roots: Array, factors: Array) -> None:
        self.at, self.roots, self._factors = at, roots, factors

    def seen(self, rows: Array) -> Array:
        return applied(rows, self._factors.T)

    def pulled(self, vectors: Array) -> Array:
        return applied(vectors, self._factors.conj())

    def resolves(self, rows: Array) -> tuple[Array, Array]:
        return np.ones(len(rows), bool), np.zeros(len(rows), bool)


class PanelMesh(Mesh):
    """Gauss's nodes between some walls, which must resolve the arm's transmission and its basis.

    They may reach beyond the grid, where only an LO's power must be resolved.
    """

    def __init__(self, arm: Arm, walls: Array, halvings: int = 0) -> None:
        self._arm, self._walls, self._halvings = arm, walls, halvings
        self.at, weights = curves.nodes(walls)
        self.roots, self._sampling = np.sqrt(weights), arm.basis.at(self.at)
        self._factors = arm.behind(self.at, self.roots + 0j)
        wave = self._sampling.wave
        self._slow = self._factors / weights * np.exp(-1j * np.angle(wave)) * (wave != 0)
        self._is_wider = bool((wave == 0).any())
        self._matrix = None
        if len(self.at) * arm.axis.dim <= _MOST_DENSE:
            self._matrix = self.pulled(np.eye(arm.axis.dim))

    @property
    def is_finest(self) -> bool:
        return self._halvings == _MOST_HALVINGS or 2 * len(self.at) > _MOST_NODES

    @cached_property
    def finer(self) -> "PanelMesh | None":  # type: ignore[override]
        if self.is_finest:
            return None
        is_near = np.diff(self._walls) < np.ptp(self._arm.basis.walls)
        walls = np.union1d(self._walls, (self._walls[1:] + self._walls[:-1])[is_near] / 2)
        return PanelMesh(self._arm, walls, self._halvings + 1)

    def seen(self, rows: Array) -> Array:
        if self._matrix is not None:
            return (rows.conj() @ self._matrix.T).conj()
        return self._arm.behind_samples(self._sampling.integrals((rows * self._factors).T)).T

    def pulled(self, vectors: Array) -> Array:
        if self._matrix is not None:
            return vectors @ self._matrix
        columns = self._arm.behind_samples(vectors.conj().T).conj()
        return self._sampling.values(columns).T * self._factors.conj()

    def resolves(self, rows: Array) -> tuple[Array, Array]:
        widths, slow = np.diff(self._walls), rows * self._slow
        squares = (self._last_terms(slow) ** 2).sum(axis=2) * widths / (2 * NODES)
        errors, allowed = (
            np.sqrt(squares.sum(axis=1)),
            _ROUGHLY_RESOLVED if self.is_finest else _RESOLVED,
        )
        if not self._is_wider and (errors <= allowed).all():
            return errors <= allowed, errors <= allowed
        of_power = (
            self._last_terms((rows.real**2 + rows.imag**2) / self.roots**2).sum(axis=2) @ widths
        )
        errors += of_power / NODES
        # Light whose power is smooth, but whose phase is quick on every panel, misses the state.
        light = (np.abs(slow * self.roots) ** 2).reshape(len(rows), -1, NODES).sum(axis=2)
        is_slow = squares <= _ROUGHLY_RESOLVED**2 * light
        is_near = (light * is_slow).sum(axis=1) > _ROUGHLY_RESOLVED * light.sum(axis=1)
        return errors <= allowed, is_near | (of_power > _ROUGHLY_RESOLVED * NODES * _RESOLVED)

    @staticmethod
    def _last_terms(rows: Array) -> Array:
        return np.abs(rows.reshape(-1, NODES) @ TO_LEGENDRE[:, -2:]).reshape(len(rows), -1, 2)
