"""The CSV file of a sweep: appended to row by row, and read back to resume."""

import csv
import io
import json
import os
from collections.abc import Callable, Collection, Iterable
from contextlib import ExitStack
from typing import Any, TypeAlias

from symlo._storage.atomic import FilePath, as_path
from symlo._sweep.lock import locked

Row: TypeAlias = dict[str, Any]

# With this limit in bytes, a huge file of something else is not read whole.
_LONGEST_HEADER = 2**16


def _boolean(text: str) -> bool:
    return bool(("false", "true").index(text.lower()))


def _number(text: str) -> float:
    return int(text) if text.lstrip("-").isdigit() else float(text)


def _name(text: str) -> str | float:
    """A user's `measure` may have a number under the name of this column."""
    return text if text[:1].isalpha() and text not in ("nan", "inf") else float(text)


RESULT_COLUMNS: dict[str, Callable[[str], Any]] = {
    "eta": float,
    "upper_bound": float,
    "proven": _boolean,
    "bound_method": str,
    "eigenvalue": float,
    "fidelity": float,
    "residual": float,
    "converged": _boolean,
}
"""The fields of an `Optimum` that a row holds, each with its reader."""


def csv_line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


class Journal(ExitStack):
    """Every row ends with the settings as JSON, which also shows whether it was written whole."""

    def __init__(self, path: FilePath, parameter: str, settings: Row) -> None:
        super().__init__()
        self._path, self._parameter, self._settings = as_path(path), parameter, settings
        if self._path.exists() and not self._path.is_file():
            raise ValueError(f"{self._path} is not a regular file, so it cannot hold a sweep")
        self._file = self.enter_context(open(self._path, "a+b"))  # noqa: SIM115
        self.changed: set[str] = set()  # The settings that some row records otherwise.
        self._readers = {parameter: _number, **RESULT_COLUMNS, "warnings": str, "objective": _name}

    def recover(self, plain: Collection[str]) -> list[Row]:
        """The finished rows. They must have the same settings, and the same values of `plain`."""
        self.enter_context(locked(self._file))
        self._file.seek(0)
        header = self._file.readline(_LONGEST_HEADER)
        names = self._column_names(header)
        rows, end, line = [], self._file.tell(), header
        for number, line in enumerate(self._file, start=2):
            try:
                if line.strip():
                    rows.append(self._parse(names, line))
            except (ValueError, csv.Error):
                if line.endswith(b"\n"):
                    raise ValueError(
                        f"line {number} of {self._path} is damaged: delete that line to resume"
                    ) from None
                line = b"\n"  # A kill tore the last row, which is now dropped.
            else:
                end += len(line)
        for row in rows:
            self._check_settings(row.pop("settings"), plain)
        self._file.truncate(end if rows else 0)
        if rows and not line.endswith(b"\n"):
            self._write("\n")
        return rows

    def append(self, row: Row) -> None:
        header = "" if self._file.seek(0, os.SEEK_END) else csv_line([*row, "settings"])
        self._write(header + csv_line([*row.values(), json.dumps(self._settings)]))

    def _write(self, text: str) -> None:
        self._file.write(text.encode())
        self._file.flush()
        os.fsync(self._file.fileno())

    def _column_names(self, header: bytes) -> list[str]:
        text = header.decode("utf-8-sig", "replace")
        names = text.rstrip("\r\n").split(",")
        expected = ",".join([self._parameter, *RESULT_COLUMNS, ""])
        if text.startswith(expected) or expected.startswith(text):
            if names[-1] == "settings" or not text.endswith("\n"):
                return names
        elif names[1 : len(RESULT_COLUMNS) + 1] == list(RESULT_COLUMNS):
            raise ValueError(
                f"{self._path} holds a sweep of {names[0]!r}, not of {self._parameter!r}: "
                "choose another file"
            )
        raise ValueError(f"{self._path} exists and is not the file of a sweep: choose another")

    def _parse(self, names: list[str], line: bytes) -> Row:
        *cells, settings = next(csv.reader([line.decode()], strict=True))
        row = {
            name: self._readers.get(name, float)(cell)
            for name, cell in zip(names[:-1], cells, strict=True)
        }
        row["settings"] = json.loads(settings)
        if not isinstance(row["settings"], dict):
            raise ValueError("the settings are not a JSON object")
        return row

    def _check_settings(self, theirs: Row, plain: Collection[str]) -> None:
        ours = self._settings
        differing = [name for name in ours | theirs if theirs.get(name, ...) != ours.get(name, ...)]
        self.changed.update(differing)
        changes = [
            f"{name.rpartition('.')[2]} was {theirs.get(name, 'the default')} "
            f"and is now {ours.get(name, 'the default')}"
            for name in differing
            if name in plain or name not in theirs or name not in ours
            if name != "release" and (name != "key" or name in theirs)
        ]
        if changes:
            raise ValueError(
                f"{self._path} holds rows from other settings ({'; '.join(changes)}): "
                "choose another file, or delete this one"
            )
