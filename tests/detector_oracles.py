"""What a detector sees, from dense arrays and textbook formulas. None of it uses symlo."""

import math

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.special import eval_laguerre


def lossy_statistics(dense, detected):
    """P₀…P_N: each photon is detected with the effect |g⟩⟨g|, or else is not."""
    click = np.outer(detected, detected.conj())
    effects, order = (np.eye(len(detected)) - click, click), dense.ndim
    probabilities = []
    for m in range(order + 1):
        image = dense
        for photon in range(order):
            image = np.tensordot(image, effects[photon < m], (0, 1))
        probabilities.append(math.comb(order, m) * np.vdot(dense, image).real)
    return np.array(probabilities) / np.vdot(dense, dense).real


def wigner_rings(order, points=20_001):
    """The Wigner function of each number state, times the area of a ring."""
    r = (np.arange(points) + 0.5) * (step := (math.sqrt(2 * order + 1) + 5) / points)
    terms = [(-1) ** m * eval_laguerre(m, 2 * r * r) * np.exp(-r * r) for m in range(order + 1)]
    return np.array(terms) * 2 * r * step


def negativity(probabilities, rings=None):
    rings = wigner_rings(len(probabilities) - 1) if rings is None else rings
    return -np.minimum(probabilities @ rings, 0).sum()


def best_of(score, dense, passed, rng, starts, span=None):
    """A plain multi-start of SciPy's BFGS, with numerical gradients. `passed` is the amplitude."""
    span = np.eye(len(dense)) if span is None else span

    def loss(x):
        f = span @ x.view(complex)
        return -score(lossy_statistics(dense, np.conj(passed) * f / np.linalg.norm(f)))

    tried = sorted(rng.standard_normal((30 * starts, 2 * span.shape[1])), key=loss)
    return max(-minimize(loss, x, method="BFGS").fun for x in tried[:starts])


def variances(generator, detected):
    """The extremes, in dB, behind exp(a†·generator·a†/2 − h.c.), from its Bogoliubov matrix."""
    n = len(generator)
    zero = np.zeros((n, n))
    u, v = np.split(expm(np.block([[zero, generator], [generator.conj(), zero]]))[:n], 2, axis=1)
    a, b = detected.conj() @ u, detected.conj() @ v  # The detected mode is a·(in) + b·(in)†.
    photons, pairs = np.vdot(b, b).real, abs(a @ b)
    return tuple(10 * math.log10(1 + 2 * photons + sign * 2 * pairs) for sign in (-1, 1))


def times_each_photon(dense, factors):
    """`factors` has one vector for each axis."""
    return dense * math.prod(np.meshgrid(*factors, indexing="ij"))
