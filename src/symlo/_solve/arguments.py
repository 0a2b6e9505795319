"""LOs as users pass them: a result, functions, tables, or vectors on the parties' grids."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symlo._curves import curve as curves
from symlo._curves.amplitudes import OPTICAL
from symlo._curves.curve import Curve
from symlo._curves.given import is_function
from symlo._curves.rows import is_table
from symlo._curves.spectra import WAVELENGTHS
from symlo._grid.frequencies import omega_grid, retiming
from symlo._grid.points import is_time, same_grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._optics.arms import Arm, arms_of
from symlo._optics.shaper import whole_lo
from symlo._optics.time_filters import filtered
from symlo._optics.transmission import checked_efficiencies, is_time_filter, reach, within
from symlo._solve.optimum import Optimum, Party
from symlo._state.state import State
from symlo._tensor.origin import check_time_zeros
from symlo._tensor.protocol import Axis, axes_of

_SAME_CURVE = 1e-6  # A function and the table that was made of it agree this well.
# This much of an overlap may come from where a result did not keep its transmission.
_UNKNOWN = 5e-4


def behind_time_filter(jsa: Any, lo: Any, given: Any) -> tuple[Any, Any]:
    """The state and the transmission that is left, once the state has taken in a filter over time.

    That is the `given` one, or else the one which a result was found behind.
    """
    if isinstance(lo, list | tuple) and len(lo) == 1:
        (lo,) = lo
    is_result = isinstance(lo, Optimum)
    found = lo._parties[0]._transmission if is_result and given is None else given
    if not is_time_filter(found, axes_of(jsa)):
        return jsa, given
    if is_result:
        on_own_bins = _is_on(lo._parties[0], axes_of(jsa)[0])
    else:
        on_own_bins = not is_function(lo) and np.shape(lo) == jsa.dims
    return filtered(jsa, found, on_own_bins).jsa, 1


def arms_for(lo: Any, axes: Sequence[Axis], state: Callable[[], State], given: Any) -> list[Arm]:
    """The arms with the `given` transmission, or else with that which a result was found behind."""
    if given is not None or not isinstance(lo, Optimum) or lo.transmission is None:
        return arms_of(axes, state, given)
    _check_parties(lo, len(axes), "the LO")
    arms = arms_of(axes, state, tuple(map(_remembered, lo._parties, lo._transmissions, axes)))
    for arm, party in zip(arms, lo._parties, strict=True):
        if arm.curve is not None and party.grid is not None and not _is_on(party, arm.axis):
            omega = omega_grid(arm.grid)
            beyond = np.abs(party.lo(omega)) * ~within(np.asarray(omega), reach(party.grid))
            if np.linalg.norm(beyond * np.sqrt(omega.weights) @ abs(arm.photon.columns)) > _UNKNOWN:
                raise ValueError(
                    "the LO was found for a state of another spectrum, so its transmission is not "
                    "known wherever this one has light: give transmission= again"
                )
    return arms


def _remembered(party: Party, samples: Array, axis: Axis) -> Any:
    if party._transmission is not None:
        return party._transmission
    if (samples == samples[0]).all():
        return samples[0]
    if not _is_on(party, axis):
        raise ValueError(
            "the LO was found behind a transmission that is known only at the points of another "
            "grid: give transmission= again, or transmission=1 for none"
        )
    return samples


def local_oscillators(
    lo: Any, arms: Sequence[Arm], parties: Sequence[int], name: str
) -> dict[int, Array | Curve]:
    """The unit LOs of these parties, as vectors or as functions."""
    items = _items(lo, arms, parties, name)
    found = {party: _converted(items[party], arms[party], name) for party in parties}
    if any(map(is_function, items.values())):
        check_time_zeros([arm.axis.grid for arm in arms], [arm.axis.origin for arm in arms])
    for party, f in found.items():
        if not isinstance(f, Curve) and not isinstance(items[party], Party):
            arms[party].check_vector(f, name)
    return found


def remembered(
    lo: Any, efficiency: Any, epsilon: Any, parties: int
) -> tuple[tuple[float, ...], Any]:
    """Each party's efficiency, and ε: those that are given, or else those of a result."""
    if isinstance(lo, Optimum):
        efficiency = lo.efficiency if efficiency is None else efficiency
        epsilon = lo.epsilon if epsilon is None else epsilon
    return checked_efficiencies(1.0 if efficiency is None else efficiency, parties), epsilon


def seen_modes(
    lo: Any,
    arms: Sequence[Arm],
    parties: Sequence[int],
    name: str,
    converted: dict[int, Array | Curve] | None = None,
) -> list[Array]:
    """For each of these parties, the vector that the state sees of its LO.

    `converted` is the result of `local_oscillators`, if that is at hand.
    """
    seen = []
    for party, f in (converted or local_oscillators(lo, arms, parties, name)).items():
        arm = arms[party]
        if isinstance(lo, Optimum) and _is_as_found(
            own := _items(lo, arms, parties, name)[party], arm
        ):
            seen.append(_retimed(own, arm.axis) * arm.samples.conj())
        else:
            seen.append(seen_of(f, arm))
    return seen


def seen_of(lo: Array | Curve, arm: Arm) -> Array:
    return arm.seen(lo) if isinstance(lo, Curve) else arm.seen_vectors(lo[:, None])[:, 0]


def starting_modes(starts: Any, arms: Sequence[Arm]) -> list[Array]:
    """Rows of what the state sees for each party, from one LO or from a list of them."""
    is_listed = np.iterable(starts)
    starts = list(starts) if is_listed else starts
    if is_listed and not starts:
        raise ValueError("starts is empty: give at least one vector")
    # A party's own vector is shorter than a row that holds all of them.
    is_one_lo = not _has_items(starts) or (
        len(arms) > 1 and not _has_items(starts[0]) and _is_own(starts[0], arms[0])
    )
    each = [rough_modes(lo, arms, "starts") for lo in ([starts] if is_one_lo else starts)]
    return [np.array(rows) for rows in zip(*each, strict=True)]


def starting_functions(starts: Any, arms: Sequence[Arm]) -> list[list[Curve]]:
    """Each start as a function for each party, for a search on other grids than these arms'."""
    rows = zip(*starting_modes(starts, arms), strict=True)
    return [[arm.basis.curve(f) for arm, f in zip(arms, lo, strict=True)] for lo in rows]


def rough_modes(lo: Any, arms: Sequence[Arm], name: str) -> list[Array]:
    """`seen_modes` of all parties, for an LO that is only a start. No vector is refused."""
    seen = []
    for item, arm in zip(_items(lo, arms, range(len(arms)), name).values(), arms, strict=True):
        is_as_found = isinstance(item, Party) and _is_as_found(item, arm)
        f = _retimed(item, arm.axis) if is_as_found else _converted(item, arm, name)
        seen.append(arm.seen(f) if isinstance(f, Curve) else f * arm.samples.conj())
    return seen


def _items(lo: Any, arms: Sequence[Arm], parties: Sequence[int], name: str) -> dict[int, Any]:
    """What the argument holds for each party. If only one is asked for, it may hold only that."""
    dims = [arm.axis.dim for arm in arms]
    if isinstance(lo, Optimum):
        if len(lo.modes) == len(parties):
            return dict(zip(parties, lo._parties, strict=True))
        _check_parties(lo, len(arms), name)
        return dict(enumerate(lo._parties))
    if callable(lo) or _is_one_table(lo, dims):
        return dict.fromkeys(parties, lo)
    if _has_items(lo) and len(lo) == len(arms):
        return dict(enumerate(lo))
    if _has_items(lo) and (len(arms) > 1 or not np.iterable(lo[0])):
        raise ValueError(f"{name} must hold one LO for each party ({len(arms)}), not {len(lo)}")
    joined = checks.finite(lo, name)
    if len(parties) == 1 and joined.shape == (dims[parties[0]],):
        return {parties[0]: joined}
    if joined.shape != (sum(dims),):
        apart = f", or hold one LO for each of the {len(dims)} parties" * (len(dims) > 1)
        raise ValueError(
            f"{name} must be a function or have shape ({sum(dims)},){apart}, not {joined.shape}"
        )
    return dict(enumerate(np.split(joined, np.cumsum(dims)[:-1])))


def _check_parties(best: Optimum, count: int, name: str) -> None:
    if len(best.modes) != count:
        raise ValueError(f"{name} was found for {len(best.modes)} parties, but the JSA has {count}")


def _is_one_table(lo: Any, dims: Sequence[int]) -> bool:
    """Two parties' vectors also make two columns, but their first is no axis of a spectrum."""
    if isinstance(lo, np.ndarray):
        return lo.ndim == 2 and lo.shape[1] == 2 and len(lo) > max(len(dims), 2)
    if not is_table(lo) or len(lo[0]) != len(lo[1]):
        return False
    x = np.asarray(lo[0])
    if not np.isrealobj(x) or abs(np.sign(np.diff(x)).sum()) != len(x) - 1:
        return False
    is_optical = x.min() > OPTICAL or WAVELENGTHS[0] < x.min() < x.max() < WAVELENGTHS[1]
    return [len(x)] * 2 != list(dims) or bool(is_optical)


def _has_items(value: Any) -> bool:
    """Whether this is a sequence of LOs, and not one of numbers."""
    first = next(iter(value), None) if np.iterable(value) and not isinstance(value, str) else None
    return isinstance(first, Optimum) or callable(first) or np.iterable(first)


def _is_own(item: Any, arm: Arm) -> bool:
    return callable(item) or np.shape(item) == (arm.axis.dim,)


def _converted(item: Any, arm: Arm, name: str) -> Array | Curve:
    if isinstance(item, Optimum):
        _check_parties(item, 1, f"an item of {name}")
        item = item._parties[0]
    if isinstance(item, Party):
        return _of_result(item, arm, name)
    if is_function(item):
        if arm.axis.grid is None:
            raise ValueError(
                f"this JSA has no grid, so {name} must be a vector of shape ({arm.axis.dim},)"
            )
        return whole_lo(item, arm, name)
    if (f := checks.finite(item, name)).shape != (arm.axis.dim,):
        raise ValueError(f"each vector of {name} must have shape ({arm.axis.dim},), not {f.shape}")
    return checks.unit_vectors(f, len(f), name)


def _of_result(party: Party, arm: Arm, name: str) -> Array | Curve:
    if _is_on(party, arm.axis):
        f = _retimed(party, arm.axis)
        if party._lo is None:
            if not party._has_lo or arm.samples_serve(f[:, None]):
                return f
        elif arm.basis.fault and _is_as_found(party, arm):
            return f
    elif party.grid is None or arm.axis.grid is None:
        raise ValueError(f"{name} has {len(party.mode)} modes, but the JSA has {arm.axis.dim}")
    elif is_time(party.grid) != is_time(arm.grid) or (
        is_time(arm.grid) and party.grid.unit != arm.grid.unit
    ):
        raise ValueError(
            f"{name} was found on a grid in {party.grid.unit}, but the JSA's is in {arm.grid.unit}"
        )
    return party.lo


def _is_on(party: Party, axis: Axis) -> bool:
    return len(party.mode) == axis.dim and same_grid(axis.grid, party.grid)


def _is_as_found(party: Party, arm: Arm) -> bool:
    """Whether the search took this LO's samples for it, on this grid and behind this function."""
    mine, theirs = party._transmission, arm.curve
    if party.resolved is not None or mine is None or theirs is None or not _is_on(party, arm.axis):
        return False
    at = curves.nodes(mine._walls)[0]
    return mine is theirs or bool(np.abs(mine(at) - theirs(at)).max() <= _SAME_CURVE)


def _retimed(party: Party, axis: Axis) -> Array:
    phases = retiming(party.grid, axis.grid)
    return party.mode if phases is None else party.mode * phases
