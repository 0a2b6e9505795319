"""What a homodyne detector sees: the state of the local oscillator's mode."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._infra.memory import require_memory
from symlo._state.number_states import Recurrence, negativity_weights, reach, wigner_terms

_FAR = 1e20  # Every density is zero this far out, and its square still fits in a float.
# With this many steps from 0 to where a state has faded, integrals have errors near 1e-8.
_STEPS, _STEPS_PER_PHOTON = 40_000, 50
_MOST_RINGS = (
    300  # The roots of W cost N³, which beyond this many photons is more than those steps.
)


@dataclass(frozen=True, eq=False)
class Homodyne(Displayed):
    """The state that the detector sees: Σ P_m |m⟩⟨m| + c|N⟩⟨0| + conj(c)|0⟩⟨N|.

    The quadrature is x = (A + A†)/√2, so the vacuum has variance ½.

    Attributes:
        photon_probabilities: P₀…P_N, with the vacuum and the losses included.
        coherence: c, the only term that depends on the LO's phase. It is 0 without `epsilon`.
        overlap: The complex overlap η of the normalised N-photon state with the LO, after any
            `transmission`. For a mixture it is √(Σ p_m |η_m|²).
        efficiency: The detector's efficiency.
        epsilon: The amplitude of the N-photon state beside the vacuum, or None if it is alone.
        conditional: Whether the figures hold only given that every photon passed a filter or a
            loss of the source. A weak source's fringe is right all the same.
    """

    photon_probabilities: Array = field(repr=False)
    coherence: complex
    overlap: complex
    efficiency: float
    epsilon: complex | None
    conditional: bool = False

    def quadrature(self, x: ArrayLike, phase: ArrayLike = 0) -> Any:
        """The probability density of x_θ = (A·exp(−iθ) + A†·exp(iθ))/√2, for θ = `phase`.

        It is Σ P_m h_m(x)² + 2·Re(c·exp(−iNθ))·h_N(x)·h_0(x), with h the Hermite functions.
        `x` and `phase` broadcast against each other.
        """
        x, phase = _coordinates(x=x, phase=phase)
        order = len(self.photon_probabilities) - 1
        h = Recurrence(-(x**2) / 2 - math.log(math.pi) / 4)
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
        total = sum(map(np.multiply, self.photon_probabilities, wigner_terms(order, square)))
        with np.errstate(divide="ignore"):
            size = (order * np.log(2 * square) - math.lgamma(order + 1)) / 2 - square
        total = total + 2 * (self.coherence * np.exp(size - 1j * order * np.arctan2(p, x))).real
        return (total / math.pi)[()]

    @property
    def negativity(self) -> float:
        """The integral of the Wigner function's negative part, as a positive number.

        With `epsilon` it is that of a first-order model. A real pair source has none at any gain.
        """
        order, r = len(self.photon_probabilities) - 1, self._positions()
        if not self.coherence and 0 < order <= _MOST_RINGS:
            weights = negativity_weights(self.photon_probabilities[None])[0]
            return max(float(weights @ self.photon_probabilities), 0.0)
        # At each radius W = mean + swing·cos(Nθ − arg c), whose negative part has a closed form.
        angles = (cmath.phase(self.coherence) + np.array([[0], [math.pi]])) / order
        crest, trough = self.wigner(r * np.cos(angles), r * np.sin(angles))
        mean, swing = (crest + trough) / 2, np.abs(crest - trough) / 2
        ratio = np.divide(mean, swing, out=np.sign(mean), where=swing > np.abs(mean))
        below = swing * np.sqrt(1 - ratio**2) - mean * np.arccos(ratio)
        return float(2 * (r[1] - r[0]) * (below @ r))

    def shots(self, sigmas: float) -> float:
        """The shots that show the fringe at this many standard deviations, at its best phase.

        It is z²/(4|ε|²η²T^N), which holds for a weak source. A scan of the phase takes twice as
        many. It is infinite where there is no fringe.
        """
        return _shots(sigmas, self.coherence, self.epsilon)

    def sample(self, count: int, phase: ArrayLike = 0, seed: int = 0) -> Array:
        """Simulated readings of the quadrature, at one phase or at one for each reading."""
        count, rng = checks.integer(count, "count", minimum=0), checks.generator(seed)
        (phase,) = _coordinates(phase=phase)
        if phase.shape not in ((), (count,)):
            raise ValueError(f"phase must be a number or have shape ({count},), not {phase.shape}")
        require_memory(100 * count, f"{count} readings")
        order, x = len(self.photon_probabilities) - 1, self._positions()
        x, start = np.concatenate([-x[::-1], x]), cmath.phase(self.coherence)
        crest, trough = self.quadrature(x, (start + np.array([[0], [math.pi]])) / order)
        # At any phase the density is a mixture of those at the fringe's crest and at its trough.
        at_crest = rng.random(count) < (1 + np.cos(order * phase - start)) / 2
        ends = np.append(x, 2 * x[-1] - x[-2]) - (x[1] - x[0]) / 2
        quantiles = rng.random(count)
        first, second = (
            np.interp(quantiles, np.append(0, np.cumsum(density)) / density.sum(), ends)
            for density in (crest, trough)
        )
        return np.where(at_crest, first, second)

    def _positions(self) -> Array:
        """The middles of even steps from 0 to where the state has faded."""
        order = len(self.photon_probabilities) - 1
        count = _STEPS + _STEPS_PER_PHOTON * order
        return (np.arange(count) + 0.5) * reach(order) / count

    def _figures(self) -> dict[str, object]:
        more = {"photon_probabilities": self.photon_probabilities, "negativity": self.negativity}
        weak = {"shots to 5σ": self.shots(5)} if self.epsilon else {}
        return super()._figures() | more | weak


@dataclass(frozen=True, eq=False)
class JointHomodyne(Displayed):
    """What one detector for each party sees, when their readings x_j are taken together.

    The fringe is in the mean of Π_j h_(N_j)(x_j)/h_0(x_j), with h the Hermite functions. That mean
    is 2·Re(c·exp(−iΣN_j·θ_j)) at the LOs' phases θ_j. For a pair the product is 2·x₁·x₂.

    Attributes:
        coherence: c, between the vacuum and all photons in their LOs' modes. It is 0 without
            `epsilon`.
        overlap: The complex overlap η with all the LOs, as in `Homodyne`.
        photons: The number N_j in each party.
        efficiency: That of each detector.
        epsilon: The amplitude of the state beside the vacuum, or None if it is alone.
        conditional: As in `Homodyne`, for any party.
    """

    coherence: complex
    overlap: complex
    photons: tuple[int, ...]
    efficiency: tuple[float, ...]
    epsilon: complex | None
    conditional: bool = False

    def shots(self, sigmas: float) -> float:
        """As `Homodyne.shots`, with T^N the product of each party's T_j^N_j."""
        return _shots(sigmas, self.coherence, self.epsilon)

    def _figures(self) -> dict[str, object]:
        return super()._figures() | {"shots to 5σ": None if self.epsilon is None else self.shots(5)}


def _shots(sigmas: float, coherence: complex, epsilon: complex | None) -> float:
    sigmas = checks.real(sigmas, "sigmas", positive=True)
    if epsilon is None:
        raise ValueError("shots counts the fringe of a weak source: give homodyne its epsilon")
    vacuum = math.hypot(1, abs(epsilon))
    fringe = abs(coherence) * vacuum * vacuum
    return (sigmas / 2 / fringe) * (sigmas / 2 / fringe) if fringe else math.inf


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
