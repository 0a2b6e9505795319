"""The photon statistics of one mode f, from its characteristic function.

A displacement of f displaces each bin by itself, so χ(α) = ⟨D(α)⟩ takes one sweep, in which nothing
grows. It is Σ P_m·ℓ_m(α²), with the Laguerre functions ℓ_m(s) = exp(−s/2)·L_m(s). They are
orthonormal, so N + 1 values of α give each P_m with no loss of digits.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from symlo._infra.cached import cached_property
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._tensor.matrix_product.bonds import Operators, first_sigma
from symlo._tensor.matrix_product.chain import BinChain

MOST_PHOTONS = 300  # With more, a Laguerre function underflows at the largest displacement.
_MOST_WORK = 3e11  # This takes a few minutes.
_CALL = 50_000  # Python's work for one bin equals reading this many entries.
_STRIDE = 6  # A series takes steps of this norm, in which it loses two digits at the most.
_STAGES_AT_ONCE = 256  # The kernel returns after this many steps, so that Ctrl-C is seen.


class Displacing(ABC):
    """It takes σ through each bin, between a displaced ket and the bra, for all α at once."""

    def __init__(self, start: Array, levels: int) -> None:
        self._start, self.levels = start, levels

    @property
    @abstractmethod
    def work(self) -> float:
        """That of `statistics`."""

    @abstractmethod
    def _through(self, i: int, sigma: Array, shifts: Array, backward: bool = False) -> Array:
        """`shifts` holds the displacement of bin i for each α."""

    @abstractmethod
    def _lowered(self, i: int, sigma: Array, shifts: Array) -> Array:
        """The same, with a photon of the ket annihilated in that bin."""

    @abstractmethod
    def _end(self) -> Array:
        """What follows the last bin makes this of each σ[a, a], with the axes (row, q)."""

    def _through_all(self, shifts: Array) -> Array:
        sigma = self._first()
        for i, own in enumerate(shifts):
            sigma = self._through(i, sigma, own)
        return sigma

    def _first(self) -> Array:
        return self._on_all_diagonals(first_sigma(self._start, self.levels)[0, 0])

    def _last(self) -> Array:
        end = self._end()
        return self._on_all_diagonals(np.eye(len(end))[..., None] * end)

    def _on_all_diagonals(self, main: Array) -> Array:
        sigma = np.zeros((self.levels, 2 * self.levels - 1, *main.shape), main.dtype)
        sigma[:, self.levels - 1] = main
        return sigma

    def _check(self, copies: int, rows: int) -> None:
        order = self.levels - 1
        if order > MOST_PHOTONS or self.work > _MOST_WORK:
            raise ValueError(
                f"counting the {order} photons of this matrix product would take more than a few "
                "minutes: the work grows as the cube of the number of photons, and of the levels "
                "that hold each number. The chance that all are in the LO's mode is η²"
            )
        require_memory(32 * copies * self.levels**3 * rows**2, f"counting {order} photons")

    def statistics(self, f: Array, rows: int) -> Array:
        """P₀…P_N in the unit mode f, times the squared norm. No bond has more `rows`."""
        self._check(4, rows)
        sizes, inversion = _nodes(self.levels)
        return inversion @ _paired(self._through_all(np.outer(f, sizes)), self._last()).real

    def images(self, f: Array, rows: int) -> Array:
        """The rows ρ_m·f of `abilities.counted_images`, from the gradient of each P_m."""
        self._check(len(f) + 8, rows)
        (sizes, inversion), later = _nodes(self.levels), [self._last()]
        for i in range(len(f) - 1, 0, -1):
            later.append(self._through(i, later[-1], sizes * f[i], backward=True))
        sigma, slopes = self._first(), []
        for i, amplitude in enumerate(f):
            slopes.append(-sizes * _paired(self._lowered(i, sigma, sizes * amplitude), later.pop()))
            sigma = self._through(i, sigma, sizes * amplitude)
        return -np.cumsum(inversion @ np.transpose(slopes), axis=0)[:-1] / (self.levels - 1)


def _paired(sigma: Array, later: Array) -> Array:
    return np.einsum("ai,ai->a", sigma.reshape(len(sigma), -1), later.reshape(len(sigma), -1))


@lru_cache(maxsize=8)
def _nodes(count: int) -> tuple[Array, Array]:
    """The α of Gauss and Laguerre's rule, and the matrix that takes χ there to the P_m."""
    from scipy.linalg import eigvalsh_tridiagonal
    from scipy.special import eval_laguerre

    m = np.arange(count)
    squares = eigvalsh_tridiagonal(2.0 * m + 1, 1.0 * m[1:])
    functions = eval_laguerre(m, squares[:, None]) * np.exp(-squares / 2)[:, None]
    return np.sqrt(squares), np.linalg.inv(functions)


class DisplacedBins(Displacing):
    """For a state that lies wholly in its bins."""

    def __init__(self, chain: BinChain) -> None:
        super().__init__(chain.start, chain.levels)
        self._chain = chain

    @cached_property
    def work(self) -> float:
        each = (
            own.work * (own.rows + own.columns + own.count / 3) * self.levels**2
            for own in self._chain.bins
        )
        return sum(each) + _CALL * len(self._chain.bins)

    def _mapped(self, i: int, sigma: Array, coefficients: Array, backward: bool = False) -> Array:
        coefficients, excess = self._chain.with_factors(i, coefficients), 1 - self.levels
        return self._chain.bins[i].mapped(
            coefficients, sigma, excess=(excess, excess), backward=backward
        )

    def _through(self, i: int, sigma: Array, shifts: Array, backward: bool = False) -> Array:
        return self._mapped(i, sigma, _displacements(shifts, self._chain.bins[i].count), backward)

    def _lowered(self, i: int, sigma: Array, shifts: Array) -> Array:
        count = self._chain.bins[i].count
        lowering = np.diag(np.sqrt(np.arange(1.0, count)), -1)
        return self._mapped(i, sigma, lowering @ _displacements(shifts, count))

    def _end(self) -> Array:
        end = np.zeros((self._chain.bins[-1].columns, self.levels))
        end[0, 0] = 1
        return end


def _displacements(shifts: Array, count: int) -> Array:
    """⟨b|D(β)|a⟩ at [a, b], for each β."""
    from scipy.special import eval_genlaguerre, gammaln, xlogy

    a, b = np.ogrid[:count, :count]
    fewer, gap, sizes = np.minimum(a, b), np.abs(a - b), np.abs(shifts)[:, None, None]
    logs = xlogy(gap, sizes) + (gammaln(fewer + 1) - gammaln(fewer + gap + 1) - sizes**2) / 2
    phases = np.where(shifts == 0, 1, np.sign(shifts))[:, None, None]
    phases = np.where(b >= a, phases, -phases.conj()) ** gap
    return eval_genlaguerre(fewer, gap, sizes**2) * np.exp(logs) * phases


class Dynamics(NamedTuple):
    """An emitter's own equation, which also knows the photons that its bins leave out.

    Attributes:
        drift, jump: K and L, each with the axes (q, row before, row after).
        initial: The state at the time 0.
        durations: For how long it emits before the first bin, and then into each bin.
        widths: Those of the bins. One that begins before the time 0 is longer than its duration.
    """

    drift: Array
    jump: Array
    initial: Array
    durations: Array
    widths: Array


class DisplacedEmitter(Displacing):
    """In each bin σ follows the master equation, in which the displacement acts as a drive."""

    def __init__(self, dynamics: Dynamics) -> None:
        drift, jump, initial, self._durations, self._widths = dynamics
        super().__init__(initial, len(drift))
        same = np.eye(len(initial)) * np.ones((len(drift), 1, 1))
        self._terms = Operators(np.array([same, drift, jump]), [0, 0, 1])
        self._drift_norm, self._jump_norm = (
            float(np.linalg.norm(x, 2, axis=(1, 2)).max()) for x in (drift, jump)
        )

    @cached_property
    def work(self) -> float:
        # An LO that is spread over all the bins drives the most.
        drive = 4 * math.sqrt(self.levels * self._durations.sum()) * self._jump_norm
        norm = self._decay(self._durations.sum()) + drive
        terms = 6 * norm + 12 * len(self._widths)
        each = self._terms.work * (self._terms.rows + 1) / 4 * self.levels**2
        return terms * each + _CALL * len(self._widths)

    def _decay(self, duration: float) -> float:
        return duration * (2 * self._drift_norm + self._jump_norm**2)

    def _first(self) -> Array:
        waiting = self._steps(self._durations[0], np.zeros(self.levels), 1.0)
        return self._evolved(super()._first(), waiting)

    def _through(self, i: int, sigma: Array, shifts: Array, backward: bool = False) -> Array:
        return self._evolved(sigma, self._steps_in(i, shifts), backward)

    def _through_all(self, shifts: Array) -> Array:
        each = itertools.starmap(self._steps_in, enumerate(shifts))
        return self._evolved(self._first(), itertools.chain.from_iterable(each))

    def _lowered(self, i: int, sigma: Array, shifts: Array) -> Array:
        # The ket gets a second set of rows, to which a jump of the ket alone leads.
        both = self._through(i, np.concatenate([sigma, 0 * sigma], axis=2), shifts)
        return both[:, :, sigma.shape[2] :] * (self._durations[i + 1] / math.sqrt(self._widths[i]))

    @cached_property
    def _doubled(self) -> Operators:
        values = np.kron(np.eye(2), self._terms.values)
        leading = np.kron(np.eye(2, k=1), self._terms.values[2:])
        return Operators(np.concatenate([values, leading]), [0, 0, 1, 1])

    def _steps_in(self, i: int, shifts: Array) -> Iterator[Array]:
        return self._steps(self._durations[i + 1], shifts, self._widths[i])

    def _steps(self, duration: float, shifts: Array, width: float) -> Iterator[Array]:
        """The coefficients of each, between 1, K and L. A fourth ket serves `_lowered`."""
        drives, fading = shifts * (duration / math.sqrt(width)), np.abs(shifts) ** 2 / 2
        coefficients = np.zeros((len(shifts), 4, 3), shifts.dtype)
        coefficients[:, [0, 1, 2], [1, 0, 2]] = duration
        coefficients[:, 2, 0], coefficients[:, 0, 2] = -drives.conj(), drives
        coefficients[:, 0, 0], coefficients[:, 3, 0] = -fading, 1
        norm = self._decay(duration) + 2 * np.abs(drives).max() * self._jump_norm + fading.max()
        count = math.ceil(norm / _STRIDE)
        return itertools.repeat(coefficients / max(count, 1), count)

    def _evolved(self, sigma: Array, steps: Iterator[Array], backward: bool = False) -> Array:
        kets = self._doubled if sigma.shape[2] > sigma.shape[3] else self._terms
        while some := list(itertools.islice(steps, _STAGES_AT_ONCE)):
            sigma = self._terms.mapped(
                np.stack(some, axis=1)[:, :, : kets.count],
                sigma,
                excess=(1 - self.levels, 1 - self.levels),
                backward=backward,
                stages=len(some),
                kets=kets,
            )
        return sigma

    def _end(self) -> Array:
        return np.ones((self._terms.rows, self.levels))
