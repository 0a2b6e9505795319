"""The bounds as functions of a tensor."""

import numpy as np
from numpy.typing import ArrayLike

from symlo._analysis.solving import composite_bound
from symlo._bounds.methods.knapsack import knapsack, split_core
from symlo._bounds.proof import Proof
from symlo._bounds.prover import METHODS, Prover
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._search.driver import find_optima
from symlo._tensor.parties.mixture import AnyJSA
from symlo._tensor.parties.protocol import Composite
from symlo._tensor.state import JSA, State, collective


@collective
def upper_bound(
    jsa: AnyJSA, method: str = "best", *, mode: ArrayLike | None = None, budget: float = 1.0
) -> float:
    """A number that the overlap of the normalised state exceeds for no local oscillator.

    Args:
        jsa: A tensor, a dense symmetric array, a `JointTensor` or a `Mixture`.
        method: "flattening" for the least σ₁ of the l | N−l splits, "knapsack" for the paper's
            recursive bound, "certificate" for the bound built from a candidate LO, or "best" for
            the least of all, which stops once it meets the candidate's overlap.
        mode: The candidate, of shape (n,) and any norm, or one for each party. A poor one gives a
            looser bound, never a false one. By default the best LO is searched for, if needed.
        budget: Multiplies the work allowed. The workspace, 250 MB, grows as its square root.
    """
    checks.choice(method, "method", METHODS)
    checks.real(budget, "budget", positive=True)
    if isinstance(jsa, Composite):
        return composite_bound(jsa, method, mode, budget)
    state = State(jsa)
    prover = Prover(state, method, budget)
    if mode is not None:
        return prover.bound(_one_mode(mode, state)[None]).value
    return prover.bound(find_optima(state, 0) if prover.aims else np.zeros((0, state.dim))).value


@collective
def truncation_error(jsa: JSA, mode: ArrayLike) -> Array:
    """The paper's r_k for k = 0 … n: how much of η(mode) can lie beyond the first k HOSVD modes.

    With ψ₍₁₎ = Σ σ_j u_j v_j, q_j = u_j·conj(f) and p_j = v_j·conj(f)^(N−1), for the normalised
    state and mode, entry k is σ_(k+1)·√((1 − Σ_(j≤k)|p_j|²)(1 − Σ_(j≤k)|q_j|²)). So entry 0 is σ₁
    and entry n is 0. It depends on the mode, so it is a diagnostic and bounds no other LO.
    """
    state = State(jsa)
    f = _one_mode(mode, state)
    weights, modes = state.schmidt
    sigma = np.sqrt(weights)
    # Below this, σ is the rounding error of ρ. Leaving p out there can only raise r.
    resolved = weights > 1e-14
    p = np.abs(state.contract(f[None])[0] @ modes.conj()) * resolved / np.maximum(sigma, 1e-7)
    p_beyond = np.maximum(1 - np.append(0, np.cumsum(p**2))[:-1], 0)
    q_beyond = np.cumsum(np.abs(f @ modes.conj())[::-1] ** 2)[::-1]
    return np.append(sigma * np.sqrt(p_beyond * q_beyond), 0.0)


def paper_knapsack(state: State) -> tuple[float, Array, Array, Array, Array]:
    """(bound, τ, σ, μ, ν) of the N−2 | 2 split, for N ≥ 3. μ caps the side of N − 2 photons."""
    if state.order < 3:
        raise ValueError(f"the N−2 | 2 split needs at least 3 photons, not {state.order}")
    proof, left = Proof(state, "knapsack", 1.0), min(2, state.order - 2)
    ledger = proof.ledger
    ledger.work /= 3  # As much as `upper_bound` gives the knapsack.
    core = split_core(proof.cores, left)
    if core is None:
        raise MemoryError(f"no core of {state.order} photons fits the budget of the knapsack bound")
    bound, tau, sigma, mu, nu = knapsack(core, left, ledger)
    ledger.record(core.widen(bound), "knapsack")
    if state.order > 4:
        tau, mu, nu = 1 / tau, nu, mu
    return ledger.bound.value, tau, sigma, mu, nu


def _one_mode(mode: ArrayLike, state: State) -> Array:
    f = checks.unit_vectors(mode, state.dim, "mode")
    if f.ndim != 1:
        raise ValueError(f"mode must have shape ({state.dim},), not {f.shape}")
    return f
