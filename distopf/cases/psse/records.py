"""A RAW file's sections as lists of records."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from distopf.cases.psse.layouts import VERSIONS, positions, sections_of
from distopf.cases.psse.lines import Lines, Record, as_number, split
from distopf.cases.psse.treatment import refusal
from distopf.errors import InputError

_WRITTEN_BY = r"PSS\W{0,3}(?:R|TM)?\W{0,3}E[- ]([0-9]{2})\b"  # up to version 30, only a comment states the version
_FIRST_LINE = re.compile(
    rf"\s*+(?:@!\s*+IC|[01][ \t,]++[0-9.]++(?:[ \t,]++[0-9]{{2}}\b|[ \t]*+/[ \t]*+{_WRITTEN_BY}))", re.IGNORECASE
)
# PowSyBl writes no blank or comment in the first line, and has its own words for the VSC lines.
_POWSYBL = re.compile(r"0,[0-9.,]++\n.*?BEGIN VOLTAGE SOURCE CONVERTER DATA\n", re.DOTALL)
_MAY_BE_MISSING = ("gne", "induction machine", "load type", "substation")  # the file may end before these, with no Q
# Other programs leave out these sections, which shows where the line before them says what begins.
_FOLLOWED_BY = {
    "voltage droop": "GENERATOR",
    "rating set": "BRANCH",
    "switching device": "TRANSFORMER",
} | dict.fromkeys(["load type", "interface", "interface element"], "SUBSTATION")
_OTHER_BUSES = {"B": 1, "2": 1, "Z": 1, "3": 2}  # that a terminal names, by its type


@dataclass
class RawFile:
    """A section that the file lacks is empty."""

    version: int
    header: Record
    zero_impedance: float = 1e-4  # THRSHZ
    rating_units: dict[str, str] = field(default_factory=dict)  # of the rating sets, by the number of the rating
    sections: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    open_quotes: list[int] = field(default_factory=list)  # the lines on which one is not closed
    by_powsybl: bool = False
    unread: int = 0  # the first line after the end of the data that looks like a record, if any


def is_raw(text: str) -> bool:
    """Whether it begins as a RAW file does."""
    return bool(_FIRST_LINE.match(text))


def parse(text: str, name: str) -> RawFile:
    reader = _Reader(text)
    try:
        return replace(reader.read(), by_powsybl=bool(_POWSYBL.match(text)))
    except ValueError as error:
        raise fault(name, reader.lines.number, error, reader.lines.open_quotes) from None


def fault(name: str, line: int, cause: object, open_quotes: list[int]) -> InputError:
    """A quote that is not closed shifts the fields after it, so it is the likely cause."""
    hint = "; a quote on this line is not closed" if line in open_quotes else ""
    return InputError(f"{name}, line {line}: {cause}{hint}")


class _Reader:
    def __init__(self, text: str) -> None:
        self.lines = Lines(text)
        self.version = VERSIONS[0]
        self.closing = ""  # the line that closed the last section

    def read(self) -> RawFile:
        raw = self._heading()
        for section in sections_of(self.version):
            if self.lines.at_quit() or (section in _MAY_BE_MISSING and not self.lines.peek()):
                break
            if not self._is_left_out(section):
                raw.sections[section] = list(self._section(section))
        raw.open_quotes = self.lines.open_quotes
        later = (number for number, line in reversed(self.lines.left) if line.partition("/")[0].count(",") > 2)
        raw.unread = next(later, 0)
        return raw

    def _heading(self) -> RawFile:
        written_by = re.search(_WRITTEN_BY, self.lines.peek(), re.IGNORECASE)
        header = self._record("header")
        if header.number("ic") not in (0, 1):
            raise ValueError(f"IC = {header.text('ic')} is neither 0 nor 1; is this a RAW file?")
        version = header.number("rev") or (int(written_by[1]) if written_by else 0)
        if not version:
            raise ValueError("a file that states no version is not read; write it as the third field of this line")
        if version not in VERSIONS:
            raise ValueError(
                f"version {version:g} is not read; save the case as RAW version {VERSIONS[0]} to {VERSIONS[-1]}"
            )
        self.version = int(version)
        self.lines.skip(2)  # the titles
        raw = RawFile(self.version, header)
        if self.version >= 34:
            self._system_wide(raw)
        return raw

    def _system_wide(self, raw: RawFile) -> None:
        """All else in these lines steers PSS/E's own solvers, or names the ratings."""
        while self.lines.peek()[:1].isalpha() and not self.lines.at_quit():
            line = self.lines.take()
            if found := re.search(r"THRSHZ\s*=\s*([^\s,/]+)", line, re.IGNORECASE):
                raw.zero_impedance = as_number(found[1], "THRSHZ")
            elif line.upper().startswith("SWDRATNAM") and len(values := split(line)) > 4:
                raw.rating_units[values[1]] = values[4].strip("'\" ").upper()
        self.lines.section_ends()

    def _is_left_out(self, section: str) -> bool:
        if section not in _FOLLOWED_BY or f"BEGIN {_FOLLOWED_BY[section]}" not in self.closing.upper():
            return False
        coming = self.lines.peek().upper()
        return split(coming) != ["0"] or f"END OF {_FOLLOWED_BY[section]}" in coming

    def _section(self, kind: str) -> Iterator[Record]:
        while True:
            self.closing = self.lines.peek()
            if self.lines.section_ends():
                return
            record = self._record(kind)
            more = tuple(self._continuation(record))
            yield replace(record, more=more) if more else record

    def _continuation(self, record: Record) -> Iterator[Record]:
        if record.kind == "transformer":
            windings = 3 if record.number("k") else 2
            yield self._record("impedances")
            yield from (self._record("winding") for _ in range(windings))
        elif record.kind == "two-terminal dc":
            yield from (self._record("line-commutated converter") for _ in range(2))
        elif record.kind == "vsc dc":
            yield from (self._record("voltage-source converter") for _ in range(2))
        elif record.kind == "multi-terminal dc":
            for kind, count in (("dc converter", "nconv"), ("dc bus", "ndcbs"), ("dc link", "ndcln")):
                yield from (self._record(kind) for _ in range(int(record.number(count))))
        elif record.kind == "impedance correction" and self.version >= 34:
            last = record
            # A point of three zeros ends a table. A line that begins one has its number before the points.
            while any(as_number(value or "0", "a factor") for value in last.values[-3:]):
                if len(split(self.lines.peek())) % 3:
                    break
                yield (last := self._record("more corrections"))
        elif record.kind == "substation":
            for kind in ("node", "node switch", "terminal"):
                yield from self._section(kind)

    def _record(self, kind: str) -> Record:
        values = self.lines.values()
        record = Record(kind, self.lines.number, values, positions(kind, self.version))
        if kind == "gne":
            return self._without_lists(record)
        if kind == "terminal":
            named = 3 + _OTHER_BUSES.get(record.text("type").upper(), 0)
            if len(values) < len(record.fields):
                values[named:named] = [""] * (5 - named)
        if kind == "branch" and record.holds("bp") and record.text("met", "1") not in ("1", "2"):
            # Some programs write version 36 without BP, and then the length stands where the metered end should.
            return replace(record, fields=positions(kind, 35))
        if kind == "winding" and self.version == 34 and record.number("ntp") % 1:
            # Others write version 34 with NOD in its later place, and then a voltage stands for the number of taps.
            return replace(record, fields=positions(kind, 35))
        return record

    def _without_lists(self, record: Record) -> Record:
        """A GNE device's fixed fields, from however many lines it takes."""
        values = record.values
        del values[3 : 3 + max(int(record.number("nterm", 1)), 0)]
        if len(values) <= record.fields["status"]:
            values += [""] * (record.fields["status"] - len(values)) + self.lines.values()
        if record.number("status", 1):
            raise ValueError(refusal(record, "status"))  # at once, as writers differ on the lists that follow
        for count in ("nreal", "nintg", "nchar"):
            left = record.number(count)
            while left > 0:
                left -= len(self.lines.values())
        return record
