"""What `optimize` returns."""

from dataclasses import dataclass, field
from typing import Any

from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._search.run import Run


@dataclass(frozen=True, eq=False)
class Party:
    """One party's LO, and how to make it.

    Attributes:
        photons: How many photons share this LO.
        mode: The unit LO vector.
        spectrum: mode/√w, the LO as a function of frequency.
        grid: The party's grid, or None.
        settings: Those of the set that the LO was chosen from, or None if it is free.
        edges: The boundaries of a shaper's pixels.
        throughput: The share of the laser's power that a shaper's mask passes.
    """

    photons: int
    mode: Array = field(repr=False)
    spectrum: Array = field(repr=False)
    grid: Array | None = field(repr=False)
    settings: Array | None = field(default=None, repr=False)
    edges: Array | None = field(default=None, repr=False)
    throughput: float | None = None


@dataclass(frozen=True, eq=False)
class Optimum(Displayed):
    """The best local oscillator found. Overlaps and bounds are those of the normalised state.

    With several parties, use `modes`, `spectra` and `grids`. `mode` and `spectrum` then hold the
    parties' vectors end to end, and `grid` is None.

    Attributes:
        eta: The overlap, from 0 to 1.
        eigenvalue: eta·‖ψ‖.
        mode: The unit LO vector f, with the phase that makes the overlap real and positive.
        spectrum: mode/√w, the LO as a function of frequency. Without a grid it equals `mode`.
        grid: The tensor's grid, or None.
        order: The number of photons.
        residual: ‖ψ·conj(f)^(N−1) − ηf‖.
        upper_bound: No LO of the set searched has a larger overlap.
            It is 1 if the bounds were skipped.
        bound_method: The bound that gave `upper_bound`, or None if they were skipped.
        proven: Whether upper_bound − eta is at most 1e-8, and at most a millionth of eta, so that
            `mode` is a global optimum.
        fidelity: |⟨u₀|f⟩|², with u₀ the leading HOSVD mode.
        converged: Whether residual ≤ 1e-10.
        method: The `method` that was asked for.
        runs: Each start's outcome and history.
        parties: A record of each LO. It is empty for one free LO, which the fields above describe.
        free_eta: If the LO was chosen from a set, the overlap of the best free one.
        realised_eta: The overlap of a shaper's LO as a function of continuous frequency, with its
            pixels where they really lie and all the light that they pass.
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

    def _each(self, name: str) -> Any:
        values = tuple(getattr(party, name) for party in self._parties)
        return values if len(values) > 1 and self.free_eta is not None else values[0]

    def _figures(self) -> dict[str, object]:
        return {
            "photons": tuple(party.photons for party in self._parties),
            "points": tuple(len(mode) for mode in self.modes),
            "eta": self.eta,
            "upper bound": self.bound_method and f"{self.upper_bound:.8g} ({self.bound_method})",
            "proven": self.proven,
            "free eta": self.free_eta,
            "realised eta": self.realised_eta,
            "throughput": self.throughput,
            "fidelity": self.fidelity,
            "converged": self.converged,
            "starts": len(self.runs),
        }
