"""The true size ε of a down-converted state, from the efficiency of the reverse process.

With perfect phase matching and no loss, continuous waves of the powers P_j make C·L²·Π P_j^N_j at
the pump's frequency Ω. A pump pulse of the energy U, with ∫|α|²dω = 1, then gives

    |ε|² = C·U · Π N_j!·(ħω_j)^N_j / (ħΩ)² · (2π)^(1−N) · ∫|α·Φ·Πh|² dω^N,

where Φ is the integral over z, which is L at phase matching.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from symlo._infra import checks
from symlo._infra.units import REDUCED_PLANCK
from symlo._sources.curves import Amplitude

# No source of photons takes this many J in a pulse, and 1 nJ is often typed as 1.
_MOST_ENERGY = 0.5
# C is about k²/P^(N−1), with the wave number k of light, and the power P at which the nonlinear
# polarisation would match the linear one. That lies between 1 W, in the best of all guides, and
# 1e22 W, for a wide beam in a weak crystal.
_SQUARED_WAVE_NUMBER, _MOST_POWER = 1e13, 1e22
_LEAST_SIZE = 1e-250  # A state of a smaller norm cannot be worked with in doubles.
_ROUNDED_ONE = 1 + 1e-9  # A filter's peak of 1 may come out of a formula as this.


@dataclass(frozen=True)
class Rate:
    """What turns the norm of a source's formula into ε.

    Attributes:
        log_factor: The logarithm of their ratio.
        pump_photons: Their number in a pulse.
    """

    log_factor: float
    pump_photons: float

    def epsilon(self, log_norm: float) -> float:
        log_epsilon = log_norm + self.log_factor
        if 2 * log_epsilon > math.log(self.pump_photons):
            raise ValueError(
                f"conversion and pump_energy give 1e{2 * log_epsilon / math.log(10):.0f} emissions "
                f"from the {self.pump_photons:.1g} photons of a pump pulse. "
                "Both must be in SI units"
            )
        if log_epsilon < math.log(_LEAST_SIZE):
            raise ValueError(
                f"the source's amplitude ε is about 1e{log_epsilon / math.log(10):.0f}, which is "
                "too small for a float: leave out conversion and pump_energy"
            )
        return math.exp(log_epsilon)


def rate_of(
    conversion: float | None,
    energy: float | None,
    length: float,
    pump: Amplitude,
    parties: Sequence[tuple[int, Amplitude]],
) -> Rate | None:
    """`parties` has the photons and the filter of each. None stands for a normalised state."""
    if conversion is None and energy is None:
        return None
    if conversion is None:
        raise ValueError(
            "pump_energy needs conversion, the measured efficiency of the reverse process: an "
            "energy alone does not say how many photons are made"
        )
    if energy is None:
        raise ValueError("conversion needs pump_energy, the energy of one pump pulse in J")
    order = sum(photons for photons, _ in parties)
    conversion = _checked_conversion(conversion, order)
    if (energy := checks.real(energy, "pump_energy", positive=True)) > _MOST_ENERGY:
        raise ValueError(f"pump_energy must be in J, so {energy:g} is too much: 1 nJ is 1e-9")
    log_square = math.log(conversion) + math.log(energy) - pump.log_energy()
    log_square += 2 * math.log(length / REDUCED_PLANCK / pump.centre)
    log_square += (1 - order) * math.log(2 * math.pi)
    for photons, passed in parties:
        if passed.table:
            passed.table._warn_if_unscaled("filter")
        if passed.largest > _ROUNDED_ONE:
            raise ValueError(
                f"filter reaches {passed.largest:.6g}, but a transmission above 1 would be gain. "
                "With conversion its scale counts: give the root of the share of power that passes"
            )
        log_square += math.lgamma(photons + 1) + photons * math.log(REDUCED_PLANCK * passed.centre)
    return Rate(log_square / 2, energy / (REDUCED_PLANCK * pump.centre))


def _unit(order: int) -> str:
    return "1/m²" if order == 1 else f"1/(W{f'^{order - 1}' * (order > 2)}·m²)"


def _checked_conversion(conversion: float, order: int) -> float:
    conversion = checks.real(conversion, "conversion", positive=True)
    weakness = math.log(_SQUARED_WAVE_NUMBER) - math.log(conversion)
    if not 0 <= weakness <= max(order - 1, 1) * math.log(_MOST_POWER):
        raise ValueError(
            f"conversion must be in {_unit(order)}, and no guide has {conversion:g}. "
            "It is the power made, over the squared length and the powers that make it, and not "
            "the material's d or χ. For pairs, 1 %/W/cm² is 100"
        )
    return conversion
