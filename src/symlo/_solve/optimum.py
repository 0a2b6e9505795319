"""What `optimize` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._grid.points import condition_of
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._search.run import Run


@dataclass(frozen=True, eq=False)
class Party:
    """One party's LO, and how to make it.

    Attributes:
        photons: How many photons share this LO.
        mode: The unit LO vector.
        spectrum: The LO as a function of frequency, which is mode/√w unless it has `resolved`.
        grid: The party's grid, or None.
        settings: Those of the set that the LO was chosen from, or None if it is free.
        edges: The boundaries of a shaper's pixels.
        throughput: The share of the laser's power that a shaper's mask passes.
        delay: That of a shaper's delay line, counted from the time that all parties share.
        resolved: For a shaper on an automatic grid, the part of its LO that the grid holds. The
            rest misses the state, so `mode` has it in a mode that the state leaves empty.
    """

    photons: int
    mode: Array = field(repr=False)
    spectrum: Array = field(repr=False)
    grid: Array | None = field(repr=False)
    settings: Array | None = field(default=None, repr=False)
    edges: Array | None = field(default=None, repr=False)
    throughput: float | None = None
    delay: float | None = None
    resolved: Array | None = field(default=None, repr=False)

    @property
    def _shape(self) -> Array:
        """The unit vector that shows the LO's spectrum and pulse."""
        return self.mode if self.resolved is None else self.resolved / np.linalg.norm(self.resolved)


@dataclass(frozen=True, eq=False)
class Optimum(Displayed):
    """The best local oscillator found. Overlaps and bounds are those of the normalised state.

    With several parties, use `modes`, `spectra` and `grids`. `mode` and `spectrum` then hold the
    parties' vectors end to end, and `grid` is None.

    Attributes:
        eta: The overlap of `mode`, from 0 to 1, after any `transmission`.
        eigenvalue: eta·‖ψ‖. For a source of its true size that is ε·η, the strength of the fringe.
        mode: The unit LO vector f, with the phase that makes the overlap real and positive.
        spectrum: mode/√w, the LO as a function of frequency. Without a grid it equals `mode`.
            For a shaper on an automatic grid, it holds the real LO's values: see `Party`.
        grid: The tensor's grid, or None.
        order: The number of photons.
        residual: ‖ψ·conj(f)^(N−1) − ηf‖, or for another objective the slope that is left of it.
        upper_bound: No LO of the set searched has a larger `value`. If the bounds were skipped, it
            is 1 for the overlap, the largest weight, or infinite for the negativity.
        bound_method: The bound that gave `upper_bound`, or None if they were skipped.
        proven: Whether upper_bound − value is at most 1e-8, and at most a millionth of the value,
            so that `mode` is a global optimum.
        fidelity: |⟨u₀|f⟩|², with u₀ the leading HOSVD mode.
        converged: Whether residual ≤ 1e-10.
        method: The `method` that was asked for.
        runs: Each start's outcome and history.
        parties: A record of each LO. It is empty for one free LO, which the fields above describe.
        free_eta: If the LO was chosen from a set, the overlap of the best free one.
        realised_eta: The overlap of a shaper's LO as a function of continuous frequency, with its
            pixels where they really lie and all the light that they pass.
        objective: What was maximised: "overlap", "negativity", or a tuple of weights.
        value: Its value, which for the overlap is `eta`.
        efficiency: That of the detector, as it was given. It enters `value`, but never `eta`.
        transmission: Its amplitude at each entry of `mode`, or None if there was no loss.
    """

    eta: float
    eigenvalue: float
    mode: Array = field(repr=False)
    spectrum: Array = field(repr=False)
    grid: Array | None = field(repr=False)
    order: int
    residual: float
    upper_bound: float
    bound_method: str | None
    proven: bool
    fidelity: float
    converged: bool
    method: str
    runs: tuple[Run, ...] = field(repr=False)
    parties: tuple[Party, ...] = field(default=(), repr=False)
    free_eta: float | None = None
    realised_eta: float | None = None
    objective: str | tuple[float, ...] = "overlap"
    value: float = math.nan
    efficiency: float = 1.0
    transmission: Array | None = field(default=None, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"value": state["eta"]} | state)  # Earlier releases had no objective.

    @property
    def _transmissions(self) -> tuple[Array, ...] | None:
        """That of each party."""
        if self.transmission is None:
            return None
        return tuple(np.split(self.transmission, np.cumsum(list(map(len, self.modes)))[:-1]))

    @property
    def _gap(self) -> float:
        """How far the bound lies above what was reached."""
        return self.upper_bound - (self.eta if self.objective == "overlap" else self.value)

    @property
    def _quantity(self) -> str:
        """The name of what was maximised."""
        return self.objective if isinstance(self.objective, str) else "weighted sum"

    @property
    def _parties(self) -> tuple[Party, ...]:
        return self.parties or (Party(self.order, self.mode, self.spectrum, self.grid),)

    @property
    def modes(self) -> tuple[Array, ...]:
        """Each party's unit LO vector."""
        return tuple(party.mode for party in self._parties)

    @property
    def spectra(self) -> tuple[Array, ...]:
        """Each party's LO as a function of frequency."""
        return tuple(party.spectrum for party in self._parties)

    @property
    def grids(self) -> tuple[Array | None, ...]:
        """Each party's grid, or None."""
        return tuple(party.grid for party in self._parties)

    @property
    def settings(self) -> Any:
        """What makes the LO of `within`, or None. With several parties it is a tuple."""
        return self._each("settings")

    @property
    def throughput(self) -> Any:
        """The share of the laser's power that a shaper passes, or None. It too may be a tuple."""
        return self._each("throughput")

    @property
    def delay(self) -> Any:
        """What to set a shaper's delay line to, in s, or None. It too may be a tuple."""
        return self._each("delay")

    def _each(self, name: str) -> Any:
        values = tuple(getattr(party, name) for party in self._parties)
        return values if len(values) > 1 and self.free_eta is not None else values[0]

    def _figures(self) -> dict[str, object]:
        return {
            "photons": tuple(party.photons for party in self._parties),
            "points": tuple(len(mode) for mode in self.modes),
            "eta": self.eta,
            **({} if self.objective == "overlap" else {self._quantity: self.value}),
            "conditional": "given that every photon passed the source's filter and loss"
            if any(map(condition_of, self.grids))
            else None,
            "upper bound": self.bound_method and f"{self.upper_bound:.8g} ({self.bound_method})",
            "proven": self.proven,
            "free eta": self.free_eta,
            "realised eta": self.realised_eta,
            "throughput": self.throughput,
            "delay": self.delay if any(party.delay for party in self._parties) else None,
            "fidelity": self.fidelity,
            "converged": self.converged,
            "starts": len(self.runs),
        }
