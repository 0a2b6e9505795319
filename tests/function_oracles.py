"""States as functions of frequency, integrated on meshes that share nothing with symlo."""

import numpy as np
from laboratory import C
from numpy.polynomial import legendre

CENTRE = 2 * np.pi * C / 1550e-9


class Dense:
    """ψ(ω₁, …, ω_N) on Gauss's nodes between walls, which must hold all of its light.

    An LO is integrated on far finer steps, against the polynomials through each panel's nodes.
    """

    def __init__(self, psi, photons, walls, nodes=10):
        self.walls, self._count = np.asarray(walls), nodes
        points, weights = legendre.leggauss(nodes)
        halves = np.diff(walls)[:, None] / 2
        x = (self.walls[:-1, None] + halves * (1 + points)).ravel()
        self._roots = np.sqrt(halves * weights).ravel()
        self.psi = psi(*np.meshgrid(*[x] * photons, indexing="ij", sparse=True)) + 0j
        for roots in np.meshgrid(*[self._roots] * photons, indexing="ij", sparse=True):
            self.psi = self.psi * roots
        self.psi /= np.linalg.norm(self.psi)
        self._to_nodes = np.linalg.inv(legendre.legvander(points, nodes - 1))

    def seen(self, lo, transmission=None, steps=4000):
        """The vector of conj(t)·f, with f normalised over a range that is far wider."""
        local = (2 * np.arange(steps) + 1) / steps - 1
        halves = np.diff(self.walls)[:, None] / 2
        x = (self.walls[:-1, None] + halves * (1 + local)).ravel()
        values, widths = lo(x) + 0j, np.repeat(2 * halves / steps, steps)
        power = widths @ abs(values) ** 2
        beyond = np.ptp(self.walls) * np.r_[0, np.geomspace(1e-4, 1e3, 100_000)]
        beyond = beyond[beyond < CENTRE / 2]
        for end, sign in (self.walls[0], -1), (self.walls[-1], 1):
            power += np.diff(beyond) @ abs(lo(end + sign * (beyond[1:] + beyond[:-1]) / 2)) ** 2
        if transmission is not None:
            values = values * np.conj(transmission(x))
        lagrange = legendre.legvander(local, self._count - 1) @ self._to_nodes
        return ((widths * values).reshape(-1, steps) @ lagrange).ravel() / self._roots / power**0.5

    def eta(self, *seen):
        """With fewer vectors than photons, the others are traced out."""
        rest = self.psi
        for v in seen:
            rest = np.tensordot(v.conj(), rest, 1)
        return np.linalg.norm(rest)


def guide(indices, pump_index, length, pump, passed):
    """A pair with constant indices, at the exit, on the clock of the first photon."""

    def psi(x, y):
        a, b = x - CENTRE, y - CENTRE
        driven = (pump_index - indices[0]) * (a + b) * length / C
        made = (indices[1] - indices[0]) * b * length / C
        matching = np.sinc((driven - made) / 2 / np.pi) * np.exp(0.5j * (driven + made))
        return pump(x + y) * matching * passed(x) * passed(y)

    return psi


def gaussian(centre, width, delay=0, chirp=0):
    def pulse(x):
        offset = x - centre
        return np.exp(-((offset / width) ** 2) / 2 + 1j * offset * (delay + chirp * offset / 2))

    return pulse


def shaped(laser, edges, settings, delay=None):
    order = np.argsort(edges)
    settings = np.r_[0, settings[:: 1 if order[0] == 0 else -1], 0]

    def lo(x):
        late = np.exp(1j * (delay or 0) * (x - CENTRE))
        return laser(x) * late * settings[np.searchsorted(edges[order], x)]

    return lo
