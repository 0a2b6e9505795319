"""The outcome of one start."""

from dataclasses import dataclass, field

from symlo._infra.checks import Array


@dataclass(frozen=True, eq=False)
class Run:
    """The outcome of one start.

    Attributes:
        start: Where it began, such as "hosvd 0", "random 3" or "given 1".
        eta: The overlap it reached.
        mode: The unit LO it reached, or with several parties their LOs end to end.
        residual: ‖ψ·conj(f)^(N−1) − ηf‖ there.
        converged: Whether it stopped because it met its tolerance.
        contractions: How many contractions it took.
        history: One dict of numbers per iteration, stage or hop. Each has the key "eta",
            or "value" if the objective was not the overlap.
        value: What it reached of such an objective, and otherwise None.
    """

    start: str
    eta: float
    mode: Array = field(repr=False)
    residual: float
    converged: bool
    contractions: int
    history: tuple[dict[str, float], ...] = field(repr=False)
    value: float | None = None
