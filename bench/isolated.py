"""Runs one job, and prints its time, its outcome and the package that ran it as JSON."""

import json
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import symlo
from bench import baselines, hard
from symlo import _core
from tests.emitter_oracles import dicke


def peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # There ru_maxrss would include the parent's memory at the time of the fork.
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def gaussian(form: str, order: int, grid: list[Any], r: float, **options: Any) -> dict[str, Any]:
    """Build and solve, with the peak memory."""
    points, start = np.linspace(*grid), time.perf_counter()
    if form == "dense":
        eta, proven = baselines.dense_sphere(baselines.dense_gaussian(order, points, r)), False
    else:
        best = symlo.optimize(symlo.gaussian(order, points, r, form=form), **options)
        eta, proven = best.eta, best.proven
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "bytes": peak_bytes(), "eta": eta, "proven": proven}


def superradiance(atoms: int, **options: Any) -> dict[str, Any]:
    import scipy.linalg  # noqa: F401 - A solve would otherwise pay for the import.

    start = time.perf_counter()
    best = symlo.optimize(symlo.emitter(*dicke(atoms)), **options)
    found = {"seconds": time.perf_counter() - start, "bytes": peak_bytes()}
    return found | {"eta": best.eta, "proven": best.proven, "dim": len(best.mode)}


def hard_case(name: str) -> dict[str, Any]:
    import scipy.linalg  # noqa: F401 - A solve would otherwise pay for the import.

    work = hard.CASES[name][1]()
    start = time.perf_counter()
    return work() | {"seconds": time.perf_counter() - start}


if __name__ == "__main__":
    warnings.simplefilter("ignore", symlo.GridWarning)
    _, instruction_set, job, options = sys.argv
    _core.use_instruction_set(instruction_set)
    jobs = {"gaussian": gaussian, "superradiance": superradiance, "hard_case": hard_case}
    outcome = jobs[job](**json.loads(options))
    print(json.dumps(outcome | {"package": symlo.__file__}))
