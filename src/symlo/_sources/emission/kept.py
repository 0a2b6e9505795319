"""The model that a state keeps of its guide, which computes what it is asked for only once."""

import math
import weakref
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.memory import slices
from symlo._infra.warnings import caught_warnings
from symlo._sources.emission.counting import Emissions
from symlo._sources.emission.gain import integrated
from symlo._sources.emission.medium import Medium
from symlo._tensor.gain.pairs import Outlet, Pairs

_KEPT = 8  # This many results are remembered.
_WATCHED = 61  # This many amplitudes show whether a state has been changed.
_LEAST_EPSILON = 1e-60  # A weaker source is the vacuum, and its moments would underflow.


class GuideEmission:
    """An `Emission`.

    Args:
        medium: Describes the guide, which takes as long as a small solve.
        probe: Calls each of the user's functions at a few points.
        pair_norm: That of a pair's formula on the state's grids.
        is_whole: Whether that counts all the light that the guide makes.
    """

    def __init__(
        self,
        medium: Callable[[], Medium],
        probe: Callable[[], Array],
        pair_norm: Callable[[], float],
        is_whole: bool = False,
    ) -> None:
        self._describe, self._probe, self._pair_norm = medium, probe, pair_norm
        self._is_whole = is_whole
        self._probed, self._known = probe(), dict[Hashable, Any]()
        self._watched: tuple[Callable[[], Any], Array] = lambda: None, np.empty(0)

    def watch(self, tensor: Any) -> None:
        self._watched = weakref.ref(tensor), _some_amplitudes(tensor)

    def _once(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        if (tensor := self._watched[0]()) and (_some_amplitudes(tensor) != self._watched[1]).any():
            raise ValueError(
                "the amplitudes have been changed since the source built them, so its model no "
                "longer tells what a detector reads: give the change to the source instead"
            )
        if (found := self._known.pop(key, None)) is None:
            if not np.array_equal(self._probe(), self._probed, equal_nan=True):
                raise ValueError(
                    "a function that the source was given has changed since the state was built, "
                    "as one that uses a loop's variable does. Bind that variable, or build the "
                    "state again"
                )
            with caught_warnings():  # The state's build gave those of its functions.
                found = compute()
        self._known = dict(list(self._known.items())[1 - _KEPT :]) | {key: found}
        return found

    @cached_property
    def _medium(self) -> Medium:
        return self._describe()

    @cached_property
    def _passing(self) -> float:
        """The squared norm of the formula, in which every photon passes."""
        waves = enumerate(self._medium.waves)
        everyone = {j: np.eye(wave.photons + 1)[-1] for j, wave in waves}
        return Emissions(self._medium, everyone).total()

    @cached_property
    def _strength(self) -> float:
        """That at which the state has the norm 1."""
        return (math.sqrt(2) if len(self._medium.waves) == 1 else 1) / self._pair_norm()

    def total(self, selections: Mapping[int, Array]) -> float:
        def compute() -> float:
            return Emissions(self._medium, selections).total() / self._passing

        return float(self._once(_key(selections), compute))

    def counter(
        self, party: int, selections: Mapping[int, Array], is_wide: bool
    ) -> tuple[Outlet, Callable[[Array], tuple[Array, Array]]]:
        def compute() -> tuple[Emissions, Array, Array]:
            taken = range(1, self._medium.waves[party].photons + 1)
            emissions = Emissions(self._medium, selections, party, taken, is_wide)
            signs = np.array([[(-1) ** (j - m) * math.comb(j, m) for j in taken] for m in taken])
            # U_m is the derivative of the chance of more than m photons.
            return (
                emissions,
                signs / self._passing,
                np.cumsum(signs[::-1], axis=0)[::-1] / self._passing,
            )

        emissions, to_chances, to_images = self._once((party, is_wide, _key(selections)), compute)

        def count(detected: Array) -> tuple[Array, Array]:
            moments, slopes = emissions.moments(detected)
            return moments @ to_chances.T, to_images @ slopes

        return emissions.outlet, count

    def pairs(self, epsilon: float, is_wide: bool) -> Pairs:
        def arriving(party: int) -> float:
            count = self._medium.waves[party].photons
            if self._is_whole:
                return count / self._strength**2
            return self._once(
                ("arriving", party),
                lambda: Emissions(self._medium, {party: np.arange(count + 1.0)}).total() / count,
            )

        def compute() -> Pairs:
            strength = max(epsilon, _LEAST_EPSILON) * self._strength
            return integrated(self._medium, strength, is_wide, arriving)

        return self._once((epsilon, is_wide), compute)

    def kerr(self, epsilon: float) -> float:
        def at_norm_one() -> float:
            return self._medium.kerr_phase and self._medium.kerr_phase * self._strength

        return epsilon * float(self._once("kerr", at_norm_one))


def pair_norm(medium: Medium) -> float:
    """That of the formula on the state's grids, for a pump of one photon."""
    a, b = medium.waves[0], medium.waves[-1]
    x, y = (np.asarray(wave.grid) - wave.plan.centre for wave in (a, b))
    left, right = (np.abs(w.filter(at)) ** 2 * w.grid.weights for w, at in ((a, x), (b, y)))
    total = 0.0
    for rows in slices(len(x), 2**16 // len(y) + 1):
        s, q = np.add.outer(x[rows], y).ravel(), np.add.outer(a.phase(x[rows]), b.phase(y)).ravel()
        values = medium.drive(s, np.zeros(1))[0] * medium.profile(medium.pump_phase(s) - q)
        total += left[rows] @ np.abs(values.reshape(-1, len(y))) ** 2 @ right
    return math.sqrt(total)


def _key(selections: Mapping[int, Array]) -> Hashable:
    return tuple((party, chances.tobytes()) for party, chances in sorted(selections.items()))


def _some_amplitudes(tensor: Any) -> Array:
    """Only an array in this process's memory is watched."""
    if not isinstance(array := getattr(tensor, "amplitudes", None), np.ndarray):
        return np.empty(0)
    flat = array.reshape(-1)
    return np.array(flat[:: len(flat) // _WATCHED + 1])
