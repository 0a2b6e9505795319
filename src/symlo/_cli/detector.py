"""The flags that describe the loss and the detector, and the measurement that follows from them."""

import argparse
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import symlo
from symlo._cli import lists, tables
from symlo._infra import checks, units
from symlo._optics.transmission import checked_efficiency, sampled_transmission
from symlo._solve.objectives import NAMES
from symlo._sources.flags import UsageError

SIGMAS = 5  # This many standard deviations count as a detection.
_STRENGTHS = "conversion", "gamma"


def add_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("detector", lists.HELP)
    group.add_argument(
        "--transmission",
        metavar="X",
        help="the amplitude that reaches the detector, which is the root of the share of the "
        "power, or a file with a measured transmission",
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
        "--repetition-rate",
        metavar="F",
        help="of the pump, as in 80MHz, for the time that a detection takes",
    )


def transmission_files(args: argparse.Namespace) -> list[str | None]:
    """Each item of the flag, or None where that is a number."""
    return [None if _is_number(item) else item for item in lists.items(args.transmission)]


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
    given = {
        "transmission": transmissions if len(each) > 1 else transmissions[0],
        # The search of several parties is for their overlap, which no efficiency changes.
        "efficiency": None if isinstance(efficiency, tuple) or not args.efficiency else efficiency,
        "objective": args.objective,
    }
    return {name: value for name, value in given.items() if value is not None}


def _transmission(args: argparse.Namespace, any_has_file: bool) -> Any:
    text = args.transmission
    if text is not None and not _is_number(text):
        return tables.read(args, "transmission", "spectrum", text)
    if not any_has_file:
        tables.read(args, "transmission", "spectrum", None)  # This refuses a file's other flags.
    if text is not None:
        sampled_transmission(text := float(text), 1)
    return text


def efficiencies(args: argparse.Namespace) -> float | tuple[float, ...]:
    if args.efficiency is None:
        return 1.0
    each = ["1" if item is None else item for item in lists.items(args.efficiency)]
    if not all(map(_is_number, each)):
        raise UsageError(f"argument --efficiency: invalid float value: {args.efficiency!r}")
    values = tuple(checked_efficiency(float(item)) for item in each)
    return values if len(values) > 1 else values[0]


def check_parties(args: argparse.Namespace, count: int) -> None:
    for flag in ("transmission", "efficiency"):
        lists.for_parties(lists.items(getattr(args, flag)), count, f"--{flag}")


@dataclass(frozen=True)
class Measurement:
    """The fringe of a weak source. It is also the `measure` of a sweep.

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
        epsilon = rate = None
        if args.epsilon not in (None, "norm"):
            try:
                epsilon = checks.real(float(args.epsilon), "--epsilon", positive=True)
            except ValueError:
                raise UsageError(
                    f"--epsilon must be a positive number or 'norm', not {args.epsilon!r}"
                ) from None
        if args.repetition_rate is not None:
            angular = units.quantity(args.repetition_rate, "Hz", "--repetition-rate")
            rate = checks.real(angular / (2 * math.pi), "--repetition-rate", positive=True)
        return cls(epsilon, rate, efficiencies(args))

    def __call__(self, jsa: Any, best: symlo.Optimum) -> dict[str, float]:
        epsilon = jsa.norm() if self.epsilon is None else self.epsilon
        shots = symlo.homodyne(jsa, best, epsilon=epsilon, efficiency=self.efficiency).shots(SIGMAS)
        figures = {"epsilon": epsilon, "shots": shots}
        return figures if self.rate is None else figures | {"seconds": shots / self.rate}
