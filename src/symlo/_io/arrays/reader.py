"""Which of a file's arrays hold the JSA, and in what parts."""

import numpy as np

from symlo._infra.memory import require_packed
from symlo._infra.warnings import SymloWarning, warn
from symlo._io.arrays.grids import AxisFinder, meshes
from symlo._io.arrays.parts import joined_shape, partners, with_roles
from symlo._io.arrays.variables import Variable, Variables, contents, describe, find, listed
from symlo._io.axes import given_axes
from symlo._io.guess import names
from symlo._io.options import LoadOptions, are_names
from symlo._io.roles import ANGLES
from symlo._io.samples import DISTINGUISH, Samples, check_edges
from symlo._io.text.reader import matrix_samples
from symlo._io.values import Naming

# A matrix this narrow may be a table of four coordinates, a real part and an imaginary part.
_WIDEST_TABLE = 6
_JSA = "a JSA, which holds numbers and has one axis for each photon"


def read_samples(variables: Variables, options: LoadOptions) -> Samples:
    chosen = (_only_jsa if options.variable is None else _named)(variables, options)
    name, jsa = chosen[0], variables[chosen[0]]
    for other in chosen:
        if not jsa.axes or variables[other].axes != jsa.axes:
            raise ValueError(
                f"{describe(other, variables[other])} is not {_JSA}. {contents(variables)}"
            )
        if variables[other].has_fill and np.isnan(variables[other].values.limits()[0]):
            raise ValueError(f"{other!r} has missing points, which are stored as its fill value")
    if "x" in options.roles or options.layout in ("axes", "table") or jsa.description == "table":
        if len(chosen) > 1 or len(jsa.axes) != 2:
            raise ValueError(
                f"layout and columns with x describe a matrix, but {name!r} is not one"
            )
        return matrix_samples(jsa.values.whole(), jsa.label, options)
    shape = joined_shape(jsa) if len(chosen) == 1 and len(options.roles) != 1 else jsa.axes
    if len(set(shape)) == 1:
        require_packed(len(shape), shape[0], 8 if jsa.is_real and len(chosen) == 1 else 16)
    parts = with_roles({n: variables[n] for n in chosen}, shape, options)
    others = {key: variable for key, variable in variables.items() if key not in chosen}
    if options.grid is None:
        finder = AxisFinder(others, name, shape)
        try:
            axes = finder.guessed(jsa.scales[: len(shape)])
        except ValueError:
            if not {v.axes for v in others.values()} & {(n,) for n in shape}:
                # This is the likelier fault, so it is named first.
                _check_bare(name, jsa, shape, variables, options)
            raise
    elif isinstance(options.grid, str) or are_names(options.grid):
        axes = AxisFinder(variables, name, shape).named(options.grid)
    else:
        axes = None if options.grid is False else given_axes(options.grid, shape)
    if axes is None:
        _check_bare(name, jsa, shape, variables, options)
        if len(parts) == 1:
            check_edges(jsa.values, options)
    labels = {
        role: " ".join(
            filter(None, [*map(names.leaf, (n, *variables[n].links)), variables[n].label])
        )
        for role, n in zip(parts, chosen, strict=False)
    }
    # A .npy file's array is named after the file, which says less than a name of its own would.
    return Samples(
        parts, shape, axes, Naming({} if f"{name}.npy" == options.file_name else labels, name)
    )


def _named(variables: Variables, options: LoadOptions) -> list[str]:
    chosen = find(variables, options.variable)
    if len(chosen) > 1 or options.columns:
        return chosen
    partner = partners(variables)
    is_second = names.role(names.leaf(chosen[0])) in ("im", *ANGLES)
    for name in variables:
        if name != chosen[0] and not (is_second or names.is_part_of(name, chosen[0])):
            continue
        pair = [name, partner(name) or name]
        if chosen[0] in pair and name != pair[1]:
            if names.is_part_of(*pair) or names.role(names.leaf(pair[1])) == "im":
                warn(
                    f"{pair[0]!r} and {pair[1]!r} are read as a real and an imaginary part, though "
                    f"only one was named. variable={','.join(pair)!r} (--variable) confirms that, "
                    f"and columns='value' (--columns value) reads {chosen[0]!r} alone",
                    SymloWarning,
                )
                return pair
            raise ValueError(
                f"{chosen[0]!r} is only half of the JSA: variable={','.join(pair)!r} (--variable) "
                "reads the modulus and the phase. To read it alone, give its role in columns"
            )
    return chosen


def _only_jsa(variables: Variables, options: LoadOptions) -> list[str]:
    """The one array, or pair of arrays, that is not a meshgrid. Square ones come first."""
    arrays = {name: v for name, v in variables.items() if len(v.axes) > 1}
    by_shape: dict[tuple[int, ...], dict[str, Variable]] = {}
    for name, variable in arrays.items():
        for shape in {variable.axes, joined_shape(variable)}:
            by_shape.setdefault(shape, {})[name] = variable
    for shape, alike in by_shape.items():
        for name in meshes(alike, shape) if len(alike) > 1 else ():
            del arrays[name]
    second = dict(zip(arrays, map(partners(arrays), arrays), strict=True))
    taken = set(second.values())
    groups = [[n, *filter(None, [p])] for n, p in second.items() if n not in taken]
    # Of an amplitude and its intensity, the first is wanted unless the user says otherwise.
    if len(groups) == 2 and len({joined_shape(arrays[group[0]]) for group in groups}) == 1:
        plain, squared = sorted(groups, key=lambda g: bool(names.intensity_in(names.leaf(g[0]))))
        if names.says("value", names.leaf(plain[0])) and not names.intensity_in(
            names.leaf(plain[0])
        ):
            is_pair = names.intensity_in(names.leaf(squared[0]))
            groups = [squared if options.intensity else plain] if is_pair else groups
    lengths = {variable.axes for variable in variables.values()}

    def rank(group: list[str]) -> int:
        """A name or grids speak for an array. A bare square one ties with an unnamed oblong."""
        variable, leaf = arrays[group[0]], names.leaf(group[0])
        is_named = names.role(leaf) in ("value", "abs", "re")
        has_axes = all((n,) in lengths for n in joined_shape(variable))
        if len(set(variable.axes)) == 1:
            return 4 if is_named or has_axes else 2
        if min(joined_shape(variable)) <= _WIDEST_TABLE and len(joined_shape(variable)) == 2:
            return 1
        return 3 if is_named else 2 if has_axes else 1

    best = max(map(rank, groups), default=0)
    squares = {g[0] for g in groups if len(set(arrays[g[0]].axes)) == 1}
    leading = {g[0] for g in groups if rank(g) == best}
    tied = squares - leading if squares & leading else set()
    groups = [g for among in (leading, tied) for g in groups if g[0] in among]
    if len(groups) > 1:
        items = [describe(",".join(group), arrays[group[0]]) for group in groups]
        raise ValueError(
            f"several arrays could be the JSA: {listed(items)}. Choose with variable=NAME "
            "(--variable NAME). If two are its parts, name both, as in variable='a,b', and give "
            "their roles, as in columns='re,im' or 'abs,phase'"
        )
    if groups:
        return groups[0]
    raise ValueError(
        f"no array can be {_JSA}. {contents(variables)}. If a vector is a flattened JSA, save it "
        "with one axis for each photon. Only if it is a single photon, name it with "
        "variable=NAME (--variable NAME)"
    )


def _check_bare(
    name: str, jsa: Variable, shape: tuple[int, ...], variables: Variables, options: LoadOptions
) -> None:
    """Without grids, axes of unequal length may as well be a table, a stack or a list of modes."""
    if len(set(shape)) == 1:
        return
    narrow = min(shape) <= _WIDEST_TABLE
    if narrow and len(shape) == 2 and options.layout is None and shape[0] > shape[1] > 2:
        coordinates = jsa.values[:, :2]
        if all(1 < 2 * np.unique(column).size <= shape[0] for column in coordinates.T):
            raise ValueError(
                f"{describe(name, jsa)} looks like a table of points: say layout='table' (--layout "
                "table). Only if it is a matrix of values, say layout='matrix'"
            )
    plain = len(set(shape)) == len(shape) and not narrow
    is_meant = len(variables) == 1 or names.role(names.leaf(name)) in ("value", "abs", "re")
    if not (options.distinguishable or (plain and is_meant)):
        raise ValueError(
            f"{describe(name, jsa)} is not a JSA of identical photons, whose axes have one length. "
            f"Only if each axis belongs to a photon, pass {DISTINGUISH}. {contents(variables)}"
        )
