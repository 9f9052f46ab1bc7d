"""What one solve can hand to the next: the cliques with their elimination tree, and the path."""

import os
from dataclasses import dataclass
from typing import Any

from distopf.disk.archive import read_archive, write_archive


@dataclass(frozen=True, repr=False, eq=False)
class State:
    """Take it from `result.state` and pass it as `warm_start`. Its contents are not part of the interface."""

    _header: dict[str, Any]
    _arrays: dict[str, Any]

    def __repr__(self) -> str:
        return f"<State of {self._header.get('case')}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it whole or not at all, for `warm_start` or `--warm-start`."""
        write_archive(path, "state", self._header, self._arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "State":
        """Read a state of any release. A damaged one is an InputError."""
        return cls(*read_archive(path, "state"))
