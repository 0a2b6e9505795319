"""LOs with fixed moduli in orthonormal modes, and free phases."""

import numpy as np

from symlo._infra.checks import Array
from symlo._search.charts.chart import Chart

_DARK = 1e-14  # A smaller pull on a phase is the rounding error of the contraction.


class Phases(Chart):
    """f = Σ a_p·exp(iθ_p)·q_p, with Σa² = 1. The coordinates are the arc lengths a_p·θ_p."""

    span: Array

    def __init__(self, span: Array, moduli: Array) -> None:
        self.span, self.moduli, self.size = span, moduli, len(moduli)

    def modes(self, points: Array) -> Array:
        return (self.moduli * self.settings(points)) @ self.span.T

    def slope(self, points: Array, modes: Array, gradients: Array) -> tuple[Array, Array]:
        # The curvatures span many decades, as the laser and the JSA do. With these inverses a
        # step turns each phase straight to that of its pull.
        pulls = (gradients @ self.span.conj()) * self.settings(points).conj() + self.moduli
        return pulls.imag, self.moduli / (np.abs(pulls) + _DARK)

    def near(self, modes: Array, rng: np.random.Generator) -> Array:
        return self.moduli * np.angle(modes @ self.span.conj())

    def settings(self, point: Array) -> Array:
        return np.exp(1j * (point / self.moduli))

    def retract(self, points: Array, steps: Array) -> Array:
        # Angles within one turn keep their digits, where a kick has moved a faint pixel far.
        return self.moduli * np.angle(self.settings(points + steps))
