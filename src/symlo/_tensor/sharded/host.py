"""A rank's share of the cores and the memory of its host."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from symlo._infra.memory import available_bytes, format_bytes, require_memory
from symlo._infra.threads import (
    _allowed_cores,
    blas_at_most,
    cpu_quota,
    get_threads,
    threads_at_most,
)
from symlo._tensor.sharded.team import Team, library


class Host:
    """Creating one is a collective call."""

    def __init__(self, team: Team) -> None:
        self._team = team
        name = hashlib.sha256(library().Get_processor_name().encode()).digest()[:8]
        cores = np.array(sorted(_allowed_cores(0)))
        rows = team.gather([np.frombuffer(name, np.int64)[0], cores[-1]])
        self._neighbours = rows[:, 0] == rows[team.rank, 0]
        masks = team.gather(np.bincount(cores, minlength=rows[:, 1].max() + 1).astype(np.uint8))
        # A core that k ranks may run on counts as 1/k for each of them.
        mine = (1 / masks[self._neighbours].sum(axis=0)[cores]).sum()
        self._cores = max(1, int(min(mine + 1e-9, cpu_quota() / self._neighbours.sum())))

    @contextmanager
    def share_cores(self) -> Iterator[None]:
        """Keep the kernels and BLAS to this rank's cores, unless `set_threads` says otherwise."""
        with threads_at_most(self._cores), blas_at_most(get_threads()):
            yield

    def require(self, count: int, what: str) -> None:
        """Raise MemoryError on every rank unless each can allocate its `count` bytes at once."""
        together = int(self._team.gather(float(count))[self._neighbours].sum())
        advice = "Use more hosts, or fewer points."
        with self._team.step():
            require_memory(count, f"one rank's part of {what}", advice)
            if together > count and together > (room := available_bytes(shared=True)):
                raise MemoryError(
                    f"{what} needs {format_bytes(together)} of memory for the "
                    f"{self._neighbours.sum()} ranks on one host, but {format_bytes(room)} "
                    f"is available. {advice}"
                )
