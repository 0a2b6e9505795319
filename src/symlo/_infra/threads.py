"""How many threads the kernels use, and how many BLAS may use beside them."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from symlo import _core
from symlo._infra import checks

_chosen: int | None = None
_allowed_cores = getattr(os, "sched_getaffinity", lambda _: range(os.cpu_count() or 1))
_share: ContextVar[int] = ContextVar("share", default=_core.MAX_THREADS)


def set_threads(count: int | None) -> None:
    """Fix the number of threads for the whole process. None restores the default."""
    global _chosen
    if count is not None and (count := checks.integer(count, "count")) > _core.MAX_THREADS:
        raise ValueError(f"count must be at most {_core.MAX_THREADS} threads, not {count}")
    _chosen = count


def get_threads() -> int:
    """The number of threads that the kernels use.

    The default is the number of cores that the process may run on, within its container's CPU
    quota and SYMLO_NUM_THREADS or, failing that, OMP_NUM_THREADS.
    """
    return _chosen or min(len(_allowed_cores(0)), _ceiling(), _share.get())


@contextmanager
def threads_at_most(count: int) -> Iterator[None]:
    """Lower the default for a while. A count from `set_threads` still wins."""
    token = _share.set(count)
    try:
        yield
    finally:
        _share.reset(token)


@cache
def _ceiling() -> int:
    for name in ("SYMLO_NUM_THREADS", "OMP_NUM_THREADS"):
        outermost = os.environ.get(name, "").partition(",")[0].strip()
        if outermost.isdecimal() and int(outermost) > 0:
            return min(int(outermost), cpu_quota())
    return cpu_quota()


def cpu_quota() -> int:
    """The cores that the container may keep busy."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            text = " ".join(Path("/sys/fs/cgroup", name).read_text("ascii") for name in names)
            quota, period = map(int, text.split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return min(math.ceil(quota / period), _core.MAX_THREADS)
    return _core.MAX_THREADS


@cache
def _blas_libraries(with_scipy: bool) -> list[Any]:
    """Finding them is slow, so it is done again only once SciPy has brought its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def blas_at_most(count: int) -> Iterator[None]:
    """Lower the thread count of NumPy's and SciPy's BLAS for a while.

    Its threads spin for a tenth of a second after each call. A solver that alternates small matrix
    work with contractions would lose a good part of its cores to them, and gain nothing.

    The count belongs to the whole process, so only the main thread changes it. Threads that saved
    and restored it in turn could leave it lowered.
    """
    in_charge = threading.current_thread() is threading.main_thread()
    libraries = _blas_libraries("scipy.optimize" in sys.modules) if in_charge else []
    lowered = [(lib, before) for lib in libraries if ((before := lib.num_threads) or 0) > count]
    try:
        for library, _ in lowered:
            library.set_num_threads(count)
        yield
    finally:
        for library, before in lowered:
            library.set_num_threads(before)
