"""Sources that are built on the GPU, against their formulas, dense integrals and the CPU.

Each test runs on the emulation, and again on a real GPU if there is one.
"""

import laboratory
import numpy as np
import pytest
from oracles import amplitudes_of, assert_close

import symlo
from symlo._sources import build, from_function
from symlo._tensor.packed.gpu import operations

pytest_plugins = ["emulation"]
pytestmark = pytest.mark.usefixtures("cupy")

GRID = np.linspace(-3, 3.5, 14) ** 3 / 10
CENTRE = 2 * np.pi * laboratory.C / 1596e-9
SOURCES = {
    "one photon": lambda **to: symlo.gaussian(1, GRID, 0.3, **to),
    "gaussian": lambda **to: symlo.gaussian(5, GRID, -0.2, **to),
    "underflowing gaussian": lambda **to: symlo.gaussian(3, 20 + GRID, 0.1, **to),
    "many photons": lambda **to: symlo.gaussian(400, [-0.5, 0.4], 0.2, **to),
    "sinc of zero": lambda **to: symlo.hopdc(2, np.linspace(-1, 1, 9), 0.0, **to),
    "signed filter": lambda **to: symlo.hopdc(3, GRID, 1.0, filter=np.arange(14) - 4, **to),
    "chirp": lambda **to: symlo.hopdc(
        4, GRID, -0.2, mismatch=-1.5, walkoff=0.7, pump_bandwidth=2, chirp=2, **to
    ),
    "complex filter": lambda **to: symlo.hopdc(3, GRID, 4.0, filter=np.exp(1j * GRID), **to),
    "waveguide": lambda **to: symlo.waveguide(3, GRID * 1e12, length=1, signal_gvd=1e-24, **to),
    "fibre of too many rows": lambda **to: symlo.downconversion(
        grid=CENTRE + 5e13 * GRID, **laboratory.guide(3, 1596e-9, 100, 1e-13, 2e-7)[1], **to
    ),
    "convolution": lambda **to: symlo.convolution(3, GRID, pump=np.cos, signal=np.exp, **to),
    "function": lambda **to: from_function(lambda x, y: np.exp(1j * x * y - x - y), 2, GRID, **to),
}


@pytest.fixture
def no_host_fill(monkeypatch):
    monkeypatch.delattr(build, "_uploaded")


@pytest.mark.parametrize("make", SOURCES.values(), ids=SOURCES)
@pytest.mark.parametrize("table_bytes", [1000, 2**28])
def test_sources_match_the_cpu(make, table_bytes, monkeypatch):
    monkeypatch.setattr(build, "_UPLOADED", 40)
    monkeypatch.setattr(operations, "_LARGEST_PANEL", table_bytes)
    tensor, expected = make(device="cuda"), make(form="packed")
    assert (tensor.device, tensor.amplitudes.dtype) == ("cuda", expected.amplitudes.dtype)
    assert np.array_equal(tensor.grid, expected.grid)
    assert_close(tensor.amplitudes.get(), expected.amplitudes, 1e-12)


def test_a_source_matches_its_formula(no_host_fill):
    x, r = np.linspace(-2, 3, 21), 0.4
    axes = np.meshgrid(x, x, x)
    s, q = sum(axes), sum(axis**2 for axis in axes)
    dense = np.exp(-(q - r * s**2 / (1 + 2 * r)) / (2 * (1 - r)))
    tensor = symlo.gaussian(3, x, r, device="cuda")
    assert_close(tensor.amplitudes.get(), amplitudes_of(dense / np.linalg.norm(dense)))


EVEN = CENTRE + np.linspace(-3e13, 2.5e13, 9)
GRIDS = {"even": EVEN, "descending": EVEN[::-1], "uneven": EVEN + 1e12 * np.sin(np.arange(9))}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_guide_is_the_integral_over_z(no_host_fill, grid):
    n = laboratory.index(laboratory.SILICA)
    given = laboratory.SOURCES["triplet in silica"][1] | {
        "length": 4e-3,
        "pump": symlo.pulse(532e-9, 6e-14, gdd=1e-27),
        "signal_index": lambda x: n(x) + 1e-4j * (x / 1596e-9) ** 9,
        "profile": lambda z: z,
    }
    mismatch = 3 * CENTRE / laboratory.C * (n(532e-9) - n(1596e-9))
    photons = [(grid, 1596e-9, given["signal_index"], given["filter"])] * 3
    dense = laboratory.dense_integral(
        photons, 4e-3, given["pump"], n, lambda z: z * np.exp(-1j * mismatch * z)
    )
    assert_close(symlo.downconversion(grid=grid, **given, device="cuda").to_dense(), dense, 1e-9)


PUMPS = {
    "smooth": lambda s: np.exp(-s * s * (1 + 2j)),
    "flat top": lambda s: 1.0 * (abs(s - 0.1234) < 1.1),
    "table": lambda s: np.interp(s, np.linspace(-4.1, 3.7, 30), np.sin(np.arange(30))),
}


@pytest.mark.parametrize("pump", PUMPS.values(), ids=PUMPS)
def test_a_pump_may_have_kinks_and_jumps_on_an_uneven_grid(no_host_fill, pump):
    x = np.sinh(np.linspace(-1.5, 1.4, 13))
    axes, rows = np.meshgrid(x, x, x), np.exp(1j * x) * np.sqrt(np.gradient(x))
    dense = pump(sum(axes)) * np.einsum("i,j,k", rows, rows, rows)
    tensor = symlo.convolution(3, x, pump=pump, signal=lambda x: np.exp(1j * x), device="cuda")
    assert_close(tensor.to_dense(), dense / np.linalg.norm(dense), 1e-10)


@pytest.mark.parametrize(
    "pump",
    [
        lambda s: np.sin(1e7 * s),
        lambda s: 1.0 + (s > 4 - 1e-3),  # This lies between a panel's last node and its wall.
        lambda s: (
            1.0 * (abs(s - 14) < 0.47) + 1e-12 * abs(s - 4.01)
        ),  # No sum meets the bright part.
    ],
)
def test_a_pump_that_no_table_holds_is_filled_on_the_host(pump):
    x = np.array([0, 1, 2, 3.9995, 8])
    dense = pump(np.add.outer(x, x)) * np.sqrt(np.outer(np.gradient(x), np.gradient(x)))
    tensor = symlo.convolution(2, x, pump=pump, signal=np.ones_like, device="cuda")
    assert_close(tensor.to_dense(), dense / np.linalg.norm(dense), 1e-8)


def test_a_ring_on_its_automatic_grid(no_host_fill):
    make, given, eta = laboratory.SOURCES["ring of two"]
    tensor = make(**given, device="cuda")
    assert_close(tensor.amplitudes.get(), make(**given, form="packed").amplitudes, 1e-10)
    assert symlo.optimize(tensor).eta == pytest.approx(eta, abs=1e-4)


def test_a_source_keeps_its_true_size(no_host_fill):
    make, given, _ = laboratory.SOURCES["pair in niobate"]
    given = given | {"conversion": 100, "pump_energy": 1e-14}
    tensor, expected = make(**given, device="cuda"), make(**given, form="packed")
    assert expected.norm() < 0.1
    assert tensor.norm() == pytest.approx(expected.norm(), rel=1e-12)
    assert_close(tensor.amplitudes.get(), expected.amplitudes, 1e-10)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda **to: symlo.hopdc(3, [-1e160, 0, 1e160], 1.0, **to), "overflows"),
        (lambda **to: symlo.convolution(3, GRID, pump=np.zeros_like, signal=np.exp, **to), "zero"),
        (lambda **to: symlo.convolution(3, GRID, pump=np.cos, signal=np.zeros_like, **to), "zero"),
        (lambda **to: from_function(lambda x, y: 0 * x * y, 2, GRID, **to), "zero"),
    ],
)
def test_a_source_that_overflows_or_is_dark_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make(device="cuda")
