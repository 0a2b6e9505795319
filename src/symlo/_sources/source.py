"""What every source offers to the builders."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._tensor.origin import UNKNOWN, Origin
from symlo._tensor.products.factors import Factors
from symlo._tensor.protocol import Axis


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """A JSA on a grid, with the grid's weights, not yet normalised or stored."""

    photons: int
    grid: Grid
    is_real: bool
    origin: Origin = field(default=UNKNOWN, kw_only=True)

    @property
    def axis(self) -> Axis:
        return Axis(self.photons, self.grid.size, self.grid, self.origin)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float64 if self.is_real else np.complex128)

    @property
    def packs_up_to(self) -> float:
        """The number of packed entries up to which that form is the quicker."""
        return math.inf

    def norm_for(self, log_norm: float) -> float:
        """The norm that the tensor is to have, from the logarithm of its formula's."""
        return 1.0

    @abstractmethod
    def fill(self, out: Array, begin: int) -> float:
        """Write the packed amplitudes from offset `begin` on into `out`, scaled to unit norm.

        Returns the logarithm of their true norm, which is −∞ if all of them are zero.
        """

    @abstractmethod
    def fingerprint(self) -> dict[str, object]:
        """Named arrays that tell it from other sources on its grid, for ranks to compare."""

    def products(self) -> tuple[Array, Factors]:
        """The weights and factors of the same JSA as a sum of products.

        The scale is free, unless `norm_for` depends on it.
        """
        raise ValueError('this source is not a sum of products: use form="packed"')
