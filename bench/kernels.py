"""Contractions and construction, in reads: the time of `a @ a` on the packed array."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

import symlo
from bench import baselines
from bench.timing import Row, best_times

SIZES, DENSE_SIZES = [(6, 60), (8, 32), (10, 24), (20, 12)], [(4, 60), (5, 30)]
CORRELATION = 0.6


def _vectors(dim: int) -> tuple[np.ndarray, np.ndarray]:
    real, imaginary = np.random.default_rng(0).standard_normal((2, 8, dim)) / dim**0.5
    return real, real + 1j * imaginary


def against_reads(order: int, dim: int, rounds: int, everything: bool) -> Iterator[Row]:
    size, grid = (order, dim), np.linspace(-4, 4, dim)
    jsa, (real, complex_) = symlo.gaussian(order, grid, CORRELATION), _vectors(dim)
    amplitudes = jsa.amplitudes
    jobs = {"read": lambda: amplitudes @ amplitudes, "real f": partial(jsa.contract, real[0])}
    if everything:
        jobs["complex f"] = partial(jsa.contract, complex_[0])
        jobs["batch"] = partial(jsa.contract, real)
    times = best_times(jobs, rounds)
    read, single = times["read"], times["real f"]
    yield Row("one read", size, read, amplitudes.nbytes / read / 1e9, "GB/s")
    yield Row("`contract`, real f", size, single, single / read, "reads")
    if not everything:
        return

    seconds = times["complex f"]
    yield Row("`contract`, complex f", size, seconds, seconds / read, "reads")
    seconds = times["batch"]
    yield Row("`contract`, batch of 8", size, seconds, seconds / single, "contractions")

    seconds = best_times({name: jobs[name] for name in ("read", "real f")}, rounds, 0)["real f"]
    yield Row(
        "`contract`, real f, straight after a BLAS call", size, seconds, seconds / read, "reads"
    )

    chirped = symlo.hopdc(order, grid, 0.25, pump_bandwidth=1.77, chirp=2)
    values = chirped.amplitudes
    read, seconds = best_times(
        {"read": lambda: values @ values, "contract": partial(chirped.contract, complex_[0])},
        rounds,
    ).values()
    yield Row("`contract`, complex tensor", size, seconds, seconds / read, "reads")

    builds = {
        "`gaussian`": partial(symlo.gaussian, order, grid, CORRELATION),
        "`hopdc`": partial(symlo.hopdc, order, grid, 0.25, pump_bandwidth=1.77),
    }
    others = {"`density_matrix`": jsa.density_matrix}
    basis = np.linalg.qr(real.T)[0]
    others[f"`transform` to {basis.shape[1]} modes"] = partial(jsa.transform, basis)
    if order >= 2:
        others["`contract`, keep=2"] = partial(jsa.contract, real[0], 2)
    times = best_times({"read": jobs["read"], **builds, **others}, (rounds + 1) // 2)
    read = times.pop("read")
    for work, seconds in times.items():
        yield Row(work, size, seconds, seconds / read, "reads")


def against_dense(order: int, dim: int, rounds: int) -> Iterator[Row]:
    size, grid, f = (order, dim), np.linspace(-4, 4, dim), _vectors(dim)[0][0]
    jsa = symlo.gaussian(order, grid, CORRELATION)
    dense = baselines.dense_gaussian(order, grid, CORRELATION)
    jobs = {
        "symlo": partial(jsa.contract, f),
        "dense NumPy": partial(baselines.dense_contract, dense, f),
    }
    if find_spec("pyttb") and order > 2:
        jobs["pyttb's `ttsv`"] = partial(baselines.pyttb_contraction(dense), f)
    for job in jobs.values():
        np.testing.assert_allclose(job(), jsa.contract(f), rtol=0, atol=1e-13)
    times = best_times(jobs, rounds)
    ours = times.pop("symlo")
    for peer, seconds in times.items():
        yield Row(f"`contract` against {peer}", size, ours, seconds / ours, "× faster")
