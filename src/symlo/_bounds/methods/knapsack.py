"""Bounds from the singular values of flattenings: the largest alone, and the paper's knapsack."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.cores import Core, Cores, schmidt_cores
from symlo._bounds.methods import triplets
from symlo._bounds.proof import Proof, ProofBudget, TensorProof
from symlo._bounds.rounding import spectral_norm
from symlo._bounds.split import Split, halves
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint
from symlo._state.identical import TensorState


class Knapsack(NamedTuple):
    """A knapsack bound, Young's parameters τ, the singular values, and the caps of each side."""

    bound: float
    tau: Array
    sigma: Array
    left_caps: Array
    right_caps: Array


def flattenings(proof: TensorProof) -> None:
    """The largest singular value of each other split."""
    for core, left in _splits(proof, tuning.MOST_SPLITS, fewest=2):
        rows, columns, work, _ = prices.split(left, core.order - left, core.dim)
        proof.budget.work -= work + prices.norm(rows, columns, core.amplitudes.itemsize)
        matrix = Split(left, core.order - left, core.dim).flatten(core.amplitudes)
        proof.record(core.widen(spectral_norm(matrix)), "flattening")


def if_promising(proof: TensorProof) -> None:
    """The paper's split and the most even one, unless the bound for triplets is far ahead."""
    if proof.once(triplets.excess) is not None:
        eta, sigma = proof.reached, math.sqrt(proof.state.schmidt().weights[0])
        if proof.bound.value - eta < tuning.KNAPSACK_GAP * (sigma - eta):
            return
    knapsacks(proof, splits=1)


def knapsacks(proof: TensorProof, splits: int = tuning.MOST_SPLITS) -> None:
    for core, left in _splits(proof, splits, fewest=1):
        proof.record(core.widen(knapsack(core, left, proof.budget).bound), "knapsack")


def paper_knapsack(state: TensorState) -> tuple[float, Array, Array, Array, Array]:
    """(bound, τ, σ, μ, ν) of the N−2 | 2 split, for N ≥ 3. μ caps the side of N − 2 photons."""
    if state.order < 3:
        raise ValueError(f"the N−2 | 2 split needs at least 3 photons, not {state.order}")
    proof, left = Proof(state, "knapsack", 1.0), min(2, state.order - 2)
    proof.budget.work /= 3  # As much as `upper_bound` gives the knapsack.
    core = split_core(schmidt_cores(proof), left)
    if core is None:
        raise MemoryError(f"no core of {state.order} photons fits the budget of the knapsack bound")
    bound, tau, sigma, mu, nu = knapsack(core, left, proof.budget)
    proof.record(core.widen(bound), "knapsack")
    if state.order > 4:
        tau, mu, nu = 1 / tau, nu, mu
    return proof.bound.value, tau, sigma, mu, nu


def _splits(proof: TensorProof, count: int, fewest: int) -> Iterator[tuple[Core, int]]:
    """Cores and l for `count` splits from the most even one down, and for the paper's, l = 2."""
    half = proof.state.order // 2
    lefts = {min(half, 2), *np.linspace(half, 1, count).round().astype(int).tolist()}
    for left in sorted(lefts, reverse=True):
        core = None if proof.closed or left < fewest else split_core(schmidt_cores(proof), left)
        if core is not None and core.may_tighten(proof):
            yield core, left


def split_core(cores: Cores, left: int) -> Core | None:
    """The largest core whose l | N−l split takes no more than half of the work that is left."""

    def price(dim: int) -> prices.Price:
        rows, columns, work, memory = prices.split(left, cores.order - left, dim)
        work += 3 * prices.norm(rows, columns, cores.itemsize)
        return prices.Price(2 * work, memory + (2 * rows * columns + 5 * rows**2) * cores.itemsize)

    dim = cores.affordable(cores.needed(tuning.NEGLIGIBLE), price)
    return cores.core(dim) if dim else None


def knapsack(core: Core, left: int, budget: ProofBudget) -> Knapsack:
    """The recursive knapsack bound of the l | N−l split, for l ≤ N/2."""
    splits = functools.cache(lambda left, right: Split(left, right, core.dim))

    def work(left: int, right: int) -> float:
        rows, columns, work, _ = prices.split(left, right, core.dim)
        return prices.CALLS + work + 3 * prices.norm(rows, columns, core.amplitudes.itemsize)

    def cap(amplitudes: Array, order: int) -> float:
        """An upper bound on the overlap of a singular tensor, whose norm is at most 1."""
        if order < 2 or budget.work < work(*halves(order)):
            return 1.0
        if order == 2:
            budget.work -= work(1, 1)
            return min(1.0, spectral_norm(splits(1, 1).flatten(amplitudes)))
        return min(1.0, bound(amplitudes, *halves(order)).bound)

    def bound(amplitudes: Array, left: int, right: int) -> Knapsack:
        budget.work -= work(left, right)
        matrix = splits(left, right).flatten(amplitudes)
        squares, vectors = np.linalg.eigh(matrix @ adjoint(matrix))
        sigma, vectors = rounding.singular_ceilings(squares)[::-1], vectors[:, ::-1]
        mu, nu = np.ones(len(sigma)), np.ones(len(sigma))
        # A cap of 1 is always true, so caps are refined only until the next one cannot matter.
        done, wanted = 0, 1
        while True:
            for k in range(done, wanted):
                mu[k] = nu[k] = cap(vectors[:, k], left)
                if left != right and sigma[k]:
                    nu[k] = cap(vectors[:, k].conj() @ matrix / sigma[k], right)
            done, items = wanted, slice(wanted + 1)
            if left == right:
                row_price = column_price = _even_price(sigma[items], mu[items])
            else:
                budget.work -= prices.KNAPSACK_PRICES
                row_price, column_price = _prices(sigma[items], mu[items], nu[items])
            wanted = min(done + 1 + done // 2, len(sigma), tuning.MOST_CAPS)
            # An item is worth taking only if σ > 2√(ab). The last one taken lies on that line.
            worth = 1.999 * math.sqrt(row_price * column_price)
            if wanted == done or budget.work < 0 or sigma[done] < worth:
                break
        value, tau = _dual(sigma, mu, nu, np.array(row_price), np.array(column_price))
        return Knapsack(min(float(value), float(sigma[0])), tau, sigma, mu, nu)

    # At large N the recursion never ends by itself.
    for_caps = tuning.MINOR_FRACTION if core.order <= tuning.DEEP_ORDER else tuning.DEEP_FRACTION
    with budget.limited_to(work(left, core.order - left) / budget.total + for_caps):
        return bound(core.amplitudes, left, core.order - left)


def _dual(sigma: Array, mu: Array, nu: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """A bound on Σσ·r·s for any prices a, b > 0 of the two knapsacks, and the best τ for them.

    Σσ·r·s ≤ a + b + Σ(στ/2 − a)·r² + Σ(σ/2τ − b)·s², and each r and s is at most its cap.
    """
    sigma, mu, nu = (x.reshape(-1, *[1] * b.ndim) for x in (np.maximum(sigma, 1e-100), mu, nu))
    ratio = np.maximum(nu, 1e-100) / np.maximum(mu, 1e-100)
    tau = np.minimum(np.maximum(ratio, 2 * a / sigma), sigma / (2 * b))
    tau = np.where(sigma**2 > 4 * a * b, tau, np.sqrt(a / b))
    gains = mu**2 * np.maximum(sigma * tau / 2 - a, 0)
    gains += nu**2 * np.maximum(sigma / (2 * tau) - b, 0)
    return a + b + gains.sum(axis=0), tau


def _even_price(sigma: Array, caps: Array) -> float:
    """Half the σ at which a greedy filling ends. Both sides of an even split share it, at τ = 1."""
    full = np.cumsum(caps**2) >= 1
    return max(float(sigma[full.argmax()]) / 2 if full.any() else 0.0, 1e-30)


def _prices(sigma: Array, mu: Array, nu: Array) -> tuple[float, float]:
    """The prices that minimise `_dual`. It is convex, so each is found by shrinking a bracket."""
    marks, zoom = np.linspace(-1, 1, tuning.MARKS), tuning.MARKS // 2
    largest, lanes = max(float(sigma[0]), 1e-30), np.arange(tuning.MARKS)
    a = outer = largest / 2
    for _ in range(tuning.ZOOMS):
        trial_a = np.maximum(a + outer * marks, 1e-30)
        b, inner = np.full(len(marks), largest / 2), largest / 2
        for _ in range(tuning.ZOOMS):
            trial_b = np.maximum(b[:, None] + inner * marks, 1e-30)
            values = _dual(sigma, mu, nu, trial_a[:, None], trial_b)[0]
            b, inner = trial_b[lanes, values.argmin(axis=1)], inner / zoom
        best = values.min(axis=1).argmin()
        a, outer = float(trial_a[best]), outer / zoom
    return a, float(b[best])
