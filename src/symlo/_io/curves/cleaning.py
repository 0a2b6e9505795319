"""What a measured spectrum needs before its root is an amplitude.

A root magnifies whatever is faint: a background of 3% of the peak power is 17% of its amplitude.
Each function takes the file's line of each row, to name those that it changes.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symlo._infra.checks import Array
from symlo._infra.display import first_few
from symlo._infra.warnings import SymloWarning, warn

_MOST_MISSING = 0.2  # A file with more of its rows missing is damaged, not merely spotted.
# A bad pixel stands out by this many times the changes around it, and by this share of the peak.
_SPIKE, _LEAST_SPIKE = 8, 0.02
_NOISE_ROWS = 21  # The median change over this many rows is the noise beside a pixel.
_MOST_SPIKES = 5  # More spikes than this are lines of the spectrum, such as those of a comb.
_LEAST_ROWS = 20  # Fewer rows are a sketch of a spectrum, with no floor or noise to be judged.
_END_SHARE = 16  # The floor is judged on two parts in so many at an end of the spectrum.
_FLAT = 0.1  # Two such parts of a floor agree to this share, and those of a wing do not.
_LOWEST = 0.02  # A floor lies within this share of the peak from the darkest part.
_HIGHEST_FLOOR = 0.8  # A flat stretch above this share of the peak is the light itself.
_NOTICEABLE = 1e-3  # A background with this share of the power moves an overlap by half as much.
_PEDESTAL = 0.05  # The darkest level of a whole pulse holds less of its power than this.
_SMOOTHED = 5  # The light is sought in the mean of so many rows, or of one in a hundred.
_SURE = 6  # Noise exceeds this many deviations once in a billion.
# A measured transmission reaches the first by rounding, and the second by noise.
_ROUNDED, _NOISY = 1.01, 1.2
_MOST_TOO_HIGH = 0.25  # If more of the pass band lies above that, the scale is wrong.


def usable_rows(omega: Array, power: Array, lines: Array) -> Array:
    """The rows that have a value, by ascending frequency."""
    rows, missing = np.flatnonzero(np.isfinite(power)), lines[~np.isfinite(power)]
    if len(missing) > _MOST_MISSING * len(power) or len(rows) < 2:
        cause = f"no finite value in {_named(missing)}" if missing.size else "only one row"
        raise ValueError(f"the spectrum has {cause}")
    if missing.size:
        warn(f"there is no finite value in {_named(missing)}, which is left out", SymloWarning)
    return rows[np.argsort(omega[rows], kind="stable")]


def light(power: Array, lines: Array) -> Array:
    """Without bad pixels, a constant background, and wings that hold only noise."""
    if len(power) < _LEAST_ROWS or not power.any():
        return np.maximum(power, 0)
    scale, count = np.abs(power).max(), max(len(power) // _END_SHARE, 3)
    power = _without_spikes(power / scale, lines)
    lowest = sliding_window_view(power, count).mean(axis=1).min()
    if (found := _floor(power, count, lowest)) is None:
        if lowest * len(power) > _PEDESTAL * power.sum():
            warn(
                f"the power never falls below {lowest / power.max():.2g} of its peak, and all of "
                "it is taken as light. If that is a background, subtract it, or add a dark column",
                SymloWarning,
            )
        return scale * np.maximum(power, 0)
    floor, noise = found
    power = power - floor
    is_real = abs(floor) > _SURE * noise / math.sqrt(2 * count)
    if is_real and abs(floor) * len(power) > _NOTICEABLE * power.sum():
        warn(
            f"a constant background of {floor / power.max():.2g} times the peak is subtracted",
            SymloWarning,
        )
    return scale * np.maximum(power, 0) * _is_lit(power, noise)


def transmission(power: Array, lines: Array, gain_error: str) -> Array:
    """Between 0 and 1. The error is for one whose scale must be wrong."""
    passing = power > min(power.max(), 1) / 2
    if np.count_nonzero(power > _NOISY) > _MOST_TOO_HIGH * np.count_nonzero(passing):
        raise ValueError(gain_error)
    if (above := lines[power > _ROUNDED]).size:
        warn(
            f"the transmission reaches {power.max():.3g}, and is taken as 1 in {_named(above)}",
            SymloWarning,
        )
    return np.clip(power, 0, 1)


def _without_spikes(power: Array, lines: Array) -> Array:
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
    if spikes.any():
        warn(
            f"a single pixel lies far off its neighbours in {_named(lines[spikes])}, and is "
            "replaced by what they suggest",
            SymloWarning,
        )
    return np.where(spikes, expected, power)


def _floor(power: Array, count: int, lowest: float) -> tuple[float, float] | None:
    """The level and the deviation of the darker end of the spectrum, if that end is flat."""
    floors = []
    for end in power[: 2 * count], power[-2 * count :]:
        noise = float(np.std(np.diff(end)) / math.sqrt(2))
        chance = _SURE * noise / math.sqrt(count)
        is_flat = abs(end[:count].mean() - end[count:].mean()) <= _FLAT * abs(end.mean()) + chance
        is_lowest = end.mean() - lowest <= _LOWEST * power.max() + chance
        if is_flat and is_lowest and end.mean() < _HIGHEST_FLOOR * power.max():
            floors.append((float(end.mean()), noise))
    return min(floors, default=None)


def _is_lit(power: Array, noise: float) -> Array:
    """The stretches that stay above the noise, and somewhere stand well clear of it."""
    from scipy.ndimage import label, uniform_filter1d

    width = max(_SMOOTHED, len(power) // 100)
    mean, deviation = uniform_filter1d(power, width), noise / math.sqrt(width)
    is_clear = (mean > _SURE * deviation) | (power > _SURE * noise)
    stretches = label((mean > deviation) | is_clear)[0]
    return np.isin(stretches, stretches[is_clear])


def _named(lines: Array) -> str:
    return first_few([f"line {line}" for line in np.sort(lines).tolist()])
