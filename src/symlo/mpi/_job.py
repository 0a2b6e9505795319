"""The ranks of a job, their ranges, and its end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from symlo._infra import checks
from symlo._infra.memory import packed_size
from symlo._tensor.packed.tensor import check_order
from symlo._tensor.sharded.team import abort, communicator


def world() -> Any:
    """The mpi4py communicator of all ranks. It starts MPI if that has not been done."""
    return communicator(None)


def local_range(order: int, dim: int, *, comm: Any = None) -> range:
    """This rank's offsets when the packed array is cut evenly, as the sources and `load` cut it."""
    comm, size = communicator(comm), packed_size(check_order(order), checks.integer(dim, "dim"))
    return range(size * comm.rank // comm.size, size * (comm.rank + 1) // comm.size)


@contextmanager
def abort_on_error(*, describe: Callable[[BaseException], str] | None = None) -> Iterator[None]:
    """End the whole job if an exception leaves this block on any rank.

    The other ranks would otherwise wait for ever. The failing rank writes its traceback to standard
    error, or `describe(error)` if that is given. A job of one rank just raises the exception.
    """
    size = world().size
    try:
        yield
    except BaseException as error:
        if size > 1 and not (isinstance(error, SystemExit) and not error.code):
            abort(error, describe)
        raise
