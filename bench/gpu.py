"""Measures symlo on a GPU, against its memory bandwidth and against peers on the same card."""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch

import numpy as np

import symlo
from bench import baselines, report
from bench.timing import Row, best_times, checked
from symlo._infra.memory import format_bytes, packed_size
from symlo._tensor.packed import gpu
from symlo._tensor.packed.gpu.device import find_device
from symlo._tensor.packed.gpu.operations import DeviceKernels

SIZES, DENSE_SIZE, CORRELATION = [(7, 60), (7, 84)], (5, 48), 0.8
_CORE_MODES = 8, 14  # The default solve at (7, 60) takes the second.
_WORKSPACE = 0.15  # A solve needs about this share of the tensor's memory beside it.
_DENSE_COPIES = 7  # The paper's method holds a complex copy in CuPy, and another in JAX.
_ROUNDS = 2
_ON_THE_CARD = "norm segment_squares contract density transfer substitute to_host from_host"


def against_reads(order: int, dim: int) -> Iterator[tuple[str, Row]]:
    """Each row with where it ran. Only one tensor exists at a time, and none on the host."""
    size, grid, device = (order, dim), np.linspace(-4, 4, dim), find_device()
    build = partial(symlo.gaussian, order, grid, CORRELATION, device="cuda")
    eta = symlo.optimize(symlo.gaussian(order, grid, CORRELATION, form="products"), bound=None).eta

    jsa = build()
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((dim, dim)))[0]
    readers = {"CuPy": lambda: jsa.amplitudes.sum().get(), "symlo": jsa.norm}
    jobs = {
        "`contract`, real f": partial(jsa.contract, vectors[0]),
        "`contract`, complex f": partial(jsa.contract, vectors[0] * np.exp(1j * grid)),
        "`density_matrix`": jsa.density_matrix,
    }
    for modes in _CORE_MODES:
        compress = partial(jsa.transform, vectors[:, :modes])
        jobs[f"`transform` to {min(modes, dim)} modes"] = _waiting(compress, device)
    jobs["default `optimize`"] = solve = checked(partial(_proven_overlap, jsa), eta, 1e-8)
    times = best_times(readers | jobs, _ROUNDS)
    read = min(times.pop(name) for name in readers)
    on_host = min(_time_on_the_host(solve, device) for _ in range(5))
    yield "GPU", Row("one read", size, read, jsa.amplitudes.nbytes / read / 1e9, "GB/s")

    jsa = readers = jobs = compress = solve = None  # Each of them would keep the tensor alive.
    both = checked(lambda: _proven_overlap(build()), eta, 1e-8)
    times |= best_times({"`gaussian`": build, "`gaussian` and `optimize`": both}, _ROUNDS)
    for work, seconds in times.items():
        where = "GPU and CPU" if "optimize" in work else "GPU"
        yield where, Row(work, size, seconds, seconds / read, "reads")
    yield "CPU", Row("the host's share of `optimize`", size, on_host, on_host / read, "reads")


def against_peers(order: int, dim: int, arrays: Any) -> Iterator[tuple[str, Row]]:
    """The peers work on a dense tensor of the library `arrays`. The times are theirs."""
    size, grid = (order, dim), np.linspace(-4, 4, dim)
    jsa = symlo.gaussian(order, grid, CORRELATION, device="cuda")
    dense = baselines.dense_gaussian(order, arrays.asarray(grid), CORRELATION, arrays)
    name, where = ("NumPy", "CPU") if arrays is np else ("CuPy", "GPU")
    f, eta = np.exp(-(grid**2)), _proven_overlap(jsa)

    def contract_dense() -> np.ndarray:
        return baselines.on_host(baselines.dense_contract(dense, arrays.asarray(f)))

    def compared(work: str, ours: Callable[[], object], theirs: Callable[[], object]) -> Row:
        times = best_times({"ours": ours, "theirs": theirs}, 1)
        return Row(work, size, times["theirs"], times["theirs"] / times["ours"], "× symlo's time")

    np.testing.assert_allclose(contract_dense(), jsa.contract(f), rtol=1e-10)
    yield where, compared(f"dense {name}, a contraction", partial(jsa.contract, f), contract_dense)
    solve = partial(_proven_overlap, jsa)
    one_start = checked(partial(baselines.dense_sphere, dense, arrays), eta, 1e-8)
    yield where, compared(f"dense {name}, one start and no proof", solve, one_start)
    if not find_spec("jax"):
        print("JAX is not installed, so the paper's method is left out.")
        return
    import jax

    for work, real in ("the paper's method in JAX", False), ("the same, all real", True):
        one_start = checked(baselines.paper_method(dense, real), eta, 1e-5)
        yield jax.default_backend().upper(), compared(work, solve, one_start)


def _proven_overlap(jsa: symlo.SymmetricTensor) -> float:
    best = symlo.optimize(jsa)
    if not best.proven:
        raise AssertionError(f"a timed solve left a gap of {best.upper_bound - best.eta:.1e}")
    return best.eta


def _waiting(launch: Callable[[], object], device: Any) -> Callable[[], None]:
    def job() -> None:
        launch()
        device.synchronize()

    return job


def _time_on_the_host(job: Callable[[], object], device: Any) -> float:
    """The job's time, less that of the calls which launch kernels and wait for them."""
    spent, is_inside = 0.0, False

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal spent, is_inside
            if is_inside:
                return method(*arguments)
            is_inside, start = True, time.perf_counter()
            result = method(*arguments)
            device.synchronize()
            is_inside, spent = False, spent + time.perf_counter() - start
            return result

        return call

    with ExitStack() as patches:
        for name in _ON_THE_CARD.split():
            replacement = timed(getattr(DeviceKernels, name))
            patches.enter_context(patch.object(DeviceKernels, name, replacement))
        start = time.perf_counter()
        job()
        return time.perf_counter() - start - spent


def _fits(count: float, size: tuple[int, int]) -> bool:
    device = find_device()
    device.cupy.get_default_memory_pool().free_all_blocks()
    if count > (room := device.available_bytes()):
        needed = format_bytes(int(count))
        print(f"{size} is left out: it needs {needed}, and {format_bytes(room)} is free.")
    return count <= room


def measure(sizes: list[tuple[int, int]], dense: tuple[int, int]) -> Iterator[tuple[str, Row]]:
    for size in sizes:
        if _fits(8 * (1 + _WORKSPACE) * packed_size(*size), size):
            yield from against_reads(*size)
    if _fits(8 * _DENSE_COPIES * dense[1] ** dense[0], dense):
        yield from against_peers(*dense, find_device().cupy)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.gpu", description=__doc__)
    size = {"nargs": 2, "type": int, "metavar": ("PHOTONS", "POINTS")}
    parser.add_argument("--size", action="append", help="in place of the two usual sizes", **size)
    parser.add_argument("--dense", default=DENSE_SIZE, help="the size for the peers", **size)
    args = parser.parse_args()
    if not (status := gpu.status())["available"]:
        raise SystemExit(status["message"])
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # JAX would take most memory.
    print(status["message"], report.machine(), "", sep="\n")
    print("| Ran on " + report.HEADER.replace("\n", "\n| --- "))
    for where, row in measure([*map(tuple, args.size or SIZES)], tuple(args.dense)):
        print(f"| {where} {report.line(row)}", flush=True)


if __name__ == "__main__":
    main()
