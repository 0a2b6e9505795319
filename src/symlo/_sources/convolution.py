"""Sources of the shape ψ = Σ_z G_z(S)·Π E_z(ω_i), with S = Σω_i."""

from abc import abstractmethod

import numpy as np

from symlo._grid.points import even_step
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._sources.sampled import Sampled
from symlo._sources.series import likely_range, row_series, significant
from symlo._tensor.products import pumping as pumping  # It registers itself.
from symlo._tensor.products.arithmetic import split_norms
from symlo._tensor.products.factors import Factors
from symlo._tensor.products.waves import WaveFactors
from symlo._tensor.protocol import check_norm

_ALWAYS_PACKED = 2**14  # This few entries are quicker than any FFT.
_DARK = 1e-15  # Below this share of its peak, G is lost in the rounding of an FFT.
_WORTH_DROPPING = 0.6  # If more of the terms count, picking them out costs more than it saves.
# An uneven grid packs this many times as much, since its series is long or does not exist.
_UNEVEN = 50


class Convolution(Sampled):
    """On a uniform grid, S takes few values, and the sum over them is an FFT."""

    @property
    @abstractmethod
    def depth(self) -> int:
        """The number of rows, Z."""

    @abstractmethod
    def rows(self) -> Array:
        """E_z at each point: shape (Z, n)."""

    @abstractmethod
    def sums(self, shifts: Array) -> Array:
        """G_z at S = N·`middle` + each shift: shape (Z, len(shifts))."""

    @property
    def middle(self) -> float:
        """A point of the grid. Sums of offsets from it keep the digits of a narrow band."""
        return float(self.grid[self.grid.size // 2])

    @property
    def packs_up_to(self) -> float:
        """As many as the norm of the products has numbers to go through."""
        entries = max(self.depth**2 * self.photons * self.grid.size, _ALWAYS_PACKED)
        return entries if even_step(self.grid) else _UNEVEN * entries

    def entries(self, tuples: Array) -> Array:
        shifts, places = np.unique(self._offsets[tuples].sum(axis=1), return_inverse=True)
        terms = self.sums(shifts).T[places].astype(np.complex128, copy=False)
        for column in tuples.T:
            terms *= self._columns[column]
        return terms.sum(axis=1)

    def products(self) -> tuple[Array, Factors]:
        rows, x = self.rows() * np.sqrt(self.grid.weights), self._offsets
        chances = (np.abs(split_norms(rows)[0]) ** 2).max(axis=0)
        low, high = likely_range(x, chances, self.photons)
        if step := even_step(self.grid):
            first, last = sorted((low / step, high / step))
            series, points = self._lattice_series(first, last, step), None
        elif found := row_series(self.sums, low, high):
            series, points = found[0], found[1] * x
        else:
            raise ValueError(
                "on an uneven grid, a sum of products needs a pump that is smooth, and not too "
                'narrow: use a uniform grid, or form="packed"'
            )
        # Rows differ in size, and their N-th powers far more.
        logs = self.photons * split_norms(rows)[1].log[:, None]
        present = significant(series * np.exp(logs - logs.max()))
        present |= present.mean() > _WORTH_DROPPING
        return series[present], WaveFactors(rows, points, present)

    def _lattice_series(self, low: float, high: float, step: float) -> Array:
        """The series of G, exact from `low` to `high` steps. Elsewhere S may wrap around."""
        from scipy import fft

        places = np.arange(round(low), round(high) + 1)
        values = self.sums(step * places)
        check_norm(float(values.any()))
        sizes = np.abs(values)
        lit = np.flatnonzero((sizes > _DARK * sizes.max(axis=1, keepdims=True)).any(axis=0))
        # Where G is dark, its copies may overlap the range.
        size = fft.next_fast_len(int(max(lit[-1] + 1, len(places) - lit[0], self.grid.size)))
        wrapped = np.zeros((len(values), size), np.complex128)
        wrapped[:, (places[lit] + self.photons * (self.grid.size // 2)) % size] = values[:, lit]
        return fft.fftshift(fft.fft(wrapped, norm="forward"), axes=1)

    @cached_property
    def _offsets(self) -> Array:
        if step := even_step(self.grid):
            return step * (np.arange(self.grid.size) - self.grid.size // 2)
        return self.grid - self.middle

    @cached_property
    def _columns(self) -> Array:
        return np.ascontiguousarray(self.rows().T)
