"""From an emitter's operators to the state of its photons."""

from typing import Any

import numpy as np

from symlo._grid.points import Grid, as_grid, changed, is_time
from symlo._infra import checks, units
from symlo._infra.checks import Array
from symlo._infra.threads import blas_at_most
from symlo._sources.emitters import operators
from symlo._sources.emitters.bins import BinTensors, automatic_widths
from symlo._sources.emitters.levels import ladders
from symlo._tensor.matrix_product.chain import BinChain
from symlo._tensor.matrix_product.counting import Dynamics
from symlo._tensor.matrix_product.tensor import MatrixProduct
from symlo._tensor.parties.mixture import Mixture

_UNLIKELY = 1e-12  # A pair of an initial and a final state is left out if it is no more likely.
_ROUNDING = 1e-9  # A wall of a bin that is this share of a width from the time 0 lies there.
_LEAST_HELD = 1e-100  # Bins that hold less of the emission have missed it altogether.


def emitter(hamiltonian: Any, jump: Any, initial: Any, grid: Any = "auto") -> Any:
    """The photons that a system sends into one guide, from the time 0 on, over bins of time.

    The state has the norm of the whole emission, which is 1. So an overlap is that of an LO which
    is constant on each bin with all of the light, and the photon statistics are exact for that LO.

    Args:
        hamiltonian: H in rad/s, in the frame of the carrier. It is an array, a sparse matrix or a
            Qobj of QuTiP, or 0 for none.
        jump: L in 1/√s, which acts on the system when a photon leaves, such as √κ·a for a cavity.
        initial: The system's state vector, or its density matrix.
        grid: The middles of the bins, in s unless a `Grid` has another unit of time. "auto" chooses
            bins that give the best overlap to 2e-4.

    Returns:
        A `MatrixProduct`. If the system starts or ends in one of several states, it is a `Mixture`.

    Examples:
        >>> rates = np.arange(1, 6) * np.arange(5, 0, -1)  # five atoms that decay together
        >>> light = symlo.emitter(0, np.diag(np.sqrt(rates), 1), np.eye(6)[5])
        >>> round(symlo.optimize(light).eta, 3)
        0.915
    """
    if isinstance(grid, str):
        checks.choice(grid, "grid", ["auto"])
    else:
        grid, walls = _given_bins(grid)
    with blas_at_most(1):
        each = list(map(BinTensors, ladders(*operators.checked(hamiltonian, jump, initial))))
    if isinstance(grid, str):
        widths = automatic_widths(each)
        walls, durations = np.r_[0, np.cumsum(widths)], np.r_[0, widths]
        # A function is smooth within each run of equal bins.
        edges = walls[1:-1][np.diff(widths) != 0]
        grid = Grid(walls[:-1] + widths / 2, widths, "s", edges=edges)
    else:
        widths = np.diff(walls)
        durations = np.diff(np.maximum(walls, 0), prepend=0)
    states, chances = [], []
    for tensors in each:
        drift, leaving, initials = tensors.ladder
        bins, waiting = list(map(tensors, durations[1:])), tensors(durations[0]).values[0, -1]
        for row in initials:
            if (chance := float(np.vdot(row, row).real)) > _UNLIKELY:
                row = row / chance**0.5
                chain = BinChain(bins, row @ waiting, np.sqrt(durations[1:] / widths))
                dynamics = Dynamics(drift, leaving, row, durations, widths)
                states.append(MatrixProduct._of(chain, grid, 0.0, dynamics))
                chances.append(chance)
    if max(state._chain.squared_norm for state in states) < _LEAST_HELD:
        raise ValueError(
            f"the bins from {walls[0]:.3g} to {walls[-1]:.3g} s hold none of the emission. The "
            'operators must be in rad/s and 1/√s, and grid="auto" finds the right times'
        )
    return states[0] if len(states) == 1 else Mixture._unphased(states, np.array(chances))


def _given_bins(given: Any) -> tuple[Grid, Array]:
    """The grid with a unit, and the walls of its bins in s."""
    grid = as_grid(given)
    if grid.unit is None:
        grid = changed(grid, unit="s")
    if not is_time(grid):
        raise ValueError(f"an emitter's grid must hold times, but its unit is {grid.unit}")
    walls = grid[0] - grid.weights[0] / 2 + np.r_[0, np.cumsum(grid.weights)]
    if (grid <= walls[:-1]).any() or (grid >= walls[1:]).any():
        raise ValueError(
            "an emitter's grid must hold the middles of ascending bins, with no gap between them"
        )
    walls += grid.time_zero or 0
    walls[np.abs(walls) < _ROUNDING * grid.weights.min()] = 0
    return grid, walls * (units.seconds_in(grid.unit or "s") or 1)
