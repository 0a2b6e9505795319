"""Compiles cuda/ for the CPU, once for each state of its sources."""

import functools
import hashlib
import importlib.util
import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pybind11

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
# The slowest comes first. Only the kernels and the scheduler are worth optimising.
SOURCES = {
    ROOT / "cuda/module.cpp": "-O0",
    ROOT / "cuda/kernels.cu": "-O2",
    HERE / "runtime.cpp": "-O2",
    ROOT / "cuda/tables.cpp": "-O0",
    ROOT / "cpp/core/tape.cpp": "-O0",
    ROOT / "cpp/core/layout.cpp": "-O0",
    ROOT / "cpp/python/released.cpp": "-fno-exceptions",
}
HEADERS = ["tests/emulation/*.h*", "cuda/*.hpp", "cuda/*.cuh", "cpp/core/*.hpp", "cpp/python/*.hpp"]
FLAGS = [
    *("-std=c++17", "-fPIC", "-fvisibility=hidden", "-fno-strict-aliasing"),
    "-U_FORTIFY_SOURCE",  # It objects to jumps between stacks.
    "-D_XOPEN_SOURCE=700",  # For ucontext.h.
]


def build():
    """The library's path. SYMLO_EMULATION_FLAGS adds to the compiler's options."""
    compiler = [
        *shlex.split(os.environ.get("CXX") or "c++"),
        *FLAGS,
        *shlex.split(os.environ.get("SYMLO_EMULATION_FLAGS", "")),
    ]
    digest = hashlib.sha256(repr((compiler, sys.version, pybind11.__version__)).encode())
    headers = sorted(path for pattern in HEADERS for path in ROOT.glob(pattern))
    for path in [Path(__file__), *SOURCES, *headers]:
        digest.update(path.read_bytes())
    library = ROOT / "build" / "emulation" / f"{digest.hexdigest()[:16]}.so"
    if not library.exists():
        _compile(compiler, library)
    return library


@functools.cache
def emulated_module():
    """`symlo._cuda` over the emulation."""
    spec = importlib.util.spec_from_file_location("emulated._cuda", build())
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _compile(compiler, library):
    includes = [f"-I{HERE}", f"-I{ROOT / 'cpp'}"]
    includes += [f"-isystem{p}" for p in (pybind11.get_include(), sysconfig.get_path("include"))]
    library.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=library.parent) as scratch:

        def compile_one(source):
            target = Path(scratch, f"{source.stem}.o")
            _run([*compiler, SOURCES[source], *includes, "-xc++", "-c", source, "-o", target])
            return target

        with ThreadPoolExecutor(2) as pool:
            objects = list(pool.map(compile_one, SOURCES))
        loose = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
        _run([*compiler, "-shared", *loose, *objects, "-o", Path(scratch, library.name)])
        Path(scratch, library.name).replace(library)


def _run(command):
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"the emulation does not compile:\n{done.stderr}")
