"""The kernels as guests in a process: threads, fork, Ctrl-C and memory."""

import importlib
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import assert_close
from threadpoolctl import threadpool_info, threadpool_limits

import symlo

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's process status")


def run_python(code, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    command = [sys.executable, "-c", "import os, numpy as np, symlo\n" + code]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=240, env=inherited | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def everything(seed=0):
    jsa = symlo.hopdc(5, np.linspace(-3, 3, 28), 0.3, pump_bandwidth=2, chirp=1)
    batch = np.random.default_rng(seed).standard_normal((11, 28))
    return [
        jsa.amplitudes,
        jsa.norm(),
        jsa.contract(batch),
        jsa.contract(batch[0], 2),
        jsa.density_matrix(),
        jsa.transform(batch.T).amplitudes,
        symlo.optimize(jsa, starts=2, bound=None).mode,
    ]


@pytest.mark.coarse_grid
@pytest.mark.parametrize("count", [2, 5])
def test_results_repeat_bit_for_bit_from_any_python_thread(threads, count):
    threads(1)
    serial = everything()
    threads(count)
    expected = everything()
    for one, many in zip(serial, expected, strict=True):
        assert_close(many, one, 1e-11)
    with ThreadPoolExecutor(3) as pool:
        for results in pool.map(everything, [0] * 3):
            assert all(map(np.array_equal, results, expected))


def test_blas_is_serial_during_a_search_and_restored_after():
    seen = []

    class Watched(symlo.SymmetricTensor):
        def _density(self, scale):
            seen.append(blas_threads())
            return super()._density(scale)

    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    importlib.import_module("scipy.optimize")
    with threadpool_limits(2, "blas"):
        symlo.optimize(Watched([4, 1, 0, 0], 3, 2))
        assert seen == [{1}]
        assert blas_threads() == {2}


def test_solves_in_two_threads_form_their_density_matrices_at_once():
    both_inside = threading.Barrier(2, timeout=60)

    class Meeting(symlo.SymmetricTensor):
        def _density(self, scale):
            both_inside.wait()
            return super()._density(scale)

    with ThreadPoolExecutor(2) as pool:
        results = pool.map(symlo.optimize, [Meeting([4, 0, 0, 3], 3, 2)] * 2)
        assert [best.eta for best in results] == pytest.approx([0.8, 0.8])


def test_the_gil_is_released():
    """With forced switches off, the other thread can run only while a kernel has let go."""
    jsa = symlo.gaussian(5, np.linspace(-3, 3, 50), 0.5)
    go, ran = threading.Event(), []
    other = threading.Thread(target=lambda: go.wait() and ran.append(True))
    other.start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        go.set()
        assert any(jsa.norm() and ran for _ in range(2000))
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_subnormal_numbers_still_work_in_the_caller():
    symlo.gaussian(3, np.linspace(-3, 3, 10), 0.5).overlap(np.ones(10))
    assert (np.array([1e-310]) * 2).view(np.int64)[0] > 0


@linux
def test_a_forked_child_starts_its_own_threads():
    code = """
import threading
symlo.set_threads(3)
jsa, f = symlo.gaussian(5, np.linspace(-3, 3, 30), 0.5), np.ones(30)
expected, stop = jsa.contract(f), threading.Event()
def work():
    while not stop.is_set():
        jsa.contract(f)
busy = threading.Thread(target=work)
busy.start()
for _ in range(5):
    if (child := os.fork()) == 0:
        same = np.array_equal(jsa.contract(f), expected)
        os._exit(len(os.listdir("/proc/self/task")) if same else 0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
stop.set()
"""
    assert run_python(code, OPENBLAS_NUM_THREADS="1") == ["3"] * 5


@linux
def test_the_default_count_follows_affinity_and_environment():
    code = """
print(symlo.get_threads())
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
print(symlo.get_threads())
"""
    assert run_python(code)[1] == "1"
    assert run_python(code, OMP_NUM_THREADS="1")[0] == "1"
    assert run_python(code, SYMLO_NUM_THREADS="1", OMP_NUM_THREADS="8")[0] == "1"


def test_the_interpreter_exits_cleanly_beside_a_busy_daemon_thread():
    code = """
import threading, time
jsa = symlo.gaussian(5, np.linspace(-3, 3, 20), 0.5)
def work():
    while True:
        jsa.norm()
threading.Thread(target=work, daemon=True).start()
time.sleep(0.05)
print("done")
"""
    assert run_python(code) == ["done"]


def test_ctrl_c_stops_a_kernel():
    """The contraction is a single call that would outlast the timeout many times over."""
    code = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
jsa = symlo.gaussian(16, np.linspace(-3, 3, 12), 0.2)
batch = np.full((400_000, 12), 0.2j)
threading.Timer(1.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    jsa.contract(batch)
except KeyboardInterrupt:
    print("stopped", abs(jsa.norm() - 1) < 1e-12)
"""
    assert run_python(code) == ["stopped", "True"]


@linux
def test_six_photons_on_sixty_points_fit_beside_their_packed_array():
    code = """
jsa = symlo.gaussian(6, np.linspace(-4, 4, 60), 0.8)
best = symlo.optimize(jsa)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(best.proven, jsa.amplitudes.nbytes, 1024 * int(peak.split()[1]))
"""
    proven, packed, peak = run_python(code)
    assert proven == "True"
    assert int(peak) <= 1.5 * int(packed) + 300e6
