"""`symlo info`: the versions and the hardware in use."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import Any

import symlo
from symlo._cli import report
from symlo._infra.memory import available_bytes, format_bytes

_PACKAGES = ("numpy", "scipy", "matplotlib", "h5py", "mpi4py", "distributed")


def add_flags(command: ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print one JSON object")


def show(args: Namespace, speaks: bool) -> None:
    from symlo import _core
    from symlo._tensor.packed import gpu

    facts = {
        "version": symlo.__version__,
        "python": sys.version.split()[0],
        "packages": _package_versions(),
        "instruction_set": _core.instruction_set(),
        "instruction_sets": list(_core.instruction_sets()),
        "threads": symlo.get_threads(),
        "available_bytes": available_bytes(),
        "gpu": gpu.status(),
    }
    report.show(report.as_json(facts) if args.json else _as_text(facts))


def _as_text(facts: Mapping[str, Any]) -> str:
    rows = {"symlo": facts["version"], "python": facts["python"]}
    rows |= {name: version or "not installed" for name, version in facts["packages"].items()}
    rows["kernels"] = f"{facts['instruction_set']} (of {', '.join(facts['instruction_sets'])})"
    rows["threads"] = facts["threads"]
    rows["memory"] = f"{format_bytes(facts['available_bytes'])} available"
    rows["gpu"] = facts["gpu"]["message"]
    return report.aligned(rows)


def _package_versions() -> dict[str, str | None]:
    """Read from the packages' metadata: importing mpi4py could start MPI."""
    from importlib import metadata

    versions: dict[str, str | None] = {}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = None
    return versions
