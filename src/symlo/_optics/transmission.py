"""The loss between a source and its detectors: `transmission`, and what a source took for granted.

Behind the amplitude transmission t, the LO f measures the source's mode conj(t)·f, and the squared
norm of that is the efficiency.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from symlo._bounds import rounding
from symlo._curves.amplitudes import SpectrumTable, spectrum_table
from symlo._curves.rows import columns, is_table
from symlo._curves.spectra import WAVELENGTHS, called
from symlo._grid.advice import warn_of_grids
from symlo._grid.frequencies import in_rad_per_second
from symlo._grid.points import bands, condition_of, grid_weights, is_time
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, naming, warn
from symlo._state.state import State
from symlo._tensor.protocol import Axis

_ROUNDED_ONE = 1 + 1e-12  # A modulus of 1 may come out of a formula as this.
_LEAST_NORM = 1e-280  # A smaller overlap would soon lose its digits to underflow.
_RESOLVED = 1e-2  # The samples may miss this share of the chance that all photons pass.
_SUBSAMPLES = 32  # So many points in each cell show what the grid's own samples miss.
_ABOUT = 1.01  # A survival that was rounded to three digits, and its root too, is within this.


class Transmission:
    """That of each party, checked and sampled on its grid.

    Attributes:
        samples: One real or complex amplitude for each mode of each party.
        is_given: Whether the user gave any.
    """

    def __init__(self, given: Any, axes: Sequence[Axis]) -> None:
        self._axes, self.is_given = axes, given is not None
        each = _for_each_party(given, axes)
        self._functions = list(map(_as_function, each, axes))
        self.samples = list(map(_sampled, each, self._functions, axes))

    @property
    def is_lossy(self) -> bool:
        return any((t != 1).any() for t in self.samples)

    def check_use(self, lo: Any, modes: Mapping[int, Array]) -> None:
        """Warn if it is missing for a result that had one, or is too fine for the grids."""
        if getattr(lo, "transmission", None) is not None and not self.is_given:
            warn(
                "this LO was found behind a transmission, but these figures are without it: give "
                "the same transmission= here, or transmission=1 for none",
                SymloWarning,
            )
        faults = {}
        for party, f in modes.items():
            photons, _, grid = self._axes[party]
            if (function := self._functions[party]) is not None and grid is not None:
                faults[party] = _unresolved(function, grid, photons, f)
        if faults:
            warn_of_grids(faults, len(self._axes))

    def is_conditional(self, party: int) -> bool:
        """Whether the source left out a loss of this party that the transmission cannot hold."""
        filtered, survival = condition_of(self._axes[party].grid)
        holds_loss = self.is_given and np.abs(self.samples[party]).max() ** 2 <= _ABOUT * survival
        return filtered or (survival < 1 and not holds_loss)

    def warn_if_conditional(self, parties: Sequence[int], more: str = "") -> None:
        """One warning, for the first of these parties that needs it. `more` is further advice."""
        for party in filter(self.is_conditional, parties):
            filtered, survival = condition_of(self._axes[party].grid)
            whose = naming(" of {}", [party], len(self._axes))
            causes = ["passed the source's filter"] * filtered
            causes += ["survived the guide's loss"] * (survival < 1)
            advice = "Build the source without filter=, and give that filter as transmission=. "
            advice *= filtered
            if survival < 1:
                advice += (
                    f"The mean survival of a photon is {survival:.3g}, so keep the lossy guide and "
                    f"give its root, transmission={survival**0.5:.3g}, times any other. "
                )
            warn(
                f"these figures are conditional: they hold given that every photon{whose} "
                f"{' and '.join(causes)}, but a homodyne detector cannot select those pulses. "
                f"{advice}{more}".rstrip(),
                SymloWarning,
            )
            return


class Passed(NamedTuple):
    """The part of a source in which every photon passes: `norm` times the unit `state`.

    Attributes:
        relative_norm: `norm`, if each party's transmission were scaled up to a peak of 1.
    """

    source: State
    transmissions: list[Array]
    state: State
    norm: float
    relative_norm: float

    @classmethod
    def of(cls, source: State, transmissions: list[Array]) -> "Passed":
        """A transmission that is one positive number needs no copy of the state."""
        peaks = [float(np.abs(t).max()) for t in transmissions]
        state, relative = source, float(all(peaks))
        if relative and any(
            (t != peak).any() for t, peak in zip(transmissions, peaks, strict=True)
        ):
            part = source.attenuated(list(map(np.divide, transmissions, peaks)))
            state, relative = (part.state, min(part.norm, 1.0)) if part else (source, 0.0)
        norm = relative * math.prod(p**a.photons for p, a in zip(peaks, source.axes, strict=True))
        if norm < _LEAST_NORM:
            raise ValueError(
                "the transmission passes none of the state, or so little that it underflows. If it "
                "is a function, it must take the frequencies of the state's grid"
            )
        return cls(source, transmissions, state, norm, relative)

    def bound(self, value: float) -> float:
        """A bound on the overlap with the source, from one on that with `state`."""
        if self.state is self.source and self.norm == 1:
            return value
        allowance = rounding.of_state(self.source) + rounding.of_state(self.state)
        # The form's own errors are shares of the whole source, however little of it passes.
        own = self.source.traits.rounding / self.relative_norm
        return min((value * (1 + allowance) + own) * self.norm, 1.0)


def checked_efficiency(efficiency: object) -> float:
    if not 0 <= (value := checks.real(efficiency, "efficiency")) <= 1:
        raise ValueError(f"efficiency must lie between 0 and 1, not {value:g}")
    return value


def checked_efficiencies(efficiency: Any, parties: int) -> tuple[float, ...]:
    """One for each party, from one for all or from a tuple."""
    each = efficiency if isinstance(efficiency, tuple | list) else [efficiency] * parties
    if len(each) != parties:
        raise ValueError(
            f"efficiency must have an item for each of {parties} parties, not {len(each)}"
        )
    return tuple(map(checked_efficiency, each))


def _for_each_party(given: Any, axes: Sequence[Axis]) -> Sequence[Any]:
    """A tuple has an item for each party. A number, a function, a table or samples serve all."""
    if not isinstance(given, tuple | list) or _is_table(given, axes):
        return [given] * len(axes)
    if len(given) == len(axes):
        return given
    if len(given) == axes[0].dim and all(map(np.isscalar, given)):
        return [given] * len(axes)
    raise ValueError(
        f"transmission has {len(given)} items, but needs one for each party ({len(axes)}), one for "
        f"each grid point ({axes[0].dim}), or the two columns of a table"
    )


def _is_table(given: Any, axes: Sequence[Axis]) -> bool:
    """Two parties' samples also make two columns, but their first is no axis of a spectrum."""
    if not is_table(given) or len(axes) != 2:
        return is_table(given)
    if [len(x) for x in given] != [axis.dim for axis in axes]:
        return len(given[0]) == len(given[1])
    x = np.asarray(given[0])
    is_monotonic = np.isrealobj(x) and abs(np.sign(np.diff(x)).sum()) == len(x) - 1
    return bool(is_monotonic and not WAVELENGTHS[1] < np.abs(x).max() <= _ROUNDED_ONE)


def _as_function(given: Any, axis: Axis) -> Callable[[Array], Array] | None:
    """A function or a table, as a function of the grid's own points."""
    if given is None or not (callable(given) or is_table(given)):
        return None
    if axis.grid is None:
        raise ValueError(
            "this JSA has no grid, so transmission must be a number or one for each mode"
        )
    if is_time(axis.grid):
        raise ValueError(
            "a filter needs a grid of frequencies. On a grid of times, transmission must be a "
            "number, or one for each bin as a shutter has"
        )
    if callable(given) and not isinstance(given, SpectrumTable):
        unit = getattr(axis.grid, "unit", None)
        return lambda points: called(given, in_rad_per_second(points, unit), "transmission")
    _check_modulus(given.amplitudes if callable(given) else columns(given, "transmission")[1])
    if callable(given):
        given._warn_if_unscaled("transmission")
    curve = on_grid(given, "transmission", axis.grid)
    # A peak may lie between the rows, but gain is no part of a transmission.
    return lambda points: (t := curve(points)) / np.maximum(np.abs(t), 1)


def _sampled(given: Any, function: Callable[[Array], Array] | None, axis: Axis) -> Array:
    if given is None:
        return np.ones(axis.dim)
    if function is not None and axis.grid is not None:
        given = function(axis.grid)
    values = checks.finite(given, "transmission")
    if values.shape not in ((), (axis.dim,)):
        raise ValueError(
            f"transmission must be a number, a function of the frequency, a table, or samples of "
            f"the grid's shape ({axis.dim},), not of the shape {values.shape}"
        )
    _check_modulus(values)
    values = values if values.imag.any() else values.real
    return np.broadcast_to(values / np.maximum(np.abs(values), 1), axis.dim).copy()


def _check_modulus(values: Array) -> None:
    if (peak := np.abs(values).max()) > _ROUNDED_ONE:
        raise ValueError(
            f"transmission reaches {peak:.13g} in modulus, but above 1 it would be gain. It is an "
            "amplitude: the root of the share of the power that passes, and not in percent or dB"
        )


def _unresolved(function: Callable[[Array], Array], grid: Array, photons: int, f: Array) -> str:
    """The grid's fault, if it sees another power pass near the LO than finer points do."""
    if len(grid) < 2 or len(bands(grid)) > 1:
        return ""
    x, widths, power = np.asarray(grid), grid_weights(grid), np.abs(f) ** 2
    spread = 2 * max(math.sqrt(power @ (x - power @ x) ** 2), power @ widths)
    fine = np.interp(np.arange(0, len(x) - 1 + 1e-9, 1 / _SUBSAMPLES), np.arange(len(x)), x)
    passing = np.abs(function(fine)) ** 2
    near = np.exp(-(((fine - power @ x) / spread) ** 2) / 2) * np.abs(np.gradient(fine))
    near[[0, -1]] /= 2

    def error(stride: int) -> float:
        mean = np.average(passing[::stride], weights=near[::stride])
        return photons * abs(mean / (np.average(passing, weights=near) or 1) - passing.any())

    if error(_SUBSAMPLES) <= _RESOLVED:
        return ""
    strides = (_SUBSAMPLES // 2**k for k in range(1, _SUBSAMPLES.bit_length()))
    finer = _SUBSAMPLES // next(s for s in strides if s == 1 or error(s) <= _RESOLVED / 4)
    return (
        f"{len(x)} points do not resolve the transmission, and misjudge what passes by about "
        f"{error(_SUBSAMPLES):.0%}. Build the source on {finer * (len(x) - 1) + 1} points from "
        f"{x[0]:.9g} to {x[-1]:.9g}"
    )


def on_grid(table: Any, name: str, grid: Array) -> Callable[[Array], Array]:
    """A table as a function of points in the grid's unit."""
    unit = getattr(grid, "unit", None)
    if isinstance(table, SpectrumTable) and is_time(grid):
        raise ValueError(f"{name} is a spectrum, but the grid holds times")
    needed = in_rad_per_second(grid, unit)
    (found := spectrum_table(table, name, needed))._warn_if_cut(name, needed)
    return lambda points: found(in_rad_per_second(points, unit))
