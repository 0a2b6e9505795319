"""Writes that leave either the old file or the whole new one."""

import errno
import gc
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from symlo._infra.memory import format_bytes

FilePath: TypeAlias = str | os.PathLike[str]

_OPEN_FILES_STAY = os.name == "nt"  # Windows cannot replace a file that is open or mapped.
_WAITS = (0, 0.05, 0.2, 1)  # A virus scanner may hold a new file for this many seconds.


def as_path(path: object) -> Path:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    if not os.fspath(path):
        raise ValueError("path is empty: give a file name")
    return Path(os.path.expanduser(os.fsdecode(path)))


def require_disk(folder: FilePath, count: int, what: str) -> None:
    """Raise OSError if `what`, which takes `count` bytes, cannot be written in `folder`."""
    usage = shutil.disk_usage(folder)
    if usage.total and count > usage.free:  # Some network file systems report no size at all.
        raise OSError(
            errno.ENOSPC,
            f"{what} needs {format_bytes(count)} of disk space, "
            f"but {format_bytes(usage.free)} is free in {folder}",
        )


@contextmanager
def atomic_write(path: FilePath, size: int = 0) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block ends without an error.

    `size` bytes must be free on the disk beforehand. A link is followed, and a file that is
    replaced hands on its permissions. A killed process leaves only `path.*.partial` behind.
    """
    path = as_path(path)
    target = _writable_target(path)
    partial = target.with_name(f"{target.name[:50]}.{os.urandom(4).hex()}.partial")
    require_disk(target.parent, size, str(path))
    try:
        if _OPEN_FILES_STAY and target.exists():
            _replace(target, target)  # It changes nothing, and fails now if it would in the end.
        with open(partial, "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, target)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink()
        if isinstance(error, OSError) and error.errno and error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    _sync_folder(target.parent)


def _replace(source: Path, target: Path) -> None:
    if not _OPEN_FILES_STAY:
        return os.replace(source, target)
    for wait in (*_WAITS, None):
        with suppress(PermissionError):
            return os.replace(source, target)
        if wait is not None:
            gc.collect()  # A tensor that is no longer used may still map the file.
            time.sleep(wait)
    raise PermissionError(
        errno.EACCES,
        "the file is in use, so Windows cannot replace it. Close it in other programs, delete "
        "any tensor that is mapped from it, or choose another name",
    )


def _writable_target(path: Path) -> Path:
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "a file name is needed, not a folder", str(path))
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is a device or a pipe: give the name of an ordinary file")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, "the file is read-only", str(path))
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(path.parent))
    return target


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, on the systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
