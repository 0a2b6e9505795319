"""The flags that describe the loss and the detector, and the measurement that follows from them."""

import argparse
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

import symlo
from symlo._cli import lists, tables
from symlo._infra import checks, units
from symlo._optics.light import Light
from symlo._optics.transmission import checked_efficiency, sampled_transmission
from symlo._solve.objectives import NAMES
from symlo._sources.flags import UsageError
from symlo._tensor.parties.mixture import parts_of
from symlo._tensor.parties.parts import checked_herald

SIGMAS = 5  # This many standard deviations count as a detection.
PAIR_COLUMNS = "least_noise_dB", "most_noise_dB", "mean_photons"
_STRENGTHS = "conversion", "gamma"


def add_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("detector", lists.HELP)
    group.add_argument(
        "--transmission",
        metavar="X",
        help="the power that reaches the detector, as in 80%% or 1dB, or a file with a measured "
        "transmission. A bare number is the amplitude, which is the root of that share",
    )
    tables.add_flags(group, "transmission", "spectrum")
    group.add_argument("--efficiency", metavar="X", help="the detector's (default: 1)")
    group.add_argument("--objective", choices=NAMES, help="what to maximise (default: overlap)")
    group.add_argument(
        "--epsilon",
        metavar="X",
        help="the state's amplitude beside the vacuum, or 'norm' if it was saved at its true size",
    )
    group.add_argument(
        "--conditional",
        action="store_true",
        help="take the objective given that every photon was made, and passed the source's filter",
    )
    group.add_argument(
        "--repetition-rate",
        metavar="F",
        help="of the pump, as in 80MHz, for the time that a detection takes",
    )
    group = command.add_argument_group("herald")
    group.add_argument("--herald", type=int, metavar="K", help="the party that is counted, from 0")
    group.add_argument(
        "--clicks", type=int, metavar="N", help="the detectors that must all fire (default: 1)"
    )
    group.add_argument("--herald-efficiency", type=float, metavar="X", help="(default: 1)")
    group.add_argument(
        "--dark",
        type=float,
        metavar="X",
        help="a detector's dark counts in each pulse (default: 0)",
    )


def herald(args: argparse.Namespace) -> dict[str, Any] | None:
    """The arguments of `heralded`, checked now."""
    given = {"clicks": args.clicks, "efficiency": args.herald_efficiency, "dark": args.dark}
    given = {name: value for name, value in given.items() if value is not None}
    if args.herald is None:
        if given:
            raise UsageError("--clicks, --herald-efficiency and --dark need --herald, the party")
        return None
    checked_herald(**{"clicks": 1, "efficiency": 1, "dark": 0} | given)
    return {"party": args.herald, **given}


def heralded(jsa: Any, arguments: dict[str, Any] | None) -> Any:
    if arguments is None:
        return jsa
    if len(jsa.photons) < 2:
        raise UsageError("--herald needs several parties, as with --photons 1,1")
    return jsa.heralded(**arguments)


def transmission_files(args: argparse.Namespace) -> list[str | None]:
    """Each item of the flag, or None where that is a number."""
    return [item if _amplitude(item) is None else None for item in lists.items(args.transmission)]


def flat_transmissions(args: argparse.Namespace) -> list[float | None]:
    """The share of the power for each item of the flag, or None where that is no number."""
    amplitudes = map(_amplitude, lists.items(args.transmission))
    return [None if amplitude is None else amplitude**2 for amplitude in amplitudes]


def _amplitude(text: str | None) -> float | None:
    """That of a number, of a share of the power in percent, or of a loss in dB of either sign."""
    number, unit, _ = [*re.split(r"(?i)(%|db)\s*$", text or ""), "", ""][:3]
    if not _is_number(number):
        return None
    if unit == "%":
        if not 0 < (share := float(number) / 100) <= 1:
            raise UsageError(f"--transmission must lie above 0% and at most at 100%, not {text}")
        return math.sqrt(share)
    return 10 ** (-abs(float(number)) / 20) if unit else float(number)


def _is_number(text: Any) -> bool:
    with suppress(TypeError, ValueError):
        float(text)
        return True
    return False


def options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `optimize`, checked now because the tensor may take long to build."""
    each, efficiency = lists.split(args, ["transmission", "transmission_unit"]), efficiencies(args)
    has_file = any(transmission_files(args))
    transmissions = tuple(_transmission(own, has_file) for own in each)
    # No efficiency changes the overlap of several parties.
    is_unused = isinstance(efficiency, tuple) and args.objective != "squeezing"
    given = {
        "transmission": transmissions if len(each) > 1 else transmissions[0],
        "efficiency": None if is_unused or not args.efficiency else efficiency,
        "objective": args.objective,
        "epsilon": _epsilon(args) if args.objective or args.herald is not None else None,
        "conditional": args.conditional or None,
    }
    return {name: value for name, value in given.items() if value is not None}


def _transmission(args: argparse.Namespace, any_has_file: bool) -> Any:
    text, amplitude = args.transmission, _amplitude(args.transmission)
    if text is not None and amplitude is None:
        return tables.read(args, "transmission", "spectrum", text)
    if not any_has_file:
        tables.read(args, "transmission", "spectrum", None)  # This refuses a file's other flags.
    if amplitude is not None:
        sampled_transmission(amplitude, 1)
    return amplitude


def efficiencies(args: argparse.Namespace) -> float | tuple[float, ...]:
    if args.efficiency is None:
        return 1.0
    each = ["1" if item is None else item for item in lists.items(args.efficiency)]
    if not all(map(_is_number, each)):
        raise UsageError(f"argument --efficiency: invalid float value: {args.efficiency!r}")
    values = tuple(checked_efficiency(float(item)) for item in each)
    return values if len(values) > 1 else values[0]


def _epsilon(args: argparse.Namespace) -> float | None:
    if args.epsilon in (None, "norm"):
        return None
    try:
        return checks.real(float(args.epsilon), "--epsilon", positive=True)
    except ValueError:
        raise UsageError(
            f"--epsilon must be a positive number or 'norm', not {args.epsilon!r}"
        ) from None


def check_parties(args: argparse.Namespace, count: int) -> None:
    for flag in ("transmission", "efficiency"):
        lists.for_parties(lists.items(getattr(args, flag)), count, f"--{flag}")


@dataclass(frozen=True)
class Measurement:
    """What the detector reads of a source of a known size. It is also the `measure` of a sweep.

    Attributes:
        epsilon: None stands for the state's own norm.
        rate: The pulses in each second, if they are known.
        efficiency: That of all detectors, or of each party's.
    """

    epsilon: float | None
    rate: float | None
    efficiency: float | tuple[float, ...]

    @classmethod
    def of(cls, args: argparse.Namespace) -> "Measurement | None":
        """None if nothing tells the size of the state."""
        given = (x for x in _STRENGTHS if getattr(args, x, None) or getattr(args, "vary", 0) == x)
        sized = next(given, None)
        if sized and args.epsilon is not None:
            raise UsageError(f"--{sized} and --pump-energy give epsilon: drop --epsilon")
        if not sized and args.epsilon is None:
            if args.repetition_rate is not None:
                own = "--conversion and --pump-energy, or " * hasattr(args, "conversion")
                raise UsageError(
                    f"--repetition-rate needs the size of the state: give {own}--epsilon"
                )
            return None
        epsilon, rate = _epsilon(args), None
        if args.repetition_rate is not None:
            angular = units.quantity(args.repetition_rate, "Hz", "--repetition-rate")
            rate = checks.real(angular / (2 * math.pi), "--repetition-rate", positive=True)
        return cls(epsilon, rate, efficiencies(args))

    def __call__(self, jsa: Any, best: symlo.Optimum) -> dict[str, float]:
        if not all(part.has_phase for part in parts_of(jsa)):
            return self._heralded(jsa, best)
        epsilon = jsa.norm() if self.epsilon is None else self.epsilon
        shots = symlo.homodyne(jsa, best, epsilon=epsilon, efficiency=self.efficiency).shots(SIGMAS)
        figures = {"epsilon": epsilon, "shots": shots}
        figures |= {} if self.rate is None else {"seconds": shots / self.rate}
        if jsa.order == 2:
            figures |= dict.fromkeys(PAIR_COLUMNS, math.nan)
            # The fringe of a weak source is known even where these are not.
            with suppress(ValueError):
                noise = symlo.squeezing(jsa, best, epsilon, efficiency=self.efficiency)
                figures |= zip(PAIR_COLUMNS, noise, strict=False)
                figures["mean_photons"] = float(np.ravel(symlo.mean_photons(jsa, epsilon))[0])
        return figures

    def _heralded(self, jsa: Any, best: symlo.Optimum) -> dict[str, float]:
        light = Light(jsa, self.epsilon)
        if light.epsilon is None or not all(part.heralds for part in light.parts):
            raise ValueError("this heralded state does not know the size of its source")
        chance = sum(part.probability * part.chance(gain or 0) for part, gain in light.each)
        figures = {"epsilon": abs(light.epsilon), "chance": chance}
        figures |= {} if self.rate is None else {"heralds_per_second": chance * self.rate}
        if len(jsa.photons) > 1:
            return figures
        seen = symlo.homodyne(jsa, best, epsilon=self.epsilon, efficiency=self.efficiency)
        exact = float(seen.photon_probabilities[jsa.order])
        return figures | {"probability": exact, "negativity": seen.negativity}
