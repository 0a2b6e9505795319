"""One GPU, as CuPy and the CUDA module see it, or the reasons why there is none."""

import importlib
import sys
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import format_bytes

_ALWAYS_FITS = 2**20
_MOST_EXACT_ORDER = 64  # Up to here, one table for each order of a descent still fits in the cache.


@dataclass(frozen=True)
class Device:
    """CuPy owns the memory and the stream. `cuda` is the module that launches the kernels."""

    cupy: Any
    cuda: Any
    index: int

    def active(self) -> Any:
        """A context in which this is CuPy's current device."""
        return self.cupy.cuda.Device(self.index)

    def queue(self) -> tuple[int, int]:
        """Where to launch: on this device, in the calling thread's current stream."""
        return self.index, self.cupy.cuda.get_current_stream(self.index).ptr

    def available_bytes(self) -> int:
        """What the driver and the allocator's pool have free, within the pool's limit."""
        with self.active():
            room, pool = self.cupy.cuda.runtime.memGetInfo()[0], self._pool()
            return room if pool is None else min(room + pool.free_bytes(), self._allowed(pool))

    def _pool(self) -> Any:
        """The MemoryPool that CuPy allocates from now, or None under any other allocator."""
        owner = getattr(self.cupy.cuda.get_allocator(), "__self__", None)
        return owner if isinstance(owner, self.cupy.cuda.MemoryPool) else None

    def _allowed(self, pool: Any) -> int:
        limit = 0 if pool is None else pool.get_limit()
        return max(0, limit - pool.used_bytes()) if limit else sys.maxsize

    def require(self, count: int, what: str) -> None:
        """Refuse what surely cannot fit.

        Only the default pool is known to be bound by what the driver has free. Another allocator
        may hold a reserve, as RMM does, or page managed memory, so it is left to refuse for itself.
        """
        if count <= _ALWAYS_FITS:
            return
        with self.active():
            pool = self._pool()
            is_default = pool is self.cupy.get_default_memory_pool()
            room = self.available_bytes() if is_default else self._allowed(pool)
        if count > room:
            raise MemoryError(
                f"{what} needs {format_bytes(count)} of device memory, but GPU {self.index} has "
                f"{format_bytes(room)} available. Free other arrays on it, use fewer points, "
                'or work with device="cpu"'
            )

    def upload(self, array: Array) -> Any:
        """A copy on the device, which is complete on return and so safe in any stream."""
        with self.active():
            # cupy.asarray would stage the whole array in pinned memory, and keep that.
            copy = self.cupy.empty(array.shape, array.dtype)
            copy.set(np.ascontiguousarray(array))
        self.synchronize()
        return copy

    def upload_bytes(self, table: memoryview) -> Any:
        self.require(table.nbytes, "a table of indices")
        return self.upload(np.frombuffer(table, np.uint8).copy())

    def allocate_bytes(self, count: int) -> Any:
        return self.cupy.empty(count, np.uint8)

    def synchronize(self) -> None:
        with self.active():
            self.cupy.cuda.get_current_stream().synchronize()

    def space(self, order: int, dim: int) -> Any:
        """The tables of sizes for up to `order` photons over `dim` modes."""
        # Tables serve all lower orders too. A long descent would otherwise upload one per step.
        if order > _MOST_EXACT_ORDER:
            order = 1 << (order - 1).bit_length()
        return _space(self, self.queue(), order, dim)

    def plan(self, order: int, dim: int, held: tuple[int, int]) -> Any:
        """The schedule of a contraction over these entries."""
        return _plan(self, self.queue(), order, dim, held)

    def monomials(
        self, vectors: Any, degree: int, rows: tuple[int, int], weighted: bool = True
    ) -> Any:
        """[b, β]: Π conj(f_b[i])^β_i for a range of multisets, times √(d!/Πβ_i!) if `weighted`."""
        (count, dim), queue = vectors.shape, self.queue()
        out = self.cupy.empty((count, rows[1] - rows[0]), vectors.dtype)
        self.cuda.monomials(queue, self.space(degree, dim), degree, rows, vectors, weighted, out)
        return out

    def add_grams(self, panel: Any, sums: Any) -> None:
        """Cut a matrix into one block X of columns for each of `sums`, and add X·X† to that.

        CuPy's batched product would copy both operands, so cuBLAS is called directly. It reads
        each block as its transpose A, and returns A†·A, which is the transpose of X·X†.
        """
        cublas, (dim, columns), count = self.cupy.cuda.cublas, panel.shape, len(sums)
        multiply = (
            cublas.zgemmStridedBatched if panel.dtype.kind == "c" else cublas.dgemmStridedBatched
        )
        one, each = np.ones(1, panel.dtype), columns // count
        block = panel.data.ptr, columns, each  # The first one, its rows' stride and the next one's.
        multiply(
            self.cupy.cuda.get_cublas_handle(),
            *(cublas.CUBLAS_OP_C, cublas.CUBLAS_OP_N, dim, dim, each),
            *(one.ctypes.data, *block, *block),
            *(one.ctypes.data, sums.data.ptr, dim, dim * dim, count),
        )


# CuPy's pool hands a freed table straight to other work in the stream that allocated it. A table
# that several streams shared could still be in use then, so `queue` is part of each key.
@lru_cache(maxsize=128)
def _space(device: Device, queue: tuple[int, int], order: int, dim: int) -> Any:
    return device.cuda.Space(order, dim, device.upload_bytes)


@lru_cache(maxsize=8)
def _plan(
    device: Device, queue: tuple[int, int], order: int, dim: int, held: tuple[int, int]
) -> Any:
    return device.cuda.Plan(order, dim, held, device.upload_bytes)


def find_device(array: object = None) -> Device:
    """The GPU that holds a CuPy `array`, or else the current one.

    Raises ImportError if installing something would help, and RuntimeError if that is not enough.
    """
    cuda, cupy, problems = _libraries()
    if cuda is not None and (fault := _driver_fault(cuda)):
        raise RuntimeError(_message([fault, *problems]))
    if cuda is None or cupy is None:
        raise ImportError(_message(problems))
    try:
        index = array.device.id if isinstance(array, cupy.ndarray) else cupy.cuda.Device().id
        device = Device(cupy, cuda, index)
        with device.active():
            cuda.probe(index)
    except RuntimeError as error:
        advice = (
            "Check that CuPy's CUDA version suits the driver, and reinstall symlo with "
            "CUDAARCHS=native in the environment to compile for this GPU"
        )
        raise RuntimeError(_message([f"the kernels cannot start ({error}). {advice}"])) from error
    _try_cupy(device)
    return device


@lru_cache(maxsize=16)
def _try_cupy(device: Device) -> None:
    """CuPy imports without NVRTC and cuBLAS, and misses them only in a sum and a product."""
    try:
        with device.active():
            ones = device.cupy.zeros((2, 2)) + 1
            ones @ ones
        device.synchronize()
    except MemoryError:
        raise
    except Exception as error:  # Its kind depends on the library and on CuPy's version.
        fault = f"CuPy cannot compute ({' '.join(str(error).split())})"
        raise ImportError(_message([f"{fault}. {_cupy_advice(device.cuda)}"])) from error


def _cupy_advice(cuda: ModuleType | None) -> str:
    major = cuda.runtime_version() // 1000 if cuda else 13
    return f'Install it with its CUDA libraries: `pip install "cupy-cuda{major}x[ctk]"`'


def status() -> dict[str, Any]:
    """Whether the GPU can be used, and a message that names it or says what is missing."""
    try:
        device = find_device()
        name = device.cupy.cuda.runtime.getDeviceProperties(device.index)["name"].decode()
        room = format_bytes(device.available_bytes())
    except Exception as error:  # A report on a broken installation must not break with it.
        return {"available": False, "message": str(error)}
    return {
        "available": True,
        "message": f"{name} (GPU {device.index}), {room} available, with CuPy "
        f"{device.cupy.__version__} and CUDA {_version(device.cuda.runtime_version())}",
    }


def _libraries() -> tuple[ModuleType | None, ModuleType | None, list[str]]:
    cuda, cuda_fault = _load("symlo._cuda", "was not built")
    cupy, cupy_fault = _load("cupy", "is not installed")
    problems = []
    if cuda is None:
        problems.append(
            f"symlo's CUDA module {cuda_fault}. On Linux, with nvcc 12 or later on PATH, "
            "reinstall symlo with `pip install . -C cmake.define.SYMLO_CUDA=ON`"
        )
    if cupy is None:
        problems.append(f"CuPy {cupy_fault}. {_cupy_advice(cuda)}")
    return cuda, cupy, problems


def _load(name: str, if_absent: str) -> tuple[ModuleType | None, str]:
    try:
        return importlib.import_module(name), ""
    except (ImportError, OSError, RuntimeError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == name:
            return None, if_absent
        return None, f"fails to load ({' '.join(str(error).split())})"


def _driver_fault(cuda: ModuleType) -> str:
    try:
        cuda.device_count()
    except RuntimeError as error:
        driver, major = cuda.driver_version(), cuda.runtime_version() // 1000
        if not driver:
            return f"there is no NVIDIA driver. Install one that supports CUDA {major}"
        if driver // 1000 < major:
            return (
                f"the NVIDIA driver supports CUDA {_version(driver)}, but symlo was built with "
                f"CUDA {major}. Update the driver, or rebuild symlo with an older nvcc"
            )
        return (
            f"the NVIDIA driver offers no device ({error}). "
            "Check nvidia-smi and CUDA_VISIBLE_DEVICES"
        )
    return ""


def _version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def _message(problems: list[str]) -> str:
    return f"the GPU cannot be used: {'. Also, '.join(problems)}"
