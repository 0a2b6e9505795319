"""Small files with very many arrays or very long names are read or refused quickly."""

import json
import time

import numpy as np
import pytest
from test_io_arrays import _read_in_this_process, h5py  # noqa: F401
from test_io_laboratory import assert_state, npz, table, text, write  # noqa: F401

import symlo
from symlo._io.arrays.variables import LONGEST_NAME, MOST_ARRAYS
from symlo._storage.archive import Archive

# ruff: noqa: F811
W = np.linspace(-3, 3, 4)
JSA = np.exp(-(W[:, None] ** 2) - W**2)


@pytest.fixture
def quickly():
    """Each test takes seconds, and would take minutes if it compared all pairs."""
    start = time.process_time()
    yield
    assert time.process_time() - start < 30


def test_the_count_of_arrays_is_limited(write, monkeypatch):
    monkeypatch.setattr("symlo._io.arrays.variables.MOST_ARRAYS", 20)
    arrays = {"jsa": JSA} | {f"v{k}": W for k in range(19)}
    assert_state(symlo.load(write(**arrays)), JSA, W)
    with pytest.raises(ValueError, match=r": the file holds too many arrays: the limit is 20\."):
        symlo.load(write(**arrays, one_more=W))


def test_the_length_of_a_name_is_limited(write):
    assert_state(symlo.load(write(**{"jsa": JSA, "s" * (LONGEST_NAME - 4): W})), JSA, W)
    with pytest.raises(ValueError, match=f"is too long.*the limit is {LONGEST_NAME}$"):
        symlo.load(write(**{"jsa": JSA, "s" * (LONGEST_NAME + 1): W}))


def test_hdf5_attributes_count_but_the_cells_of_matlab_do_not(tmp_path, monkeypatch):
    monkeypatch.setattr("symlo._io.arrays.variables.MOST_ARRAYS", 20)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.update({"jsa": JSA, "w": W} | {f"#refs#/{k}": W for k in range(30)})
    assert_state(symlo.load(path), JSA, W)
    with h5py.File(path, "a") as file:
        file.attrs.update({f"v{k}": W for k in range(30)})
    with pytest.raises(ValueError, match="too many arrays"):
        symlo.load(path)


@pytest.mark.parametrize(("name", "ndim"), [("w", 1), ("im", 2)])
def test_as_many_arrays_as_are_allowed(npz, quickly, name, ndim):
    crowd = {f"{name}{k}": (W if ndim == 1 else JSA) + k for k in range(MOST_ARRAYS - 3)}
    path = npz(**crowd, re=JSA, im=JSA, omega=W)
    with pytest.raises(ValueError, match="several arrays"):
        symlo.load(path)
    with pytest.warns(symlo.SymloWarning, match="only one was named"):
        assert_state(symlo.load(path, variable="im", grid="omega"), JSA * (1 + 1j), W)


def test_json_with_many_labels_and_objects(tmp_path, quickly):
    crowd = {f"label{k}": "text" for k in range(60_000)} | {f"o{k}": {} for k in range(60_000)}
    content = crowd | {"title": "a." * 10**6, "jsa": JSA.tolist()}
    (tmp_path / "a.json").write_text(json.dumps(content))
    assert_state(symlo.load(tmp_path / "a.json"), JSA)


@pytest.mark.parametrize("title", ["a" + " " * 10**5 + "b", "abs2," * 30_000], ids=len)
def test_text_with_a_long_title(text, quickly, title):
    assert_state(
        symlo.load(text(table(W, W, JSA), f"x,y,value\n{title}"), columns="x,x,value"), JSA, W
    )


def test_the_columns_of_a_table_are_limited(text):
    with pytest.raises(ValueError, match="too many for a table: the limit is 1000"):
        symlo.load(text(np.ones((3, 1001))), layout="table")


def test_a_saved_mixture_may_have_any_number_of_members(tmp_path, monkeypatch):
    monkeypatch.setattr("symlo._io.arrays.variables.MOST_ARRAYS", 20)
    states = [symlo.SymmetricTensor.from_dense(JSA + k) for k in range(30)]
    symlo.save(tmp_path / "a.npz", symlo.Mixture(states, np.ones(30) / 30))
    for k, state in enumerate(symlo.load(tmp_path / "a.npz").states):
        assert_state(state, JSA + k)


def test_the_sections_of_an_archive_are_found_in_one_pass(quickly):
    archive = Archive({f"state{k}/kind": k for k in range(50_000)}, mmap=False)
    assert all(archive.section(f"state{k}/").members == {"kind": k} for k in range(50_000))
