"""The higher-order singular value decomposition, whose factors are the Schmidt modes."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from symlo._grid.points import Grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._infra.linalg import ritz_pairs
from symlo._state.identical import TensorState, state_of
from symlo._state.state import Schmidt
from symlo._tensor.abilities import collective
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.parties.joint import JointTensor
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import AnyJSA, party_index

_OVERSAMPLING = 10  # This is the usual choice for a randomized range finder.
# With this many modes for each vector of the block, a few Krylov steps cost less than forming ρ.
_KRYLOV_FROM = 40
_RESIDUAL = 1e-10


@dataclass(frozen=True, eq=False)
class HOSVD(Displayed):
    """The leading eigenpairs of ρ.

    Attributes:
        modes: The Schmidt modes, as the r orthonormal columns of an n×r matrix.
        singular_values: σ, descending. They are roots of eigenvalues, so those under 1e-8·σ₁ are
            rounding noise.
        weights: σ²/‖ψ‖², the mean fraction of the photons in each mode.
    """

    modes: Array = field(repr=False)
    singular_values: Array
    weights: Array = field(repr=False)
    _source: Any = field(repr=False)
    _party: int = field(default=0, repr=False)
    _purity: float | None = field(default=None, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases pickled a view of the JSA too, and the first gave the JSA no field."""
        view = state.pop("_state", None)
        vars(self).update(state)
        if "_source" not in state:
            vars(self)["_source"] = view.tensor

    @property
    def grid(self) -> Grid | None:
        """The tensor's grid, or None."""
        return self._source.grids[self._party]

    @property
    def schmidt_number(self) -> float:
        """1/Σ weights² over all n modes, kept or not. It needs all of ρ."""
        return 1 / (self._purity or _purity(state_of(self._source).schmidt(self._party)))

    def core(self) -> Any:
        """The Tucker core: the tensor over `modes`. Other parties keep their own modes."""
        if isinstance(self._source, Mixture):
            raise TypeError("a Mixture has no core: transform each of its states with these modes")
        if isinstance(self._source, JointTensor):
            return self._source._transformed(self._party, self.modes)
        return self._source.transform(self.modes)

    def _figures(self) -> dict[str, object]:
        return {"weights": self.weights, "singular_values": self.singular_values}


@collective
def hosvd(
    jsa: AnyJSA,
    rank: int | None = None,
    *,
    method: str = "auto",
    seed: int = 0,
    party: int | None = None,
) -> Any:
    """The `rank` leading Schmidt modes of a JSA, or all of them, as an `HOSVD`.

    "exact" diagonalises ρ. "randomized" applies ρ to a few random vectors, without forming it, and
    repeats until the residuals fall under 1e-10. "auto" takes the second only where it is cheaper:
    for a few modes out of hundreds.

    Several parties give a tuple with one result for each, unless `party` picks one.

    Examples:
        >>> jsa = symlo.gaussian(3, np.linspace(-4, 4, 40), correlation=0.6)
        >>> symlo.hosvd(jsa, rank=2).weights.round(2)
        array([0.85, 0.13])
    """
    checks.choice(method, "method", ("auto", "exact", "randomized"))
    rng, state = checks.generator(seed), state_of(source := as_jsa(jsa))

    def of_party(party: int) -> HOSVD:
        dim = state.axes[party].dim
        count = dim if rank is None else checks.integer(rank, "rank")
        if count > dim:
            raise ValueError(f"rank must be at most the number of modes, {dim}, not {rank}")
        few = method == "auto" and dim >= _KRYLOV_FROM * (count + _OVERSAMPLING)
        if isinstance(state, TensorState) and (few or method == "randomized"):
            schmidt, purity = _block_krylov(state, count, rng), None
        else:
            purity = _purity(schmidt := state.schmidt(party))
        weights, modes = schmidt.leading(count)
        return HOSVD(modes, state.unnormalised(np.sqrt(weights)), weights, source, party, purity)

    if party is None and len(state.axes) > 1:
        return tuple(map(of_party, range(len(state.axes))))
    return of_party(party_index(party or 0, len(state.axes)))


def _purity(schmidt: Schmidt) -> float:
    return float(schmidt.weights @ schmidt.weights)


def _block_krylov(state: TensorState, rank: int, rng: np.random.Generator) -> Schmidt:
    density = cache(state.density)

    def apply(columns: Array) -> Array:
        image = state.apply_density(columns)
        return density() @ columns if image is None else image

    block = rng.standard_normal((state.dim, min(rank + _OVERSAMPLING, state.dim)))
    for ritz in ritz_pairs(apply, block):
        weights, modes, residuals = ritz
        if residuals[:rank].max() <= _RESIDUAL * weights[0]:
            break
    return Schmidt.of(np.maximum(weights, 0), modes)
