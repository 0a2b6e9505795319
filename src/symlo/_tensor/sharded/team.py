"""Collective steps on one communicator, in which no rank's error leaves the others waiting.

Only collectives are used, so nothing can be mistaken for one of the host code's own messages.
"""

import math
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array

# One message holds at most this many entries. MPI allocates buffers of that size on its own, and
# before MPI 4 no count or offset may reach 2³¹.
_CHUNK = 2**20
_SPIN = 1e-3  # A rank polls this many seconds before it sleeps. Ranks in step meet sooner.
# Sleeping adds at most this share, and this many seconds, to a wait.
_SLEEP_SHARE, _LONGEST_SLEEP = 0.02, 1e-3
_HEAD_START = 2  # Rank 0 gets this many seconds to report an error that all ranks met.
_FORWARDING = 0.2  # The launcher gets this many seconds to pass on output before an abort.
_ROUNDING = 1e-10  # Unlike hosts may differ by this share of an argument's largest entry.
_SHARED = "_raised_on_every_rank"


def library() -> Any:
    """mpi4py's MPI module. Importing it starts MPI."""
    try:
        return checks.optional("mpi4py.MPI", "mpi", "symlo.mpi")
    except RuntimeError as error:
        raise ImportError(
            "mpi4py found no MPI library: load your cluster's, or run `pip install mpich`"
        ) from error


def communicator(comm: Any) -> Any:
    mpi = library()
    if comm is None:
        return mpi.COMM_WORLD
    if not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise TypeError(f"comm must be an mpi4py intracommunicator or None, not {comm!r}")
    return comm


def is_shared(error: BaseException) -> bool:
    """Whether every rank has raised this error, so that they are still in step."""
    return hasattr(error, _SHARED)


def abort(error: BaseException, describe: Callable[[BaseException], str] | None = None) -> NoReturn:
    """End the whole job, with the error on standard error."""
    world, status = communicator(None), 130 if isinstance(error, KeyboardInterrupt) else 1
    try:
        # When all ranks fail alike, rank 0 ends the job before the others repeat its message.
        time.sleep(_HEAD_START if world.rank else 0)
        if describe is None:
            text = f"Error on rank {world.rank}:\n{''.join(traceback.format_exception(error))}"
        else:
            text = describe(error) + (f" (rank {world.rank})\n" if world.rank else "\n")
        with suppress(OSError):
            sys.stdout.flush()
        sys.stderr.write(text)
        sys.stderr.flush()
        time.sleep(_FORWARDING)
    finally:
        world.Abort(status)
        os._exit(status)  # MPICH's abort returns, and leaves the killing to its launcher.


class Team:
    """The ranks of a communicator. Every rank must make the same calls in the same order."""

    def __init__(self, comm: Any) -> None:
        self.comm = communicator(comm)
        self.rank: int = self.comm.rank
        self.size: int = self.comm.size

    @contextmanager
    def guard(self) -> Iterator[None]:
        """End the job on an error that struck between steps, where no one can be told of it."""
        try:
            yield
        except BaseException as error:
            if self.size > 1 and not is_shared(error):
                abort(error)
            raise

    @contextmanager
    def step(self) -> Iterator[None]:
        """Work that may fail on any rank. If it does, every rank raises an error."""
        try:
            yield
        except BaseException as error:
            self._share(error)
            setattr(error, _SHARED, True)
            raise
        if (foreign := self._share(None)) is not None:
            setattr(foreign, _SHARED, True)
            raise foreign

    def _share(self, error: BaseException | None) -> BaseException | None:
        """A copy of the first failing rank's error."""
        first = np.array([self.size if error is None else self.rank])
        mpi = library()
        _wait(self.comm.Iallreduce(mpi.IN_PLACE, first, mpi.MIN), patient=True)
        if (origin := int(first[0])) == self.size:
            return None
        copy = self.broadcast(None if error is None else _portable(error), origin)
        if not is_shared(copy):
            copy.add_note(f"Raised on rank {origin} of {self.size}")
        return copy

    def agree(self, call: str, arguments: Mapping[str, object]) -> None:
        """Raise ValueError unless all ranks make this call with these arguments, up to rounding."""
        with self.step():
            mine = {name: _plain(value) for name, value in arguments.items()}
        first_call, first = self.broadcast((call, mine))
        with self.step():
            if call != first_call:
                raise ValueError(
                    f"rank 0 called {first_call} while rank {self.rank} called {call}: "
                    "every rank must make the same calls on a sharded tensor"
                )
            for name in sorted({*mine, *first}):
                if not _alike(first.get(name), mine.get(name)):
                    raise ValueError(
                        f"{call} needs the same arguments on every rank, but {name} differs "
                        f"between ranks 0 and {self.rank}"
                    )

    def broadcast(self, value: Any, root: int = 0) -> Any:
        """The root's Python object."""
        data = bytearray(pickle.dumps(value, 5) if self.rank == root else b"")
        length = np.array([len(data)])
        _wait(self.comm.Ibcast(length, root), patient=True)
        if self.rank != root:
            data = bytearray(int(length[0]))
        for at in range(0, len(data), _CHUNK):
            _wait(self.comm.Ibcast(memoryview(data)[at : at + _CHUNK], root))
        return value if self.rank == root else pickle.loads(data)

    def gather(self, values: Any) -> Array:
        """Every rank's small array, stacked, on every rank."""
        mine = np.array(values, order="C")
        stacked = np.empty((self.size, *mine.shape), mine.dtype)
        _wait(self.comm.Iallgather(mine, stacked))
        return stacked

    def add_up(self, array: Array) -> Array:
        """Sum a contiguous array over the ranks, in place. Only rank 0 gets the sum."""
        flat, in_place = array.reshape(-1, order="A").view(np.float64), library().IN_PLACE
        for at in range(0, flat.size, _CHUNK):
            chunk = flat[at : at + _CHUNK]
            _wait(self.comm.Ireduce(*((chunk, None) if self.rank else (in_place, chunk))))
        return array

    def exchange(self, sent: Array, to_each: Array, received: Array, from_each: Array) -> None:
        """Send consecutive runs of these lengths to the ranks in order, and receive likewise.

        It is one message, for panels of bounded size.
        """
        _wait(self.comm.Ialltoallv([sent, to_each.tolist()], [received, from_each.tolist()]))

    def scatter(self, whole: Array, mine: Array) -> None:
        """Fill every rank's `mine`, in rank order, from the flat array `whole` of rank 0."""
        edges = np.append(0, np.cumsum(self.gather(mine.size)))
        from_root = np.arange(self.size) == 0
        for at in range(0, edges[-1], _CHUNK):
            cuts = np.clip(edges, at, at + _CHUNK)
            part = mine[slice(*np.maximum(cuts[self.rank : self.rank + 2] - edges[self.rank], 0))]
            to_each = np.diff(cuts) * (self.rank == 0)
            self.exchange(whole[at : at + _CHUNK], to_each, part, part.size * from_root)


def _wait(request: Any, patient: bool = False) -> None:
    """MPI's own wait spins, which starves a working rank on the same core and ignores Ctrl-C.

    Data moves only while it is polled, so only waits for a rank that is still busy are `patient`.
    """
    began = time.perf_counter()
    while not request.Test():
        if patient and (waited := time.perf_counter() - began) > _SPIN:
            time.sleep(min(_SLEEP_SHARE * waited, _LONGEST_SLEEP))
        elif hasattr(os, "sched_yield"):
            os.sched_yield()
        else:
            time.sleep(0)  # That is how Windows yields.


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def _plain(value: object) -> Array | str:
    """Floating-point data as an array, and anything else as text that must match exactly."""
    if value is None or isinstance(value, str | int | np.integer):
        return str(value)
    with suppress(ValueError, TypeError):
        return checks.numeric(value, "argument")  # type: ignore[arg-type]
    return type(value).__name__


def _alike(first: Array | str | None, second: Array | str | None) -> bool:
    if not (isinstance(first, np.ndarray) and isinstance(second, np.ndarray)):
        return type(first) is type(second) and first == second
    scale = np.abs(first).max(initial=0, where=np.isfinite(first))
    with np.errstate(all="ignore"):
        return first.shape == second.shape and np.allclose(
            first, second, 0, _ROUNDING * scale if math.isfinite(scale) else 0, equal_nan=True
        )
