"""The vectors a_k of a sum of products: what is asked of them, and their plain storage."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import times
from symlo._infra.memory import slices
from symlo._tensor.products.arithmetic import WORKSPACE, Scale, power, split_norms

_TILE = 256  # A tile of the Gram matrix of this many terms stays in cache.
_NEGLIGIBLE = 1e-40  # This is far below rounding, even when added up over all pairs.


class Factors(ABC):
    """K vectors a_k = norms[k]·u_k over n modes, with each u_k a unit vector or zero.

    `weights`, where a method takes them, are those of ψ = Σ w_k u_k^⊗N, and at most 1 in modulus.

    Attributes:
        norms: ‖a_k‖.
        dim: n.
        workspace: How many coefficients to handle at once. A matrix product likes many.
    """

    norms: Scale
    dim: int
    workspace = WORKSPACE // 8

    def __getstate__(self) -> dict[str, Array]:
        return self.fields()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release pickled every attribute, with the arguments under one of these names.
        fields = {"factors": state["_factors"]} if "_factors" in state else state.get("_fields")
        self.__init__(**fields or state)  # type: ignore[misc]

    @property
    def work(self) -> int:
        """The multiply-adds for each term, in `project` or in `combine`."""
        return self.dim

    @abstractmethod
    def normalised(self) -> "Factors":
        """The u_k as factors."""

    @abstractmethod
    def scaled(self, by: Array) -> "Factors":
        """The factors a_k[i]·by[i]."""

    @abstractmethod
    def vectors(self) -> Array:
        """The a_k as rows."""

    @abstractmethod
    def units(self, terms: slice | Array) -> Array:
        """The chosen u_k as rows."""

    @abstractmethod
    def project(self, batch: Array) -> Array:
        """⟨f|u_k⟩ for each row f: shape (B, K)."""

    @abstractmethod
    def combine(self, coefficients: Array) -> Array:
        """Σ c_k u_k for each row c: shape (B, n)."""

    def combine_pairs(self, coefficients: Array) -> Array:
        """Σ c_k u_k u_kᵀ for each row c: shape (B, n, n)."""
        matrices = np.zeros((len(coefficients), self.dim, self.dim), np.complex128)
        for terms, units in self.chunks():
            for matrix, row in zip(matrices, coefficients[:, terms], strict=True):
                matrix += (units.T * row) @ units
        return matrices

    def chunks(self) -> Iterator[tuple[slice, Array]]:
        """Every u_k, a few megabytes at a time."""
        for terms in slices(len(self.norms.rest), WORKSPACE // self.dim):
            yield terms, self.units(terms)

    @abstractmethod
    def squared_norm(self, weights: Array, order: int) -> tuple[float, float]:
        """‖ψ‖², and Σ |w_k w_l| |⟨u_l|u_k⟩|^(N−1), which sets its rounding error."""

    @abstractmethod
    def density(self, weights: Array, order: int) -> Array:
        """ρ = Σ w_k conj(w_l) ⟨u_l|u_k⟩^(N−1) u_k u_l†."""

    def promise(self, weights: Array, order: int) -> Array:
        """For each u_k its overlap with ψ, or a guess at it."""
        return np.abs(weights)

    @abstractmethod
    def conjugates(self, weights: Array) -> Array | None:
        """For each term the index of its exact complex conjugate, or None if one has none."""

    @abstractmethod
    def fields(self) -> dict[str, Array]:
        """The constructor's arguments, by name."""


class StoredFactors(Factors):
    """Factors kept as the rows of an array. The norm and ρ cost K²n, by the Gram matrix."""

    def __init__(self, factors: Array) -> None:
        self._factors, self.dim = factors, factors.shape[1]
        self._units, self.norms = split_norms(factors)

    def normalised(self) -> Factors:
        return StoredFactors(self._units)

    def scaled(self, by: Array) -> Factors:
        return StoredFactors(self._factors * by)

    def vectors(self) -> Array:
        return self._factors

    def units(self, terms: slice | Array) -> Array:
        return self._units[terms]

    def project(self, batch: Array) -> Array:
        return times(batch.conj(), self._units.T)

    def combine(self, coefficients: Array) -> Array:
        return times(coefficients, self._units)

    def squared_norm(self, weights: Array, order: int) -> tuple[float, float]:
        total = gross = 0.0
        for _, _, gram, pairs in self._tiles(weights, order):
            total += 2 * float(np.sum(gram * pairs).real)
            gross += 2 * float(np.abs(pairs).sum())
        return total, gross

    def density(self, weights: Array, order: int) -> Array:
        partial = np.zeros(self._units.shape, np.result_type(weights, self._units))
        for rows, columns, _, pairs in self._tiles(weights, order):
            partial[rows] += pairs @ self._units[columns].conj()
        half = self._units.T @ partial
        return half + half.conj().T

    def promise(self, weights: Array, order: int) -> Array:
        sums = np.zeros(len(weights), np.complex128)
        for rows, columns, gram, pairs in self._tiles(weights, order):
            pairs *= gram
            sums[rows] += pairs.sum(axis=1).conj()
            sums[columns] += pairs.sum(axis=0)
        return np.abs(sums) / np.maximum(np.abs(weights), _NEGLIGIBLE)

    def _tiles(self, weights: Array, order: int) -> Iterator[tuple[slice, slice, Array, Array]]:
        """The upper tiles of G = ⟨u_l|u_k⟩ and of w_k conj(w_l) G^(N−1), halved on the diagonal."""
        blocks = list(slices(len(weights), _TILE))
        for index, rows in enumerate(blocks):
            for columns in blocks[index:]:
                gram = self._units[rows] @ self._units[columns].conj().T
                if min(np.abs(gram).max(), 1) ** (order - 1) < _NEGLIGIBLE:
                    continue
                left = weights[rows] / (2 if rows == columns else 1)
                pairs = power(gram, order - 1) * np.outer(left, weights[columns].conj())
                yield rows, columns, gram, pairs

    def conjugates(self, weights: Array) -> Array | None:
        if not (weights.imag.any() or self._factors.imag.any()):
            return np.arange(len(weights))
        terms = np.column_stack([weights, self._factors])
        # Adding zero turns −0.0 into 0.0, so that equal terms have equal bytes.
        mine, theirs = (
            np.ascontiguousarray(rows + 0j).view(f"V{16 * terms.shape[1]}")[:, 0].argsort()
            for rows in (terms, terms.conj())
        )
        partners = np.empty_like(mine)
        partners[theirs] = mine
        return partners if np.array_equal(terms[partners], terms.conj()) else None

    def fields(self) -> dict[str, Array]:
        return {"factors": self._factors}
