"""Laboratory sources with their converged overlaps, and the dense integral that defines them."""

import numpy as np

import symlo

C = 299_792_458.0
# Sellmeier's coefficients, from Malitson (1965) and from Zelmon, Small and Jundt (1997).
SILICA = (0.6961663, 0.0684043**2), (0.4079426, 0.1162414**2), (0.8974794, 9.896161**2)
NIOBATE = (2.9804, 0.02047), (0.5981, 0.0666), (8.9543, 416.08)


def index(material, loss=0):
    """`loss` is the attenuation of the power, in 1/m."""

    def n(wavelength):
        square = (1e6 * wavelength) ** 2
        real = np.sqrt(1 + sum(b * square / (square - c) for b, c in material))
        return real + 1j * loss * wavelength / (4 * np.pi) if loss else real

    return n


def ktp_y(wavelength):  # Kato and Takaoka, 2002
    square = (1e6 * wavelength) ** 2
    return np.sqrt(3.45018 + 0.04341 / (square - 0.04597) + 16.98825 / (square - 39.43799))


def ktp_z(wavelength):
    square = (1e6 * wavelength) ** 2
    return np.sqrt(4.59423 + 0.06206 / (square - 0.04763) + 110.80672 / (square - 86.12171))


def ktp_pair(grid="auto", **changes):
    """775 nm (y) to 1550 nm (y, z), behind a filter that leaves the pair as it is."""
    return symlo.downconversion((1, 1), grid, **KTP | changes)


KTP = {
    "wavelength": 1550e-9,
    "length": 0.01,
    "signal_index": (ktp_y, ktp_z),
    "pump_index": ktp_y,
    "poling": "matched",
    "pump": symlo.pulse(775e-9, 1e-12),
    "filter": symlo.bandpass(1550e-9, 10e-9),
}


def guide(photons, wavelength, length, duration, width, material=SILICA, gdd=0, order=1, **more):
    return symlo.downconversion, {
        "photons": photons,
        "wavelength": wavelength,
        "length": length,
        "signal_index": index(material),
        "pump_index": index(material),
        "poling": "matched",
        "pump": symlo.pulse(wavelength / photons, duration, gdd=gdd),
        "filter": symlo.bandpass(wavelength, width, order=order),
        **more,
    }


def ring(photons, pump_linewidth, duration):
    pump = symlo.pulse(1596e-9 / photons, duration)
    widths = {"linewidth": 1e10, "pump_linewidth": pump_linewidth}
    return symlo.resonator, {"photons": photons, "wavelength": 1596e-9, "pump": pump, **widths}


LOSSY = {
    "signal_index": index(NIOBATE, 300),
    "profile": lambda z: np.exp(-(((z / 1e-3 - 0.5) / 0.2) ** 2) / 2),
}
# Each overlap is good to 5e-5, and comes from a separate calculation.
SOURCES = {
    "pair in niobate": (*guide(2, 1550e-9, 2e-3, 150e-15, 60e-9, NIOBATE), 0.56397),
    "triplet in silica": (*guide(3, 1596e-9, 1e-2, 100e-15, 40e-9), 0.47231),
    "chirped pump": (*guide(3, 1596e-9, 2e-3, 60e-15, 120e-9, gdd=2e-27), 0.62429),
    "steep filter": (*guide(3, 1596e-9, 1e-2, 300e-15, 12e-9, order=4), 0.88396),
    "lossy and apodised": (*guide(3, 1596e-9, 1e-3, 200e-15, 25e-9, NIOBATE, **LOSSY), 0.72747),
    "long guide": (*guide(3, 1596e-9, 5e-2, 1e-12, 40e-9), 0.2209),
    "five photons": (*guide(5, 2000e-9, 2e-3, 50e-15, 40e-9), 0.76952),
    "twelve photons": (*guide(12, 3000e-9, 1e-3, 120e-15, 60e-9), 0.57947),
    "ring of two": (*ring(2, 2e10, 100e-12), 0.96666),
    "ring of three": (*ring(3, 3e10, 50e-12), 0.9637),
    "ring of eight": (*ring(8, 4e10, 80e-12), 0.80805),
}


def dense_integral(photons, length, pump, pump_index, g=np.ones_like, walls=(0, 1)):
    """ψ at the exit, for photons (grid, wavelength, index, filter). g may jump at the walls."""

    def k(n, w):
        return n(2 * np.pi * C / w) * w / C

    axes = np.meshgrid(*(np.asarray(photon[0]) for photon in photons), indexing="ij")
    psi, total = pump(sum(axes)) + 0j, 0
    for w, (grid, wavelength, n, passed) in zip(axes, photons, strict=True):
        centre = 2 * np.pi * C / wavelength
        slope = (k(n, centre * 1.0001) - k(n, centre * 0.9999)).real / (2e-4 * centre)
        own = (k(n, centre).real + slope * (w - centre)) * length
        weights = np.abs(np.gradient(grid))[np.argmax(w[..., None] == np.asarray(grid), axis=-1)]
        psi, total = psi * passed(w) * np.sqrt(weights) * np.exp(-1j * own), total + k(n, w)
    nodes, weights = np.polynomial.legendre.leggauss(max(12, 300 // len(walls)))
    halves = length * np.diff(walls)[:, None] / 2
    z = (length * np.array(walls)[:-1, None] + halves * (1 + nodes)).ravel()
    phases = k(pump_index, sum(axes))[..., None] * z + total[..., None] * (length - z)
    psi *= np.exp(1j * phases) @ (g(z) * (halves * weights).ravel())
    return psi / np.linalg.norm(psi)
