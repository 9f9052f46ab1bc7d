"""The finished rows of a study, one line of JSON each, so that a killed run goes on where it was.

Anyone can edit the file, so a row counts only with a result that verifies, which its line or a folder holds.
"""

import base64
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from distopf.disk.files import locked, write_text
from distopf.errors import InputError
from distopf.output.result import Result
from distopf.records.record import record_from
from distopf.records.strict import parse

FORMAT_VERSION = 2

_MOST_BYTES = 2**30  # of one result, unpacked
_TABLES = ("bus", "gen", "branch", "dcline")


class RowJournal:
    """Its first line says which case and options the rows are for."""

    def __init__(self, path: Path, identity: dict[str, Any]) -> None:
        self.path = path
        header = {"kind": "rows", "format_version": FORMAT_VERSION, "identity": identity}
        if not path.exists():
            write_text(path, json.dumps(header) + "\n")
            return
        stored: dict[str, Any] = next(self._lines(), {})
        if not isinstance(stored.get("identity"), dict):
            raise self._damaged()
        known = identity | stored["identity"]  # an earlier release had fewer options
        if stored | {"identity": known} != header:
            raise InputError(
                f"{path}: holds the rows of another case or other options; remove it, or choose another --out"
            )

    def rows(self) -> Iterator[dict[str, Any]]:
        """One at a time, since their results are large. Read them all before adding any."""
        return islice(self._lines(), 1, None)

    def add(self, row: dict[str, Any], result: Result | None) -> None:
        """`result` is None if a folder holds it."""
        line = row | {"result": _packed(result)} if result else row
        try:
            with open(self.path, "a", encoding="utf-8") as file:
                file.write(json.dumps(line) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None

    def remove(self) -> None:
        self.path.unlink()

    def _lines(self) -> Iterator[dict[str, Any]]:
        try:
            with open(self.path, "r+b") as file:
                for number, line in enumerate(file):
                    if number and not line.endswith(b"\n"):  # a kill can leave half of the last
                        file.truncate(file.tell() - len(line))
                        return
                    yield {**json.loads(line)}
        except (OSError, RecursionError, TypeError, ValueError):
            raise self._damaged() from None

    def _damaged(self) -> InputError:
        return InputError(f"{self.path}: is damaged; remove it to start again")


def unpacked(text: Any) -> Result:
    """The result that a line holds. Raises InputError if it is none."""
    try:
        written = zlib.decompressobj().decompress(base64.b64decode(text), _MOST_BYTES).decode()
    except (TypeError, ValueError, zlib.error):
        raise InputError("its result is damaged") from None
    return record_from(Result, parse(written, "its result"), "its result")


def _packed(result: Result) -> str:
    """Without the prices and the history, which no row shows and no check needs."""
    stored: dict[str, Any] = result.to_dict() | {"history": [], "round_history": []}
    for table in _TABLES:
        stored[table] = [
            {name: None if name.startswith(("lam_", "mu_")) else value for name, value in row.items()}
            for row in stored[table]
        ]
    return base64.b64encode(zlib.compress(json.dumps(stored, allow_nan=False).encode(), 1)).decode()


@contextmanager
def row_journal(table: str | os.PathLike[str], identity: dict[str, Any]) -> Iterator[RowJournal]:
    lock = Path(f"{table}.lock")
    with locked(lock, f"{table}: another run is writing this table"):
        try:
            yield RowJournal(Path(f"{table}.rows"), identity)
        finally:
            with suppress(OSError):
                lock.unlink()
