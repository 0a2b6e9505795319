"""How many threads the kernels use."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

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
