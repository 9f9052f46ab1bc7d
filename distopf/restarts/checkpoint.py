"""A journal of every refresh. A run is a function of its iterates, so replaying them resumes it exactly."""

import fcntl
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from distopf.archive import read_archive, write_archive
from distopf.cases.case import Case, fingerprint
from distopf.errors import InputError
from distopf.options import Options
from distopf.solvers.backend import Backend
from distopf.solvers.cliques.tree import CliqueTree, is_clique_tree
from distopf.solvers.errors import SolverFailed
from distopf.solvers.problem import Iterate, Point, Problem

_KIND = "checkpoint"
_FIRST = "run.npz"
_POINT_ARRAYS = ("x", "y", "T", "V")
_FIGURES = ("objective", "gap", "excess", "iterations")


@contextmanager
def open_journal(options: Options, case: Case) -> Iterator["Journal | None"]:
    """Check the whole folder before anything in it is changed, and keep other runs out of it."""
    folder = options.checkpoint
    if folder is None:
        yield None
        return
    try:
        os.makedirs(folder, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a checkpoint folder: {error.strerror}") from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another run is using this checkpoint") from None
        except OSError:
            pass  # some network file systems have no locks
        yield Journal(Path(folder), {"case": fingerprint(case), **options.decisive()})
    finally:
        os.close(handle)


class Journal:
    def __init__(self, folder: Path, identity: dict[str, Any]) -> None:
        self.folder = folder
        self.identity = identity
        self.tree: CliqueTree | None = None
        self.solves = 0
        entries = sorted(folder.glob("solve*-refresh*.npz"))
        if (folder / _FIRST).exists():
            self._read_first()
        elif entries:
            raise InputError(f"{folder}: the checkpoint is damaged: {_FIRST} is missing")
        for path in entries:
            header = read_archive(path, _KIND)[0]
            place = (header.get("solve", 0), header.get("refresh", 0))
            if header.get("identity") != identity or path != self._path(*place):
                raise InputError(f"{path}: the checkpoint is damaged: this file belongs to another run")
            if (
                place != (0, 0)
                and not self._path(*((place[0], place[1] - 1) if place[1] else (place[0] - 1, 0))).exists()
            ):
                raise InputError(f"{folder}: the checkpoint is damaged: the file before {path.name} is missing")
        for leftover in folder.glob(".distopf-*.tmp"):
            leftover.unlink()

    def begin(self, tree: CliqueTree, backend: Backend) -> Backend:
        """`backend`, with its iterates written here, and replayed from here where they exist."""
        if self.tree is None:
            write_archive(self.folder / _FIRST, _KIND, {"identity": self.identity}, asdict(tree))
        self.backend = backend
        return self

    def follow(self, problem: Problem, starts: Sequence[Point]) -> Iterator[Iterate]:
        solve = self.solves
        refresh = 0
        while (path := self._path(solve, refresh)).exists():
            iterate = _read_iterate(path, problem)
            self.solves = solve + 1
            starts = [iterate.point]
            refresh = refresh + 1
            yield iterate
        if self._path(solve + 1, 0).exists():
            return
        for number, iterate in enumerate(self.backend.follow(problem, starts), refresh):
            place = {"identity": self.identity, "solve": solve, "refresh": number}
            _write_iterate(self._path(solve, number), iterate, place)
            self.solves = solve + 1
            yield iterate

    def _path(self, solve: int, refresh: int) -> Path:
        return self.folder / f"solve{solve:03}-refresh{refresh:03}.npz"

    def _read_first(self) -> None:
        header, arrays = read_archive(self.folder / _FIRST, _KIND)
        stored = header.get("identity", {})
        if stored.get("case") != self.identity["case"]:
            raise InputError(f"{self.folder}: the checkpoint is for another case; choose another folder")
        if changed := [
            f"{name} = {stored.get(name)}" for name, value in self.identity.items() if stored.get(name) != value
        ]:
            raise InputError(
                f"{self.folder}: the checkpoint is for other options ({', '.join(changed)}); choose another folder"
            )
        if arrays.keys() != {field.name for field in fields(CliqueTree)} or not is_clique_tree(CliqueTree(**arrays)):
            raise InputError(f"{self.folder}: the checkpoint is damaged: its cliques make no tree")
        self.tree = CliqueTree(**arrays)


def _write_iterate(path: Path, iterate: Iterate, place: dict[str, Any]) -> None:
    point = iterate.point
    header = {name: getattr(iterate, name) for name in _FIGURES} | {"mu": point.mu, "careful": point.careful}
    arrays = {name: getattr(point, name) for name in _POINT_ARRAYS} | {"duals": iterate.duals}
    try:
        write_archive(path, _KIND, header | place, arrays)
    except InputError as error:
        raise SolverFailed(str(error)) from None  # which, unlike bad input, keeps the best so far


def _read_iterate(path: Path, problem: Problem) -> Iterate:
    header, arrays = read_archive(path, _KIND)
    x, y, T, V = (arrays[name] for name in _POINT_ARRAYS)
    if (len(x), len(y), len(T)) != (len(problem.q), len(problem.e), len(problem.B)):
        raise InputError(f"{path}: the checkpoint does not fit this run")
    point = Point(header["mu"], x, y, T, V, header["careful"])
    return Iterate(point, arrays["duals"], *(header[name] for name in _FIGURES))
