"""The two source families as functions of arbitrary coordinates."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._sources.models import gaussian
from symlo.compat._scalars import count, real

Function: TypeAlias = Callable[..., Array]

_T0 = 1 / math.sqrt(math.pi)


def build_jsa_grid(
    n: int = 50, mean: ArrayLike = (0.0, 0.0, 0.0), rho: float = 0.5, x_lim: float = 4
) -> tuple[Array, Array]:
    """The points, of shape (nᴺ, N), and the normalised dense Gaussian on them. N = len(mean).

    The axis is `linspace(-x_lim, x_lim, n)`. `symlo.gaussian` needs about N·N! times less memory.
    """
    n, centre, x_lim = count(n, "n"), _centre(mean), real(x_lim, "x_lim", positive=True)
    order, exponent = centre.size, _gaussian_exponent(rho, centre)
    require_memory(
        8 * (order + 3) * n**order,
        f"a dense Gaussian of {order} photons on {n} points, with its coordinates,",
        "symlo.gaussian builds it packed, and every function of symlo.compat takes that.",
    )
    axes = np.meshgrid(*[np.linspace(-x_lim, x_lim, n)] * order, indexing="ij", sparse=True)
    values = exponent(axes)
    values -= values.max()
    np.exp(values, out=values)
    values /= np.linalg.norm(values)
    return np.stack(np.broadcast_arrays(*axes), axis=-1).reshape(-1, order), values


def scaled_gaussian_jsa_vectorized_rsvd(r: float, mean: ArrayLike, x_lim: float) -> Function:
    """`fn(*coords)`: the Gaussian of peak value 1, with [0, 1] mapped onto [−x_lim, x_lim].

    `fn` also takes a single array of points, of shape (M, N).
    """
    centre, x_lim = _centre(mean), real(x_lim, "x_lim", positive=True)
    exponent = _gaussian_exponent(r, centre)

    def gaussian(*coords: ArrayLike) -> Array:
        axes = _stretched(coords, x_lim)
        if len(axes) == 1 and axes[0].ndim == 2 and axes[0].shape[1] == centre.size:
            axes = list(axes[0].T)
        if len(axes) != centre.size:
            raise ValueError(f"this Gaussian takes {centre.size} coordinates, not {len(axes)}")
        return np.exp(exponent(axes))

    return gaussian


def scaled_spdc_jsa_vectorized(
    ldelk0: float, tau1: float, taup: float, tauf: float, T0: float = _T0
) -> Function:
    """`fn(*coords)`: the unnormalised JSA of `symlo.hopdc`, for any number of coordinates.

    mismatch = ldelk0, walkoff = tau1/tauf, dispersion = (taup/tauf)², pump_bandwidth = tauf/T0.
    """
    return _down_conversion(ldelk0, tau1, taup, tauf, T0, 1)


def scaled_spdc_jsa_chirped(
    ldelk0: float, tau1: float, taup: float, tauf: float, T0: float, C: float
) -> Function:
    """As `scaled_spdc_jsa_vectorized`, with chirp = C. The values are complex."""
    return _down_conversion(ldelk0, tau1, taup, tauf, T0, complex(1, real(C, "C")))


def scaled_spdc_jsa_vectorized_rsvd(
    ldelk0: float, tau1: float, taup: float, tauf: float, domg: float, T0: float = _T0
) -> Function:
    """As `scaled_spdc_jsa_vectorized`, with [0, 1] mapped onto [−domg, domg]."""
    function = scaled_spdc_jsa_vectorized(ldelk0, tau1, taup, tauf, T0)
    domg = real(domg, "domg", positive=True)
    return lambda *coords: function(*_stretched(coords, domg))


def _down_conversion(
    ldelk0: float, tau1: float, taup: float, tauf: float, T0: float, chirp_factor: complex
) -> Function:
    if (tauf := real(tauf, "tauf")) == 0:
        raise ValueError("tauf must not be 0: it is the unit of time")
    mismatch, walkoff = real(ldelk0, "ldelk0"), real(tau1, "tau1") / tauf
    dispersion = (real(taup, "taup") / tauf) ** 2
    pump = -((real(T0, "T0") / tauf) ** 2) / (2 * chirp_factor)

    def down_conversion(*coords: ArrayLike) -> Array:
        total, squares = _moments([checks.numeric(x, "coords") for x in coords])
        phase = mismatch + (walkoff + dispersion * total) * total + squares
        return np.sinc(phase / np.pi) * np.exp(pump * total**2)

    return down_conversion


def _gaussian_exponent(correlation: float, centre: Array) -> Callable[[Sequence[Array]], Array]:
    r = real(correlation, "the correlation")
    sum_exponent = gaussian.sum_exponent(centre.size, r)

    def exponent(axes: Sequence[Array]) -> Array:
        total, squares = _moments([x - mean for x, mean in zip(axes, centre, strict=True)])
        total *= total
        total *= sum_exponent
        squares /= 2 * (1 - r)
        total -= squares
        return total

    return exponent


def _moments(axes: Sequence[Array]) -> tuple[Array, Array]:
    """Σx and Σx² as new arrays, for coordinates that broadcast against each other."""
    if not axes:
        raise TypeError("a JSA needs at least one coordinate")
    zero = np.zeros(())
    return sum(axes, zero), sum((x * x for x in axes), zero)


def _stretched(coords: Sequence[ArrayLike], half_width: float) -> list[Array]:
    return [(2 * checks.numeric(x, "coords") - 1) * half_width for x in coords]


def _centre(mean: ArrayLike) -> Array:
    centre = checks.finite(mean, "mean")
    if centre.ndim != 1 or centre.size == 0 or centre.dtype.kind == "c":
        raise ValueError(f"mean must be one real number for each photon, not {mean!r}")
    return centre.copy()
