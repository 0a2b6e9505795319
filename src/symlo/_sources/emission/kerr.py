"""The pump of four-wave mixing, as its own Kerr effect changes it along the guide."""

from typing import NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._sources.emission.medium import EvenLattice, Medium, widened

_MOST_PHASE = 10  # Beyond this many radians, the Raman effect and higher orders shape the pump.
_BROADENING = 4  # The pump's spectrum may grow by this many widths for each radian.
_SUBSTEPS = 2  # The pump takes this many steps in each half of a segment.
_AT_RIM = 1e-3  # More of the pump's power must not reach the ends of its lattice.


class KerrPump(NamedTuple):
    """It has a row for the middle of each segment of the guide.

    Attributes:
        change: What self-phase modulation adds to the pump's convolution with itself, for each S.
        power: The spectrum of the pump's power times |g|, for each difference of two points.
    """

    change: Array
    power: Array


def kerr_pump(
    medium: Medium, strength: float, sums: EvenLattice, widest: int, count: int
) -> KerrPump:
    """By split steps, for `count` segments and for differences of under `widest` points."""
    assert medium.laser is not None
    (laser, band), phase, step = medium.laser, strength * medium.kerr_phase, sums.step
    if phase > _MOST_PHASE:
        raise ValueError(
            f"the pump's mean nonlinear phase, gamma times its power times the length, is "
            f"{phase:.3g} rad. Beyond {_MOST_PHASE} rad the Kerr effect alone does not describe it"
        )
    lattice = EvenLattice.over(widened(band.core, 2 + _BROADENING * phase), step, sums.offset / 2)
    x, length = lattice.points, 2 * lattice.count + widest
    turns, field = medium.pump_phase(2 * x) / 2, laser(x) + 0j
    entrance, share = field, 1 / (2 * _SUBSTEPS * count)
    half_step = np.exp(0.5j * share * turns)
    places = sums.first - 2 * lattice.first + np.arange(sums.count)
    is_fed = (places >= 0) & (places < 2 * lattice.count - 1)
    sizes, changes, powers = medium.profile.mean_sizes(count), [], []
    for substep in range(2 * _SUBSTEPS * count):
        size = sizes[substep // (2 * _SUBSTEPS)]
        pulse = step * np.fft.fft(field * half_step, length)
        pulse *= np.exp(1j * strength * share * size * np.abs(pulse) ** 2)
        field = np.fft.ifft(pulse)[: len(x)] / step * half_step
        if (substep + 1) % (2 * _SUBSTEPS) == _SUBSTEPS:
            unchanged = entrance * np.exp(1j * turns * share * (substep + 1))
            pulse, linear = step * np.fft.fft([field, unchanged], length)
            changes.append(np.fft.ifft(pulse**2 - linear**2)[places % length] * is_fed / step)
            powers.append(size * np.fft.ifft(np.abs(pulse) ** 2) / step)
    gained = np.abs(field) ** 2 - np.abs(entrance * np.exp(1j * turns)) ** 2
    if (
        gained[np.abs(np.linspace(-1, 1, len(x))) > 0.8].sum()
        > _AT_RIM * np.vdot(field, field).real
    ):
        raise ValueError("the Kerr effect broadens the pump into a continuum, which symlo lacks")
    return KerrPump(np.array(changes), np.array(powers))
