"""Solve a source at many values of one parameter."""

import inspect
import math
import numbers
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.progress import progress_bar
from symlo._infra.warnings import SymloWarning, caught_warnings, warn
from symlo._solve.optimize import optimize
from symlo._solve.optimum import Optimum
from symlo._sweep.journal import RESULT_COLUMNS, Journal, Row
from symlo._sweep.parallel import outcomes
from symlo._sweep.settings import describe, is_plain, is_recorded
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA

Measure: TypeAlias = Callable[[Any, Optimum], Mapping[str, float]]
Outcome: TypeAlias = tuple[Row, list[SymloWarning]]

_RESERVED = (*RESULT_COLUMNS, "warnings", "settings")
_RESULTS = "eta", "eigenvalue", "value", "free_eta"
# These depend on how a search went, or may differ between optima that are equally good.
_UNCOMPARED = r"upper_bound|fidelity|residual|realised_eta|(throughput|delay_line)(_\d+)?"
# A stored figure must be reproduced to the share _HOLDS. Another release may choose other grids, so
# its figures need hold only to _HOLDS_ACROSS_RELEASES.
_HOLDS, _HOLDS_ACROSS_RELEASES = 1e-5, 1e-3


def sweep(
    source: Callable[..., AnyJSA],
    parameter: str,
    values: Iterable[float],
    fixed: Mapping[str, Any] | None = None,
    *,
    file: str | os.PathLike[str] | None = None,
    key: str | int | None = None,
    measure: Measure | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> dict[str, Array]:
    """Find the best LO of `source(**fixed, parameter=value)` for each of `values`.

    Args:
        source: `gaussian`, `hopdc`, `waveguide`, or any function that returns a JSA, which may
            be a `JointTensor` or a `Mixture`.
        parameter: The name of the argument to vary.
        values: Its values, which are real numbers.
        fixed: The other arguments of `source`.
        file: A CSV file that gains a row as each point finishes. Of the points that it holds,
            only three are solved again, and it is refused if their results have changed.
        key: Your own name for this version of `source` and `measure`. It spares that check, so
            change it whenever their results would change.
        measure: `measure(jsa, best)` returns a dict of real numbers, which become columns.
        executor: Solves the points in parallel. It is left running.
        progress: Whether to show a progress bar.
        **options: Keywords of `optimize`, such as `method`, `bound` or `within`.

    Returns:
        A dict of columns, which `pandas.DataFrame` takes, with one row for each of `values`:
        the parameter, the scalar fields of the `Optimum`, what `measure` gave, and "warnings".
        With `within`, those fields include `free_eta`, `realised_eta` and `throughput`. With
        an `objective` other than the overlap, they include `objective` and `value`.

    Examples:
        >>> fixed = {"photons": 3, "grid": np.linspace(-5, 5, 30)}
        >>> symlo.sweep(symlo.gaussian, "correlation", [0, 0.6], fixed)["eta"].round(2)
        array([1.  , 0.89])
    """
    points = _as_points(values)
    job = _Job(source, parameter, dict(fixed or {}), options, measure)
    job.check()
    if not isinstance(key, str | int | None):
        raise TypeError(f"key must be a string or an integer, not {key!r}")
    if executor is not None and not isinstance(executor, Executor):
        hint = ": pass its get_executor()" if hasattr(executor, "get_executor") else ""
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}{hint}"
        )

    with ExitStack() as stack:
        journal = None
        rows: dict[float, Row] = {}
        if file is not None:
            journal = stack.enter_context(Journal(file, parameter, job.settings(key)))
            rows = {row[parameter]: row for row in journal.recover(job.plain_settings())}
            is_vouched = key is not None and job.is_recorded() and not journal.changed
            if rows and not is_vouched:
                known = sorted(rows.keys() & points or rows)
                tested = list(dict.fromkeys([known[0], known[-1], known[len(known) // 2]]))
                share = _HOLDS_ACROSS_RELEASES if "release" in journal.changed else _HOLDS
                for row, _ in stack.enter_context(closing(outcomes(job, tested, executor))):
                    if fault := _change(rows, row[parameter], row, share, key is None):
                        raise ValueError(
                            f"{file} holds rows that no longer hold: at {parameter} = "
                            f"{row[parameter]:g}, {fault}"
                        )
        stored, model = next(iter(rows.values()), None), None
        missing = [value for value in dict.fromkeys(points) if value not in rows]
        bar = stack.enter_context(progress_bar(parameter, len(missing))) if progress else None
        reported: set[type] = set()
        for row, caught in stack.enter_context(closing(outcomes(job, missing, executor))):
            if differing := sorted((model := model or row).keys() ^ row.keys()):
                raise ValueError(
                    f"every point must have the same columns, but only some have {differing}"
                )
            if journal is not None:  # A file keeps the columns that it was begun with.
                journal.append({name: row.get(name, math.nan) for name in stored or model})
            rows[row[parameter]] = row
            if bar is not None:
                bar.update()
            for warning in caught:
                if type(warning) not in reported:
                    reported.add(type(warning))
                    warn(
                        f"at {parameter} = {row[parameter]:g}, the first such point "
                        f"(the 'warnings' column marks all): {warning}",
                        type(warning),
                    )
    names = max((rows[value] for value in points), key=len)
    return {name: np.array([rows[value].get(name, math.nan) for value in points]) for name in names}


@dataclass(frozen=True)
class _Job:
    """All that a worker needs to solve one point. The tensor is built there and never travels."""

    source: Callable[..., AnyJSA]
    parameter: str
    fixed: dict[str, Any]
    options: dict[str, Any]
    measure: Measure | None

    def check(self) -> None:
        if not callable(self.source):
            raise TypeError(
                f"source must be a function, such as symlo.gaussian, not {self.source!r}"
            )
        if self.measure is not None and not callable(self.measure):
            raise TypeError(f"measure must be a function, not {self.measure!r}")
        _check_column(self.parameter, "parameter", _RESERVED)
        if self.parameter in self.fixed:
            raise ValueError(f"{self.parameter!r} is both varied and fixed")
        if unknown := sorted(self.options.keys() - inspect.signature(optimize).parameters.keys()):
            raise TypeError(
                f"{unknown[0]!r} is not a keyword of optimize: "
                "arguments of the source go in the dict `fixed`"
            )
        try:
            inspect.signature(self.source).bind(**self.fixed, **{self.parameter: 0})
        except TypeError as error:
            raise TypeError(f"`parameter` and `fixed` do not fit the source: {error}") from None

    def settings(self, key: str | int | None) -> Row:
        """What a file records of the sweep."""
        from importlib.metadata import version

        settings: Row = {} if key is None else {"key": key}
        settings["release"] = version("symlo")
        settings["source"] = describe(self.source)
        if self.measure is not None:
            settings["measure"] = describe(self.measure)
        return settings | {name: describe(value) for name, value in self._arguments().items()}

    def plain_settings(self) -> set[str]:
        """Those whose record is their value, so that a change is refused without a solve."""
        return {"key", *(name for name, value in self._arguments().items() if is_plain(value))}

    def is_recorded(self) -> bool:
        """Whether the file's record would show any change of the arguments."""
        return all(map(is_recorded, self._arguments().values()))

    def _arguments(self) -> Row:
        """Of the source and of the search. Those at their default drop out."""
        found = {}
        for group, function, given in (
            ("fixed", self.source, self.fixed),
            ("options", optimize, self.options),
        ):
            declared = inspect.signature(function).parameters
            for name in sorted(given):
                default = declared[name].default if name in declared else inspect.Parameter.empty
                if not (is_recorded(given[name]) and describe(given[name]) == describe(default)):
                    found[f"{group}.{name}"] = given[name]
        return found

    def __call__(self, value: float) -> Outcome:
        try:
            with caught_warnings() as caught:
                options = dict(self.options)
                jsa = as_jsa(
                    self.source(**self.fixed, **{self.parameter: value}),
                    options.pop("grid", None),
                    options.pop("symmetrize", False),
                )
                best = optimize(jsa, **options)
                row: Row = {name: getattr(best, name) for name in RESULT_COLUMNS}
                row["bound_method"] = best.bound_method or ""
                if best.free_eta is not None:
                    row |= _set_columns(best)
                if best.objective != "overlap":
                    row |= {"objective": best._quantity, "value": best.value}
                _check_column(self.parameter, "parameter", row)
                row = {self.parameter: value} | row
                if self.measure is not None:
                    row |= _measured(self.measure(jsa, best), {*row, *_RESERVED})
        except Exception as error:
            error.add_note(f"The sweep stopped at {self.parameter} = {value}.")
            raise
        row["warnings"] = " ".join(sorted({type(warning).__name__ for warning in caught}))
        return row, caught


def _measured(columns: object, taken: Collection[str]) -> Row:
    if not isinstance(columns, Mapping):
        raise TypeError(f"measure must return a dict, not {type(columns).__name__}")
    for name, value in columns.items():
        _check_column(name, "a key from measure", taken)
        if not isinstance(checks.scalar(value), numbers.Real):
            raise TypeError(f"measure gave {name} = {value!r}, which is not a real number")
    return {name: float(value) for name, value in columns.items()}


def _set_columns(best: Optimum) -> Row:
    """What a search within a set adds. A figure that this set does not have is NaN."""
    columns = {"free_eta": best.free_eta, "realised_eta": best.realised_eta}
    for k, party in enumerate(best.parties):
        whose = f"_{k}" * (len(best.parties) > 1)
        columns[f"throughput{whose}"] = party.throughput
        if party.delay is not None:
            columns[f"delay_line{whose}"] = party.delay
    return {name: math.nan if value is None else value for name, value in columns.items()}


def _check_column(name: object, what: str, taken: Collection[str]) -> None:
    # An identifier needs no quoting in CSV, and no spreadsheet takes it for a formula.
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(f"{what} must be a Python identifier, not {name!r}")
    if name in taken:
        raise ValueError(f"{what} cannot be {name!r}: the table has a column of that name")


def _as_points(values: Iterable[float]) -> list[float]:
    """Plain Python numbers. Integers stay integers, so that `photons` can be varied."""
    if isinstance(values, str) or not np.iterable(values):
        raise TypeError(f"values must be a sequence of numbers, not {values!r}")
    points = [
        int(value)
        if isinstance(checks.scalar(value), numbers.Integral)
        else checks.real(value, "each of values", infinite=True)
        for value in values
    ]
    if not points:
        raise ValueError("values is empty: there is nothing to sweep")
    return points


def _change(
    rows: dict[float, Row], value: float, fresh: Row, share: float, compares_measure: bool
) -> str | None:
    """How a point that was solved again differs from its stored row by more than this share."""
    for name, then in rows[value].items():
        is_measured = name not in _RESULTS
        if not isinstance(then, float) or math.isnan(then) or re.fullmatch(_UNCOMPARED, name):
            continue
        if is_measured and not compares_measure:
            continue
        # A figure that passes through zero is judged by the others of its column.
        size = max((abs(row[name]) for row in rows.values() if math.isfinite(row[name])), default=0)
        now = fresh.get(name, math.nan)
        if not math.isclose(now, then, rel_tol=share, abs_tol=share**2 * size):
            return (
                f"{name} was {then:.7g} and is now {now:.7g}. The source, its data, a setting or "
                "symlo has changed, so choose another file, or delete this one"
                + f". Only if {name} varies from run to run, pass a key"
                * is_measured
            )
    return None
