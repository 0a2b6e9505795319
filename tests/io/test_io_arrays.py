"""Dense JSAs in NumPy, MATLAB and HDF5 files."""

import io
import pickle
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import symlo
from symlo._io import isolated, numpy_files

h5py = pytest.importorskip("h5py")

FIXTURES = Path(__file__).parents[1] / "fixtures"
GRID = np.array([-1.5, -0.5, 0.25, 1.0])
U, V = np.exp(-(GRID**2)), GRID + 0.5j
JSA = np.einsum("i,j,k->ijk", U, U, U) + np.einsum("i,j,k->ijk", V, V, V)
ROOT = np.sqrt(np.gradient(GRID))
STATE = np.einsum("ijk,i,j,k->ijk", JSA, ROOT, ROOT, ROOT)
STATE /= np.linalg.norm(STATE)


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def write_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            value = np.ascontiguousarray(np.atleast_2d(value).T)
            if value.dtype.kind == "c":
                value = value.view([("real", float), ("imag", float)])
            file[name] = value
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


WRITERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "zipped.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v6.mat": scipy.io.savemat,
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": write_mat73,
    "plain.h5": write_hdf5,
}
START_CHILD = isolated._start


@pytest.fixture(autouse=True)
def _read_in_this_process(monkeypatch):
    """Starting an interpreter for every file is slow. `child` turns it back on."""
    monkeypatch.setattr(isolated, "_start", lambda file_bytes: None)


@pytest.fixture
def child(monkeypatch):
    started = []
    monkeypatch.setattr(isolated, "_start", lambda n: started.append(START_CHILD(n)) or started[-1])
    return started


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def write(**arrays):
        WRITERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return write


def assert_samples(tensor):
    assert_array_equal(tensor.grid, GRID)
    assert_allclose(tensor.to_dense(), STATE, rtol=1e-13)


def test_without_a_grid_the_array_is_taken_as_it_is(write):
    tensor = symlo.load(write(psi=JSA.real, power=2.0, filter=U))
    assert tensor.grid is None
    assert tensor.amplitudes.dtype == np.float64
    assert_allclose(tensor.to_dense(), JSA.real, rtol=1e-14)


@pytest.mark.parametrize("shape", [(4,), (1, 4), (4, 1)])
def test_the_only_grid_is_found(write, shape):
    path = write(psi=JSA, a=GRID.reshape(shape), copy=GRID, filter=U, log=np.ones((2, 3)))
    assert_samples(symlo.load(path))
    assert_allclose(symlo.load(path, grid=False).to_dense(), JSA, rtol=1e-14)


def test_a_given_grid(write):
    assert_samples(symlo.load(write(psi=JSA, other=2 * GRID), grid=GRID[:, None].tolist()))


def test_several_candidates_are_listed(write):
    path = write(psi=JSA, pump=np.eye(4), w=GRID, t=GRID**3, log=np.ones((2, 3)))
    with pytest.raises(ValueError, match=r"could be the JSA.*--variable") as error:
        symlo.load(path)
    assert "'psi' (4×4×4 complex128)" in str(error.value)
    assert "'pump'" in str(error.value)
    with pytest.raises(ValueError, match=r"could be the grid.*'t'.*--grid"):
        symlo.load(path, variable="psi")
    with pytest.raises(ValueError, match=r"no variable 'phi'.*'log' \(2×3 float64\)"):
        symlo.load(path, variable="phi")
    with pytest.raises(ValueError, match=r"'log' .* is not a JSA"):
        symlo.load(path, variable="log")
    with pytest.raises(ValueError, match=r"'pump' .* cannot be the grid"):
        symlo.load(path, variable="psi", grid="pump")
    assert_samples(symlo.load(path, variable="psi", grid="w"))


@pytest.mark.parametrize("grid", [GRID[[2, 3, 0, 1]], GRID[:3], GRID * [1, np.nan, 1, 1]])
def test_a_faulty_grid_is_not_passed_over(write, grid):
    with pytest.raises(ValueError, match=r"'omega'.* cannot be the grid.*--no-grid"):
        symlo.load(write(psi=JSA, omega=grid))


def test_asymmetry(write):
    path = write(psi=np.array([[1.0, 2], [4, 5]]))
    with pytest.raises(ValueError, match=r"distinguishable.*symmetrize.*drops 4\.3%"):
        symlo.load(path)
    with pytest.warns(symlo.SymloWarning, match=r"dropped 4\.3%"):
        tensor = symlo.load(path, symmetrize=True)
    assert_allclose(tensor.to_dense(), [[1, 3], [3, 5]], rtol=1e-15)


def test_truncated_files_are_refused(write):
    path = write(psi=JSA, w=GRID)
    whole = path.read_bytes()
    for length in (3, 60, 135, len(whole) // 2, len(whole) - 9, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=rf"{path.name}: .*(truncated|damaged|no rows)"):
            symlo.load(path)


@pytest.mark.parametrize("dtype", [">f8", "f4", "i2", "u1", "?", "c8", ">c16", np.longdouble])
@pytest.mark.parametrize("order", "CF")
def test_npy_types(tmp_path, dtype, order):
    dense = np.array([[1, 0, 1], [0, 1, 1], [1, 1, 0]])
    np.save(tmp_path / "a.npy", np.array(dense[:, None, :], dtype, order=order))
    assert_allclose(symlo.load(tmp_path / "a.npy").to_dense(), dense, rtol=1e-15)


def test_a_lone_vector_is_one_photon_only_if_it_is_named(tmp_path):
    np.save(tmp_path / "a.npy", U)
    with pytest.raises(ValueError, match=r"flattened JSA.*single photon"):
        symlo.load(tmp_path / "a.npy")
    assert symlo.load(tmp_path / "a.npy", variable="a").order == 1


def test_content_decides_the_format(write):
    path = write(psi=JSA, w=GRID)
    assert_samples(symlo.load(path.rename(path.with_suffix(".dat"))))


@pytest.mark.parametrize("name", ["plain.npz", "zipped.npz", "plain.h5"])
def test_large_dense_files_are_never_held_whole(tmp_path, name):
    u = np.linspace(1, 2, 9)
    dense = u
    for _ in range(6):
        dense = np.multiply.outer(dense, u)
    WRITERS[name](tmp_path / name, {"psi": np.ones_like(dense) if "zip" in name else dense})
    tracemalloc.start()
    try:
        tensor = symlo.load(tmp_path / name)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < dense.nbytes / 2
    assert tensor.norm() == pytest.approx(3**7 if "zip" in name else (u @ u) ** 3.5, rel=1e-12)


@pytest.mark.parametrize("in_memory", [0, 2**24])
def test_a_flipped_bit_fails_the_checksum(tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr(numpy_files, "_MOST_BYTES_IN_MEMORY", in_memory)
    path = tmp_path / "a.npz"
    np.savez(path, psi=np.diag(np.arange(1.0, 41)))
    path.write_bytes(path.read_bytes().replace(struct.pack("d", 1), struct.pack("d", 1.5)))
    with pytest.raises(ValueError, match=r"damaged.*CRC"):
        symlo.load(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_pickles_are_never_loaded(tmp_path):
    trap = np.full((2, 2), Trap(tmp_path / "sprung"))
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", psi=JSA, w=GRID, notes=trap)
    (tmp_path / "c.pkl").write_bytes(pickle.dumps(trap))
    with pytest.raises(ValueError, match="pickled"):
        symlo.load(tmp_path / "a.npy")
    with pytest.raises(ValueError, match="pickled"):
        symlo.load(tmp_path / "b.npz", variable="notes")
    with pytest.raises(ValueError, match="binary data"):
        symlo.load(tmp_path / "c.pkl")
    assert_samples(symlo.load(tmp_path / "b.npz"))
    assert not (tmp_path / "sprung").exists()


def npy_header(shape):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


@pytest.mark.parametrize("shape", [(10**6,) * 4, (2**32, 2**32), (-2, -2), (2,) * 50])
def test_impossible_npy_shapes(tmp_path, shape):
    content = npy_header(shape) + bytes(32)
    (tmp_path / "a.npy").write_bytes(content)
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("psi.npy", content)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(ValueError, match="shape"):
            symlo.load(tmp_path / name)


def test_a_zip_directory_that_backs_up_an_impossible_shape(tmp_path):
    header = npy_header((10**4,) * 3)
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("psi.npy", header + bytes(10**5))
        archive.getinfo("psi.npy").file_size = len(header) + 8 * 10**12
    with pytest.raises(ValueError, match="impossible 8 TB"):
        symlo.load(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"shape": (10**5,) * 4, "chunks": (2,) * 4}, MemoryError, "too large|would fit"),
        ({"shape": (3,) * 25, "chunks": (1,) * 25}, ValueError, "impossible"),
        ({"shape": (4, 4)}, ValueError, "no data was ever written"),
        ({"shape": (4, 4), "external": "elsewhere.bin"}, ValueError, "other files"),
    ],
)
def test_hdf5_datasets_that_are_not_in_the_file(tmp_path, options, error, message):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("psi", dtype=float, **options)
    with pytest.raises(error, match=message):
        symlo.load(tmp_path / "a.h5")


def test_hdf5_chunks_that_were_never_written_are_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("psi", (4, 4), float, chunks=(2, 2))[:2, :2] = 1
    with pytest.raises(ValueError, match="3 of the 4 chunks"):
        symlo.load(tmp_path / "a.h5")


@pytest.mark.parametrize("mark", ["_FillValue", "missing_value", None])
@pytest.mark.parametrize(("fill", "dtype"), [(-9999, "f8"), (9.96921e36, "f4"), (-999, "i2")])
def test_a_fill_value_is_a_missing_point(tmp_path, mark, fill, dtype):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        data = file.create_dataset(
            "psi", data=-np.eye(3), dtype=dtype, fillvalue=0 if mark else fill
        )
        data.attrs.update({mark: fill} if mark else {})
    assert_allclose(symlo.load(path).to_dense(), -np.eye(3))
    with h5py.File(path, "a") as file:
        file["psi"][2, 2] = fill
    with pytest.raises(ValueError, match=r"'psi' has missing points.*fill value"):
        symlo.load(path)


def test_hdf5_groups_attributes_and_records(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/psi"] = JSA.view([("Re", float), ("Im", float)])
        file["run/psi"].attrs.update(axis=GRID, unit="THz", photons=3)
        file.update(note="text", loop=h5py.SoftLink("/"), none=h5py.Empty("f8"))
    assert_samples(symlo.load(tmp_path / "a.h5"))
    assert_samples(symlo.load(tmp_path / "a.h5", variable="/run/psi", grid="run/psi@axis"))


def test_hdf5_links(tmp_path):
    write_hdf5(tmp_path / "other.h5", {"jsa": JSA})
    with h5py.File(path := tmp_path / "links.h5", "w") as file:
        file.update({"raw/data": JSA, "raw/omega": GRID})
        file["second"], file["raw/up"] = file["raw/data"], file["/"]
        soft = {"latest": "/raw", "view/jsa": "/latest/data", "raw/near": "data", "loop": "/loop"}
        file.update({name: h5py.SoftLink(to) for name, to in soft.items()})
        file["far"] = h5py.ExternalLink("other.h5", "/")
        file["through"] = h5py.SoftLink("/far/jsa")
    for name in (None, "second", "/view/jsa", "latest/near", "raw/near"):
        tensor = symlo.load(path, variable=name, grid=name and "latest/omega")
        assert_allclose(tensor.to_dense(), STATE, atol=1e-15)
    for name, message in [("far", "another file"), ("through", "broken"), ("loop", "broken")]:
        with pytest.raises(ValueError, match=f": '{name}' .[a-z ]*{message}"):
            symlo.load(path, variable=name)


def test_a_missing_hdf5_filter_is_named(tmp_path):
    with h5py.File(path := tmp_path / "packed.h5", "w") as file:
        options = {"chunks": (2, 2), "compression": 300, "allow_unknown_filter": True}
        file.create_dataset("jsa", (2, 2), float, **options).id.write_direct_chunk((0, 0), b"1234")
        file.create_dataset("skipped", data=np.eye(2), **options)
    with pytest.raises(ValueError, match="filter 300, which is not installed"):
        symlo.load(path, variable="jsa")
    assert_array_equal(symlo.load(path, variable="skipped").to_dense(), np.eye(2))


@pytest.mark.parametrize("limits", [(0.01, 2**40), (100, 2**20)], ids=["time", "memory"])
def test_where_the_system_sets_no_limits_the_parent_does(monkeypatch, limits):
    monkeypatch.setattr(isolated, "_limits", lambda file_bytes: limits)
    endless = [sys.executable, "-S", "-c", "for k in range(10**9): pass"]
    with subprocess.Popen(endless) as parser, isolated._watch(parser.pid, 0):
        assert parser.wait() != 0


def test_matlab_structs(tmp_path):
    data = {"data": {"jsa": JSA, "axes": {"w": GRID}, "note": "text"}, "cell": [[U], "a"]}
    data["cell"] = np.array(data["cell"], object)
    scipy.io.savemat(tmp_path / "v7.mat", data)
    for path in (tmp_path / "v7.mat", FIXTURES / "struct_v73.mat"):
        assert_samples(symlo.load(path))
        assert_samples(symlo.load(path, variable="data.jsa", grid="data.axes.w"))
        with pytest.raises(ValueError, match="is not a JSA"):
            symlo.load(path, variable="data.note")


def test_matlab_sparse_matrices(tmp_path):
    dense = np.array([[0, 2j, 0], [2j, 0, 1], [0, 1, 3]])
    sparse = scipy.sparse.csc_matrix(dense)
    scipy.io.savemat(tmp_path / "v4.mat", {"psi": sparse}, format="4")
    scipy.io.savemat(tmp_path / "v7.mat", {"psi": sparse})
    write_mat73(tmp_path / "v73.mat", {})
    with h5py.File(tmp_path / "v73.mat", "a") as file:
        group = file.create_group("psi")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(3))
        group["data"] = sparse.data.view([("real", float), ("imag", float)])
        group.update(ir=sparse.indices.astype("u8"), jc=sparse.indptr.astype("u8"))
    for name in ("v4.mat", "v7.mat", "v73.mat"):
        assert_allclose(symlo.load(tmp_path / name).to_dense(), dense, rtol=1e-15)
    with h5py.File(tmp_path / "v73.mat", "a") as file:
        file["psi/ir"][0] = 10**9
    with pytest.raises(ValueError, match="damaged"):
        symlo.load(tmp_path / "v73.mat")


@pytest.mark.parametrize("name", ["v7.mat", "plain.h5"])
def test_through_a_child_process(tmp_path, child, capfd, name):
    WRITERS[name](tmp_path / name, {"psi": JSA, "w": GRID})
    assert_samples(symlo.load(tmp_path / name))
    assert child[0].returncode is not None
    assert capfd.readouterr() == ("", "")


def test_a_file_that_crashes_its_parser(tmp_path, child, monkeypatch):
    monkeypatch.setattr(isolated, "_SYSTEM_ENFORCES", False)
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"psi": np.eye(2)})
    # SciPy looks this data type up in a table without checking its range.
    path.write_bytes(path.read_bytes().replace(struct.pack("II", 9, 32), struct.pack("II", 0, 32)))
    with pytest.raises(ValueError, match="damaged"):
        symlo.load(path)


def test_an_embedding_program_is_not_started_again(tmp_path, child, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "simulation"))
    scipy.io.savemat(tmp_path / "a.mat", {"psi": JSA, "w": GRID})
    assert_samples(symlo.load(tmp_path / "a.mat"))
    assert child == [None]


def test_missing_h5py_says_what_to_install(tmp_path, monkeypatch):
    write_hdf5(tmp_path / "a.h5", {"psi": JSA})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        symlo.load(tmp_path / "a.h5")


def test_bad_arguments(tmp_path):
    np.save(tmp_path / "a.npy", JSA)
    zipfile.ZipFile(tmp_path / "a.xlsx", "w").close()
    with pytest.raises(ValueError, match="no NumPy arrays, and cannot be opened as a workbook"):
        symlo.load(tmp_path / "a.xlsx")
    with pytest.raises(FileNotFoundError):
        symlo.load(tmp_path / "b.npy")
    with pytest.raises(IsADirectoryError):
        symlo.load(tmp_path)
    with pytest.raises(TypeError, match="file name"):
        symlo.load(3)
    with pytest.raises(TypeError, match="variable must be a string"):
        symlo.load(tmp_path / "a.npy", variable=0)
    with pytest.raises(ValueError, match=r"mmap .* save it"):
        symlo.load(tmp_path / "a.npy", mmap=True)
    with pytest.raises(ValueError, match="3 points"):
        symlo.load(tmp_path / "a.npy", grid=GRID[:3])


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("name", ["s", "lambdas"])
@pytest.mark.parametrize("form", [lambda s: s, lambda s: s[::-1] ** 2 / (s @ s)])
def test_the_schmidt_spectrum_is_not_a_grid(write, order, name, form):
    dense = np.exp(-(sum(np.meshgrid(*[GRID] * order)) ** 2))
    spectrum = form(np.linalg.svd(dense.reshape(4, -1), compute_uv=False))
    with pytest.raises(
        ValueError, match=rf"'{name}' may be the grid[^=]*grid=False.*grid='{name}'"
    ):
        symlo.load(write(psi=dense, **{name: spectrum}))
    assert_allclose(symlo.load(write(psi=dense, schmidt=spectrum)).to_dense(), dense, rtol=1e-13)
    assert_array_equal(symlo.load(write(psi=dense, t=GRID, **{name: spectrum})).grid, GRID)


@pytest.mark.parametrize("name", ["s", "anything", "lambda"])
def test_an_uneven_grid_may_have_any_name(write, name):
    for grid in GRID, 1550 / np.linspace(1, 1.5, 4):
        assert_array_equal(symlo.load(write(psi=JSA, **{name: grid})).grid, grid)
    path = write(psi=JSA, **{name: (grid := np.geomspace(1e-3, 10, 4))})
    with pytest.raises(ValueError, match=rf"may be the grid[^=]*grid='{name}'"):
        symlo.load(path)
    assert_array_equal(symlo.load(path, grid=name).grid, grid)
