"""Pairs against SciPy's `svds` of their matrix, and the calls that follow a solve."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import svds
from threadpoolctl import threadpool_limits

import symlo
from bench.timing import Row, best_times, checked
from tests.laboratory import NIOBATE, C, guide, ktp_pair

SIZES = 700, 2100
SEEDS = range(12)
_CENTRE = 2 * np.pi * C / 1550e-9


def ktp(shape: tuple[int, int]) -> symlo.JointTensor:
    """With no filter, its side lobes give it hundreds of Schmidt modes."""
    reach = 1.5e11 * min(*shape, 700)
    return ktp_pair([_CENTRE + np.linspace(-reach, reach, dim) for dim in shape], filter=None)


def many_modes(dim: int) -> dict[str, symlo.Tensor]:
    make, keywords = guide(2, 1550e-9, 2e-3, 2e-12, 60e-9, NIOBATE)
    grid = _CENTRE + np.linspace(-8e13, 8e13, dim)
    return {
        "a long pump": make(grid=grid, **keywords, form="packed"),
        "a real Gaussian": symlo.gaussian(2, np.linspace(-4, 4, dim), 0.999),
    }


def random_triplet(seed: int) -> symlo.SymmetricTensor:
    real, imaginary = np.random.default_rng(seed).standard_normal((2, 1540))
    return symlo.SymmetricTensor(real + 1j * imaginary, 3, 20)


def _against_svds(
    matrix: np.ndarray, jobs: dict[str, Callable[[], Any]], rounds: int
) -> Iterator[Row]:
    """`svds` gets the quicker of one thread and all, since its two copies of BLAS can fight."""

    def on_one_thread() -> None:
        with threadpool_limits(1):
            svds(matrix, 1)

    times = best_times({"one": on_one_thread, "all": partial(svds, matrix, 1), **jobs}, rounds)
    reference = min(times.pop("one"), times.pop("all"))
    for work, seconds in times.items():
        yield Row(work, (2, len(matrix)), seconds, seconds / reference, "`svds`")


def _proving(matrix: np.ndarray, make: Callable[[np.ndarray], Any]) -> Callable[[], None]:
    """From the dense array to the proof."""
    eta = svds(matrix, 1)[1][0] / np.linalg.norm(matrix)
    return checked(lambda: symlo.optimize(make(matrix)).upper_bound, eta, 1e-8)


def pairs(rounds: int, sizes: tuple[int, ...] = SIZES) -> Iterator[Row]:
    for dim in sizes:
        best, matrix = symlo.optimize(jsa := ktp((dim, dim))), jsa.to_dense()
        jobs = {
            "the KTP pair, proven": _proving(matrix, symlo.JointTensor),
            "the same with its grids": _proving(
                matrix, partial(symlo.JointTensor, grids=jsa.grids)
            ),
            "its `tolerances`": partial(symlo.tolerances, jsa, best),
            "its best Gaussian pulses": partial(symlo.optimize, jsa, within=["gaussian"] * 2),
        }
        yield from _against_svds(matrix, jobs, rounds)
        few_modes = {"a real Gaussian": symlo.gaussian(2, np.linspace(-6, 6, dim), 0.9)}
        for name, identical in [*few_modes.items(), *many_modes(dim).items()]:
            modes = symlo.hosvd(identical, 1).schmidt_number
            work = f"identical photons, {name} of {modes:.0f} modes, proven"
            matrix = identical.to_dense()
            yield from _against_svds(matrix, {work: _proving(matrix, np.asarray)}, rounds)


def against_reads(rounds: int) -> Iterator[Row]:
    jsa = symlo.gaussian(6, np.linspace(-4, 4, 60), 0.8)
    jobs = {
        "read": lambda: jsa.amplitudes @ jsa.amplitudes,
        "tolerances": partial(symlo.tolerances, jsa, symlo.optimize(jsa)),
        **{seed: partial(symlo.optimize, random_triplet(seed)) for seed in SEEDS},
    }
    read, seconds, *random = best_times(jobs, rounds).values()
    yield Row("`tolerances`, r = 0.8", (6, 60), seconds, seconds / read, "reads")
    for name, seconds in (("quickest", min(random)), ("slowest", max(random))):
        work = f"default `optimize`, the {name} of {len(random)} random tensors"
        yield Row(work, (3, 20), seconds, seconds / read, "reads at (6, 60)")
