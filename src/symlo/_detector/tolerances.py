"""How far an LO may be off before the overlap suffers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symlo._detector.lo_errors import LOError, gdd, gdd_in_time, shift, slope
from symlo._detector.scans import Path, first_crossings
from symlo._grid.frequencies import angular_grid
from symlo._grid.points import is_time
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._optics.transmission import Transmission
from symlo._solve.arguments import local_oscillators
from symlo._state.state import state_of
from symlo._tensor.abilities import collective
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA, party_index

_STEP = 0.05  # A scan moves by this share of the error that would change the LO entirely.


@dataclass(frozen=True)
class Tolerances(Displayed):
    """The smallest error of each kind, of either sign, that lowers η² by the fraction `drop`.

    They are in s, s² and rad/s if the grid is in rad/s, a wavelength, Hz, eV or 1/cm. Any other
    grid sets their unit: one in rad/fs or in fs gives fs. An error that the grid cannot show is
    infinite.

    Attributes:
        delay: τ of exp(iτω).
        gdd: φ of exp(iφ(ω − ω₀)²/2), about the LO's mean frequency ω₀.
        detuning: A shift of the LO's whole spectrum.
        drop: The fraction that was asked for.
    """

    delay: float
    gdd: float
    detuning: float
    drop: float


@collective
def tolerances(
    jsa: AnyJSA, best: Any, drop: float = 0.1, *, party: int | None = None, transmission: Any = None
) -> Tolerances:
    """The errors of delay, dispersion and detuning that an LO can bear.

    Args:
        jsa: The state, with a grid.
        best: The LO, as for `homodyne`.
        drop: The fraction of η² that may be lost.
        party: The only one whose LO errs. By default all have the same error, as from one laser.
        transmission: As for `optimize`. It stays where it is while the LO errs.
    """
    if not 0 < (drop := checks.real(drop, "drop")) < 1:
        raise ValueError(f"drop must be a fraction strictly between 0 and 1, not {drop:g}")
    state = state_of(as_jsa(jsa))
    modes, count = local_oscillators(best, state.axes, shapes=True), len(state.axes)
    grids = {
        j: state.axes[j].grid
        for j in (range(count) if party is None else [party_index(party, count)])
    }
    if any(grid is None or len(grid) < 2 for grid in grids.values()):
        raise ValueError(
            "tolerances needs a JSA with a grid of frequencies or times, of at least 2 points"
        )
    in_time = all(map(is_time, grids.values()))
    if in_time and len(units := {getattr(grid, "unit", "") for grid in grids.values()}) > 1:
        raise ValueError(f"the parties' times are in {' and '.join(sorted(units))}: name one party")
    if not in_time:
        grids = {j: angular_grid(x, "tolerances") for j, x in grids.items() if x is not None}
    loss = Transmission(transmission, state.axes)
    loss.check_use(best, dict(enumerate(modes)))

    def path(kind: Callable[[Array, Array], LOError]) -> tuple[Path, float]:
        errors = {j: kind(grid, modes[j]) for j, grid in grids.items() if grid is not None}
        step = _STEP * min(error.scale for error in errors.values()) / math.sqrt(state.order)

        def at(steps: float) -> list[Array]:
            los = [
                errors[j].applied(steps * step) if j in errors else f for j, f in enumerate(modes)
            ]
            return [f * t.conj() for f, t in zip(los, loss.samples, strict=True)]

        return Path(at, min(error.limit for error in errors.values()) / step), step

    kinds = (shift, gdd_in_time, slope) if in_time else (slope, gdd, shift)
    paths, steps = zip(*map(path, kinds), strict=True)
    sizes = np.multiply(first_crossings(state, paths, math.sqrt(1 - drop)), steps).tolist()
    return Tolerances(sizes[0], sizes[1], sizes[2], drop)
