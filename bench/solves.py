"""Whole solves, each checked for its overlap."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import symlo
from bench import baselines, hard
from bench.timing import Row, best_times, checked, in_fresh_process


def _solver(jsa: Any, expected: float, **options: Any) -> Callable[[], None]:
    return checked(lambda: symlo.optimize(jsa, **options).eta, expected, 1e-8)


def _best_overlap(order: int, grid: np.ndarray, r: float) -> float:
    """From the product form, which shares no kernel with the packed one."""
    return symlo.optimize(symlo.gaussian(order, grid, r, form="products"), bound=None).eta


def against_peers(order: int, dim: int, rounds: int) -> Iterator[Row]:
    size, grid, r = (order, dim), np.linspace(-4, 4, dim), 0.96
    jsa, dense = symlo.gaussian(order, grid, r), baselines.dense_gaussian(order, grid, r)
    # One start need not reach the global optimum on a coarse grid, so those jobs match each other.
    local, best = baselines.dense_sphere(dense), _best_overlap(order, grid, r)
    ours = {
        "one start, no bound": _solver(jsa, local, starts=1, bound=None),
        "default `optimize`": _solver(jsa, best),
        "homotopy, one start": _solver(jsa, local, method="homotopy", starts=1, bound=None),
    }
    quick = {"dense NumPy": checked(partial(baselines.dense_sphere, dense), local, 1e-8)}
    if find_spec("tensorly"):
        quick["TensorLy"] = checked(baselines.tensorly_power(dense, local), local, 1e-8)
    slow = {}
    if find_spec("jax"):
        for name, real in (("the paper's method", False), ("the paper's method, all real", True)):
            slow[name] = checked(baselines.paper_method(dense, real), local, 1e-5)

    before, during = best_times(ours | quick, rounds), best_times(slow, 1)
    after = best_times(ours | quick, rounds if slow else 0)
    times = {name: min(before[name], after[name]) for name in before} | during
    pairs = [("one start, no bound", peer) for peer in quick]
    pairs += [
        (work, peer) for work in ("default `optimize`", "homotopy, one start") for peer in slow
    ]
    for work, peer in pairs:
        yield Row(
            f"{work} against {peer}", size, times[work], times[peer] / times[work], "× faster"
        )


def against_reads(order: int, dim: int, rounds: int) -> Iterator[Row]:
    size, grid, r = (order, dim), np.linspace(-4, 4, dim), 0.8
    jsa = symlo.gaussian(order, grid, r)
    best = _best_overlap(order, grid, r)
    solves = {
        "default `optimize`, r = 0.8": _solver(jsa, best),
        "the same with `bound=None`": _solver(jsa, best, bound=None),
    }
    jobs = {"read": lambda: jsa.amplitudes @ jsa.amplitudes, **solves}
    if size == (6, 60):
        many = symlo.gaussian(1000, np.linspace(-8, 8, 200), 0.1, form="products")
        jobs["products"] = _solver(many, 0.432792172)
    times = best_times(jobs, rounds)
    for work in solves:
        yield Row(work, size, times[work], times[work] / times["read"], "reads")
    if seconds := times.get("products"):
        work = "default `optimize`, product form"
        yield Row(work, (1000, 200), seconds, seconds / times["read"], "reads at (6, 60)")


def other_objectives(rounds: int) -> Iterator[Row]:
    """The tests confirm the value at (4, 20) against a dense calculation."""
    for size, expected in ((4, 60), 0.03168888), ((6, 30), 0.01974502):
        grid = np.linspace(-4, 4, size[1])
        jsa, passed = symlo.gaussian(size[0], grid, 0.8), np.exp(-(grid**2) / 9)
        negativity = partial(symlo.optimize, jsa, objective="negativity", efficiency=0.85)
        filtered = partial(symlo.optimize, transmission=passed)
        products = symlo.gaussian(size[0], grid, 0.8, form="products")
        jobs = {
            "plain": _solver(jsa, _best_overlap(size[0], grid, 0.8), bound=None),
            "the best negativity, r = 0.8": checked(lambda f=negativity: f().value, expected, 1e-8),
            "behind a transmission, proven": _solver(
                jsa, filtered(products).eta, transmission=passed
            ),
        }
        times = best_times(jobs, rounds)
        for work in list(jobs)[1:]:
            yield Row(work, size, times[work], times[work] / times["plain"], "plain solves")


def hard_cases(older: Path | None, rounds: int) -> Iterator[Row]:
    """Each in a fresh process, taking turns with any symlo in the folder `older`."""
    for name, (size, _) in hard.CASES.items():
        packages = [None, older] if older else [None]
        turns = [
            [in_fresh_process("hard_case", at, name=name) for at in packages] for _ in range(rounds)
        ]
        now, *before = (
            min(runs, key=lambda run: run["seconds"]) for runs in zip(*turns, strict=True)
        )
        yield Row(name + _proof(now), size, now["seconds"], now["eta"], "overlap")
        for old in before:
            if not now["eta"] >= old["eta"] - 1e-8:
                raise AssertionError(f"{name} reached {now['eta']}, under the older {old['eta']}")
            work = f"{name}, against the older version{_proof(old)}"
            yield Row(work, size, now["seconds"], old["seconds"] / now["seconds"], "× faster")


def _proof(outcome: dict[str, Any]) -> str:
    if (gap := outcome.get("gap")) is None:
        return ""
    return " (proven)" if gap <= 1e-8 else f" (gap {gap:.3g})"
