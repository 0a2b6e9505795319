"""The Gaussian state of a source of pairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symlo._grid.points import Grid
from symlo._infra.checks import Array

MOST_SQUEEZED = 7
"""The least variance is a difference of moments of the size exp(2r). This r leaves 3 digits."""


class Outlet(NamedTuple):
    """How some modes of a source leave it, behind its filter.

    Attributes:
        columns: The vector of each mode on the `grid`.
        light: A few columns that show when and where the light is, for the grid's `Basis`.
        cuts: The power that the filter passes at each end, if the modes stop short of its light.
    """

    grid: Grid | None
    columns: Array
    light: Array
    cuts: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Its second moments, over the modes of each party's outlet. All other modes are empty.

    Attributes:
        normal: For each party, ⟨a_k†·a_i⟩ at [i, k].
        anomalous: ⟨a_i·b_k⟩, between the first party and the last.
        beyond: For a party, the mean number of its photons that arrive in none of these modes.
            They are spread so thinly that they come one by one, at random.
    """

    outlets: Sequence[Outlet]
    normal: Sequence[Array]
    anomalous: Array
    beyond: Callable[[int], float] = lambda party: 0.0

    def moments(self, detected: Sequence[Array]) -> tuple[list[float], complex]:
        """⟨A†A⟩ of each party's detected mode, and ⟨AB⟩ of the first and the last."""
        each = zip(self.normal, detected, strict=True)
        means = [max(float(np.vdot(g, normal @ g).real), 0.0) for normal, g in each]
        return means, complex(detected[0].conj() @ self.anomalous @ detected[-1].conj())

    def excess(self, detected: Sequence[Array], phase: complex) -> float:
        """The variance over the vacuum's, less 1, where `phase` is that of the squeezed ⟨AB⟩."""
        means, link = self.moments(detected)
        return means[0] + means[-1] - 2 * (link * np.conj(phase)).real

    def variance(self, detected: Sequence[Array], phase: complex) -> float:
        return 1 + self.excess(detected, phase)

    def inside(self, party: int) -> float:
        """The mean number of a party's photons that arrive in these modes."""
        columns = self.outlets[party].columns
        return float(np.vdot(columns, columns @ self.normal[party]).real)

    @property
    def strongest(self) -> float:
        """The squeezing parameter r of a pure mode that is as bright as the brightest of these."""
        return float(np.arcsinh(max(np.linalg.eigvalsh(self.normal[0])[-1], 0) ** 0.5))

    def check_digits(self) -> None:
        if np.trace(self.normal[0]).real > np.sinh(MOST_SQUEEZED) ** 2:
            check_gain(self.strongest, MOST_SQUEEZED)


def check_gain(r: float, most: float) -> None:
    if not r <= most:
        raise ValueError(
            f"epsilon is too large: it squeezes a mode by r = {r:.3g}, or "
            f"{20 * r / np.log(10):.0f} dB, which no pump could sustain"
        )
