"""A user's own function of N frequencies."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import sampling_grid
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._sources.model import model
from symlo._sources.sampled import Sampled, spots
from symlo._sources.source import Source
from symlo._tensor.packed.packing import SymmetryCheck, evaluate
from symlo._tensor.packed.tensor import check_order


@model()
def from_function(fn: Callable[..., ArrayLike], order: int, grid: ArrayLike) -> Source:
    """`SymmetricTensor.from_function`, built a range at a time, so that it need not fit in memory.

    `fn` must return one type, real or complex, for every chunk of coordinates.
    """
    order, points, checked = check_order(order), sampling_grid(grid), SymmetryCheck(fn)
    values = evaluate(checked, points, spots(order, points.size))
    return _Function(order, points, not np.iscomplexobj(values), checked)


@dataclass(frozen=True, eq=False)
class _Function(Sampled):
    fn: SymmetryCheck
    faults: list[str] = field(default_factory=list)

    def entries(self, tuples: Array) -> Array:
        values = evaluate(self.fn, self.grid, tuples)
        if self.is_real and np.iscomplexobj(values):
            raise ValueError("fn returned real values at first, and then complex ones: add 0j")
        if self.fn.fault and not self.faults:
            self.faults.append(self.fn.fault)
            warn(f"fn {self.fn.fault}, so the tensor's overlap is not that of fn", SymloWarning)
        return values
