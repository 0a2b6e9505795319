"""The one formula that the compiled kernels know."""

import math
from dataclasses import dataclass

import numpy as np

from symlo import _core
from symlo._infra.checks import Array
from symlo._infra.threads import get_threads
from symlo._sources.series import Formula, fourier_series
from symlo._sources.source import Source
from symlo._tensor.packed.indexing import layout
from symlo._tensor.products.factors import Factors

# Up to this many photons, the series has more terms than the tensor has entries.
_ALWAYS_PACKED = 3
_MOST_PACKED = 2**23  # A usual series, of 10⁵ terms on 60 points, costs as much to contract.


@dataclass(frozen=True, eq=False)
class Quadratic(Source):
    """A source that depends on Σx_i and Σx_i² alone, but for a factor for each photon."""

    formula: Formula

    @property
    def packs_up_to(self) -> float:
        return math.inf if self.photons <= _ALWAYS_PACKED else _MOST_PACKED

    def fill(self, out: Array, begin: int) -> float:
        shape = layout(self.photons, self.grid.size)
        log_norm = _core.fill_source(shape, out, begin, *self.formula, get_threads())
        if math.isnan(log_norm):
            raise ValueError("the source overflows: its grid points or parameters are too large")
        return log_norm

    def fingerprint(self) -> dict[str, object]:
        x, log_factor, exponent, matching = self.formula
        parameters = {"a parameter": [exponent, *(matching or ())], "the scale": x}
        return {"a parameter or the filter": np.exp(log_factor), **parameters}

    def products(self) -> tuple[Array, Factors]:
        return fourier_series(self.formula, self.photons, self.is_real)
