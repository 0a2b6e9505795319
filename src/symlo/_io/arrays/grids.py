"""Which of a file's arrays are the axes of its JSA."""

import math
import re
from collections import Counter
from contextlib import suppress
from os.path import commonprefix

import numpy as np

from symlo._grid.points import Grid, as_grid
from symlo._infra.checks import Array
from symlo._io.arrays.variables import (
    TEXT,
    UNCLEAR_AXIS,
    Variable,
    Variables,
    describe,
    find,
    listed,
)
from symlo._io.axes import FileAxis, shared
from symlo._io.guess import names, numbers

_EXACTLY_EVEN = 1 + 1e-4  # Even wavelengths make frequencies more uneven than this, over 0.1 nm.
_FALLING = 2  # Schmidt weights fall by more than this factor, and most uneven grids by less.
MOST_ALIKE = 16  # More arrays of one shape than this are a series of runs.
_SAME_LIGHT = 1e-6  # One axis in two units agrees to this share, and two close bands do not.
_SECOND = re.compile(r"(?i)idl|anti|col|herald|[_wlf]i(?![a-z])")  # These mark the second axis.
_NONE = "If the points of the JSA are evenly spaced and in order, grid=False (--no-grid) uses none"


class _NotAGridError(ValueError):
    """An array was read without fault, but is not a grid."""


def mesh_line(variable: Variable) -> tuple[int, Array] | None:
    """The axis along which a matrix from `meshgrid` varies, and its points."""
    shape = variable.axes
    if len(shape) < 2 or not variable.is_real:
        return None
    found: list[tuple[int, Array]] = []
    with suppress(ValueError):
        # It is enough to look along the edges that meet in two opposite corners.
        for corner in ([0] * len(shape), [n - 1 for n in shape]):
            for k in range(len(shape)):
                line = variable.values[*corner[:k], :, *corner[k + 1 :]]
                if (line != line[0]).any():
                    found.append((k, as_grid(line)))
        if len(found) == 2 and found[0][0] == found[1][0] and (found[0][1] == found[1][1]).all():
            return found[0]
    return None


def meshes(variables: Variables, shape: tuple[int, ...]) -> dict[str, tuple[int, Array]]:
    """The meshgrids of this shape. Among many arrays, only those named like axes are opened."""
    alike = [name for name, variable in variables.items() if variable.axes == shape]
    chosen = filter(names.is_spectral, alike) if len(alike) > MOST_ALIKE else alike
    return {name: line for name in chosen if (line := mesh_line(variables[name]))}


class AxisFinder:
    """Looks for the axes of the array `name`, of this shape, among the other `variables`."""

    def __init__(self, variables: Variables, name: str, shape: tuple[int, ...]) -> None:
        self.variables, self.name, self.shape = variables, name, shape
        # The real vectors of each group and length that are named like quadrature weights.
        self.quadratures: dict[tuple[str, tuple[int, ...]], list[str]] = {}
        for other, variable in variables.items():
            if variable.is_real and names.says("quadrature", names.leaf(other)):
                self.quadratures.setdefault((names.group(other), variable.axes), []).append(other)

    def named(self, wanted: object) -> list[FileAxis]:
        """Those that the user names: one for all, or one for each. A meshgrid knows its axis."""
        chosen = find(self.variables, wanted)
        if len(chosen) not in (1, len(self.shape)):
            raise ValueError(f"grid names {len(chosen)} arrays for {len(self.shape)} axes")
        by_axis = self._meshes(chosen)
        if len(by_axis) == len(self.shape):
            chosen = [by_axis[k] for k in range(len(by_axis))]
        return self._axes(chosen * (len(self.shape) // len(chosen)))

    def guessed(self, scales: tuple[str, ...]) -> list[FileAxis] | None:
        """Those that the file's `scales`, or else its arrays' names and shapes, point to."""
        if len(scales) == len(self.shape) and set(scales) <= self.variables.keys():
            with suppress(ValueError):  # NetCDF gives an empty scale to an axis that has none.
                return self._axes(list(scales))
        vectors, fault = self._vectors()
        by_axis = self._meshes(list(self.variables))
        if len(by_axis) == len(self.shape):
            axes = self._axes([by_axis[k] for k in range(len(by_axis))])
            common = shared(axes)
            if not vectors or common is None or common[1]:
                return axes
        elif not vectors:
            vectors = {name: self._points(name) for name in by_axis.values()}
            edges = [name for name in self.variables if names.says("edges", name)]
            for name in edges:
                with suppress(_NotAGridError):
                    vectors[name] = self._points(name)
        if fault and not any(map(names.is_axis, vectors)) and len(vectors) < len(self.shape):
            raise ValueError(f"{fault}. Name another with grid=NAME (--grid NAME). {_NONE}")
        return self._assign(vectors) if vectors else None

    def _points(self, name: str, dim: int | None = None) -> Array:
        variable, dims = self.variables[name], set(self.shape if dim is None else [dim])
        length = variable.axes[0] if len(variable.axes) == 1 and variable.is_real else 0
        is_edges = length - 1 in dims and names.says("edges", name)
        mesh = mesh_line(variable) if variable.axes == self.shape else None
        if mesh is not None and mesh[1].size in dims:
            return mesh[1]
        if length not in dims and not is_edges:
            raise _NotAGridError(
                f"{describe(name, variable)} cannot be the grid, which must be "
                f"{' or '.join(map(str, sorted(dims)))} real numbers"
            )
        stored = variable.values[:]
        try:
            points = as_grid(stored)
        except ValueError as error:
            raise _NotAGridError(f"{name!r} cannot be the grid: {error}") from None
        return Grid(points[1:] / 2 + points[:-1] / 2, abs(np.diff(points))) if is_edges else points

    def _meshes(self, among: list[str]) -> dict[int, str]:
        """A meshgrid for each axis that has one, the evenest if there are several."""
        lines = meshes({name: self.variables[name] for name in among}, self.shape)
        found = [(numbers.is_grid(x, numbers.EVEN), k, name) for name, (k, x) in lines.items()]
        return {axis: name for _, axis, name in sorted(found, key=lambda item: item[0])}

    def _vectors(self) -> tuple[dict[str, Array], str | None]:
        """The plausible monotonic vectors of a fitting length, and what is wrong with others."""
        vectors, faults = {}, []
        for name, variable in self.variables.items():
            must_fit = math.prod(variable.axes) > 1 and names.is_axis(name)
            must_fit = must_fit or variable.description == UNCLEAR_AXIS
            if must_fit and variable.axes == self.shape and mesh_line(variable):
                continue
            if must_fit or (len(variable.axes) == 1 and variable.axes[0] in self.shape):
                try:
                    vectors[name] = self._points(name)
                except _NotAGridError as error:
                    faults += [str(error)] * must_fit
        # A long series such as w1, w2, … is not compared in pairs. Its members all stay candidates.
        few = {n: p for n, p in vectors.items() if len(self._quadratures(n, p)) <= MOST_ALIKE}
        weights = {w for name, points in few.items() for w in self._weights(name, points)}
        doubts = []
        for name, points in list(vectors.items()):
            # Lambda stands for Schmidt weights as often as for wavelengths.
            is_trusted = names.is_axis(name) and not names.has_word("lambdas?", name)
            is_trusted = is_trusted or self._has_unit(name) or numbers.is_grid(points, numbers.EVEN)
            if name in weights or (names.says("schmidt", name) and not is_trusted):
                del vectors[name]
            elif not is_trusted and 0 <= points.min() < points.max() / _FALLING:
                del vectors[name]
                advice = [f"If it is the grid, say grid={name!r} (--grid)", _NONE]
                advice = advice[:: -1 if points[0] > points[-1] or points.max() <= 1 else 1]
                doubts.append(". ".join([f"{name!r} may be the grid, or Schmidt weights", *advice]))
        if doubts and not vectors:
            raise ValueError(doubts[0])
        return self._without_labels(vectors), next(iter(faults), None)

    def _without_labels(self, vectors: dict[str, Array]) -> dict[str, Array]:
        """Without text that repeats a vector, and channel numbers of axes that have a unit too."""
        texts = {name for name in vectors if self.variables[name].description == TEXT}
        numeric = [points for name, points in vectors.items() if name not in texts][:MOST_ALIKE]
        copies = {n for n in texts if any(numbers.is_rounded(vectors[n], p) for p in numeric)}
        vectors = {name: points for name, points in vectors.items() if name not in copies}
        measured = Counter(points.size for name, points in vectors.items() if self._has_unit(name))
        spelled_out = sum(map(self._has_unit, texts - copies)) >= len(self.shape)
        channels = {
            name: points.size
            for name, points in vectors.items()
            if spelled_out or names.says("channel", names.leaf(name))
            if (points == points.round()).all() and not self._has_unit(name)
        }
        if Counter(channels.values()) <= measured:
            return {name: points for name, points in vectors.items() if name not in channels}
        return vectors

    def _assign(self, vectors: dict[str, Array]) -> list[FileAxis]:
        """One vector for each axis. Those in the JSA's own group come first."""
        near = {n: points for n, points in vectors.items() if n.startswith(names.group(self.name))}
        if set(self.shape) <= {points.size for points in near.values()}:
            vectors = near
        for k, dim in enumerate(self.shape):
            if all(points.size != dim for points in vectors.values()):
                raise ValueError(
                    f"{self.name!r} has the shape {self.shape}, but no grid has the {dim} points "
                    f"of its axis {k}: values are missing, or that axis is not a photon's"
                )
        distinct = self._without_copies(vectors)
        fitting = [[name for name in distinct if vectors[name].size == dim] for dim in self.shape]
        if all(len(row) == 1 for row in fitting):
            return self._axes([row[0] for row in fitting])
        # A column vector belongs to the first axis, and a row vector to the second.
        along = {int(np.argmax(self.variables[name].shape)): name for name in distinct}
        if len(along) == len(distinct) == len(self.shape) == max(along) + 1:
            return self._axes([along[k] for k in range(len(along))])
        several = listed([describe(name, self.variables[name]) for name in vectors])
        raise ValueError(
            f"several arrays could be the grid: {several}. Names do not show the order of axes of "
            "one length, because meshgrid swaps them. Name one for each axis, or one that all "
            f"photons share, as in {self._example(vectors, distinct)} (--grid)"
        )

    def _without_copies(self, vectors: dict[str, Array]) -> list[str]:
        """Of one axis in several units, the even one is kept, because that one was sampled."""
        kept: list[str] = []
        is_even = {name: numbers.is_grid(x, _EXACTLY_EVEN) for name, x in vectors.items()}
        for name in sorted(vectors, key=lambda name: (not is_even[name], not self._has_unit(name))):
            mine, alike = vectors[name], (vectors[other] for other in kept[:MOST_ALIKE])
            if not any(
                numbers.same_points(x, mine) or numbers.same_light(x, mine, _SAME_LIGHT)
                for x in alike
                if x.size == mine.size
            ):
                kept.append(name)
        return kept

    def _example(self, vectors: dict[str, Array], distinct: list[str]) -> str:
        """The likeliest values of `grid`."""
        if run := re.search(r"\d+$", self.name):  # Beside jsa1 and jsa2, w1 belongs to a run.
            for name in (name for name in distinct if name.endswith(run[0])):
                return f"grid={name!r}"
        among = distinct if len(distinct) == len(self.shape) else list(vectors)
        if len(among) != len(self.shape):
            return f"grid={','.join(['NAME'] * len(self.shape))!r}"
        order = sorted(among, key=lambda name: (bool(_SECOND.search(name)), name))
        is_plot = names.leaf(self.name).lower() == "z"  # Plotting programs give z(x, y) rows of y.
        by_length = sorted(order[:: -1 if is_plot else 1], key=lambda name: vectors[name].size)
        order = [by_length[k] for k in np.argsort(np.argsort(self.shape, kind="stable"))]
        swapped = [order[1], order[0], *order[2:]]
        return f"grid={','.join(order)!r} or grid={','.join(swapped)!r}"

    def _has_unit(self, name: str) -> bool:
        return FileAxis(Grid([0]), self._label(name)).unit is not None

    def _label(self, name: str) -> str:
        variable = self.variables[name]
        return " ".join(filter(None, [name, *map(names.leaf, variable.links), variable.label]))

    def _weights(self, grid: str, points: Array) -> dict[str, Array]:
        """The vectors beside a grid that are named like quadrature weights, and fit its points."""
        found = {
            n: self.variables[n].values[:] for n in self._quadratures(grid, points) if n != grid
        }
        return {n: w for n, w in found.items() if numbers.are_quadrature_weights(w, points)}

    def _quadratures(self, grid: str, points: Array) -> list[str]:
        return self.quadratures.get((names.group(grid), points.shape), [])

    def _axes(self, chosen: list[str]) -> list[FileAxis]:
        axes = []
        for name, dim in zip(chosen, self.shape, strict=True):
            points = self._points(name, dim)
            fitting = {n: w for n, w in self._weights(name, points).items() if n not in chosen}
            # Of several, a grid's own weights end as its name does.
            endings = {n: len(commonprefix([n[::-1], name[::-1]])) for n in fitting}  # noqa: RUF071
            fitting = {n: w for n, w in fitting.items() if endings[n] == max(endings.values())}
            if len({weights.tobytes() for weights in fitting.values()}) > 1:
                raise ValueError(
                    f"{listed(list(map(repr, fitting)))} could each be the quadrature weights of "
                    f"{name!r}: keep one, or pass grid=symlo.Grid(points, weights)"
                )
            points = Grid(points, next(iter(fitting.values()))) if fitting else points
            axes.append(FileAxis(as_grid(points), self._label(name)))
        return axes
