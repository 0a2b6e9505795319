"""MATLAB files, HDF5 files and workbooks, parsed in a child process.

Their parsers are native code that a damaged file can crash or send into an endless loop. The child
only serves slices. What passes between the two is pickled by this module, never taken from a file.
"""

import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from symlo._infra import PACKAGE
from symlo._infra.memory import available_bytes
from symlo._io.arrays.variables import RefusedError, Variable
from symlo._io.containers import Container
from symlo._io.lazy import Lazy

Call: TypeAlias = Callable[..., Any]

_CHILD = "import sys; sys.path[:] = sys.argv[2:]; import symlo._io.isolated as m; m.serve()"
_READY = b"symlo reader ready "
# CPU time for one request, and memory. SciPy unpacks a whole file at once, and deflate can expand
# a byte to 1032, each of which may stand for a complex number, held twice.
_BASE_SECONDS, _SECONDS_PER_BYTE = 5, 2e-5
_BASE_MEMORY, _MEMORY_PER_BYTE = 2**31, 2**15
# Windows has no such limits, and macOS ignores the one on memory. There the parent keeps watch.
_SYSTEM_ENFORCES = sys.platform == "linux"
_WATCH_SECONDS = 0.05  # Between two checks, a parser can fill about 100 MB.


@contextmanager
def variables(path: Path, form: str) -> Iterator[dict[str, Variable]]:
    """The variables of a "matlab" or "hdf5" file, which can be read until the block ends."""
    with _reader(path.stat().st_size) as call:

        def open_variable(name: str) -> Lazy:
            call("prepare", name)
            entry, axes = entries[name], found[name].axes
            shape = axes[::-1] if entry.backwards else axes
            stored = Lazy(shape, entry.dtype, partial(call, "read", name))
            return stored.transposed() if entry.backwards else stored

        entries = call("summarise", path, form)
        found = {
            name: Variable(
                e.shape,
                e.dtype,
                e.description,
                partial(open_variable, name),
                e.links,
                e.label,
                e.scales,
                bool(e.fills),
            )
            for name, e in entries.items()
        }
        yield found


def sheet_text(path: Path, wanted: str | int | None) -> str:
    with _reader(path.stat().st_size) as call:
        return call("sheet_text", path, wanted)


@contextmanager
def _reader(file_bytes: int) -> Iterator[Call]:
    """Call the methods of a `Container`: in a child, or here if no interpreter can be started."""
    if (child := _start(file_bytes)) is not None:
        try:
            assert child.stdout is not None
            for line in child.stdout:
                if _READY in line:
                    # In a virtual environment on Windows, `child` only launches the interpreter.
                    pid = int(line.partition(_READY)[2])
                    yield partial(_call_child, child, partial(_watch, pid, file_bytes))
                    return
        finally:
            child.kill()
            with suppress(OSError), child:  # This closes the pipes and reaps the child.
                pass
    with Container() as container:
        yield partial(_call, container)


def _start(file_bytes: int) -> subprocess.Popen[bytes] | None:
    # Where Python is embedded or frozen, sys.executable is the host program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    package_home = os.path.dirname(PACKAGE)
    try:
        return subprocess.Popen(
            [sys.executable, "-c", _CHILD, str(file_bytes), *map(str, sys.path), package_home],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # The caller may well hold the file open, and many cluster file systems cannot lock.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "HDF5_USE_FILE_LOCKING": "FALSE"},
        )
    except OSError:
        return None


def _call(container: Container, method: str, *arguments: Any) -> Any:
    try:
        return getattr(container, method)(*arguments)
    except RefusedError as error:
        raise ValueError(str(error)) from None
    except MemoryError as error:
        raise MemoryError(f"the file is too large to read, or is damaged ({error})") from None
    except Exception as error:  # The parsers report damage with almost every type.
        raise ValueError(
            f"the file is truncated, damaged or in a form that cannot be read ({error})"
        ) from None


def _call_child(child: subprocess.Popen[bytes], watch: Call, *request: Any) -> Any:
    assert child.stdin is not None
    assert child.stdout is not None
    try:
        with nullcontext() if _SYSTEM_ENFORCES else watch():
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            reply = pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise ValueError(
            "the file is probably damaged: the library that reads it crashed, or did not finish"
        ) from None
    if isinstance(reply, Exception):
        raise reply
    return reply


def _limits(file_bytes: int) -> tuple[float, int]:
    """Seconds of CPU time, so that slow disks are safe, and bytes of memory."""
    memory = min(available_bytes(), _BASE_MEMORY + _MEMORY_PER_BYTE * file_bytes)
    return _BASE_SECONDS + _SECONDS_PER_BYTE * file_bytes, memory


@contextmanager
def _watch(pid: int, file_bytes: int) -> Iterator[None]:
    """Kill the child if it passes its limits within this block."""
    psutil = importlib.import_module("psutil")

    def look() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(pid)
            seconds, memory = _limits(file_bytes)
            seconds += process.cpu_times().user
            while not done.wait(_WATCH_SECONDS):
                if process.cpu_times().user > seconds or process.memory_info().rss > memory:
                    process.kill()

    done = threading.Event()
    (watcher := threading.Thread(target=look, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def serve() -> None:
    """Answer the parent's requests, within limits that grow with the size of the file."""
    (seconds, memory), container = _limits(int(sys.argv[1])), Container()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if os.name == "posix":
        _limit_resources(memory)
    replies.write(b"%s%d\n" % (_READY, os.getpid()))
    while True:
        replies.flush()
        request = pickle.load(sys.stdin.buffer)
        if os.name == "posix":
            signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
        try:
            reply = _call(container, *request)
        except (ValueError, MemoryError) as error:
            reply = error
        pickle.dump(reply, replies, protocol=5)


def _limit_resources(memory: int) -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
