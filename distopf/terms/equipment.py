"""A case's elements as the lists of outages ask for them: which are in service, and which stand at given buses."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from distopf.cases.case import Case, inventory_of, names_of
from distopf.cases.elements import count_of, element_at, places_in_service
from distopf.cases.inventory import BUS_COLUMNS, ROWS, Element, Place
from distopf.cases.psse.sections import SECTION
from distopf.columns import Bus
from distopf.wording import some_of

logger = logging.getLogger(__name__)

_RAW = "psse"  # the source whose ids are those that lists use


class Contingency(NamedTuple):
    """Elements that go out at once. A branch of several circuits is there once for each that it loses."""

    name: str | None  # the list's own, if it gives one
    elements: tuple[Place, ...]

    @classmethod
    def of(cls, element: Place) -> "Contingency":
        return cls(None, (element,))

    @property
    def text(self) -> str:
        """As `--only` takes it: "branch:3+gen:2"."""
        return "+".join(f"{word}:{row}" for word, row in self.elements)


class Equipment:
    """Looks things up in a time that does not grow with the case. Raises ValueError for what the case lacks."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.inventory = inventory_of(case)
        self.has_ids = bool(self.inventory and self.inventory.source == _RAW)
        self.live = cache(lambda word: {row for _, row in places_in_service(case, word)})
        self.elements = cache(self._elements)
        self._by_buses = cache(self._index)

    def circuits(self, place: Place) -> int:
        """How often the element must be named before it is wholly out."""
        return self.inventory.elements[place[0]][place[1] - 1].circuits if self.inventory else 1

    def together(self, name: str | None, places: Iterable[Place]) -> Contingency:
        """Each element counts once, or once for each of its circuits."""
        counts = Counter(places).items()
        return Contingency(name, tuple(own for own, count in counts for _ in range(min(count, self.circuits(own)))))

    def in_service_only(self, source: str, listed: Iterable[Contingency]) -> list[Contingency]:
        """For a list that was written for many states of a grid, so that it may name what is out already."""
        kept, idle, empty = [], [], []
        for name, places in listed:
            live = [(word, row) for word, row in places if row in self.live(word)]
            if live:
                kept.append(self.together(name, live))
                idle += [f"{word} {row} in {name!r:.40}" for word, row in sorted(set(places) - set(live))]
            else:
                empty.append(f"{name!r:.40}")
        if idle:
            logger.warning("%s: out of service already: %s", source, some_of(idle))
        if empty:
            logger.warning("%s: left out, as they name nothing that is in service: %s", source, some_of(empty))
        return kept

    def at(self, word: str, buses: Sequence[int]) -> list[int]:
        """The rows, from 1, of those at just these buses in any order, in service or not."""
        for bus in buses:
            if (bus,) not in self._by_buses("bus"):
                raise ValueError(f"bus {bus} is not in the case")
        return self._by_buses(word).get(tuple(sorted(buses)), [])

    def origin(self, bus: int) -> int:
        """The file's own number for a bus, which differs where open breakers have split one."""
        return self._origins.get(bus, bus)

    def bus_called(self, name: str) -> int:
        """The number of the bus with this name, which its base voltage in kV may follow."""
        text = _squeezed(name)
        numbers = {number for number, _ in self._named_buses.get(text, ())}
        for cut in range(1, min(len(text), 60)) if not numbers else ():
            for number, kv in self._named_buses.get(text[:cut].strip(), ()):
                if text[cut:].replace(".", "", 1).strip().isdecimal() and abs(float(text[cut:]) - kv) < 0.05:
                    numbers.add(number)
        if len(numbers) != 1:
            found = f"the name of the buses {some_of(sorted(numbers))}" if numbers else "no bus of the case"
            raise ValueError(f"{name!r:.40} is {found}")
        return numbers.pop()

    def _elements(self, word: str) -> Sequence[Element]:
        if self.inventory:
            return self.inventory.elements[word]
        if word in ROWS:
            ends = getattr(self.case, word)[:, BUS_COLUMNS[word]].tolist()
            return [Element(word, buses=tuple(map(int, buses))) for buses in ends]
        return [element_at(self.case, word, row + 1) for row in range(count_of(self.case, word))]

    def _index(self, word: str) -> dict[tuple[int, ...], list[int]]:
        rows = defaultdict(list)
        ends = getattr(self.case, word)[:, BUS_COLUMNS[word]].tolist() if word in ROWS else None
        for row, element in enumerate(self.elements(word), 1):
            buses = [int(bus) for bus in ends[row - 1]] if ends else element.buses
            is_absent = not (self.inventory or word in ROWS or any(element.draws))  # a plain bus with no load
            if not (element.artificial or is_absent):
                for key in {tuple(sorted(buses)), tuple(sorted(map(self.origin, buses)))}:
                    rows[key].append(row)
        return dict(rows)

    @cached_property
    def _origins(self) -> dict[int, int]:
        buses = self.inventory.elements["bus"] if self.inventory else ()
        return {bus.buses[0]: int(bus.id) for bus in buses if bus.kind == SECTION}

    @cached_property
    def _named_buses(self) -> dict[str, list[tuple[int, float]]]:
        named = defaultdict(list)
        rows = self.case.bus[:, [Bus.BUS_I, Bus.BASE_KV]].tolist()
        for name, (number, kv) in zip(names_of(self.case, "bus") or (), rows, strict=False):
            if name.strip():
                named[_squeezed(name)].append((self.origin(int(number)), kv))
        return dict(named)


def _squeezed(name: str) -> str:
    return " ".join(name.upper().split())
