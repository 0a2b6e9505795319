"""The true size ε of a guide's state, from the efficiency of the reverse process, or from γ.

With perfect phase matching and no loss, continuous waves of the powers P_j make C·L²·Π P_j^N_j at
the pump's frequency Ω. A pump pulse of the energy U, with ∫|α|²dω = 1, then gives

    |ε|² = C·U · Π N_j!·(ħω_j)^N_j / (ħΩ)² · (2π)^(1−N) · ∫|α·Φ·Πh|² dω^N,

where Φ is the integral over z, which is L at phase matching. In four-wave mixing α is the pump's
convolution with itself, with ∫|A|²dω = U, and |ε|² = (γ/2π)²·∫|α·Φ·Πh|² dω², over 2 for identical
photons.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from symlo._curves.centred import Amplitude
from symlo._infra import checks
from symlo._infra.units import REDUCED_PLANCK

# No source of photons takes this many J in a pulse, and 1 nJ is often typed as 1.
_MOST_ENERGY = 0.5
# C is about k²/P^(N−1), with the wave number k of light, and the power P at which the nonlinear
# polarisation would match the linear one. That lies between 1 W, in the best of all guides, and
# 1e22 W, for a wide beam in a weak crystal.
_SQUARED_WAVE_NUMBER, _MOST_POWER = 1e13, 1e22
_LEAST_SIZE = 1e-250  # A state of a smaller norm cannot be worked with in doubles.
# Every real γ lies between these, in 1/(W·m), even that of a gas in a hollow fibre.
_LEAST_GAMMA, _MOST_GAMMA = 1e-12, 1e7
_ROUNDED_ONE = 1 + 1e-9  # A filter's peak of 1 may come out of a formula as this.


@dataclass(frozen=True)
class Rate:
    """What turns the norm of a source's formula into ε.

    Attributes:
        log_factor: The logarithm of their ratio.
        pump_photons: Their number in a pulse.
        name: The keyword that gave the strength of the process.
    """

    log_factor: float
    pump_photons: float
    name: str

    def epsilon(self, log_norm: float) -> float:
        log_epsilon = log_norm + self.log_factor
        if 2 * log_epsilon > math.log(self.pump_photons):
            raise ValueError(
                f"{self.name} and pump_energy give 1e{2 * log_epsilon / math.log(10):.0f} "
                f"emissions from the {self.pump_photons:.1g} photons of a pump pulse. "
                "Both must be in SI units"
            )
        if log_epsilon < math.log(_LEAST_SIZE):
            raise ValueError(
                f"the source's amplitude ε is about 1e{log_epsilon / math.log(10):.0f}, which is "
                f"too small for a float: leave out {self.name} and pump_energy"
            )
        return math.exp(log_epsilon)


def rate_of(
    conversion: float | None,
    gamma: float | None,
    energy: float | None,
    length: float,
    laser: Amplitude,
    pump_photons: int,
    parties: Sequence[tuple[int, Amplitude]],
) -> Rate | None:
    """`parties` has the photons and the filter of each. None stands for a normalised state."""
    if pump_photons == 1 and gamma is not None:
        raise ValueError("gamma is the coefficient of four-wave mixing, so it needs pump_photons=2")
    if pump_photons == 2 and conversion is not None:
        raise ValueError("four-wave mixing takes gamma, in 1/(W·m), in place of conversion")
    name, strength = ("conversion", conversion) if pump_photons == 1 else ("gamma", gamma)
    if strength is None and energy is None:
        return None
    if strength is None:
        meaning = "the measured efficiency of the reverse process", "the nonlinear coefficient"
        raise ValueError(
            f"pump_energy needs {name}, {meaning[pump_photons - 1]}: an energy alone does not say "
            "how many photons are made"
        )
    if energy is None:
        raise ValueError(f"{name} needs pump_energy, the energy of one pump pulse in J")
    if (energy := checks.real(energy, "pump_energy", positive=True)) > _MOST_ENERGY:
        raise ValueError(f"pump_energy must be in J, so {energy:g} is too much: 1 nJ is 1e-9")
    for _, passed in parties:
        if passed.table:
            passed.table._require_scale("filter")
        if passed.largest > _ROUNDED_ONE:
            raise ValueError(
                f"filter reaches {passed.largest:.6g}, but a transmission above 1 would be gain. "
                f"With {name} its scale counts: give the root of the share of power that passes"
            )
    log_square = _converted if pump_photons == 1 else _mixed
    log_factor = log_square(strength, energy, length, laser, parties) / 2
    return Rate(log_factor, energy / (REDUCED_PLANCK * laser.centre), name)


def _converted(
    conversion: float,
    energy: float,
    length: float,
    laser: Amplitude,
    parties: Sequence[tuple[int, Amplitude]],
) -> float:
    order = sum(photons for photons, _ in parties)
    log_square = math.log(_checked_conversion(conversion, order)) + math.log(energy)
    log_square -= laser.log_energy()
    log_square += 2 * math.log(length / REDUCED_PLANCK / laser.centre)
    log_square += (1 - order) * math.log(2 * math.pi)
    for photons, passed in parties:
        log_square += math.lgamma(photons + 1) + photons * math.log(REDUCED_PLANCK * passed.centre)
    return log_square


def _mixed(
    gamma: float,
    energy: float,
    length: float,
    laser: Amplitude,
    parties: Sequence[tuple[int, Amplitude]],
) -> float:
    if (order := sum(photons for photons, _ in parties)) != 2:
        raise ValueError(f"gamma gives the rate of pairs, but this source has {order} photons")
    if not _LEAST_GAMMA < (gamma := checks.real(gamma, "gamma", positive=True)) < _MOST_GAMMA:
        raise ValueError(
            f"gamma must be in 1/(W·m), and no guide has {gamma:g}. It is not n₂ or χ³: "
            "1/(W·km) is 1e-3"
        )
    # `TwoPhotonPump` takes the laser with a peak of 1.
    log_scale = math.log(gamma * length * energy) - laser.log_energy() + 2 * math.log(laser.peak)
    return 2 * (log_scale - math.log(2 * math.pi)) - math.log(2) * (len(parties) == 1)


def kerr_phase(pump: Amplitude, laser: Amplitude) -> float:
    """The mean of γ·P·L over the pump's energy, if the pairs' coupling is `pump` itself.

    The pump's convolution with itself is the spectrum of its power, so its norm gives ∫P²dt.
    """
    return math.exp(pump.log_energy() - laser.log_energy() + 2 * math.log(laser.peak))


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
