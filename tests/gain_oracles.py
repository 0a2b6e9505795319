"""Pairs at real gain by plain split steps, and heralds in Fock space. Nothing here is symlo's."""

import itertools

import numpy as np

C = 299_792_458.0
GUIDE_G = {"wavelength": 1550e-9, "length": 8e-3, "signal_index": (1.75, 1.85), "pump_index": 1.8}


class SplitSteps:
    """The operators (a(t), b†(t)) on a periodic mesh, from the keywords of `downconversion`.

    The poling is taken as matched. With one party, b is a again.
    """

    def __init__(self, photons, given, span, points, steps, start=0.0):
        self.is_one, is_mixing = photons == 2, given.get("pump_photons") == 2
        wavelengths = np.broadcast_to(given["wavelength"], 2)
        indices = given["signal_index"]
        indices = indices if isinstance(indices, tuple) else (indices, indices)
        self.centres, length = 2 * np.pi * C / wavelengths, given["length"]
        pumped, self.x = self.centres.sum() / (1 + is_mixing), np.fft.fftfreq(points, span / points)
        self.x = x = 2 * np.pi * self.x
        self.step, self.span, self.start = 2 * np.pi / span, span, start

        def k(index, centre, at):
            n = index(2 * np.pi * C / (centre + at)) if callable(index) else index
            return n * (centre + at) / C + 0j

        slowness = (
            k(indices[0], self.centres[0], 1e10) - k(indices[0], self.centres[0], -1e10)
        ).real / 2e10

        def turn(index, centre, at):
            own = k(index, centre, at) - k(index, centre, 0.0).real - slowness * at
            return np.exp(0.5j * length / steps * own)

        of_pump = turn(given["pump_index"], pumped, x)
        half = np.array(
            [turn(indices[0], self.centres[0], x), turn(indices[1], self.centres[1], -x).conj()]
        )
        field = given["pump"](pumped + x) + 0j
        field *= (given["pump_energy"] / span / np.sum(abs(field) ** 2)) ** 0.5
        gamma = given.get("gamma", 0)
        kappa = given.get("conversion", 0) ** 0.5 * (
            1 if self.is_one else self.centres.prod() ** 0.5 / pumped
        )

        def apply(rows, local):
            a, b = np.fft.fft(half[..., None] * rows.reshape(2, points, -1), axis=1)
            both = np.fft.ifft([local[0] * a + local[1] * b, local[2] * a + local[3] * b], axis=1)
            return (half[..., None] * both).reshape(2 * points, -1)

        is_lossy, vacuum = (
            (abs(abs(half) - 1) > 1e-12).any(),
            np.diag(np.arange(2 * points) < points),
        )
        state = vacuum + 0j if is_lossy else np.eye(2 * points)[:, :points]
        for z in (np.arange(steps) + 0.5) * length / steps:
            pulse, g = np.fft.fft(field * of_pump), given.get("profile", np.ones_like)(z)
            shift = gamma * abs(g) * length / steps * abs(pulse) ** 2
            middle = pulse * np.exp(0.5j * shift)
            drive = g * length / steps * (gamma * middle**2 if is_mixing else kappa * middle)
            field = np.fft.ifft(pulse * np.exp(1j * shift)) * of_pump
            root = np.sqrt(abs(drive) ** 2 - 4 * shift**2 + 0j)
            cosh, sinh = np.cosh(root), np.sinc(1j * root / np.pi)
            local = np.array(
                [
                    cosh + 2j * shift * sinh,
                    drive * sinh,
                    drive.conj() * sinh,
                    cosh - 2j * shift * sinh,
                ]
            )
            if is_lossy:  # The vacuum comes in where light is lost.
                noise, back = vacuum * (1 - abs(half.ravel()) ** 2), 1 / abs(half.ravel())
                state = state + back[:, None] * noise * back
                state = apply(apply(state, local[..., None]).conj().T, local[..., None]) + noise
            else:
                state = apply(state, local[..., None])
        self.excess = (state if is_lossy else state @ state.conj().T) - vacuum
        filters = given.get("filter")
        self.filters = filters if isinstance(filters, tuple) else (filters, filters)

    def projected(self, party, function):
        """The mesh's part of a function of ω, from a far finer sum. Party 1's points are −x."""
        x, fine = self.x * (1 - 2 * party), self.step / 40
        at = np.arange(x.min(), x.max(), fine) + fine / 2
        apart = at - x[:, None]
        waves = np.sinc(apart / self.step) * np.exp(-1j * self.start * apart)
        return waves @ function(self.centres[party] + at) * fine / self.step**0.5

    def detected(self, party, lo, transmission=np.ones_like):
        """For an LO of norm 1."""
        passed = self.filters[party] or np.ones_like
        return self.projected(party, lambda w: lo(w) * np.conj(passed(w) * transmission(w)))

    def moments(self, a, b):
        """⟨A†A⟩, ⟨B†B⟩ and ⟨AB⟩."""
        (first, link), (_, last) = (np.hsplit(rows, 2) for rows in np.vsplit(self.excess, 2))
        return (a.conj() @ first @ a).real, (b @ last @ b.conj()).real, a.conj() @ link @ b.conj()

    def squeezing(self, los, transmission=np.ones_like):
        los = los if isinstance(los, tuple) else (los, los)
        first, last, link = self.moments(*(self.detected(j, los[j], transmission) for j in (0, 1)))
        return tuple(10 * np.log10(1 + first + last + sign * 2 * abs(link)) for sign in (-1, 1))

    def best_squeezing(self):
        """With no filter, in dB below the vacuum."""
        return -10 * np.log10(1 + 2 * np.linalg.eigvalsh(self.excess)[0])


def heralded_in_fock_space(matrix, epsilon, lo, clicks, efficiency, dark, cutoff=8):
    """The chance of the clicks and the state of the LO's mode, for a pair of 2 × 2 modes."""
    import qutip
    from scipy.sparse.linalg import expm_multiply

    modes = [qutip.expand_operator(qutip.destroy(cutoff), [cutoff] * 4, k) for k in range(4)]
    f = lo / np.linalg.norm(lo)
    turned = np.array([f.conj(), [-f[1], f[0]]]) @ matrix / np.linalg.norm(matrix)
    pairs = sum(turned[i, j] * modes[i].dag() * modes[2 + j].dag() for i in (0, 1) for j in (0, 1))
    generator = (epsilon * (pairs - pairs.dag())).to("csr").data.as_scipy()
    state = abs(expm_multiply(generator, np.eye(cutoff**4, 1)[:, 0] + 0j)) ** 2

    def fires(photons):
        """By inclusion and exclusion of the detectors that stay silent."""
        chance = 0
        for hits in itertools.product((False, True), repeat=clicks):
            silent = sum(hits)
            chance += (
                (-1) ** silent
                * (1 - dark) ** silent
                * (1 - efficiency * silent / clicks) ** photons
            )
        return chance

    fired = fires(np.add.outer(np.arange(cutoff), np.arange(cutoff)))
    joint = np.einsum("abcd,cd->a", state.reshape([cutoff] * 4), fired)
    return joint.sum(), joint / joint.sum()
