"""The files that a command writes, checked before the work starts."""

import os
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeAlias

from symlo._cli import lists
from symlo._cli.detector import transmission_files
from symlo._cli.shaping import Shaping
from symlo._export.devices import MASK_HEADER
from symlo._export.masks import Mask
from symlo._infra import checks
from symlo._io.mode_csv import MODE_HEADER
from symlo._solve.optimum import Optimum
from symlo._sources.flags import UsageError
from symlo._storage import atomic_write
from symlo._storage.archive import open_archive
from symlo._storage.npy import open_npz

Files: TypeAlias = dict[str, list[str | None]]
"""The files that each flag names."""
_PICTURES = (".png", ".pdf", ".svg", ".eps", ".ps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


@dataclass(frozen=True)
class Outputs:
    """`named` is the file that the user named for `--output`, which alone may be any file."""

    archive: Path | None = None
    table: Path | None = None
    picture: Path | None = None
    writes: bool = True
    others: Files = field(default_factory=dict)
    named: Path | None = None

    @classmethod
    def of_solve(cls, args: Namespace, writes: bool, others: Files) -> Self:
        archive = table = None
        if args.output is not None:
            stem, suffix = os.path.splitext(args.output)
            if not os.path.basename(args.output) or os.path.isdir(args.output):
                raise UsageError(f"--output needs the name of a file, not {args.output!r}")
            stem = stem if suffix.lower() in (".npz", ".csv", ".wsp") else args.output
            ends = ".npz", ".wsp" if suffix.lower() == ".wsp" else ".csv"
            archive, table = (
                Path(stem + (suffix if suffix.lower() == end else end)) for end in ends
            )
        others = others | {
            "--laser-spectrum": lists.items(args.laser_spectrum),
            "--transmission": transmission_files(args),
        }
        picture, named = (None if x is None else Path(x) for x in (args.plot, args.output))
        outputs = cls(archive, table, picture, writes, others, named)
        outputs.check(others)
        return outputs

    def check(self, others: Files) -> None:
        """Raise now what writing would raise later, and protect the files in `others`."""
        if self.picture is not None:
            if self.picture.suffix.lower() not in _PICTURES:
                raise UsageError(f"--plot needs a name that ends in one of {', '.join(_PICTURES)}")
            checks.optional("matplotlib", "plot", "--plot")
        planned = [("--output", self.archive), ("--output", self.table), ("--plot", self.picture)]
        for flag, path in planned:
            if path is None or not self.writes:
                continue
            for role, other in ((role, name) for role, names in others.items() for name in names):
                if other is not None and _same_file(path, other):
                    raise UsageError(f"{flag} would overwrite {role}, {other}: choose another name")
            if path not in (self.named, self.picture) and path.exists() and not self._wrote(path):
                raise UsageError(
                    f"--output would also replace {path}, which is not a result of symlo: move it, "
                    "or choose another name"
                )
            with suppress(_Rehearsal), atomic_write(path):
                raise _Rehearsal

    def _wrote(self, path: Path) -> bool:
        """Whether an earlier run wrote this file. A WaveShaper's has no header to show that."""
        with suppress(OSError, ValueError, KeyError), open(path, "rb") as file:
            if path.suffix.lower() == ".csv":
                return file.readline(200).decode().strip() in (MODE_HEADER, MASK_HEADER)
            if path.suffix.lower() == ".wsp":
                return self.archive is not None and self._wrote(self.archive)
            return open_archive(open_npz(file), mmap=False).scalar("kind", "U") == "Optimum"
        return False

    def tables(self, parties: int) -> list[Path]:
        """The file for each party's LO."""
        if self.table is None or parties == 1:
            return [self.table] if self.table else []
        return [self.table.with_suffix(f".party{k}{self.table.suffix}") for k in range(parties)]

    def check_parties(self, parties: int) -> None:
        for table in self.tables(parties)[: parties * (parties > 1)]:
            replace(self, table=table).check(self.others)

    def write_result(self, best: Optimum, jsa: Any, shaping: Shaping) -> list[Mask | None]:
        """The archive first: it is the one file that holds everything."""
        from symlo._io import save, write_mode_csv

        if self.archive is not None:
            save(self.archive, best)
        masks = []
        for party, table in enumerate(self.tables(len(best.modes))):
            masks.append(shaping.export(table, best, jsa, party))
            if masks[-1] is None:
                write_mode_csv(table, best, party)
        return masks

    def draw(self, fill: Callable[[Any], object], inches: tuple[float, float]) -> None:
        if self.picture is None:
            return
        from matplotlib.figure import Figure  # Not pyplot, which would look for a display.

        figure = Figure(figsize=inches)
        figure.set_layout_engine("constrained", wspace=0.06, hspace=0.06)
        fill(figure)
        if self.writes:
            with atomic_write(self.picture) as file:
                figure.savefig(file, format=self.picture.suffix[1:].lower(), dpi=120)


class _Rehearsal(Exception):
    """Abandons a write once it is known to be possible."""


def _same_file(first: Path, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)
