"""The GPU's rows of the benchmark."""

import math
import time
from collections.abc import Callable

import numpy as np

import symlo
from symlo._tensor.packed import gpu
from symlo._tensor.packed.gpu.device import find_device

_PROBE_BYTES = 2**30  # Far more than any GPU's cache holds.
_BATCH, _REPEATS = 8, 5


def measure(order: int, dim: int) -> list[tuple[str, float]]:
    """(work, the tensor's bytes per second over the device's read bandwidth). Empty without a GPU.

    Each time is the best of a few, and includes the launches and the result's way to the host.
    """
    if not gpu.status()["available"]:
        return []
    bandwidth = _read_bandwidth()
    grid = np.linspace(-4, 4, dim)
    jsa = symlo.gaussian(order, grid, 0.6, device="cuda")
    real = np.random.default_rng(0).standard_normal((_BATCH, dim)) / math.sqrt(dim)
    batch = real * np.exp(1j * grid)
    works = [
        ("overlap and gradient, real vector", 1, lambda: jsa.contract(real[0])),
        ("overlap and gradient, complex vector", 1, lambda: jsa.contract(batch[0])),
        (f"the same per vector, in a batch of {_BATCH}", _BATCH, lambda: jsa.contract(batch)),
        ("two kept indices", 1, lambda: jsa.contract(batch[0], min(order, 2))),
        ("density matrix", 1, jsa.density_matrix),
        ("a core of 8 modes", 1, lambda: jsa.transform(real.T).to("cpu")),
        ("building the source", 1, lambda: symlo.gaussian(order, grid, 0.6, device="cuda")),
    ]
    reading = jsa.amplitudes.nbytes / bandwidth
    return [(name, count * reading / _best_time(work)) for name, count, work in works]


def _read_bandwidth() -> float:
    """Bytes per second, by the faster of CuPy's sum and symlo's norm."""
    device, kernels = find_device(), gpu.kernels()
    values = device.cupy.zeros(min(_PROBE_BYTES, device.available_bytes() // 4) // 8)
    values += 1
    readers = (lambda: values.sum().get(), lambda: kernels.norm(values))
    return values.nbytes / min(map(_best_time, readers))


def _best_time(work: Callable[[], object]) -> float:
    """`work` must wait for the GPU. Its first run, which builds the tables, does not count."""
    times = []
    for _ in range(1 + _REPEATS):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:])
