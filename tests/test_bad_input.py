"""Every kind of bad input gets an error that names its cause."""

import tracemalloc

import numpy as np
import pytest

import symlo
from symlo import SymmetricTensor, gaussian, hopdc, hosvd, optimize

GRID = np.linspace(-3, 3, 5)
JSA = gaussian(3, GRID, 0.5)


def spoiled(value):
    values = np.ones(10)
    tensor = SymmetricTensor(values, 3, 3)
    values[:] = value
    return tensor


BAD = [
    (ValueError, "NaN or infinity", lambda: SymmetricTensor([1, np.nan, 1], 2, 2)),
    (ValueError, "NaN or infinity", lambda: SymmetricTensor([1, 1j * np.inf, 1], 2, 2)),
    (ValueError, "NaN or infinity", lambda: optimize([[1, np.inf], [np.inf, 1]])),
    (ValueError, "NaN or infinity", lambda: optimize(spoiled(np.nan))),
    (ValueError, "f contains NaN", lambda: JSA.contract([np.nan] * 5)),
    (ValueError, "basis contains NaN", lambda: JSA.transform(np.full((5, 2), np.inf))),
    (ValueError, "starts contains NaN", lambda: optimize(JSA, starts=[np.nan] * 5)),
    (ValueError, "masked", lambda: optimize(np.ma.masked_equal(np.eye(2), 0))),
    (ValueError, "zero everywhere", lambda: optimize(np.zeros((3, 3, 3)))),
    (ValueError, "zero everywhere", lambda: hosvd(spoiled(0))),
    (ValueError, "zero vector", lambda: optimize(JSA, starts=[np.ones(5), np.zeros(5)])),
    (ValueError, "rescale", lambda: optimize(1e-300 * np.eye(2))),
    (ValueError, "equal length", lambda: optimize(np.ones((3, 4, 3)))),
    (ValueError, "at least one axis", lambda: optimize(3.0)),
    (ValueError, "at least one axis", lambda: optimize(np.ones((0, 0)))),
    (ValueError, "rectangular", lambda: optimize([[1, 2], [3]])),
    (TypeError, "numbers", lambda: optimize("jsa.npy")),
    (TypeError, "numbers", lambda: optimize(None)),
    (ValueError, "symmetrize=True", lambda: optimize([[1, 2], [2.000001, 1]])),
    (ValueError, "part is zero", lambda: SymmetricTensor.from_dense([[0, 1], [-1, 0]], None, True)),
    (ValueError, "length 10", lambda: SymmetricTensor(np.ones(9), 3, 3)),
    (ValueError, "length 10", lambda: SymmetricTensor.from_entries(np.ones((2, 5)), 3, 3)),
    (ValueError, "overflows", lambda: SymmetricTensor([1], 1000, 1000)),
    (ValueError, "order must be at least 1", lambda: SymmetricTensor([1], 0, 3)),
    (TypeError, "dim must be an integer", lambda: SymmetricTensor([1], 1, 1.5)),
    (ValueError, "at most 1048576 photons", lambda: SymmetricTensor([1], 10**30, 1)),
    (ValueError, "grid has 5 points", lambda: SymmetricTensor([1, 1], 1, 2, GRID)),
    (ValueError, r"monotonic.*grid\[1\]", lambda: gaussian(3, [0, 2, 1], 0.5)),
    (ValueError, "monotonic", lambda: gaussian(3, [0, 0, 1], 0.5)),
    (ValueError, "1-D", lambda: gaussian(3, 40, 0.5)),
    (TypeError, "grid must be real", lambda: gaussian(3, [0, 1j], 0.5)),
    (ValueError, "between -0.5 and 1", lambda: gaussian(3, GRID, -0.5)),
    (ValueError, "correlation 1 is out of range", lambda: gaussian(3, GRID, 1)),
    (ValueError, "correlation must be finite", lambda: gaussian(3, GRID, np.nan)),
    (TypeError, "photons must be an integer", lambda: gaussian(2.5, GRID, 0.5)),
    (ValueError, "unknown form", lambda: gaussian(3, GRID, 0.5, form="dense")),
    (ValueError, "unknown device", lambda: JSA.to("tpu")),
    (ValueError, "only one of", lambda: gaussian(3, GRID, 0.5, form="products", device="cuda")),
    (ValueError, "overflows", lambda: hopdc(3, [1e200, 2e200], 1)),
    (ValueError, "overflows", lambda: gaussian(3, [1e200, 2e200], 0.5)),
    (ValueError, "pump_bandwidth must be positive", lambda: hopdc(3, GRID, 1, pump_bandwidth=0)),
    (ValueError, "filter must have", lambda: hopdc(3, GRID, 1, filter=[1, 2])),
    (ValueError, "filter is zero", lambda: hopdc(3, GRID, 1, filter=np.zeros_like)),
    (ValueError, "signal_gvd", lambda: symlo.waveguide(3, GRID, length=1, signal_gvd=0)),
    (ValueError, "vectorised", lambda: SymmetricTensor.from_function(lambda x: x[:2], 1, GRID)),
    (
        ValueError,
        r"NaN or infinity at \[0.0\]",
        lambda: SymmetricTensor.from_function(lambda x: np.where(x, x, np.nan), 1, GRID),
    ),
    (TypeError, "fn must be a function", lambda: SymmetricTensor.from_function(3, 1, GRID)),
    (MemoryError, "needs .* would fit.*products", lambda: gaussian(12, np.arange(100), 0.5)),
    (MemoryError, "overflows.*would fit.*products", lambda: hopdc(1000, np.arange(200), 0.5)),
    (MemoryError, "overflows", lambda: gaussian(10**30, GRID, 0.5)),
    (MemoryError, "would fit", lambda: SymmetricTensor.from_function(max, 12, np.arange(100))),
    (MemoryError, "dense array", lambda: gaussian(50, [0, 1], 0).to_dense()),
    (MemoryError, "core of 50 photons", lambda: gaussian(50, [0, 1], 0).transform(np.eye(2, 14))),
    (ValueError, r"shape \(5,\)", lambda: JSA.overlap(np.ones(4))),
    (ValueError, "keep must be at most", lambda: JSA.contract(GRID, keep=4)),
    (ValueError, "batch", lambda: JSA.contract([GRID], keep=3)),
    (ValueError, "basis must have shape", lambda: JSA.transform(np.ones((2, 5)))),
    (IndexError, "out of range", lambda: JSA[0, 1, 5]),
    (IndexError, "3 indices", lambda: JSA[0, 1]),
    (TypeError, "integers", lambda: JSA[0, 1, :]),
    (ValueError, "unknown method 'newton'.*'auto'", lambda: optimize(JSA, method="newton")),
    (ValueError, "unknown method", lambda: hosvd(JSA, method="fast")),
    (ValueError, "unknown bound", lambda: optimize(JSA, bound="tight")),
    (ValueError, "budget must be positive", lambda: optimize(JSA, budget=0)),
    (ValueError, "starts must be at least 1", lambda: optimize(JSA, starts=0)),
    (TypeError, "starts must be an integer", lambda: optimize(JSA, starts=2.5)),
    (ValueError, "starts is empty", lambda: optimize(JSA, starts=np.empty((0, 5)))),
    (MemoryError, "starts", lambda: optimize(JSA, starts=10**15)),
    (ValueError, "seed", lambda: optimize(JSA, seed=-1)),
    (ValueError, "rank must be at most", lambda: hosvd(JSA, 6)),
    (ValueError, "count", lambda: symlo.set_threads(0)),
]


@pytest.mark.parametrize(("error", "cause", "call"), BAD, ids=[cause for _, cause, _ in BAD])
def test_the_error_names_the_cause(error, cause, call):
    with pytest.raises(error, match=cause):
        call()


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_mask_of_phases_takes_no_square_of_memory():
    jsa = symlo.gaussian(3, np.linspace(-5, 5, 30), 0.5)
    shaper = symlo.Shaper(lambda w: np.exp(-w * w / 5), np.linspace(-5, 5, 3201), phase_only=True)
    assert peak_bytes(lambda: symlo.optimize(jsa, within=shaper, starts=1)) < 16 * 3200**2


def test_the_negativity_of_too_many_photons_is_refused():
    state = symlo.ProductSum([1.0], np.array([[1.0, 0]]), 20_000)
    with pytest.raises(ValueError, match="the limit is 1000"):
        symlo.optimize(state, objective="negativity")
    with pytest.raises(ValueError, match="the limit is 10000"):
        _ = symlo.homodyne(state, [1.0, 0]).negativity
