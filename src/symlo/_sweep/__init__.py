"""Solve a source at many values of one parameter."""

import inspect
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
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
from symlo._sweep.settings import describe, known_by_name
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA

Measure: TypeAlias = Callable[[Any, Optimum], Mapping[str, float]]
Outcome: TypeAlias = tuple[Row, list[SymloWarning]]

_RESERVED = (*RESULT_COLUMNS, "warnings", "settings")
_LATER_COLUMNS = r"free_eta|realised_eta|throughput(_\d+)?|(least|most)_noise_dB|mean_photons"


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
        file: A CSV file that gains a row as each point finishes. Points that it already holds
            are not solved again. A file written with other settings is refused.
        key: Your own name for this version of `source` and `measure`, which the file records in
            place of their code. Change it whenever their results would change.
        measure: `measure(jsa, best)` returns a dict of real numbers, which become columns.
        executor: Solves the points in parallel. It is left running.
        progress: Whether to show a progress bar.
        **options: Keywords of `optimize`, such as `method`, `bound` or `within`.

    Returns:
        A dict of columns, which `pandas.DataFrame` takes, with one row for each of `values`:
        the parameter, the scalar fields of the `Optimum`, what `measure` gave, and "warnings".
        With `within`, those fields include `free_eta`, `realised_eta` and `throughput`. With
        an `objective` other than the overlap, they include `objective` and `value`.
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
            rows = {row[parameter]: row for row in journal.recover()}
        missing = [value for value in dict.fromkeys(points) if value not in rows]
        bar = stack.enter_context(progress_bar(parameter, len(missing))) if progress else None
        reported: set[type] = set()
        for row, caught in stack.enter_context(closing(outcomes(job, missing, executor))):
            model = next(iter(rows.values()), row)
            _check_same_columns(model, row)
            if journal is not None:
                journal.append({name: row[name] for name in model})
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

    def settings(self, key: str | int | None) -> dict[str, Any]:
        """What two sweeps must agree on to share a file. Arguments at their default drop out."""
        settings: Row = {} if key is None else {"key": key}
        for name, code in (("source", self.source), ("measure", self.measure)):
            if code is not None:
                by_key = key is not None and not known_by_name(code)
                settings[name] = "named by the key" if by_key else describe(code)
        for group, function, given in (
            ("fixed", self.source, self.fixed),
            ("options", optimize, self.options),
        ):
            declared = inspect.signature(function).parameters
            for name in sorted(given):
                value = describe(given[name])
                if name not in declared or value != describe(declared[name].default):
                    settings[f"{group}.{name}"] = value
        return settings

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
                row: Row = {self.parameter: value}
                row |= {name: getattr(best, name) for name in RESULT_COLUMNS}
                row["bound_method"] = best.bound_method or ""
                if best.free_eta is not None:
                    row |= {k: v for k, v in _set_columns(best).items() if k != self.parameter}
                if best.objective != "overlap":
                    row |= {"objective": best._quantity, "value": best.value}
                if self.measure is not None:
                    row |= self._measured(self.measure(jsa, best))
        except Exception as error:
            error.add_note(f"The sweep stopped at {self.parameter} = {value}.")
            raise
        row["warnings"] = " ".join(sorted({type(warning).__name__ for warning in caught}))
        return row, caught

    def _measured(self, columns: object) -> Row:
        if not isinstance(columns, Mapping):
            raise TypeError(f"measure must return a dict, not {type(columns).__name__}")
        for name, value in columns.items():
            _check_column(name, "a key from measure", (self.parameter, *_RESERVED))
            if not isinstance(value, numbers.Real):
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


def _check_column(name: object, what: str, taken: tuple[str, ...]) -> None:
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
        if isinstance(value, numbers.Integral)
        else checks.real(value, "each of values", infinite=True)
        for value in values
    ]
    if not points:
        raise ValueError("values is empty: there is nothing to sweep")
    return points


def _check_same_columns(model: Row, row: Row) -> None:
    """A file that was begun without the columns that later releases added goes on without them."""
    optional = {name for name in row.keys() - model.keys() if re.fullmatch(_LATER_COLUMNS, name)}
    if differing := sorted((model.keys() ^ row.keys()) - optional):
        raise ValueError(f"every point must have the same columns, but only some have {differing}")
