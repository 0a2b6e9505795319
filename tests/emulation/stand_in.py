"""The part of CuPy that symlo may use, on NumPy.

It is at least as strict as CuPy. An array never turns into a NumPy array unasked, and mixes neither
with one nor with an array of another device. `empty` holds NaN. Memory runs out. Whatever
`__all__` leads to is checked against the real CuPy.
"""

import ctypes
import itertools
import operator
import weakref
from types import SimpleNamespace

import numpy as np

__all__ = [
    "asarray",
    "ascontiguousarray",
    "cuda",
    "empty",
    "get_default_memory_pool",
    "ndarray",
    "zeros",
]
__version__ = "emulated"
_machine = None


class OutOfMemoryError(MemoryError):
    pass


class Device:
    def __init__(self, device=None):
        self.id = _machine.gpu.device if device is None else device

    def __enter__(self):
        self._before = _machine.gpu.device
        _machine.select(self.id)
        return self

    def __exit__(self, *args):
        _machine.select(self._before)


class Stream:
    _pointers = itertools.count(0x1000, 8)

    def __init__(self, null=False, non_blocking=False):
        self.ptr = 0 if null else next(self._pointers)

    def __enter__(self):
        self._device = _machine.gpu.device
        self._before, _machine.streams[self._device] = _machine.streams[self._device], self.ptr
        _machine.select(self._device)
        return self

    def __exit__(self, *args):
        _machine.streams[self._device] = self._before
        _machine.select(_machine.gpu.device)

    def synchronize(self):
        """Nothing is ever pending."""


def get_current_stream(device_id=-1):
    stream = Stream(null=True)
    stream.ptr = _machine.streams[_machine.gpu.device if device_id == -1 else device_id]
    return stream


class MemoryPool:
    """It keeps nothing that is freed."""

    def free_bytes(self):
        return 0

    def free_all_blocks(self):
        """There are none."""

    def used_bytes(self):
        return _machine.used[_machine.gpu.device]

    def get_limit(self):
        return _machine.pool_limit

    def malloc(self, size):
        """Only its owner matters."""


_default_pool = MemoryPool()


def get_default_memory_pool():
    return _default_pool


def get_allocator():
    return _machine.allocator or _default_pool.malloc


def memGetInfo():
    return max(0, _machine.memory - MemoryPool().used_bytes()), _machine.memory


def getDeviceProperties(device):
    return {"name": b"Emulated GPU"}


def get_cublas_handle():
    return 0x100 + _machine.gpu.device


def _strided_batched(dtype):
    """cuBLAS's product of column-major matrices, from their addresses."""
    itemsize = np.dtype(dtype).itemsize

    def matrices(address, shape, leading, stride, operation=0):
        count, rows, columns = (shape[0], shape[2], shape[1]) if operation else shape
        if leading < rows or leading >= 2**31 or address % itemsize:
            raise ValueError("CUBLAS_STATUS_INVALID_VALUE")
        extent = (count - 1) * stride + (columns - 1) * leading + rows
        memory = (ctypes.c_char * (extent * itemsize)).from_address(address)
        strides = stride * itemsize, itemsize, leading * itemsize
        stored = np.ndarray((count, rows, columns), dtype, memory, strides=strides)
        return (
            stored
            if not operation
            else (stored.conj() if operation == 2 else stored).swapaxes(1, 2)
        )

    def multiply(
        handle, transa, transb, m, n, k, alpha, A, lda, strideA, B, ldb, strideB,
        beta, C, ldc, strideC, batchCount,
    ):  # fmt: skip
        if handle != get_cublas_handle():
            raise ValueError("the handle is that of another device")
        _machine.operations += 1
        a = matrices(A, (batchCount, m, k), lda, strideA, transa)
        b = matrices(B, (batchCount, k, n), ldb, strideB, transb)
        c = matrices(C, (batchCount, m, n), ldc, strideC)
        alpha, beta = (matrices(address, (1, 1, 1), 1, 0) for address in (alpha, beta))
        with np.errstate(all="ignore"):
            c[...] = alpha * (a @ b) + beta * c

    return multiply


cuda = SimpleNamespace(
    cublas=SimpleNamespace(
        CUBLAS_OP_N=0,
        CUBLAS_OP_C=2,
        dgemmStridedBatched=_strided_batched(float),
        zgemmStridedBatched=_strided_batched(complex),
    ),
    get_cublas_handle=get_cublas_handle,
    Device=Device,
    Stream=Stream,
    MemoryPool=MemoryPool,
    get_allocator=get_allocator,
    get_current_stream=get_current_stream,
    memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    runtime=SimpleNamespace(memGetInfo=memGetInfo, getDeviceProperties=getDeviceProperties),
)


def _allocated(values):
    """`values`, which nothing else refers to, as a new array on the current device."""
    used, device = _machine.used, _machine.gpu.device
    if used[device] + values.nbytes > (_machine.pool_limit or _machine.memory + _machine.reserve):
        raise OutOfMemoryError(f"out of memory allocating {values.nbytes} bytes")

    def release(count):
        used[device] -= count

    used[device] += values.nbytes
    weakref.finalize(values, release, values.nbytes)
    return ndarray._around(values, device)


def _unwrapped(operand):
    if isinstance(operand, ndarray):
        _machine.require_current(operand)
        return operand._values
    if not isinstance(operand, int | float | complex | np.generic):
        raise TypeError(f"unsupported type {type(operand)}")
    return operand


def _computed(operation, reflected=False):
    def method(*operands):
        values = [_unwrapped(operand) for operand in operands]
        _machine.operations += 1
        with np.errstate(all="ignore"):  # A GPU does not warn.
            return _allocated(np.array(operation(*values[:: -1 if reflected else 1])))

    return method


def _in_place(operation):
    def method(self, other):
        _machine.operations += 1
        with np.errstate(all="ignore"):
            operation(_unwrapped(self), _unwrapped(other))
        return self

    return method


def _forwarded(name):
    return property(lambda self: getattr(self._values, name))


class ndarray:
    __array_ufunc__ = None
    shape, size, ndim, dtype = map(_forwarded, ["shape", "size", "ndim", "dtype"])
    itemsize, nbytes, flags = map(_forwarded, ["itemsize", "nbytes", "flags"])
    __add__, __radd__ = _computed(operator.add), _computed(operator.add, True)
    __mul__, __rmul__ = _computed(operator.mul), _computed(operator.mul, True)
    __sub__, __truediv__ = _computed(operator.sub), _computed(operator.truediv)
    __matmul__, __abs__ = _computed(operator.matmul), _computed(operator.abs)
    __iadd__, __isub__ = _in_place(operator.iadd), _in_place(operator.isub)
    __imul__, __itruediv__ = _in_place(operator.imul), _in_place(operator.itruediv)

    @classmethod
    def _around(cls, values, device):
        array = object.__new__(cls)
        array._values, array._device = values, device
        return array

    @property
    def device(self):
        return Device(self._device)

    @property
    def data(self):
        return SimpleNamespace(ptr=self._values.ctypes.data if self.size else 0)

    @property
    def __cuda_array_interface__(self):
        return {
            "shape": self.shape,
            "typestr": self.dtype.str,
            "data": (self.data.ptr, False),
            "strides": None if self.flags.c_contiguous else self._values.strides,
            "version": 3,
        }

    @property
    def T(self):
        return self._around(self._values.T, self._device)

    def __array__(self, dtype=None, copy=None):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def __array_function__(self, func, types, args, kwargs):
        return _computed(func)(*args) if func is np.count_nonzero else NotImplemented

    def __int__(self):
        return int(self.get())

    def __reduce__(self):
        return asarray, (self.get(),)

    def __len__(self):
        return len(self._values)

    def __getitem__(self, index):
        *leading, last = index if isinstance(index, tuple) else (index,)
        if not (isinstance(last, slice) and all(isinstance(k, int) for k in leading)):
            raise TypeError("only slices, after any whole numbers, are emulated")
        return self._around(self._values[index], self._device)

    def __setitem__(self, index, value):
        _machine.operations += 1
        _unwrapped(self[index])[...] = _unwrapped(value)

    def reshape(self, *shape):
        values = self._values if self.flags.c_contiguous else self.copy()._values
        return self._around(values.reshape(*shape), self._device)

    def view(self, dtype=None):
        return self._around(self._values.view(dtype), self._device)

    def astype(self, dtype, order="K"):
        return _computed(lambda values: values.astype(dtype, order))(self)

    def copy(self):
        return _computed(np.ndarray.copy)(self)

    def conj(self):
        return _computed(np.conj)(self) if self.dtype.kind == "c" else self

    def sum(self, axis=None):
        return _computed(lambda values: values.sum(axis))(self)

    def take(self, indices):
        return _computed(np.take)(self, indices)

    def put(self, indices, values):
        _machine.operations += 1
        _unwrapped(self).put(_unwrapped(indices), _unwrapped(values))

    def get(self):
        _machine.downloads.append(self.nbytes)
        return self._values.copy()

    def set(self, arr):
        if not isinstance(arr, np.ndarray) or arr.dtype != self.dtype:
            raise TypeError("only a NumPy array of the same type can be set")
        if arr.shape != self.shape:
            raise ValueError("shape mismatch")
        _machine.uploads.append(self.nbytes)
        _unwrapped(self)[...] = arr


def empty(shape, dtype=float):
    return _allocated(np.full(shape, np.nan if np.dtype(dtype).kind in "fc" else 99, dtype))


def zeros(shape, dtype=float):
    _machine.operations += 1
    return _allocated(np.zeros(shape, dtype))


def asarray(a):
    if isinstance(a, ndarray):
        return a if a._device == _machine.gpu.device else _allocated(a._values.copy())
    values = np.array(a)
    _machine.uploads.append(values.nbytes)
    return _allocated(values)


def ascontiguousarray(a):
    _unwrapped(a)
    return a if a.flags.c_contiguous else a.copy()
