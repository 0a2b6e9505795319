"""The bounds as functions of a tensor."""

from typing import Any

import numpy as np

from symlo._bounds.prover import METHODS, Prover
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._optics.arms import arms_of
from symlo._optics.light import Light
from symlo._solve.arguments import rough_modes
from symlo._solve.optimize import optimize
from symlo._solve.solve import SolveOptions, solve
from symlo._state.identical import TensorState, state_of
from symlo._state.state import State
from symlo._tensor.abilities import collective
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import JSA, AnyJSA


@collective
def upper_bound(
    jsa: AnyJSA, method: str = "best", *, mode: Any = None, budget: float = 1.0
) -> float:
    """A number that the overlap of the normalised state exceeds for no local oscillator.

    Args:
        jsa: A tensor, a dense symmetric array, a `JointTensor` or a `Mixture`.
        method: "flattening" for the least σ₁ of the l | N−l splits, "knapsack" for the paper's
            recursive bound, "certificate" for the bound built from a candidate LO, or "best" for
            the least of all, which stops once it meets the candidate's overlap.
        mode: An LO of any norm, as for `homodyne`. The candidate is the optimum that it leads to.
            A poor one gives a looser bound, never a false one. By default the best is searched for.
        budget: Multiplies the work allowed. The workspace, 250 MB, grows as its square root.

    Examples:
        >>> jsa = symlo.gaussian(3, np.linspace(-4, 4, 40), correlation=0.6)
        >>> round(symlo.upper_bound(jsa, "flattening"), 3)
        0.923
    """
    checks.choice(method, "method", METHODS)
    budget = checks.real(budget, "budget", positive=True)
    if isinstance(jsa, Mixture) and Light(jsa).has_clicks:
        return optimize(jsa, starts=1).upper_bound  # Its η is no overlap of a tensor.
    state = state_of(jsa)
    starts = None if mode is None else [f[None] for f in _unit_vectors(mode, state)]
    if not (prover := Prover(state, method, budget)).can_start:
        return 1.0
    if not prover.needs_candidate:
        return prover.bound(None).value
    options = SolveOptions(np.random.default_rng(0), starts=starts, bound=method, budget=budget)
    bound = solve(state, None, options).bound
    assert bound is not None
    return bound.value


@collective
def truncation_error(jsa: JSA, mode: Any) -> Array:
    """The paper's r_k for k = 0 … n: how much of η(mode) can lie beyond the first k HOSVD modes.

    With ψ₍₁₎ = Σ σ_j u_j v_j, q_j = u_j·conj(f) and p_j = v_j·conj(f)^(N−1), for the normalised
    state and mode, entry k is σ_(k+1)·√((1 − Σ_(j≤k)|p_j|²)(1 − Σ_(j≤k)|q_j|²)). So entry 0 is σ₁
    and entry n is 0. It depends on the mode, so it is a diagnostic and bounds no other LO.
    """
    state = TensorState(jsa)
    (f,) = _unit_vectors(mode, state)
    weights, modes = state.schmidt().leading(state.dim)
    sigma = np.sqrt(weights)
    # Below this, σ is the rounding error of ρ. Leaving p out there can only raise r.
    resolved = weights > 1e-14
    p = np.abs(state.contract(f[None])[0] @ modes.conj()) * resolved / np.maximum(sigma, 1e-7)
    p_beyond = np.maximum(1 - np.append(0, np.cumsum(p**2))[:-1], 0)
    q_beyond = np.cumsum(np.abs(f @ modes.conj())[::-1] ** 2)[::-1]
    return np.append(sigma * np.sqrt(p_beyond * q_beyond), 0.0)


def _unit_vectors(mode: Any, state: State) -> list[Array]:
    """Each party's LO as a direction on its grid. Light that misses the grid does not matter."""
    arms = arms_of(state.axes, lambda: state, None)
    seen = rough_modes(mode, arms, "mode")
    return [checks.unit_vectors(v, len(v), "mode") for v in seen]
