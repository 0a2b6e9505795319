"""The `symlo` command: one line for each warning or error, and never a traceback."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack

from symlo._cli.errors import DEBUG, as_flags, error_line, one_line
from symlo._sources.flags import UsageError

_USAGE, _FAILURE, _INTERRUPTED, _PIPE_CLOSED = 2, 1, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # The process was started with it closed.
            setattr(sys, name, io.StringIO())
    if isinstance(sys.stdout, io.TextIOWrapper):  # A pipe on Windows cannot encode η.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Warnings wait for the end, so that they tear no progress bar and an error stands alone.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", UserWarning)
        try:
            speaks = _run(argv)
            sys.stdout.flush()
        except KeyboardInterrupt:
            return _fail(one_line("error: interrupted"), _INTERRUPTED)
        except BrokenPipeError:
            _discard_output()
            return _fail(one_line("error: standard output was closed"), _PIPE_CLOSED)
        except Exception as error:
            if os.environ.get(DEBUG):
                raise
            _discard_output()
            status = _USAGE if isinstance(error, UsageError) else _FAILURE
            return _fail(error_line(error, argv), status)
    if speaks:
        for message in dict.fromkeys(as_flags(str(warning.message), argv) for warning in caught):
            _say(one_line(f"warning: {message}"))
    return 0


def _run(argv: Sequence[str] | None) -> bool:
    """Run the command, and return whether this process is the one that reports."""
    # Imported here, where `main` catches a Ctrl-C that lands while NumPy loads.
    from symlo._cli import commands, parser

    try:
        args = parser.parse(argv)
    except SystemExit:  # It follows --help and --version.
        return False
    with ExitStack() as stack:
        speaks = commands.enter_job(args, stack)
        commands.COMMANDS[args.command](args, speaks)
    return speaks


def _fail(line: str, status: int) -> int:
    _say(line)
    return status


def _say(line: str) -> None:
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def _discard_output() -> None:
    """Drop output that cannot be written, or Python would complain of it again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
