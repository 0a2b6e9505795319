"""The flags that describe the loss and the detector, and the measurement that follows from them."""

import argparse
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import symlo
from symlo._analysis.objectives import NAMES
from symlo._analysis.transmission import Transmission, checked_efficiency
from symlo._cli import tables
from symlo._cli.errors import UsageError
from symlo._infra import checks, units
from symlo._tensor.protocol import Axis

SIGMAS = 5  # This many standard deviations count as a detection.


def add_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("detector")
    group.add_argument(
        "--transmission",
        metavar="X",
        help="the amplitude that reaches the detector, which is the root of the share of the "
        "power, or a file with a measured transmission",
    )
    tables.add_flags(group, "transmission", "spectrum")
    group.add_argument("--efficiency", type=float, metavar="X", help="the detector's (default: 1)")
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


def transmission_file(args: argparse.Namespace) -> str | None:
    """The flag's text, unless that is a number."""
    with suppress(TypeError, ValueError):
        float(args.transmission)
        return None
    return args.transmission


def options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `optimize`, checked now because the tensor may take long to build."""
    checked_efficiency(1 if args.efficiency is None else args.efficiency)
    transmission = tables.read(args, "transmission", "spectrum", path := transmission_file(args))
    if path is None and args.transmission is not None:
        Transmission(transmission := float(args.transmission), [Axis(1, 1, None)])
    given = {
        "transmission": transmission,
        "efficiency": args.efficiency,
        "objective": args.objective,
    }
    return {name: value for name, value in given.items() if value is not None}


@dataclass(frozen=True)
class Measurement:
    """The fringe of a weak source. It is also the `measure` of a sweep.

    Attributes:
        epsilon: None stands for the state's own norm.
        rate: The pulses in each second, if they are known.
    """

    epsilon: float | None
    rate: float | None

    @classmethod
    def of(cls, args: argparse.Namespace) -> "Measurement | None":
        """None if nothing tells the size of the state."""
        sized = getattr(args, "conversion", None) or getattr(args, "vary", None) == "conversion"
        if sized and args.epsilon is not None:
            raise UsageError("--conversion and --pump-energy give epsilon: drop --epsilon")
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
        return cls(epsilon, rate)

    def __call__(self, jsa: Any, best: symlo.Optimum) -> dict[str, float]:
        epsilon = jsa.norm() if self.epsilon is None else self.epsilon
        loss: dict[str, Any] = {"efficiency": best.efficiency, "transmission": best._transmissions}
        shots = symlo.homodyne(jsa, best, epsilon=epsilon, **loss).shots(SIGMAS)
        figures = {"epsilon": epsilon, "shots": shots}
        return figures if self.rate is None else figures | {"seconds": shots / self.rate}
