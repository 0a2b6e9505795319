"""What a state's sources really send to a detector, pulse by pulse."""

import cmath
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._tensor.gain.clicks import Clicks
from symlo._tensor.gain.pairs import Outlet, Pairs
from symlo._tensor.parties.mixture import parts_of
from symlo._tensor.parties.parts import WEAK, Part, emitting

_MOST_PHOTONS = 20_000  # A heralded mode's statistics are listed up to this many.


class Light:
    """The sources of a state, each with its amplitude ε.

    Args:
        epsilon: As the user gave it. The default is the state's true size, if it has one.
        conditional: Whether to take the stored state itself for the light.

    Attributes:
        gains: |ε| of each part, or None if it is taken as having emitted once.
        epsilon: That of the whole state, or None.
    """

    def __init__(self, jsa: Any, epsilon: object = None, conditional: bool = False) -> None:
        self.jsa, given = jsa, None if epsilon is None else checked_epsilon(epsilon)
        self.parts = [part for part in parts_of(jsa) if part.probability]
        self.is_conditional = conditional and any(
            (part.size and given is None) or any(origin.is_conditional for origin in part.origins)
            for part in self.parts
        )
        if conditional:
            total = sum(part.probability * part.rate for part in self.parts)
            self.parts = [part.as_stored(total) for part in self.parts]
        sizes = np.array([part.size or 1 for part in self.parts])
        roots = np.sqrt([part.probability for part in self.parts])
        whole = float(sizes.max() * np.linalg.norm(roots * (sizes / sizes.max())))
        self.epsilon = complex(whole) if given is None and self.parts[0].size else given
        scale = 1 if given is None else abs(given) / whole
        self.gains = [None if self.epsilon is None else scale * size for size in sizes.tolist()]
        self.phase = cmath.exp(1j * cmath.phase(self.epsilon or 1))
        self._pairs: dict[bool, list[Pairs]] = {}
        self._counts: dict[tuple[int, bool], list[Count]] = {}

    @property
    def each(self) -> list[tuple[Part, float | None]]:
        return list(zip(self.parts, self.gains, strict=True))

    @property
    def is_gaussian(self) -> bool:
        return all(part.needs_gain(gain) and not part.heralds for part, gain in self.each)

    @property
    def has_clicks(self) -> bool:
        """Whether it is heralded from pairs at real gain."""
        return any(part.needs_gain(gain) and part.heralds for part, gain in self.each)

    @property
    def is_stored(self) -> bool:
        """Whether the stored state itself reaches the detector."""
        return (
            self.epsilon is None
            and not self.has_clicks
            and not any(herald.dark for part in self.parts for herald in part.heralds)
            and all(part.is_as_stored(j) for part in self.parts for j in range(len(part.origins)))
        )

    def check_weak(self) -> None:
        for part, gain in self.each:
            part.check_weak(gain or 0)

    def check_squeezed(self) -> None:
        if self.jsa.order != 2:
            raise ValueError(f"squeezing needs a state of two photons, not {self.jsa.order}")
        if not all(part.has_phase for part in self.parts):
            raise ValueError("a heralded state is not a squeezed one: homodyne describes it")
        if self.epsilon is None:
            raise ValueError(
                "the squeezing depends on the gain, but this state is normalised: give its source "
                "pump_energy, or pass epsilon="
            )

    def pairs(self, is_wide: bool = False, seen: Sequence[Array] | None = None) -> list[Pairs]:
        """Those of each part. `seen` is as for `Part.pairs`."""
        self.check_squeezed()
        if seen is not None:
            return [part.pairs(gain, is_wide, seen) for part, gain in self.each]
        if is_wide not in self._pairs:
            self._pairs[is_wide] = [part.pairs(gain, is_wide) for part, gain in self.each]
        return self._pairs[is_wide]

    def counts(self, party: int, is_wide: bool = False) -> list["Count"]:
        """How each part fills the mode of the detector of one of the parties that are left."""
        if (party, is_wide) not in self._counts:
            found = [_count(part, gain, part.parties[party], is_wide) for part, gain in self.each]
            total = sum(count.weight for count in found)
            self._counts[party, is_wide] = [x._replace(weight=x.weight / total) for x in found]
        return self._counts[party, is_wide]


class Count(NamedTuple):
    """The chances of 1, 2, … photons that one part puts into a detected mode.

    Attributes:
        weight: The part's share of the pulses that are kept.
        scale: The factor on the chances of its `model`, or else on those of its stored states.
        model: From rows of modes over the `outlet`, to the chances and the gradients' images.
        is_weak: Whether it holds only while those chances are small.
    """

    weight: float
    scale: float = 1.0
    outlet: Outlet | None = None
    model: Callable[[Array], tuple[Array, Array]] | None = None
    clicks: Clicks | None = None
    is_weak: bool = False

    def of_model(self, detected: Array, rare: float) -> tuple[Array, Array]:
        """Clicks leave any number of photons, of which those are listed that are not so rare."""
        if self.model:
            chances, images = self.model(detected)
            if self.is_weak and self.scale * chances.sum(axis=1).max() > WEAK**2:
                raise ValueError(
                    "the photons that the source's filter takes are so many that a second emission "
                    "in the same pulse changes the readings. symlo includes that only for pairs"
                )
            return chances, images
        assert self.clicks is not None
        most = self.clicks.most_photons(float(self.clicks.unheralded_means(detected).max()), rare)
        if most > _MOST_PHOTONS:
            raise ValueError("the heralded light is too bright for its photons to be listed")
        chances, images = self.clicks(detected, most)
        return chances[:, 1:], images


def _count(part: Part, gain: float | None, party: int, is_wide: bool) -> Count:
    if part.needs_gain(gain) and part.heralds:
        clicks = Clicks(part.pairs(gain, is_wide), part.heralds[0])
        weight = part.probability * (1 if gain is None else clicks.chance)
        return Count(weight, outlet=clicks.outlet, clicks=clicks)
    part.check_dark(gain)
    part.check_weak(gain or 0)
    if gain is None or not (part.heralds or part.has_phase):
        count = Count(part.probability, 1 / part.fired())
    else:
        chance = part.chance(gain) if part.heralds else 1.0
        scale = emitting(gain) / chance
        count = Count(part.probability * chance, scale, is_weak=not part.heralds)
    if part.holds_statistics(party):
        return count._replace(scale=count.scale * part.fired_as_stored)
    outlet, model = part.emission().counter(party, part.selections(), is_wide)
    return count._replace(outlet=outlet, model=model)


def checked_epsilon(epsilon: object) -> complex:
    if not isinstance(epsilon := checks.scalar(epsilon), numbers.Complex):
        raise TypeError(f"epsilon must be a number, not {epsilon!r}")
    if not cmath.isfinite(value := complex(epsilon)):
        raise ValueError(f"epsilon must be finite, not {value}")
    return value


def summed(rows: Sequence[Array]) -> Array:
    """Along their second axis, which may be of different lengths."""
    total = np.zeros(max((row.shape for row in rows), key=lambda shape: shape[1]), rows[0].dtype)
    for row in rows:
        total = total.astype(np.result_type(total, row), copy=False)
        total[:, : row.shape[1]] += row
    return total
