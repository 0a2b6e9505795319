"""What `optimize` returns."""

from dataclasses import dataclass, field

from symlo._infra.checks import Array
from symlo._search.run import Run


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best local oscillator found. Overlaps and bounds are those of the normalised state.

    Attributes:
        eta: The overlap, from 0 to 1.
        eigenvalue: eta·‖ψ‖.
        mode: The unit LO vector f, with the phase that makes the overlap real and positive.
        spectrum: mode/√w, the LO as a function of frequency. Without a grid it equals `mode`.
        grid: The tensor's grid, or None.
        order: The number of photons.
        residual: ‖ψ·conj(f)^(N−1) − ηf‖.
        upper_bound: No LO has a larger overlap. It is 1 if the bounds were skipped.
        bound_method: The bound that gave `upper_bound`, or None if they were skipped.
        proven: Whether upper_bound − eta ≤ 1e-8, so that `mode` is a global optimum.
        fidelity: |⟨u₀|f⟩|², with u₀ the leading HOSVD mode.
        converged: Whether residual ≤ 1e-10.
        method: The `method` that was asked for.
        runs: Each start's outcome and history.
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
