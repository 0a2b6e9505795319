"""A user's own function of N frequencies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import sampling_grid
from symlo._infra.checks import Array
from symlo._sources.model import model
from symlo._sources.sampled import Sampled, spots
from symlo._sources.source import Source
from symlo._tensor.functions import SampledFunction
from symlo._tensor.packed.tensor import check_order
from symlo._tensor.protocol import Axis


@model()
def from_function(fn: Callable[..., ArrayLike], order: int, grid: ArrayLike) -> Source:
    """`SymmetricTensor.from_function`, built a range at a time, so that it need not fit in memory.

    `fn` must return one type, real or complex, for every chunk of coordinates.
    """
    order, points = check_order(order), sampling_grid(grid)
    function = SampledFunction(fn, [Axis(order, points.size, points)])
    return _Function(order, points, np.isrealobj(function(spots(order, points.size))), function)


@dataclass(frozen=True, eq=False)
class _Function(Sampled):
    function: SampledFunction

    def entries(self, tuples: Array) -> Array:
        values = self.function(tuples)
        if self.is_real and np.iscomplexobj(values):
            raise ValueError("fn returned real values at first, and then complex ones: add 0j")
        self.function.require_symmetry()
        return values
