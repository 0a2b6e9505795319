"""The sharded tensor, on which rank 0 leads every algorithm and the other ranks serve it.

A solver branches on floating-point results and on the free memory. Neither need agree between
hosts, and ranks that branch apart wait for each other for ever. So only rank 0 runs it: it
announces each operation on the tensor, all ranks do their part, and it broadcasts the result.
"""

from __future__ import annotations

import inspect
import io
import itertools
import pickle
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NoReturn, TypeVar
from weakref import WeakValueDictionary

from numpy.typing import ArrayLike

from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._infra.memory import packed_size
from symlo._tensor import abilities, counting
from symlo._tensor.origin import UNKNOWN, Origin
from symlo._tensor.packed import sampling
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.protocol import Tensor, Traits
from symlo._tensor.sharded.shard import Shard
from symlo._tensor.sharded.team import is_shared

T = TypeVar("T")

_SMALL = 2**20  # So few entries fit in the workspace that every rank has anyway.


class ShardedTensor(Tensor):
    """A packed tensor of which each rank holds one range. `symlo.mpi` makes them.

    Every method, and every function that takes the tensor, is collective: all ranks call it with
    the same arguments, and all get the same result or an error.
    """

    def __init__(self, shard: Shard, grid: Grid | None, origin: Origin = UNKNOWN) -> None:
        super().__init__(shard.piece.order, shard.piece.dim, grid)
        self._origin = origin
        self._shard = shard
        self._leader: _Leader | None = None  # Rank 0 has one while the others serve it.
        self._label = 0

    @property
    def comm(self) -> Any:
        """The communicator."""
        return self._shard.team.comm

    @property
    def local_amplitudes(self) -> Array:
        """This rank's packed Fock amplitudes, not a copy."""
        return self._shard.piece.amplitudes

    @property
    def local_range(self) -> range:
        """Their offsets in the packed array."""
        begin = self._shard.piece.begin
        return range(begin, begin + self.local_amplitudes.size)

    def __repr__(self) -> str:
        return (
            f"<ShardedTensor: order {self._order}, dim {self._dim}, {self.local_amplitudes.dtype} "
            f"amplitudes {self.local_range.start:,} to {self.local_range.stop:,} "
            f"on rank {self._shard.team.rank} of {self._shard.team.size}>"
        )

    def __reduce__(self) -> NoReturn:
        raise TypeError("a sharded tensor cannot be pickled or copied: it spans several processes")

    @property
    def _traits(self) -> Traits:
        # Every rank holds a core and the workspace to build it, beside its own range.
        size, ranks = packed_size(self._order, self._dim), self._shard.team.size
        core_limit = size if ranks == 1 else max(_SMALL, size // (4 * ranks))
        return Traits(not self._shard.piece.is_complex, size, core_limit)

    def contract(self, f: ArrayLike, keep: int = 1) -> Any:
        return self._lead(Tensor.contract, f, keep)

    def transform(self, basis: ArrayLike) -> Any:
        return self._lead(Tensor.transform, basis)

    def norm(self) -> float:
        return self._ask("norm")

    def _contract(self, batch: Array, keep: int) -> Array:
        return self._ask("contract", batch, keep)

    def _reduce(self, f: Array, keep: int) -> Tensor:
        if keep == self._order:
            return self
        tensor = self
        while tensor.order > keep:
            tensor = tensor._ask("lower", f)
        return tensor

    def _density(self, scale: float) -> Array:
        return self._ask("density", scale)

    def _transform(self, basis: Array) -> SymmetricTensor:
        return SymmetricTensor._wrap(self._ask("core", basis), self._order, basis.shape[1])

    def _ask(self, operation: str, *args: Any) -> Any:
        """The result of a method of `Shard`."""
        if self._leader is None:
            return self._lead(ShardedTensor._ask, operation, *args)
        return self._leader.ask(self, operation, args)

    def _lead(self, function: Callable[..., T], /, *args: Any, **keywords: Any) -> T:
        if self._leader is not None:
            return function(self, *args, **keywords)
        team = self._shard.team
        with team.guard(), self._shard.host.share_cores():
            with team.step():
                arguments = _named(function, self, args, keywords)
            team.agree(function.__name__, arguments)
            if team.rank == 0:
                with team.step(), _Leader(self):
                    result = function(self, *args, **keywords)
                    data = _dump(result)
                team.broadcast(data)
                with team.step():
                    return result
            tensors = _serve(self)
            with team.step():
                pass
            data = team.broadcast(None)
            with team.step():
                return _restore(data, tensors)


abilities.runner.register(ShardedTensor, lambda tensor: tensor._lead)


@abilities.sampler.register
def _sampler(tensor: ShardedTensor) -> sampling.Sampler | None:
    squares = partial(tensor._ask, "segment_squares")
    return sampling.sampler(tensor, squares, partial(tensor._ask, "entries"))


@abilities.scaled.register
def _scaled(tensor: ShardedTensor, factors: Array, grid: Grid | None) -> ShardedTensor:
    result = tensor._ask("scaled", factors)
    result._grid = grid
    return result


@abilities.photon_statistics.register
def _photon_statistics(tensor: ShardedTensor, f: Array) -> Array:
    if tensor.order <= counting.MOST_MOMENTS or tensor._traits.cost <= _SMALL:
        return abilities.photon_statistics.dispatch(Tensor)(tensor, f)
    return tensor._ask("photon_statistics", f, 1 / tensor.norm())


class _Leader:
    """Rank 0's side of one algorithm. Tensors that arise in it are known to all by their labels."""

    def __init__(self, tensor: ShardedTensor) -> None:
        self._team, self._labels = tensor._shard.team, itertools.count()
        self._tensors: WeakValueDictionary[int, ShardedTensor] = WeakValueDictionary()
        self._enrol(tensor, next(self._labels))

    def __enter__(self) -> _Leader:
        return self

    def __exit__(self, *_: object) -> None:
        for tensor in self._tensors.values():
            tensor._leader = None
        with self._team.guard():
            self._team.broadcast(None)

    def ask(self, tensor: ShardedTensor, operation: str, args: tuple[Any, ...]) -> Any:
        with self._team.guard():
            label = next(self._labels)
            self._team.broadcast((tensor._label, operation, args, label, set(self._tensors)))
            result = _perform(tensor, operation, args)
            if isinstance(result, ShardedTensor):
                self._enrol(result, label)
            return result

    def _enrol(self, tensor: ShardedTensor, label: int) -> None:
        tensor._leader, tensor._label, self._tensors[label] = self, label, tensor


def _serve(tensor: ShardedTensor) -> dict[int, ShardedTensor]:
    """Do this rank's part of each operation that rank 0 announces, until it has finished."""
    team, tensors = tensor._shard.team, {0: tensor}
    while (request := team.broadcast(None)) is not None:
        target, operation, args, label, alive = request
        tensors = {k: tensors[k] for k in alive}
        try:
            if isinstance(result := _perform(tensors[target], operation, args), ShardedTensor):
                tensors[label] = result
            del result
        except BaseException as error:
            # Rank 0 has this error too, and decides whether the algorithm ends with it.
            if not is_shared(error):
                raise
    return tensors


def _perform(tensor: ShardedTensor, operation: str, args: tuple[Any, ...]) -> Any:
    result = getattr(tensor._shard, operation)(*args)
    return (
        ShardedTensor(result, tensor.grid, tensor._origin.condition)
        if isinstance(result, Shard)
        else result
    )


def _named(
    function: Callable[..., Any], tensor: Tensor, args: tuple[Any, ...], keywords: Mapping[str, Any]
) -> dict[str, object]:
    """The arguments on which the ranks must agree."""
    bound = inspect.signature(function).bind(tensor, *args, **keywords)
    bound.apply_defaults()
    named = dict(list(bound.arguments.items())[1:])
    named |= {f"argument {k + 1}": value for k, value in enumerate(named.pop("args", ()))}
    named.pop("progress", None)
    return named | {"the tensor": f"{tensor.order} photons in {tensor.dim} modes"}


def _dump(result: object) -> bytes:
    class Pickler(pickle.Pickler):
        def persistent_id(self, obj: object) -> int | None:
            return obj._label if isinstance(obj, ShardedTensor) else None

    Pickler(buffer := io.BytesIO(), 5).dump(result)
    return buffer.getvalue()


def _restore(data: bytes, tensors: Mapping[int, ShardedTensor]) -> Any:
    """Rank 0's result, with this rank's tensors in the place of its own."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, label: int) -> ShardedTensor:
            return tensors[label]

    return Unpickler(io.BytesIO(data)).load()
