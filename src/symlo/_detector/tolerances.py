"""How far an LO may be off before the overlap suffers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symlo._detector.lo_errors import errors_of
from symlo._detector.scans import Path, first_crossings
from symlo._grid.frequencies import angular_grid, angular_unit
from symlo._grid.points import is_time
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._solve.arguments import arms_for, behind_time_filter, local_oscillators, seen_of
from symlo._solve.counted import state_for_overlaps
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
        transmission: As for `optimize`. It stays where it is while the LO errs. The default is
            that of a result.

    Examples:
        >>> jsa = symlo.gaussian(3, np.linspace(-4, 4, 40), correlation=0.6)
        >>> round(symlo.tolerances(jsa, symlo.optimize(jsa), drop=0.1).delay, 2)
        0.26
    """
    if not 0 < (drop := checks.real(drop, "drop")) < 1:
        raise ValueError(f"drop must be a fraction strictly between 0 and 1, not {drop:g}")
    jsa, transmission = behind_time_filter(as_jsa(jsa), best, transmission)
    state = state_for_overlaps(jsa, best)
    arms, everyone = arms_for(best, state.axes, lambda: state, transmission), range(len(state.axes))
    los = local_oscillators(best, arms, everyone, "best")
    erring = everyone if party is None else [party_index(party, len(arms))]
    grids = {j: state.axes[j].grid for j in erring}
    if any(grid is None or len(grid) < 2 for grid in grids.values()):
        raise ValueError(
            "tolerances needs a JSA with a grid of frequencies or times, of at least 2 points"
        )
    in_time = all(map(is_time, grids.values()))
    if not in_time:
        units = {angular_unit(angular_grid(arms[j].grid, "tolerances")) for j in erring}
    elif len(names := {str(arms[j].grid.unit) for j in erring}) > 1:
        raise ValueError(f"the parties' times are in {' and '.join(sorted(names))}: name one party")
    kinds = {j: errors_of(los[j], arms[j]) for j in erring}
    steady = {j: seen_of(los[j], arms[j]) for j in everyone if j not in erring}

    def path(kind: int) -> tuple[Path, float]:
        errors = {j: each[kind] for j, each in kinds.items()}
        step = _STEP * min(error.scale for error in errors.values()) / math.sqrt(state.order)

        def at(steps: float) -> list[Array]:
            return [errors[j].seen(steps * step) if j in errors else steady[j] for j in everyone]

        return Path(at, min(error.limit for error in errors.values()) / step), step

    paths, steps = zip(*map(path, range(3)), strict=True)
    sizes = np.multiply(first_crossings(state, paths, math.sqrt(1 - drop)), steps)
    if not in_time and len(units) == 1:
        sizes *= units.pop() ** np.array([1, 2, -1])
    delay, gdd, detuning = sizes.tolist()
    return Tolerances(delay, gdd, detuning, drop)
