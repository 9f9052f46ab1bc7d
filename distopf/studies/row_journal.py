"""The finished rows of a study, one line of JSON each, so that a killed run goes on where it was."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from distopf.disk.files import locked, write_text
from distopf.errors import InputError

FORMAT_VERSION = 2


class RowJournal:
    def __init__(self, path: Path, identity: dict[str, Any]) -> None:
        self.path = path
        header = {"kind": "rows", "format_version": FORMAT_VERSION, "identity": identity}
        self.rows: list[dict[str, Any]] = []
        if path.exists():
            stored, *self.rows = self._read()
            if stored != header:
                raise InputError(
                    f"{path}: holds the rows of another case or other options; remove it, or choose another --out"
                )
        write_text(path, "".join(json.dumps(line) + "\n" for line in (header, *self.rows)))

    def add(self, row: dict[str, Any]) -> None:
        try:
            with open(self.path, "a", encoding="utf-8") as file:
                file.write(json.dumps(row) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None

    def remove(self) -> None:
        self.path.unlink()

    def _read(self) -> list[dict[str, Any]]:
        try:
            whole_lines = self.path.read_text("utf-8").split("\n")[:-1]  # a kill can leave half of the last
            return [dict(json.loads(line)) for line in whole_lines or [""]]
        except (OSError, TypeError, ValueError):
            raise InputError(f"{self.path}: is damaged; remove it to start again") from None


@contextmanager
def row_journal(table: str | os.PathLike[str], identity: dict[str, Any]) -> Iterator[RowJournal]:
    lock = Path(f"{table}.lock")
    with locked(lock, f"{table}: another run is writing this table"):
        try:
            yield RowJournal(Path(f"{table}.rows"), identity)
        finally:
            with suppress(OSError):
                lock.unlink()
