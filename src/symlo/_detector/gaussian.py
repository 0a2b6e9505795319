"""A mixture of Gaussian states of one mode, with no displacement."""

import math
from typing import Any, NamedTuple

import numpy as np

from symlo._infra.checks import Array

RARE = 1e-16  # Photon numbers that have no end are listed until they are so rare.
_MOST_PHOTONS = 10**6


class GaussianMode(NamedTuple):
    """For each member its probability, its ⟨A†A⟩ and its ⟨AA⟩."""

    shares: Array
    means: Array
    links: Array

    def variances(self, phase: Any) -> Array:
        """Those of each member's quadrature, along a last axis."""
        return 0.5 + self.means + (self.links * np.exp(-2j * np.asarray(phase)[..., None])).real

    def quadrature(self, x: Array, phase: Array) -> Array:
        variances = self.variances(phase)
        densities = np.exp(-(x[..., None] ** 2) / (2 * variances)) / np.sqrt(
            2 * math.pi * variances
        )
        return densities @ self.shares

    def wigner(self, x: Array, p: Array) -> Array:
        turned = (x + 1j * p)[..., None] * np.exp(-0.5j * np.angle(self.links))
        wide, narrow = (0.5 + self.means + sign * np.abs(self.links) for sign in (1, -1))
        values = np.exp(-(turned.real**2) / (2 * wide) - turned.imag**2 / (2 * narrow))
        return values / (2 * math.pi * np.sqrt(wide * narrow)) @ self.shares

    def sample(self, count: int, phase: Array, rng: np.random.Generator) -> Array:
        members = rng.choice(len(self.shares), count, p=self.shares / self.shares.sum())
        variances = 0.5 + self.means[members] + (self.links[members] * np.exp(-2j * phase)).real
        return np.sqrt(variances) * rng.standard_normal(count)

    @property
    def coherence(self) -> complex:
        """⟨2|ρ|0⟩."""
        vacua = ((1 + self.means) ** 2 - np.abs(self.links) ** 2) ** -0.5
        return complex(self.shares @ (self.links * vacua**3) / math.sqrt(2))

    def photon_probabilities(self) -> Array:
        """Their generating function is [(1 + n·(1 − z))² − |m|²·(1 − z)²]^(−½)."""
        widest = float((self.means + np.abs(self.links)).max())
        most = 2 + math.ceil(-math.log(RARE) / math.log1p(1 / max(widest, RARE)))
        if most > _MOST_PHOTONS:
            raise ValueError(
                "the light is too bright for its photons to be listed: see mean_photons"
            )
        total = np.zeros(most + 1)
        for share, n, m in zip(
            self.shares, self.means.tolist(), np.abs(self.links).tolist(), strict=True
        ):
            first, second, third = (
                (1 + n - m) * (1 + n + m),
                2 * (n + (n - m) * (n + m)),
                (n - m) * (n + m),
            )
            terms = [0.0, first**-0.5]
            for k in range(most):
                terms.append(
                    ((k + 0.5) * second * terms[-1] - k * third * terms[-2]) / (k + 1) / first
                )
            total += share * np.maximum(terms[1:], 0)
        return total
