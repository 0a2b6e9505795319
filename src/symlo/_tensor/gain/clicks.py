"""The photons that one party of a source of pairs holds, once k detectors on the other have fired.

If j of the detectors stay dark, the LO's mode is thermal. With s = j/k, that has the chance F(s),
and the mode then holds n(s) photons on average. All fire with the signed sum Σ(−1)^j·binom(k, j)·…,
whose terms nearly cancel at weak gain. But that sum is the corner entry of the same function of the
bidiagonal matrix J = diag(j/k) − (1/k above it), times k!. The entries of F(J) and n(J) are sums of
positive terms, so no digit is lost.
"""

import math
from typing import NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._tensor.gain.pairs import Pairs

_LEAST_CHANCE = 1e-280


class Herald(NamedTuple):
    """`clicks` detectors that share the light of a party equally, and have all fired."""

    party: int
    clicks: int = 1
    efficiency: float = 1.0
    dark: float = 0.0

    def chances(self, photons: int) -> Array:
        """The chance that all fire, for each number of arriving photons up to this one."""
        k, fired = self.clicks, np.arange(self.clicks + 1)
        shares = np.array(
            [math.comb(k, j) * self.dark**j * (1 - self.dark) ** (k - j) for j in fired]
        )
        one_more, chances = self.efficiency * (1 - fired / k), [shares[-1]]
        for _ in range(photons):
            shares = shares * (1 - one_more) + np.r_[0, (shares * one_more)[:-1]]
            chances.append(shares[-1])
        return np.array(chances)


class Clicks:
    """The state of the other party, over the modes of its `outlet`.

    Attributes:
        chance: That of the event, in each pulse.
        normal: ⟨a_k†·a_i⟩ in all pulses.
    """

    def __init__(self, pairs: Pairs, herald: Herald) -> None:
        pairs.check_digits()
        k, own = herald.clicks, 1 - herald.party
        self.outlet, self.normal, self._clicks = pairs.outlets[own], pairs.normal[own], k
        passing = herald.efficiency**0.5 * np.linalg.qr(pairs.outlets[herald.party].columns, "r")
        means, modes = np.linalg.eigh(passing @ pairs.normal[herald.party] @ passing.conj().T)
        link = pairs.anomalous if own == 0 else pairs.anomalous.T
        self._link, means = link @ passing.T @ modes.conj(), np.maximum(means, 0)

        # For each of the herald's modes, 1/(1 + mean·J), and −J times that.
        nodes = np.arange(k + 1) / k
        inverses, self._changes = np.zeros((2, len(means), k + 1, k + 1))
        for i in range(k + 1):
            products = np.cumprod(1 / (1 + np.outer(means, nodes[i:])), axis=1)
            powers = (means[:, None] / k) ** np.arange(k + 1 - i)
            inverses[:, i, i:] = powers * products
            self._changes[:, i, i] = -nodes[i] * products[:, 0]
            self._changes[:, i, i + 1 :] = powers[:, :-1] * products[:, 1:] / k

        # Dark counts and the thinly spread light fire each detector independently.
        rate = herald.efficiency * pairs.beyond(herald.party) / k - math.log1p(-herald.dark)
        row = np.array([(-math.expm1(-rate)) ** j / math.factorial(j) for j in range(k + 1)])
        for inverse in inverses:
            row = row @ inverse
        self.chance = min(math.factorial(k) * float(row[-1]), 1.0)
        if not self.chance > _LEAST_CHANCE:
            raise ValueError("the herald never fires, or so seldom that its chance underflows")
        self._row = row / row[-1]

    @property
    def density(self) -> Array:
        """⟨a_k†·a_i⟩ of the heralded light."""
        gains = self._changes[:, :, -1] @ self._row
        return self.normal + (self._link * gains) @ self._link.conj().T

    def most_photons(self, mean: float, rare: float) -> int:
        """More are rarer than this, in a mode that held `mean` of them before the herald fired."""
        ratio = math.log1p(1 / max(mean, np.finfo(float).tiny))
        return self._clicks + math.ceil((3 * self._clicks - math.log(rare)) / ratio)

    def unheralded_means(self, detected: Array) -> Array:
        return np.einsum("bi,bi->b", detected.conj(), detected @ self.normal.T).real

    def __call__(self, detected: Array, most: int) -> tuple[Array, Array]:
        """P₀…P_most for each row g, and rows U_m with dP_m/d conj(g) = U_(m−1) − U_m."""
        one, links = np.eye(self._clicks + 1), detected @ self._link.conj()
        means = np.tensordot(np.abs(links) ** 2, self._changes, 1)
        means += self.unheralded_means(detected)[:, None, None] * one
        inverse = np.linalg.inv(one + means)
        ratio, rows = means @ inverse, [self._row[None] @ inverse]
        for _ in range(most):
            rows.append(rows[-1] @ ratio)
        thermal = np.concatenate(rows, axis=1)
        # The derivatives of the last column of n(J)
        slopes = (self._changes[:, :, -1].T * links[:, None]) @ self._link.T
        slopes[:, -1] += detected @ self.normal.T
        images = (thermal[:, :-1] @ inverse) * np.arange(1, most + 1)[:, None] @ slopes
        return np.maximum(thermal[..., -1], 0), images
