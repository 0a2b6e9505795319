"""The whole solve on a mapped tensor that is several times larger than the process may allocate."""

import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symlo

CAPPED_SOLVE = """
import json, resource, sys, warnings
path, photons, points, correlation, cap = json.loads(sys.argv[1])
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
import numpy as np, symlo
warnings.simplefilter("ignore", symlo.GridWarning)
symlo.set_threads(1)
symlo.gaussian(photons, np.linspace(-5, 5, points), correlation, file=path)
try:
    symlo.load(path)
    refusal = ""
except MemoryError as error:
    refusal = str(error)
best = symlo.optimize(symlo.load(path, mmap=True))
print(json.dumps([refusal, best.eta, best.upper_bound, best.proven]))
"""


def continuous_overlap(photons, r):
    a, b = 1 / (1 + (photons - 1) * r), 1 / (1 - r)
    s = max(np.roots([photons, (photons - 2) * (a - b), -photons * a * b]))
    along, across = (math.sqrt(2 * math.sqrt(c * s) / (c + s)) for c in (a, b))
    return along * across ** (photons - 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to RLIMIT_DATA")
@pytest.mark.parametrize(
    ("photons", "points", "correlation", "cap"),
    [
        (5, 100, 0.2, 240_000_000),
        pytest.param(6, 73, 0.6, 500_000_000, marks=pytest.mark.slow),
    ],
)
def test_build_and_solve_under_a_memory_cap(tmp_path, photons, points, correlation, cap):
    path = tmp_path / "large.npz"
    arguments = json.dumps([str(path), photons, points, correlation, cap])
    # Every BLAS thread reserves buffers that count against the cap, used or not.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    try:
        done = subprocess.run(
            [sys.executable, "-c", CAPPED_SOLVE, arguments],
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert path.stat().st_size > 3 * cap
    finally:
        path.unlink(missing_ok=True)
    refusal, eta, upper_bound, proven = json.loads(done.stdout)
    assert "mmap=True" in refusal
    assert eta == pytest.approx(continuous_overlap(photons, correlation), abs=1e-6)
    assert proven
    assert eta <= upper_bound <= eta + 1e-8


def test_a_source_in_a_file_is_the_source_in_memory(tmp_path):
    arguments = {"photons": 4, "grid": np.linspace(-3, 3, 90), "dispersion": 0.5}
    arguments |= {"pump_bandwidth": 1, "chirp": 2}
    mapped = symlo.hopdc(**arguments, file=tmp_path / "jsa.npz")
    assert_allclose(mapped.amplitudes, symlo.hopdc(**arguments).amplitudes, rtol=0, atol=1e-15)
    with np.load(tmp_path / "jsa.npz") as file:
        assert np.linalg.norm(file["amplitudes"]) == pytest.approx(1, abs=1e-13)
