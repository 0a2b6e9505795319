"""What a homodyne detector sees: the state of the local oscillator's mode."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from symlo._detector.deferred import Deferred
from symlo._detector.gaussian import GaussianMode
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._state.number_states import Recurrence, negativity_weights, reach, wigner_terms

_FAR = 1e20  # Every density is zero this far out, and its square still fits in a float.
# With this many steps from 0 to where a state has faded, integrals have errors near 1e-8.
_STEPS, _STEPS_PER_PHOTON = 40_000, 50
# A picture shows this many standard deviations, and all but this share.
_WIDTHS, _UNSEEN = 2.5, 1e-3
# The roots of W cost N³, which beyond this many photons is more than the steps above.
_MOST_RINGS = 300
_MOST_INTEGRATED = 10_000  # The time grows as the square of the photons, to half a minute here.


@dataclass(frozen=True, eq=False, repr=False)
class Homodyne(Deferred):
    """The state that the detector sees: Σ P_m |m⟩⟨m| + c|N⟩⟨0| + conj(c)|0⟩⟨N|.

    Unheralded pairs give a Gaussian state instead, with further coherences. The quadrature is
    x = (A + A†)/√2, so the vacuum has variance ½.

    Attributes:
        photon_probabilities: P₀…P_N, with the vacuum and the losses included. For pairs at real
            gain they go on until they are negligible.
        coherence: c, which makes the readings depend on the LO's phase. It is 0 without `epsilon`.
        overlap: The complex overlap η of the normalised N-photon state with the LO, after any
            `transmission`. For a mixture it is √(Σ p_m |η_m|²).
        efficiency: The detector's efficiency.
        epsilon: The amplitude of the N-photon state beside the vacuum, or None if it is alone.
        conditional: Whether the figures were asked for given that the photons were made and all
            passed the source's filter and loss, so that no detector shows them.
    """

    photon_probabilities: Array = field(repr=False)
    coherence: complex
    overlap: complex
    efficiency: float
    epsilon: complex | None
    conditional: bool = False

    _LATER: ClassVar = dict.fromkeys(["photon_probabilities", "coherence", "_signal", "_gaussian"])

    def _derived(self, name: str) -> Any:
        if name == "photon_probabilities":
            return vars(self).setdefault(name, self._gaussian.photon_probabilities())
        return None

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | ({"_gaussian": tuple(state["_gaussian"])} if "_gaussian" in state else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_gaussian" in state:
            vars(self)["_gaussian"] = GaussianMode(*state["_gaussian"])

    def _for_quadrature(self) -> "GaussianMode | Array":
        """A weak source shows its fringe even if its photon statistics are not known."""
        if (rough := vars(self).get("_beside_fringe")) is not None and (
            vars(self)["_is_only_fringe"] or self._if_known("photon_probabilities") is None
        ):
            return rough
        return self._gaussian or self.photon_probabilities

    @property
    def _photons(self) -> int:
        """Those of the number state that it would ideally be."""
        if (known := vars(self).get("_heralded")) is not None:
            return int(known)
        return len(self.photon_probabilities) - 1 if self.epsilon is None else 0

    @property
    def _reach(self) -> tuple[int, float]:
        """The most photons that show in a picture, and about how far out they turn back."""
        if isinstance(chances := self._for_quadrature(), GaussianMode):
            return 0, _WIDTHS * float(0.5 + (chances.means + np.abs(chances.links)).max()) ** 0.5
        photons = len(chances) - 1
        if self.epsilon is not None and not self.coherence:
            photons = max(visible_count(chances) - 1, 1)
        return photons, math.sqrt(2 * photons + 1)

    @property
    def mean_photons(self) -> float:
        """The mean number that is detected in the LO's mode."""
        if mode := self._gaussian:
            return float(mode.shares @ mode.means)
        return float(np.arange(len(self.photon_probabilities)) @ self.photon_probabilities)

    def quadrature(self, x: ArrayLike, phase: ArrayLike = 0) -> Any:
        """The probability density of x_θ = (A·exp(−iθ) + A†·exp(iθ))/√2, for θ = `phase`.

        It is Σ P_m h_m(x)² + 2·Re(c·exp(−iNθ))·h_N(x)·h_0(x), with h the Hermite functions.
        `x` and `phase` broadcast against each other.
        """
        x, phase = _coordinates(x=x, phase=phase)
        if isinstance(chances := self._for_quadrature(), GaussianMode):
            return chances.quadrature(x, phase)[()]
        order, h = len(chances) - 1, Recurrence(-(x**2) / 2 - math.log(math.pi) / 4)
        vacuum = h.value
        density = chances[0] * vacuum**2
        for m, probability in enumerate(chances[1:], 1):
            h.advance(math.sqrt(2 / m) * x, math.sqrt(1 - 1 / m))
            density = density + probability * h.value**2
        fringe = 2 * (self.coherence * np.exp(-1j * order * phase)).real
        return np.maximum(density + fringe * h.value * vacuum, 0)[()]

    def wigner(self, x: ArrayLike, p: ArrayLike) -> Any:
        """The Wigner function W(x, p), whose integral over p is `quadrature(x)`.

        `x` and `p` broadcast against each other: `wigner(x[:, None], p)` gives a map.
        """
        x, p = _coordinates(x=x, p=p)
        if isinstance(chances := self._for_quadrature(), GaussianMode):
            return chances.wigner(x, p)[()]
        order, square = len(chances) - 1, x**2 + p**2
        total = sum(map(np.multiply, chances, wigner_terms(order, square)))
        with np.errstate(divide="ignore"):
            size = (order * np.log(2 * square) - math.lgamma(order + 1)) / 2 - square
        total = total + 2 * (self.coherence * np.exp(size - 1j * order * np.arctan2(p, x))).real
        return (total / math.pi)[()]

    @property
    def negativity(self) -> float:
        """The integral of the Wigner function's negative part, as a positive number."""
        chances = self._for_quadrature()
        # Unheralded pairs have none at any gain, although their first order would show a trace.
        if isinstance(chances, GaussianMode) or vars(self).get("_is_gaussian"):
            return 0.0
        order, r = len(chances) - 1, _positions(len(chances) - 1)
        if not self.coherence and 0 < order <= _MOST_RINGS:
            return max(float(negativity_weights(chances[None])[0] @ chances), 0.0)
        # At each radius W = mean + swing·cos(Nθ − arg c), whose negative part has a closed form.
        angles = (cmath.phase(self.coherence) + np.array([[0], [math.pi]])) / order
        crest, trough = self.wigner(r * np.cos(angles), r * np.sin(angles))
        mean, swing = (crest + trough) / 2, np.abs(crest - trough) / 2
        ratio = np.divide(mean, swing, out=np.sign(mean), where=swing > np.abs(mean))
        below = swing * np.sqrt(1 - ratio**2) - mean * np.arccos(ratio)
        return float(2 * (r[1] - r[0]) * (below @ r))

    def shots(self, sigmas: float) -> float:
        """The shots that show the fringe at this many standard deviations, at its best phase.

        For a weak source it is z²/(4|ε|²η²T^N). A scan of the phase takes twice as many. It is
        infinite where there is no fringe.
        """
        return _shots(sigmas, self)

    def sample(self, count: int, phase: ArrayLike = 0, seed: int | None = None) -> Array:
        """Simulated readings of the quadrature, at one phase or at one for each reading.

        Each call has fresh noise, unless you give a `seed`.
        """
        count, rng = checks.integer(count, "count", minimum=0), checks.generator(seed)
        (phase,) = _coordinates(phase=phase)
        if phase.shape not in ((), (count,)):
            raise ValueError(f"phase must be a number or have shape ({count},), not {phase.shape}")
        require_memory(100 * count, f"{count} readings")
        if isinstance(chances := self._for_quadrature(), GaussianMode):
            return chances.sample(count, phase, rng)
        order, x = len(chances) - 1, _positions(len(chances) - 1)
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

    def _figures(self) -> dict[str, object]:
        more = {name: self._if_known(name) for name in ("photon_probabilities", "negativity")}
        return super()._figures() | more | _shown_shots(self)


def visible_count(chances: Array) -> int:
    """How many of P₀, P₁, … a picture needs."""
    return int(np.count_nonzero(np.cumsum(chances[::-1]) > _UNSEEN))


def _positions(order: int) -> Array:
    """The middles of even steps from 0 to where a state of so many photons has faded."""
    if order > _MOST_INTEGRATED:
        raise ValueError(
            f"the negativity and the readings of {order} photons take too long: the limit is "
            f"{_MOST_INTEGRATED}. The Wigner function and the quadrature's density have none"
        )
    count = _STEPS + _STEPS_PER_PHOTON * order
    return (np.arange(count) + 0.5) * reach(order) / count


@dataclass(frozen=True, eq=False, repr=False)
class JointHomodyne(Deferred):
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

    _LATER: ClassVar = dict.fromkeys(["coherence", "_signal"])

    def shots(self, sigmas: float) -> float:
        """As `Homodyne.shots`, with T^N the product of each party's T_j^N_j."""
        return _shots(sigmas, self)

    def _figures(self) -> dict[str, object]:
        return super()._figures() | _shown_shots(self)


def _shots(sigmas: float, seen: Homodyne | JointHomodyne) -> float:
    """`_signal` is half of the fringe's height, over the noise of one shot."""
    sigmas = checks.real(sigmas, "sigmas", positive=True)
    if seen.epsilon is None:
        raise ValueError("shots counts the fringe of a weak source: give homodyne its epsilon")
    if (signal := seen._signal) is None:
        vacuum = math.hypot(1, abs(seen.epsilon))
        signal = abs(seen.coherence) * vacuum * vacuum
    return (sigmas / 2 / signal) * (sigmas / 2 / signal) if signal else math.inf


def _shown_shots(seen: Homodyne | JointHomodyne) -> dict[str, object]:
    is_known = seen.epsilon and seen._if_known("coherence") is not None
    return {"shots to 5σ": seen.shots(5)} if is_known else {}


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
