"""The sources' parameters as the command line knows them: plain numbers, the grid included."""

import math
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np

import symlo
from symlo._cli.errors import UsageError
from symlo._infra import checks
from symlo._infra.memory import require_memory
from symlo._sources.models import gaussian_source, hopdc_source
from symlo._tensor.protocol import Tensor


@dataclass(frozen=True)
class Parameter:
    name: str
    help: str
    default: float | None = None
    kind: type = float

    @property
    def flag(self) -> str:
        return self.name.replace("_", "-")

    @property
    def required(self) -> bool:
        return self.default is None


_COMMON = (
    Parameter("photons", "the number of photons", kind=int),
    Parameter("points", "the number of grid points", 60, int),
    Parameter("half_width", "the grid runs from -X to X", 4.0),
)
PARAMETERS = {
    "gaussian": (*_COMMON, Parameter("correlation", "between -1/(photons - 1) and 1")),
    "hopdc": (
        *_COMMON,
        Parameter("dispersion", "-beta_P/beta_F, from the group-velocity dispersions", 0.0),
        Parameter("mismatch", "the phase mismatch at the centre", 0.0),
        Parameter("walkoff", "the group-velocity mismatch", 0.0),
        Parameter("pump_bandwidth", "the width of the Gaussian pump", math.inf),
        Parameter("chirp", "the pump's chirp", 0.0),
        Parameter("filter_width", "the width of a Gaussian filter on each photon", math.inf),
    ),
}


def given_parameters(args: Namespace, source: str, varied: str | None = None) -> dict[str, Any]:
    """The value of each parameter but the varied one."""
    values = {}
    for parameter in PARAMETERS[source]:
        value = getattr(args, parameter.name)
        if parameter.name == varied:
            if value is not None:
                raise UsageError(f"--{parameter.flag} is being varied, so it cannot also be set")
        elif value is None and parameter.required:
            raise UsageError(f"--{parameter.flag} is required, unless it is the one you --vary")
        else:
            values[parameter.name] = parameter.default if value is None else value
    return values


def keywords(
    points: int, half_width: float, filter_width: float = math.inf, **others: Any
) -> dict[str, Any]:
    """The arguments of `symlo.gaussian` or `symlo.hopdc`."""
    require_memory(64 * checks.integer(points, "--points"), f"a grid of {points} points")
    edge = checks.real(half_width, "--half-width", positive=True)
    grid = np.linspace(-edge, edge, points) if points > 1 else np.zeros(1)
    if checks.real(filter_width, "--filter-width", positive=True, infinite=True) < math.inf:
        others["filter"] = lambda x: np.exp(-((x / filter_width) ** 2) / 2)
    return {"grid": grid, **others}


def check(source: str, parameters: dict[str, Any]) -> None:
    """Raise what `build` would for a value out of range, without building anything."""
    (gaussian_source if source == "gaussian" else hopdc_source)(**keywords(**parameters))


def build(family: str, **parameters: Any) -> Tensor:
    return getattr(symlo, family)(**keywords(**parameters))
