"""The one-photon flattening F[β, i] = √((β_i + 1)/N)·c[β + e_i], a panel of rows at a time.

Adding a photon to mode i keeps the packed order, so the part of column i that a rank holds is one
run of rows. A row belongs to the rank that holds its last column. That rank holds most of the
others too, because a photon added to a late mode hardly moves the offset. The rest is exchanged.
"""

from collections.abc import Callable, Iterator

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._tensor.packed.indexing import index_tuples, ranks
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.sharded.team import Team

_ENTRY_BYTES = 64  # A complex entry is held in two panels and in two messages at once.


class Panels:
    """The plan of the exchange for the pieces of one tensor. Every method is collective."""

    def __init__(self, team: Team, piece: Piece) -> None:
        self._team = team
        with team.step():
            ends = (piece.begin, piece.begin + piece.amplitudes.size)
            held = [_rows_before(piece.order, piece.dim, offset) for offset in ends]
        # Its axes are the rank, the first or the end row, and the column.
        self._held = team.gather(held)
        self._owned = self._held[:, :, -1]
        self.rows = range(*self._owned[team.rank].tolist())
        self._step = max(1, int(team.gather(HOST.workspace).min()) // (_ENTRY_BYTES * piece.dim))
        self._turns = -(-int(np.diff(self._owned).max()) // self._step)

    def visit(self, piece: Piece, scale: float, use: Callable[[slice, Array], None]) -> None:
        """Call `use` with each panel of this rank's rows of scale·F, and its place among them."""
        team, dtype = self._team, piece.amplitudes.dtype
        for rows, mine, theirs in self._schedule():
            mine[team.rank] = theirs[team.rank] = 0
            with team.step():
                sent, received = (np.empty(_lengths(runs).sum(), dtype) for runs in (mine, theirs))
                for run, column in _held_columns(piece, scale, mine):
                    sent[run] = column
            team.exchange(sent, _lengths(mine), received, _lengths(theirs))
            with team.step():
                panel = HOST.flattening(piece, scale, rows.start, rows.stop)
                for run, _, i, first, end in _columns(theirs):
                    panel[first - rows.start : end - rows.start, i] = received[run]
                use(slice(rows.start - self.rows.start, rows.stop - self.rows.start), panel)

    def lower(self, piece: Piece, f: Array) -> Piece:
        """F·conj(f), which is this rank's piece of ψ·conj(f)."""
        with self._team.step():
            out = np.empty(len(self.rows), np.result_type(piece.amplitudes, f))

        def use(place: slice, panel: Array) -> None:
            out[place] = panel @ f.conj()

        self.visit(piece, 1.0, use)
        return Piece(HOST, out, piece.order - 1, piece.dim, self.rows.start)

    def add_raised(self, lowered: Array, f: Array, out: Piece) -> None:
        """Add to `out` the adjoint of `lower`, applied to this rank's rows in `lowered`."""
        team = self._team
        with team.step():
            # The flattening of 1 + i·offset shows where each entry of F comes from, and its weight.
            marks = np.ones(out.amplitudes.size, np.complex128)
            marks.imag = np.arange(marks.size)
            marked = Piece(HOST, marks, out.order, out.dim, out.begin)
        for _, mine, theirs in self._schedule():
            with team.step():
                sent, received = (
                    np.empty(_lengths(runs).sum(), lowered.dtype) for runs in (theirs, mine)
                )
                for run, _, i, first, end in _columns(theirs):
                    sent[run] = f[i] * lowered[first - self.rows.start : end - self.rows.start]
            team.exchange(sent, _lengths(theirs), received, _lengths(mine))
            with team.step():
                for run, column in _held_columns(marked, 1.0, mine):
                    offsets = np.rint(column.imag / column.real).astype(np.int64)
                    out.amplitudes[offsets] += column.real * received[run]

    def _schedule(self) -> Iterator[tuple[range, Array, Array]]:
        """For each turn: this rank's panel, its runs in each rank's panel, and theirs in its own.

        Runs are indexed by rank, first or end row, and column.
        """
        rank = self._team.rank
        for turn in range(self._turns):
            wanted = self._owned[:, :1] + self._step * np.array([turn, turn + 1])
            edges = np.minimum(wanted, self._owned[:, 1:])
            mine = np.clip(self._held[rank], edges[:, :1, None], edges[:, 1:, None])
            yield range(*edges[rank].tolist()), mine, np.clip(self._held, *edges[rank])


def _lengths(runs: Array) -> Array:
    return (runs[:, 1] - runs[:, 0]).sum(axis=1)


def _columns(runs: Array) -> Iterator[tuple[slice, int, int, int, int]]:
    """For each run that is not empty: its place in the message, rank, column, first and end row."""
    at = 0
    for rank, i in np.argwhere(runs[:, 1] > runs[:, 0]).tolist():
        first, end = runs[rank, :, i].tolist()
        yield slice(at, at + end - first), rank, i, first, end
        at += end - first


def _held_columns(piece: Piece, scale: float, runs: Array) -> Iterator[tuple[slice, Array]]:
    """The values of scale·F on runs that `piece` holds, each with its place in the message."""
    current = None
    for run, rank, i, first, end in _columns(runs):
        if rank != current:
            spans = runs[rank][:, runs[rank, 1] > runs[rank, 0]]
            current, top = rank, int(spans.min())
            panel = HOST.flattening(piece, scale, top, int(spans.max()))
        yield run, panel[first - top : end - top, i]


def _rows_before(order: int, dim: int, offset: int) -> Array:
    """For each mode i, the number of rows β for which β + e_i comes before `offset`."""
    counts = np.full(dim, packed_size(order - 1, dim), np.int64)
    if offset == packed_size(order, dim):
        return counts
    entry = index_tuples(order, dim, offset, offset + 1)[0]
    # Find the first entry from `offset` on that has a photon in mode i, and take that photon out.
    for mode, first, repeats in zip(
        *np.unique(entry, return_index=True, return_counts=True), strict=True
    ):
        counts[mode] = ranks(np.delete(entry, first)[None], dim)[0]
        if mode + 1 < dim:
            row = entry[:-1].copy()
            row[first + repeats - 1 :] = mode + 1
            counts[mode + 1 :] = ranks(row[None], dim)[0]
    return counts
