"""A GPU for machines that have none: the real kernels on the CPU, and NumPy in place of CuPy."""

import sys

import pytest

from emulation import stand_in
from emulation.build import emulated_module
from emulation.machine import Machine
from symlo._tensor.packed import gpu


@pytest.fixture
def machine(monkeypatch):
    """Installs the emulation as `symlo._cuda` and `cupy`, with two devices."""
    emulated = Machine(emulated_module())
    monkeypatch.setattr(stand_in, "_machine", emulated)
    monkeypatch.setitem(sys.modules, "symlo._cuda", emulated.module)
    monkeypatch.setitem(sys.modules, "cupy", stand_in)
    return emulated


@pytest.fixture
def real_gpu(request):
    """Without one, it skips. But a run that asks for nothing else, such as `-m gpu`, fails."""
    if (status := gpu.status())["available"]:
        return
    if all(item.get_closest_marker("gpu") for item in request.session.items):
        pytest.fail(status["message"], pytrace=False)
    pytest.skip(status["message"])


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.gpu)])
def cupy(request):
    """Runs a test on the emulation, and again on a real GPU if there is one."""
    request.getfixturevalue("machine" if request.param == "emulated" else "real_gpu")
    return sys.modules["cupy"]
