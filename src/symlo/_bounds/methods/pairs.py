"""The largest singular value of a large matrix, from its leading modes and the weight left."""

import math

from symlo._bounds import rounding
from symlo._bounds.proof import Proof
from symlo._state.state import State


def from_leading_modes(proof: Proof[State]) -> None:
    """ρ is positive, so its block over the other modes has no eigenvalue above its trace."""
    if (subspace := proof.state.estimate().subspace) is None or proof.closed:
        return
    left_out = rounding.rest(float(subspace.weights.sum()), proof.rounding) ** 2
    proof.reached = math.sqrt(subspace.weights[0])
    proof.record(math.sqrt(subspace.ceiling(left_out)), proof.flattening_name)
