"""Factors g(x)·exp(izx² + itx), with z and t on a lattice, which are never stored.

A sum of their N-th powers is Πg(x_i) times a Fourier series h(Q, S) in Q = Σx_i² and S = Σx_i.
The overlap of two factors depends only on the differences of their z and t, so that the Gram
matrix is a convolution, and the norm and ρ need FFTs instead of K² pairs.
"""

from collections.abc import Mapping

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory
from symlo._tensor.products.arithmetic import WORKSPACE, power, slices, split_norms
from symlo._tensor.products.factors import Factors


class WaveFactors(Factors):
    """One factor for each True in `present`, in row-major order.

    Args:
        envelope: g at each point.
        points: x.
        steps: The spacings of z and of t.
        present: A mask over (z, t). Its sides are odd, and z = t = 0 lies at its centre.
    """

    def __init__(self, envelope: Array, points: Array, steps: Array, present: Array) -> None:
        self._fields = {"envelope": envelope, "points": points, "steps": steps, "present": present}
        self.dim, self._shape = len(points), present.shape
        require_memory(
            48 * self.dim * sum(present.shape) + 400 * present.size,
            f"a sum of {present.size} products on {self.dim} points",
        )
        (self._envelope,), self._norm = split_norms(envelope[None])
        self._angles = steps[0] * points**2, steps[1] * points
        self._chirps, self._waves = self._exponentials([side // 2 for side in present.shape])
        self._chirps *= self._envelope
        self._places = np.flatnonzero(present)
        self.norms = self._norm[np.zeros(len(self._places), int)]

    @classmethod
    def from_fields(cls, fields: Mapping[str, Array]) -> "WaveFactors":
        """The inverse of `fields`, for arrays that have not been checked."""
        envelope, points, steps = (
            checks.finite(fields[name], name).copy() for name in ("envelope", "points", "steps")
        )
        present = np.array(fields["present"])
        if envelope.ndim != 1 or not envelope.size or points.shape != envelope.shape:
            raise ValueError("envelope and points must be non-empty 1-D arrays of one length")
        if steps.shape != (2,) or np.iscomplexobj(steps) or np.iscomplexobj(points):
            raise ValueError("steps must be two real numbers, and points must be real")
        if max(np.abs(steps).max(), np.abs(points).max()) > 1e90:
            raise ValueError("steps and points are too large to give phases")
        if present.dtype != bool or present.ndim != 2 or present.size % 2 == 0:
            raise ValueError("present must be a 2-D array of booleans with odd sides")
        return cls(envelope, points, steps, present)

    def fields(self) -> dict[str, Array]:
        return dict(self._fields)

    def normalised(self) -> Factors:
        return WaveFactors(**self._fields | {"envelope": self._envelope})

    def vectors(self) -> Array:
        count = len(self._places)
        require_memory(48 * count * self.dim, f"an array of {count} factors on {self.dim} points")
        return self._norm.times(self.units(slice(None)))

    def units(self, terms: slice | Array) -> Array:
        z, t = np.divmod(self._places[terms], self._shape[1])
        return self._chirps[z] * self._waves[t]

    def project(self, batch: Array) -> Array:
        chirped = (batch.conj()[:, None] * self._chirps).reshape(-1, self.dim)
        return (chirped @ self._waves.T).reshape(len(batch), -1).take(self._places, axis=1)

    def combine(self, coefficients: Array) -> Array:
        summed = self._on_lattice(coefficients).reshape(-1, self._shape[1]) @ self._waves
        return np.einsum("bzi,zi->bi", summed.reshape(-1, *self._chirps.shape), self._chirps)

    def conjugates(self, weights: Array) -> Array | None:
        lattice = self._on_lattice(weights)
        present = self._fields["present"]
        mirrored = np.array_equal(present, present[::-1, ::-1]) and np.array_equal(
            lattice, lattice[::-1, ::-1].conj()
        )
        real = mirrored and not self._envelope.imag.any()
        return np.arange(len(weights))[::-1] if real else None

    def squared_norm(self, weights: Array, order: int) -> tuple[float, float]:
        from scipy import fft

        overlaps, lattice = self._overlaps(), self._on_lattice(weights)

        def quadratic_form(kernel: Array, series: Array) -> float:
            measure = self._measure(kernel)
            values = fft.ifft2(series, measure.shape, norm="forward")
            return float(np.sum(measure * np.abs(values) ** 2))

        return (
            quadratic_form(power(overlaps, order), lattice),
            quadratic_form(power(np.abs(overlaps), order - 1), np.abs(lattice)),
        )

    def density(self, weights: Array, order: int) -> Array:
        """ρ[i, j] = g_i conj(g_j) Σ m(Q, S) h(Q + x_i², S + x_i) conj(h(Q + x_j², S + x_j)).

        m stands for the joint distribution of Q and S over the other N − 1 photons.
        """
        from scipy import fft

        measure = self._measure(power(self._overlaps(), order - 1))
        lattice, (depth, width) = self._on_lattice(weights), measure.shape
        z, t = (np.arange(side) - side // 2 for side in self._shape)
        real = self.conjugates(weights) is not None
        rho = np.zeros((self.dim, self.dim), np.float64 if real else np.complex128)
        for rows in slices(depth, WORKSPACE // (self.dim * width)):
            shifts = np.exp(2j * np.pi / depth * (np.outer(np.arange(depth)[rows], z) % depth))
            series = (self._chirps.T[:, None] * shifts).reshape(-1, len(z))
            needed = slice(len(t) // 2 if real else 0, None)
            series = (series @ lattice[:, needed]).reshape(self.dim, len(shifts), -1)
            series *= self._waves.T[:, None, needed]
            values = (fft.irfft if real else fft.ifft)(series, width, norm="forward")
            values = values.reshape(self.dim, -1)
            rho += (values * measure[rows].ravel()) @ values.conj().T
        return (rho + rho.conj().T) / 2

    def _on_lattice(self, values: Array) -> Array:
        """Values of shape (…, K), spread over (…, z, t)."""
        lattice = np.zeros((*values.shape[:-1], self._fields["present"].size), np.complex128)
        lattice[..., self._places] = values
        return lattice.reshape(*values.shape[:-1], *self._shape)

    def _exponentials(self, reaches: list[int]) -> list[Array]:
        """exp(izx²) and exp(itx), for up to `reaches` steps on either side of zero."""
        return [
            np.exp(1j * np.outer(np.arange(-reach, reach + 1), angles))
            for reach, angles in zip(reaches, self._angles, strict=True)
        ]

    def _overlaps(self) -> Array:
        """⟨u_l|u_k⟩ for every difference k − l, with zero at the centre."""
        chirps, waves = self._exponentials([side - 1 for side in self._shape])
        return (chirps * np.abs(self._envelope) ** 2) @ waves.T

    @staticmethod
    def _measure(kernel: Array) -> Array:
        """The real m with kernel[d] = Σ_p m[p] exp(2πi d·p/size), for d counted from the centre."""
        from scipy import fft

        padding = [(0, fft.next_fast_len(side, real=True) - side) for side in kernel.shape]
        centre = [-(side // 2) for side in kernel.shape]
        return fft.fft2(np.roll(np.pad(kernel, padding), centre, (0, 1)), norm="forward").real
