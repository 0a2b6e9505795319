"""What all ranks compute together from their pieces. Sums are complete on rank 0 only."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._tensor.packed import blocks, sampling
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.sharded.host import Host
from symlo._tensor.sharded.panels import Panels
from symlo._tensor.sharded.team import Team


@dataclass(frozen=True, eq=False)
class Shard:
    team: Team
    host: Host
    piece: Piece

    @cached_property
    def _panels(self) -> Panels:
        return Panels(self.team, self.piece)

    def norm(self) -> float:
        with self.team.step():
            mine = HOST.norm(self.piece.amplitudes)
        return math.hypot(*self.team.gather(mine))

    def contract(self, batch: Array, keep: int) -> Array:
        with self.team.step():
            part = np.ascontiguousarray(blocks.contract(self.piece, batch, keep))
        return self.team.add_up(part)

    def core(self, basis: Array) -> Array:
        order, rank = self.piece.order, basis.shape[1]
        with self.team.step():
            size = packed_size(order, rank) * max(self.piece.amplitudes.itemsize, basis.itemsize)
        self.host.require(size, f"a core of {order} photons in {rank} modes")
        with self.team.step():
            part = blocks.transform(self.piece, basis)
        return self.team.add_up(part)

    def density(self, scale: float) -> Array:
        dim, dtype = self.piece.dim, self.piece.amplitudes.dtype
        self.host.require(3 * dim**2 * dtype.itemsize, "the density matrix")
        with self.team.step():
            gram = np.zeros((dim, dim), dtype)

        def add(_: slice, panel: Array) -> None:
            np.add(gram, panel.T @ panel.conj(), out=gram)

        with np.errstate(all="ignore"):  # Overflow gives infinity here as it does in the kernels.
            self._panels.visit(self.piece, scale, add)
            self.team.add_up(gram)
            with self.team.step():
                return gram / 2 + gram.conj().T / 2

    def segment_squares(self, length: int, scale: float) -> Array:
        with self.team.step():
            part = sampling.segment_squares(self.piece, length, scale)
        return self.team.add_up(part)

    def entries(self, offsets: Array, scale: float) -> Array:
        with self.team.step():
            part = sampling.entries(self.piece, offsets, scale)
        return self.team.add_up(part)

    def scaled(self, factors: Array) -> Shard:
        amplitudes = self.piece.amplitudes
        size = amplitudes.size * max(amplitudes.itemsize, factors.itemsize)
        self.host.require(size, "a copy of the state behind its transmission")
        with self.team.step():
            return replace(self, piece=blocks.scaled(self.piece, factors))

    def lower(self, f: Array) -> Shard:
        """ψ·conj(f), which has one photon less."""
        itemsize = max(self.piece.amplitudes.itemsize, f.itemsize)
        self.host.require(len(self._panels.rows) * itemsize, "a contraction of one index")
        return replace(self, piece=self._panels.lower(self.piece, f))

    def photon_statistics(self, f: Array, scale: float) -> Array:
        """P₀…P_N of the unit state scale·ψ in the unit mode f, accurate at any N.

        With L for `lower`, X = 2L†L − 1 has the eigenvalue 2m/N − 1 on m photons in f. Its 2N
        Chebyshev moments fix the P_m stably, and take N applications of X.
        """
        team, piece, order = self.team, self.piece, self.piece.order
        dtype = np.result_type(piece.amplitudes, f)
        # Two vectors of the recursion, and the complex marks of `add_raised` with their offsets.
        count = (2 * dtype.itemsize + 24) * piece.amplitudes.size
        self.host.require(count + len(self._panels.rows) * dtype.itemsize, "counting the photons")
        with team.step():
            current = replace(piece, amplitudes=np.multiply(piece.amplitudes, scale, dtype=dtype))
            other = replace(piece, amplitudes=np.zeros_like(current.amplitudes))
        products = np.zeros((order, 2))
        for k in range(order):
            # T₁ = X·T₀, and T_(k+1) = 2X·T_k − T_(k−1) takes the place of T_(k−1).
            factor, old, now = 2 if k else 1, other.amplitudes, current.amplitudes
            with team.step():
                old /= -factor
                old -= now
                old *= factor
            self._panels.add_raised(
                self._panels.lower(current, f).amplitudes, 2 * factor * f, other
            )
            products[k] = np.vdot(now, now).real, np.vdot(now, old).real
            current, other = other, current
        team.add_up(products)
        with team.step():
            moments = (2 * products - products[0]).ravel()
            nodes = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, order + 1), 2 * order - 1)
            return np.linalg.lstsq(nodes.T, moments, rcond=None)[0]
