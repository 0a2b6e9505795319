"""The counting bound, from the photon statistics of the candidate. It needs no core, at any N.

An LO with the share t of its power outside the candidate has k photons there with the binomial
probability b_k(t). So |η| ≤ h(t) = Σ_k a_k·√b_k(t), where a_k bounds the overlap of the part of
the state that has k photons outside.
"""

import math

import numpy as np

from symlo._bounds import prices, rounding, tuning
from symlo._bounds.proof import TensorProof
from symlo._bounds.split import log_factorials
from symlo._infra.checks import Array
from symlo._state.identical import TensorState


def count(proof: TensorProof, quick: bool = False) -> None:
    state, budget = proof.state, proof.budget
    work, memory = price(state)
    if quick and (work > budget.quick_work or proof.reached < tuning.COUNTING_PROVES):
        return
    if work <= budget.work and memory <= budget.memory:
        proof.once(_record)


def price(state: TensorState) -> tuple[float, float]:
    return state.statistics_price() or prices.counting(state.order, state.dim, state.cost)


def chances(proof: TensorProof) -> Array:
    """Upper bounds on the chances of 0…N photons outside the candidate."""
    state, (f,) = proof.state, proof.candidate.modes
    proof.budget.work -= price(state)[0]
    errors = rounding.of_statistics(state.order, proof.rounding)
    return np.maximum(state.photon_statistics(f) + errors, 0)[::-1]


def curvature(proof: TensorProof) -> float:
    """The best overlap of ψ·conj(f)^(N−2) with two photons in a mode across the candidate f."""
    (f,) = proof.candidate.modes
    matrix = proof.state.contract(f[None], 2)[0]
    matrix = matrix - np.outer(f, f.conj() @ matrix)
    return float(np.linalg.norm(matrix - np.outer(matrix @ f.conj(), f), 2))


def caps(proof: TensorProof) -> Array:
    """The a_k. The first three parts are a number, a vector and a matrix, so theirs are known."""
    order, candidate, found = proof.state.order, proof.candidate, np.sqrt(proof.once(chances))
    known = np.array([candidate.eta, candidate.residual, proof.once(curvature)]) + proof.rounding
    found[:3] = np.minimum(found[:3], known * np.sqrt([1, order, math.comb(order, 2)]))
    return found


def _record(proof: TensorProof) -> None:
    proof.record(highest(caps(proof), proof.goal), "counting")


def highest(caps: Array, goal: float) -> float:
    """An upper bound on h over all t: under `goal`, or else within a small share of the way to it.

    With s = log(t/(1 − t)), log h + (N/2)·log(1 + e^s) is the logarithm of a sum of exponentials,
    and so is convex. Hence (log h)″ ≥ −N·t(1 − t)/2, which limits h between two samples.
    """
    order = len(caps) - 1
    k, factorials = np.arange(order + 1), log_factorials(order)
    logs = np.log(caps) + (factorials[-1] - factorials - factorials[::-1]) / 2

    def sample(points: Array) -> Array:
        # Each row has the logarithms of 1 − t and of t.
        shares = -np.logaddexp(0, np.outer(points, [1, -1]))
        return np.array([np.exp(logs + ((order - k) * a + k * b) / 2).sum() for a, b in shares])

    # Beyond ±reach only a factor (1 − t)^(N/2), or t^(N/2), can grow, and by less than a rounding.
    width = reach = math.log(order / rounding.EPSILON)
    starts, ends = np.array([-reach, 0]), sample(np.array([-reach, 0, reach]))
    lefts, rights, settled, seen = ends[:2], ends[1:], 0.0, 0.0
    while True:
        nearest = np.clip(0, starts, starts + width)
        bending = order / 8 / np.cosh(nearest / 2) ** 2
        heights = np.maximum(lefts, rights)
        ceilings = np.exp(np.minimum(np.log(heights) + bending * width**2 / 8, 1))
        seen = max(seen, float(heights.max()))
        alive = ceilings > max(goal, seen + tuning.COUNTING_ACCURACY * abs(seen - goal))
        if not 0 < alive.sum() <= tuning.MOST_INTERVALS or width < rounding.EPSILON:
            return max(settled, float(ceilings.max()))
        settled, width = max(settled, float(ceilings.max(where=~alive, initial=0))), width / 2
        starts, lefts, rights = starts[alive], lefts[alive], rights[alive]
        middles = sample(starts + width)
        starts = np.append(starts, starts + width)
        lefts, rights = np.append(lefts, middles), np.append(middles, rights)
