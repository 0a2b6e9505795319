"""A symmetric tensor as a sum of N-th tensor powers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import Grid, as_grid
from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.memory import fock_size, require_memory, slices
from symlo._infra.warnings import AccuracyWarning, warn
from symlo._tensor import abilities, counting
from symlo._tensor.origin import Origin
from symlo._tensor.packed.tensor import SymmetricTensor, check_order
from symlo._tensor.products.arithmetic import (
    IN_RANGE,
    WORKSPACE,
    Scale,
    log_abs,
    power,
    split_norms,
)
from symlo._tensor.products.chirps import ChirpFactors
from symlo._tensor.products.counting import counted_images, photon_statistics
from symlo._tensor.products.factors import Factors, StoredFactors
from symlo._tensor.products.flattening import balanced_flattening
from symlo._tensor.products.packing import pack, packing_cost
from symlo._tensor.products.polarisation import symmetric_product
from symlo._tensor.products.waves import WaveFactors
from symlo._tensor.protocol import Tensor, Traits, check_norm, with_origin

_SPOILS_PROOFS, _SPOILS_OVERLAPS = 1e-10, 1e-6  # These are relative errors of ‖ψ‖².
_CORE_WORK = 4 * 10**9  # This many multiply-adds take a second or two.
_MOST_FLATTENED = 1200  # The flattening costs the cube of the number of terms.
_MOST_PAIRED = 2000  # Counting photons in the pairs of this many terms takes a second.
# Each power of a pair's overlap takes as long as reading this many entries, and a term's own
# coefficients as long as this many pairs.
_POWER_WORK, _PAIR_OVERHEAD = 5, 20
_HINTS = 16  # A search starts from about this many at once.
_HINT_WORK, _MOST_RANKED = 10**8, 256  # Ranking the factors must cost less than one ascent.
_SMALL_POWER = 12  # Up to it, only overlaps that rounding would hide anyway can underflow.


class ProductSum(Tensor):
    """ψ = Σ_k w_k a_k^⊗N. A contraction costs K·n multiply-adds, whatever N is.

    The arguments are copied and kept as they are. Powers of two are kept apart, so
    ‖a_k‖^N may lie far outside the range of a float: only a result that is itself out of range,
    such as the norm of such a sum, comes out as inf or 0. Results about the normalised state
    do not suffer.

    Where the terms cancel so far that the norm may be wrong by more than 1e-10, whatever needs it
    raises an AccuracyWarning, and beyond 1e-6 a ValueError.

    Args:
        weights: The K numbers w_k.
        factors: The vectors a_k as rows: shape (K, n). They need not be normalised.
        order: The number of photons, N.
        grid: The frequency of each mode. As for `SymmetricTensor`, no grid weights are applied.
    """

    def __init__(
        self, weights: ArrayLike, factors: ArrayLike, order: int, grid: ArrayLike | None = None
    ) -> None:
        rows = checks.finite(factors, "factors")
        if rows.ndim != 2 or not rows.size:
            raise ValueError(f"factors must have shape (K ≥ 1, n ≥ 1), not {rows.shape}")
        self._set_up(weights, StoredFactors(rows.copy()), order, grid)

    @classmethod
    def from_modes(cls, modes: ArrayLike, grid: ArrayLike | None = None) -> ProductSum:
        """The normalised state with one photon in each row of `modes`, Π a†(g_k)|vac⟩.

        The rows need not be orthogonal, normalised or different. Each is a vector like
        `Optimum.mode`, so no grid weights are applied. N different rows make 2^(N−1) products,
        and a row that comes m times multiplies their number by only m + 1.
        """
        rows = checks.finite(modes, "modes")
        return cls(*symmetric_product(rows), len(rows), grid)._normalised()

    @classmethod
    def _from_factors(
        cls, weights: ArrayLike, factors: Factors, order: int, grid: ArrayLike | None
    ) -> ProductSum:
        tensor = cls.__new__(cls)
        tensor._set_up(weights, factors, order, grid)
        return tensor

    def _set_up(
        self, weights: ArrayLike, factors: Factors, order: int, grid: ArrayLike | None
    ) -> None:
        order = checks.integer(order, "order")
        if order > 2**53:
            raise ValueError(f"order must be at most 2**53, not {order}")
        super().__init__(order, factors.dim, None if grid is None else as_grid(grid, factors.dim))
        self._factors, self._weights = factors, checks.finite(weights, "weights").copy()
        if self._weights.shape != factors.norms.rest.shape or not self._weights.size:
            raise ValueError(
                f"weights must have shape {factors.norms.rest.shape}, one for each row of factors, "
                f"not {self._weights.shape}"
            )
        self._conjugates = factors.conjugates(self._weights)
        # ψ = _scale·Σ _phases·exp(_logs)·u^⊗N, over unit vectors u, with max(_logs) = 0.
        phases, sizes = split_norms(self._weights[:, None])
        sizes *= factors.norms**order
        self._phases, self._scale = phases[:, 0], Scale()
        if sizes.rest.max() > -math.inf:
            # Rounding can hide which term is the largest, until it is set against one near it.
            self._scale = sizes[np.argmax((sizes / sizes[np.argmax(sizes.log)]).log)]
        self._logs = (sizes / self._scale).log

    def __getstate__(self) -> dict[str, Any]:
        return self._saved_fields() | {"grid": self._grid} | self._origin.fields()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_factors" in state:  # Earlier releases pickled the private attributes.
            self._set_up(state["_weights"], state["_factors"], state["_order"], state["_grid"])
        else:
            vars(self).update(vars(self._from_saved(state)))
        self._origin = Origin.of(state, self._grid)

    def __repr__(self) -> str:
        return f"ProductSum(terms={len(self._weights)}, order={self.order}, dim={self.dim})"

    @property
    def weights(self) -> Array:
        """The w_k, read-only."""
        return _read_only(self._weights)

    @property
    def log_weights(self) -> Array:
        """log w_k, complex unless every weight is real and none is negative."""
        with np.errstate(divide="ignore"):
            return np.emath.log(self._weights)

    @property
    def factors(self) -> Array:
        """The a_k as rows, read-only. For a built-in source they may be computed on each access."""
        return _read_only(self._factors.vectors())

    def norm(self) -> float:
        """The Frobenius norm ‖ψ‖, which is inf or 0 if it lies outside the range of a float."""
        return float(self._scale.times(np.array(self._scaled_norm())))

    def to_packed(self) -> SymmetricTensor:
        """The same tensor with every amplitude stored. It costs K multiply-adds for each."""
        order = check_order(self.order)
        return SymmetricTensor._wrap(self._amplitudes(), order, self.dim, self.grid, self._origin)

    @property
    def _is_real(self) -> bool:
        return self._conjugates is not None

    @property
    def _traits(self) -> Traits:
        return Traits(self._is_real, self._cost, self._core_limit, self._rounding)

    @property
    def _cost(self) -> int:
        """For each term a dot product, some bookkeeping, and a power by repeated squaring."""
        return len(self._weights) * (self._factors.work + 30 + 4 * self.order.bit_length())

    @cached_property
    def _core_limit(self) -> int:
        rank = 1
        while rank < self.dim:
            if packing_cost(len(self._weights) + 8, self.order, rank + 1) > _CORE_WORK:
                break
            rank += 1
        return fock_size(self.order, rank)

    @cached_property
    def _unit_weights(self) -> Array:
        """The weights of the unit factors, with the largest scaled to 1."""
        return self._phases * np.exp(self._logs)

    @cached_property
    def _squared_norms(self) -> tuple[float, float]:
        return self._factors.squared_norm(self._unit_weights, self.order)

    @property
    def _rounding(self) -> float:
        """Each pair of terms is rounded about N + 2 times, relative to its own size."""
        net, gross = self._squared_norms
        if not self._unit_weights.any():
            return 0.0
        return (self.order + 2) * math.ulp(1.0) * gross / net if net > 0 else math.inf

    def _scaled_norm(self) -> float:
        """‖ψ‖/_scale, once rounding is known to have left enough of it."""
        if (error := self._rounding) > _SPOILS_PROOFS:
            net, gross = self._squared_norms
            if net > 0 and gross / net < self.order:
                cause = f"powers as high as {self.order} magnify rounding errors"
            else:
                cause = "the terms cancel (the packed form does not suffer from this)"
            loss = f"may be wrong by a part in {1 / error:.0e}" if error < 0.1 else "is lost"
            message = f"the norm of this sum of products {loss}, because {cause}"
            if error > _SPOILS_OVERLAPS:
                raise ValueError(message)
            warn(message, AccuracyWarning)
        return math.sqrt(self._squared_norms[0])

    def _normalised(self, norm_for: Callable[[float], float] = lambda _: 1.0) -> ProductSum:
        """ψ/‖ψ‖, times `norm_for(log ‖ψ‖)`."""
        scaled, log_scale = _rescaled(self)
        weights, factors = scaled._weights / (norm := check_norm(scaled.norm())), scaled._factors
        if (wanted := norm_for(math.log(norm) + log_scale)) != 1:
            # Over unit factors, the weights are as far from underflow as the norm is.
            weights = scaled._paired(scaled._unit_weights) * (wanted / scaled._scaled_norm())
            factors = factors.normalised()
        tensor = self._from_factors(weights, factors, self.order, self.grid)
        tensor._squared_norms = scaled._squared_norms  # They do not depend on the scale.
        return with_origin(tensor, self._origin)

    def _coefficients(self, units: Array, exponent: int) -> tuple[Array, Array | float]:
        """For each unit row f and the exponent m: p, and the terms of ψ·conj(f)^m/(_scale·p^m)."""
        roots = self._factors.project(units)
        if exponent <= _SMALL_POWER:
            return power(roots, exponent) * self._unit_weights, 1.0
        # With the weights under the power, one scale for each f keeps its largest term at 1.
        roots = roots * np.exp(self._logs / exponent)
        peaks = np.maximum(np.abs(roots).max(axis=1), np.finfo(float).tiny)
        roots *= 1 / peaks[:, None]
        return power(roots, exponent) * self._phases, peaks

    def _contracted(self, batch: Array, keep: int) -> tuple[Array, Scale]:
        """`_contract`, with the scale of each row apart."""
        shape = (len(batch),) + (self.dim,) * keep
        require_memory(48 * math.prod(shape), f"a contraction of shape {shape}")
        (units, norms), peaks = split_norms(batch), np.empty(len(batch))
        real = self._is_real and not np.iscomplexobj(batch)
        result = np.empty(shape, np.float64 if real else np.complex128)
        for rows in slices(len(batch), self._factors.workspace // len(self._weights)):
            coefficients, peaks[rows] = self._coefficients(units[rows], self.order - keep)
            if keep == 0:
                values = coefficients.sum(axis=1)
            elif keep == 1:
                values = self._factors.combine(coefficients)
            else:
                values = self._factors.combine_pairs(coefficients)
            result[rows] = values.real if real else values
        return result, self._scale * (norms * Scale.of(peaks)) ** (self.order - keep)

    def _contract(self, batch: Array, keep: int) -> Array:
        values, scales = self._contracted(batch, keep)
        return scales[(..., *[None] * keep)].times(values)

    def _reduce(self, f: Array, keep: int) -> ProductSum:
        unit, size = split_norms(f[None])
        (coefficients,), peak = self._coefficients(unit, self.order - keep)
        scale = self._scale * (size * Scale.of(peak)) ** (self.order - keep)
        norms, real = self._factors.norms, not np.iscomplexobj(f)
        ratios = scale / Scale(norms.twos, np.nan_to_num(norms.rest, neginf=0)) ** keep
        if np.abs(ratios.log).max() < IN_RANGE:
            weights = ratios.times(coefficients)
            weights = self._paired(weights) if real else weights
            return self._from_factors(weights, self._factors, keep, self.grid)
        # The weights alone might leave the range of a float, so the factors take the scale.
        factors = scale.root(keep).times(self._factors.units(slice(None)))
        return self._derived(coefficients, factors, keep, self.grid, real)

    def _density(self, scale: float) -> Array:
        require_memory(64 * self.dim**2, f"the density matrix of {self.dim} modes")
        rho = self._factors.density(self._unit_weights, self.order)
        self._scaled_norm()
        size = self._scale * Scale.of(np.abs(scale))
        return (size**2).times(rho.real if self._is_real else rho)

    def _transform(self, basis: Array) -> ProductSum:
        count, rank = len(self._weights), basis.shape[1]
        require_memory(96 * count * rank, f"a sum of {count} products on {rank} modes")
        factors = self._factors.norms[:, None].times(self._factors.project(basis.T).T)
        return self._derived(self._weights, factors, self.order, None, not np.iscomplexobj(basis))

    def _amplitudes(self) -> Array:
        weights = self._unit_weights
        chunks = ((weights[terms], units) for terms, units in self._factors.chunks())
        amplitudes = pack(chunks, self.order, self.dim, self._is_real)
        for part in slices(len(amplitudes), WORKSPACE):
            amplitudes[part] = self._scale.times(amplitudes[part])
        return amplitudes

    @cached_property
    def _best_factors(self) -> Array:
        """The unit factors that overlap most with ψ, no two of them alike, as rows."""
        count = min(max(_HINTS, _HINT_WORK // self._cost), _MOST_RANKED)
        promise = self._factors.promise(self._unit_weights, self.order)
        heaviest = np.argsort(-promise, kind="stable")[:count]
        units = self._factors.units(heaviest[promise[heaviest] > 0])
        overlaps, scales = self._contracted(units, 0)
        units = units[np.argsort(-log_abs(overlaps) - scales.log, kind="stable")]
        chosen: list[Array] = []
        while len(units) and len(chosen) < _HINTS:
            chosen.append(units[0])
            units = units[np.abs(units @ units[0].conj()) < 0.5 ** (1 / self.order)]
        return np.array(chosen).reshape(-1, self.dim)

    def _paired(self, values: Array) -> Array:
        """Values, one for each term, rid of the rounding that would hide that ψ is real."""
        if self._conjugates is None:
            return values
        return values / 2 + values[self._conjugates].conj() / 2

    def _derived(
        self, weights: Array, factors: Array, order: int, grid: Grid | None, real_map: bool
    ) -> ProductSum:
        """A sum with one term for each of these. A real map keeps a real tensor real."""
        if real_map:
            weights, factors = self._paired(weights), self._paired(factors)
        return ProductSum(weights, factors, order, grid)

    def _saved_fields(self) -> dict[str, Array]:
        """The arrays that `_from_saved` turns back into this very tensor, given its grid."""
        order = np.array(self.order, np.int64)
        return {"order": order, "weights": self._weights, **self._factors.fields()}

    @classmethod
    def _from_saved(cls, fields: Mapping[str, Any]) -> ProductSum:
        try:
            weights, grid = fields["weights"], fields.get("grid")
            order: Any = np.asarray(fields["order"])[()]
            for name, kind in (("envelope", ChirpFactors), ("rows", WaveFactors)):
                if name in fields:
                    return cls._from_factors(weights, kind.from_fields(fields), order, grid)
            return cls(weights, fields["factors"], order, grid)
        except KeyError as error:
            raise ValueError(f"the saved sum of products has no field {error}") from None
        except TypeError as error:
            raise ValueError(f"the saved sum of products is damaged: {error}") from None


abilities.amplitudes.register(ProductSum, ProductSum._amplitudes)
abilities.hints.register(ProductSum, lambda tensor: tensor._best_factors.copy())


@abilities.identical.register
def _identical(tensor: ProductSum, other: Tensor) -> bool:
    if not isinstance(other, ProductSum):
        return False
    mine, theirs = tensor._saved_fields(), other._saved_fields()
    return mine.keys() == theirs.keys() and all(np.array_equal(mine[k], theirs[k]) for k in mine)


@abilities.rescaled.register
def _rescaled(tensor: ProductSum) -> tuple[ProductSum, float]:
    if abs(log_scale := float(tensor._scale.log)) < IN_RANGE:
        return tensor, 0.0
    weights, factors = tensor._paired(tensor._unit_weights), tensor._factors.normalised()
    return tensor._from_factors(weights, factors, tensor.order, tensor.grid), log_scale


@abilities.scaled.register
def _scaled(tensor: ProductSum, factors: Array, grid: Grid | None) -> ProductSum:
    return tensor._from_factors(
        tensor._weights, tensor._factors.scaled(factors), tensor.order, grid
    )


def _counts_by_moments(tensor: ProductSum) -> bool:
    """Moments need only norms and ρ, which are quick for waves however many they are."""
    many = len(tensor._weights) > _MOST_PAIRED and isinstance(tensor._factors, WaveFactors)
    return many and tensor.order <= counting.MOST_MOMENTS


@abilities.photon_statistics.register
def _photon_statistics(tensor: ProductSum, f: Array) -> Array:
    if _counts_by_moments(tensor):
        return counting.photon_statistics(tensor, f, tensor._amplitudes)
    weights = tensor._unit_weights / tensor._scaled_norm()
    return photon_statistics(tensor._factors, weights, tensor.order, f)


@abilities.counted_images.register
def _counted_images(tensor: ProductSum, f: Array, scale: float, density: Any) -> Array:
    if _counts_by_moments(tensor):
        return abilities.counted_images.dispatch(Tensor)(tensor, f, scale, density)
    weights = tensor._unit_weights / tensor._scaled_norm()
    return counted_images(tensor._factors, weights, tensor.order, f)


@abilities.counting_cost.register
def _counting_cost(tensor: ProductSum) -> int:
    terms = len(tensor._weights)
    if _counts_by_moments(tensor):
        return tensor.order * tensor.dim * tensor._cost
    return terms * (terms + _PAIR_OVERHEAD) * (tensor.dim + _POWER_WORK * tensor.order)


@abilities.known_bound.register
def _known_bound(tensor: ProductSum) -> float:
    """The balanced flattening's bound on the normalised overlap, unless the terms are many."""
    if len(tensor._weights) > _MOST_FLATTENED:
        return 1.0
    weights = tensor._unit_weights / tensor._scaled_norm()
    units = tensor._factors.units(slice(None))
    # The norm that the weights were divided by may be too large, by its own rounding.
    return min(balanced_flattening(weights, units, tensor.order) * (1 + tensor._rounding), 1.0)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
