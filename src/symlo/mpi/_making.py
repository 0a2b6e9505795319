"""Sharded tensors from the sources, and from ranges that the caller holds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from symlo._grid.points import Grid, as_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._sources.build import Placement, build
from symlo._sources.model import Model, copy_signature, settled
from symlo._sources.source import Source
from symlo._storage.tensors import range_scales
from symlo._tensor.origin import UNKNOWN, Origin
from symlo._tensor.packed.kernels import HOST, Piece
from symlo._tensor.packed.tensor import check_order
from symlo._tensor.protocol import check_norm
from symlo._tensor.sharded.host import Host
from symlo._tensor.sharded.shard import Shard
from symlo._tensor.sharded.team import Team
from symlo._tensor.sharded.tensor import ShardedTensor
from symlo.mpi._job import local_range


@dataclass(frozen=True, kw_only=True)
class _Ranks(Placement):
    """Each rank of a team builds its own range."""

    team: Team
    call: str

    def pack(self, source: Source) -> ShardedTensor:
        team, order, grid = self.team, source.photons, source.grid
        with team.step():
            check_order(order, "photons")
        facts = {"photons": order, "grid": grid, "the type": str(source.dtype)}
        team.agree(self.call, facts | {"a weight of the grid": grid.weights})
        with team.step():
            fingerprint = source.fingerprint()
        team.agree(self.call, fingerprint)
        shard = allocate(team, order, grid.size, source.dtype)
        amplitudes = shard.piece.amplitudes
        with team.step(), shard.host.share_cores():
            log_norm = source.fill(amplitudes, shard.piece.begin)
        log_norms = team.gather(log_norm)
        with team.step():
            amplitudes *= range_scales(log_norms, source.norm_for)[team.rank]
        return ShardedTensor(shard, grid, source.origin)


def sharded(model: Model[..., Any]) -> Callable[..., ShardedTensor]:
    """The collective version of a source."""
    make, name = model.__wrapped__, model.__wrapped__.__name__

    def public(*args: Any, comm: Any = None, **keywords: Any) -> object:
        team = Team(comm)
        with team.guard():
            with team.step():
                source = settled(make(*args, **keywords))
            return build(source, _Ranks(team=team, call=name))

    function = copy_signature(public, make, {"comm": None})
    function.__doc__ = f"`symlo.{name}`, of which each rank builds only its own range."
    return function


def wrap(
    amplitudes: ArrayLike,
    order: int,
    dim: int,
    grid: ArrayLike | None = None,
    *,
    begin: int | None = None,
    comm: Any = None,
) -> ShardedTensor:
    """The tensor of which each rank already holds one range of the packed Fock amplitudes.

    The ranges may have any lengths, zero included. Each starts at offset `begin`, or by default
    where that of the rank before ends. A contiguous float64 or complex128 array is not copied, so
    later changes to it show in the tensor. If any rank's array is complex, real ones are converted.
    """
    team = Team(comm)
    with team.guard():
        with team.step():
            order, dim = check_order(order), checks.integer(dim, "dim")
            size, points = packed_size(order, dim), None if grid is None else as_grid(grid, dim)
            array = HOST.adopt(amplitudes)
            if array.ndim != 1:
                raise ValueError(f"amplitudes must be a 1-D array, not one of shape {array.shape}")
            start = -1 if begin is None else checks.integer(begin, "begin", minimum=0)
            if start > size:
                raise ValueError(f"begin is {start}, but the tensor has only {size} entries")
        team.agree("wrap", {"order": order, "dim": dim, "grid": points, "begin": begin is None})
        starts, counts, kinds = team.gather([start, array.size, array.dtype.kind == "c"]).T
        with team.step():
            starts = np.cumsum(counts) - counts if begin is None else starts
            _check_partition(starts, counts, size)
            if kinds.any():
                array = array.astype(np.complex128, copy=False)
        piece = Piece(HOST, array, order, dim, int(starts[team.rank]))
        return checked(Shard(team, Host(team), piece), points)


def allocate(team: Team, order: int, dim: int, dtype: DTypeLike) -> Shard:
    """This rank's even share of a tensor, not yet filled."""
    host = Host(team)
    with team.step():
        mine = local_range(order, dim, comm=team.comm)
    what = f"a packed tensor of {order} photons on {dim} points"
    host.require(len(mine) * np.dtype(dtype).itemsize, what)
    with team.step():
        return Shard(team, host, Piece(HOST, np.empty(len(mine), dtype), order, dim, mine.start))


def checked(shard: Shard, grid: Grid | None, origin: Origin = UNKNOWN) -> ShardedTensor:
    """The tensor, once its norm shows that it describes a state."""
    with shard.host.share_cores():
        norm = shard.norm()
    with shard.team.step():
        check_norm(norm)
    return ShardedTensor(shard, grid, origin)


def _check_partition(starts: Array, counts: Array, size: int) -> None:
    if counts.sum() != size:
        raise ValueError(f"the ranks hold {counts.sum()} amplitudes, but the tensor has {size}")
    end = 0
    for rank in np.argsort(starts):
        if counts[rank] and starts[rank] != end:
            raise ValueError(
                f"the ranges overlap or leave a gap: that of rank {rank} begins at {starts[rank]}, "
                f"but those before it end at {end}"
            )
        end += counts[rank]
