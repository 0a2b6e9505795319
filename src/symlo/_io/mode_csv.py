"""The local oscillator as a table for a pulse shaper."""

import numpy as np

from symlo._grid.frequencies import delay_phases, time_zero
from symlo._solve.optimum import Optimum
from symlo._storage import FilePath, atomic_write


def write_mode_csv(path: FilePath, optimum: Optimum, party: int = 0) -> None:
    """Write a party's spectrum with the columns grid, amplitude, phase, real and imag.

    The phase is in radians, from −π to π, on the clock that all parties share. Without a grid, the
    first column counts the modes from 0.
    """
    if not isinstance(optimum, Optimum):
        raise TypeError(f"optimum must be a result of optimize, not {type(optimum).__name__}")
    lo = optimum._parties[party]
    field = lo.spectrum + 0j  # Adding zero clears the signed zeros that would flip a phase.
    grid = np.arange(field.size) if lo.grid is None else lo.grid
    if delay := time_zero(grid):
        field *= delay_phases(grid, delay)
    columns = (grid, np.abs(field), np.angle(field), field.real, field.imag)
    with atomic_write(path) as file:
        file.write(b"grid,amplitude,phase,real,imag\n")
        for row in zip(*(column.tolist() for column in columns), strict=True):
            file.write(f"{','.join(map(repr, row))}\n".encode())
