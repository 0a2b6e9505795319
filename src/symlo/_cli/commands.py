"""What each command does."""

import itertools
import sys
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import symlo
from symlo._cli import detector, info, reading, report, sources
from symlo._cli.detector import Measurement
from symlo._cli.errors import error_line
from symlo._cli.executors import open_executor
from symlo._cli.outputs import Outputs
from symlo._cli.shaping import Shaping
from symlo._infra import checks
from symlo._infra.memory import require_memory
from symlo._solve.convergence import GridConvergence
from symlo._sources import MODELS
from symlo._sources.flags import Flag, UsageError
from symlo._sources.joint import JointSource
from symlo._sources.model import settled
from symlo._storage.atomic import as_path
from symlo._tensor.protocol import Composite, Tensor, axes_of


def enter_job(args: Namespace, stack: ExitStack) -> bool:
    """Set up threads and ranks, and return whether this process is the one that reports."""
    if args.threads is not None:
        symlo.set_threads(checks.integer(args.threads, "--threads"))
    if not args.mpi:
        return True
    for name, plain in {"form": "packed", "device": "cpu", "file": None, "mmap": False}.items():
        if getattr(args, name, plain) not in (plain, "auto"):
            raise UsageError(f"--mpi keeps a packed tensor in the ranks' memory: drop --{name}")
    rank = symlo.mpi.world().rank
    stack.enter_context(symlo.mpi.abort_on_error(describe=error_line))
    return bool(rank == 0)


def _source(args: Namespace, speaks: bool) -> None:
    given = sources.given_parameters(args, args.command)
    arguments = sources.COMMANDS[args.command].keywords(**given)
    options, measurement = _search_options(args), Measurement.of(args)
    shaping = Shaping(args, writes=bool(args.output))
    inputs = sources.input_files(args, args.command)
    outputs = Outputs.of_solve(args, speaks, others={"--file": [args.file], **inputs})
    grid = arguments.pop("grid")
    herald = detector.herald(args)
    detector.check_parties(args, sources.parties(args) - (herald is not None))

    def build(grid: Any, file: str | None = None) -> Tensor | Composite:
        if args.mpi:
            return getattr(symlo.mpi, args.command)(grid=grid, **arguments)
        storage = {"form": args.form, "device": args.device, "file": file}
        return getattr(symlo, args.command)(grid=grid, **arguments, **storage)

    # First, because its tensors are the largest: if they cannot fit, no time is lost.
    check = None
    if args.check_grid:
        source = settled(MODELS[args.command].__wrapped__(grid=grid, **arguments))
        points = tuple(source.grids) if isinstance(source, JointSource) else source.grid
        # A herald's grid matters too, so the whole source is checked, for its overlap.
        search = {name: value for name, value in options.items() if name != "bound" and not herald}
        with _scratch_files(args.file) as files:
            check = symlo.grid_convergence(lambda on: build(on, next(files)), points, **search)
    jsa = detector.heralded(build(grid, args.file), herald)
    _solve(jsa, options, shaping, measurement, outputs, speaks, check)


@contextmanager
def _scratch_files(beside: str | None) -> Iterator[Iterator[str | None]]:
    """Names on the same disk as a file, if there is one. Taking a name deletes the one before."""
    if beside is None:
        yield itertools.repeat(None)
        return

    def names(folder: str) -> Iterator[str]:
        for k in itertools.count():
            yield str(path := Path(folder, f"{k}.npz"))
            path.unlink()

    with TemporaryDirectory(".partial", "symlo-", as_path(beside).parent, True) as folder:
        yield names(folder)


def _file(args: Namespace, speaks: bool) -> None:
    options, measurement = _search_options(args), Measurement.of(args)
    shaping = Shaping(args, writes=bool(args.output))
    outputs = Outputs.of_solve(args, speaks, others={"the input": [args.path]})
    if args.mpi:
        jsa = symlo.mpi.load(args.path, **reading.keywords(args))
    else:
        jsa = symlo.load(args.path, **reading.keywords(args), mmap=args.mmap)
    if not isinstance(jsa, Tensor | Composite):
        raise ValueError(f"{args.path} holds a saved result, not a JSA to solve")
    if args.device != "cpu":
        if not isinstance(jsa, symlo.SymmetricTensor):
            raise ValueError(
                f"--device {args.device} needs a packed tensor: {args.path} is not one"
            )
        jsa = jsa.to(args.device)
    jsa = detector.heralded(jsa, detector.herald(args))
    _solve(jsa, options, shaping, measurement, outputs, speaks)


def _solve(
    jsa: Tensor | Composite,
    options: dict[str, Any],
    shaping: Shaping,
    measurement: Measurement | None,
    outputs: Outputs,
    speaks: bool,
    check: GridConvergence | None = None,
) -> None:
    outputs.check_parties(len(axes_of(jsa)))
    detector.check_parties(shaping.args, len(axes_of(jsa)))
    options = options | shaping.within(jsa)
    best, masks = symlo.optimize(jsa, **options, progress=speaks and sys.stderr.isatty()), []
    measured = measurement(jsa, best) if measurement else {}
    if speaks:
        try:
            masks = outputs.write_result(best, jsa, shaping)
        finally:  # A full disk must not cost the answer.
            args = shaping.args
            text = report.solution(
                best,
                check,
                masks,
                measured,
                detector.efficiencies(args),
                detector.flat_transmissions(args),
                in_json=args.json,
                is_heralded=args.herald is not None,
            )
            report.show(text)
    # Every rank draws, because the panels contract the tensor.
    outputs.draw(lambda figure: symlo.plot.summary(jsa, best, figure.subplots(2, 3)), (13, 7.5))


def _search_options(args: Namespace) -> dict[str, Any]:
    """The keywords of `optimize`, checked now because the tensor may take long to build."""
    options = detector.options(args)
    if args.method is not None:
        options["method"] = args.method
    if args.bound is not None:
        options["bound"] = None if args.bound == "none" else args.bound
    if args.starts is not None:
        options["starts"] = checks.integer(args.starts, "--starts")
    if args.seed is not None:
        options["seed"] = checks.integer(args.seed, "--seed", minimum=0)
    if args.budget is not None:
        options["budget"] = checks.real(args.budget, "--budget", positive=True)
    return options


def _sweep(args: Namespace, speaks: bool) -> None:
    parameter = next(p for p in sources.COMMANDS[args.source].flags if p.flag == args.vary)
    _check_party(args, parameter)
    name, count = sources.of_party(parameter.name, args.party), sources.parties(args)
    fixed = sources.given_parameters(args, args.source, name)
    values = _sweep_values(args, sources.with_photons(parameter, args))
    for value in values:
        sources.check(args.source, fixed | {name: value})
    options, measurement = _search_options(args), Measurement.of(args)
    if herald := detector.herald(args):
        fixed, count = fixed | {"herald": herald}, max(count - 1, 1)
    options |= Shaping(args, writes=False).within_any([None] * count)
    detector.check_parties(args, count)
    outputs = Outputs(picture=None if args.plot is None else Path(args.plot))
    outputs.check({"--output": [args.output]})
    with open_executor(args.workers, args.dask) as executor:
        table = symlo.sweep(
            sources.build,
            name,
            values,
            {"family": args.source, **fixed, "form": args.form, "device": args.device},
            file=args.output,
            measure=measurement,
            executor=executor,
            progress=sys.stderr.isatty(),
            **options,
        )
    report.show(report.as_json(table) if args.json else report.as_csv(table))
    if (
        not args.objective
        and not (herald and measurement)
        and sources.is_conditional(fixed | {name: values[0]})
    ):
        print(f"symlo: note: {report.CONDITIONAL_SWEEP}", file=sys.stderr)
    shown = report.in_laboratory_units(table, parameter.unit)
    outputs.draw(lambda figure: symlo.plot.overlap(shown, figure.subplots()), (6, 4))


def _check_party(args: Namespace, parameter: Flag) -> None:
    if args.party is None:
        return
    if not parameter.per_party:
        raise UsageError(f"--{parameter.flag} is the same for all parties: drop --party")
    if not 0 <= args.party < (count := sources.parties(args)) or count == 1:
        raise UsageError(f"--party counts from 0 among the items of --photons, so not {args.party}")


def _sweep_values(args: Namespace, parameter: Flag) -> list[float]:
    def number(text: str, unit: str | None = parameter.unit) -> float:
        try:
            return sources.value_of(Flag("", "", unit=None if unit == "count" else unit), text)
        except ArgumentTypeError as error:
            raise UsageError(
                f"argument {'--range' if args.range else '--values'}: {error}"
            ) from None

    if args.range is None:
        values = list(map(number, args.values))
    else:
        given = number(args.range[0]), number(args.range[1]), number(args.range[2], None)
        first, last, count = (checks.real(value, "--range") for value in given)
        if count < 1 or not count.is_integer():
            raise UsageError(f"--range takes FIRST LAST COUNT, and {count:g} is not a count")
        require_memory(2000 * int(count), f"a table of {count:g} points")
        # Rounded, so that a range through zero holds 0, and a finer range repeats the old values.
        digits = 14 - int(np.log10(max(abs(first), abs(last)) or 1))
        values = [round(x, digits) + 0.0 for x in np.linspace(first, last, int(count)).tolist()]
    if parameter.unit == "count" and (broken := [x for x in values if not x.is_integer()]):
        raise UsageError(f"--{parameter.flag} takes whole numbers, not {broken[0]:g}")
    return [int(value) for value in values] if parameter.unit == "count" else values


COMMANDS = dict.fromkeys(sources.COMMANDS, _source)
COMMANDS.update(solve=_file, sweep=_sweep, info=info.show)
