"""Waves whose rows are g(x)·exp(izx²), with z on a lattice too.

A sum of their N-th powers is Πg(x_i) times a Fourier series h(Q, S) in Q = Σx_i² and S = Σx_i.
The Gram matrix is then a convolution in z as well, so that no pairs of rows are needed.
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.memory import require_memory, slices
from symlo._tensor.products.arithmetic import WORKSPACE, power, split_norms
from symlo._tensor.products.factors import Factors
from symlo._tensor.products.waves import WaveFactors, real_field


class ChirpFactors(WaveFactors):
    """One factor for each True in `present`, in row-major order.

    Args:
        envelope: g at each point.
        points: x.
        steps: The spacings of z and of t.
        present: A mask over (z, t). Its sides are odd, and z = t = 0 lies at its centre.
    """

    def __init__(self, envelope: Array, points: Array, steps: Array, present: Array) -> None:
        require_memory(96 * len(points) * len(present), f"a sum of {present.size} products")
        (self._envelope,), norm = split_norms(envelope[None])
        self._angles = steps[0] * points**2, steps[1] * points
        chirps, _ = self._chirps_and_waves([len(present) // 2, 0])
        super().__init__(chirps * self._envelope, self._angles[1], present)
        self._fields = {"envelope": envelope, "points": points, "steps": steps, "present": present}
        self.norms = norm[np.zeros(len(self._places), int)]

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        envelope, present = checks.finite(fields["envelope"], "envelope"), fields["present"]
        if envelope.ndim != 1 or not envelope.size:
            raise ValueError("envelope must be a non-empty 1-D array")
        if present.dtype != bool or present.ndim != 2 or present.size % 2 == 0:
            raise ValueError("present must be a 2-D array of booleans with odd sides")
        points, steps = real_field(fields, "points", envelope.size), real_field(fields, "steps", 2)
        return cls(envelope.copy(), points, steps, present.copy())

    def normalised(self) -> Factors:
        return ChirpFactors(**self._fields | {"envelope": self._envelope})

    def scaled(self, by: Array) -> Factors:
        return ChirpFactors(**self._fields | {"envelope": self._fields["envelope"] * by})

    def promise(self, weights: Array, order: int) -> Array:
        return np.abs(weights)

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
            series = (self._rows.T[:, None] * shifts).reshape(-1, len(z))
            needed = slice(len(t) // 2 if real else 0, None)
            series = (series @ lattice[:, needed]).reshape(self.dim, len(shifts), -1)
            series *= self._waves.T[:, None, needed]
            values = (fft.irfft if real else fft.ifft)(series, width, norm="forward")
            values = values.reshape(self.dim, -1)
            rho += (values * measure[rows].ravel()) @ values.conj().T
        return (rho + rho.conj().T) / 2

    def _chirps_and_waves(self, reaches: list[int]) -> list[Array]:
        """exp(izx²) and exp(itx), for up to `reaches` steps on either side of zero."""
        return [
            np.exp(1j * np.outer(np.arange(-reach, reach + 1), angles))
            for reach, angles in zip(reaches, self._angles, strict=True)
        ]

    def _overlaps(self) -> Array:
        """⟨u_l|u_k⟩ for every difference k − l, with zero at the centre."""
        chirps, waves = self._chirps_and_waves([side - 1 for side in self._shape])
        return (chirps * np.abs(self._envelope) ** 2) @ waves.T

    @staticmethod
    def _measure(kernel: Array) -> Array:
        """The real m with kernel[d] = Σ_p m[p] exp(2πi d·p/size), for d counted from the centre."""
        from scipy import fft

        padding = [(0, fft.next_fast_len(side, real=True) - side) for side in kernel.shape]
        centre = [-(side // 2) for side in kernel.shape]
        return fft.fft2(np.roll(np.pad(kernel, padding), centre, (0, 1)), norm="forward").real
