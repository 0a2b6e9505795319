"""Interleaved timing, and the rows of the result table."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symlo import _core


@dataclass(frozen=True)
class Row:
    work: str
    size: tuple[int, int]
    seconds: float
    value: float
    unit: str


def best_times(
    jobs: dict[str, Callable[[], object]], rounds: int, turn: float = 0.3
) -> dict[str, float]:
    """Each job's shortest time. The jobs take turns, so that they meet the same noise.

    A job is repeated until its `turn` of so many seconds is over, as a solver would repeat it.
    OpenBLAS's threads spin for over 0.1 s after a call, and the default turn outlasts that.
    """
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            end = (now := time.perf_counter()) + turn
            while True:
                job()
                start, now = now, time.perf_counter()
                best[name] = min(best[name], now - start)
                if now >= end:
                    break
    return best


def checked(solve: Callable[[], float], expected: float, tolerance: float) -> Callable[[], None]:
    """A job that fails unless the solve reaches the expected overlap."""

    def job() -> None:
        if not abs((eta := solve()) - expected) <= tolerance:
            raise AssertionError(f"a timed solve reached {eta:.10f}, not {expected:.10f}")

    return job


def in_fresh_process(job: str, older: Path | None = None, **options: Any) -> dict[str, Any]:
    """The outcome of a job of bench.isolated, by this symlo or by the one in the folder `older`."""
    arguments = "-m", "bench.isolated", _core.instruction_set(), job, json.dumps(options)
    environment = os.environ | ({"PYTHONPATH": str(older)} if older else {})
    done = subprocess.run(
        [sys.executable, *arguments], check=True, stdout=subprocess.PIPE, env=environment
    )
    outcome = json.loads(done.stdout)
    if older and not Path(outcome["package"]).resolve().is_relative_to(older.resolve()):
        raise SystemExit(f"symlo was imported from {outcome['package']}, not from {older}")
    return outcome
