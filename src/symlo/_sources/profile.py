"""The nonlinearity g(z) along a guide, and the phase-matching integral over it."""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from symlo._curves.features import jumps
from symlo._curves.quadrature import NODES, TO_LEGENDRE, TURN, Piecewise, gauss
from symlo._curves.rows import columns
from symlo._curves.spectra import FunctionOrTable, called
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory, slices
from symlo._tensor.products.arithmetic import WORKSPACE

_SAMPLES = 2**18 + 1  # This many samples find domains down to 40 nm in a guide of 1 cm.
_ROUGH = 1e-11  # A panel is halved while it may cost this share of ∫|g|.
_MOST_TURN = 2e6  # This many radians of mismatch can be integrated in a second or two.
_TAYLOR = 20  # This many terms give exp(y) to 1e-15 for |y| ≤ √2.
# Beyond this mismatch only the jumps of g count, so that Φ falls as its inverse.
_FAR = 1000


class Profile:
    """g over u = z/L, and Φ(y) = ∫₀¹ g(u)·exp(i·(mismatch + y)·u) du.

    A user's table of domains is (their m + 1 walls, their m values), or (their starts, values).
    """

    def __init__(self, profile: FunctionOrTable | None, length: float, mismatch: float) -> None:
        self._mismatch, self._uniform, self._walls = mismatch, profile is None, np.array([0.0, 1])
        self._rules: dict[int, tuple[Array, Array]] = {}
        self._values: Any = np.ones_like
        if callable(profile):
            self._values = lambda u: checks.finite(
                called(profile, u * length, "profile"), "profile"
            )
            self._walls = self._smooth_pieces()
        elif profile is not None:
            walls, values = _domains(profile, length)
            self._walls = np.union1d(self._walls, walls)
            self._values = lambda u: np.r_[0, values, 0][np.searchsorted(walls, u)]
        u, weights = gauss(self._walls)
        shares = self._values(u) * weights
        self.total = float(np.abs(shares).sum())
        """∫|g|, which Φ would be with perfect phase matching."""
        self.is_grating = abs(shares.sum()) < self.total / 2
        if not self.total:
            raise ValueError("profile is zero along the whole guide: it takes z in m, from 0")

    def __call__(self, y: Array) -> Array:
        """Φ, by its Taylor series around the nearest point of a lattice in the complex plane."""
        if self._uniform and not np.any(y.imag):  # Real sines take half the time.
            half = (y.real + self._mismatch) / 2
            sine = np.sin(half)
            return (np.cos(half) + 1j * sine) * np.divide(sine, half, 1 + 0 * half, where=half != 0)
        if self._uniform:
            y = 1j * (y + self._mismatch)
            return np.where(y == 0, 1, np.expm1(y) / np.where(y == 0, 1, y))
        centres, places = np.unique(2 * np.round(y / 2), return_inverse=True)
        places = places.reshape(y.shape)
        u, weights = self.rule(np.abs(y).max(initial=0) + 2)
        powers = np.cumprod([weights, *(1j * (u - 0.5) / k for k in range(1, _TAYLOR))], axis=0)
        series, rest = transform(u, powers, centres), y - centres[places]
        total = series[-1][places]
        for row in series[-2::-1]:
            total = total * rest + row[places]
        return total * np.exp(0.5j * rest)

    def segments(self, count: int, y: Array) -> Iterator[Array]:
        """The parts of Φ from so many equal segments."""
        turn, start = np.exp(1j * (y + self._mismatch) / count), np.array(1 / count)
        for k in range(count):
            if not (k and self._uniform):
                part = copy.copy(self)
                part._mismatch, part._rules = self._mismatch / count, {}
                part._values = lambda u, k=k: self._values((k + u) / count)
                part._walls = np.unique(np.clip(self._walls * count - k, 0, 1))
                own = part(y / count)
            yield own * start
            start = start * turn

    def mean_sizes(self, count: int) -> Array:
        """The mean of |g| in each of them."""
        u, weights = gauss(walls := np.union1d(self._walls, np.linspace(0, 1, count + 1)))
        owners = np.minimum((count * (walls[1:] + walls[:-1]) / 2).astype(int), count - 1)
        return count * np.bincount(owners, (np.abs(self._values(u)) * weights).sum(axis=1))

    def probe(self) -> Array:
        return np.asarray(self._values(gauss(np.array([0.0, 1]))[0][0]))

    def on_average(self, y: Array) -> Array:
        """Φ, but far from phase matching only a value of the same mean square, which is quick."""
        if self._uniform:
            return self(y)
        distance = y.real + (0 if self.is_grating else self._mismatch)
        far = np.abs(distance) > _FAR
        nearer = np.where(far, np.copysign(_FAR / 2 + distance % (_FAR / 2), distance), distance)
        return self(y + (nearer - distance)) * np.divide(
            nearer, distance, np.ones(len(y)), where=far
        )

    def births(self) -> tuple[Array, Array]:
        """Nodes u, and their shares of ∫|g|² up to a factor."""
        u, weights = gauss(np.union1d(self._walls, np.linspace(0, 1, NODES + 1)))
        return u.ravel(), (np.abs(self._values(u) / self.total) ** 2 * weights).ravel()

    def rule(self, reach: float) -> tuple[Array, Array]:
        """Nodes u and weights w with Φ(y) = Σ w·exp(iyu) for |y| ≤ reach.

        g·exp(i·mismatch·u) is integrated against the nodes' polynomials once, so that their number
        does not grow with the domains or the mismatch.
        """
        if not max(reach, abs(self._mismatch)) <= _MOST_TURN:
            raise ValueError(
                f"the guide is far from phase matching: Δk·length reaches "
                f"{max(reach, abs(self._mismatch)):.2g} rad. Check poling, and the indices"
            )
        count = math.ceil(2 ** (math.ceil(2 * math.log2(max(reach / TURN, 1))) / 2))
        if count not in self._rules:
            panels = np.linspace(0, 1, count + 1)
            turns = np.linspace(0, 1, math.ceil(abs(self._mismatch) / TURN) + 1)
            walls = np.unique(np.concatenate([panels, turns, self._walls]))
            moments = np.zeros((count, NODES), np.complex128)
            for part in slices(len(walls) - 1, WORKSPACE // NODES**2):
                u, weights = gauss(walls[part.start : part.stop + 1])
                values = weights * self._values(u) * np.exp(1j * self._mismatch * u)
                owner = np.searchsorted(panels, walls[part], "right") - 1
                basis = legendre.legvander(2 * (count * u - owner[:, None]) - 1, NODES - 1)
                np.add.at(moments, owner, np.einsum("pk,pkl->pl", values, basis))
            self._rules[count] = gauss(panels)[0].ravel(), (moments @ TO_LEGENDRE.T).ravel()
        return self._rules[count]

    def _smooth_pieces(self) -> Array:
        """Walls at the jumps of g, and more wherever a polynomial does not follow it."""
        samples = np.linspace(0, 1, _SAMPLES)
        walls = np.union1d(
            np.linspace(0, 1, NODES + 1), jumps(self._values, samples, self._values(samples))
        )
        return Piecewise(self._values, walls, _ROUGH, _SAMPLES // NODES - len(walls)).walls


def transform(u: Array, weights: Array, y: Array) -> Array:
    """Σ_m weights[:, m]·exp(i·y·u_m), with a column for each y."""
    require_memory(16 * len(weights) * len(y), "the phase-matching integral")
    result = np.empty((len(weights), len(y)), np.complex128)
    for part in slices(len(y), WORKSPACE // len(u)):
        result[:, part] = weights @ np.exp(1j * np.outer(u, y[part]))
    return result


def _domains(table: FunctionOrTable, length: float) -> tuple[Array, Array]:
    walls, values = columns(table, "profile")
    if len(walls) == len(values):
        walls = np.append(walls, max(length, walls[-1]))
    if len(walls) != len(values) + 1 or (np.diff(walls) < 0).any():
        raise ValueError(
            "a table of domains needs their ascending walls, one more than their values, "
            f"or their starts: profile has {len(walls)} positions and {len(values)} values"
        )
    if walls[0] < -1e-9 * length or walls[-1] > length * (1 + 1e-9):
        raise ValueError(
            f"the domains must lie between 0 and the length, {length:g} m, "
            f"but profile runs from {walls[0]:g} to {walls[-1]:g}"
        )
    return np.clip(walls / length, 0, 1), values
