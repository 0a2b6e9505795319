"""The pump that gives a weak source its strongest homodyne fringe."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._analysis.optimize import optimize
from symlo._analysis.optimum import Optimum
from symlo._analysis.solve import SolveOptions, solve
from symlo._grid.continuum import mean_delay
from symlo._grid.frequencies import additive_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._infra.warnings import caught_warnings, warn
from symlo._search import tuning
from symlo._search.pumps import Fringe
from symlo._state.state import TensorState
from symlo._tensor.abilities import collective
from symlo._tensor.protocol import JSA, Tensor

# This share of a step is more than a file's rounding, and too little to move a sum.
_UNIFORM = 1e-6
_MOST_ROUNDS = 5  # A second is needed only if the search for both missed what that for one finds.


@dataclass(frozen=True, eq=False)
class BestPump(Displayed):
    """The pump and the LO that together give the largest fringe for a given pump energy.

    Attributes:
        frequencies: The N(n − 1) + 1 values of Σω, ascending. They are in the grid's unit, or in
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
    jsa: Tensor = field(repr=False)

    def _figures(self) -> dict[str, object]:
        return {"signal": self.signal, **self.optimum._figures()}


def best_pump(response: JSA, *, seed: int = 0, **options: Any) -> BestPump:
    """Design the pump together with the LO.

    Args:
        response: The source under a flat pump, on a uniform grid.
        seed: For the random starts.
        **options: `bound`, `budget` and `progress`, for the `optimize` of the resulting state.
    """
    if unknown := options.keys() - {"bound", "budget", "progress"}:
        raise TypeError(f"best_pump got an unexpected keyword argument {min(unknown)!r}")
    return _best_pump(response, seed, **options)


@collective
def _best_pump(jsa: JSA, seed: int, **options: Any) -> BestPump:
    rng, state = checks.generator(seed), TensorState(jsa)
    indices = np.arange(state.dim)
    grid = (
        indices * 1.0 if state.grid is None else np.asarray(additive_grid(state.grid, "best_pump"))
    )
    step = (grid[-1] - grid[0]) / max(state.dim - 1, 1)
    if np.abs(grid - grid[0] - step * indices).max() > _UNIFORM * abs(step):
        raise ValueError(
            "best_pump needs a uniform grid of frequencies, on which their sums are uniform too. "
            "One that is uniform in wavelength is not: build the response on a numpy.linspace of "
            "frequencies"
        )
    sums = np.arange(state.order * (state.dim - 1) + 1)
    fringe, starts = Fringe(state), None
    for _ in range(_MOST_ROUNDS):
        best = solve(state, None, fringe, SolveOptions(rng, starts=starts, bound=None)).best
        (pump,), _ = fringe.pumps_and_images(best.mode[None])
        # Delaying the pump and the LO together changes nothing, so the pump sets the clock.
        pump = pump * np.exp(-1j * mean_delay(sums, pump) * sums) if np.iscomplexobj(pump) else pump
        pump = pump * np.conj(peak := pump[np.abs(pump).argmax()]) / abs(peak)
        pumped = fringe.response.pumped(pump)
        with caught_warnings() as caught:
            optimum = optimize(pumped, seed=seed, **options)
        signal, starts = optimum.eigenvalue / state.norm, [optimum.mode[None]]
        if signal <= (best.value or 0) * (1 + tuning.SAME_VALUE):
            break
    for warning in caught:
        warn(str(warning), type(warning))
    ascending = slice(None, None, -1 if step < 0 else 1)
    frequencies = state.order * grid[0] + step * sums
    return BestPump(frequencies[ascending], pump[ascending], signal, optimum, pumped)
