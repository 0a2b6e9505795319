"""The state that the emulated kernels and the stand-in for CuPy share."""

import ctypes
from types import ModuleType

# The fields of `Machine` in cuda_runtime.h.
_FIELDS = "driver_version devices device stream failure launches atomics loads sectors"


class _Registers(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_longlong) for name in _FIELDS.split())


class Machine:
    """Two devices. `uploads` and `downloads` list the bytes of each copy across the bus.

    `operations` counts the array operations, and `gpu.launches` the kernels of symlo's own.
    """

    def __init__(self, compiled):
        self.gpu = _Registers.in_dll(ctypes.CDLL(compiled.__file__), "emulated_machine")
        ctypes.memset(ctypes.addressof(self.gpu), 0, ctypes.sizeof(self.gpu))
        self.gpu.driver_version, self.gpu.devices = 13000, 2
        self.memory, self.pool_limit = 2**30, 0
        self.allocator, self.reserve = (
            None,
            0,
        )  # Another allocator, and what it has beyond `memory`.
        self.used, self.streams = [0, 0], [0, 0]
        self.uploads, self.downloads, self.operations = [], [], 0
        self.module = ModuleType("symlo._cuda")
        for name, member in vars(compiled).items():
            if not name.startswith("_"):
                setattr(self.module, name, self._guarded(member) if callable(member) else member)

    def select(self, device):
        self.gpu.device, self.gpu.stream = device, self.streams[device]

    def require_current(self, *operands):
        for operand in operands:
            if hasattr(operand, "__cuda_array_interface__") and (
                operand.device.id != self.gpu.device
            ):
                raise ValueError(
                    f"an array is on device {operand.device.id}, but {self.gpu.device} is current"
                )

    def _guarded(self, function):
        def call(*arguments):
            self.require_current(*arguments)
            return function(*arguments)

        return call
