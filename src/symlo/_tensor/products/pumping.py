"""A sum of waves on a uniform grid, sorted by the sum of its indices with FFTs alone."""

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._tensor import pumping
from symlo._tensor.products.arithmetic import power
from symlo._tensor.products.tensor import ProductSum
from symlo._tensor.products.waves import WaveFactors, analysis, synthesis
from symlo._tensor.protocol import Tensor


@pumping.response.register
def _response(tensor: ProductSum) -> pumping.Response:
    factors = tensor._factors
    if isinstance(factors, WaveFactors) and (form := factors.by_sum(tensor._unit_weights)):
        return _Lattice(tensor, *form)
    return pumping.response.dispatch(Tensor)(tensor)


class _Lattice(pumping.SortedResponse):
    """ψ = scale·Σ_z G[z, Σi]·Π E[z, i], with unit rows E and one period of G."""

    def __init__(self, tensor: ProductSum, rows: Array, sums: Array) -> None:
        from scipy.fft import next_fast_len

        self._tensor, self._rows, order, dim = tensor, rows, tensor.order, tensor.dim
        self._others = (order - 1) * (dim - 1) + 1
        self._size = next_fast_len(self._others + dim - 1)
        require_memory(
            48 * len(rows) * self._others * dim, "sorting the state by its pump frequency"
        )
        self._sums = tensor._scale.times(sums[:, np.arange(self._others + dim - 1) % sums.shape[1]])
        places = np.add.outer(np.arange(self._others), np.arange(dim))
        self._panels = np.ascontiguousarray((self._sums[:, places] * rows[:, None]).swapaxes(0, 1))
        self.cost = 2 * self._panels.size

    def by_sum(self, batch: Array) -> Array:
        spectra = synthesis(batch.conj()[:, None] * self._rows, self._size)
        others = analysis(power(spectra, self._tensor.order - 1))[..., : self._others]
        return (np.ascontiguousarray(others.transpose(2, 0, 1)) @ self._panels).swapaxes(0, 1)

    def pumped(self, pump: Array) -> Tensor:
        padded = np.pad(self._sums * pump, [(0, 0), (0, self._size - len(pump))])
        series = np.fft.fftshift(analysis(padded), axes=1)
        factors = WaveFactors(self._rows, None, np.ones(series.shape, bool))
        return ProductSum._from_factors(
            series.ravel(), factors, self._tensor.order, self._tensor.grid
        )
