"""Which of a file's arrays are the axes of its JSA."""

import math
from collections import Counter
from contextlib import suppress
from functools import cache, partial
from os.path import commonprefix
from typing import Any

import numpy as np

from symlo._grid.points import Grid, as_grid
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, caught_warnings, warn
from symlo._io import values
from symlo._io.arrays.variables import TEXT, Variable, Variables, describe, find, listed
from symlo._io.axes import FileAxis, shared
from symlo._io.guess import names, numbers
from symlo._io.lazy import Lazy
from symlo._state.state import TensorState
from symlo._tensor.packed.tensor import as_tensor

_EXACTLY_EVEN = 1 + 1e-4  # Even wavelengths make frequencies more uneven than this, over 0.1 nm.
_ASYMMETRIC = 1e-3  # Printing a symmetric array leaves less than this share of its peak.
_ALIKE = 1e-2  # Swapping weights that differ by this share moves η by about its square.
MOST_ALIKE = 16  # More arrays of one shape than this are a series of runs.
_NONE = "If its points are evenly spaced and in order, grid=False (--no-grid) uses none"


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

    def __init__(
        self, variables: Variables, name: str, shape: tuple[int, ...], parts: dict[str, Lazy]
    ) -> None:
        self.variables, self.name, self.shape, self.parts = variables, name, shape, parts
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
        if fault and not any(map(names.is_axis, vectors)) and self._choices(vectors) is None:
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
        like_weights, spectrum = [], cache(lambda: _schmidt_weights(self.parts))
        for name, points in list(vectors.items()):
            if name in weights:
                del vectors[name]
                continue
            # Lambda stands for Schmidt weights as often as for wavelengths.
            trusted = names.is_axis(name) and not names.has_word("lambdas?", name)
            if trusted or points.size < 3 or numbers.is_grid(points, numbers.EVEN):
                continue
            if 0 <= points.min() < points.max() / 2 and numbers.is_spectrum(points, spectrum()):
                del vectors[name]
            elif not numbers.is_grid(points, numbers.DECAYING) or (
                points.min() >= 0 and (names.says("schmidt", name) or numbers.is_normalised(points))
            ):
                del vectors[name]
                like_weights.append(f"{name!r} may be the grid, but looks like a list of weights")
        if like_weights and not vectors:
            raise ValueError(f"{like_weights[0]}. If it is, say grid=NAME (--grid NAME). {_NONE}")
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

    def _choices(self, vectors: dict[str, Array]) -> dict[tuple[str, ...], str] | None:
        """Sets of names that go together, in the order of the axes, each with its kind of mark."""
        choices = {}
        # Beside jsa1 and jsa2, the grids w1 and w2 belong to runs and not to photons.
        own = self.name[len(commonprefix([self.name, *vectors])) :]  # noqa: RUF071
        for marks, family in names.families(vectors, len(self.shape)):
            if marks[0].isdigit() and any(map(str.isdigit, own)):
                continue
            if marks == "x y z" and names.leaf(self.name).lower() == "z":
                family = family[::-1]  # Plotting programs take z(x, y) in this order.
            shapes = [self.variables[name].shape for name in family]
            if sorted(np.argmax(shape) for shape in shapes) == list(range(len(family))):
                family.sort(key=lambda name: np.argmax(self.variables[name].shape))
                marks = "a row and a column"
            # The lengths decide where they differ.
            places = np.argsort(self.shape, kind="stable")
            by_length = sorted(family, key=lambda name: vectors[name].size)
            ordered = tuple(by_length[k] for k in np.argsort(places))
            if tuple(vectors[name].size for name in ordered) == self.shape:
                choices[ordered] = marks
        return choices or None

    def _assign(self, vectors: dict[str, Array]) -> list[FileAxis]:
        group = names.group(self.name)
        near = {name: points for name, points in vectors.items() if name.startswith(group)}
        for among in (vectors, near):
            fitting = [[n for n, p in among.items() if p.size == dim] for dim in self.shape]
            distinct = [{(among[name] + 0.0).tobytes() for name in row} for row in fitting]
            if all(len(kinds) == 1 for kinds in distinct):  # Copies of a grid count as one.
                return self._axes([max(row, key=self._has_unit) for row in fitting])
        for k, dim in enumerate(self.shape):
            if all(points.size != dim for points in vectors.values()):
                raise ValueError(
                    f"{self.name!r} has the shape {self.shape}, but no grid has the {dim} points "
                    f"of its axis {k}: values are missing, or that axis is not a photon's"
                )
        choices = self._choices(near) or self._choices(vectors) or {}
        # Of the same axes in two units, the even ones are those that were sampled.
        even = [c for c in choices if all(numbers.is_grid(vectors[n], _EXACTLY_EVEN) for n in c)]
        for only in (list(choices), even):
            if len(only) == 1:
                axes = self._axes(list(only[0]))
                self._warn_of_order(only[0], choices[only[0]], axes)
                return axes
        if not choices and self._are_two_axes(vectors):
            signal, idler = (partial(names.has_word, w) for w in (".*sig(nal)?", ".*idl(er)?"))
            order = sorted(vectors, key=lambda name: idler(name) - signal(name))
            self._warn_of_order(tuple(order), "", axes := self._axes(order))
            return axes
        several = listed([describe(name, self.variables[name]) for name in vectors])
        example = ",".join(next(iter(choices), ["NAME"] * len(self.shape)))
        raise ValueError(
            f"several arrays could be the grid: {several}. Name one for each axis, in their "
            f"order, as in grid='{example}' (--grid), or just one if all photons share it"
        )

    def _are_two_axes(self, vectors: dict[str, Array]) -> bool:
        """Whether two even vectors with unrelated names are more than one axis told in two ways."""
        if not len(vectors) == len(self.shape) == 2 or any(
            names.says("setting", n) for n in vectors
        ):
            return False
        if not all(numbers.is_grid(points, numbers.EVEN) for points in vectors.values()):
            return False
        first, second = (
            FileAxis(as_grid(points), self._label(name)) for name, points in vectors.items()
        )
        if shared([first, second]) or first.unit == second.unit is not None:
            return True
        # One photon's frequencies and wavelengths are not both even.
        exact = all(numbers.is_grid(points, _EXACTLY_EVEN) for points in vectors.values())
        moduli = np.abs(next(iter(self.parts.values())).whole() * 1.0)
        return exact and np.abs(moduli - moduli.T).max() > _ASYMMETRIC * moduli.max()

    def _warn_of_order(self, family: tuple[str, ...], marks: str, axes: list[FileAxis]) -> None:
        """Names do not prove which of two equally long axes is which: `meshgrid` swaps them."""
        common = shared(axes)
        if marks == "a row and a column" or (common and not common[1]):
            return
        shares = [(w := axis.points.weights) / w.sum() for axis in axes]
        pairs = [(a, b) for k, a in enumerate(shares) for b in shares[:k] if a.size == b.size]
        if pairs and (marks in ("x y z", "") or not all(np.allclose(*p, _ALIKE, 0) for p in pairs)):
            warn(
                f"the axes of {self.name!r} are taken to be {', '.join(family)}, in this order. "
                f"meshgrid may have swapped the first two: grid='{','.join(family)}' (--grid) "
                "confirms the order, or gives another",
                SymloWarning,
            )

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
        for k, (name, dim) in enumerate(zip(chosen, self.shape, strict=True)):
            points = self._points(name, dim)
            fitting = {n: w for n, w in self._weights(name, points).items() if n not in chosen}
            for _, family in names.families(fitting, len(chosen)):
                mine = next((f for _, f in names.families(chosen, len(chosen))), chosen)
                fitting = {name: fitting[family[mine.index(name) if name in mine else k]]}
                break
            if len({weights.tobytes() for weights in fitting.values()}) > 1:
                raise ValueError(
                    f"{listed(list(map(repr, fitting)))} could each be the quadrature weights of "
                    f"{name!r}: keep one, or pass grid=symlo.Grid(points, weights)"
                )
            points = Grid(points, next(iter(fitting.values()))) if fitting else points
            axes.append(FileAxis(as_grid(points), self._label(name)))
        return axes


def _schmidt_weights(parts: dict[str, Lazy]) -> Array:
    """Those of the first photon, ascending."""
    with caught_warnings():
        array = values.amplitudes(parts)
        if len(set(array.shape)) == 1 and len(array.shape) != 2:
            stored: Any = array.as_stored()
            return TensorState(as_tensor(stored, symmetrize=True)).schmidt().weights[::-1]
    dense = array.whole().reshape(array.shape[0], -1) * 1.0
    return np.linalg.svd(dense / np.abs(dense).max(), compute_uv=False)[::-1] ** 2
