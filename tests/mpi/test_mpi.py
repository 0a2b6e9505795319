"""Real ranks under mpiexec. MPI is never started in the test process itself."""

import ast
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import symlo

SCRIPTS = Path(__file__).with_name("ranks")
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
CHECKS = [
    node.name
    for node in ast.parse((SCRIPTS / "checks.py").read_text()).body
    if isinstance(node, ast.FunctionDef) and [a.arg for a in node.args.args] == ["rng", "folder"]
]
GAUSSIAN = ["gaussian", "--photons", "3", "--points", "60", "--half-width", "4", "--correlation"]

needs_mpi = pytest.mark.skipif(
    not (importlib.util.find_spec("mpi4py") and MPIEXEC),
    reason="needs mpi4py and mpiexec: pip install mpi4py mpich",
)


def launch(ranks, *args):
    path = os.pathsep.join([str(SCRIPTS.parent), *sys.path])
    # These let Open MPI 5 and 4 start more ranks than cores, and run as root in a container.
    settings = {"PYTHONPATH": path, "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    settings |= {"OMPI_MCA_rmaps_base_oversubscribe": "1"}
    settings |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, args)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | settings, text=True, **pipes) as job:
        try:
            out, err = job.communicate(timeout=300)
        except subprocess.TimeoutExpired:
            job.terminate()  # Unlike a kill, this lets mpiexec end its ranks.
            pytest.fail(f"the job hung:\n{job.communicate()[1]}")
    return subprocess.CompletedProcess(command, job.returncode, out, err)


@pytest.fixture(scope="module", params=[1, 2, 3, pytest.param(6, marks=pytest.mark.slow)])
def outcomes(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    job = launch(request.param, SCRIPTS / "checks.py", folder, *CHECKS)
    assert job.returncode == 0, job.stderr
    return [json.loads((folder / f"rank{k}.json").read_text()) for k in range(request.param)]


@needs_mpi
@pytest.mark.parametrize("check", CHECKS)
def test_on_every_rank(outcomes, check):
    for outcome in outcomes:
        assert outcome[check] == "passed", outcome[check]


@pytest.mark.coarse_grid
@needs_mpi
def test_more_ranks_than_rows_or_entries():
    program = """if True:
        import symlo
        etas = [symlo.optimize(symlo.mpi.gaussian(n, [-1, 0.5], 0.4)).eta for n in (1, 2, 3)]
        if len(set(symlo.mpi.world().allgather(str(etas)))) == 1 and symlo.mpi.world().rank == 4:
            print(etas)
    """
    job = launch(5, "-c", program)
    assert job.returncode == 0, job.stderr
    serial = [symlo.optimize(symlo.gaussian(n, [-1, 0.5], 0.4)).eta for n in (1, 2, 3)]
    assert np.abs(np.subtract(json.loads(job.stdout), serial)).max() <= 1e-10


@needs_mpi
def test_the_command_prints_one_result():
    job = launch(4, "-m", "symlo", *GAUSSIAN, "-0.46", "--mpi", "--json")
    assert job.returncode == 0, job.stderr
    result = json.loads(job.stdout)
    assert abs(result["eta"] - 0.729867263) <= 1e-9
    assert result["proven"]


@needs_mpi
def test_the_command_reports_an_error_once():
    job = launch(2, "-m", "symlo", *GAUSSIAN, "7", "--mpi")
    assert job.returncode != 0
    assert job.stderr.count("correlation 7 is out of range") == 1
    assert "Traceback" not in job.stderr
    assert not job.stdout


@needs_mpi
@pytest.mark.parametrize(
    "program",
    [
        """
        with symlo.mpi.abort_on_error():
            if rank == 1:
                raise OSError("the lamp is " + "out")
            symlo.optimize(jsa)
        """,
        # A failure in the midst of the exchange itself, with no help from the caller.
        """
        def fail(*args):
            raise MemoryError("the lamp is " + "out")
        if rank == 1:
            jsa._shard.team.add_up = fail
        symlo.optimize(jsa)
        """,
    ],
    ids=["in the caller's code", "between two steps"],
)
def test_an_error_on_one_rank_ends_the_job_with_its_message(program):
    start = "import symlo; rank = symlo.mpi.world().rank; jsa = symlo.mpi.gaussian(3, [0, 1], 0.5)"
    job = launch(2, "-c", f"{start}\nif True:{program}")
    assert job.returncode != 0
    assert "Error on rank 1" in job.stderr
    assert job.stderr.count("the lamp is out") == 1


@needs_mpi
def test_memory_and_traffic_stay_far_below_the_whole_tensor():
    job = launch(3, SCRIPTS / "costs.py", 7, 34, "contract", "density")
    assert job.returncode == 0, job.stderr
    figures = json.loads(job.stdout)
    size = figures["tensor"]
    assert size == 8 * 18_643_560
    assert figures["density"]["peak"] - figures["start"]["peak"] < size / 3 + 60e6 < size
    assert figures["contract"]["sent"] < 4000
    assert figures["density"]["sent by all"] < size


@pytest.mark.parametrize(
    ("failure", "advice"),
    [(ImportError, "pip install mpi4py"), (RuntimeError, "pip install mpich")],
)
def test_a_missing_package_is_named(monkeypatch, failure, advice):
    world = symlo.mpi.world

    def refuse(name):
        raise failure(name)

    monkeypatch.setattr(importlib, "import_module", refuse)
    with pytest.raises(ImportError, match=advice):
        world()
