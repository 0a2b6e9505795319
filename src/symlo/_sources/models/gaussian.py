"""The Gaussian JSA."""

import math
from dataclasses import dataclass

import numpy as np

from symlo._grid.plan import GridPlan
from symlo._grid.points import Grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory, slices
from symlo._sources.auto import GridOrAuto, Ungridded, sampled
from symlo._sources.flags import EVEN_GRID, PHOTONS, Command, Flag, even_grid
from symlo._sources.joint import JointSource
from symlo._sources.model import model
from symlo._sources.quadratic import Quadratic
from symlo._sources.series import Formula
from symlo._sources.source import Source
from symlo._tensor.products.arithmetic import WORKSPACE
from symlo._tensor.products.factors import Factors, StoredFactors

_DIGITS = 36.0  # What is dropped or aliased is smaller than exp(−36) = 2e-16.
_MOST_TERMS = 50_000  # The norm of K stored factors costs K².
_MOST_DROPPED = 20  # Even on a very wide grid, one term in this many is not negligible.
_LOST = 1e-6  # An automatic grid may lose this probability at each end, in frequency or in time.
_MOST_PACKED = 2**18  # A few hundred products on 40 points are quicker than more entries.
_NO_EFFECT = 1e-17  # An exponent this small changes no digit.

_FLAGS = (PHOTONS, *EVEN_GRID, Flag("correlation", "between -1/(photons - 1) and 1", required=True))


@model(Command("a Gaussian JSA", _FLAGS, even_grid))
def gaussian(
    photons: int, grid: GridOrAuto, correlation: float
) -> Source | JointSource | Ungridded:
    """The normalised Gaussian JSA with unit variances and pairwise correlation r.

    ψ ∝ exp(−[Q − r·S²/(1 + (N−1)r)] / 2(1−r)), with S = Σx_i, Q = Σx_i² and −1/(N−1) < r < 1.
    With `grid="auto"`, η is within 1e-4 of that of the continuous JSA.
    """
    photons, r = checks.integer(photons, "photons"), checks.real(correlation, "correlation")
    exponent = sum_exponent(photons, r)
    if photons == 1:  # Then the correlation has no effect.
        r = exponent = 0.0

    def on(x: Grid) -> Source:
        with np.errstate(over="ignore"):
            log_factor = np.log(x.weights) / 2 - x**2 / (2 * (1 - r))
        if not np.isfinite(log_factor).all():
            raise ValueError("the source overflows: its grid points are too large")
        return _Gaussian(photons, x, True, Formula(x, log_factor + 0j, exponent, None), r)

    return sampled(photons, grid, on, lambda: _plan(photons, r))


def _plan(photons: int, r: float) -> GridPlan:
    """A photon's spectrum is exp(−x²), and its pulse exp(−t²/v), with v = (Σ⁻¹)_ii.

    The LO is exp(−s·x²/2), with s between the inverse covariance's eigenvalues.
    """
    along, across = 1 / (1 + (photons - 1) * r), 1 / (1 - r)
    variance = across + (along - across) / photons
    reach = math.sqrt(math.log(photons / _LOST))
    # The step aliases the photons' mean time first, if that is what lasts longest.
    span = max(2 * reach * math.sqrt(variance), 2 * math.sqrt(-math.log(_LOST) * along / photons))
    half_width = reach / math.sqrt(min(across, 1)) + math.pi / span
    return GridPlan((-half_width, half_width), span, purity=variance**-0.5)


def sum_exponent(photons: int, r: float) -> float:
    """The coefficient of S² in log ψ, for a correlation that is checked here."""
    if r >= 1 or 1 + (photons - 1) * r <= 0:
        lowest = -1 / (photons - 1) if photons > 1 else -math.inf
        raise ValueError(
            f"correlation {r:g} is out of range: for {photons} photons it must lie "
            f"strictly between {lowest:g} and 1"
        )
    return r / (2 * (1 - r) * (1 + (photons - 1) * r))


@dataclass(frozen=True, eq=False)
class _Gaussian(Quadratic):
    correlation: float

    @property
    def packs_up_to(self) -> float:
        return _MOST_PACKED

    def products(self) -> tuple[Array, Factors]:
        self.formula.check_range()
        strength = self.formula.sum_exponent.real * (self.photons * np.abs(self.grid).max()) ** 2
        if strength < -_NO_EFFECT:
            return super().products()
        return _shifted_gaussians(self, self.correlation if strength > _NO_EFFECT else 0)


def _shifted_gaussians(source: Quadratic, r: float) -> tuple[Array, Factors]:
    """ψ ∝ ∫dμ exp(−μ²/2r) Π exp(−(x_i − μ)²/2(1 − r)) for r ≥ 0, by the trapezoid rule.

    At each point of ψ the integrand is a Gaussian in μ of one and the same width s. So a step h
    gives every entry the relative error 2·exp(−2π²s²/h²). All terms are positive.
    """
    from scipy.special import logsumexp

    order, x = source.photons, source.grid
    width = math.sqrt(r * (1 - r) / (1 - r + order * r))
    step = math.pi * width * math.sqrt(2 / (_DIGITS + 1))
    centres = np.zeros(1)
    if r > 0:
        pull, margin = order * r / (1 - r + order * r), math.sqrt(2 * _DIGITS) * width
        lowest, highest = pull * x.min() - margin, pull * x.max() + margin
        _check_terms((highest - lowest) / step / _MOST_DROPPED, source, r)
        centres = step * np.arange(math.floor(lowest / step), math.ceil(highest / step) + 1)

    def log_factors(centres: Array) -> tuple[Array, Array]:
        logs = np.log(x.weights) / 2 - (x - centres[:, None]) ** 2 / (2 * (1 - r))
        log_norms = logsumexp(2 * logs, axis=1) / 2
        return logs - log_norms[:, None], log_norms

    parts = slices(len(centres), WORKSPACE // len(x))
    logs = order * np.concatenate([log_factors(centres[part])[1] for part in parts])
    if r > 0:
        logs -= centres**2 / (2 * r)
    logs -= logs.max()
    kept = logs > -_DIGITS - 2
    _check_terms(count := int(kept.sum()), source, r)
    require_memory(64 * count * len(x), f"a sum of {count} products on {len(x)} points")
    return np.exp(logs[kept]), StoredFactors(np.exp(log_factors(centres[kept])[0]))


def _check_terms(count: float, source: Quadratic, r: float) -> None:
    if count > _MOST_TERMS:
        raise ValueError(
            f"correlation {r!r} is too close to 1 for a sum of products: {source.photons} photons "
            f"on this grid would take more than {_MOST_TERMS} terms"
        )
