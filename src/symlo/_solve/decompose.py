"""The paper's greedy expansion of a state in products."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._grid.points import Grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._infra.memory import fock_size, require_memory
from symlo._solve.solve import SolveOptions, solve
from symlo._state.deflated import Deflated
from symlo._state.identical import TensorState
from symlo._tensor.abilities import collective
from symlo._tensor.origin import UNKNOWN, Origin
from symlo._tensor.products.tensor import ProductSum
from symlo._tensor.protocol import JSA, Axis, Tensor, with_origin

_STORE_BELOW = 1e-3  # A rest this small has lost six digits in the difference of squares.
_MOST_STORED = 2**22  # This many entries take a second to compute.
_LARGEST_LOG = 600  # A weight with this logarithm fits in a double, with room to spare.


@dataclass(frozen=True, eq=False)
class Decomposition(Displayed):
    """ψ ≈ Σ_k λ_k z_k^⊗N, on the scale of the tensor as it was given.

    Attributes:
        coefficients: The λ_k, real and not negative. The first is the `eigenvalue` of `optimize`.
        log_coefficients: log λ_k, which stays in range where λ_k, at large N, may not.
        modes: The unit vectors z_k as columns. They need not be orthogonal.
        residual_norms: Entry k is the norm of ψ less its terms 0…k.
        order: The number of photons.
        grid: The tensor's grid, or None.
    """

    coefficients: Array
    log_coefficients: Array = field(repr=False)
    modes: Array = field(repr=False)
    residual_norms: Array
    order: int
    grid: Grid | None = field(repr=False)
    _made_by: Origin = field(default=UNKNOWN, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_made_by": self._made_by.fields()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        axis = Axis.unpickled(state["order"], 0, state["grid"], state.get("_made_by"))
        vars(self).update(state, grid=axis.grid, _made_by=axis.origin)

    def to_product_sum(self) -> ProductSum:
        """The sum of the terms, as a tensor."""
        if abs(peak := self.log_coefficients.max()) < _LARGEST_LOG:
            return with_origin(
                ProductSum(self.coefficients, self.modes.T, self.order, self.grid), self._made_by
            )
        # The factors carry a scale that no weight could.
        weights, scale = np.exp(self.log_coefficients - peak), math.exp(peak / self.order)
        return with_origin(
            ProductSum(weights, scale * self.modes.T, self.order, self.grid), self._made_by
        )


@collective
def decompose(jsa: JSA, terms: int, *, seed: int = 0) -> Decomposition:
    """Find the best LO z and its overlap λ, subtract λ·z^⊗N, and repeat, `terms` times in all.

    Each term costs one search of `optimize`, without its bounds. If only rounding error is left
    before the last term, the remaining coefficients are 0 and their modes repeat the one before.

    Examples:
        >>> cat = symlo.SymmetricTensor([0.8, 0, 0, 0.6], order=3, dim=2)
        >>> symlo.decompose(cat, 2).coefficients.round(3)
        array([0.8, 0.6])
    """
    terms = checks.integer(terms, "terms")
    checks.generator(seed)
    state = TensorState(jsa)
    require_memory(terms * (32 * state.dim + 32), f"an expansion in {terms} terms")
    found = list(itertools.islice(_greedy_terms(state, seed), terms))
    coefficients, modes, residuals = map(np.array, zip(*found, strict=True))
    last = np.minimum(np.arange(terms), len(found) - 1)
    coefficients = np.pad(coefficients, (0, terms - len(found)))
    with np.errstate(divide="ignore"):
        logs = np.log(coefficients) + math.log(state.norm) + state.log_scale
    return Decomposition(
        coefficients=state.unnormalised(coefficients),
        log_coefficients=logs,
        modes=np.ascontiguousarray(modes[last].T),
        residual_norms=state.unnormalised(residuals[last]),
        order=state.order,
        grid=state.grid,
        _made_by=state.axes[0].origin.condition,
    )


def _greedy_terms(state: TensorState, seed: int) -> Iterator[tuple[float, Array, float]]:
    """(λ, z, the norm that is left) for the normalised state, until only rounding is left."""
    noise = 1e-15 * (state.order + 10) + state.traits.rounding
    size = fock_size(state.order, state.dim)
    base, current, scale, share = state, state, 1.0, 1.0
    coefficients: list[float] = []
    modes: list[Array] = []
    while True:
        # What is left of a state is too rugged for a certificate, so none is tried.
        options = SolveOptions(np.random.default_rng(seed), bound=None, may_certify=False)
        (mode,) = solve(current, None, options).modes
        modes.append(mode if mode.imag.any() else mode.real)
        coefficients.append(share * float(abs(current.contract(mode[None], 0)[0])))
        rest: Tensor = Deflated(base, np.array(coefficients), np.array(modes))
        # A small norm is lost in the difference of squares, so a small rest is stored if it fits.
        stored = rest.norm() < _STORE_BELOW and size <= min(_MOST_STORED, state.traits.core_limit)
        if stored:
            rest = rest.transform(np.eye(state.dim))
        share = rest.norm()
        yield scale * coefficients[-1], modes[-1], scale * share
        if scale * share < noise or (not stored and share**2 < noise):
            return
        current = TensorState(rest)
        if stored:
            base, scale, share, coefficients, modes = current, scale * share, 1.0, [], []
