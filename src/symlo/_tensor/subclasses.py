"""What the algorithms make of the public methods of a user's own form, and the checks of those."""

import math
from typing import Any

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, unit

COST = 50_000  # A short contraction in Python takes as long as reading this many entries.
MOST_CORE = 2**18  # The user's `transform` is asked for no more amplitudes than this.
# A derivative comes from this many points on a circle, of this radius times 1/√N.
_POINTS, _RADIUS = 8, 0.05
_AGREEING = 1e-7  # Two ways to one number may differ by this share.
_TURNS = 3  # This many contractions turn a probe into an LO that has some overlap.
_FORMULA = "Σ ψ[i, j…k]·conj(f[j])…conj(f[k]), with N − 1 factors and no normalisation"


def contracted(tensor: Any, f: Array, keep: int) -> Any:
    if keep == 2:
        return np.array([_slope(tensor, f, axis) for axis in np.eye(tensor.dim)])
    name = f"the result of {type(tensor).__name__}.contract"
    image = checks.finite(tensor.contract(f.astype(np.complex128)), name)
    if image.shape != f.shape:
        raise ValueError(f"{name} must have the shape {f.shape}, not {image.shape}")
    return image + 0j if keep else np.vdot(f, image + 0j)


def _slope(tensor: Any, f: Array, direction: Array) -> Array:
    """ψ·conj(f)^(N−2)·conj(direction), by Cauchy's formula."""
    if tensor.order == 2:
        return contracted(tensor, direction, 1)
    radius = _RADIUS * (float(np.linalg.norm(f)) or 1) / math.sqrt(tensor.order)
    turns = np.exp(2j * math.pi * np.arange(_POINTS) / _POINTS)
    images = [contracted(tensor, f + radius * turn * direction, 1) for turn in turns]
    return turns @ images / (_POINTS * radius * (tensor.order - 1))


def _probes(dim: int) -> Array:
    noise = np.random.default_rng(0).standard_normal((2, 2 * dim)).view(np.complex128)
    return unit(1 + noise / 2)


def check_contraction(tensor: Any) -> None:
    """Refuse a contraction that is of no symmetric tensor of this order and this norm."""
    name, order, norm = type(tensor).__name__, tensor.order, tensor.norm()
    (f, other), factor = _probes(tensor.dim), 1 + (0.3 + 1j) / order
    for _ in range(_TURNS):
        image = tensor._contract(f[None], 1)[0]
        if (size := np.linalg.norm(image / norm)) > 1 + _AGREEING:
            raise ValueError(
                f"{name}.contract gives an overlap above {name}.norm: the contraction must be "
                f"{_FORMULA}, and the norm the root of Σ|ψ|² over all N indices"
            )
        if not size:
            return
        scaled = contracted(tensor, factor * f, 1) / np.conj(factor) ** (order - 1)
        error = np.linalg.norm((scaled - image) / norm)
        if order > 1:  # The matrix ψ·conj(f)^(N−2) must be symmetric.
            slope = _slope(tensor, f, other) / norm
            error += abs(np.vdot(f, slope) - np.vdot(other, image / norm))
        if error > _AGREEING * size:
            raise ValueError(
                f"{name}.contract is not that of a symmetric tensor of order {order}: it must give "
                f"{_FORMULA}"
            )
        f = unit(image / np.abs(image).max())


def density(tensor: Any) -> Array:
    name = f"{type(tensor).__name__}.density_matrix"
    rho, norm = checks.finite(tensor.density_matrix(), name), tensor.norm()
    if rho.shape != (tensor.dim, tensor.dim):
        raise ValueError(f"{name} must have the shape {(tensor.dim,) * 2}, not {rho.shape}")
    # ρ holds at least the photon that is left once the others have met any one LO.
    image = contracted(tensor, _probes(tensor.dim)[0], 1) / norm
    for _ in range(_TURNS if image.any() else 0):
        image = contracted(tensor, unit(image / (np.abs(image).max() or 1) + 1e-300), 1) / norm
    unit_rho = rho / norm / norm
    errors = abs(np.trace(unit_rho) - 1), np.abs(unit_rho - adjoint(unit_rho)).max()
    if max(*errors, -np.linalg.eigvalsh(unit_rho - np.outer(image, image.conj()))[0]) > _AGREEING:
        raise ValueError(
            f"{name} does not fit its contraction and its norm: it must be "
            "ρ[i, j] = Σ ψ[i, …]·conj(ψ[j, …]), whose trace is the squared norm"
        )
    return rho


def check_transform(tensor: Any, basis: Array, result: Any) -> None:
    g = _probes(basis.shape[1])[0]
    if (result.order, result.dim) == (tensor.order, len(g)):
        image = adjoint(basis) @ contracted(tensor, basis @ g, 1)
        noise = math.ulp(1.0) * tensor.norm() * np.linalg.norm(basis, 2) ** tensor.order
        if (
            np.abs(result.contract(g) - image).max()
            <= _AGREEING * np.abs(image).max() + 100 * noise
        ):
            return
    raise ValueError(
        f"{type(tensor).__name__}.transform does not fit its contraction: the result's overlap "
        "with any g must be that of this tensor with basis @ g"
    )
