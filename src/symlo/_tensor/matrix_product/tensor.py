"""The matrix product form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import Grid, as_grid
from symlo._infra import checks
from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.linalg import eigenvalue_work
from symlo._infra.memory import fock_size, packed_size, require_memory, slices
from symlo._infra.threads import get_threads
from symlo._tensor import abilities
from symlo._tensor.matrix_product import counting
from symlo._tensor.matrix_product.bonds import Operators
from symlo._tensor.matrix_product.chain import USUAL_OPEN, BinChain
from symlo._tensor.matrix_product.counting import Displacing, Dynamics
from symlo._tensor.matrix_product.grading import graded
from symlo._tensor.origin import Origin
from symlo._tensor.packed import indexing
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.products.arithmetic import IN_RANGE, times_exp
from symlo._tensor.protocol import Tensor, Traits, with_origin

_STRAY = 1e-10  # No larger share of the weight at other photon numbers is rounding error.
# Rounding errors in a core can grow by 2^(N/2), which twice the precision makes up for up to here.
_MOST_TRANSFORMED = 110
_CORE_WORK = 5e8  # A search may ask for a core that takes about half a second.
_PRECISE_WORK = 0.1  # One product in twice the precision takes as long as this many entries read.
_BIN_WORK = 150  # Each bin of a contraction adds this much, for its coefficients.
_MANY_BINS = 5000  # On fewer, all of ρ takes less time than the sweeps of a Krylov method.
_PADDING = 24  # The kernel adds up to this many entries to a state.
_PANEL = 2**18  # This many amplitudes at a time get their factorials.


class MatrixProduct(Tensor):
    """A matrix product state of N photons, whose amplitudes are `Π_i tensors[i][:, m_i, :]`.

    That is the amplitude of m_i photons in each mode i, in the normalised number states. The
    tensors are sorted by photon number, which makes them banded. A contraction then takes one sweep
    over the modes each way, however many photons there are.

    Args:
        tensors: One for each mode, with the axes (left, photons, right). The bonds at the two ends
            have the length 1. The tensors need no normalisation and no particular gauge.
        photons: The number of photons, N.
        grid: The time or the frequency of each mode. No grid weights are applied.
        project: Whether to keep the part of N photons of a state that has other numbers too.
    """

    def __init__(
        self,
        tensors: Iterable[ArrayLike],
        photons: int,
        grid: ArrayLike | None = None,
        project: bool = False,
    ) -> None:
        photons = checks.integer(photons, "photons")
        bins, log_norm, share = graded(tensors, photons)
        if share < 1 - _STRAY and not project:
            raise ValueError(
                f"{1 - share:.3g} of the state's weight is at other numbers of photons than "
                f"{photons}: pass project=True to keep only the part with {photons}"
            )
        chain = BinChain(list(map(Operators, bins)), np.ones(1), np.ones(len(bins)))
        self._set_up(chain, None if grid is None else as_grid(grid, len(bins)), log_norm)

    def _set_up(
        self, chain: BinChain, grid: Grid | None, log_scale: float, dynamics: Dynamics | None = None
    ) -> None:
        """The state is the chain times exp(`log_scale`).

        With `dynamics` it is a whole emission of norm 1, of which the chain holds only a part.
        """
        super().__init__(chain.levels - 1, len(chain.bins), grid)
        self._chain, self._log_scale, self._dynamics = chain, log_scale, dynamics

    @classmethod
    def _of(
        cls, chain: BinChain, grid: Grid | None, log_scale: float, dynamics: Dynamics | None = None
    ) -> MatrixProduct:
        tensor = cls.__new__(cls)
        tensor._set_up(chain, grid, log_scale, dynamics)
        return tensor

    def __getstate__(self) -> dict[str, Any]:
        return self._saved_fields() | {"grid": self._grid} | self._origin.fields()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self._from_saved(state)), _origin=Origin.of(state))

    def __repr__(self) -> str:
        return f"MatrixProduct(order={self.order}, dim={self.dim})"

    def norm(self) -> float:
        """The Frobenius norm ‖ψ‖. That of an emitter is 1, which counts what its bins leave out."""
        return float(times_exp(np.array(self._squared_norm**0.5), self._log_scale))

    def to_packed(self) -> SymmetricTensor:
        """The same tensor with every amplitude stored, which only a small one can be."""
        amplitudes = self._transform(np.eye(self.dim)).amplitudes
        return SymmetricTensor._wrap(amplitudes, self.order, self.dim, self.grid, self._origin)

    @property
    def _squared_norm(self) -> float:
        return 1.0 if self._dynamics else self._chain.squared_norm

    @property
    def _is_real(self) -> bool:
        return self._chain.dtype == np.float64

    @cached_property
    def _traits(self) -> Traits:
        chain, rank = self._chain, 1
        while rank < self.dim and self._core_price(rank + 1, self.order)[0] <= _CORE_WORK:
            rank += 1
        # Each bin rounds a state of norm 1 a few times. An emitter's bins come from many squarings.
        steps = self.dim * (2 * math.pi * self.order) ** 0.25
        if dynamics := self._dynamics:
            steps += 4 * np.abs(dynamics.drift).max() * dynamics.durations.sum()
        modes_work = eigenvalue_work(self.dim, chain.dtype.itemsize)
        return Traits(
            real=self._is_real,
            cost=int(6 * chain.work + _BIN_WORK * self.dim),
            core_limit=fock_size(self.order, rank),
            rounding=2 * float(steps) * math.ulp(1.0),
            blas_threads=1,
            density_cost=USUAL_OPEN * chain.sigma_work + modes_work,
            keeps_form=False,
            lost=max(1 - chain.squared_norm, math.ulp(1.0)) if dynamics else 0.0,
        )

    def _contract(self, batch: Array, keep: int) -> Array:
        shape, power = (len(batch),) + (self.dim,) * keep, self.order - keep
        # Each thread keeps the bond's state at every bin.
        kept = keep * self.dim * self._chain.most_rows * (self.order + _PADDING)
        size = 48 * math.prod(shape) + 16 * kept * min(len(batch), get_threads())
        require_memory(size, f"a contraction of shape {shape}")
        # The kernel gives the overlap with a coherent state, which is largest at N mean photons.
        x, factors = batch.conj() * self._chain.factors, self._chain.factors
        peaks = np.abs(x).max(axis=1, keepdims=True)
        x = x / np.where(peaks, peaks, 1)
        norms = np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1) / math.sqrt(self.order)
        values = self._chain.kernel.contract(x / norms, keep, get_threads())
        if keep:
            values *= factors if keep == 1 else np.outer(factors, factors)
        logs = power * np.log(np.where(peaks, peaks, 1) * norms) + self.order / 2 * (peaks > 0)
        logs += math.lgamma(power + 1) - math.lgamma(self.order + 1) / 2 + self._log_scale
        values = values.real if self._is_real and (np.isrealobj(batch) or not power) else values
        return times_exp(values, logs.reshape(-1, *[1] * keep))

    def _density(self, scale: float) -> Array:
        log_scale = 2 * (self._log_scale + math.log(scale))
        return times_exp(self._chain.lowerings / self.order, log_scale)

    def _core_price(self, dim: int, outside: int) -> tuple[float, float]:
        if self.order > _MOST_TRANSFORMED:
            return math.inf, math.inf
        # Each state of a bond has a polynomial, which is raised once for each photon in a bin.
        size = fock_size(outside, dim + 1) + (self.order - outside) * fock_size(outside, dim)
        counts = self._chain.distinct.items()
        passes = sum(times * own.count * own.columns * (dim + own.rows) for own, times in counts)
        shortness = 1 + 8 * dim / outside  # Short runs leave the vectors' lanes empty.
        return _PRECISE_WORK * passes * size * shortness, 32.0 * self._chain.most_rows * size

    def _transform(self, basis: Array) -> SymmetricTensor:
        return SymmetricTensor._wrap(self._near_core(basis, self.order), self.order, basis.shape[1])

    def _near_core(self, basis: Array, outside: int) -> Array:
        order, dim = self.order, basis.shape[1]
        if order > _MOST_TRANSFORMED:
            raise ValueError(
                f"a change of basis would lose its digits at {order} photons: for a matrix product "
                f"the limit is {_MOST_TRANSFORMED}"
            )
        size = packed_size(outside, dim + 1) + (order - outside) * packed_size(outside, dim)
        require_memory(
            64 * self._chain.most_rows * size, f"a tensor of {order} photons on {dim} modes"
        )
        columns = basis.conj() * self._chain.factors[:, None]
        columns = columns / (gain := float(np.linalg.norm(columns, 2)) or 1)
        amplitudes = self._chain.kernel.polynomial(columns, outside, get_threads())
        if self._is_real and np.isrealobj(basis):
            amplitudes = amplitudes.real.copy()
        log_scale = math.lgamma(order + 1) / 2 + order * math.log(gain) + self._log_scale
        for part in slices(len(amplitudes), _PANEL):
            tuples = indexing.index_tuples(order, dim, part.start, part.stop)
            amplitudes[part] = times_exp(
                amplitudes[part] / indexing.root_multinomials(tuples), log_scale
            )
        return amplitudes

    @cached_property
    def _displacing(self) -> Displacing:
        if self._dynamics:
            return counting.DisplacedEmitter(self._dynamics)
        return counting.DisplacedBins(self._chain)

    def _saved_fields(self) -> dict[str, Array]:
        """The arrays that `_from_saved` turns back into this very tensor, given its grid."""
        chain = self._chain
        places = {own: k for k, own in enumerate(chain.distinct)}
        fields = {f"bin{k}": own.values for own, k in places.items()}
        fields |= {"bins": np.array([places[own] for own in chain.bins]), "start": chain.start}
        fields |= {"factors": chain.factors, "log_scale": np.array(self._log_scale)}
        return fields | (self._dynamics._asdict() if self._dynamics else {})

    @classmethod
    def _from_saved(cls, fields: Mapping[str, Any]) -> MatrixProduct:
        def read(name: str, *shape: int | None) -> Array:
            array = checks.finite(fields[name], name)
            pairs = zip(shape, array.shape, strict=True)
            if not array.size or any(wanted not in (None, length) for wanted, length in pairs):
                raise ValueError(f"{name} has the shape {array.shape}")
            return array

        try:
            places = read("bins", None).astype(int).tolist()
            bins = {k: Operators(read(f"bin{k}", *[None] * 4)) for k in set(places)}
            chain = BinChain(
                [bins[k] for k in places], read("start", None), read("factors", len(places))
            )
            _ = chain.kernel  # It checks that the bins fit together.
            dynamics, rows, count = None, len(chain.start), len(places)
            if "drift" in fields:
                drift, jump = (read(name, chain.levels, rows, rows) for name in ("drift", "jump"))
                times = read("durations", count + 1), read("widths", count)
                dynamics = Dynamics(drift, jump, read("initial", rows), *times)
            grid = None if fields.get("grid") is None else as_grid(fields["grid"], len(places))
            return cls._of(chain, grid, float(read("log_scale")), dynamics)
        except KeyError as error:
            raise ValueError(f"the saved matrix product has no field {error}") from None
        except (TypeError, ValueError) as error:
            raise ValueError(f"the saved matrix product is damaged: {error}") from None


abilities.core_price.register(MatrixProduct, MatrixProduct._core_price)
abilities.near_core.register(MatrixProduct, MatrixProduct._near_core)


@abilities.rescaled.register
def _rescaled(tensor: MatrixProduct) -> tuple[MatrixProduct, float]:
    if abs(tensor._log_scale) < IN_RANGE:
        return tensor, 0.0
    unit = MatrixProduct._of(tensor._chain, tensor.grid, 0.0)
    return with_origin(unit, tensor._origin), tensor._log_scale


@abilities.scaled.register
def _scaled(tensor: MatrixProduct, factors: Array, grid: Grid | None) -> MatrixProduct:
    chain, peak = tensor._chain, float(np.abs(factors).max()) or 1.0
    chain = BinChain(chain.bins, chain.start, chain.factors * (factors / peak))
    return MatrixProduct._of(chain, grid, tensor._log_scale + tensor.order * math.log(peak))


@abilities.apply_density.register
def _apply_density(tensor: MatrixProduct, columns: Array, scale: float) -> Array | None:
    if tensor.dim < _MANY_BINS:
        return None
    log_scale = 2 * (tensor._log_scale + math.log(scale))
    return times_exp(tensor._chain.lowerings_times(columns) / tensor.order, log_scale)


@abilities.photon_statistics.register
def _photon_statistics(tensor: MatrixProduct, f: Array) -> Array:
    return tensor._displacing.statistics(f, tensor._chain.most_rows) / tensor._squared_norm


@abilities.counted_images.register
def _counted_images(tensor: MatrixProduct, f: Array, scale: float, density: Any) -> Array:
    return tensor._displacing.images(f, tensor._chain.most_rows) / tensor._squared_norm


@abilities.counting_cost.register
def _counting_cost(tensor: MatrixProduct) -> int:
    return int(4 * tensor._displacing.work)


@abilities.statistics_price.register
def _statistics_price(tensor: MatrixProduct) -> tuple[float, float]:
    if tensor.order > counting.MOST_PHOTONS:
        return math.inf, math.inf
    return tensor._displacing.work, 128.0 * (tensor.order + 1) ** 3 * tensor._chain.most_rows**2


@abilities.pair_probabilities.register
def _pair_probabilities(tensor: MatrixProduct, scale: float) -> Array:
    pairs = tensor.order * (tensor.order - 1) * tensor._squared_norm
    return np.maximum(tensor._chain.coincidences(), 0) / pairs
