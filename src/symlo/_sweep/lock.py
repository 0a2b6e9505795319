"""A lock on an open file that keeps out other sweeps, but no readers."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedRandom

from symlo._infra.warnings import SymloWarning, warn

_FAR_BYTE = 2**31 - 2  # Windows bars readers from a locked range, so it lies past any sweep's end.
_held: set[BufferedRandom] = set()


@contextmanager
def locked(file: BufferedRandom) -> Iterator[None]:
    """The lock goes with this open file: it ends with the process, and with no other `close`."""
    try:
        _set_lock(file, True)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            raise ValueError(f"another sweep is writing to {file.name} right now") from None
        warn(
            f"{file.name} cannot be locked ({error.strerror}): run one sweep into it at a time",
            SymloWarning,
        )
    _held.add(file)
    try:
        yield
    finally:
        _held.discard(file)
        with suppress(OSError):
            _set_lock(file, False)


def _set_lock(file: BufferedRandom, on: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(_FAR_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if on else fcntl.LOCK_UN)


def _let_go() -> None:
    """A forked worker shares the lock, and would keep it if it outlived a killed sweep."""
    while _held:
        _held.pop().raw.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)
