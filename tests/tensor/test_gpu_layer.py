"""Devices, streams, memory, traffic and errors, and how far the stand-in matches CuPy."""

import ast
import gc
import importlib
import inspect
import os
import re
import subprocess
import sys
import weakref
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from oracles import assert_close, random_array

import symlo
from symlo import SymmetricTensor
from symlo._cli import main
from symlo._infra.memory import packed_size
from symlo._tensor.abilities import apply_density
from symlo._tensor.packed import gpu
from symlo._tensor.packed.gpu.device import find_device

pytest_plugins = ["emulation"]

GRID, ROOT = np.linspace(-3, 3, 9), Path(__file__).parents[2]


def everything(jsa):
    """The results of each operation, on the host."""
    f, basis = np.exp(1j * GRID) / 3, np.eye(9, 3) + 0.1j
    return [
        jsa.norm(),
        jsa.contract(f),
        jsa.contract(f, 2),
        jsa.contract(f, 3).to_dense(),
        jsa.contract(f, 4).to_dense(),
        jsa.density_matrix(),
        apply_density(jsa, basis, 1.0),
        jsa.transform(basis).to_dense(),
        jsa[1, 2, 3, 4],
    ]


def assert_like_the_cpu(jsa):
    for result, expected in zip(everything(jsa), everything(jsa.to("cpu")), strict=True):
        assert_close(result, expected)


def test_a_cupy_array_is_wrapped_without_a_copy(cupy):
    amplitudes = cupy.asarray(np.array([3.0, 0, 0, 4]))
    jsa = SymmetricTensor(amplitudes, 3, 2)
    assert jsa.amplitudes is amplitudes
    assert jsa.to("cuda") is jsa
    amplitudes *= 2
    assert jsa.norm() == 10


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64, np.complex64])
def test_other_types_and_strides_are_converted_on_the_device(cupy, dtype):
    jsa = SymmetricTensor(cupy.asarray(np.arange(8).astype(dtype))[::2], 3, 2)
    assert jsa.device == "cuda"
    assert jsa.amplitudes.dtype == (complex if dtype is np.complex64 else float)
    assert_close(jsa.overlap([0, 1]), 6.0)


def test_bad_arrays_are_refused(cupy):
    for values, message in [
        ([1, np.nan, 0], "NaN or infinity"),
        ([1, np.inf, 0], "NaN or infinity"),
        ([0.0, 0, 0], "zero everywhere"),
        ([1.0, 2], "length 3"),
    ]:
        with pytest.raises(ValueError, match=message):
            SymmetricTensor(cupy.asarray(np.array(values)), 2, 2)
    with pytest.raises(ValueError, match="multiple of 16 bytes"):
        SymmetricTensor(cupy.asarray(np.ones(7))[1:].view(complex), 2, 2)


def test_work_goes_to_the_current_stream(cupy):
    jsa = symlo.gaussian(4, GRID, 0.5, device="cuda")
    assert_like_the_cpu(jsa)
    with cupy.cuda.Stream(non_blocking=True):
        assert_like_the_cpu(jsa)


@pytest.mark.parametrize("workspace", [400, 2**22])
def test_a_tensor_works_on_its_own_device_whichever_is_current(cupy, workspace):
    if find_device().cuda.device_count() < 2:
        pytest.skip("needs two GPUs")
    with cupy.cuda.Device(1):
        amplitudes = symlo.gaussian(4, GRID, 0.5, device="cuda").amplitudes
    jsa = SymmetricTensor(amplitudes, 4, 9)
    jsa._piece.kernels.workspace = workspace
    assert jsa.amplitudes is amplitudes
    assert jsa.transform(np.eye(9, 2)).amplitudes.device.id == 1
    assert_like_the_cpu(jsa)
    assert cupy.cuda.Device().id == 0


@pytest.mark.gpu
def test_a_tensor_of_more_than_2_to_the_31_entries(real_gpu):
    if find_device().available_bytes() < 20e9:
        pytest.skip("needs 20 GB of device memory")
    grid = np.linspace(-4, 4, 106)
    jsa = symlo.gaussian(6, grid, 0.0, device="cuda")
    assert jsa.amplitudes.size > 2**31
    mode = np.exp(-(grid**2) / 2) / np.linalg.norm(np.exp(-(grid**2) / 2))
    assert_close(jsa.contract(mode), mode, 1e-12)
    assert_close(jsa.density_matrix(), np.outer(mode, mode), 1e-11)


def test_the_tensor_crosses_the_bus_once_each_way(machine):
    on_host = symlo.gaussian(4, GRID, 0.5)
    jsa = on_host.to("cuda")
    assert np.array_equal(jsa.to("cpu").amplitudes, on_host.amplitudes)
    assert machine.uploads == machine.downloads == [on_host.amplitudes.nbytes]


def test_a_contraction_is_one_coalesced_pass(machine, rng):
    order, dim = 6, 26
    size, f = packed_size(order, dim), random_array(rng, dim, False)
    jsa = SymmetricTensor(random_array(rng, size, False), order, dim).to("cuda")
    jsa.contract(f)
    gpu = machine.gpu
    machine.uploads, machine.downloads = [], []
    gpu.launches = gpu.loads = gpu.sectors = gpu.atomics = 0
    jsa.contract(f)
    assert machine.uploads == machine.downloads == [f.nbytes]
    assert (gpu.launches, gpu.loads) == (4, size)
    assert 32 * gpu.sectors < 1.05 * 8 * size
    assert 0 < gpu.atomics < size / 30


def test_device_memory_is_given_back(machine):
    assert_like_the_cpu(symlo.gaussian(4, GRID, 0.5, device="cuda"))
    gc.collect()
    tables = machine.used[0]
    assert_like_the_cpu(symlo.gaussian(4, GRID, 0.6, device="cuda"))
    gc.collect()
    assert machine.used[0] == tables


@pytest.mark.parametrize("limit", ["memory", "pool_limit"])
def test_too_little_device_memory_is_refused_beforehand(machine, limit):
    setattr(machine, limit, 2_000_000)
    grid = np.linspace(-4, 4, 30)
    small = SymmetricTensor([1, 0, 0, 0, 0, 1], 5, 2).to("cuda")
    for call in [
        lambda: symlo.gaussian(5, grid, 0.5, device="cuda"),
        lambda: symlo.gaussian(5, grid, 0.5).to("cuda"),
        lambda: small.transform(np.ones((2, 30))),
    ]:
        with pytest.raises(MemoryError, match=r"2\.23 MB of device memory, but GPU 0 has 2 MB"):
            call()
    with pytest.raises(MemoryError, match="too large for any memory"):
        symlo.gaussian(100, np.arange(100.0), 0.5, device="cuda")


@pytest.mark.parametrize("pooled", [True, False])
def test_another_allocator_may_have_more_than_the_driver_shows(machine, pooled):
    machine.allocator = sys.modules["cupy"].cuda.MemoryPool().malloc if pooled else lambda size: 0
    machine.memory, machine.reserve = 10**6, 2 * 10**6
    on_host = symlo.gaussian(5, np.linspace(-4, 4, 30), 0.5)
    assert on_host.to("cuda").amplitudes.nbytes > 2 * machine.memory
    machine.pool_limit = 2 * 10**6
    with pytest.raises(MemoryError, match="GPU 0 has 2 MB" if pooled else "out of memory"):
        on_host.to("cuda")


@pytest.mark.parametrize(
    ("operation", "fault"),
    [("__add__", RuntimeError("no libnvrtc.so")), ("__matmul__", ImportError("no libcublas.so"))],
)
def test_cupy_without_its_libraries_is_no_gpu(machine, monkeypatch, operation, fault):
    monkeypatch.setattr(sys.modules["cupy"].ndarray, operation, Mock(side_effect=fault))
    with pytest.raises(ImportError, match=rf"CuPy cannot compute \({fault}\).*\[ctk\]") as caught:
        symlo.gaussian(2, GRID, 0.5, device="cuda")
    assert gpu.status() == {"available": False, "message": str(caught.value)}


def test_the_self_check_passes_on_the_gpu_and_finds_a_planted_fault(cupy, monkeypatch, capsys):
    assert main(["info", "--check"]) == 0
    assert re.search("check gpu +passed", capsys.readouterr().out)
    monkeypatch.setattr(find_device().cuda, "contract", lambda *arguments: None)
    assert main(["info", "--check"]) == 1
    assert re.search("check gpu +failed", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("absent", "state", "error", "words"),
    [
        (["symlo._cuda"], {}, ImportError, "CUDA module was not built.*SYMLO_CUDA=ON"),
        (["cupy"], {}, ImportError, "CuPy is not installed.*pip install .cupy-cuda13x.ctk"),
        (["cupy", "symlo._cuda"], {}, ImportError, "module was not built.*CuPy is not"),
        ([], {"driver_version": 0}, RuntimeError, "no NVIDIA driver. Install"),
        (["cupy"], {"driver_version": 0}, RuntimeError, "no NVIDIA driver.*CuPy is not"),
        ([], {"driver_version": 12040}, RuntimeError, "supports CUDA 12.4.*Update the driver"),
        ([], {"devices": 0}, RuntimeError, "no device.*CUDA_VISIBLE_DEVICES"),
        ([], {"failure": 209}, RuntimeError, "NoKernelImage.*CUDAARCHS=native"),
    ],
)
def test_errors_say_what_is_missing(machine, monkeypatch, absent, state, error, words):
    for name in absent:
        monkeypatch.setitem(sys.modules, name, None)
    for name, value in state.items():
        setattr(machine.gpu, name, value)
    with pytest.raises(error, match=words):
        symlo.gaussian(2, GRID, 0.5, device="cuda")
    with pytest.raises(error, match=words) as caught:
        symlo.gaussian(2, GRID, 0.5).to("cuda")
    assert gpu.status() == {"available": False, "message": str(caught.value)}


def test_a_broken_cupy_is_not_called_missing(machine, monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('libcublas.so is\\n lost')")
    monkeypatch.delitem(sys.modules, "cupy")
    monkeypatch.syspath_prepend(tmp_path)
    assert "CuPy fails to load (libcublas.so is lost)" in gpu.status()["message"]


def test_a_failed_launch_raises(machine):
    jsa = symlo.gaussian(3, GRID, 0.5, device="cuda")
    machine.gpu.failure = 719
    for call in (jsa.norm, jsa.density_matrix, lambda: jsa.contract(GRID)):
        with pytest.raises(RuntimeError, match="cudaErrorLaunchFailure"):
            call()


def test_the_bindings_refuse_arrays_that_do_not_match(cupy):
    gpu = find_device()
    cuda, queue, upload, zeros = gpu.cuda, gpu.queue(), gpu.upload_bytes, cupy.zeros
    space, plan = cuda.Space(3, 4, upload), cuda.Plan(3, 4, (0, 20), upload)
    scratch = zeros(plan.scratch_size())
    cuda.contract(queue, plan, zeros(20), zeros(4), scratch, zeros(4))
    allocate, two = gpu.allocate_bytes, cuda.Space(3, 2, upload)
    heads = cuda.Heads(queue, space, two, zeros(8), 1, 3, 0, 0, allocate)
    heads.substitute(3, zeros(20), zeros(20))
    runs = cuda.Runs(queue, space, 3, 1, (0, 20), None, allocate)
    runs.multiply(zeros(20), zeros(10), zeros(4), zeros(10), zeros(20))
    placed = cuda.Runs(queue, space, 3, 1, (0, 20), zeros(12), allocate)
    shape = cuda.Shape(0, None, False, False)
    for call in [
        lambda: cuda.contract(queue, plan, np.zeros(20), zeros(4), scratch, zeros(4)),
        lambda: cuda.contract(queue, plan, zeros(19), zeros(4), scratch, zeros(4)),
        lambda: cuda.contract(queue, plan, zeros(40)[::2], zeros(4), scratch, zeros(4)),
        lambda: cuda.contract(queue, plan, zeros(20, "f4"), zeros(4), scratch, zeros(4)),
        lambda: cuda.contract(queue, plan, zeros(20, complex), zeros(4), scratch, zeros(4)),
        lambda: cuda.contract(queue, plan, zeros(20), zeros(8), scratch, zeros(8)),
        lambda: cuda.contract(queue, plan, zeros(20), zeros(4), scratch, zeros(3)),
        lambda: cuda.Plan(257, 2, (0, 258), upload),
        lambda: cuda.Plan(3, 4, (5, 21), upload),
        lambda: cuda.Space(3, 0, upload),
        lambda: cuda.gather(queue, space, 2, (0, 11), zeros(20), (0, 20), 1, 1.0, zeros(44)),
        lambda: cuda.gather(queue, space, 2, (0, 10), zeros(20), (0, 20), 2, 1.0, zeros(80)),
        lambda: cuda.gather(queue, space, 3, (0, 20), zeros(35), (0, 35), 1, 1.0, zeros(80)),
        lambda: cuda.merge(queue, space, 0, zeros(4), 1.0, zeros(1), 0),
        lambda: cuda.merge(queue, space, 2, zeros(16), 1.0, zeros(9), 0),
        lambda: cuda.merge(queue, space, 2, zeros(16), 1.0, zeros(10), 1),
        lambda: cuda.annihilate(queue, space, 2, zeros(20), zeros(3), zeros(10)),
        lambda: cuda.monomials(queue, space, 2, (0, 10), zeros(4), True, zeros(10, complex)),
        lambda: cuda.segment_squares(queue, zeros(4), 3, 1.0, zeros(1)),
        lambda: cuda.dense_ranks(queue, space, 4, 0, zeros(4, np.int64)),
        lambda: cuda.add_at(queue, zeros(4), zeros(3, np.int64), zeros(20)),
        lambda: cuda.Heads(queue, space, two, zeros(7), 1, 3, 0, 0, allocate),
        lambda: cuda.Heads(queue, space, two, zeros(8), 3, 3, 0, 0, allocate),
        lambda: cuda.Heads(queue, space, two, zeros(8), 1, 3, 0, 1, allocate),
        lambda: heads.substitute(3, zeros(20), zeros(19)),
        lambda: heads.substitute(3, zeros(20, complex), zeros(20)),
        lambda: cuda.Runs(queue, space, 3, 1, (0, 21), None, allocate),
        lambda: cuda.Runs(queue, space, 3, 0, (0, 20), None, allocate),
        lambda: runs.multiply(zeros(20), zeros(10), zeros(4), zeros(9), zeros(20)),
        lambda: runs.multiply(zeros(20), zeros(9), zeros(4), zeros(10), zeros(20)),
        lambda: runs.add_by_sum(zeros(20), zeros(10), zeros(4), zeros(15)),
        lambda: placed.multiply(zeros(20), zeros(10), zeros(4), zeros(10), zeros(20)),
        lambda: placed.weigh_formula(shape, zeros(1)),
        lambda: placed.fill_formula(shape, 0.0, 1.0, zeros(19)),
        lambda: placed.fill_convolution(zeros(10), zeros(4), zeros(2), zeros(1), zeros(20)),
    ]:
        with pytest.raises((ValueError, TypeError)) as caught:
            call()
        assert "incompatible" not in str(caught.value)  # That would be a call of the wrong form.


def test_the_stub_lists_what_the_module_has(cupy):
    stub = ast.parse(Path(symlo.__file__).with_name("_cuda.pyi").read_text())
    listed = {node.name for node in stub.body if hasattr(node, "name")}
    listed |= {node.target.id for node in stub.body if isinstance(node, ast.AnnAssign)}
    assert set(public(find_device().cuda)) == {name for name in listed if name[0] != "_"}


def test_work_on_the_cpu_imports_nothing_of_the_gpu():
    code = (
        "import sys, symlo; symlo.gaussian(3, [0, 1, 2], 0.5).density_matrix();"
        "sys.exit(bool({'cupy', 'symlo._cuda', 'symlo._tensor.packed.gpu'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.coarse_grid
def test_the_benchmark_holds_one_tensor_and_labels_its_rows(machine, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    bench = importlib.import_module("bench.gpu")
    monkeypatch.setattr(bench, "best_times", partial(bench.best_times, turn=0))
    monkeypatch.setattr(bench, "find_spec", lambda name: None)
    build, alive = symlo.gaussian, weakref.WeakSet()

    def only_one(*arguments, **options):
        assert not alive
        jsa = build(*arguments, **options)
        if isinstance(jsa, SymmetricTensor):
            assert jsa.device == "cuda"
            alive.add(jsa)
        return jsa

    monkeypatch.setattr(symlo, "gaussian", only_one)
    rows = [*bench.against_reads(3, 16), *bench.against_peers(3, 16, np)]
    assert all(0 < row.seconds < np.inf for _, row in rows)
    places = {row.work: where for where, row in rows}
    assert (places["`gaussian`"], places["dense NumPy, a contraction"]) == ("GPU", "CPU")
    assert list(bench.measure([(7, 84)], (6, 60))) == []


def test_a_run_of_only_the_gpu_tests_fails_without_a_gpu():
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-xm", "gpu", __file__]
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=ROOT)
    assert done.returncode == 1
    assert "the GPU cannot be used" in done.stdout


def test_the_stand_in_refuses_what_cupy_refuses(machine):
    cupy = sys.modules["cupy"]
    array, on_host = cupy.zeros(3), np.zeros(3)
    for call in [
        lambda: np.asarray(array),
        lambda: np.sqrt(array),
        lambda: array + on_host,
        lambda: on_host @ array,
        lambda: array.set(on_host.astype(complex)),
    ]:
        with pytest.raises(TypeError):
            call()
    with cupy.cuda.Device(1), pytest.raises(ValueError, match="device 0"):
        array * 2


def public(namespace):
    return {name: member for name, member in vars(namespace).items() if not name.startswith("_")}


def parameters(function):
    """The names, from the signature or from the one that Cython puts in the docstring."""
    try:
        names = list(inspect.signature(function).parameters)
    except ValueError:
        listed = re.match(r"[\w.]+\((.*?)\)", function.__doc__)[1]
        names = [
            part.partition("=")[0].split()[-1].lstrip("*") for part in listed.split(",") if part
        ]
    return [name for name in names if name != "self"]


def test_the_stand_in_has_only_what_cupy_has():
    real = pytest.importorskip("cupy")
    stand_in = importlib.import_module("emulation.stand_in")
    checked = []

    def compare(ours, theirs, members):
        for name in members:
            mine, original = getattr(ours, name), getattr(theirs, name)
            if inspect.isfunction(mine) and not name.startswith("_"):
                assert parameters(mine) == parameters(original)[: len(parameters(mine))], name
                checked.append(name)
            elif isinstance(mine, SimpleNamespace):
                compare(mine, original, vars(mine))
            elif inspect.isclass(mine) and not name.startswith("_"):
                if "__init__" in vars(mine):
                    assert parameters(mine) == parameters(original)[: len(parameters(mine))], name
                compare(mine, original, set(vars(mine)) - NOT_INTERFACE)

    compare(stand_in, real, stand_in.__all__)
    assert {"memGetInfo", "set", "get_current_stream", "empty"} <= set(checked)


NOT_INTERFACE = {
    *vars(type("Plain", (), {})),
    *("__firstlineno__", "__static_attributes__", "__slotnames__", "_around", "_pointers"),
}
