"""Sweeps on threads, processes and a Dask cluster."""

import json
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import numpy as np
import pandas as pd
import pytest

import symlo
from symlo._cli import main

VALUES = [-0.3, 0.0, 0.2, 0.4, 0.6, 0.8]


def mortal(r, grave):
    """A source whose process is killed the first time it meets r = 0.4."""
    if r == 0.4 and not grave.exists():
        grave.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return symlo.gaussian(3, np.linspace(-4, 4, 16), r)


def where(jsa, best):
    return {"process": os.getpid()}


def assert_matches_serial(table):
    fixed = {"photons": 3, "grid": np.linspace(-4, 4, 16)}
    serial = symlo.sweep(symlo.gaussian, "correlation", VALUES, fixed)
    np.testing.assert_allclose(table["eta"], serial["eta"], rtol=0, atol=1e-12)


def test_a_process_pool_that_breaks_loses_no_finished_row(tmp_path):
    def run():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            fixed = {"grave": tmp_path / "grave"}
            return symlo.sweep(
                mortal,
                "r",
                VALUES,
                fixed,
                file=tmp_path / "s.csv",
                measure=where,
                executor=pool,
                key=1,
            )

    with pytest.raises(BrokenExecutor):
        run()
    table = run()
    assert_matches_serial(table)
    dead = int((tmp_path / "grave").read_text())
    assert list(table["process"] == dead) == [True] * 3 + [False] * 3
    assert os.getpid() not in table["process"]


def test_rows_are_written_as_they_finish_and_returned_in_order(tmp_path):
    path, second_is_written = tmp_path / "s.csv", threading.Event()
    fsync = os.fsync

    def source(a):
        assert a == 3 or second_is_written.wait(30)
        return np.diag([a, 4])

    with ThreadPoolExecutor(2) as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda file: (fsync(file), second_is_written.set()))
        table = symlo.sweep(source, "a", [0, 3], file=path, executor=pool)
        assert pool.submit(abs, -1).result() == 1
    assert list(pd.read_csv(path)["a"]) == [3, 0]
    np.testing.assert_allclose(table["eta"], [1, 0.8])


def test_a_failure_keeps_points_under_way_and_cancels_the_rest(tmp_path):
    under_way, queued = Future(), Future()

    class Scripted(ThreadPoolExecutor):
        def submit(self, job, value):
            if value == 0.2:
                under_way.set_running_or_notify_cancel()
                queued.add_done_callback(lambda _: under_way.set_result(job(value)))
            return {0.2: under_way, 0.3: queued}.get(value) or super().submit(job, value)

    fixed = {"photons": 2, "grid": np.linspace(-4, 4, 16)}
    with Scripted(1) as pool, pytest.raises(ValueError, match="stopped at correlation = 7"):
        symlo.sweep(
            symlo.gaussian, "correlation", [7, 0.2, 0.3], fixed, file=tmp_path / "s", executor=pool
        )
    assert queued.cancelled()
    assert list(pd.read_csv(tmp_path / "s")["correlation"]) == [0.2]


def test_the_futures_of_a_broken_pool_are_left_for_it_to_fail():
    first, second = Future(), Future()
    first.set_exception(BrokenExecutor())

    class Broken(Executor):
        def submit(self, job, value):
            return (first, second)[value]

    def fail():
        second.cancelled() or second.set_exception(BrokenExecutor())

    (timer := threading.Timer(0.05, fail)).start()
    with pytest.raises(BrokenExecutor):
        symlo.sweep(lambda a: np.eye(2), "a", [0, 1], executor=Broken())
    timer.join()
    assert not second.cancelled()


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_dask_cluster_that_loses_a_worker_finishes_the_sweep(client, tmp_path):
    workers = client.run(os.getpid).values()
    fixed = {"grave": tmp_path / "grave"}
    table = symlo.sweep(
        mortal, "r", VALUES, fixed, file=tmp_path / "s.csv", executor=client.get_executor()
    )
    assert int(fixed["grave"].read_text()) in workers
    assert_matches_serial(table)
    assert sorted(pd.read_csv(tmp_path / "s.csv")["r"]) == VALUES


def from_file(a, path):
    return np.diag([a, float(path.read_text())])


def test_dask_replays_no_old_error_or_value(client, tmp_path):
    path = tmp_path / "number"

    def run():
        return symlo.sweep(from_file, "a", [3], {"path": path}, executor=client.get_executor())

    # The traceback keeps the futures alive, as it does in a notebook.
    with pytest.raises(FileNotFoundError) as kept:
        run()
    for number, eta in [(4, 0.8), (0, 1)]:
        path.write_text(str(number))
        assert run()["eta"] == pytest.approx(eta)
    assert "stopped at a = 3" in kept.value.__notes__[0]


def fails_beside_another(a, folder):
    """The first point to start fails, once a second is under way."""
    (folder / f"started{a}").touch()
    try:
        (folder / "first").mkdir()
    except FileExistsError:
        time.sleep(0.5)
        return np.diag([a, 4])
    while len(list(folder.glob("started*"))) < 2:
        time.sleep(0.01)
    raise ArithmeticError(a)


def test_a_failure_on_dask_keeps_the_points_under_way_and_starts_few_more(client, tmp_path):
    client.wait_for_workers(2)
    fixed, keywords = {"folder": tmp_path}, {"executor": client.get_executor()}
    with pytest.raises(ArithmeticError) as failed:
        symlo.sweep(fails_beside_another, "a", range(12), fixed, file=tmp_path / "s", **keywords)
    started = {int(path.name[7:]) for path in tmp_path.glob("started*")}
    assert set(pd.read_csv(tmp_path / "s")["a"]) == started - {failed.value.args[0]}
    assert 2 <= len(started) < 12


def test_the_command_on_dask_keeps_rows_beside_a_failure(client, tmp_path, capsys):
    words = f"sweep gaussian --points 16 --dask {client.scheduler.address} --vary photons"
    words += f" --correlation 0.2 --output {tmp_path / 's'} --values 3 60"
    for _ in range(2):
        assert main(words.split()) != 0
        assert "stopped at photons = 60" in capsys.readouterr().err
        assert list(pd.read_csv(tmp_path / "s")["photons"]) == [3]


def test_errors_come_back_from_dask(client):
    fixed = {"photons": 2, "grid": np.linspace(-4, 4, 16)}
    with pytest.raises(ValueError, match=r"(?s)out of range.*stopped at correlation = 7"):
        symlo.sweep(symlo.gaussian, "correlation", [7, 0], fixed, executor=client.get_executor())
    with pytest.raises(TypeError, match=r"get_executor\(\)"):
        symlo.sweep(symlo.gaussian, "correlation", [0], fixed, executor=client)


@pytest.mark.parametrize("flag", ["--dask", pytest.param("--workers", marks=pytest.mark.slow)])
def test_the_command_line_runs_in_parallel(flag, request, capsys):
    value = "2" if flag == "--workers" else request.getfixturevalue("client").scheduler.address
    words = f"sweep gaussian --photons 3 --points 16 --json {flag} {value} --vary correlation"
    assert main([*words.split(), "--values", *map(str, VALUES)]) == 0
    assert_matches_serial(json.loads(capsys.readouterr().out))
