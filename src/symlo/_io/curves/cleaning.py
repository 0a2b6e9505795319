"""What a measured spectrum needs before its root is an amplitude.

A root magnifies whatever is faint: a background of 3% of the peak power is 17% of its amplitude.
No power is negative, so the dips below zero show how noisy the rows around them are.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symlo._curves.amplitudes import CUT_OFF
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn

Where: TypeAlias = Callable[[Array], str]
"""It names some rows for a message."""

_MOST_MISSING = 2  # A longer gap in the light cannot be bridged.
# A bad pixel stands out by this many times the changes around it, and by this share of the peak.
_SPIKE, _LEAST_SPIKE = 8, 0.02
_NOISE_ROWS = 21  # The noise beside a row is judged on this many around it.
_MOST_SPIKES = 5  # More spikes than this are lines of the spectrum, such as those of a comb.
_LEAST_ROWS = 20  # Fewer rows are a sketch of a spectrum, with no floor or noise to be judged.
_PARTS = 16  # The floor is sought in this many parts of the spectrum.
# Unlike a wing, two parts of a floor agree to these shares of the light and of their level.
_FLAT, _WING = 0.01, 0.1
_UNSURE = 0.2  # Noise that may hide a slope of this share of the light leaves a floor unproven.
_HIGHEST_FLOOR = 0.8  # A flat stretch above this share of the peak is the light itself.
_NOTICEABLE = 1e-3  # A background with this share of the power moves an overlap by half as much.
_SMOOTHED = 5  # The light is sought in the mean of this many rows, or of one in a hundred.
_SURE = 6  # Noise exceeds this many deviations once in a billion.
_DROWNED = 0.05  # Noise beside the light may hide no more than this share of its peak.
# A measured transmission can exceed 1: up to _ROUNDED by rounding, and up to _NOISY by noise.
_ROUNDED, _NOISY = 1.01, 1.2
_MOST_TOO_HIGH = 0.25  # If more of the pass band lies above that, the scale is wrong.


def usable_rows(power: Array, where: Where) -> Array:
    """Those that have a value. A trace may end before the table does."""
    rows = np.flatnonzero(np.isfinite(power))
    missing = np.flatnonzero(~np.isfinite(power))
    if len(rows) < 2:
        cause = f"no finite value in {where(missing)}" if missing.size else "only one row"
        raise ValueError(f"the spectrum has {cause}")
    is_lit = power[rows] > CUT_OFF**2 * power[rows].max()
    if (is_gap := (np.diff(rows) > _MOST_MISSING + 1) & (is_lit[1:] | is_lit[:-1])).any():
        gap = np.arange(rows[is_gap.argmax()] + 1, rows[is_gap.argmax() + 1])
        raise ValueError(f"the spectrum has no finite value in {where(gap)}, where there is light")
    if (inner := missing[(rows[0] < missing) & (missing < rows[-1])]).size:
        warn(f"there is no finite value in {where(inner)}, which is left out", SymloWarning)
    return rows


def light(power: Array, where: Where, has_floor: bool) -> Array:
    """Without bad pixels, stretches that hold only noise and, if it `has_floor`, a background."""
    from scipy.ndimage import label, uniform_filter1d

    if len(power) < _LEAST_ROWS or not power.any():
        return np.maximum(power, 0)
    scale = np.abs(power).max()
    power = _without_spikes(power / scale, where)
    floor, quiet = _floor(power) if has_floor else (0.0, 0.0)
    power, width = power - floor, max(_SMOOTHED, len(power) // 100)
    noise = np.maximum(quiet, _depth(power) / 2)
    mean = uniform_filter1d(power, width)
    deviation = uniform_filter1d(noise, width) / math.sqrt(width)
    is_clear = (mean > _SURE * deviation) | (power > _SURE * noise)
    # Where the noise grows, a few rows may outrun the dips around them.
    is_loud = noise > max(_DROWNED * (power * (noise <= np.median(noise))).max(), 3 * quiet)
    stretches = label((mean > deviation) | is_clear)[0]
    is_lit = np.isin(stretches, stretches[is_clear & ~is_loud])
    peak, beside = (power * is_lit).max(), uniform_filter1d(is_lit * 1.0, 3) > 0.1
    if (power > 0).any() and (peak <= 0 or deviation[beside].max() > _DROWNED * peak):
        rows = np.flatnonzero(beside & (deviation > _DROWNED * peak) if peak > 0 else noise > 0)
        raise ValueError(
            f"the light cannot be told from the noise in {where(rows)}: average more scans, "
            "or remove those rows"
        )
    if abs(floor) * len(power) > _NOTICEABLE * (power * is_lit).sum() and abs(floor) > quiet:
        warn(
            f"a constant background of {floor / peak:.2g} times the peak is subtracted",
            SymloWarning,
        )
    return scale * np.maximum(power, 0) * is_lit


def transmission(power: Array, where: Where, gain_error: str) -> Array:
    """Between 0 and 1, and NaN where it is only noise. The error is for a scale that is wrong."""
    is_known = _depth(power) < _NOISY - 1
    if not is_known.any():
        raise ValueError("the transmission falls far below zero throughout, so it is only noise")
    known = power[is_known]
    if np.sum(known > _NOISY) > _MOST_TOO_HIGH * np.sum(known > min(known.max(), 1) / 2):
        raise ValueError(gain_error)
    if (above := np.flatnonzero(is_known & (power > _ROUNDED))).size:
        warn(
            f"the transmission reaches {known.max():.3g}, and is taken as 1 in {where(above)}",
            SymloWarning,
        )
    return np.where(is_known, np.clip(power, 0, 1), np.nan)


def _depth(power: Array) -> Array:
    """How far the rows around each one dip below zero. That is about two deviations of noise."""
    from scipy.ndimage import maximum_filter1d

    return maximum_filter1d(np.maximum(-power, 0), min(2 * _NOISE_ROWS, len(power) // 8 + 1) | 1)


def _without_spikes(power: Array, where: Where) -> Array:
    """Each row is set against the two on either side. An end has those on one side twice."""
    from scipy.ndimage import median_filter

    around = np.delete(sliding_window_view(np.pad(power, 2, "reflect"), 5), 2, axis=1)
    # This is a cubic through the four, so that a peak is mended without being flattened.
    expected = around @ np.array([-1, 4, 4, -1]) / 6
    noise = median_filter(np.abs(np.diff(power, prepend=power[1])), _NOISE_ROWS)
    changes, height = np.maximum(np.ptp(around, axis=1) / 3, noise), np.ptp(median_filter(power, 5))
    spikes = np.abs(power - expected) > np.maximum(_SPIKE * changes, _LEAST_SPIKE * height)
    bright = spikes & (power > expected)
    if height <= _SPIKE * np.median(noise) or np.count_nonzero(bright) > _MOST_SPIKES:
        spikes &= ~bright  # Those are the light itself.
    spikes &= noise < _LEAST_SPIKE * height + 2 * np.median(noise)  # The others are mere noise.
    if spikes.any():
        warn(
            f"a single pixel lies far off its neighbours in {where(np.flatnonzero(spikes))}, and "
            "is replaced by what they suggest",
            SymloWarning,
        )
    return np.where(spikes, expected, power)


def _floor(power: Array) -> tuple[float, float]:
    """The level and the deviation of the darkest parts, if two of them side by side are flat."""
    count = max(len(power) // _PARTS, 3)
    starts = np.linspace(0, len(power) - count, len(power) // count).astype(int)
    parts = power[starts[:, None] + np.arange(count)]
    levels, variances = parts.mean(axis=1), np.diff(parts).var(axis=1, ddof=1) / 2
    ceilings = levels + _SURE * np.sqrt(variances / count)
    k = np.argmin(ceilings[1:] + ceilings[:-1])
    # The darkest part may be quiet by luck, so the noise is that of a third of them.
    noise = math.sqrt(variances[np.argsort(ceilings)[: len(parts) // 3]].mean())
    noise = min(noise, _SURE * math.sqrt(variances[k : k + 2].mean()))  # Those may hold lines.
    chance, level = _SURE * noise / math.sqrt(count), levels[k : k + 2].mean()
    peak = (power - _SURE * _depth(power - min(level, 0))).max()
    slope = abs(levels[k + 1] - levels[k])
    is_flat = slope <= min(_FLAT * (peak - level), _WING * abs(level)) + chance
    is_sure = chance < _UNSURE * (peak - level) or abs(level) < chance
    is_floor = is_flat and is_sure and level < _HIGHEST_FLOOR * peak
    return (float(level), noise) if is_floor else (0.0, 0.0)
