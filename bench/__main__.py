"""Measures symlo against the memory bandwidth and against its peers."""

import argparse
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

# These pin OpenBLAS to an older kernel, which would flatter every ratio. It reads them on import.
for _name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_name, None)

from threadpoolctl import threadpool_limits  # noqa: E402

import symlo  # noqa: E402
from bench import (  # noqa: E402
    emitters,
    everyday,
    gain,
    growth,
    kernels,
    loops,
    parties,
    proofs,
    report,
    solves,
    sources,
)
from bench.timing import Row  # noqa: E402
from symlo import _core  # noqa: E402

PARTS = "kernels", "peers", "solves", "everyday", "hard", "proofs", "sources", "parties"
PARTS += "gain", "emitters", "loops", "largest", "growth"
_MOST_DENSE_ENTRIES = 10**8


def measure(
    parts: list[str], size: tuple[int, int] | None, rounds: int, older: Path | None
) -> Iterator[Row]:
    fits_densely = size is None or size[1] ** size[0] <= _MOST_DENSE_ENTRIES
    if "kernels" in parts:
        for case in [size] if size else kernels.SIZES:
            yield from kernels.against_reads(*case, rounds, everything=case in (size, (6, 60)))
        for case in ([size] if size else kernels.DENSE_SIZES) if fits_densely else []:
            yield from kernels.against_dense(*case, rounds)
    if "peers" in parts and fits_densely:
        yield from solves.against_peers(*size or (4, 60), (rounds + 1) // 2)
    if "solves" in parts:
        yield from solves.against_reads(*size or (6, 60), (rounds + 2) // 3)
    if "solves" in parts and not size:
        yield from solves.other_objectives((rounds + 2) // 3)
    if "everyday" in parts and not size:
        yield from everyday.pairs((rounds + 2) // 3)
        yield from everyday.against_reads((rounds + 3) // 4)
    if "hard" in parts and not size:
        yield from solves.hard_cases(older, (rounds + 3) // 4)
    if "proofs" in parts and not size:
        yield from proofs.gaps()
    if "sources" in parts and not size:
        yield from sources.rows((rounds + 3) // 4)
    if "parties" in parts and not size:
        yield from parties.rows((rounds + 2) // 3)
    if "gain" in parts and not size:
        yield from gain.rows((rounds + 2) // 3)
    if "emitters" in parts and not size:
        yield from emitters.rows((rounds + 2) // 3)
    if "loops" in parts and not size:
        yield from loops.rows((rounds + 2) // 3)
    if "largest" in parts and not size:
        yield from growth.largest()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--photons", type=int, help="measure this N alone, with --points")
    parser.add_argument("--points", type=int)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--rounds", type=int, default=9, help="turns for each contraction")
    parser.add_argument(
        "--instruction-set",
        choices=_core.instruction_sets(),
        default=_core.instruction_set(),
        help="for symlo's kernels. BLAS keeps its best",
    )
    parser.add_argument(
        "--against",
        type=Path,
        metavar="FOLDER",
        help="time the hard cases on an older symlo too: `pip install --no-deps --target FOLDER`",
    )
    parser.add_argument("--output", type=Path, default=Path("bench/results"))
    args = parser.parse_args()
    if (args.photons is None) != (args.points is None):
        parser.error("--photons and --points go together")
    if args.against and not (args.against / "symlo").is_dir():
        parser.error(f"--against: {args.against} holds no package symlo")
    _core.use_instruction_set(args.instruction_set)
    size = None if args.photons is None else (args.photons, args.points)

    warnings.simplefilter("ignore", symlo.GridWarning)
    args.output.mkdir(parents=True, exist_ok=True)
    threadpool_limits(symlo.get_threads())
    print(report.machine(), "", report.HEADER, sep="\n")
    rows, sizes, forms = [], [], []
    for row in measure(args.only, size, args.rounds, args.against):
        print(report.line(row), flush=True)
        rows.append(row)
    if "growth" in args.only and not size:
        sizes = growth.by_size([32, 40, 50, 62, 76])
        orders = {"dense": range(3, 7), "packed": range(3, 12), "products": [3, 10, 30, 100, 1000]}
        forms = growth.by_form({form: list(values) for form, values in orders.items()})
    (args.output / "results.md").write_text(report.table(rows, sizes), encoding="utf-8")
    report.plot(rows, sizes, forms, args.output / "results.png")
    print(f"\nWrote results.md and results.png in {args.output}")


if __name__ == "__main__":
    main()
