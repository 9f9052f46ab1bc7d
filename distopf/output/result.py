"""The outcome of a run, as its user holds it."""

import html
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distopf.cases.case import Case
from distopf.disk.files import decode, read_bytes, write_text
from distopf.errors import InputError
from distopf.output.matpower import solved_case_text
from distopf.output.pandapower_results import write_results
from distopf.output.report import report_page
from distopf.output.result_tables import write_tables
from distopf.output.summary import summary
from distopf.records.record import Record, record_from
from distopf.records.state import State
from distopf.records.strict import parse

_INDEX = {"bus": ["id"], "gen": ["bus"], "branch": ["from", "to"], "dcline": ["from", "to"]}
_LABELS = ("in_service", "name", "element", "index")
_MOST_BYTES = 2**30  # a chain of probes on a large grid runs to a few hundred MiB


@dataclass(repr=False, eq=False)
class Result(Record):
    """The fields are those of the JSON, which docs/results.md describes. What is not known is None."""

    state: State | None = None
    _case: Case | None = None
    _unwritten: tuple[str, ...] = ()

    def to_json(self) -> str:
        """Strict JSON, as `save` writes it."""
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_pandas(self) -> dict[str, Any]:
        """The tables bus, gen, branch and dcline as DataFrames, indexed by bus number.

        Those of a schedule are indexed by the period's name first, and it has `storage` too.
        """
        try:
            import pandas
        except ImportError:
            raise ImportError("Result.to_pandas needs pandas: pip install pandas") from None
        frames = {}
        periods: list[Any] = self.periods
        for name, index in (_INDEX | {"storage": ["bus"]} if periods else _INDEX).items():
            rows = (
                [{"period": own["name"]} | row for own in periods for row in own[name]]
                if periods
                else getattr(self, name)
            )
            index = ["period"] * bool(periods) + index
            frame = pandas.DataFrame(rows or {column: [] for column in index}).set_index(index)
            frames[name] = frame.astype({column: float for column in frame if column not in _LABELS})
        return frames

    def to_pandapower(self, net: Any) -> None:
        """Fill the res_ tables of the net that was solved, as runopp would."""
        if self.periods:
            raise InputError("a net holds one period, and this is a schedule; to_pandas gives its tables")
        write_results(self, net)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON, a solved MATPOWER case, a report or the tables of `--print`, as the name ends.

        The endings are .json, .m, .html, and .xlsx or .csv. Each table has its own CSV file, as in name-prices.csv.
        """
        suffix = Path(path).suffix.lower()
        if suffix == ".json":
            write_text(path, self.to_json() + "\n")
        elif suffix in (".html", ".htm"):
            write_text(path, report_page(self))
        elif suffix not in (".m", ".xlsx", ".csv"):
            raise InputError(f"{path}: the name must end in .json, .m, .html, .xlsx or .csv")
        elif not self.has_point:
            raise InputError(f"{path}: needs a result with an operating point")
        elif suffix != ".m":
            write_tables(self, path)
        elif self.periods:
            raise InputError(f"{path}: a solved case holds one period; write a schedule as .json, .xlsx or .csv")
        elif self._case is None:
            raise InputError(f"{path}: a solved case needs a result with an operating point, fresh from a solve")
        else:
            write_text(path, solved_case_text(self._case, self, Path(path).stem))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read a result of any release. Anything but strict JSON that fits the schema is an InputError."""
        stored = parse(decode(read_bytes(Path(path), _MOST_BYTES), str(path)), str(path))
        return record_from(cls, stored, str(path))

    def __str__(self) -> str:
        return "\n".join(f"{label:<14}{text}" for label, text in summary(self))

    def __repr__(self) -> str:
        figures = "".join(
            f", {name}={getattr(self, name):.9g}"
            for name in ("lower_bound", "objective", "gap")
            if getattr(self, name) is not None
        )
        return f"<Result of {self.case['name']}: {self.status}{figures}>"

    def _repr_html_(self) -> str:
        rows = (
            f'<tr><th>{label}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for label, text in summary(self)
        )
        return f"<table>{''.join(rows)}</table>"
