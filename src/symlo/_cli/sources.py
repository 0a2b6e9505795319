"""The models as the command line knows them: plain values, the grid included."""

from argparse import Namespace
from typing import Any

from symlo._cli.errors import UsageError
from symlo._sources import MODELS
from symlo._tensor.protocol import Tensor

COMMANDS = {name: model.command for name, model in MODELS.items() if model.command}


def given_parameters(args: Namespace, source: str, varied: str | None = None) -> dict[str, Any]:
    """The value of each parameter but the varied one."""
    values = {}
    for parameter in COMMANDS[source].flags:
        value = getattr(args, parameter.name)
        if parameter.name == varied:
            if value is not None:
                raise UsageError(f"--{parameter.flag} is being varied, so it cannot also be set")
        elif value is None and parameter.default is None:
            raise UsageError(f"--{parameter.flag} is required, unless it is the one you --vary")
        else:
            values[parameter.name] = parameter.default if value is None else value
    return values


def check(source: str, parameters: dict[str, Any]) -> None:
    """Raise what `build` would for a value out of range, without building anything."""
    MODELS[source].__wrapped__(**COMMANDS[source].keywords(**parameters))


def build(family: str, **parameters: Any) -> Tensor:
    """One point of a sweep. Sweep files hold this function's name and its keywords."""
    return MODELS[family](**COMMANDS[family].keywords(**parameters))
