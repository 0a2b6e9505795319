"""The commands and their flags."""

import argparse
import inspect
import re
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

import symlo
from symlo._bounds import prover
from symlo._cli import detector, info, lists, reading, shaping, tables
from symlo._cli.sources import COMMANDS, value_of
from symlo._search import methods
from symlo._sources import MODELS
from symlo._sources.build import FORMS
from symlo._sources.flags import UsageError
from symlo._tensor.packed.tensor import DEVICES

_PURPOSE = "Optimal local oscillators for the homodyne detection of multiphoton states."


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)
        # argparse's own pattern takes -1e-3 and -inf for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="symlo", description=_PURPOSE)
    parser.add_argument("--version", action="version", version=f"symlo {symlo.__version__}")
    parser.set_defaults(mpi=False, threads=None)
    commands = parser.add_subparsers(dest="command", required=True)

    for source, model in COMMANDS.items():
        command = _add_command(commands, source, f"find the best LO of {model.summary}")
        storage = _add_source(command, source, varied=False)
        storage.add_argument("--file", help="build the tensor into this .npz, not into memory")
        _add_single_solve(command, storage).add_argument(
            "--check-grid", action="store_true", help="solve on a wider and on a finer grid too"
        )

    command = _add_command(commands, "solve", "find the best LO of a JSA in a file")
    _add_single_solve(command, _add_input(command))

    sweep = _add_command(commands, "sweep", "vary one parameter of a source")
    sources = sweep.add_subparsers(dest="source", required=True)
    for source, model in COMMANDS.items():
        _add_sweep(_add_command(sources, source, f"vary one parameter of {model.summary}"), source)

    info.add_flags(_add_command(commands, "info", "show the versions and hardware in use"))
    return parser.parse_args(argv)


def _add_command(commands: Any, name: str, summary: str) -> argparse.ArgumentParser:
    return commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
    )


def _add_source(command: argparse.ArgumentParser, source: str, *, varied: bool) -> Any:
    has_parties = any(flag.per_party for flag in COMMANDS[source].flags)
    group = command.add_argument_group("source", lists.HELP if has_parties else None)
    for flag in COMMANDS[source].flags:
        default = f"{flag.default:g}" if isinstance(flag.default, float) else flag.default
        group.add_argument(
            f"--{flag.flag}",
            type=str if flag.unit == "word" else partial(value_of, flag),
            choices=flag.words if flag.unit == "word" else None,
            required=flag.required and not (varied and flag.is_number),
            metavar={"count": "N", "index": "FILE", "spectrum": "FILE", "word": None}.get(
                flag.unit or "", "X"
            ),
            help=flag.help.replace("%", "%%")
            + ", for each party" * flag.per_party
            + ("" if default is None else f" (default: {default})"),
        )
        if flag.unit in tables.KINDS:
            tables.add_flags(group, flag.flag, flag.unit)
    tables.add_decimal(group)
    storage = command.add_argument_group("storage")
    form = inspect.signature(MODELS[source]).parameters["form"].default
    storage.add_argument(
        "--form",
        choices=FORMS,
        default=form,
        help=f"'products' stores no tensor and reaches hundreds of photons (default: {form})",
    )
    _add_device(storage)
    return storage


def _add_input(command: argparse.ArgumentParser) -> Any:
    reading.add_flags(command)
    storage = command.add_argument_group("storage")
    storage.add_argument(
        "--mmap", action="store_true", help="stream a saved tensor from the disk, not from memory"
    )
    _add_device(storage)
    return storage


def _add_device(group: Any) -> None:
    group.add_argument(
        "--device", choices=DEVICES, default="cpu", help="where to contract (default: cpu)"
    )


def _add_single_solve(command: argparse.ArgumentParser, storage: Any) -> Any:
    storage.add_argument(
        "--mpi", action="store_true", help="spread the tensor over the ranks that mpiexec started"
    )
    search = _add_search(command)
    shaping.add_flags(command)
    detector.add_flags(command)
    _add_output(
        command,
        output="save the result as FILE.npz, and the LO or its mask as FILE.csv or FILE.wsp",
        plot="draw a one-page summary",
    )
    return search


def _add_sweep(command: argparse.ArgumentParser, source: str) -> None:
    group = command.add_argument_group("sweep")
    flags = [parameter.flag for parameter in COMMANDS[source].flags if parameter.is_number]
    group.add_argument(
        "--vary",
        required=True,
        type=lambda name: name.replace("_", "-"),
        choices=flags,
        metavar="NAME",
        help=f"the parameter to vary: {', '.join(flags)}",
    )
    command.set_defaults(party=None)
    if any(flag.per_party for flag in COMMANDS[source].flags):
        group.add_argument("--party", type=int, metavar="K", help="vary it for this party alone")
    points = group.add_mutually_exclusive_group(required=True)
    points.add_argument(
        "--range",
        nargs=3,
        metavar=("FIRST", "LAST", "COUNT"),
        help="evenly spaced values, both ends included",
    )
    points.add_argument("--values", nargs="+", metavar="X", help="a list of values")
    parallel = group.add_mutually_exclusive_group()
    parallel.add_argument("--workers", type=int, metavar="N", help="solve N points at a time")
    parallel.add_argument("--dask", metavar="ADDRESS", help="solve on this Dask scheduler")
    _add_source(command, source, varied=True)
    _add_search(command)
    shaping.add_flags(command, writes=False)
    detector.add_flags(command)
    _add_output(
        command,
        output="write each point to this CSV file as it finishes, and resume from it",
        plot="draw the overlap and its bound",
    )


def _add_search(command: argparse.ArgumentParser) -> Any:
    group = command.add_argument_group("search")
    group.add_argument("--method", choices=list(methods.METHODS), help="(default: auto)")
    group.add_argument("--starts", type=int, metavar="N", help="how many starts to try")
    group.add_argument(
        "--bound",
        choices=[*prover.METHODS, "none"],
        help="the upper bound on the overlap (default: best)",
    )
    group.add_argument(
        "--budget", type=float, metavar="X", help="let the bounds work X times as hard (default: 1)"
    )
    group.add_argument("--seed", type=int, metavar="N", help="of the random starts (default: 0)")
    group.add_argument("--threads", type=int, metavar="N", help="(default: every allowed core)")
    return group


def _add_output(command: argparse.ArgumentParser, *, output: str, plot: str) -> None:
    group = command.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    group.add_argument("--output", metavar="FILE", help=output)
    group.add_argument("--plot", metavar="FILE", help=f"{plot} (.png, .pdf or .svg)")
