"""`symlo info`: the versions and the hardware in use, and whether they give the right numbers."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import Any

import symlo
from symlo._cli import report
from symlo._infra.memory import available_bytes, format_bytes
from symlo._sources.flags import UsageError

_PACKAGES = ("numpy", "scipy", "matplotlib", "h5py", "mpi4py", "distributed")


def add_flags(command: ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print one JSON object")
    command.add_argument(
        "--check", action="store_true", help="compare each back end with a dense reference"
    )
    command.add_argument(
        "--mpi", action="store_true", help="also check the ranks that mpiexec started"
    )


def show(args: Namespace, speaks: bool) -> None:
    from symlo import _core
    from symlo._cli.selfcheck import check_all
    from symlo._tensor.packed import gpu

    if args.mpi and not args.check:
        raise UsageError("--mpi needs --check")
    facts: dict[str, Any] = {
        "version": symlo.__version__,
        "python": sys.version.split()[0],
        "packages": _package_versions(),
        "instruction_set": _core.instruction_set(),
        "instruction_sets": list(_core.instruction_sets()),
        "threads": symlo.get_threads(),
        "available_bytes": available_bytes(),
        "gpu": gpu.status(),
    }
    if args.check:
        facts["checks"] = check_all(args.mpi)
    if not speaks:
        return
    report.show(report.as_json(facts) if args.json else _as_text(facts))
    if failed := [name for name, c in facts.get("checks", {}).items() if c["status"] == "failed"]:
        sys.stdout.flush()  # An MPI job is about to be aborted.
        raise RuntimeError(f"{', '.join(failed)} failed the check: do not rely on the results")


def _as_text(facts: Mapping[str, Any]) -> str:
    rows = {"symlo": facts["version"], "python": facts["python"]}
    rows |= {name: version or "not installed" for name, version in facts["packages"].items()}
    rows["kernels"] = f"{facts['instruction_set']} (of {', '.join(facts['instruction_sets'])})"
    rows["threads"] = facts["threads"]
    rows["memory"] = f"{format_bytes(facts['available_bytes'])} available"
    rows["gpu"] = facts["gpu"]["message"]
    for name, check in facts.get("checks", {}).items():
        rows[f"check {name}"] = f"{check['status']}: {check['message']}"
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
