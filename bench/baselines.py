"""What a user would run without symlo. Every solver returns the overlap that it reached."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

Array = np.ndarray[Any, Any]


def on_host(array: Any) -> Array:
    return array if isinstance(array, np.ndarray) else array.get()


def dense_gaussian(order: int, grid: Array, r: float, arrays: Any = np) -> Array:
    """`arrays` is NumPy or CuPy, here and below."""
    x = arrays.meshgrid(*[grid] * order, indexing="ij", sparse=True)
    dense = sum(x) ** 2 * (r / (2 * (1 - r) * (1 + (order - 1) * r)))
    for axis in x:
        dense -= axis**2 / (2 * (1 - r))
    arrays.exp(dense, out=dense)
    dense[dense < 1e-150] = 0  # Subnormal products would slow the baseline unfairly.
    dense /= arrays.linalg.norm(dense)
    return dense


def dense_contract(dense: Array, f: Array) -> Array:
    """Over the first index each time: BLAS does that about twice as fast as over the last."""
    for _ in range(dense.ndim - 1):
        dense = f @ dense.reshape(f.size, -1)
    return dense


def leading_mode(dense: Array) -> Array:
    flat = dense.reshape(len(dense), -1)
    mode = np.linalg.eigh(on_host(flat @ flat.T))[1][:, -1]
    return mode * np.sign(mode.sum())


def dense_sphere(dense: Array, arrays: Any = np) -> float:
    """SciPy's L-BFGS on log η − N log‖f‖, from the leading mode and in real arithmetic."""

    def objective(f: Array) -> tuple[float, Array]:
        image = on_host(dense_contract(dense, arrays.asarray(f)))
        eta, squared = image @ f, f @ f
        return np.log(squared) / 2 - np.log(abs(eta)) / dense.ndim, f / squared - image / eta

    options = {"ftol": 1e-15, "gtol": 1e-10}
    result = minimize(objective, leading_mode(dense), method="L-BFGS-B", jac=True, options=options)
    return float(np.exp(-dense.ndim * result.fun))


def paper_method(dense: Array, real: bool) -> Callable[[], float]:
    """One start of the penalty homotopy under JAX autodiff, compiled in advance.

    As published, the unknown is a complex vector. With `real`, it and every product are real, which
    suffices for this JSA and is the quickest that the method can be made.
    """
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    order, dim = dense.ndim, len(dense)
    tensor = jnp.asarray(on_host(dense.reshape(dim, -1) if real else dense.reshape(-1, dim) + 0j))

    def measure(x: Any, p: Any, tensor: Any) -> tuple[Any, Any]:
        f = x if real else x[:dim] - 1j * x[dim:]
        for _ in range(order):
            # Each type gets the product that XLA does quickest for it.
            tensor = f @ tensor.reshape(dim, -1) if real else tensor.reshape(-1, dim) @ f
        return tensor[0].real, jnp.sum((f * f.conj()).real ** (p / 2)) ** (1 / p)

    def loss(x: Any, p: Any, alpha: Any, tensor: Any) -> Any:
        eta, norm = measure(x, p, tensor)
        return alpha * (norm - 1) ** 2 - eta

    compiled, probe = jax.jit(jax.value_and_grad(loss)), jax.jit(measure)

    def objective(x: Array, p: float, alpha: float) -> tuple[float, Array]:
        value, gradient = compiled(x, p, alpha, tensor)
        return float(value), np.asarray(gradient)

    def solve() -> float:
        x = np.pad(leading_mode(dense), (0, 0 if real else dim))
        alpha, previous, box = 1e-2, np.inf, [(-5, 5)] * x.size
        for stage in range(100):
            p = max(2.0, 2 * order + stage * (2 - 2 * order) / 29)
            options = {"maxiter": 500, "ftol": 1e-8 if p > 2 else 1e-13, "gtol": 1e-8}
            x = minimize(objective, x, (p, alpha), "L-BFGS-B", True, bounds=box, options=options).x
            eta, norm = map(float, probe(x, p, tensor))
            if stage >= 29 and max(abs(norm - 1), abs(eta - previous)) < 1e-6:
                break
            if abs(norm - 1) >= 1e-6:
                alpha *= 2 if abs(norm - 1) > 1e-2 else 5
            previous = eta
        return eta / norm**order

    start = np.ones(dim if real else 2 * dim)
    objective(start, 2.0, 1.0)
    probe(start, 2.0, tensor)
    return solve


def tensorly_power(dense: Array, eta: float) -> Callable[[], float]:
    """One start, told in advance the fewest iterations that reach `eta` to 1e-8."""
    from tensorly.decomposition import symmetric_power_iteration

    def solve(iterations: int) -> float:
        np.random.seed(0)  # noqa: NPY002 - TensorLy draws its start from the global generator.
        return float(symmetric_power_iteration(dense, n_repeat=1, n_iteration=iterations)[0])

    return partial(solve, next((k for k in range(1, 30) if abs(solve(k) - eta) <= 1e-8), 30))


def pyttb_contraction(dense: Array) -> Callable[[Array], Array]:
    import pyttb

    tensor = pyttb.tensor(dense.T, copy=False)  # The same tensor, in the order that pyttb stores.
    return lambda f: tensor.ttsv(f, 0)
