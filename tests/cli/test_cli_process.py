"""The command line as a process: signals, pipes and terminals."""

import os
import select
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")

SYMLO = [sys.executable, "-m", "symlo"]
BUFFERED = os.environ | {"PYTHONUNBUFFERED": ""}
LONG_SWEEP = "sweep gaussian --photons 3 --points 30 --vary correlation --range 0 0.5 5000"


@pytest.mark.parametrize("word", ["info", "--help"])
def test_a_closed_pipe_is_one_line(word):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*SYMLO, word], stdout=writer, stderr=subprocess.PIPE, env=BUFFERED)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"symlo: error: standard output was closed\n")


@pytest.mark.parametrize(
    ("flags", "ending"),
    [
        ("--workers 2", signal.SIGINT),
        pytest.param("", signal.SIGINT, marks=pytest.mark.slow),
        pytest.param("--workers 2", signal.SIGKILL, marks=pytest.mark.slow),
    ],
)
def test_a_stopped_sweep_keeps_its_rows_and_leaves_no_worker(tmp_path, flags, ending):
    path = tmp_path / "s.csv"
    with subprocess.Popen(
        [*SYMLO, *LONG_SWEEP.split(), *flags.split(), "--output", path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (path.exists() and path.stat().st_size):
            time.sleep(0.01)
        # A terminal's Ctrl-C reaches the workers too. The kernel's out-of-memory kill does not.
        (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
        # The workers share these pipes, so they close only when the last one has gone.
        out, err = process.communicate(timeout=60)
    if ending == signal.SIGINT:
        assert (process.returncode, out, err) == (130, b"", b"symlo: error: interrupted\n")
    assert pd.read_csv(path)["eta"][0] == pytest.approx(1, abs=1e-3)


def test_a_terminal_gets_a_progress_bar():
    import pty
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    shown = b""
    with subprocess.Popen([*SYMLO, *LONG_SWEEP.split()], stderr=terminal) as process:
        while b"/5000" not in shown and select.select([screen], [], [], 60)[0]:
            shown += os.read(screen, 1000)
        process.kill()
    os.close(screen)
    os.close(terminal)
    assert b"correlation" in shown
    assert b"/5000" in shown
