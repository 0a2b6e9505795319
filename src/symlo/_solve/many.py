"""The best LOs of many states of one shape."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo import _core
from symlo._bounds import prover
from symlo._bounds.proof import proof_gap
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._infra.memory import slices
from symlo._infra.threads import blas_at_most, get_threads
from symlo._solve.solve import SolveOptions, solve
from symlo._state.identical import TensorState
from symlo._tensor.packed.indexing import layout
from symlo._tensor.packed.kernels import HOST
from symlo._tensor.packed.tensor import SymmetricTensor, check_length, check_order

_CHUNK = 2**18  # The rows are read and converted in groups of about this many amplitudes.
# A longer row is solved more quickly by `optimize`, which searches in a core and proves early.
_MOST_COMPILED = 2000
_PLAIN_SQUARES = 1e-300, 1e300  # A row whose squared norm lies between these is certainly sound.


@dataclass(frozen=True, eq=False)
class Optima(Displayed):
    """What `optimize_many` returns. Each array has one entry for each state, as in `Optimum`.

    Attributes:
        eta: The best overlap that was found.
        mode: The unit LO vectors, as complex rows.
        upper_bound: No LO has a larger overlap. It is 1 if the bounds were skipped.
        proven: Whether that bound shows the LO to be a global optimum.
    """

    eta: Array
    mode: Array
    upper_bound: Array
    proven: Array


def optimize_many(
    amplitudes: ArrayLike, order: int, dim: int, *, bound: str | None = "best", seed: int = 0
) -> Optima:
    """`optimize` for each row of packed amplitudes, with little overhead for each.

    Small states are searched in compiled code, one on each core, which also proves nearly all of
    those in two or three modes. Any other proof runs as in `optimize`, one by one. A row's result
    does not depend on the other rows, and the workspace does not grow with their number.

    Args:
        amplitudes: One row for each state, laid out as `SymmetricTensor.amplitudes` is. The rows
            need not be normalised. A memory map or an HDF5 dataset is read a part at a time.
        order: The number of photons, or of qubits in a symmetric state.
        dim: The number of modes, which is 2 for qubits.
        bound: As for `optimize`.
        seed: For the random starts.

    Examples:
        >>> ghz_and_w = [[1, 0, 0, 1], [0, 1, 0, 0]]
        >>> symlo.optimize_many(ghz_and_w, order=3, dim=2).eta.round(4)
        array([0.7071, 0.6667])
    """
    order, dim = check_order(order), checks.integer(dim, "dim")
    if bound is not None:
        checks.choice(bound, "bound method", prover.METHODS)
    seed = int(checks.generator(seed).integers(2**31))
    rows = _checked_rows(amplitudes, order, dim)
    count, size = rows.shape
    found = Optima(
        np.zeros(count), np.zeros((count, dim), complex), np.ones(count), np.zeros(count, bool)
    )
    for part, chunk in _chunks(rows):
        is_converged = np.zeros(len(chunk), bool)
        if size <= _MOST_COMPILED:
            results, modes = _core.optimize_rows(layout(order, dim), chunk, seed, get_threads())
            found.eta[part], found.mode[part] = results["eta"], modes
            is_converged = results["converged"] != 0
            if bound == "best":
                found.upper_bound[part] = results["upper_bound"]
                found.proven[part] = results["proven"]
        is_done = is_converged & (found.proven[part] | (bound is None))
        for k in np.flatnonzero(~is_done):
            row, state = part.start + k, TensorState(SymmetricTensor._wrap(chunk[k], order, dim))
            if is_converged[k] and bound:
                ceiling = _ceiling(state, found.mode[row], bound)
            else:
                options = SolveOptions(np.random.default_rng(seed), bound=bound)
                solution = solve(state, None, options)
                found.eta[row], found.mode[row] = min(solution.best.eta, 1.0), solution.best.mode
                ceiling = solution.bound.value if solution.bound else 1.0
            found.upper_bound[row] = ceiling = min(found.upper_bound[row], ceiling)
            found.proven[row] = bound and ceiling - found.eta[row] <= proof_gap(found.eta[row])
    return found


def _ceiling(state: TensorState, mode: Array, method: str) -> float:
    """The bound of `optimize`, around an optimum that is known already."""
    bounds = prover.Prover(state, method)
    with blas_at_most(state.traits.blas_threads):
        bounds.bound([mode], quick=True)
    return bounds.bound([mode]).value


def _checked_rows(amplitudes: Any, order: int, dim: int) -> Any:
    """An array that can be sliced, of which every row has been found to be a state."""
    has_rows = isinstance(getattr(amplitudes, "dtype", None), np.dtype)
    if isinstance(amplitudes, list | tuple) and amplitudes and np.ndim(amplitudes[0]):
        for row, values in enumerate(amplitudes):  # Rows of unequal lengths make no array.
            with _naming(row):
                check_length(np.shape(values), order, dim, "a state")
    rows = amplitudes if has_rows else checks.numeric(amplitudes, "amplitudes")
    if len(rows.shape) != 2:
        raise ValueError(
            f"amplitudes must have two axes and a row for each state, not the shape {rows.shape}"
        )
    check_length(rows.shape[1:], order, dim, "each row of amplitudes")
    for part, chunk in _chunks(rows):
        squares = np.einsum("bi,bi->b", chunk.view(np.float64), chunk.view(np.float64))
        is_sound = (squares > _PLAIN_SQUARES[0]) & (squares < _PLAIN_SQUARES[1])
        for k in np.flatnonzero(~is_sound):
            with _naming(part.start + k):
                SymmetricTensor(chunk[k], order, dim)
    return rows


def _chunks(rows: Any) -> Iterator[tuple[slice, Array]]:
    for part in slices(rows.shape[0], _CHUNK // rows.shape[1]):
        yield part, HOST.adopt(rows[part])


@contextmanager
def _naming(row: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"row {row} of amplitudes: {error}") from None
