"""The models as the command line knows them: plain values, the grid included."""

import math
from argparse import ArgumentTypeError, Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from symlo._cli import tables
from symlo._cli.errors import UsageError
from symlo._infra import units
from symlo._sources import MODELS
from symlo._sources.flags import CONVERSION, Flag
from symlo._tensor.protocol import Tensor

COMMANDS = {name: model.command for name, model in MODELS.items() if model.command}


def value_of(flag: Flag, text: str) -> Any:
    """What a word on the command line stands for. A table is still a path.

    So is a conversion efficiency still text, until `with_photons` has settled its unit.
    """
    if text in flag.words or flag.unit in (*tables.KINDS, CONVERSION):
        return text
    try:
        if flag.unit in (None, "count"):
            return int(text) if flag.unit else float(text)
        return units.quantity(text, flag.unit, "it")
    except ValueError as error:
        plain = {None: f"invalid float value: {text!r}", "count": f"invalid int value: {text!r}"}
        words = "".join(f", or {word!r}" for word in flag.words)
        raise ArgumentTypeError(plain.get(flag.unit, f"{error}{words}")) from None


def with_photons(flag: Flag, args: Namespace) -> Flag:
    """The flag with its unit for this number of photons."""
    if flag.unit != CONVERSION:
        return flag
    if args.photons is None:
        raise UsageError(f"--{flag.flag} needs --photons, on which its unit depends")
    watts = {0: "", 1: "/W"}.get(args.photons - 1, f"/W{args.photons - 1}")
    return replace(flag, unit=f"1{watts}/m2")


def given_parameters(args: Namespace, source: str, varied: str | None = None) -> dict[str, Any]:
    """The value of each parameter but the varied one. Tables are read, so a sweep sees edits."""
    values = {}
    for flag in COMMANDS[source].flags:
        value = getattr(args, flag.name)
        if flag.unit in tables.KINDS:
            value = tables.read(args, flag.flag, flag.unit, value)
        if flag.name == varied:
            if value is not None:
                raise UsageError(f"--{flag.flag} is being varied, so it cannot also be set")
        elif value is not None and flag.unit == CONVERSION:
            try:
                values[flag.name] = value_of(with_photons(flag, args), value)
            except ArgumentTypeError as error:
                raise UsageError(f"argument --{flag.flag}: {error}") from None
        elif value is not None:
            values[flag.name] = value
        elif flag.required:
            raise UsageError(f"--{flag.flag} is required, unless it is the one you --vary")
        elif flag.default is not None:
            values[flag.name] = flag.default
    sized = [
        name for name in ("points", "half_width") if getattr(args, name, None) or name == varied
    ]
    if "grid" in values and sized:
        raise UsageError(f"--grid auto chooses the grid: drop --{sized[0].replace('_', '-')}")
    return values


def input_files(args: Namespace, source: str) -> dict[str, str | None]:
    files = (flag for flag in COMMANDS[source].flags if flag.unit in tables.KINDS)
    return {f"--{flag.flag}": getattr(args, flag.name) for flag in files}


def is_conditional(parameters: dict[str, Any]) -> bool:
    """Whether these flags give the source a filter or a lossy guide."""
    index = parameters.get("signal_index")
    is_lossy = index is not None and np.imag(index(parameters["wavelength"])) > 0
    is_filtered = math.isfinite(parameters.get("filter_width", math.inf))
    return bool(is_lossy or is_filtered or "filter_spectrum" in parameters)


def check(source: str, parameters: dict[str, Any]) -> None:
    """Raise what `build` would for a value out of range, without building anything."""
    MODELS[source].__wrapped__(**COMMANDS[source].keywords(**parameters))


def build(family: str, **parameters: Any) -> Tensor:
    """One point of a sweep. Sweep files hold this function's name and its keywords."""
    return MODELS[family](**COMMANDS[family].keywords(**parameters))
