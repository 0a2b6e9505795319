"""The HOSVD, the penalty method and the knapsack bound, with the authors' signatures."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from symlo._bounds.methods.knapsack import paper_knapsack
from symlo._grid.points import Grid
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._search.methods.homotopy import penalty_homotopy
from symlo._solve.hosvd import hosvd
from symlo._state.identical import TensorState
from symlo._tensor.functions import SampledFunction
from symlo._tensor.packed.tensor import SymmetricTensor, as_tensor
from symlo._tensor.protocol import JSA, Axis
from symlo.compat._scalars import count, real


def to_complex(x: ArrayLike) -> Array:
    """The vector f of x = [Re f, Im f]."""
    return _join(x, "x")


def _join(x: ArrayLike, name: str) -> Array:
    parts = checks.finite(x, name)
    if parts.ndim != 1 or parts.size % 2:
        raise ValueError(f"{name} must be [Re f, Im f], of even length, not shape {parts.shape}")
    return parts[: parts.size // 2] + 1j * parts[parts.size // 2 :]


def ho_rsvd(
    tensor: Callable[..., ArrayLike],
    tensor_shape: Sequence[int],
    dtype: DTypeLike,
    rank: int | Sequence[int],
    num_oversamples: int | Sequence[int] = 10,
    num_power_iterations: int | Sequence[int] = 0,
    num_idxs: int | None = None,
    backend: str = "numpy",
) -> tuple[list[Array], list[Array]]:
    """For each of the N axes, the leading HOSVD modes (n×rank) and their singular values.

    `tensor` is a symmetric function of the coordinates i/(n−1), and is not normalised. The result
    is exact, so `num_oversamples`, `num_power_iterations` and `backend` change nothing.
    """
    shape = [count(length, "each of tensor_shape") for length in tensor_shape]
    if len(set(shape)) != 1:
        raise ValueError(f"a symmetric tensor has axes of equal length, not shape {tuple(shape)}")
    order, dim = len(shape), shape[0]
    if num_idxs is not None and count(num_idxs, "num_idxs") != order:
        raise ValueError(f"num_idxs is {num_idxs}, but tensor_shape has {order} axes")
    ranks = [count(r, "rank") for r in (np.ravel(rank) if np.ndim(rank) else [rank] * order)]
    if len(ranks) != order or max(ranks) > dim:
        raise ValueError(f"rank must be one number or {order}, none above {dim}, not {rank}")
    checks.choice(backend, "backend", ("numpy", "jax", "cupy"))
    kind = np.result_type(np.dtype(dtype), np.float32)

    if not callable(tensor):
        raise TypeError(f"tensor must be a function, not {type(tensor).__name__}: use hosvd")
    function = SampledFunction(tensor, [Axis(order, dim, Grid(np.linspace(0, 1, dim)))])
    entries = function.entries()
    if function.fault:
        raise ValueError(function.fault.replace("fn", "tensor", 1))
    if entries.dtype.kind == "c" and kind.kind != "c":
        if entries.imag.any():
            raise TypeError(f"tensor has complex values, which dtype {kind} cannot hold")
        entries = entries.real
    schmidt = hosvd(SymmetricTensor.from_entries(entries, order, dim), max(ranks), method="exact")
    return (
        [schmidt.modes[:, :r].astype(kind) for r in ranks],
        [schmidt.singular_values[:r].astype(np.finfo(kind).dtype) for r in ranks],
    )


def penalty_norm_relaxation_box_grad_desc(
    ini_seed: ArrayLike,
    jsa: JSA,
    p_schedule: ArrayLike,
    lambda0: float = 1e-2,
    lambda_factor: float = 2,
    tol_constraint: float = 1e-6,
    max_outer_iters: int = 40,
    max_inner_iters: int = 1000,
) -> tuple[Array, float, list[dict[str, Any]]]:
    """Maximise Re η(f) − λ(‖f‖_p − 1)² while p follows `p_schedule` and λ grows.

    Returns x, scaled to unit norm, the overlap there, and one dict for each outer iteration, with
    the keys p, lambda, violation, fun (the penalised objective), converged and exit_code.
    """
    exponents = checks.finite(p_schedule, "p_schedule")
    if (
        exponents.ndim != 1
        or not exponents.size
        or np.iscomplexobj(exponents)
        or min(exponents) < 1
    ):
        raise ValueError("p_schedule must be a non-empty list of real exponents, none below 1")
    settings: dict[str, Any] = {
        "alpha": real(lambda0, "lambda0", positive=True),
        "growth": real(lambda_factor, "lambda_factor", positive=True),
        "tolerance": real(tol_constraint, "tol_constraint", positive=True),
        "max_outer": count(max_outer_iters, "max_outer_iters"),
        "max_inner": count(max_inner_iters, "max_inner_iters"),
    }
    start, state = _join(ini_seed, "ini_seed"), TensorState(jsa)
    if start.size != state.dim:
        raise ValueError(f"ini_seed must have length 2n = {2 * state.dim}, not {2 * start.size}")
    checks.unit_vectors(start, state.dim, "ini_seed")

    iterate, stages = penalty_homotopy(state, start, exponents.tolist(), **settings)
    f = checks.unit_vectors(iterate, state.dim, "the last iterate")
    value = state.unnormalised(state.contract(f[None], keep=0)[0].real)
    info = [
        {
            "p": stage["p"],
            "lambda": stage["alpha"],
            "violation": stage["violation"],
            "fun": float(state.unnormalised(stage["objective"])),
            "converged": bool(stage["success"]),
            "exit_code": int(stage["status"]),
        }
        for stage in stages
    ]
    return np.concatenate([f.real, f.imag]), float(value), info


def penalty_continuation_grad_desc(
    ini_seed: ArrayLike,
    jsa: JSA,
    lambda0: float = 1e-2,
    lambda_factor: float = 2,
    tol_constraint: float = 1e-6,
    max_outer_iters: int = 40,
    max_inner_iters: int = 1000,
) -> tuple[Array, float, list[dict[str, Any]]]:
    """`penalty_norm_relaxation_box_grad_desc` with p = 2 throughout."""
    return penalty_norm_relaxation_box_grad_desc(
        ini_seed, jsa, [2], lambda0, lambda_factor, tol_constraint, max_outer_iters, max_inner_iters
    )


def tensor_knapsack_bound(t: JSA) -> tuple[float, Array, Array, Array, Array]:
    """(bound, τ, σ, μ, ν) of the N−2 | 2 flattening of `t`, which is not normalised first.

    σ are its singular values. μ caps the overlaps of its singular tensors of order N − 2 with a
    product state, and ν those of order 2. Each cap, and so the bound, is a true upper bound.
    """
    state = TensorState(t)
    bound, tau, sigma, mu, nu = paper_knapsack(state)
    return float(state.unnormalised(bound)), tau, state.unnormalised(sigma), mu, nu


def tensor_knapsack_bound_4D(t: JSA) -> tuple[float, Array, Array, Array, Array]:
    """`tensor_knapsack_bound` of four photons."""
    return tensor_knapsack_bound(_of_order(t, 4))


def tensor_knapsack_bound_5D(t: JSA) -> tuple[float, Array, Array, Array, Array]:
    """(bound, τ, σ, μ, ν) of the 2 | 3 flattening of five photons. μ caps the side of two."""
    bound, tau, sigma, of_three, of_two = tensor_knapsack_bound(_of_order(t, 5))
    return bound, 1 / tau, sigma, of_two, of_three


def tensor_knapsack_bound_6d(
    t: JSA,
) -> tuple[float, Array, Array, Array, Array, Array, Array, Array, Array]:
    """(bound, τ, τ, 1/τ, σ, μ, μ, σ, ν), from `tensor_knapsack_bound` of six photons.

    The authors give a τ and a cap to each of three pairs of photons. Here the first two pairs are
    capped together, by recursion, so they share their items.
    """
    bound, tau, sigma, mu, nu = tensor_knapsack_bound(_of_order(t, 6))
    return bound, tau, tau, 1 / tau, sigma, mu, mu, sigma, nu


def _of_order(t: JSA, order: int) -> JSA:
    if (tensor := as_tensor(t)).order != order:
        raise ValueError(f"t has {tensor.order} photons, not {order}: use tensor_knapsack_bound")
    return tensor
