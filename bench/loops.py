"""Work inside another program's loop, against the few lines of NumPy or SciPy that do the same."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

import symlo
from bench.everyday import ktp
from bench.timing import Row, best_times, checked

_STATES = 10_000
# The starts and the steps of the power method. The first pair is about the least that misses no
# optimum, and the second is hasty.
_EFFORTS = (16, 300), (8, 40)
_MISSED = 1e-6
_IN_CACHE = 2**13  # It is quickest on so many LOs at a time.


def _random_rows(count: int, order: int, dim: int) -> np.ndarray:
    size = math.comb(order + dim - 1, order)
    return np.random.default_rng(0).standard_normal((count, 2 * size)).view(complex)


def power_method(rows: np.ndarray, starts: int, steps: int) -> np.ndarray:
    """The best overlaps of qubits, by the shifted power method on many states at once."""
    order = rows.shape[1] - 1
    terms = rows * np.sqrt([math.comb(order, k) for k in range(order + 1)])
    terms /= np.linalg.norm(rows, axis=1, keepdims=True)
    # The starts lie evenly on the Bloch sphere.
    heights = (np.arange(starts)[:, None] + 0.5) / starts
    first = np.sqrt(heights) + 0j, np.sqrt(1 - heights) * np.exp(2.4j * np.arange(starts)[:, None])
    found = []
    for c in np.array_split(terms.T.copy(), -(-len(rows) * starts // _IN_CACHE), axis=1):
        x, y = first
        for _ in range(steps):
            ratio, value, slope = y / x, c[-1], 0
            for term in c[-2::-1]:
                slope, value = slope * ratio + value, value * ratio + term
            pull = slope / (order * value * x)
            eta = np.abs(value) * np.abs(x) ** order
            # A shift of a half keeps the steps from overshooting.
            x, y = x / 2 + ((1 - pull * y) / x).conj(), y / 2 + pull.conj()
            scale = (np.abs(x) ** 2 + np.abs(y) ** 2) ** -0.5
            x, y = x * scale, y * scale
        found.append(eta.max(axis=0))
    return np.concatenate(found)


def _qubits(order: int, rounds: int) -> Iterator[Row]:
    rows = _random_rows(_STATES, order, 2)
    ours = {
        "`bound=None`": partial(symlo.optimize_many, rows, order, 2, bound=None),
        "proven": partial(symlo.optimize_many, rows, order, 2),
    }
    bare, proven = (job() for job in ours.values())
    peers = {}
    for effort in _EFFORTS:
        theirs = power_method(rows, *effort)
        if not proven.proven.all() or (bare.eta < np.maximum(theirs, proven.eta) - 1e-12).any():
            raise AssertionError("optimize_many missed an optimum, or left one unproven")
        misses = np.count_nonzero(theirs < proven.eta - _MISSED)
        peers[f"a power method that misses {misses}"] = partial(power_method, rows, *effort)
    times, (careful, hasty) = best_times(ours | peers, rounds), peers
    for name, peer in ("`bound=None`", careful), ("proven", careful), ("proven", hasty):
        work = f"10,000 states of qubits, {name}, against {peer}"
        yield Row(work, (order, 2), times[name], times[peer] / times[name], "× faster")


def _other_shapes(rounds: int) -> Iterator[Row]:
    for order, dim, bound in (4, 3, "best"), (3, 4, None), (3, 4, "best"):
        rows = _random_rows(100, order, dim)
        tensors = [symlo.SymmetricTensor(row, order, dim) for row in rows]
        jobs = {
            "many": partial(symlo.optimize_many, rows, order, dim, bound=bound),
            "each": lambda each=tensors, bound=bound: [
                symlo.optimize(x, bound=bound) for x in each
            ],
        }
        many, each = best_times(jobs, rounds).values()
        work = f"100 random states, {'proven' if bound else '`bound=None`'}, against a loop"
        yield Row(work, (order, dim), many, each / many, "× faster")


def _without_bounds(rounds: int) -> Iterator[Row]:
    states = [symlo.SymmetricTensor(row, 4, 2) for row in _random_rows(20, 4, 2)]
    for name, each in (
        ("20 random states", states),
        ("a Gaussian", [symlo.gaussian(4, np.linspace(-5, 5, 20), 0.8)]),
    ):
        jobs = {
            str(bound): lambda each=each, bound=bound: [
                symlo.optimize(x, bound=bound) for x in each
            ]
            for bound in (None, "best")
        }
        bare, default = best_times(jobs, rounds).values()
        work = f"`optimize` of {name} with `bound=None`"
        yield Row(work, (4, each[0].dim), bare, bare / default, "default solves")


def rows(rounds: int) -> Iterator[Row]:
    for order in 4, 12:
        yield from _qubits(order, rounds)
    yield from _other_shapes(rounds)
    yield from _without_bounds(rounds)

    packed = symlo.gaussian(6, np.linspace(-4, 4, 60), 0.6)
    dicke = symlo.SymmetricTensor(np.eye(1, 4001, 2000)[0], 4000, 2)
    eta = math.sqrt(math.comb(4000, 2000) / 2**4000)
    jobs = {
        "read": lambda: packed.amplitudes @ packed.amplitudes,
        "Dicke": checked(lambda: symlo.optimize(dicke).upper_bound, eta, 1e-8),
        "gradient": partial(symlo.gradient, packed, symlo.optimize(packed)),
    }
    read, seconds, gradient = best_times(jobs, rounds).values()
    yield Row("a Dicke state, proven", (4000, 2), seconds, seconds / read, "reads at (6, 60)")
    yield Row("`gradient`", (6, 60), gradient, gradient / read, "reads")

    photon = ktp((200, 200)).heralded(1)

    def gap(weights: list[int]) -> float:
        best = symlo.optimize(photon, objective=weights)
        return best.upper_bound - best.value

    jobs = {str(w): checked(partial(gap, w), 0, 1e-8) for w in ([1, 0], [0, 1])}
    dark, bright = best_times(jobs, rounds).values()
    work = "a heralded photon with the weights `[1, 0]`, proven"
    yield Row(work, (1, 200), dark, dark / bright, "of those with `[0, 1]`")
