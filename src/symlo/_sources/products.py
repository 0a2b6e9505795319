"""The two sources as normalised sums of products."""

import math

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid.points import grid_weights
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._sources.models import Source, gaussian_source
from symlo._sources.products_series import fourier_series
from symlo._tensor.products.arithmetic import WORKSPACE, slices
from symlo._tensor.products.factors import Factors, StoredFactors
from symlo._tensor.products.tensor import ProductSum

_DIGITS = 36.0  # what is dropped or aliased is smaller than exp(−36) = 2e-16
_MOST_TERMS = 50_000  # the norm of stored factors costs K²


def gaussian_products(photons: int, grid: ArrayLike, correlation: float) -> ProductSum:
    source = gaussian_source(photons, grid, correlation)
    if source.photons == 1:  # then the correlation has no effect
        source = gaussian_source(1, grid, 0)
    _check_range(source)
    # A correlation this weak changes no digit, and the source is a single product.
    strength = source.sum_exponent.real * (source.photons * np.abs(source.grid).max()) ** 2
    if strength < -1e-17:
        return _normalised(source, *fourier_series(source))
    return _normalised(source, *_shifted_gaussians(source, correlation if strength > 1e-17 else 0))


def hopdc_products(source: Source) -> ProductSum:
    _check_range(source)
    return _normalised(source, *fourier_series(source))


def _check_range(source: Source) -> None:
    if np.abs(source.grid).max() > 1e50 or abs(source.sum_exponent) > 1e100:
        raise ValueError("the grid or the parameters are too extreme for a sum of products")


def _normalised(source: Source, weights: Array, factors: Factors) -> ProductSum:
    rough = ProductSum._from_factors(weights, factors, source.photons, source.grid)
    return rough._normalised()


def _shifted_gaussians(source: Source, r: float) -> tuple[Array, Factors]:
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
        _check_terms((highest - lowest) / step / 20, source, r)
        centres = step * np.arange(math.floor(lowest / step), math.ceil(highest / step) + 1)

    def log_factors(centres: Array) -> tuple[Array, Array]:
        logs = np.log(grid_weights(x)) / 2 - (x - centres[:, None]) ** 2 / (2 * (1 - r))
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


def _check_terms(count: float, source: Source, r: float) -> None:
    if count > _MOST_TERMS:
        raise ValueError(
            f"correlation {r!r} is too close to 1 for a sum of products: {source.photons} photons "
            f"on this grid would take more than {_MOST_TERMS} terms"
        )
