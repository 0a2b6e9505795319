"""`symlo info --check`: each back end against dense NumPy, with which it shares no code."""

import functools
import warnings
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import numpy as np

import symlo
from symlo import _core
from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._tensor.packed import gpu

TOLERANCE = 1e-10
"""Of the largest value. Rounding and the quadrature of a sum of products stay under a hundredth."""
# Rows that fill several vectors and a remainder on every instruction set, and more than one warp.
_GAUSSIAN: dict[str, Any] = {"photons": 3, "grid": np.linspace(-4, 4, 37), "correlation": 0.6}
_HOPDC: dict[str, Any] = {
    "photons": 4,
    "grid": np.linspace(-2, 2, 13),
    "dispersion": 0.3,
    "walkoff": 0.4,
}
_HOPDC |= {"pump_bandwidth": 1.5, "chirp": 2}

Outcome = dict[str, str]
"""A "status" of "passed", "failed" or "skipped", and a "message"."""


def check_all(with_mpi: bool) -> dict[str, Outcome]:
    """By the back end's name. With MPI it is collective, and a failure on any rank counts."""
    outcomes = {}
    chosen = _core.instruction_set()
    try:
        for name in _core.instruction_sets():
            _core.use_instruction_set(name)
            outcomes[name] = _guarded(symlo)
    finally:
        _core.use_instruction_set(chosen)
    outcomes["products"] = _guarded(symlo, form="products")
    skipped = {"status": "skipped", "message": "no GPU can be used"}
    outcomes["gpu"] = _guarded(symlo, device="cuda") if gpu.status()["available"] else skipped
    if not with_mpi:
        # Starting MPI outside a launcher can hang or abort, and only the user knows the launcher.
        advice = "run `mpiexec -n 2 symlo info --check --mpi`"
        return outcomes | {"mpi": {"status": "skipped", "message": advice}}

    # Unguarded: a rank that went on after an error would leave the others waiting.
    outcomes["mpi"] = _compared(symlo.mpi)
    ranks = symlo.mpi.world().allgather(outcomes)
    if outcomes["mpi"]["status"] == "passed":
        outcomes["mpi"]["message"] += f", in a job of size {len(ranks)}"
    for rank, theirs in enumerate(ranks):
        for name, outcome in theirs.items():
            if outcome["status"] == "failed":
                outcomes[name] = outcome | {"message": f"{outcome['message']}, on rank {rank}"}
    return outcomes


def _guarded(sources: ModuleType, **storage: str) -> Outcome:
    try:
        return _compared(sources, **storage)
    except Exception as error:  # One broken back end must not hide the state of the others.
        return {"status": "failed", "message": f"{type(error).__name__}: {error}"}


def _compared(sources: ModuleType, **storage: str) -> Outcome:
    largest = 0.0
    with warnings.catch_warnings(action="ignore", category=symlo.GridWarning):
        for name, dense, arguments in (
            ("gaussian", _dense_gaussian, _GAUSSIAN),
            ("hopdc", _dense_hopdc, _HOPDC),
        ):
            jsa = getattr(sources, name)(**arguments, **storage)
            for what, actual, expected in _results(jsa, _sampled(dense, **arguments)):
                error = float(np.max(np.abs(actual - expected)) / np.max(np.abs(expected)))
                if not error <= TOLERANCE:  # Later results would be built on this one.
                    return {
                        "status": "failed",
                        "message": f"{what} of {name} is off by {error:.1e}",
                    }
                largest = max(largest, error)
    return {"status": "passed", "message": f"largest error {largest:.1e}"}


def _results(jsa: Any, psi: Array) -> Iterator[tuple[str, Any, Any]]:
    """The name, the back end's value and the dense value of each operation on a unit state."""

    def contracted(f: Array, keep: int) -> Array:
        return functools.reduce(np.dot, [f.conj()] * (psi.ndim - keep), psi)

    real = np.random.default_rng(0).uniform(0, 1, (3, len(psi)))
    batch = real + 1j * real[::-1] ** 2
    yield "the norm", jsa.norm(), 1.0
    for kind, vectors in (("real", real), ("complex", batch)):
        yield f"a {kind} contraction", jsa.contract(vectors[0]), contracted(vectors[0], 1)
        yield f"a {kind} batch", jsa.contract(vectors), [contracted(f, 1) for f in vectors]
    yield "a contraction to a matrix", jsa.contract(batch[0], 2), contracted(batch[0], 2)
    flat = psi.reshape(len(psi), -1)
    yield "the density matrix", jsa.density_matrix(), flat @ flat.conj().T
    g = batch[:, 0]
    expected = batch.conj() @ contracted(g @ batch, 1)
    yield "a change of basis", jsa.transform(batch.T).contract(g), expected
    best = symlo.optimize(jsa, starts=1, bound=None)
    yield "the best LO", best.eta * best.mode, contracted(best.mode, 1)


def _sampled(formula: Callable[..., Array], photons: int, grid: Grid, **parameters: Any) -> Array:
    """The unit state of a formula in S = Σx_i and Q = Σx_i², on an even grid."""
    axes = np.meshgrid(*[grid] * photons, sparse=True, indexing="ij")
    psi = formula(photons, sum(axes), sum(x**2 for x in axes), **parameters)
    return psi / np.linalg.norm(psi)


def _dense_gaussian(photons: int, s: Array, q: Array, correlation: float) -> Array:
    r = correlation
    return np.exp(-(q - r * s**2 / (1 + (photons - 1) * r)) / (2 * (1 - r)))


def _dense_hopdc(
    photons: int,
    s: Array,
    q: Array,
    dispersion: float,
    walkoff: float,
    pump_bandwidth: float,
    chirp: float,
) -> Array:
    pump = np.exp(-(s**2) / (2 * pump_bandwidth**2 * (1 + 1j * chirp)))
    return np.sinc((walkoff * s + dispersion * s**2 + q) / np.pi) * pump
