"""What `optimize` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._curves.curve import Curve, normalised
from symlo._grid.basis import curve_of
from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._search.run import Run
from symlo._tensor.origin import UNKNOWN, Origin
from symlo._tensor.protocol import Axis


@dataclass(frozen=True, eq=False)
class Party:
    """One party's LO, and how to make it.

    Attributes:
        photons: How many photons share this LO.
        mode: The unit LO vector.
        spectrum: The LO's values at the grid's points, which are mode/√w unless it has `resolved`.
        grid: The party's grid, or None.
        settings: Those of the set that the LO was chosen from, or None if it is free.
        edges: The boundaries of a shaper's pixels.
        throughput: The share of the laser's power that a shaper's mask passes.
        delay: That of a laser's delay line, counted from the time that all parties share.
        resolved: If the LO is a function of which the grid holds only a part, that part. `mode`
            then has the rest in a mode that the state leaves empty.
    """

    photons: int
    mode: Array = field(repr=False)
    spectrum: Array = field(repr=False)
    grid: Grid | None = field(repr=False)
    settings: Array | None = field(default=None, repr=False)
    edges: Array | None = field(default=None, repr=False)
    throughput: float | None = None
    delay: float | None = None
    resolved: Array | None = field(default=None, repr=False)
    _made_by: Origin = field(default=UNKNOWN, repr=False)
    # The LO, unless it is the function of `mode` around the delay `_carrier`.
    _lo: Curve | None = field(default=None, repr=False)
    _carrier: float = field(default=0.0, repr=False)
    _laser: Curve | None = field(default=None, repr=False)
    _transmission: Curve | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_made_by": self._made_by.fields()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        axis = Axis.unpickled(state["photons"], 0, state["grid"], state.get("_made_by"))
        vars(self).update(state, grid=axis.grid, _made_by=axis.origin)

    @property
    def lo(self) -> Curve:
        """The real LO as a function of ω, with the norm 1 and on the shared clock."""
        if self.grid is None:
            raise ValueError("this LO has no grid, so it is no function of frequency: use its mode")
        if not self._has_lo:
            raise ValueError(
                "this shaper's result was stored without its laser, so only its vector on its own "
                "grid is known: solve it again"
            )
        return self._shape

    @property
    def _has_lo(self) -> bool:
        return self.grid is not None and (self._lo is not None or self.edges is None)

    @property
    def _shape(self) -> Curve:
        """`lo`, or what is known of it."""
        if self._lo is not None:
            return self._lo
        assert self.grid is not None
        vector = self.mode if self.resolved is None else self.resolved
        return normalised(curve_of(self.grid, vector, self._carrier))


@dataclass(frozen=True, eq=False)
class Optimum(Displayed):
    """The best local oscillator found. Overlaps and bounds are those of the normalised state.

    With several parties, use `modes`, `spectra` and `grids`. `mode` and `spectrum` then hold the
    parties' vectors end to end, and `grid` is None.

    Attributes:
        eta: The overlap of `mode`, from 0 to 1, after any `transmission`.
        eigenvalue: eta·‖ψ‖. For a source of its true size that is ε·η, the strength of the fringe.
        mode: The unit LO vector f, with the phase that makes the overlap real and positive.
        spectrum: The LO's values at the grid's points: see `Party`. `lo` is the whole function.
        grid: The tensor's grid, or None. It is a wider one if the gain spreads the light further.
        order: The number of photons.
        residual: ‖ψ·conj(f)^(N−1) − ηf‖, or for another objective the slope that is left of it.
        upper_bound: No LO of the set searched has a larger `value`. If the bounds were skipped, it
            is 1 for the overlap, the largest weight, or else infinite.
        bound_method: The bound that gave `upper_bound`, or None if they were skipped.
        proven: Whether upper_bound − value is at most 1e-8, and at most a millionth of the value,
            so that `mode` is a global optimum.
        fidelity: |⟨u₀|f⟩|², with u₀ the leading HOSVD mode. It is NaN if that was not computed.
        converged: Whether residual ≤ 1e-10.
        method: The `method` that was asked for.
        runs: Each start's outcome and history.
        parties: A record of each LO. It is empty for one free LO, which the fields above describe.
        free_eta: If the LO was chosen from a set, the overlap of the best free one.
        realised_eta: For a `Shaper` it equals `eta`, which is that of the real pixels.
        objective: What was maximised: "overlap", "negativity", "squeezing", or a tuple of weights.
        value: Its value. That of the overlap is `eta`, and the squeezing is in dB below the vacuum.
        efficiency: That of the detector, as it was given. It enters `value`, but never `eta`.
        transmission: Its amplitude at each entry of `mode`, or None if there was no loss.
        epsilon: That which was given, or None.
    """

    eta: float
    eigenvalue: float
    mode: Array = field(repr=False)
    spectrum: Array = field(repr=False)
    grid: Grid | None = field(repr=False)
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
    efficiency: Any = 1.0
    transmission: Array | None = field(default=None, repr=False)
    epsilon: complex | None = field(default=None, repr=False)
    _parties: tuple[Party, ...] = field(default=(), repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_parties" not in state:  # It was pickled before the fourth format.
            axis = Axis.unpickled(self.order, 0, self.grid)
            only = Party(self.order, self.mode, self.spectrum, axis.grid, _made_by=axis.origin)
            vars(self).update(grid=axis.grid, _parties=self.parties or (only,))
            vars(self).setdefault("value", self.eta)

    @property
    def _transmissions(self) -> list[Array]:
        """The samples of each party's."""
        whole = np.ones(len(self.mode)) if self.transmission is None else self.transmission
        return np.split(whole, np.cumsum(list(map(len, self.modes)))[:-1])

    @property
    def _gap(self) -> float:
        """How far the bound lies above what was reached."""
        return self.upper_bound - (self.eta if self.objective == "overlap" else self.value)

    @property
    def _quantity(self) -> str:
        """The name of what was maximised."""
        return self.objective if isinstance(self.objective, str) else "weighted sum"

    @property
    def lo(self) -> Any:
        """The real LO as a normalised function of ω, or a tuple with one for each party.

        Its overlap with the state, by direct integration and behind any transmission, is `eta`.
        """
        each = tuple(party.lo for party in self._parties)
        return each if len(each) > 1 else each[0]

    @property
    def modes(self) -> tuple[Array, ...]:
        """Each party's unit LO vector."""
        return tuple(party.mode for party in self._parties)

    @property
    def spectra(self) -> tuple[Array, ...]:
        """Each party's LO at the points of its grid."""
        return tuple(party.spectrum for party in self._parties)

    @property
    def grids(self) -> tuple[Grid | None, ...]:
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
        """What to set a laser's delay line to, in s, or None. It too may be a tuple."""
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
            if any(party._made_by.is_conditional for party in self._parties)
            else None,
            "upper bound": self.bound_method and f"{self.upper_bound:.8g} ({self.bound_method})",
            "proven": self.proven,
            "free eta": self.free_eta,
            "throughput": self.throughput,
            "delay": self.delay if any(party.delay for party in self._parties) else None,
            "fidelity": self.fidelity,
            "converged": self.converged,
            "starts": len(self.runs),
        }
