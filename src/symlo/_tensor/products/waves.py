"""Factors E_z(x)·exp(itx), with t on a lattice, which are never stored.

A sum of their N-th powers is Σ_z G_z(S)·Π E_z(x_i), with a Fourier series G_z in S = Σx_i. The
overlap of two factors depends on their t only through the difference. So for each pair of rows the
Gram matrix is a convolution, and the norm and ρ need FFTs instead of K² pairs.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory, slices
from symlo._tensor.products.arithmetic import WORKSPACE, power, split_norms
from symlo._tensor.products.factors import Factors

_LARGEST_PHASE = 1e90  # The product of a step and a point must stay a double.
# A product for ρ takes only this many values of S, so that a narrow G skips most columns.
_PANEL = 32
# The search starts from pulses at these quantiles of the photons' arrival time, because a long
# guide has an optimum at many delays, and the best may be at either end.
_DELAYS = np.linspace(0.02, 0.98, 16)
_IN_CACHE = 2**15  # An FFT gains nothing from a batch of more coefficients.
# For each entry and each halving, an FFT costs this many multiply-adds of a matrix product.
_FFT_WORK = 8


class WaveFactors(Factors):
    """One factor for each True in `present`, in row-major order.

    Args:
        rows: E_z at each point: shape (Z, n).
        points: x, in units in which t is whole. None stands for 2π·(0, 1, …)/T, which makes the
            waves those of an FFT. That needs T ≥ n.
        present: A mask of shape (Z, T), over z and t = −⌊T/2⌋, ….
    """

    def __init__(self, rows: Array, points: Array | None, present: Array) -> None:
        self._fields = {"rows": rows, "present": present}
        if points is not None:
            self._fields["points"] = points
        self.dim, self._shape, self._points = rows.shape[1], present.shape, points
        depth, width = present.shape
        require_memory(
            48 * self.dim * (depth + width * (points is not None)) + 400 * present.size,
            f"a sum of {present.size} products on {self.dim} points",
        )
        self._rows, norms = split_norms(rows)
        self._times, self._places = np.arange(width) - width // 2, np.flatnonzero(present)
        self.norms = norms[self._places // width]
        if points is None:
            self.workspace = _IN_CACHE
            # An FFT counts t from zero, and this turn of the rows makes up for it.
            self._turned = self._rows * self._exponentials(self._times[:1])

    @classmethod
    def from_fields(cls, fields: Mapping[str, Array]) -> Self:
        """The inverse of `fields`, for arrays that have not been checked."""
        rows, present = checks.finite(fields["rows"], "rows").copy(), np.array(fields["present"])
        if rows.ndim != 2 or not rows.size:
            raise ValueError(f"rows must have shape (Z ≥ 1, n ≥ 1), not {rows.shape}")
        if present.dtype != bool or present.ndim != 2 or len(present) != len(rows):
            raise ValueError("present must be a 2-D array of booleans, as long as rows")
        if "points" in fields:
            return cls(rows, real_field(fields, "points", rows.shape[1]), present)
        if present.shape[1] < rows.shape[1]:
            raise ValueError("without points, present must be at least as wide as rows")
        return cls(rows, None, present)

    def __setstate__(self, state: dict[str, Array]) -> None:
        super().__setstate__({"points": None} | state)

    def fields(self) -> dict[str, Array]:
        return dict(self._fields)

    @property
    def work(self) -> int:
        return self.dim if self._points is not None else _FFT_WORK * self._shape[1].bit_length()

    def normalised(self) -> Factors:
        return WaveFactors(self._rows, self._points, self._fields["present"])

    def scaled(self, by: Array) -> Factors:
        return WaveFactors(self._fields["rows"] * by, self._points, self._fields["present"])

    def vectors(self) -> Array:
        count = len(self._places)
        require_memory(48 * count * self.dim, f"an array of {count} factors on {self.dim} points")
        return self.norms[:, None].times(self.units(slice(None)))

    def units(self, terms: slice | Array) -> Array:
        z, t = np.divmod(self._places[terms], self._shape[1])
        waves = self._exponentials(self._times[t]) if self._points is None else self._waves[t]
        return self._rows[z] * waves

    def project(self, batch: Array) -> Array:
        if self._points is None:
            values = np.zeros((len(batch), *self._shape), np.complex128)
            np.multiply(batch.conj()[:, None], self._turned, out=values[..., : self.dim])
            values = synthesis(values, overwrite=True)
        else:
            values = (batch.conj()[:, None] * self._rows).reshape(-1, self.dim) @ self._waves.T
        values = values.reshape(len(batch), -1)
        return values if values.shape[1] == len(self._places) else values.take(self._places, axis=1)

    def combine(self, coefficients: Array) -> Array:
        lattice = self._on_lattice(coefficients)
        if self._points is None:
            return np.einsum("bzi,zi->bi", synthesis(lattice)[..., : self.dim], self._turned)
        summed = lattice.reshape(-1, self._shape[1]) @ self._waves
        return np.einsum("bzi,zi->bi", summed.reshape(-1, *self._rows.shape), self._rows)

    def combine_pairs(self, coefficients: Array) -> Array:
        """On a uniform grid, each row's sum over t depends on i + j alone."""
        if self._points is not None:
            return super().combine_pairs(coefficients)
        sums = np.add.outer(*[np.arange(self.dim)] * 2) % self._shape[1]
        matrices = np.zeros((len(coefficients), self.dim, self.dim), np.complex128)
        values = synthesis(self._on_lattice(coefficients)).transpose(1, 0, 2)
        for row, value in zip(self._turned, values, strict=True):
            matrices += value[:, sums] * np.outer(row, row)
        return matrices

    def by_sum(self, weights: Array) -> tuple[Array, Array] | None:
        """On a uniform grid, the unit rows and one period of G over the sum of the indices."""
        if self._points is not None:
            return None
        return self._rows, synthesis(np.fft.ifftshift(self._on_lattice(weights), axes=1))

    def promise(self, weights: Array, order: int) -> Array:
        """The heaviest terms of a few t alone, so that the hints are pulses across all delays."""
        sizes = np.abs(self._on_lattice(weights))
        energy = np.cumsum((sizes**2).sum(axis=0))
        times, chosen = np.searchsorted(energy, energy[-1] * _DELAYS), np.zeros(self._shape, bool)
        chosen[sizes[:, times].argmax(axis=0), times] = True
        return (sizes * chosen).take(self._places)

    def conjugates(self, weights: Array) -> Array | None:
        return None

    def squared_norm(self, weights: Array, order: int) -> tuple[float, float]:
        lattice, sums = self._on_lattice(weights), np.zeros(2)
        values = synthesis(np.array([lattice, np.abs(lattice)]), self._size)
        for block, overlaps in self._row_overlaps():
            kernels = power(overlaps, order), power(np.abs(overlaps), order - 1)
            for k, (kernel, g) in enumerate(zip(kernels, values, strict=True)):
                sums[k] += np.vdot(g, np.einsum("yzp,yp->zp", analysis(kernel), g[block])).real
        return float(sums[0]), float(sums[1])

    def density(self, weights: Array, order: int) -> Array:
        """ρ = Σ_S A(S)ᵀ·m(S)·conj(A(S)), with A[z, i] = E_z(x_i)·G_z(S + x_i).

        m[z, z′] stands for the distribution of S over the other N − 1 photons.
        """
        lattice, rho = self._on_lattice(weights), np.zeros((self.dim, self.dim), np.complex128)
        for block, overlaps in self._row_overlaps():
            measure = analysis(power(overlaps, order - 1)).transpose(2, 0, 1)
            for sums, lit, panel in self._panels(lattice):
                right = np.ascontiguousarray(measure[sums]) @ panel.conj()
                left = panel[:, block].reshape(-1, len(lit))
                rho[np.ix_(lit, lit)] += left.T @ right.reshape(left.shape)
        return (rho + rho.conj().T) / 2

    def _panels(self, lattice: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Some values of S, the points i at which A is not negligible there, and A[S, z, i]."""
        size, points = self._size, np.arange(self.dim)
        if self._points is None:
            values = synthesis(np.fft.ifftshift(lattice, axes=1))
            rounding = math.ulp(1.0) * np.abs(lattice).sum(axis=1, keepdims=True)
            bright = (np.abs(values) > rounding).any(axis=0)
        else:
            require_memory(32 * size * self._rows.size, f"ρ of {self._places.size} products")
            # That t is not counted from zero turns A(S) by a phase, which cancels in ρ.
            values = synthesis(lattice[:, None] * self._waves.T, size).transpose(2, 0, 1)
        for sums in slices(size, min(_PANEL, WORKSPACE // self._rows.size)):
            s = np.arange(size)[sums, None]
            if self._points is not None:
                yield sums, points, np.multiply(values[sums], self._rows, order="C")
            elif (lit := np.flatnonzero(bright[(s + points) % size].any(axis=0))).size:
                panel = values[:, (s + lit) % size].transpose(1, 0, 2)
                yield sums, lit, np.multiply(panel, self._rows[:, lit], order="C")

    def _row_overlaps(self) -> Iterator[tuple[slice, Array]]:
        """For a block of z: ⟨u(z′, t′)|u(z, t)⟩ over z, z′ and t − t′, which wraps around."""
        size, depth = self._size, self._shape[0]
        if self._points is not None:
            require_memory(48 * size * self.dim, f"the norm of {self._places.size} products")
            waves = self._exponentials((np.arange(size) + size // 2) % size - size // 2)
        for block in slices(depth, 2 * WORKSPACE // (depth * size)):
            pairs = self._rows[block, None] * self._rows.conj()
            yield block, synthesis(pairs, size) if self._points is None else pairs @ waves.T

    @property
    def _size(self) -> int:
        """A period in which no two differences of t meet, unless they are the same wave."""
        from scipy.fft import next_fast_len

        return self._shape[1] if self._points is None else next_fast_len(2 * self._shape[1] - 1)

    @cached_property
    def _waves(self) -> Array:
        return self._exponentials(self._times)

    def _exponentials(self, times: Array) -> Array:
        if self._points is not None:
            return np.exp(1j * np.outer(times, self._points))
        roots = np.exp(2j * np.pi * np.fft.fftfreq(self._shape[1]))
        return roots[np.outer(times, np.arange(self.dim)) % len(roots)]

    def _on_lattice(self, values: Array) -> Array:
        """Values of shape (…, K), spread over (…, z, t)."""
        if math.prod(self._shape) == len(self._places):
            return values.reshape(*values.shape[:-1], *self._shape)
        lattice = np.zeros((*values.shape[:-1], math.prod(self._shape)), np.complex128)
        lattice[..., self._places] = values
        return lattice.reshape(*values.shape[:-1], *self._shape)


def real_field(fields: Mapping[str, Array], name: str, length: int) -> Array:
    """A saved vector from which phases are made."""
    values = checks.finite(fields[name], name).copy()
    if values.shape != (length,) or np.iscomplexobj(values) or abs(values).max() > _LARGEST_PHASE:
        raise ValueError(f"{name} must be {length} real numbers, small enough to give phases")
    return values


def synthesis(series: Array, size: int | None = None, overwrite: bool = False) -> Array:
    """Σ_t series[…, t]·exp(2πi·t·p/size) for each p."""
    from scipy import fft

    return fft.ifft(series, size, norm="forward", overwrite_x=overwrite)


def analysis(values: Array) -> Array:
    from scipy import fft

    return fft.fft(values, norm="forward")
