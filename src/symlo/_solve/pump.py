"""The pump that gives a weak source its strongest homodyne fringe."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._grid.carriers import mean_delay, turns_of
from symlo._grid.frequencies import additive_grid, angular_grid
from symlo._grid.points import Grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._infra.warnings import caught_warnings, warn
from symlo._search import tuning
from symlo._search.pumps import JointFringe, TensorFringe
from symlo._solve.optimize import optimize
from symlo._solve.optimum import Optimum
from symlo._solve.solve import SolveOptions, solve
from symlo._state.identical import TensorState, state_of
from symlo._state.state import State
from symlo._tensor.abilities import collective
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.protocol import JSA, Tensor, with_origin

# This share of a step is more than a file's rounding, and too little to move a sum.
_UNIFORM = 1e-6
# A further round is needed only if the search for the LO alone beats the joint search for the pump
# and the LO.
_MOST_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class BestPump(Displayed):
    """The pump and the LO that together give the largest fringe for a given pump energy.

    Attributes:
        frequencies: All values of Σω on the grids, ascending. They are in the grid's unit, or in
            rad/s if that is a wavelength.
        pump: A unit vector on them, with no delay: the state is pump(Σω)·response.
        signal: That state's unnormalised overlap, for a response of norm 1. The fringe goes as it.
            It is the best of a search, with no proof.
        optimum: The best LO of that state. Its bounds are about this one pump.
        jsa: The state.
    """

    frequencies: Array = field(repr=False)
    pump: Array = field(repr=False)
    signal: float
    optimum: Optimum
    jsa: Tensor | JointTensor = field(repr=False)

    def _figures(self) -> dict[str, object]:
        return {"signal": self.signal, **self.optimum._figures()}


def best_pump(response: JSA | JointTensor, *, seed: int = 0, **options: Any) -> BestPump:
    """Design the pump together with the LO.

    Args:
        response: The source under a flat pump, on a uniform grid. Several parties need
            grids with the same step.
        seed: For the random starts.
        **options: `bound`, `budget` and `progress`, for the `optimize` of the resulting state.

    Examples:
        >>> x = np.linspace(-4, 4, 40)
        >>> response = symlo.hopdc(3, x, 0.25, filter=np.exp(-(x**2) / 2))
        >>> round(symlo.best_pump(response).optimum.eta, 2)
        0.92
    """
    if unknown := options.keys() - {"bound", "budget", "progress"}:
        raise TypeError(f"best_pump got an unexpected keyword argument {min(unknown)!r}")
    return _best_pump(response, seed, **options)


@collective
def _best_pump(jsa: JSA | JointTensor, seed: int, **options: Any) -> BestPump:
    rng = checks.generator(seed)
    state = state_of(jsa) if isinstance(jsa, JointTensor) else TensorState(jsa)
    first, step, ranks = _lattice(state)
    sums = np.arange(sum(axis.photons * (axis.dim - 1) for axis in state.axes) + 1)
    fringe = TensorFringe(state) if isinstance(state, TensorState) else JointFringe(state, ranks)
    starts = None
    for _ in range(_MOST_ROUNDS):
        found = solve(state, fringe, SolveOptions(rng, starts=starts, bound=None))
        (pump,), _ = fringe.pumps_and_images([f[None] for f in found.modes])
        # Delaying the pump and the LO together changes nothing, so the pump sets the clock.
        pump = (
            pump * np.exp(-1j * mean_delay(sums, turns_of(pump)) * sums)
            if np.iscomplexobj(pump)
            else pump
        )
        pump = pump * np.conj(peak := pump[np.abs(pump).argmax()]) / abs(peak)
        pumped = with_origin(fringe.pumped(pump), *(axis.origin.condition for axis in state.axes))
        with caught_warnings() as caught:
            optimum = optimize(pumped, seed=seed, **options)
        signal, starts = optimum.eigenvalue / state.norm, [f[None] for f in optimum.modes]
        if signal <= (found.best.value or 0) * (1 + tuning.SAME_VALUE):
            break
    for warning in caught:
        warn(str(warning), type(warning))
    ascending = slice(None, None, -1 if step < 0 else 1)
    return BestPump((first + step * sums)[ascending], pump[ascending], signal, optimum, pumped)


def _lattice(state: State) -> tuple[float, float, list[Array]]:
    """The first sum of frequencies, their step, and each party's points as counts of that step."""
    grids = [
        Grid(np.arange(dim)) if grid is None else additive_grid(grid, "best_pump")
        for _, dim, grid, _ in state.axes
    ]
    if len({grid.unit for grid in grids} - {None}) > 1:
        grids = [angular_grid(grid, "best_pump") for grid in grids]
    steps = [float(grid[-1] - grid[0]) / max(len(grid) - 1, 1) for grid in grids]
    first, step, ranks = 0.0, max(steps, key=abs), []
    for axis, grid, own in zip(state.axes, grids, steps, strict=True):
        if np.abs(grid - grid[0] - own * np.arange(axis.dim)).max() > _UNIFORM * abs(own):
            raise ValueError(
                "best_pump needs a uniform grid of frequencies, on which their sums are uniform "
                "too. One that is uniform in wavelength is not: build the response on a "
                "numpy.linspace of frequencies"
            )
        if abs(abs(own) - abs(step)) * (axis.dim - 1) > _UNIFORM * abs(step):
            raise ValueError(
                f"best_pump needs the same step on every party's grid, not {abs(own):.9g} and "
                f"{abs(step):.9g}: build the response on grids such as centre + step·arange(n)"
            )
        direction = -1 if own * step < 0 else 1
        ranks.append(np.arange(axis.dim)[::direction])
        first += axis.photons * float(grid[::direction][0])
    return first, step, ranks
