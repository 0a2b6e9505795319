"""A table beside the curve that symlo makes of it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symlo._curves.amplitudes import spectrum_table
from symlo._curves.indices import index_table
from symlo._curves.spectra import TWO_PI_C, WAVELENGTHS
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo.plot._common import ACCENT, MAIN, MUTED, axes_or_new, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 1500  # The curve has this many, beside those of the rows.
_LIT = 1e-4  # By default a spectrum is shown where it has this share of its peak power.
_WIDE = 20  # A range of this many times its shortest wavelength gets a logarithmic axis.
_ROWS: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "", "color": MUTED}


def index(table: Any, ax: Axes | None = None, *, between: Any = None) -> Axes:
    """The rows of an index table, the curve through them, and its group index.

    Any k stands on a second axis at the right.

    Args:
        table: The result of `load_index`, or a table as for `downconversion`.
        between: The two wavelengths to show, in m. The default is the whole table.
    """
    table = index_table(table, "of the index")
    low, high = np.clip(_range(between, table.limits), *table.limits)
    ax, at = axes_or_new(ax), np.geomspace(low, high, _POINTS)
    shown = (low <= table.wavelengths) & (table.wavelengths <= high)
    values = table._continued(at)  # Where a formula has no real value, this leaves a gap.
    if table._formula is None:
        ax.plot(1e9 * table.wavelengths[shown], table.values.real[shown], label="rows", **_ROWS)
    ax.plot(1e9 * at, values.real, color=MAIN, label="index n")
    ax.plot(1e9 * at, table._group_index(at), color=ACCENT, label="group index")
    ax.set(
        xlabel="wavelength (nm)", ylabel="index", xscale="log" if high > _WIDE * low else "linear"
    )
    legend(ax)
    if values.imag.any():
        right = ax.twinx()
        right.plot(1e9 * at, values.imag, ":", color="black")
        right.set_ylabel("k (dotted)")
    return ax


def spectrum(table: Any, ax: Axes | None = None, *, between: Any = None) -> Axes:
    """The power in the rows of a spectrum, before any was mended, and that of the curve in use.

    Any phase stands on a second axis at the right.

    Args:
        table: The result of `load_spectrum`, or a table as for the `pump` of `downconversion`.
        between: The two wavelengths to show, in m. The default is the light, with a margin.
    """
    table = spectrum_table(table, "of the spectrum", TWO_PI_C / np.array(WAVELENGTHS) * [1, 2])
    sizes = np.abs(table.amplitudes) ** 2
    omega, powers = (table._as_read or (table.frequencies, sizes))[:2]
    lit = TWO_PI_C / table.frequencies[sizes >= _LIT * sizes.max()]
    low, high = _range(between, (lit.min() - np.ptp(lit) / 2, lit.max() + np.ptp(lit) / 2))
    lengths = TWO_PI_C / omega
    shown = (low <= lengths) & (lengths <= high)
    even = np.linspace(max(low, lengths.min()), min(high, lengths.max()), _POINTS)
    ax, at = axes_or_new(ax), np.union1d(even, lengths[shown])
    values = table(TWO_PI_C / at)
    ax.plot(1e9 * lengths[shown], powers[shown], label="rows", **_ROWS)
    ax.plot(1e9 * at, np.abs(values) ** 2, color=MAIN, label="as used")
    ax.set(xlabel="wavelength (nm)", ylabel="|amplitude|²")
    legend(ax)
    if np.iscomplexobj(values):
        bright, right = np.abs(values) ** 2 >= _LIT * sizes.max(), ax.twinx()
        right.plot(1e9 * at[bright], np.unwrap(np.angle(values[bright])), color=ACCENT)
        right.set_ylabel("phase (rad)", color=ACCENT)
    return ax


def _range(between: Any, default: tuple[float, float]) -> Array:
    if between is None:
        return np.array(default)
    ends = np.sort(checks.finite(between, "between").real, axis=None)
    if ends.shape != (2,) or not 0 < ends[0] < min(ends[1], WAVELENGTHS[1]):
        raise ValueError(f"between must be two wavelengths in m, not {between!r}")
    return ends
