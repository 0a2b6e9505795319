"""Results as text, CSV and JSON."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from symlo._analysis.convergence import GridConvergence
from symlo._analysis.optimum import Optimum
from symlo._infra.checks import Array
from symlo._sweep.journal import csv_line


def show(text: str) -> None:
    print(text.rstrip("\n"))


def solution(best: Optimum, check: GridConvergence | None, *, in_json: bool) -> str:
    if in_json:
        fields = _plain(best)
        if check is not None:
            names = ("window_change", "step_change", "converged")
            fields["grid_convergence"] = {name: getattr(check, name) for name in names}
        return as_json(fields)
    rows = _summary(best)
    if check is not None:
        rows["grid"] = (
            f"{'converged' if check.converged else 'NOT converged'}: eta changes by "
            f"{check.window_change:+.1e} on a wider one and {check.step_change:+.1e} on a finer one"
        )
    return aligned(rows)


def _summary(best: Optimum) -> dict[str, object]:
    if best.bound_method is None:
        bound, proven = "skipped", "no"
    else:
        # Rounded up, so that the printed number is a bound too.
        bound = f"{math.ceil(best.upper_bound * 1e10) / 1e10:.10f} ({best.bound_method})"
        proven = f"no: the bound leaves a gap of {best.upper_bound - best.eta:.1e}"
    return {
        "photons": best.order,
        "points": best.mode.size,
        "eta": f"{best.eta:#.10g}",
        "upper bound": bound,
        "proven": "yes: no LO has a larger overlap" if best.proven else proven,
        "fidelity": f"{best.fidelity:.6f} with the leading HOSVD mode",
        "residual": f"{best.residual:.1e}" + ("" if best.converged else " (not converged)"),
        "starts": f"{len(best.runs)} (method {best.method})",
    }


def aligned(rows: Mapping[str, object]) -> str:
    width = max(map(len, rows)) + 2
    return "\n".join(f"{name:<{width}}{value}" for name, value in rows.items())


def as_csv(table: Mapping[str, Array]) -> str:
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return "".join(map(csv_line, [table, *rows]))


def as_json(value: object) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any, name: str = "") -> Any:
    """Strict JSON has no NaN, infinity or complex numbers."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        # A script must not have to guess whether this LO happened to be real.
        if value.dtype.kind == "c" or name in ("mode", "spectrum"):
            return {"real": _plain(value.real), "imag": _plain(value.imag)}
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item, key) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
