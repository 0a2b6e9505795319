"""An `Optimum` as flat arrays: one column for each field of its runs, and one table of history."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from symlo._bounds.proof import value_gap
from symlo._bounds.tuning import PROOF_GAP
from symlo._curves import curve as curves
from symlo._curves.curve import Curve
from symlo._infra import checks
from symlo._search.run import Run
from symlo._solve.objectives import NAMES
from symlo._solve.optimum import Optimum, Party
from symlo._storage.archive import Archive
from symlo._storage.grids import grid_fields, read_grid
from symlo._tensor.origin import UNKNOWN

# The scalar fields, and the dtype kinds that each may have.
_OPTIMUM = {
    "eta": "f",
    "eigenvalue": "f",
    "residual": "f",
    "upper_bound": "f",
    "proven": "b",
    "fidelity": "f",
    "converged": "b",
    "method": "U",
}
_OPTIONAL = ("free_eta", "realised_eta")
_RUN = {"start": "U", "eta": "f", "residual": "f", "converged": "b", "contractions": "i"}
_CURVES = "lo", "laser", "transmission"
_TYPES = {"f": float, "b": bool, "U": str, "i": int}


def to_fields(optimum: Optimum) -> dict[str, object]:
    runs = optimum.runs
    steps = [step for run in runs for step in run.history]
    keys = list(dict.fromkeys(key for step in steps for key in step))
    shape = (len(steps), len(keys))
    history = [[step.get(key, np.nan) for key in keys] for step in steps]
    present = [[key in step for key in keys] for step in steps]
    return {
        **{name: _TYPES[kind](getattr(optimum, name)) for name, kind in _OPTIMUM.items()},
        "order": optimum.order,
        "mode": optimum.mode,
        "spectrum": optimum.spectrum,
        **({} if optimum.parties else _party_fields(optimum._parties[0])),
        **({} if len(optimum.parties) != 1 else grid_fields(optimum.grid, UNKNOWN)),
        "bound_method": optimum.bound_method,
        **{name: getattr(optimum, name) for name in _OPTIONAL},
        **_objective_fields(optimum),
        "parties": len(optimum.parties) or None,
        **{
            f"party{k}/{name}": value
            for k, party in enumerate(optimum.parties)
            for name, value in _party_fields(party).items()
        },
        **{
            f"run_{name}": np.array([getattr(run, name) for run in runs], _TYPES[kind])
            for name, kind in _RUN.items()
        },
        "run_mode": np.reshape([run.mode for run in runs], (len(runs), optimum.mode.size)),
        "run_steps": np.array([len(run.history) for run in runs], int),
        "history_keys": np.array(keys, str),
        "history": np.array(history, float).reshape(shape),
        "history_present": np.array(present, bool).reshape(shape),
    }


def _party_fields(party: Party) -> dict[str, object]:
    fields = {name: value for name, value in vars(party).items() if not name.startswith("_")}
    fields["line_delay"] = fields.pop("delay")
    for name in _CURVES:
        if (curve := getattr(party, f"_{name}")) is not None:
            fields |= {f"{name}_{key}": value for key, value in curves.fields_of(curve).items()}
    return fields | grid_fields(party.grid, party._made_by) | {"carrier": party._carrier or None}


def _curve(archive: Archive, name: str) -> Curve | None:
    if f"{name}_walls" not in archive.members:
        return None
    shapes = {"walls": (None,), "coefficients": (None, None), "delay": (), "centre": ()}
    kinds = dict.fromkeys(shapes, "f") | {"coefficients": "fc"}
    fields = {key: archive.finite(f"{name}_{key}", shapes[key], kinds[key])[()] for key in shapes}
    return curves.from_fields(fields)


def _objective_fields(optimum: Optimum) -> dict[str, object]:
    fields: dict[str, object] = {
        "transmission": optimum.transmission,
        "efficiency": optimum.efficiency,
        "epsilon": optimum.epsilon,
    }
    if optimum.objective == "overlap":
        return fields
    values = np.array([run.value for run in optimum.runs], float)
    return fields | {"objective": optimum.objective, "value": optimum.value, "run_value": values}


def _objective(archive: Archive, dim: int) -> dict[str, Any]:
    fields: dict[str, Any] = {"value": archive.scalar("eta", "f")}
    fields["epsilon"] = archive.optional("epsilon", "fc")
    if stored := archive.members.get("efficiency"):
        each = archive.finite("efficiency", (None,) * bool(stored.shape), "f").tolist()
        fields["efficiency"] = tuple(each) if stored.shape else each
    if "transmission" in archive.members:
        fields["transmission"] = archive.finite("transmission", (dim,))
    if "objective" in archive.members:
        if archive.members["objective"].shape:
            fields["objective"] = tuple(archive.finite("objective", (None,), "f").tolist())
        else:
            fields["objective"] = checks.choice(
                archive.scalar("objective", "U"), "objective", NAMES
            )
        fields["value"] = archive.scalar("value", "f")
    return fields


def from_fields(archive: Archive) -> Optimum:
    mode = archive.finite("mode", (None,))
    bounded = "bound_method" in archive.members
    count = archive.count("parties") if "parties" in archive.members else 0
    sections = [archive.section(f"party{k}/") for k in range(count)]
    parties = tuple(_party(each, each.count("photons")) for each in sections)
    everyone = parties or (_party(archive, archive.count("order")),)
    optimum = Optimum(
        **{name: archive.scalar(name, kind) for name, kind in _OPTIMUM.items()},
        order=archive.count("order"),
        mode=mode,
        spectrum=archive.finite("spectrum", mode.shape),
        grid=everyone[0].grid if len(everyone) == 1 else None,
        bound_method=archive.scalar("bound_method", "U") if bounded else None,
        runs=_runs(archive, mode.size),
        parties=parties,
        _parties=everyone,
        **{name: archive.scalar(name, "f") for name in _OPTIONAL if name in archive.members},
        **_objective(archive, mode.size),
    )
    gap = optimum._gap
    if optimum.proven and not gap <= PROOF_GAP:
        raise ValueError("the file is damaged: it claims a proof that its bound does not give")
    # A file may come from a release whose proofs had no relative gap, which a tiny η needs.
    return replace(
        optimum, proven=optimum.proven and gap <= value_gap(optimum.objective, optimum.value)
    )


def _party(archive: Archive, photons: int) -> Party:
    mode, present = archive.finite("mode", (None,)), archive.members
    settings = archive.finite("settings", (None,)) if "settings" in present else None
    count = 0 if settings is None else len(settings)
    grid, origin = read_grid(archive, mode.size)
    return Party(
        photons=photons,
        mode=mode,
        spectrum=archive.finite("spectrum", mode.shape),
        grid=grid,
        settings=settings,
        edges=archive.finite("edges", (count + 1,), "f") if "edges" in present else None,
        throughput=archive.optional("throughput", "f"),
        delay=archive.optional("line_delay", "f"),
        resolved=archive.finite("resolved", mode.shape) if "resolved" in present else None,
        _made_by=origin,
        _lo=_curve(archive, "lo"),
        _carrier=archive.optional("carrier", "f") or 0.0,
        _laser=_curve(archive, "laser"),
        _transmission=_curve(archive, "transmission"),
    )


def _runs(archive: Archive, dim: int) -> tuple[Run, ...]:
    lengths = archive.array("run_steps", (None,), "i").tolist()
    if min(lengths, default=0) < 0:
        raise ValueError("the file is damaged: 'run_steps' is negative")
    keys = archive.array("history_keys", (None,), "U").tolist()
    shape = (sum(lengths), len(keys))
    if shape[0] and not keys:
        raise ValueError("the file is damaged: its history has steps, but no keys")
    steps = (
        dict(itertools.compress(zip(keys, values, strict=True), present))
        for values, present in zip(
            archive.array("history", shape, "f").tolist(),
            archive.array("history_present", shape, "b").tolist(),
            strict=True,
        )
    )
    modes = archive.array("run_mode", (len(lengths), dim))
    kinds = _RUN | ({"value": "f"} if "run_value" in archive.members else {})
    columns = {
        name: archive.array(f"run_{name}", (len(lengths),), kind).tolist()
        for name, kind in kinds.items()
    }
    return tuple(
        Run(
            **{name: column[k] for name, column in columns.items()},
            mode=modes[k],
            history=tuple(itertools.islice(steps, length)),
        )
        for k, length in enumerate(lengths)
    )
