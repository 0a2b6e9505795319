"""What every reader finds in a file, and the one way from there to a tensor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symlo._grid.points import Grid, bands
from symlo._infra.checks import Array
from symlo._io import values
from symlo._io.axes import FileAxis, shared
from symlo._io.guess import names, numbers
from symlo._io.lazy import Lazy
from symlo._io.options import LoadOptions
from symlo._tensor.packed import packing
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.parties.joint import JointTensor

DISTINGUISH = "distinguishable=True (--distinguishable)"


@dataclass(frozen=True)
class Samples:
    """A joint spectrum as a file has it.

    Attributes:
        parts: By role. Each is dense, or holds the unique entries in packed order.
        shape: The number of points for each photon.
        axes: One for each photon, if there is a grid.
        naming: What the file says of the parts.
        lines: The line of each value, in a text file.
    """

    parts: dict[str, Lazy]
    shape: tuple[int, ...]
    axes: list[FileAxis] | None
    naming: values.Naming
    lines: Array | None = None

    def tensor(self, options: LoadOptions) -> SymmetricTensor | JointTensor:
        if options.unit is not None and self.axes is None:
            raise ValueError("unit (--unit) is that of the axes, but no grid was found or given")
        for label in filter(names.is_rotated, (axis.label for axis in self.axes or ())):
            raise ValueError(
                f"the axis {label!r} is a sum or a difference of frequencies: save the spectrum "
                "with one axis for each photon"
            )
        has_bins = all(_is_even(a.points) or a.own_weights is not None for a in self.axes or ())
        parts = values.settle_roles(self.parts, self.naming, has_bins, options)
        array, counted = values.amplitudes(parts), "counts" in parts
        common = None if self.axes is None else shared(self.axes)
        alike = len(set(self.shape)) == 1 if self.axes is None else common is not None
        if options.distinguishable or not alike:
            self._check_parties(options)
            return self._joint(array, counted, options)
        axis, backwards = common or (None, [])
        for k in backwards:
            array = array.flipped(k)
        grid = None if axis is None else axis.grid(options.unit, convert=False)
        measure = None if axis is None else _measure(axis, counted)
        try:
            packed = self._packed(array, measure, options.symmetrize)
        except packing.AsymmetryError as error:
            advice = error.advice(f"pass {DISTINGUISH}", "symmetrize=True (--symmetrize)")
            raise ValueError(self._least_symmetric(array) + advice) from None
        amplitudes = _real_if_joined(packed.amplitudes, parts)
        return SymmetricTensor(amplitudes, packed.order, packed.dim, grid)

    def _packed(self, array: Lazy, measure: Grid | None, symmetrize: bool) -> SymmetricTensor:
        order, dim = len(self.shape), self.shape[0]
        if array.shape == self.shape:
            dense: Any = array.as_stored()
            if measure is None:
                return SymmetricTensor.from_dense(dense, symmetrize=symmetrize)
            return SymmetricTensor.from_samples(dense, measure, symmetrize)
        packed = SymmetricTensor.from_entries(array.whole(), order, dim)
        if measure is None:
            return packed
        weighed = packing.weigh_samples(packed.amplitudes / packed.norm(), order, measure)
        return SymmetricTensor(weighed / SymmetricTensor(weighed, order, dim).norm(), order, dim)

    def _joint(self, array: Lazy, counted: bool, options: LoadOptions) -> JointTensor:
        is_dense = array.shape == self.shape
        dense = array.whole() if is_dense else self._packed(array, None, False).to_dense()
        dense = _real_if_joined(dense, self.parts)
        if self.axes is None:
            return JointTensor.from_dense(dense)
        grids = [axis.grid(options.unit, convert=True) for axis in self.axes]
        for k, (axis, grid) in enumerate(zip(self.axes, grids, strict=True)):
            # A density over the file's axis becomes one over the grid.
            ratio = _measure(axis, counted).weights / grid.weights
            dense = dense * np.sqrt(ratio / ratio.max()).reshape(-1, *[1] * (dense.ndim - 1 - k))
        return JointTensor.from_samples(dense, grids)

    def _check_parties(self, options: LoadOptions) -> None:
        labels = [axis.label for axis in self.axes or ()]
        if options.symmetrize:
            raise ValueError(
                "the axes have different points, so the photons are not identical and symmetrize "
                "(--symmetrize) does not apply"
            )
        others = [label for label in labels if not names.is_spectral(label)]
        if len(labels) == 2:  # With more axes, a stack of spectra is the likelier reading.
            others = [label for label in others if names.says("setting", names.leaf(label))]
        if 0 < len(others) < len(labels) and not options.distinguishable:
            raise ValueError(
                f"the axis {others[0]!r} may be a setting that was scanned: then save one spectrum "
                f"at a time. Only if it belongs to a photon, pass {DISTINGUISH}"
            )

    def _least_symmetric(self, array: Lazy) -> str:
        if (lines := self.lines) is None:
            return ""

        def worst(axis: int) -> tuple[Any, Any, Any]:
            with np.errstate(over="ignore"):
                gaps = np.abs(dense - dense.swapaxes(axis, axis + 1))
            at = np.unravel_index(gaps.argmax(), gaps.shape)
            return gaps[at], lines[at], lines.swapaxes(axis, axis + 1)[at]

        dense = array.whole()
        _, first, second = max(map(worst, range(dense.ndim - 1)))
        return f"line {first} and line {second} disagree: "


def _measure(axis: FileAxis, counted: bool) -> Grid:
    """The grid whose weights the values need. A count already holds the width of its bin."""
    return Grid(axis.points, np.ones(axis.points.size)) if counted else axis.points


def _is_even(points: Array) -> bool:
    steps = np.concatenate([np.abs(np.diff(points[band])) for band in bands(points)])
    return steps.size == 0 or bool(steps.max() <= numbers.EVEN * steps.min())


def _real_if_joined(array: Array, parts: dict[str, Lazy]) -> Array:
    return array.real.copy() if len(parts) > 1 and not array.imag.any() else array


def check_edges(matrix: Lazy, options: LoadOptions) -> None:
    """Refuse a matrix that has a grid among its values, which no reading makes right."""
    if len(matrix.shape) != 2 or min(matrix.shape) < 3:
        return
    if options.layout == "matrix" and not options.symmetrize:
        return
    for name, view in (("row", matrix), ("column", matrix.transposed())):
        for end, rows in (("first", view[:3]), ("last", view[view.shape[0] - 3 :][::-1])):
            if numbers.is_axis_among_values(rows):
                remedy = "say layout='axes' (--layout axes)" if end == "first" else "remove it"
                raise ValueError(
                    f"the {end} {name} looks like a grid, and would be read as values: {remedy}. "
                    "Only if it does hold values, say layout='matrix'"
                )
