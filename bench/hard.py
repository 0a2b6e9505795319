"""Small inputs that are slow to solve. They use only what every release has, to compare them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import symlo

Array = np.ndarray[Any, Any]
Outcome = dict[str, float]

_LIGHT_SPEED = 299_792_458.0
_SILICA = (0.6961663, 0.0684043), (0.4079426, 0.1162414), (0.8974794, 9.896161)  # Malitson, in µm


def _wavenumber(omega: Any) -> Any:
    squared = (2e6 * np.pi * _LIGHT_SPEED / omega) ** 2
    index = np.sqrt(1 + sum(b * squared / (squared - c**2) for b, c in _SILICA))
    return index * omega / _LIGHT_SPEED


def guide() -> symlo.SymmetricTensor:
    """Triplets at 1596 nm from 50 mm of silica, with a 1 ps pump and a 40 nm band-pass."""
    wavelength, length, duration, width = 1596e-9, 0.05, 1e-12, 40e-9
    centre = 2 * np.pi * _LIGHT_SPEED / wavelength
    band = centre * width / (2 * wavelength)
    slowness = (_wavenumber(1.00001 * centre) - _wavenumber(0.99999 * centre)) / (2e-5 * centre)

    def phase(omega: float, detuning: Array) -> Array:
        return length * (_wavenumber(omega + detuning) - _wavenumber(omega) - slowness * detuning)

    def amplitude(*x: Array) -> Array:
        pump, signal = phase(3 * centre, sum(x)), sum(phase(centre, each) for each in x)
        exponent = (sum(x) * duration) ** 2 / (8 * math.log(2))
        exponent += math.log(2) / 2 * sum((each / band) ** 2 for each in x)
        return np.exp(0.5j * (pump + signal) - exponent) * np.sinc((pump - signal) / (2 * np.pi))

    return symlo.SymmetricTensor.from_function(amplitude, 3, band * np.linspace(-3.6, 3.6, 140))


def _random(order: int, dim: int) -> symlo.SymmetricTensor:
    size = math.comb(dim + order - 1, order)
    real, imaginary = np.random.default_rng(0).standard_normal((2, size))
    return symlo.SymmetricTensor(real + 1j * imaginary, order, dim)


def _solving(build: Callable[[], Any], **options: Any) -> Callable[[], Outcome]:
    def solve() -> Outcome:
        best = symlo.optimize(jsa, **options)
        gap = {"gap": best.upper_bound - best.eta} if best.bound_method else {}
        return {"eta": best.eta, **gap}

    jsa = build()
    return solve


def _counting() -> Callable[[], Outcome]:
    def count() -> Outcome:
        return {"eta": math.sqrt(symlo.homodyne(jsa, mode, **given).photon_probabilities[-1])}

    x = np.linspace(-4, 4, 64)
    jsa = symlo.hopdc(20, x, 0.25, pump_bandwidth=1.77, filter=np.exp(-(x**2) / 2), form="products")
    mode = symlo.optimize(jsa, starts=8, bound=None).mode
    # An older symlo, which `--against` times, has only these figures and no keyword for them.
    given = {"conditional": True} if hasattr(symlo, "mean_photons") else {}
    return count


_NARROW = partial(symlo.gaussian, 3, np.linspace(-4, 4, 60), 0.995)

CASES: dict[str, tuple[tuple[int, int], Callable[[], Callable[[], Outcome]]]] = {
    "a 50 mm guide": ((3, 140), partial(_solving, guide)),
    "a 50 mm guide, `bound=None`": ((3, 140), partial(_solving, guide, bound=None)),
    "a Gaussian with r = 0.995": ((3, 60), partial(_solving, _NARROW)),
    "three random photons": ((3, 20), partial(_solving, partial(_random, 3, 20))),
    "four random photons": ((4, 12), partial(_solving, partial(_random, 4, 12))),
    "`homodyne` of HOPDC as products": ((20, 64), _counting),
}
"""The size of each case, and what prepares the work that is timed."""
