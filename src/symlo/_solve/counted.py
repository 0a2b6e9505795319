"""The photon statistics of a detector for a search, where the stored state does not tell them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, applied
from symlo._optics.arms import Arm, arms_of
from symlo._optics.light import Count, Light, summed
from symlo._optics.outlets import view
from symlo._search.statistics import Score
from symlo._solve.optimum import Optimum
from symlo._state.counts import Counter
from symlo._state.identical import state_of
from symlo._state.number_states import after_loss
from symlo._state.parties import ArrayState
from symlo._state.state import Modes, State
from symlo._tensor.parties.mixture import Mixture, members_of

_RARE = 1e-11  # A search leaves out the photon numbers that are rarer than this in every mode.
_MOST_LISTED = 150  # The negativity of more photons takes too long, and there is none.
_CALLS = 300_000  # Python's work for one LO equals reading this many entries.
_NOISE = 1e-12


class LightCounter:
    """It has the members of a `Counter`, for vectors on the arm's grid."""

    noise = _NOISE

    def __init__(self, light: Light, arm: Arm, is_wide: bool) -> None:
        self._arm, self.photons = arm, light.jsa.order
        self._counts = light.counts(0, is_wide)
        self._models: list[Callable[[Array], tuple[Array, Array]]] = []
        self._densities: list[Array | None] = []
        self.order, self.cost = self.photons, 0
        for count, part in zip(self._counts, light.parts, strict=True):
            if count.outlet is None:
                states, shares = members_of(light.jsa, part)
                self._add_stored(state_of(Mixture._of(states, shares, np.ones(len(states), bool))))
            else:
                self._add_model(count, view(count.outlet, arm))
        self.survival = None
        if self.photons > 1 and any(count.model for count in self._counts) and not light.has_clicks:
            whole = sum(count.weight * count.scale for count in self._counts)
            self.survival = min(whole, 1) ** (1 / self.photons)
        self._models = [partial(_padded, model, self.order) for model in self._models]

    def _add_stored(self, state: State) -> None:
        counter = Counter(state)
        self._models.append(lambda v: _without_vacuum(*counter(v)))
        is_known = not (state.traits.lost or state.is_guessed)
        self._densities.append(state.order * state.density(0) if is_known else None)
        self.cost += counter.cost

    def _add_model(self, count: Count, seen: Array) -> None:
        density, most = None, self.photons
        if clicks := count.clicks:
            brightest = float(np.linalg.norm(seen @ clicks.normal @ adjoint(seen), 2))
            density, most = (
                seen @ clicks.density @ adjoint(seen),
                clicks.most_photons(brightest, _RARE),
            )
            if most > _MOST_LISTED:
                raise ValueError(
                    f"the source is so bright that a mode holds {brightest:.3g} photons without "
                    "any herald, so no LO shows a heralded state: lower the gain"
                )

        def model(v: Array) -> tuple[Array, Array]:
            g = v @ seen.conj()
            chances, images = _without_vacuum(*clicks(g, most)) if clicks else count.of_model(g, 0)
            return chances, images @ seen.T

        self._models.append(model)
        self._densities.append(density)
        self.order, self.cost = max(self.order, most), self.cost + _CALLS + 4 * seen.size

    def __call__(self, modes: Array) -> tuple[Array, Array]:
        each = [model(modes) for model in self._models]
        factors = [count.weight * count.scale for count in self._counts]
        some, images = (
            summed(list(map(np.multiply, rows, factors))) for rows in zip(*each, strict=True)
        )
        return np.column_stack([1 - some.sum(axis=1), some]), images

    def most_mean(self, detected: Array) -> float:
        """A bound on the mean photon number in every mode detected·z with ‖z‖ ≤ 1."""
        known, others = np.zeros((len(detected),) * 2, np.complex128), 0.0
        for count, density in zip(self._counts, self._densities, strict=True):
            if density is None:
                others += count.weight * self.photons
            else:
                known += count.weight * count.scale * density
        passing = applied(adjoint(applied(known, detected)), detected)
        gain = np.abs(detected).max() if detected.ndim == 1 else np.linalg.norm(detected, 2)
        return float(np.linalg.eigvalsh(passing)[-1] + others * gain**2) * (1 + _NOISE)


def _without_vacuum(chances: Array, images: Array) -> tuple[Array, Array]:
    return chances[:, 1:], images


def _padded(
    model: Callable[[Array], tuple[Array, Array]], order: int, modes: Array
) -> tuple[Array, Array]:
    chances, images = model(modes)
    missing = (0, 0), (0, order - chances.shape[1])
    return np.pad(chances, missing), np.pad(images, (*missing, (0, 0)))


class MeanLimits:
    """What bounds the statistics of every LO, given a bound on its mean photon number."""

    def __init__(self, counter: LightCounter, mean: float) -> None:
        self._order, self._photons, self._mean = counter.order, counter.photons, mean

    def corners(self, reached: Sequence[Array]) -> Array:
        """Statistics that show the scale of what can be hoped for."""
        pure = np.eye(self._photons + 1, self._order + 1)
        likely = [after_loss(row, min(self._mean / max(k, 1), 1)) for k, row in enumerate(pure)]
        return np.array([*likely, *reached])

    def ceiling(self, score: Score) -> float:
        """A convex score is largest at a corner of the statistics with no larger mean."""
        pure, mean = np.eye(self._order + 1), min(self._mean, self._order)
        if self._order == 1:
            corners = np.array([pure[0], [1 - mean, mean]])
            return float(score(corners).max() + score.rounding(corners))
        values, photons = score(pure), np.arange(self._order + 1)
        few, many = photons[photons <= mean, None], photons[photons > mean]
        mixed = values[few] + (values[many] - values[few]) * (mean - few) / (many - few)
        ceiling = max(values[few].max(), mixed.max(initial=-np.inf))
        return float(ceiling + score.rounding(pure) * min(mean, 1))


class _ClickedState(ArrayState):
    """The first order of heralded pairs, with the overlap that they have at their real gain."""

    def __init__(self, light: Light, first_order: State) -> None:
        super().__init__(first_order.amplitudes([None]), first_order.axes, 1.0)
        (arm,), self.cost = arms_of(self.axes, lambda: first_order, None), 0
        self._counter = LightCounter(light, arm, is_wide=False)

    def overlap(self, modes: Modes) -> Array:
        return np.sqrt(self._counter(modes[0])[0][:, self._counter.photons])


def state_for_overlaps(jsa: Any, lo: Any) -> State:
    """A state whose `overlap` is the η of `optimize`, at the gain that `lo` remembers."""
    state, epsilon = state_of(jsa), lo.epsilon if isinstance(lo, Optimum) else None
    if isinstance(jsa, Mixture) and (light := Light(jsa, epsilon)).has_clicks:
        return _ClickedState(light, state)
    return state
