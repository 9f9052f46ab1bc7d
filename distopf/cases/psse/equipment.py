"""Where each kind of equipment is connected, and how a substation's terminals name it."""

from dataclasses import replace
from typing import NamedTuple

from distopf.cases.psse.lines import Record

Key = tuple[str, tuple[float, ...], str]  # the type of its terminals, its buses in rising order, and its id

WINDING_THAT_IS_OFF = {4: 0, 2: 1, 3: 2}  # by a transformer's STAT


class Connection(NamedTuple):
    """The letter of a kind's terminals, and the fields that have its id and its status."""

    letter: str
    id: str
    status: str
    default_status: float = 1


CONNECTIONS = {
    "load": Connection("L", "id", "status"),
    "fixed shunt": Connection("F", "id", "status"),
    "generator": Connection("M", "id", "stat"),
    "branch": Connection("B", "ckt", "stat"),
    "switching device": Connection("B", "ckt", "stat"),
    "transformer": Connection("B", "ckt", "stat"),
    "two-terminal dc": Connection("D", "name", "mdc", 0),
    "vsc dc": Connection("V", "name", "mdc"),
    "facts": Connection("A", "name", "mode"),
    "switched shunt": Connection("S", "id", "stat"),
}
_BRANCH_LETTERS = ("B", "2", "3", "Z")
_NAMED_LETTERS = ("D", "V", "A")  # a name tells these apart, wherever they are


def buses_of(record: Record) -> list[float]:
    """End by end."""
    letter = CONNECTIONS[record.kind].letter
    if letter in "DV":
        return [converter.number("bus", None) for converter in record.more]
    ends = "i" if letter != "B" else "ijk" if record.number("k") else "ij"
    return [abs(record.number(end, None)) for end in ends]


def ends_in_service(record: Record) -> list[tuple[int, float]]:
    """Each with its bus."""
    connection = CONNECTIONS[record.kind]
    status = record.number(connection.status, connection.default_status)
    buses = buses_of(record)
    off = WINDING_THAT_IS_OFF.get(int(status)) if len(buses) == 3 else None
    return [(end, bus) for end, bus in enumerate(buses) if status and end != off]


def key_of(record: Record) -> Key:
    """The same for a piece of equipment and for the terminals that name it."""
    if record.kind == "terminal":
        letter = record.text("type").upper()
        letter = "B" if letter in _BRANCH_LETTERS else letter
        buses = [abs(record.number(end)) for end in ("ijk" if letter == "B" else "i") if record.holds(end)]
        own_id = record.text("id", "1")
    else:
        letter = CONNECTIONS[record.kind].letter
        buses = buses_of(record)
        own_id = record.text(CONNECTIONS[record.kind].id, "1")
    return letter, () if letter in _NAMED_LETTERS else tuple(sorted(buses)), own_id.upper()


def moved(record: Record, end: int, bus: float) -> Record:
    """With one end at another bus."""
    if CONNECTIONS[record.kind].letter not in "DV":
        return record.changed(**{"ijk"[end]: bus})
    return replace(record, more=tuple(own.changed(bus=bus) if i == end else own for i, own in enumerate(record.more)))


def switched_off(record: Record) -> Record:
    return record.changed(**{CONNECTIONS[record.kind].status: 0})
