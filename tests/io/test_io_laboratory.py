"""The files of laboratories: two grids, split parts, intensities and units, in every container."""

import json
import re

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.constants import c
from test_io_arrays import WRITERS, _read_in_this_process, h5py  # noqa: F401

import symlo
from symlo._cli import main

SIGNAL, IDLER = np.linspace(700, 900, 9), np.linspace(1400, 1700, 8)
W = np.linspace(-3, 3, 9)


def amplitude(x, y, skew=0.0):
    return np.exp(-(x**2 + y**2) / 2 - 0.4 * x * y + skew * x + 0.3j * (x + y) ** 2)


JSA = amplitude(W[:, None], W)
SKEW = amplitude(W[:, None], W, 0.5)
BANDS = amplitude(W[:, None], np.linspace(-2, 3, 8), 0.5)


def write_json(path, arrays):
    def plain(value):
        return value.tolist() if np.ndim(value) else {"re": value.real, "im": value.imag}

    path.write_text(json.dumps({"run": arrays}, default=plain))


def write_fortran(path, arrays):
    np.savez(path, **{name: np.asfortranarray(value) for name, value in arrays.items()})


CONTAINERS = {name: WRITERS[name] for name in ("plain.npz", "v7.mat", "v73.mat", "plain.h5")}
CONTAINERS |= {"fortran.npz": write_fortran, "data.json": write_json}


@pytest.fixture(params=CONTAINERS)
def write(request, tmp_path):
    def write(**arrays):
        CONTAINERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return write


@pytest.fixture
def npz(tmp_path):
    return lambda **arrays: np.savez(tmp_path / "a.npz", **arrays) or tmp_path / "a.npz"


@pytest.fixture
def text(tmp_path):
    def text(rows, header=""):
        lines = [",".join(map(str, row)) for row in rows]
        (tmp_path / "a.csv").write_text("\n".join([header, *lines, ""]), encoding="utf-8")
        return tmp_path / "a.csv"

    return text


def table(x, y, *values):
    columns = np.broadcast_arrays(x[:, None], y, *values)
    return np.column_stack([column.ravel() for column in columns]).tolist()


def labelled(corner, x, y, matrix):
    return [[corner, *y], *([label, *row] for label, row in zip(x, matrix, strict=True))]


def assert_state(tensor, dense, *grids):
    assert_allclose(tensor.to_dense() / tensor.norm(), dense / np.linalg.norm(dense), atol=1e-12)
    assert isinstance(tensor, symlo.JointTensor) == (len(grids) > 1)
    for mine, theirs in zip(tensor.grids if grids[1:] else [tensor.grid], grids, strict=False):
        assert_allclose(mine, theirs, rtol=1e-14)


def omega(nanometres):
    return 2 * np.pi * c / (1e-9 * nanometres)


def advised(path, **options):
    """The file, read as the first advice of its refusal says."""
    with pytest.raises(ValueError, match="--") as error:
        symlo.load(path, **options)
    name, value = re.search(r"(\w+)=(True|'[^']*')", str(error.value)).groups()
    return symlo.load(path, **options, **{name: value == "True" or value[1:-1]})


@pytest.mark.parametrize(
    "parts",
    [
        {"jsa_real": JSA.real, "jsa_imag": JSA.imag},
        {"ImPsi": JSA.imag, "RePsi": JSA.real},
        {"jsa": JSA.real, "jsa_imag": JSA.imag},
        {"f_r": JSA.real, "f_i": JSA.imag},
        {"A": abs(JSA), "phase": np.angle(JSA)},
        {"amplitude": abs(JSA), "phase": np.angle(JSA)},
        {"jsa": abs(JSA), "jsa_phase_deg": np.angle(JSA, deg=True)},
        {"JSI": abs(JSA) ** 2, "phase_pi": np.angle(JSA) / np.pi},
        {"data": np.stack([JSA.real, JSA.imag], axis=-1)},
    ],
    ids=",".join,
)
def test_complex_values_in_two_parts(write, parts):
    assert_state(symlo.load(write(**parts, w=W)), JSA, W)


@pytest.mark.parametrize(
    "pair",
    [
        "jsa,image",
        "jsa,jsa_images",
        "jsa,imaging",
        "realisation,imag",
        "reg,img",
        "report,import",
        "pass1_re,pass2_im",
        "jsa,phasematching_angle",
        "absorption,angle",
    ],
)
def test_a_word_within_another_makes_no_partner(write, pair):
    first, second = pair.split(",")
    path = write(**{first: abs(JSA), second: JSA.real}, w=W)
    first = f"run.{first}" if path.suffix == ".json" else first
    assert_state(symlo.load(path, variable=first), abs(JSA), W)
    with pytest.raises(ValueError, match="several arrays could be the JSA"):
        symlo.load(path)


@pytest.mark.parametrize(
    "pair",
    [
        "jsa,jsa_imag",
        "jsa,im",
        "jsa,imaginary",
        "realpart,imagpart",
        "Realteil,Imaginärteil",
        "fre,fim",
        "repsi,impsi",
        "realg,imagg",
    ],
)
def test_a_named_array_never_gains_a_partner_in_silence(npz, pair):
    first, second = pair.split(",")
    path = npz(**{first: JSA.real, second: JSA.imag}, w=W)
    with pytest.warns(symlo.SymloWarning, match=f"variable='{pair}'.*columns='value'"):
        assert_state(symlo.load(path, variable=first), JSA, W)
    assert_state(symlo.load(path, variable=pair), JSA, W)
    assert_state(symlo.load(path, variable=first, columns="value"), JSA.real, W)
    assert_state(symlo.load(path), JSA, W)


def test_other_words_within_words(npz, text):
    uneven = 14 + W + W**3 / 30
    for name in ("probe", "height"):
        expected = JSA * np.sqrt(np.outer(*[np.gradient(uneven)] * 2))
        assert_state(symlo.load(npz(jsa=JSA, **{name: uneven})), expected, uneven)
    assert_state(advised(npz(experiment_counts=COUNTS / 7, w=uneven)), COUNTS**0.5, uneven)
    with pytest.raises(ValueError, match="'waveplate' may be a setting"):
        symlo.load(npz(jsa=JSA[..., None] * [1, 2, 3], w=W, waveplate=[0, 10, 20]))
    with pytest.raises(ValueError, match="may not be a real and an imaginary part"):
        symlo.load(text(table(W, W, abs(JSA), np.angle(JSA)), "Image of the source"))
    rows = table(W, W, abs(JSA), np.angle(JSA))
    assert_state(symlo.load(text(rows, "x,y,abs,phase_rad_smoothed")), JSA, W)


def test_parts_that_need_a_word(npz):
    assert_state(advised(npz(jsa=np.stack([abs(JSA), np.angle(JSA)], axis=-1))), JSA)
    with pytest.raises(ValueError, match="or two spectra"):
        symlo.load(path := npz(jsa=[JSA.real, JSA.imag], w=W))
    assert_state(symlo.load(path, columns="re,im"), JSA, W)
    assert_state(symlo.load(path := npz(jsa=JSA, jsi=abs(JSA) ** 2)), JSA)
    with pytest.warns(symlo.SymloWarning, match="upper limit"):
        assert_state(symlo.load(path, intensity=True), abs(JSA))
    path = npz(mag=abs(JSA), angle=np.angle(JSA, deg=True))
    with pytest.raises(ValueError, match="radians or degrees"):
        symlo.load(path)
    assert_state(symlo.load(path, columns="abs,deg"), JSA)
    with pytest.raises(ValueError, match="variable='mag,angle'"):
        symlo.load(path, variable="mag")
    assert_state(advised(path), JSA)
    assert_state(advised(npz(a=JSA.real, b=JSA.imag), variable=("a", "b")), JSA)
    path = npz(re1=JSA.real, im1=JSA.imag, re2=JSA.imag, im2=JSA.real)
    with pytest.raises(ValueError, match=r"'re1,im1' .*'re2,im2'"):
        symlo.load(path)
    with pytest.warns(symlo.SymloWarning, match="variable='re1,im1'"):
        assert_state(symlo.load(path, variable="im1"), JSA)
    with pytest.raises(ValueError, match="several arrays"):
        symlo.load(npz(pump_amplitude=abs(JSA), phase_matching=JSA.real))


def test_each_axis_has_its_own_grid(write):
    expected = BANDS, omega(SIGNAL), omega(IDLER)
    tensor = symlo.load(write(idler_um=IDLER / 1e3, jsa=BANDS, signal_nm=SIGNAL))
    assert_state(tensor, *expected)
    assert [grid.unit for grid in tensor.grids] == ["rad/s"] * 2
    assert_state(symlo.load(write(jsa=BANDS.T, ls=SIGNAL, li=IDLER)), BANDS.T, IDLER, SIGNAL)
    assert_state(symlo.load(write(psi=BANDS, p=IDLER, q=SIGNAL), unit="nm"), *expected)
    for first, second in ("lambda_s", "lambda_i"), ("signal", "idler"), ("w1", "w2"):
        path = write(**{second: 2 * SIGNAL, "jsa": SKEW, first: SIGNAL})
        assert_state(advised(path), SKEW, SIGNAL, 2 * SIGNAL)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_meshgrid_knows_its_axis(write, sparse):
    across, down = np.meshgrid(W, 5 + W**3, sparse=sparse)
    expected = SKEW * np.sqrt(np.gradient(W**3))[:, None]
    assert_state(symlo.load(write(Ws=across, Wi=down, F=SKEW)), expected, 5 + W**3, W)
    across, down = np.meshgrid(W, W[::-1], sparse=sparse)
    assert_state(symlo.load(write(X=across, Y=down, F=JSA[::-1])), JSA, W)


def test_three_photons_with_one_axis_backwards_or_apart(write):
    cube = np.einsum("ij,jk,ki->ijk", *[JSA * np.outer(4 + W, 4 + W)] * 3)
    assert_state(advised(write(psi=cube[:, ::-1], w1=W, w2=W[::-1], w3=W)), cube, W)
    assert_state(symlo.load(write(psi=cube[1:], w1=W[1:] + 9, w=W)), cube[1:], W[1:] + 9, W, W)


def test_a_large_array_is_joined_and_mirrored_piece_by_piece(npz, monkeypatch):
    monkeypatch.setattr("symlo._tensor.packed.packing._CHUNK_BYTES", 2**25 // 20)
    monkeypatch.setattr("symlo._io.lazy._CHUNK", 20)
    cube = np.einsum("ij,jk,ki->ijk", *[JSA * np.outer(4 + W, 4 + W)] * 3)
    parts = {"intensity": abs(cube[::-1, ::-1]) ** 2, "phase": np.angle(cube[::-1, ::-1])}
    assert_state(advised(npz(**parts, w1=W[::-1], w2=W[::-1], w3=W)), cube, W)


def test_which_vectors_belong_to_the_photons(npz):
    assert_state(advised(path := npz(x=W, y=SIGNAL, z=SKEW)), SKEW, SIGNAL, W)
    assert_state(symlo.load(path, grid="x,y"), SKEW, W, SIGNAL)
    assert_state(symlo.load(path, grid=(W, SIGNAL)), SKEW, W, SIGNAL)
    assert_state(advised(npz(herald=W, signal=SIGNAL, jsa=SKEW)), SKEW, SIGNAL, W)
    assert_state(symlo.load(npz(a=W[None], b=SIGNAL[:, None], jsa=SKEW)), SKEW, SIGNAL, W)
    both = {"ls": SIGNAL, "li": 2 * SIGNAL, "ws": omega(SIGNAL), "wi": omega(2 * SIGNAL)}
    assert_state(advised(npz(jsa=SKEW, **both)), SKEW, SIGNAL, 2 * SIGNAL)
    assert_state(symlo.load(npz(jsa=JSA, omega=omega(SIGNAL), wavelength=SIGNAL)), JSA, SIGNAL)
    assert_state(advised(npz(jsa1=JSA, jsa2=JSA, w1=W, w2=2 * W), variable="jsa2"), JSA, 2 * W)
    runs = {"run1/jsa": JSA, "run1/w": W, "run2/jsa": JSA, "run2/w": 2 * W}
    assert_state(symlo.load(npz(**runs), variable="run2/jsa"), JSA, 2 * W)
    assert_state(symlo.load(npz(data=JSA, w=W, modes=JSA[:, :3], k=[1, 2, 3])), JSA, W)
    assert_state(symlo.load(npz(data=JSA, counts=COUNTS[:, :3])), JSA)


def test_what_is_not_a_photon_is_not_taken_for_one(npz, text):
    stack = JSA[..., None] * [1, 2, 3]
    for arrays, message in [
        ({"jsa": stack, "w": W, "power": [1, 2, 3]}, "'power' may be a setting"),
        ({"jsa": stack}, "Only if each axis belongs to a photon"),
        ({"jsa": JSA[:, :-1], "w": W}, "values are missing"),
        ({"jsa": BANDS, "sum": W, "difference": IDLER}, "a sum or a difference"),
    ]:
        with pytest.raises(ValueError, match=message):
            symlo.load(npz(**arrays))
    rows = [[x, y, delay, v] for delay in (7, 8) for x, y, v in table(W, W, JSA.real)]
    with pytest.raises(ValueError, match="'delay' may be a setting"):
        symlo.load(text(rows, "w1,w2,delay,value"))
    assert_state(advised(npz(data=table(W, W, JSA.real))), JSA.real, W)


def test_hdf5_scales_and_units_decide(tmp_path):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file.update({"data": SKEW, "signal": 2 * SIGNAL, "idler": SIGNAL, "time": W})
        for axis, name in zip(file["data"].dims, ["idler", "signal"], strict=True):
            file[name].make_scale()
            file[name].attrs["units"] = "nm"
            axis.attach_scale(file[name])
    assert_state(symlo.load(path), SKEW, omega(SIGNAL), omega(2 * SIGNAL))


def test_a_sparse_matlab_matrix_keeps_its_axes(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"jsa": scipy.sparse.csc_array(BANDS)})
    assert_allclose(symlo.load(tmp_path / "a.mat").to_dense(), BANDS)


def test_distinguishable_photons_on_one_grid(write, text):
    for path in (write(jsa=SKEW, w=W), text(table(W, W, SKEW.real, SKEW.imag))):
        assert_state(tensor := advised(path), SKEW, W, W)
        with pytest.raises(ValueError, match="excludes"):
            symlo.load(path, symmetrize=True, distinguishable=True)
    assert tensor.photons == (1, 1)
    with pytest.raises(ValueError, match="different points"):
        symlo.load(write(jsa=BANDS, ws=W, wi=IDLER), symmetrize=True)


@pytest.mark.parametrize("distinguishable", [False, True])
def test_a_density_per_nanometre_becomes_one_per_radian_per_second(npz, distinguishable):
    """A Gaussian in ω, over a band so wide that |dω/dλ| changes ninefold."""
    wavelengths = np.linspace(600, 1800, 150)
    x = (omega(wavelengths) - omega(900)) / 1.5e14
    slope = omega(wavelengths) / wavelengths
    samples = np.exp(-(x[:, None] ** 2 + x**2 + x[:, None] * x)) * np.sqrt(np.outer(slope, slope))
    tensor = symlo.load(npz(jsa=samples, l=wavelengths), unit="nm", distinguishable=distinguishable)
    grid = tensor.grids[0] if distinguishable else tensor.grid
    assert grid.unit == "rad/s"
    assert_allclose(grid, omega(wavelengths), rtol=1e-14)
    modes, sigma, _ = np.linalg.svd(tensor.to_dense())
    root = np.sqrt(0.75)
    assert sigma[0] == pytest.approx(np.sqrt(2 * root / (1 + root)), abs=1e-12)
    spectrum = abs(modes[:, 0]) / np.sqrt(grid.weights)
    assert_allclose(
        spectrum / spectrum[x.size // 4], np.exp(-root * (x**2 - x[x.size // 4] ** 2)), atol=1e-10
    )


def test_a_shared_grid_keeps_its_numbers_unless_a_unit_is_given(npz, text):
    path = npz(jsa=JSA, wavelength_nm=SIGNAL)
    assert_state(tensor := symlo.load(path), JSA, SIGNAL)
    assert tensor.grid.unit == "nm"
    assert_state(symlo.load(path, unit="nm"), JSA, omega(SIGNAL))
    with pytest.raises(ValueError, match="labelled as nm, but its unit is given as rad/s"):
        symlo.load(path, unit="rad/s")
    with pytest.raises(ValueError, match="no grid was found"):
        symlo.load(path, unit="nm", grid=False)
    assert_state(symlo.load(text(JSA.real), grid=W, unit="THz"), JSA.real, 2e12 * np.pi * W)


def test_quadrature_weights(write, text):
    x, w = np.polynomial.legendre.leggauss(9)
    expected = JSA * np.sqrt(np.outer(w, w))
    for path, grid in [
        (write(jsa=JSA, x=x, w=w), None),
        (text(table(x, x, JSA.real, JSA.imag)), symlo.Grid(x, w)),
    ]:
        assert_state(tensor := symlo.load(path, grid=grid), expected, x)
        assert_array_equal(tensor.grid.weights, w)
        assert_allclose(symlo.load(path, grid=grid, unit="Hz").grid.weights, 2 * np.pi * w)
    path = write(jsa=SKEW, ws=x, wi=x + 5, weights_i=w, weights_s=np.gradient(x))
    assert_state(advised(path), SKEW * np.sqrt(np.outer(np.gradient(x), w)), x, x + 5)
    assert_state(symlo.load(write(jsa=JSA, w=W, weights=w)), JSA, W)


COUNTS = np.round(1000 * abs(JSA) ** 2)


def test_intensities(write, text):
    for path, options in [
        (lambda: write(JSI=abs(JSA) ** 2, w=W), {}),
        (lambda: write(data=abs(JSA) ** 2, w=W), {"intensity": True}),
        (lambda: text(abs(JSA) ** 2), {"intensity": True}),
        (lambda: text(table(W, W, abs(JSA) ** 2), "x,y,Intensity (a.u.)"), {}),
        (lambda: text(table(W, W, abs(JSA) ** 2)), {"intensity": True, "columns": "x,x,abs2"}),
    ]:
        with pytest.warns(symlo.SymloWarning, match="upper limit"):
            assert_state(symlo.load(path(), **options), abs(JSA))
    polar = table(W, W, abs(JSA) ** 2, np.angle(JSA))
    assert_state(symlo.load(text(polar, "signal,idler,intensity,phase")), JSA)
    assert_state(symlo.load(text(polar), columns="x,x,abs,phase", intensity=True), JSA)
    assert_state(symlo.load(write(sqrt_jsi=abs(JSA))), abs(JSA))


def test_what_may_be_an_intensity_is_never_read_as_an_amplitude_in_silence(write, text, tmp_path):
    np.save(tmp_path / "jsi_scan.npy", COUNTS / 7)
    for path in (
        lambda: write(data=COUNTS),
        lambda: text(COUNTS.astype(int)),
        lambda: text(COUNTS / 7, "Joint spectral intensity"),
        lambda: tmp_path / "jsi_scan.npy",
    ):
        with pytest.warns(symlo.SymloWarning, match="upper limit"):
            assert_state(advised(path()), COUNTS**0.5)
        assert_state(symlo.load(path(), columns="value"), COUNTS)


def test_what_cannot_be_an_intensity(npz):
    for values, message in [(JSA, "complex"), (JSA.real - 0.2, "too far below zero")]:
        with pytest.raises(ValueError, match=message):
            symlo.load(npz(data=values), intensity=True)
    with pytest.warns(symlo.SymloWarning) as caught:
        tensor = symlo.load(npz(counts=COUNTS - 2))
    assert "down to 0.2% of the peak" in str(caught[1].message)
    assert_state(tensor, np.sqrt(np.maximum(COUNTS - 2, 0)))


def test_counts_hold_the_width_of_their_bin(npz):
    edges = np.sinh(np.linspace(-2, 2, 10))
    centres, root = (edges[1:] + edges[:-1]) / 2, np.sqrt(np.diff(edges))
    path = npz(hist=COUNTS.astype(int), xedges=edges, yedges=edges)
    with pytest.warns(symlo.SymloWarning, match="upper limit"):
        assert_state(tensor := symlo.load(path), np.sqrt(COUNTS), centres)
    assert_allclose(tensor.grid.weights, root**2)
    assert_state(symlo.load(path, columns="abs2"), np.sqrt(COUNTS) * np.outer(root, root), centres)


def test_the_export_of_spdcalc(tmp_path):
    plot = {"name": "Joint Spectrum", "xvals": SIGNAL, "yvals": 2 * SIGNAL, "zvals": abs(SKEW) ** 2}
    export = {
        "xlabel": "Signal wavelength (nm)",
        "ylabel": "Idler wavelength (nm)",
        "plots": [plot],
    }
    (path := tmp_path / "export.json").write_text(json.dumps(export, default=np.ndarray.tolist))
    with pytest.warns(symlo.SymloWarning, match="upper limit"):
        assert_state(advised(path), abs(SKEW), omega(2 * SIGNAL), omega(SIGNAL))
    path.write_text(path.read_text().replace("Signal wavelength (nm)", "½(ωi + ωs) (THz)"), "utf-8")
    with pytest.raises(ValueError, match="a sum or a difference"):
        symlo.load(path)


def spdcalc(folder, values, signal=SIGNAL, idler=2 * SIGNAL, axis="wavelength (nm)"):
    plots = [{"name": "Joint Spectrum", "xvals": signal, "yvals": idler, "zvals": values}]
    export = {"xlabel": f"Signal {axis}", "ylabel": f"Idler {axis}", "plots": plots}
    (folder / "export.json").write_text(json.dumps(export, default=np.ndarray.tolist))
    return folder / "export.json"


@pytest.mark.parametrize("idler", [1550, 3000])
def test_the_terahertz_of_spdcalc_are_radians_per_picosecond(tmp_path, capsys, idler):
    signal, idler = omega(1550) + 1e12 * W, omega(idler) + 1e12 * W
    path = spdcalc(tmp_path, abs(JSA), signal / 1e12, idler / 1e12, "frequency (THz)")
    with pytest.raises(ValueError, match=r"at 1550 nm|at 3000 nm"):
        symlo.load(path, columns="value")
    tensor = advised(path, columns="value")
    assert_state(tensor, abs(JSA), *([signal] if idler[0] == signal[0] else [idler, signal]))
    symlo.load(path, columns="value", unit="THz")

    command = ["solve", str(path), "--columns", "value", "--output", str(tmp_path / "best.npz")]
    assert main(command) != 0
    assert main(command + re.search(r"\((--unit \S+)\)", capsys.readouterr().err)[1].split()) == 0
    best = symlo.load(tmp_path / "best.npz")
    assert_allclose((best.parties or [best])[-1].grid, signal, rtol=1e-14)


def test_terahertz_in_the_ultraviolet_need_their_unit_too(text):
    with pytest.raises(ValueError, match="unit='rad/ps'"):
        symlo.load(text(labelled("THz", 1215 + W, 1215 + W, JSA.real)))
    assert_state(symlo.load(text(labelled("THz", 193 + W, 193 + W, JSA.real))), JSA.real, 193 + W)


SUM = W[:, None] + W
WRAPPED = np.angle(np.exp(1.39j * SUM))
PHASES = [WRAPPED, np.degrees(WRAPPED), np.pi * (np.sinc(SUM) < 0), SUM / 9, 5 * SUM**2.0 + 0.1]


@pytest.mark.parametrize("phase", PHASES)
def test_a_phase_is_known_by_its_look(npz, text, tmp_path, phase):
    for path in (npz(data=phase), text(table(W, W, phase)), spdcalc(tmp_path, phase)):
        with pytest.raises(ValueError, match=r"phase,? (which )?gives no η alone"):
            symlo.load(path)
        symlo.load(path, columns="value")


def test_a_phase_is_known_by_its_name(write, text, tmp_path):
    masked = WRAPPED * (abs(JSA) > 0.1)
    np.save(tmp_path / "phase_map.npy", masked)
    for path in (
        lambda: write(jsa_phase_rad=masked),
        lambda: write(arg=masked),
        lambda: text(masked, "Phase of the JSA"),
        lambda: text(table(W, W, masked), "signal,idler,phase"),
        lambda: tmp_path / "phase_map.npy",
        lambda: spdcalc(tmp_path, -masked),
    ):
        with pytest.raises(ValueError, match=r"phase,? (which )?gives no η alone"):
            symlo.load(path())
    for name in ("phi", "phase_matching", "phasematching", "jsa_flat_phase"):
        assert_state(symlo.load(write(**{name: np.pi * abs(JSA)})), abs(JSA))


@pytest.mark.parametrize("spelling", ["{:.2f} nm", "{:.2f}nm", "{:.5e} nm", "comma"])
def test_json_axes_with_a_unit_in_each_text(tmp_path, spelling):
    channels = np.arange(21, 30), np.arange(41, 50)
    signal, idler = (np.round(c / (190e3 + 100 * k), 2) for k in channels)

    def texts(points):
        comma = "{:.2f} nm".format
        return [
            comma(x).replace(".", ",") if spelling == "comma" else spelling.format(x)
            for x in points
        ]

    def load(content):
        (tmp_path / "a.json").write_text(json.dumps(content, default=np.ndarray.tolist))
        is_pair = "signal" in content
        return (advised if is_pair else symlo.load)(tmp_path / "a.json")

    values = SKEW.real / np.sqrt(np.outer(np.gradient(signal), np.gradient(idler)))
    expected = SKEW.real, omega(signal), omega(idler)
    axes = {"signal": texts(signal), "idler": texts(idler), "jsa": values}
    assert_state(load(axes), *expected)
    assert_state(
        load(axes | {"signal_channels": channels[0], "idler_channels": channels[1]}), *expected
    )
    assert_state(load(axes | {"row": channels[0], "col": channels[1]}), *expected)
    assert_state(load(axes | {"signal_nm": signal, "idler_nm": idler}), *expected)
    assert (
        load({"jsa": JSA.real, "labels": texts(signal), "channels": channels[0]}).grid.unit == "nm"
    )
    rows = [
        {"ch_s": 21 + j, "ch_i": 41 + k, "signal": s, "idler": i, "value": values[j, k]}
        for j, s in enumerate(texts(signal))
        for k, i in enumerate(texts(idler))
    ]
    assert_state(load(rows), SKEW.real[::-1, ::-1], omega(signal[::-1]), omega(idler[::-1]))
    for odd in ("1.6 um", "n/a", None):
        with pytest.raises(ValueError, match=r"'labels' .*units differ"):
            load({"jsa": JSA.real, "labels": [odd, *texts(signal[1:])]})
    assert load({"jsa": JSA.real, "slopes": [f"{k} ps/nm" for k in channels[0]]}).grid is None


def test_other_json(tmp_path):
    keys = ["w1", "w2", "re", "im"]
    records = [dict(zip(keys, row, strict=True)) for row in table(W, W, JSA.real, JSA.imag)]
    for content in (
        records,
        JSA.astype(str).tolist(),
        np.stack([JSA.real, JSA.imag], axis=-1).tolist(),
    ):
        (path := tmp_path / "a").write_text(json.dumps(content), "utf-16")
        assert_state(symlo.load(path), JSA)
    for content, message in [
        ('{"jsa": [[1, 2], [2', "JSON is truncated"),
        ("[[1, 2], [2]]", "unequal length"),
        ("[[1, null], [null, 1]]", "NaN"),
        ("[" * 10**5, "nested too deeply"),
    ]:
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            symlo.load(path)
    path.write_text("[Data]\n1.5 2\n2 1\n")
    assert symlo.load(path)[0, 0] == 1.5


@pytest.mark.parametrize("dims", [(9, 8), (8, 8), (7, 8), (9, 5), (5, 8)])
def test_two_bands_as_text(text, dims):
    x, y, dense = SIGNAL[: dims[0]], IDLER[: dims[1]], BANDS[: dims[0], : dims[1]]
    rows = table(x, y / 1e3, dense.real, dense.imag)
    converted = omega(x), omega(y)
    assert_state(symlo.load(text(rows[::-1], "signal (nm),idler (µm),re,im")), dense, *converted)
    for corner, grids in [
        ("nm", converted),
        ("s (nm) \\ i (nm)", converted),
        ("", (x, y)),
        (0, (x, y)),
    ]:
        assert_state(symlo.load(text(labelled(corner, x, y, dense.real))), dense.real, *grids)
    path = text(labelled("", x[::-1], y, dense.real[::-1]), "Wavelengths in nm")
    assert_state(symlo.load(path), dense.real, *converted)
    layout = "matrix" if dims[1] == 5 else None  # So few columns are taken for a table.
    assert_allclose(advised(text(dense.real), layout=layout).to_dense(), dense.real)
    with pytest.raises(ValueError, match=r"missing after line \d+"):
        symlo.load(text(rows[:7] + rows[8:]))


@pytest.mark.parametrize("options", [{}, {"symmetrize": True}])
def test_nothing_rescues_a_file_that_lost_a_part_or_has_its_axis_among_the_values(
    text, npz, options
):
    dense, gaps = JSA.real, [0, 1, 3, 4, 5, 7, 8]
    bare = np.column_stack([SIGNAL, dense[:, :-1]])
    for path in (
        lambda: text(labelled("signal/idler", SIGNAL, SIGNAL[:-1], dense[:, :-1])),
        lambda: text(labelled("", SIGNAL[:-2], SIGNAL, dense[:-2])),
        lambda: text(table(W, W, dense)[:-9]),
        lambda: text(labelled("", SIGNAL, SIGNAL[gaps], dense[:, gaps])),
        lambda: text(dense[:-3]),
        lambda: text(dense[2:]),
        lambda: text(bare),
        lambda: npz(data=bare),
        lambda: npz(data=bare.T[::-1]),
    ):
        with pytest.raises(ValueError, match=r"missing|grid") as error:
            symlo.load(path(), **options)
        assert not re.search("--symmetrize|--distinguishable", str(error.value))
    with pytest.raises(ValueError, match="not both grids"):
        symlo.load(text(bare), layout="axes", **options)
    assert_state(advised(npz(data=labelled(0, SIGNAL, SIGNAL, dense))), dense, SIGNAL)


@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize(
    "remarks", [["ok", "", "", ""], ['"laser off, 3 s"', "12:30:05", "2nd try"]]
)
def test_a_column_of_remarks(tmp_path, delimiter, place, remarks):
    rows = [["x", "y", "re", "im"], *table(W, W, JSA.real, JSA.imag)]
    for k, row in enumerate(rows):
        row.insert(place, remarks[k % len(remarks)] if k else "status")
    roles = {0: "skip,x,x,re,im", 2: "x,x,skip,re,im", 4: "x,x,re,im,skip"}[place]
    for first, columns in [(0, None), (1, None), (0, roles), (0, "x,x,re,im")]:
        lines = [delimiter.join(map(str, row)) + "\n" for row in rows[first:]]
        (tmp_path / "a.csv").write_text("".join(lines))
        assert_state(symlo.load(tmp_path / "a.csv", columns=columns), JSA, W)


def test_a_last_remark_may_be_a_number_or_span_lines(text):
    remarks = ["", 5, "n/a", '"one line,\nand another"']
    rows = [[*row, remarks[k % 4]] for k, row in enumerate(table(W, W, JSA.real))]
    assert_state(symlo.load(text(rows, "x,y,value,comment")), JSA.real, W)


def test_fortran_drops_the_e_of_a_long_exponent(tmp_path):
    (tmp_path / "a").write_text(" 2.69-106 (-1.50+101,2.25-100)\n (-1.50+101,2.25-100) 1.25-100i\n")
    corner = -1.5e101 + 2.25e-100j
    expected = np.array([[2.69e-106, corner], [corner, 1.25 - 100j]])
    assert_allclose(symlo.load(tmp_path / "a").to_dense().view(float), expected.view(float))


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.csv"])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("version https://git-lfs.github.com/spec/v1\noid sha256:ab\nsize 12\n", "Git LFS"),
        ("\n\n<!DOCTYPE html>\n<html>1 2\n2 1", "web page"),
        ("<!-- sign in -->\n<HTML lang='en'>", "web page"),
    ],
)
def test_what_a_download_left_in_place_of_the_data(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=message):
        symlo.load(tmp_path / name)


def test_the_flags(npz, capsys):
    path = npz(data=abs(JSA) ** 2, w=SIGNAL)
    assert main(f"solve {path} --intensity --unit nm --json".split()) == 0
    out, err = capsys.readouterr()
    expected = np.linalg.norm(abs(JSA), 2) / np.linalg.norm(JSA)
    assert json.loads(out)["eta"] == pytest.approx(expected)
    assert "upper limit" in err
