"""Makes a kernel read one value too many. A sanitizer that is worth running stops it."""

from types import SimpleNamespace

import numpy as np

from emulation.build import emulated_module
from emulation.machine import Machine


def _overrun(module, values, sums):
    def claimed(address, size):
        interface = {"shape": (size,), "typestr": "<f8", "data": (address, False)}
        return SimpleNamespace(__cuda_array_interface__=interface, device=SimpleNamespace(id=0))

    module.segment_squares((0, 0), claimed(values, 1001), 1001, 1.0, claimed(sums, 1))


def on_the_gpu():
    import cupy

    from symlo import _cuda

    values, sums = cupy.zeros(1000), cupy.zeros(1)
    _overrun(_cuda, values.data.ptr, sums.data.ptr)
    sums.get()


if __name__ == "__main__":
    values, sums = np.ones(1000), np.ones(1)
    _overrun(Machine(emulated_module()).module, values.ctypes.data, sums.ctypes.data)
