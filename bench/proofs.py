"""The gap that the default bounds leave, on inputs that each need a bound of their own."""

import math
import time
from collections.abc import Iterator

import numpy as np

import symlo
from bench.timing import Row
from tests.laboratory import guide


def _single_photons(count: int) -> symlo.Tensor:
    """One photon in each mode, behind a Fourier interferometer."""
    signs = 1 - 2 * (np.arange(2 ** (count - 1))[:, None] >> np.arange(count) & 1)
    return symlo.ProductSum(signs.prod(axis=1), np.fft.fft(signs), count).to_packed()


def gaps() -> Iterator[Row]:
    """One solve each. A row fails unless its overlap is the known one."""
    many = symlo.gaussian(1000, np.linspace(-8, 8, 200), 0.1, form="products")
    make, keywords = guide(3, 1596e-9, 0.01, 100e-15, 40e-9)
    cases = [
        ("10 mm silica guide", make(**keywords), 0.47231),
        ("seven single photons", _single_photons(7), math.sqrt(math.factorial(7) / 7**7)),
        ("Gaussian, r = 0.1", many, 0.43279),
    ]
    for name, jsa, eta in cases:
        start = time.perf_counter()
        best = symlo.optimize(jsa)
        seconds = time.perf_counter() - start
        if not abs(best.eta - eta) <= 5e-5:
            raise AssertionError(f"{name} reached {best.eta:.6f}, not {eta:.6f}")
        gap = best.upper_bound - best.eta
        yield Row(f"bound − η, {name}", (jsa.order, jsa.dim), seconds, gap, "gap")
