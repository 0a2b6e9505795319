"""Makes a kernel read one value too many, to show that the sanitizer would catch it."""

from types import SimpleNamespace

import numpy as np

from emulation.build import emulated_module
from emulation.machine import Machine


def claimed(array, size):
    interface = {"shape": (size,), "typestr": "<f8", "data": (array.ctypes.data, False)}
    return SimpleNamespace(__cuda_array_interface__=interface, device=SimpleNamespace(id=0))


values, sums = np.ones(1000), np.ones(1)
module = Machine(emulated_module()).module
module.segment_squares((0, 0), claimed(values, 1001), 1001, 1.0, claimed(sums, 1))
