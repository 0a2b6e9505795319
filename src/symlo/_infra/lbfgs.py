"""The two-loop recursion of L-BFGS, for one real vector or for rows that each have their own."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from symlo._infra.checks import Array

Pair: TypeAlias = tuple[Array, Array, Any]
"""A step, the change in the gradient over it, and 1/(step·change), or 0 to skip the pair."""


def dot(a: Array, b: Array) -> Array:
    """Along the last axis, which stays with length 1. BLAS does it, in the arrays' precision."""
    return (a[..., None, :] @ b[..., None])[..., 0]


def inverse_hessian_times(gradient: Array, pairs: Sequence[Pair], scale: Any) -> Array:
    """For pairs from the oldest on, and the model `scale` times the identity before them."""
    direction, amounts = gradient.copy(), []
    for step, change, weight in reversed(pairs):
        amounts.append(weight * dot(step, direction))
        direction -= amounts[-1] * change
    direction *= scale
    for step, change, weight in pairs:
        direction += (amounts.pop() - weight * dot(change, direction)) * step
    return direction
