"""The local oscillator as a table for a pulse shaper."""

import numpy as np

from symlo._curves.curve import row_points
from symlo._grid.frequencies import delay_phases, time_zero
from symlo._grid.points import Grid
from symlo._solve.optimum import Optimum
from symlo._storage import FilePath, atomic_write

MODE_HEADER = "grid,amplitude,phase,real,imag"
_ROWS_PER_PANEL = 16  # This many rows follow a panel's phase, which turns by some 20 radians.


def write_mode_csv(path: FilePath, optimum: Optimum, party: int = 0) -> None:
    """Write a party's spectrum with the columns grid, amplitude, phase, real and imag.

    The phase is in radians, from −π to π, on the clock that all parties share. Without a grid, the
    first column counts the modes from 0.
    """
    if not isinstance(optimum, Optimum):
        raise TypeError(f"optimum must be a result of optimize, not {type(optimum).__name__}")
    lo = optimum._parties[party]
    field = lo.spectrum + 0j  # Adding zero clears the signed zeros that would flip a phase.
    grid = Grid(np.arange(field.size)) if lo.grid is None else lo.grid
    if lo.resolved is not None and lo._has_lo and grid.unit == "rad/s":
        grid = Grid(row_points(lo.lo, _ROWS_PER_PANEL))  # The grid's points may not resolve it.
        field = lo.lo(grid)
    elif delay := time_zero(grid):
        field *= delay_phases(grid, delay)
    columns = (grid, np.abs(field), np.angle(field), field.real, field.imag)
    with atomic_write(path) as file:
        file.write(f"{MODE_HEADER}\n".encode())
        for row in zip(*(column.tolist() for column in columns), strict=True):
            file.write(f"{','.join(map(repr, row))}\n".encode())
