"""Dense NumPy versions of states of several parties. They share no code with the package."""

import itertools

import numpy as np
from oracles import random_array
from scipy.optimize import minimize


def random_joint(rng, photons, dims, is_complex=True, decay=1.0):
    """A dense array, symmetric within each party, whose modes fade by `decay` each."""
    shape = np.repeat(dims, photons)
    values = random_array(rng, tuple(shape), is_complex) * decay ** np.indices(shape).sum(axis=0)
    indices, ends = np.indices(shape), np.cumsum([0, *photons])
    parts = [np.sort(indices[a:b], axis=0) for a, b in itertools.pairwise(ends)]
    return values[tuple(np.concatenate(parts))]


def joint_overlap(dense, photons, modes):
    for f, count in reversed(list(zip(modes, photons, strict=True))):
        for _ in range(count):
            dense = dense @ np.conj(f)
    return dense


def best_product(dense, rng, starts=40, sweeps=150):
    """The best overlap with one free vector on each axis, by alternating least squares.

    By Banach's theorem the axes of one party may as well share theirs.
    """
    letters = "abcdefgh"[: dense.ndim]
    fs = [random_array(rng, (starts, n), True) for n in dense.shape]
    for _, k in itertools.product(range(sweeps), range(dense.ndim)):
        partial = np.broadcast_to(
            np.moveaxis(dense, k, 0), (starts, *np.moveaxis(dense, k, 0).shape)
        )
        for j in reversed([j for j in range(len(letters)) if j != k]):
            partial = np.einsum("s...i,si->s...", partial, fs[j].conj())
        sizes = np.linalg.norm(partial, axis=1)
        fs[k] = partial / sizes[:, None]
    return sizes.max() / np.linalg.norm(dense)


def best_over(dense, lo, starts):
    """The best overlap of the LOs lo(x), by SciPy's BFGS from each start."""

    def loss(x):
        f = lo(x)
        return -abs(joint_overlap(dense, [dense.ndim], [f / np.linalg.norm(f)]))

    return -min(minimize(loss, x, method="BFGS", tol=1e-8).fun for x in starts) / np.linalg.norm(
        dense
    )


def chirped_triplet(x):
    """Normalised samples of a three-photon source, on an even grid."""
    a, b, c = np.meshgrid(x, x, x, indexing="ij", sparse=True)
    total, squares = a + b + c, a * a + b * b + c * c
    dense = np.exp(-(total**2) * (0.2 - 0.25j) - squares / 3 + 0.9j * total)
    dense = dense * np.sinc((0.3 * squares + 0.4 * total) / np.pi)
    return dense / np.linalg.norm(dense)
