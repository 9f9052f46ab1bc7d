"""A journal of every refresh. A run is a function of its iterates, so replaying them resumes it exactly."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from distopf.disk.archive import FIRST_OF_CHECKPOINT, read_archive, write_archive
from distopf.disk.files import locked
from distopf.errors import InputError
from distopf.options import Options
from distopf.solvers.backend import Backend
from distopf.solvers.cliques.tree import CliqueTree, is_clique_tree
from distopf.solvers.errors import SolverFailed
from distopf.solvers.problem import Iterate, Point, Problem

_KIND = "checkpoint"
_POINT_ARRAYS = ("x", "y", "T", "V")
_FIGURES = ("objective", "gap", "excess", "iterations")
_NEW_IN_FORMAT_2 = {"effort": 0.0, "max_clique": None, "flow_limit": "power"}  # options, as format 1 had them in effect


@contextmanager
def open_journal(options: Options, identity: dict[str, Any]) -> Iterator["Journal | None"]:
    """Check the whole folder before anything in it is changed, and keep other runs out of it.

    `identity` has the case's fingerprint, and whatever else besides the options decides the answer.
    """
    folder = options.checkpoint
    if folder is None:
        yield None
        return
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a checkpoint folder: {error.strerror}") from None
    with locked(Path(folder, ".lock"), f"{folder}: another run is using this checkpoint"):
        yield Journal(Path(folder), identity | options.decisive())


class Journal:
    def __init__(self, folder: Path, identity: dict[str, Any]) -> None:
        self.folder = folder
        self.identity = identity
        self.tree: CliqueTree | None = None
        self.solves = 0
        self.problems: dict[int, str | None] = {}  # the digest of each stored solve's; format 1 has none
        entries = sorted(folder.glob("solve*-refresh*.npz"))
        if (folder / FIRST_OF_CHECKPOINT).exists():
            self._read_first()
        elif entries:
            raise InputError(f"{folder}: the checkpoint is damaged: {FIRST_OF_CHECKPOINT} is missing")
        for path in entries:
            self._check_entry(path)
        for path in folder.glob("jobs-*.npz"):
            read_archive(path, _KIND)
        self.recalled()
        for leftover in folder.glob(".distopf-*.tmp"):
            leftover.unlink()

    def begin(self, tree: CliqueTree, backend: Backend) -> Backend:
        """`backend`, with its iterates written here, and replayed from here where they exist."""
        if self.tree is None:
            write_archive(self.folder / FIRST_OF_CHECKPOINT, _KIND, {"identity": self.identity}, asdict(tree))
        self.backend = backend
        return self

    def follow(self, problem: Problem, starts: Sequence[Point]) -> Iterator[Iterate]:
        solve = self.solves
        digest = _digest(problem, np.float32)  # another machine's last digits do not make it another problem
        refresh = 0
        while self._is_stored(solve, digest) and (iterate := _read_iterate(self._path(solve, refresh), problem)):
            self.solves = solve + 1
            starts = [iterate.point]
            refresh += 1
            yield iterate
        if refresh and self._is_stored(solve + 1, digest):
            return  # the stored run gave up on this path too, and set out again
        self._forget_from(solve + bool(refresh))
        for number, iterate in enumerate(self.backend.follow(problem, starts), refresh):
            point = iterate.point
            header = {name: getattr(iterate, name) for name in _FIGURES} | {"mu": point.mu, "careful": point.careful}
            header |= {"trial": point.trial, "solve": solve, "refresh": number, "problem": digest}
            arrays = {name: getattr(point, name) for name in _POINT_ARRAYS} | {"duals": iterate.duals}
            self._write(self._path(solve, number), header, arrays)
            self.solves = solve + 1
            yield iterate

    def remembered(self, problem: Problem, jobs: Sequence[Any], work: Callable[[], list[Any]]) -> list[Any]:
        """The outcomes of jobs on a problem, as JSON: stored ones, or else those of `work`."""
        path = self.folder / f"jobs-{_digest(problem, np.float64, repr(jobs))}.npz"
        if path.exists():
            return list(read_archive(path, _KIND)[0]["outcomes"])
        outcomes = work()
        self._write(path, {"outcomes": outcomes}, {})
        return outcomes

    def keep(self, name: str, entry: Any) -> None:
        """Something of a study's own, as JSON, in place of what had this name."""
        self._write(self.folder / f"kept-{name}.npz", {"entry": entry}, {})

    def recalled(self) -> dict[str, Any]:
        """All that was kept, by name."""
        headers = {path: read_archive(path, _KIND)[0] for path in sorted(self.folder.glob("kept-*.npz"))}
        for path in (path for path, header in headers.items() if header.get("identity") != self.identity):
            raise InputError(f"{path}: the checkpoint is damaged: this file belongs to another run")
        return {path.stem.removeprefix("kept-"): header["entry"] for path, header in headers.items()}

    def _is_stored(self, solve: int, digest: str) -> bool:
        return solve in self.problems and self.problems[solve] in (digest, None)

    def _forget_from(self, solve: int) -> None:
        """This run has gone another way than the stored one, as when a time limit cut a polish short."""
        for later in sorted((stored for stored in self.problems if stored >= solve), reverse=True):
            for path in sorted(self.folder.glob(f"solve{later:03}-refresh*.npz"), reverse=True):
                path.unlink()
            del self.problems[later]

    def _write(self, path: Path, header: dict[str, Any], arrays: dict[str, Any]) -> None:
        try:
            write_archive(path, _KIND, header | {"identity": self.identity}, arrays)
        except InputError as error:
            raise SolverFailed(str(error)) from None  # which, unlike bad input, keeps the best so far

    def _path(self, solve: int, refresh: int) -> Path:
        return self.folder / f"solve{solve:03}-refresh{refresh:03}.npz"

    def _read_first(self) -> None:
        header, arrays = read_archive(self.folder / FIRST_OF_CHECKPOINT, _KIND)
        stored = _NEW_IN_FORMAT_2 | header.get("identity", {})
        if stored.get("case") != self.identity["case"]:
            raise InputError(f"{self.folder}: the checkpoint is for another case; choose another folder")
        changed = [
            f"{name} = {stored.get(name)}"
            for name in self.identity | stored
            if stored.get(name) != self.identity.get(name)
        ]
        if changed:
            raise InputError(
                f"{self.folder}: the checkpoint is for other options ({', '.join(changed)}); choose another folder"
            )
        if arrays.keys() != {field.name for field in fields(CliqueTree)} or not is_clique_tree(CliqueTree(**arrays)):
            raise InputError(f"{self.folder}: the checkpoint is damaged: its cliques make no tree")
        self.tree = CliqueTree(**arrays)

    def _check_entry(self, path: Path) -> None:
        header = read_archive(path, _KIND)[0]
        solve = header.get("solve", 0)
        refresh = header.get("refresh", 0)
        if _NEW_IN_FORMAT_2 | header.get("identity", {}) != self.identity or path != self._path(solve, refresh):
            raise InputError(f"{path}: the checkpoint is damaged: this file belongs to another run")
        before = self._path(solve, refresh - 1) if refresh else self._path(solve - 1, 0)
        if (solve or refresh) and not before.exists():
            raise InputError(f"{self.folder}: the checkpoint is damaged: the file before {path.name} is missing")
        self.problems.setdefault(solve, header.get("problem"))


def _digest(problem: Problem, precision: Any, more: str = "") -> str:
    digest = hashlib.sha256(more.encode())
    with np.errstate(over="ignore"):
        for part in (problem.sizes, problem.node, problem.q, problem.e, problem.B, problem.E.data, problem.A.data):
            digest.update(part.astype(precision).tobytes())
    return digest.hexdigest()[:20]


def _read_iterate(path: Path, problem: Problem) -> Iterate | None:
    """None past the last one."""
    if not path.exists():
        return None
    header, arrays = read_archive(path, _KIND)
    x, y, T, V = (arrays[name] for name in _POINT_ARRAYS)
    if (len(x), len(y), len(T)) != (len(problem.q), len(problem.e), len(problem.B)):
        return None
    point = Point(header["mu"], x, y, T, V, header["careful"], header.get("trial", 0))
    return Iterate(point, arrays["duals"], *(header[name] for name in _FIGURES))
