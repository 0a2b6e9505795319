"""An emitter's operators and its initial state, as a user gives them."""

from typing import Any

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, leading_eigenpairs
from symlo._infra.memory import require_memory

_ASYMMETRY = 1e-10  # A matrix that differs from its adjoint by a larger share is not Hermitian.
_EMPTY = 1e-13  # An eigenvalue of a density matrix under this is rounding error.


def checked(hamiltonian: Any, jump: Any, initial: Any) -> tuple[Any, Any, Array]:
    """H and L as sparse matrices, and columns F for which the initial state is F·F†, of trace 1."""
    if isinstance(jump, list | tuple) and jump and np.ndim(_values(jump[0], "jump")) == 2:
        if len(jump) > 1:
            raise ValueError(
                f"jump must be one operator, that of the guide, and not {len(jump)}. A system that "
                "also decays in other ways sends no definite number of photons into the guide. If "
                "they all emit into it, pass their sum"
            )
        (jump,) = jump
    jump = _operator(jump, "jump")
    is_zero = hamiltonian is None or (checks.is_number(hamiltonian) and hamiltonian == 0)
    hamiltonian = 0 * jump.real if is_zero else _operator(hamiltonian, "hamiltonian")
    if hamiltonian.shape != jump.shape:
        raise ValueError(
            f"hamiltonian has {hamiltonian.shape[0]} levels, but jump has {jump.shape[0]}"
        )
    if abs(hamiltonian - hamiltonian.conj().T).max() > _ASYMMETRY * abs(hamiltonian).max():
        raise ValueError(
            "hamiltonian is not Hermitian. Leave the decay out of it, since jump adds that, and "
            "check that the arguments are in the order (hamiltonian, jump, initial)"
        )
    if not abs(jump).max():
        raise ValueError("jump is zero everywhere, so the system emits nothing")
    return hamiltonian, jump, _columns(initial, jump.shape[0])


def _values(given: Any, name: str) -> Any:
    """An array or a sparse matrix, from either or from an object of QuTiP."""
    if hasattr(given, "full"):
        require_memory(32 * int(np.prod(given.shape)), f"{name} as a dense matrix")
        return given.full()
    is_listed = isinstance(given, list | tuple)
    if callable(given) or (is_listed and any(hasattr(item, "full") for item in given)):
        raise TypeError(f"{name} must be one constant array or Qobj, with no dependence on time")
    return given


def _operator(given: Any, name: str) -> Any:
    from scipy.sparse import csr_array, issparse

    if not issparse(values := _values(given, name)):
        values = checks.finite(values, name)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.shape[0]:
        raise ValueError(f"{name} must be a square matrix, not of the shape {values.shape}")
    matrix = csr_array(values, copy=True)
    matrix.sum_duplicates()
    matrix.data = checks.finite(matrix.data, name)
    return matrix if matrix.data.imag.any() else matrix.real


def _columns(initial: Any, levels: int) -> Array:
    values = _values(initial, "initial")
    state = checks.finite(values.toarray() if hasattr(values, "toarray") else values, "initial")
    state = state if state.imag.any() else state.real
    if state.shape not in ((levels,), (levels, 1), (levels, levels)):
        raise ValueError(
            f"initial must be a state vector of shape ({levels},) or a density matrix, not of the "
            f"shape {state.shape}"
        )
    if not state.any():
        raise ValueError("initial is zero everywhere, so it is no state")
    state = state.reshape(levels, -1) / np.abs(state).max()
    if state.shape[1] > 1:
        lit = np.flatnonzero(state.any(axis=0) | state.any(axis=1))
        density = state[np.ix_(lit, lit)]
        weights, vectors = leading_eigenpairs(density)
        if np.abs((vectors * weights) @ adjoint(vectors) - density).max() > _ASYMMETRY:
            raise ValueError("initial is no density matrix: it must be Hermitian and positive")
        kept = weights > _EMPTY * weights[0]
        state = np.zeros((levels, np.count_nonzero(kept)), state.dtype)
        state[lit] = vectors[:, kept] * np.sqrt(weights[kept])
    return state / np.linalg.norm(state)
