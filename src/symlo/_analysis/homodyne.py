"""What a homodyne detector sees: the state of the local oscillator's mode."""

import cmath
import math
import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._analysis.optimum import Optimum
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._tensor.state import JSA, State, collective

_FAR = 1e20  # every density is zero out here, and squares of it still fit in a float


@dataclass(frozen=True, eq=False)
class Homodyne:
    """The state that the detector sees: Σ P_m |m⟩⟨m| + c|N⟩⟨0| + conj(c)|0⟩⟨N|.

    The quadrature is x = (A + A†)/√2, so the vacuum has variance ½.

    Attributes:
        photon_probabilities: P₀…P_N, with the vacuum and the losses included.
        coherence: c, the only term that depends on the LO's phase. It is 0 without `epsilon`.
        overlap: The complex overlap η of the normalised N-photon state with the LO.
        efficiency: The detector's efficiency.
        epsilon: The amplitude of the N-photon state beside the vacuum, or None if it is alone.
    """

    photon_probabilities: Array = field(repr=False)
    coherence: complex
    overlap: complex
    efficiency: float
    epsilon: complex | None

    def quadrature(self, x: ArrayLike, phase: ArrayLike = 0) -> Any:
        """The probability density of x_θ = (A·exp(−iθ) + A†·exp(iθ))/√2, for θ = `phase`.

        It is Σ P_m h_m(x)² + 2·Re(c·exp(−iNθ))·h_N(x)·h_0(x), with h the Hermite functions.
        `x` and `phase` broadcast against each other.
        """
        x, phase = _coordinates(x=x, phase=phase)
        order = len(self.photon_probabilities) - 1
        h = _Recurrence(-(x**2) / 2 - math.log(math.pi) / 4)
        vacuum = h.value
        density = self.photon_probabilities[0] * vacuum**2
        for m, probability in enumerate(self.photon_probabilities[1:], 1):
            h.advance(math.sqrt(2 / m) * x, math.sqrt(1 - 1 / m))
            density = density + probability * h.value**2
        fringe = 2 * (self.coherence * np.exp(-1j * order * phase)).real
        return np.maximum(density + fringe * h.value * vacuum, 0)[()]

    def wigner(self, x: ArrayLike, p: ArrayLike) -> Any:
        """The Wigner function W(x, p), whose integral over p is `quadrature(x)`.

        `x` and `p` broadcast against each other: `wigner(x[:, None], p)` gives a map.
        """
        x, p = _coordinates(x=x, p=p)
        order, square = len(self.photon_probabilities) - 1, x**2 + p**2
        # The terms are (−1)^m·L_m(2r²)·exp(−r²), with L the Laguerre polynomials.
        term = _Recurrence(-square)
        total = self.photon_probabilities[0] * term.value
        for m, probability in enumerate(self.photon_probabilities[1:], 1):
            term.advance((2 * square + 1 - 2 * m) / m, 1 - 1 / m)
            total = total + probability * term.value
        with np.errstate(divide="ignore"):
            size = (order * np.log(2 * square) - math.lgamma(order + 1)) / 2 - square
        total = total + 2 * (self.coherence * np.exp(size - 1j * order * np.arctan2(p, x))).real
        return (total / math.pi)[()]


@collective
def homodyne(
    jsa: JSA,
    mode: ArrayLike | Optimum,
    *,
    efficiency: float = 1.0,
    epsilon: complex | None = None,
) -> Homodyne:
    """The photon statistics, quadrature density and Wigner function in the LO's mode.

    Args:
        jsa: The N-photon state Ψ. It is normalised first.
        mode: The LO as a vector with the grid weights included, like `Optimum.mode`, or an
            `Optimum`. It is normalised first.
        efficiency: The chance, from 0 to 1, that a photon in that mode is detected.
        epsilon: If given, the state is (|vac⟩ + ε|Ψ⟩)/√(1 + |ε|²) instead of Ψ.
    """
    efficiency = checks.real(efficiency, "efficiency")
    if not 0 <= efficiency <= 1:
        raise ValueError(f"efficiency must lie between 0 and 1, not {efficiency:g}")
    if epsilon is not None:
        if not isinstance(epsilon, numbers.Complex):
            raise TypeError(f"epsilon must be a number or None, not {epsilon!r}")
        if not cmath.isfinite(epsilon := complex(epsilon)):
            raise ValueError(f"epsilon must be finite, not {epsilon}")
    state = State(jsa)
    f = _local_oscillator(mode, state)
    overlap = complex(state.contract(f[None], 0)[0])
    probabilities = np.maximum(state.photon_statistics(f), 0)
    probabilities /= probabilities.sum()
    probabilities[-1] = min(abs(overlap) ** 2, 1)  # known to full relative accuracy
    probabilities, coherence = _after_loss(probabilities, efficiency), 0j
    if epsilon is not None:
        vacuum = 1 / math.hypot(1, epsilon.real, epsilon.imag)
        probabilities *= abs(epsilon * vacuum) ** 2
        probabilities[0] += vacuum**2
        coherence = (epsilon * vacuum) * vacuum * overlap * efficiency ** (state.order / 2)
    return Homodyne(probabilities, coherence, overlap, efficiency, epsilon)


def _local_oscillator(mode: ArrayLike | Optimum, state: State) -> Array:
    if isinstance(mode, Optimum):
        mine, theirs = state.grid, mode.grid
        if mine is not None and theirs is not None and len(mine) == len(theirs):
            tolerance = 1e-6 * np.ptp(mine) / len(mine)
            if np.abs(mine - theirs).max() > tolerance:
                raise ValueError("mode was found on another grid than the JSA's")
        mode = mode.mode
    f = checks.finite(mode, "mode")
    if f.shape != (state.dim,):
        raise ValueError(f"mode must have shape ({state.dim},), not {f.shape}")
    return checks.unit_vectors(f, state.dim, "mode")


def _after_loss(probabilities: Array, efficiency: float) -> Array:
    """The coefficients of Σ P_m (1 − T + T·z)^m, by Horner's rule, in which nothing cancels."""
    if efficiency == 1:
        return probabilities
    detected = np.zeros_like(probabilities)
    for probability in probabilities[::-1]:
        detected[1:] = (1 - efficiency) * detected[1:] + efficiency * detected[:-1]
        detected[0] = (1 - efficiency) * detected[0] + probability
    return detected


def _coordinates(**arguments: ArrayLike) -> list[Array]:
    arrays = [checks.finite(values, name) for name, values in arguments.items()]
    names = " and ".join(arguments)
    if any(np.iscomplexobj(array) for array in arrays):
        raise TypeError(f"{names} must be real, not complex")
    try:
        np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(
            f"{names} must broadcast, but have the shapes {shapes}: for every pair, pass x[:, None]"
        ) from None
    return [np.clip(array, -_FAR, _FAR) for array in arrays]


class _Recurrence:
    """y_m = a·y_(m−1) − b·y_(m−2), with its scale kept apart.

    For many photons y_0 underflows at points where y_N is of order 1.
    """

    def __init__(self, log_first: Array) -> None:
        self._log_first = log_first
        self._previous, self._current = np.zeros_like(log_first), np.ones_like(log_first)
        self._doublings, self._scale = np.zeros_like(log_first), np.exp(log_first)

    @property
    def value(self) -> Array:
        return self._current * self._scale

    def advance(self, a: Array, b: float) -> None:
        self._previous, self._current = self._current, a * self._current - b * self._previous
        if np.abs(self._current).max(initial=0) > 2.0**300:
            shift = np.maximum(np.frexp(self._current)[1], 0)
            self._previous = np.ldexp(self._previous, -shift)
            self._current = np.ldexp(self._current, -shift)
            self._doublings = self._doublings + shift
            self._scale = np.exp(self._log_first + math.log(2) * self._doublings)
