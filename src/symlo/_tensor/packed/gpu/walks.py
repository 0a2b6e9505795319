"""Work on every entry of a packed array, from tables of its heads and tails: see cuda/runs.cuh."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import fock_size, packed_size
from symlo._tensor.packed.gpu.device import Device
from symlo._tensor.packed.kernels import Piece
from symlo._tensor.protocol import check_norm

_MOST_TAIL_PHOTONS = 64  # Then √binom(N, 64) stays below 1e150 for any number of photons.
_COPIES = 1024  # Warps add into this many copies of a list of sums, and so seldom into the same.
_MOST_SUMS = 2**19  # All the copies together stay in the cache.


class Walks:
    """Each method makes one or two passes over the array. No table exceeds `workspace` bytes."""

    def __init__(self, gpu: Device, workspace: int) -> None:
        self._gpu, self._workspace = gpu, workspace

    def formula(
        self,
        order: int,
        dtype: np.dtype[Any],
        x: Array,
        log_factor: Array,
        sum_exponent: complex,
        phase_matching: tuple[float, float, float] | None,
    ) -> Any:
        """A source formula's amplitudes, at unit norm.

        The first pass finds the norm and stores nothing, so that the array is written only once.
        """
        gpu, size, sums = self._gpu, packed_size(order, x.size), []
        shape = gpu.cuda.Shape(
            sum_exponent, phase_matching, log_factor.imag.any(), dtype.kind == "c"
        )
        points = np.column_stack([x, log_factor.real, log_factor.imag])
        with gpu.active():
            for _, runs, _ in self._chunks(order, x.size, (0, size), points):
                runs.weigh_formula(shape, found := gpu.cupy.empty((runs.stretches(), 2)))
                sums.append(found.get())
            shifts, squares = np.concatenate(sums).T
            with np.errstate(all="ignore"):
                norm = math.sqrt(squares @ np.exp(2 * (shifts - (shift := shifts.max()))))
            if not math.isfinite(norm):
                raise ValueError(
                    "the source overflows: its grid points or parameters are too large"
                )
            scale, amplitudes = 1 / check_norm(norm), gpu.cupy.empty(size, dtype)
            for part, runs, _ in self._chunks(order, x.size, (0, size), points):
                runs.fill_formula(shape, shift, scale, amplitudes[part])
        return amplitudes

    def convolution(
        self, order: int, rows: Array, positions: Array, walls: Array, series: Array
    ) -> Any:
        """The amplitudes of Σ_z G_z(Σ positions[i])·Π rows[z, i].

        `series[z, :, k]` is the Chebyshev series of G_z between walls k and k + 1.
        """
        gpu, dim = self._gpu, len(positions)
        size, points = packed_size(order, dim), np.outer(positions, [1.0, 0, 0])
        with gpu.active():
            panels = gpu.upload(walls), gpu.upload(series)
            amplitudes = gpu.cupy.empty(size, complex)
            for part, runs, factors in self._chunks(order, dim, (0, size), points, rows.conj()):
                runs.fill_convolution(*factors, *panels, amplitudes[part])
        return amplitudes

    def multiply(self, piece: Piece, factors: Array, by_sum: Array, out: Any) -> None:
        """Write each amplitude times Π factors[i]·by_sum[Σi]. `out` may be the piece's array."""
        vectors = factors.conj().astype(out.dtype)[None]
        with self._gpu.active():
            table = self._gpu.upload(by_sum.astype(out.dtype))
            chunks = self._chunks(piece.order, piece.dim, piece.held, None, vectors, weighted=False)
            for part, runs, monomials in chunks:
                runs.multiply(piece.amplitudes[part], *monomials, table, out[part])

    def overlap_by_sum(self, piece: Piece, f: Array) -> Array:
        """[s]: the part of the overlap with f from the entries whose indices sum to s."""
        dtype, length = np.result_type(piece.amplitudes.dtype, f), piece.order * (piece.dim - 1) + 1
        vectors, copies = f.astype(dtype)[None], min(_COPIES, -(-_MOST_SUMS // length))
        with self._gpu.active():
            sums = self._gpu.cupy.zeros((copies, length), dtype)
            chunks = self._chunks(piece.order, piece.dim, piece.held, None, vectors)
            for part, runs, monomials in chunks:
                runs.add_by_sum(piece.amplitudes[part], *monomials, sums)
            return sums.sum(axis=0).get()

    def _chunks(
        self,
        order: int,
        dim: int,
        held: tuple[int, int],
        points: Array | None,
        vectors: Array | None = None,
        weighted: bool = True,
    ) -> Iterator[tuple[slice, Any, tuple[Any, ...]]]:
        """Slices that cover `held`, each with its runs, and their heads' and tails' monomials."""
        gpu, space = self._gpu, self._gpu.space(order, dim)
        row_bytes = gpu.cuda.PART_BYTES + (0 if vectors is None else vectors[:, 0].nbytes)
        most_rows = max(1, self._workspace // row_bytes)
        # The two tables are smallest if the photons are shared evenly. That of the tails serves
        # every chunk, and so must fit as a whole.
        tail = min(max(1, order // 2), _MOST_TAIL_PHOTONS)
        while tail > 1 and fock_size(tail, dim) > most_rows:
            tail -= 1
        head = order - tail
        positions, f = (None if array is None else gpu.upload(array) for array in (points, vectors))
        if f is not None:
            of_tails = gpu.monomials(f, tail, (0, fock_size(tail, dim)), weighted)

        waiting = [held] if held[0] < held[1] else []
        while waiting:
            begin, end = entries = waiting.pop()
            first, last = heads = space.heads(order, head, entries)
            if last - first > most_rows:
                waiting += [((begin + end) // 2, end), (begin, (begin + end) // 2)]
                continue
            runs = gpu.cuda.Runs(
                gpu.queue(), space, order, tail, entries, positions, gpu.allocate_bytes
            )
            monomials = () if f is None else (gpu.monomials(f, head, heads, weighted), of_tails)
            yield slice(begin - held[0], end - held[0]), runs, monomials
