"""The models as the command line knows them: plain values, the grid included."""

import math
import re
from argparse import ArgumentTypeError, Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from symlo._cli import lists, tables
from symlo._cli.detector import heralded
from symlo._infra import units
from symlo._sources import MODELS
from symlo._sources.flags import CONVERSION, Flag, UsageError, per_party
from symlo._tensor.protocol import Composite, Tensor

COMMANDS = {name: model.command for name, model in MODELS.items() if model.command}


def value_of(flag: Flag, text: str) -> Any:
    """What a word on the command line stands for. A table is still a path.

    So is a conversion efficiency still text, until `with_photons` has settled its unit.
    """
    if flag.per_party and flag.is_number and "," in text:
        single = replace(flag, per_party=False)
        values = tuple(item and value_of(single, item) for item in lists.items(text))
        if flag.required and None in values:
            raise ArgumentTypeError(f"every party needs one, but it is {text!r}")
        return values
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
    photons = int(np.sum(args.photons))
    watts = {0: "", 1: "/W"}.get(photons - 1, f"/W{photons - 1}")
    return replace(flag, unit=f"1{watts}/m2")


def parties(args: Namespace) -> int:
    return len(args.photons) if isinstance(args.photons, tuple) else 1


def given_parameters(args: Namespace, source: str, varied: str | None = None) -> dict[str, Any]:
    """The value of each parameter but the varied one. Tables are read, so a sweep sees edits."""
    values = {}
    for flag in COMMANDS[source].flags:
        value = getattr(args, flag.name)
        if flag.unit in tables.KINDS:
            value = tables.read_each(args, flag.flag, flag.unit, parties(args) * flag.per_party)
            if flag.required and isinstance(value, tuple) and None in value:
                raise UsageError(f"every party needs a --{flag.flag}")
        elif isinstance(value, tuple):
            lists.for_parties(value, parties(args), f"--{flag.flag}")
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
    sizes = "points", "half_width", "window"
    sized = [name for name in sizes if getattr(args, name, None) is not None or name == varied]
    if "grid" in values and sized:
        raise UsageError(f"--grid auto chooses the grid: drop --{sized[0].replace('_', '-')}")
    if "points" in values and not sized:  # Its default serves only beside a given half-width.
        values["grid"] = "auto"
    return values


def input_files(args: Namespace, source: str) -> dict[str, list[str | None]]:
    files = (flag for flag in COMMANDS[source].flags if flag.unit in tables.KINDS)
    return {f"--{flag.flag}": lists.items(getattr(args, flag.name)) for flag in files}


def of_party(name: str, party: int | None) -> str:
    """The name under which a sweep varies one party's item of a parameter."""
    return name if party is None else f"{name}_of_party_{party}"


def _merged(parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters, with any that `of_party` named in its place among the parties' items."""
    merged = dict(parameters)
    for found in filter(None, map(re.compile(r"(\w+)_of_party_(\d+)").fullmatch, parameters)):
        each = per_party(merged.get(found[1]), merged["photons"])
        each[int(found[2])] = merged.pop(found[0])
        merged[found[1]] = tuple(each)
    return merged


def is_conditional(parameters: dict[str, Any]) -> bool:
    """Whether these flags give the source a filter or a lossy guide."""
    parameters = _merged(parameters)
    names = "signal_index", "wavelength", "filter_width", "filter_spectrum"
    each = (per_party(parameters.get(name), parameters["photons"]) for name in names)
    return any(
        (index is not None and np.imag(index(wavelength)) > 0)
        or math.isfinite(width or math.inf)
        or spectrum is not None
        for index, wavelength, width, spectrum in zip(*each, strict=True)
    )


def check(source: str, parameters: dict[str, Any]) -> None:
    """Raise what `build` would for a value out of range, without building anything."""
    MODELS[source].__wrapped__(**COMMANDS[source].keywords(**_merged(parameters)))


def build(
    family: str, herald: dict[str, Any] | None = None, **parameters: Any
) -> Tensor | Composite:
    """One point of a sweep. Sweep files hold this function's name and its keywords."""
    return heralded(MODELS[family](**COMMANDS[family].keywords(**_merged(parameters))), herald)
