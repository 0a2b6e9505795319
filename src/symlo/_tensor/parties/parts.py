"""The sources that a state is made of, each with the heralds that fired on it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._tensor.gain.clicks import Clicks, Herald
from symlo._tensor.gain.exponential import exponential
from symlo._tensor.gain.pairs import Outlet, Pairs
from symlo._tensor.origin import UNKNOWN, Emission, Origin
from symlo._tensor.protocol import axes_of

WEAK = 0.14
"""Above this ε, a second emission in the same pulse moves a reading by over 1e-3."""
_WEAK_HERALDED = 0.03  # A herald keeps only the pulses with light, so there it counts far more.
_VANISHING = 1e-6  # This ε stands for the limit of a weak pump.
# Beyond this squeezing parameter time ordering matters, and beyond this phase the Kerr effect.
_UNORDERED, LEAST_KERR = 0.15, 0.05
_MOST_CLICKS = 20


class Part(NamedTuple):
    """One pure `source`, whose parties the `heralds` count.

    Attributes:
        probability: Its share of the pulses, before any herald has selected them.
        members: The places of the states that it gives, among those of its `Mixture`.
        size: Its norm, if that is its true size.
        has_phase: Whether it can interfere with the vacuum.
        stored: Its pairs at that size, if a file held those in place of the source's model.
        is_bare: Whether the source is taken for its tensor alone, whatever made that.
    """

    probability: float
    source: Any
    members: range = range(1)
    size: float | None = None
    heralds: tuple[Herald, ...] = ()
    has_phase: bool = True
    stored: Pairs | None = None
    is_bare: bool = False

    @classmethod
    def of(cls, source: Any) -> "Part":
        _, _, grid, origin = axes_of(source)[0]
        if origin.sized:
            return cls(1.0, source, size=source.norm())
        # Up to the third format, only its norm told that a laboratory's source had its true size.
        if origin.purity and not origin.emission and grid is not None and grid.unit == "rad/s":
            norm = source.norm()
            return cls(1.0, source, size=None if math.isclose(norm, 1, rel_tol=1e-6) else norm)
        return cls(1.0, source)

    @property
    def origins(self) -> list[Origin]:
        return [UNKNOWN if self.is_bare else axis.origin for axis in axes_of(self.source)]

    def as_stored(self, total: float) -> "Part":
        """Given that it emitted, that every photon passed, and that no count was dark."""
        heralds = tuple(herald._replace(dark=0.0) for herald in self.heralds)
        share = self.probability * self.rate / total
        return Part(share, self.source, self.members, None, heralds, self.has_phase, is_bare=True)

    @property
    def parties(self) -> list[int]:
        """Those of the source that no herald took."""
        taken = {herald.party for herald in self.heralds}
        return [party for party in range(len(self.origins)) if party not in taken]

    @property
    def photons(self) -> tuple[int, ...]:
        if self.is_heralded_pair:
            return (self.heralds[0].clicks,)
        return tuple(self.source.photons[party] for party in self.parties)

    @property
    def is_heralded_pair(self) -> bool:
        return bool(self.heralds) and self.source.order == 2

    @property
    def rate(self) -> float:
        """How often it gives its state, to the lowest order in its size."""
        if self.size is None:
            return 1.0
        if self.is_heralded_pair:
            _, clicks, efficiency, dark = self.heralds[0]
            return (efficiency * self.size**2 / clicks + dark) ** clicks
        photons = self.source.photons
        return self.size**2 * math.prod(h.chances(photons[h.party])[-1] for h in self.heralds)

    def needs_gain(self, epsilon: float | None) -> bool:
        """Whether it is a Gaussian state, or is heralded from one."""
        if self.is_heralded_pair:
            self.check_dark(epsilon)
        is_many = self.is_heralded_pair and self.heralds[0].clicks > 1
        is_pair = self.source.order == 2 and (self.has_phase or bool(self.heralds))
        return is_pair and (epsilon is not None or is_many)

    def check_dark(self, epsilon: float | None) -> None:
        if epsilon is None and any(herald.dark for herald in self.heralds):
            raise ValueError(
                "dark counts compete with the photons, so they need the source's true size: give "
                "it pump_energy, or pass epsilon="
            )

    def emission(self) -> Emission:
        if (emission := self.origins[0].emission) is None:
            raise ValueError(
                "this state holds only the photons that passed its source's filter or loss, and a "
                "detector's readings depend on the others too. Those are known only to the source "
                "itself, which a file, a pickle or a change of basis does not keep: build it again"
            )
        return emission

    def pairs(
        self, epsilon: float | None, is_wide: bool = False, seen: Sequence[Array] | None = None
    ) -> Pairs:
        """Its Gaussian state. With `seen`, that need serve only those vectors on its grids."""
        epsilon, origins = _VANISHING if epsilon is None else epsilon, self.origins
        if self.stored and math.isclose(epsilon, self.size or _VANISHING, rel_tol=1e-12):
            return self.stored
        if origins[0].emission or any(origin.is_conditional for origin in origins):
            return self.emission().pairs(epsilon, is_wide)
        pairs = exponential(self.source, epsilon, seen)
        if (origins[0].ordered or self.size) and (
            pairs.strongest > _UNORDERED or self.kerr(epsilon) > LEAST_KERR
        ):
            raise ValueError(
                f"at epsilon = {epsilon:.3g}, time ordering or the Kerr effect changes the modes "
                "of this source. symlo integrates those only along a guide, and not for a ring. A "
                "guide that comes from a file, a pickle or a change of basis must be built again"
            )
        return pairs

    def kerr(self, epsilon: float) -> float:
        """The pump's mean nonlinear phase, as far as it is known."""
        origin = self.origins[0]
        if origin.emission and self.source.order == 2:
            return origin.emission.kerr(epsilon)
        return origin.kerr * epsilon / (self.size or 1)

    def check_weak(self, epsilon: float) -> None:
        """For a source that is known only to the first order in ε."""
        most = WEAK if self.has_phase else _WEAK_HERALDED
        if epsilon > most and (self.source.order > 1 or not self.has_phase):
            raise ValueError(
                f"epsilon is {epsilon:.3g}, but above {most} a second emission in the same pulse "
                "changes the readings. symlo includes that only for a source of pairs"
            )

    def selections(self) -> dict[int, Array]:
        """For each herald's party, the chance that it fires for each number of arriving photons."""
        return {h.party: h.chances(self.source.photons[h.party]) for h in self.heralds}

    def is_as_stored(self, party: int) -> bool:
        """Whether only the emissions count in which all photons of this party passed."""
        chances = self.selections().get(party, np.ones(2))
        return not (self.origins[party].is_conditional and chances[:-1].any())

    def holds_statistics(self, party: int) -> bool:
        """Whether the stored state has every emission that can bring this party's LO a photon."""
        others = (j for j in range(len(self.origins)) if j != party)
        is_whole = self.source.photons[party] == 1 or self.is_as_stored(party)
        return is_whole and all(map(self.is_as_stored, others))

    @property
    def fired_as_stored(self) -> float:
        """The chance that the heralds fire if all of their photons arrive."""
        return math.prod(float(chances[-1]) for chances in self.selections().values())

    def fired(self) -> float:
        """The emissions at which the heralds fire, over those in which every photon passes."""
        if all(map(self.is_as_stored, range(len(self.origins)))):
            return self.fired_as_stored
        return self.emission().total(self.selections())

    def chance(self, epsilon: float) -> float:
        """That all heralds fire, in one pulse."""
        if self.is_heralded_pair:
            return Clicks(self.pairs(epsilon), self.heralds[0]).chance
        self.check_weak(epsilon)
        by_dark_counts = math.prod(herald.dark**herald.clicks for herald in self.heralds)
        return (by_dark_counts + epsilon**2 * self.fired()) / (1 + epsilon**2)

    def fields(self) -> dict[str, Any]:
        """What a file or a pickle holds, beside the source and the grids of any stored pairs."""
        fields = {
            "probability": self.probability,
            "members": np.array([self.members.start, self.members.stop]),
            "size": self.size,
            "heralds": np.array(self.heralds, float).reshape(-1, len(Herald._fields)),
            "has_phase": self.has_phase,
            "source": self.source,
        }
        if pairs := self._worth_storing():
            fields |= {"anomalous": pairs.anomalous, "beyond": pairs.beyond(self.heralds[0].party)}
            for party, (outlet, normal) in enumerate(zip(pairs.outlets, pairs.normal, strict=True)):
                own = outlet._asdict() | {"cuts": np.array(outlet.cuts), "normal": normal}
                fields |= {f"outlet{party}/{name}": value for name, value in own.items()}
        return fields

    def _worth_storing(self) -> Pairs | None:
        """A state that is refused now is refused when it is read back too."""
        if not self.is_heralded_pair or not (self.origins[0].emission or self.stored):
            return None
        try:
            pairs = self.pairs(self.size) if self.needs_gain(self.size) else None
            return pairs if pairs and pairs.beyond(self.heralds[0].party) >= 0 else None
        except ValueError:
            return None

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Part":
        heralds = tuple(
            Herald(int(party), *checked_herald(int(clicks), efficiency, dark))
            for party, clicks, efficiency, dark in fields["heralds"].tolist()
        )
        stored = None
        if "anomalous" in fields:
            grids, columns, lights, cuts, normal = (
                [fields[f"outlet{party}/{name}"] for party in (0, 1)]
                for name in (*Outlet._fields, "normal")
            )
            outlets = list(map(Outlet, grids, columns, lights, map(tuple, cuts)))
            beyond = {heralds[0].party: fields["beyond"]}
            stored = Pairs(
                outlets, normal, fields["anomalous"], lambda party: beyond.get(party, 0.0)
            )
        members, size = range(*fields["members"].tolist()), fields.get("size")
        return cls(
            fields["probability"],
            fields["source"],
            members,
            size,
            heralds,
            fields["has_phase"],
            stored,
        )


def emitting(epsilon: float) -> float:
    """The chance of an emission in the state |0⟩ + ε·Ψ."""
    return (epsilon / math.hypot(1, epsilon)) ** 2


def checked_herald(clicks: int, efficiency: float, dark: float) -> tuple[int, float, float]:
    if (clicks := checks.integer(clicks, "clicks")) > _MOST_CLICKS:
        raise ValueError(f"clicks must be at most {_MOST_CLICKS}, not {clicks}")
    if not 0 < (efficiency := checks.real(efficiency, "efficiency")) <= 1:
        raise ValueError(
            f"the herald's efficiency must be above 0 and at most 1, not {efficiency:g}"
        )
    if not 0 <= (dark := checks.real(dark, "dark")) < 1:
        raise ValueError(
            f"dark is the chance of a dark count in each pulse, from 0 to under 1, not {dark:g}: "
            "divide a rate by the pump's repetition rate"
        )
    return clicks, efficiency, dark
