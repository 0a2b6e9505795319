"""Packed sizes, work in slices, and refusal of jobs that cannot fit in memory."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_MOST_ENTRIES = 2**59  # The bytes of this many complex entries can be counted in 63 bits.
_ALWAYS_FITS = 2**24


def slices(count: int, step: int) -> Iterator[slice]:
    """Consecutive slices of range(count), of `step` items or at least one."""
    step = max(1, step)
    return (slice(begin, min(begin + step, count)) for begin in range(0, count, step))


def fock_size(order: int, dim: int) -> int:
    """The number of ways to put `order` photons into `dim` modes, however large."""
    return math.comb(dim + order - 1, order)


def packed_size(order: int, dim: int) -> int:
    """C(dim + order − 1, order). Raises MemoryError if 64 bits cannot address that many."""
    size = fock_size(order, dim) if min(order, dim - 1) < 64 else _MOST_ENTRIES + 1
    if size > _MOST_ENTRIES:
        raise MemoryError(
            f"a packed tensor of {order} photons on {dim} points is too large for any memory: "
            "its size overflows 64-bit offsets"
        )
    return size


def format_bytes(count: float) -> str:
    if count >= 10**21:
        return f"1e{math.floor(math.log10(count))} bytes"
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} EB"


def _fields(path: str) -> dict[str, int]:
    """The numbers in a Linux status file, by their labels. Empty if there is no such file."""
    try:
        rows = [line.split() for line in Path(path).read_text("latin-1").splitlines()]
    except OSError:
        return {}
    return {r[0].rstrip(":"): int(r[1]) for r in rows if len(r) > 1 and r[1].isdigit()}


def _cgroup_headroom() -> list[int]:
    try:
        lines = os.fsdecode(Path("/proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        return []
    room = []
    for _, controller, name in (line.split(":", 2) for line in lines):
        if controller not in ("", "memory"):
            continue
        limit_file, used_key = (
            ("memory.limit_in_bytes", "total_rss") if controller else ("memory.max", "anon")
        )
        group = Path(name.lstrip("/"))
        for ancestor in (group, *group.parents):
            folder = Path("/sys/fs/cgroup", controller, ancestor)
            try:
                limit = int((folder / limit_file).read_bytes())
            except (OSError, ValueError):
                continue
            room.append(limit - _fields(str(folder / "memory.stat")).get(used_key, 0))
    return room


def _rlimit_headroom() -> list[int]:
    if sys.platform == "win32":
        return []
    import resource

    status = _fields("/proc/self/status")
    limits = {
        "VmSize": resource.getrlimit(resource.RLIMIT_AS)[0],
        "VmData": resource.getrlimit(resource.RLIMIT_DATA)[0],
    }
    return [limit - 1024 * status.get(used, 0) for used, limit in limits.items() if limit > 0]


def _machine_headroom() -> int:
    if sys.platform != "linux":
        import psutil

        return psutil.virtual_memory().available
    free = _fields("/proc/meminfo").get("MemAvailable")  # Some sandboxes hide it.
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if free is None else 1024 * free


def available_bytes(shared: bool = False) -> int:
    """What may still be allocated under the machine's, the cgroup's and the process's limits.

    With `shared`, the last is left out: the rest is what all the processes of a job have together.
    """
    room = _cgroup_headroom() + ([] if shared else _rlimit_headroom())
    return max(0, min([_machine_headroom(), *room]))


def require_memory(count: int, what: str, advice: str = "") -> None:
    """Raise MemoryError if `what`, which takes `count` bytes, cannot be allocated."""
    if count > _ALWAYS_FITS and count > (room := available_bytes()):
        raise MemoryError(
            f"{what} needs {format_bytes(count)} of memory, but {format_bytes(room)} "
            f"is available. {advice}".rstrip()
        )


def require_packed(order: int, dim: int, itemsize: int, advice: str = "") -> int:
    """The packed size, once it is known to fit. The MemoryError says what would fit."""
    try:
        size = packed_size(order, dim)
        require_memory(size * itemsize, f"a packed tensor of {order} photons on {dim} points")
    except MemoryError as error:
        entries = available_bytes() // itemsize
        points = photons = 1
        while points < dim and math.comb(points + order, points) <= entries:
            points += 1
        while photons < order and math.comb(dim + photons, photons + 1) <= entries:
            photons += 1
        raise MemoryError(
            f"{str(error).rstrip('.')}. {order} photons on {points} points would fit, "
            f"and so would {photons} on {dim}. {advice}".rstrip()
        ) from None
    return size
