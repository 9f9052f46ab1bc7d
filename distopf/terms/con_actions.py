"""What one action of a PSS/E contingency file takes out."""

import re

from distopf.cases.inventory import Place
from distopf.terms.equipment import Equipment
from distopf.wording import some_of

_OUT = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_ANY = r"[^\n]+"  # one word: the patterns see a statement with a line to each
_CIRCUIT = f"(?: (?:CIRCUITS?|CIRCUT|CKT) (?P<id>{_ANY}))?"
_ENDS = f"(?:FROM|AT) (?:BUS )?(?P<i>{_ANY}) TO (?:BUS )?(?P<j>{_ANY})"
_THIRD = f" TO (?:BUS )?(?P<k>{_ANY})"
_AT_BUS = f"(?:FROM|AT) BUS (?P<i>{_ANY})"
_FORMS = {
    "branch": f"{_OUT} (?:BRANCH|LINE) {_ENDS}{_CIRCUIT}",
    "trafo3w": f"{_OUT} (?:BRANCH|LINE) {_ENDS}{_THIRD}{_CIRCUIT}",
    "winding": f"{_OUT} THREEWINDING {_ENDS}{_THIRD}{_CIRCUIT}",
    "gen": f"{_OUT} (?:UNIT|MACHINE) (?P<id>{_ANY}) {_AT_BUS}",
    "load": f"{_OUT} LOAD (?:(?P<id>{_ANY}) )?{_AT_BUS}",
    "fixed shunt": f"{_OUT} SHUNT (?:(?P<id>{_ANY}) )?{_AT_BUS}",
    "switched shunt": f"{_OUT} SWSHUNT (?:(?P<id>{_ANY}) )?{_AT_BUS}",
    "bus": f"{_OUT} BUS (?P<i>{_ANY})",
    "dcline": f"BLOCK (?:TWOTERMDC|VSCDC) (?P<id>{_ANY})",
}
_PATTERNS = {form: re.compile(text.replace(" ", "\n"), re.IGNORECASE) for form, text in _FORMS.items()}
_WORDS = {"winding": "trafo3w", "fixed shunt": "shunt", "switched shunt": "shunt"}
_NOUNS = {"gen": "unit", "trafo3w": "three-winding transformer", "winding": "three-winding transformer"}


class Actions:
    """Finds the elements of one case. `guessed` has those that were told apart by their order, for want of ids."""

    def __init__(self, equipment: Equipment) -> None:
        self.equipment = equipment
        self.guessed: list[str] = []

    def taken_out(self, words: list[str]) -> list[Place]:
        """Raises ValueError if the action is no outage, or if the case has no such element."""
        statement = "\n".join(words)
        for form, pattern in _PATTERNS.items():
            if found := pattern.fullmatch(statement):
                parts = {name: unquoted(word) for name, word in found.groupdict().items() if word}
                buses = [self._bus(parts[end]) for end in "ijk" if end in parts]
                return self._places(form, buses, parts.get("id"))
        raise ValueError(
            f"{' '.join(words)!r:.90} is not modelled; an action must take out a branch, a transformer or its winding, "
            "a unit, a load, a shunt, a bus or a DC line"
        )

    def _places(self, form: str, buses: list[int], own_id: str | None) -> list[Place]:
        if form == "dcline":
            return self._dc_line(own_id or "")
        if form == "trafo3w" and buses[2] == 0:  # as a RAW file writes two windings
            form, buses = "branch", buses[:2]
        if len(buses) > 1:
            own_id = own_id or "1"
        word = _WORDS.get(form, form)
        rows = self._rows(form, buses, own_id)
        if form == "winding":
            return [self._winding(rows[0], buses[0])]
        return [(word, row) for row in rows]

    def _rows(self, form: str, buses: list[int], own_id: str | None) -> list[int]:
        """With no id, all that are there."""
        word = _WORDS.get(form, form)
        elements = self.equipment.elements(word)
        rows = self.equipment.at(word, buses)
        if word == "shunt" and self.equipment.has_ids:
            rows = [row for row in rows if elements[row - 1].kind == form]
        what = f"{_NOUNS.get(form, form)} at bus {'-'.join(map(str, buses))}"
        if not rows:
            raise ValueError(f"the case has no {what}")
        if own_id is None:
            return rows
        if self.equipment.has_ids:
            ids = [elements[row - 1].id.strip() or str(nth) for nth, row in enumerate(rows, 1)]
        else:
            rows = [row for row in rows for _ in range(self.equipment.circuits((word, row)))]
            ids = [str(nth) for nth in range(1, len(rows) + 1)]
            self.guessed += [what] * (len(set(rows)) > 1 or word in ("load", "shunt"))
        exact = [row for row, own in zip(rows, ids, strict=True) if own == own_id]
        alike = exact or [row for row, own in zip(rows, ids, strict=True) if own.upper() == own_id.upper()]
        if not alike:
            raise ValueError(f"the case has no {what} with the id {own_id!r:.20}, only with {some_of(ids)}")
        if len(alike) > 1:
            raise ValueError(f"the id {own_id!r:.20} fits more than one {what}: {word} rows {some_of(alike)}")
        return alike

    def _winding(self, transformer: int, bus: int) -> Place:
        """The one at this bus."""
        for word, row in self.equipment.elements("trafo3w")[transformer - 1].goes_with:
            ends = self.equipment.elements(word)[row - 1].buses
            if word == "branch" and bus in (*ends, *map(self.equipment.origin, ends)):
                return word, row
        raise ValueError(f"the transformer has no winding at bus {bus}")

    def _dc_line(self, name: str) -> list[Place]:
        links = enumerate(self.equipment.elements("dcline"), 1)
        rows = [row for row, link in links if name and link.name.strip().upper() == name.upper()]
        if len(rows) != 1:
            raise ValueError(f"the case has {'more than one' if rows else 'no'} DC line with the name {name!r:.40}")
        return [("dcline", rows[0])]

    def _bus(self, word: str) -> int:
        return int(word) if re.fullmatch("[0-9]{1,15}", word) else self.equipment.bus_called(word)


def unquoted(word: str) -> str:
    """And without the spaces that pad it."""
    is_quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "'\""
    return (word[1:-1] if is_quoted else word).strip()
