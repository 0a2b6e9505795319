"""What makes a state: the `Source` interface, the models, and where they are built."""

from typing import Any

from symlo._curves.spectra import bandpass, pulse
from symlo._sources.model import Model
from symlo._sources.models.downconversion import downconversion
from symlo._sources.models.function import from_function
from symlo._sources.models.gaussian import gaussian
from symlo._sources.models.hopdc import hopdc
from symlo._sources.models.own import convolution
from symlo._sources.models.resonator import resonator
from symlo._sources.models.waveguide import waveguide

__all__ = [
    "MODELS",
    "bandpass",
    "convolution",
    "downconversion",
    "from_function",
    "gaussian",
    "hopdc",
    "pulse",
    "resonator",
    "waveguide",
]

MODELS: dict[str, Model[..., Any]] = {
    "gaussian": gaussian,
    "hopdc": hopdc,
    "waveguide": waveguide,
    "downconversion": downconversion,
    "resonator": resonator,
    "convolution": convolution,
    "from_function": from_function,
}
"""Each row is a function of `symlo.mpi` too, and a command if the model has one."""
