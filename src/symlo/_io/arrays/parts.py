"""Complex values that are saved in two parts: two arrays, or an axis of two."""

import math
from collections.abc import Callable

import numpy as np

from symlo._infra.checks import Array
from symlo._io import values
from symlo._io.arrays.grids import MOST_ALIKE, mesh_line
from symlo._io.arrays.variables import Variable, Variables
from symlo._io.guess import names, numbers
from symlo._io.lazy import Lazy
from symlo._io.options import LoadOptions
from symlo._io.roles import ANGLES

_MOST_COMPARED = 2**22  # The parts of a larger array are judged on every few points.


def joined_shape(variable: Variable) -> tuple[int, ...]:
    """Without a last or first axis of two parts. If all axes have two points, none is that."""
    axes = variable.axes
    if not variable.is_real or len(axes) < 3 or max(axes) == 2:
        return axes
    return axes[:-1] if axes[-1] == 2 else axes[1:] if axes[0] == 2 else axes


def partners(variables: Variables) -> Callable[[str], str | None]:
    """A function that gives the imaginary part or the phase that goes with an array."""

    def keys(name: str, part: str) -> list[object]:
        """An array is compared with the first few in its group, and with those of like names."""
        spellings = sorted({"", names.stem(name), *names.part_keys(name, part)})
        return [(names.group(name), variables[name].axes, key) for key in spellings]

    real = dict.fromkeys(name for name, v in variables.items() if v.is_real and v.axes)
    index: dict[object, list[str]] = {}
    for name in real:
        for key in keys(name, "im"):
            index.setdefault(key, []).append(name)

    def partner(name: str) -> str | None:
        near = (n for key in keys(name, "re") for n in index.get(key, [])[:MOST_ALIKE] if n != name)
        return _partner(variables, name, list(dict.fromkeys(near))) if name in real else None

    return partner


def _partner(variables: Variables, name: str, alike: list[str]) -> str | None:
    mine = variables[name]
    found = [other for other in alike if names.is_part_of(name, other)]
    role = names.role(names.leaf(name))
    siblings = {names.role(names.leaf(n)): n for n in alike if names.stem(n) == names.stem(name)}
    if role == "value" and list(siblings) == ["im"]:
        return siblings["im"]
    if found or role not in ("abs", "value", "x"):
        return found[0] if len(found) == 1 else None
    phases = [n for n in alike if names.role(names.leaf(n)) in ANGLES]
    found = [n for n in phases if names.stem(n) == names.stem(name) and role != "x"]
    if found and (role == "abs" or names.intensity_in(names.leaf(name))):
        return found[0] if len(found) == 1 else None
    # With less to go by, it must say "phase", as φ may be the phase matching. And beside a JSA
    # that has signs of its own, the phase was derived from it.
    if phases and not found and all(n in phases or mesh_line(variables[n]) for n in alike):
        found = [n for n in phases if not names.stem(names.leaf(n)).strip()]
    found = [n for n in found if names.has_word("phase", names.leaf(n)) and not mesh_line(mine)]
    return found[0] if len(found) == 1 and mine.values.limits()[0] >= 0 else None


def with_roles(
    chosen: dict[str, Variable], shape: tuple[int, ...], options: LoadOptions
) -> dict[str, Lazy]:
    name, first = next(iter(chosen.items()))
    arrays = [variable.values for variable in chosen.values()]
    if shape != first.axes:
        arrays = [first.values.part(k, -1 if first.axes[-1] == 2 else 0) for k in (0, 1)]
    roles = options.roles or (["value"] if len(arrays) == 1 else _roles(chosen, arrays))
    if len(roles) != len(arrays):
        raise ValueError(f"columns names {len(roles)} parts, but {name!r} has {len(arrays)}")
    return {role: array for role, array in zip(roles, arrays, strict=True) if role != "skip"}


def _roles(chosen: dict[str, Variable], arrays: list[Lazy]) -> list[str]:
    """Those of two arrays, or of the halves of one."""

    def ask(reason: str, *choices: str) -> ValueError:
        options = " or ".join(f"columns='{choice}'" for choice in choices)
        return ValueError(f"{','.join(chosen)!r} {reason}. Say which with {options} (--columns)")

    first, second = [*chosen, *chosen][:2]
    leaf = names.leaf(first)
    if len(chosen) == 1:
        choices = numbers.choices_of_parts(*map(_thinned, arrays))
        squared = names.intensity_in(leaf) or all(map(values.are_counts, arrays))
        if choices or squared or names.says("phase", leaf) or chosen[first].axes[-1] != 2:
            reason = "has an axis of two, which may be Cartesian or polar parts, or two spectra"
            raise ask(reason, *(choices or ["re,im", "abs,phase"]), "value,skip")
        return ["re", "im"]
    if len(chosen) == 2 and (
        names.is_part_of(first, second) or names.says("im", names.leaf(second))
    ):
        return ["re", "im"]
    angle = names.role(f"{names.leaf(second)} {chosen[second].label}")
    if len(chosen) > 2 or angle not in ANGLES:
        choices = numbers.choices_of_parts(*map(_thinned, arrays[:2]))
        raise ask("may be Cartesian or polar parts", *(choices or ["re,im", "abs,phase"]))
    return ["abs", angle]


def _thinned(array: Lazy) -> Array:
    step = math.ceil((math.prod(array.shape) / _MOST_COMPARED) ** (1 / len(array.shape)))
    thin = (slice(None, None, step),) * (len(array.shape) - 1)
    return np.stack([array[k][thin] for k in range(0, array.shape[0], step)]).real * 1.0
