"""Node-breaker data: open switching devices divide a bus into sections, and cut equipment off."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from distopf.cases.psse.equipment import CONNECTIONS, Key, ends_in_service, key_of, moved, switched_off
from distopf.cases.psse.lines import Record
from distopf.cases.psse.records import RawFile
from distopf.cases.tables import Tables
from distopf.columns import NONE, PV, REF

_End = tuple[str, int, int]  # a section of the file, a record in it, and one of that record's ends


@dataclass
class _Section:
    """Nodes of one bus that closed devices join, and the equipment in service at them."""

    node: Record  # the first
    ends: list[_End] = field(default_factory=list)

    @property
    def branches(self) -> int:
        return sum(CONNECTIONS[kind].letter == "B" for kind, _, _ in self.ends)

    @property
    def can_carry_power(self) -> bool:
        """Through a branch, or between two of a machine, a load and a converter."""
        letters = {CONNECTIONS[kind].letter for kind, _, _ in self.ends}
        return "B" in letters or len(letters & set("MLDV")) > 1


@dataclass
class Divided:
    """What `divide_buses` did."""

    origins: dict[float, float] = field(default_factory=dict)  # the file's bus for each one that was split off
    open_ends: set[float] = field(default_factory=set)  # those that are only the end of one branch
    touched: set[float] = field(default_factory=set)  # every bus that lost something, or was split off


def divide_buses(tables: Tables, raw: RawFile) -> Divided:
    """Change the records so that their buses are what the switching devices make them."""
    divided = Divided()
    if not raw.sections["substation"]:
        return divided
    buses: dict[float, Record] = {}
    attached: dict[float, list[tuple[Key, _End]]] = defaultdict(list)
    for record in raw.sections["bus"]:
        tables.line = record.line
        buses[record.number("i", None)] = record
    stations = [_Substation(tables, record) for record in raw.sections["substation"]]
    known = {key_of(record) for record in raw.sections["switching device"]}
    raw.sections["switching device"] += [
        tie for station in stations for tie in station.ties() if key_of(tie) not in known
    ]
    for kind in CONNECTIONS:
        for row, record in enumerate(raw.sections[kind]):
            tables.line = record.line
            for end, bus in ends_in_service(record):
                attached[bus].append((key_of(record), (kind, row, end)))
    highest = max(buses, default=0)
    for station in stations:
        for bus in station.opened_buses():
            if bus in buses and buses[bus].number("ide", 1) != NONE:
                for section in station.sections_to_split_off(bus, attached.pop(bus, [])):
                    _split_off(tables, raw, divided, buses[bus], section, highest + len(divided.origins) + 1)
    return divided


def groups_of(points: Iterable[float], links: Iterable[tuple[float, float]]) -> dict[float, int]:
    """For each point, a number that it shares with those that the links join it to."""
    rows = {point: row for row, point in enumerate(points)}
    first, second = np.array([(rows[one], rows[other]) for one, other in links], int).reshape(-1, 2).T
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(rows), len(rows)))
    return dict(zip(rows, connected_components(graph, directed=False)[1].tolist(), strict=True))


class _Substation:
    def __init__(self, tables: Tables, record: Record) -> None:
        self.tables = tables
        self.nodes = {own.number("ni", None): own for own in self._lines(record, "node")}
        self.bus = {own.number("ni"): own.number("i", None) for own in self._lines(record, "node")}
        self.live = {own.number("ni") for own in self._lines(record, "node") if own.number("status", 1)}
        self.switches = [
            (own, self._node(own, "ni"), self._node(own, "nj")) for own in self._lines(record, "node switch")
        ]
        self.terminals = {
            (own.number("i", None), key_of(own)): self._node(own, "ni") for own in self._lines(record, "terminal")
        }
        self.closed = [own for own in self.switches if own[0].number("status", 1) and self.live >= set(own[1:])]

    def _lines(self, record: Record, kind: str) -> Iterator[Record]:
        for own in record.more:
            if own.kind == kind:
                self.tables.line = own.line
                yield own

    def _node(self, record: Record, name: str) -> float:
        if (node := record.number(name, None)) not in self.nodes:
            raise ValueError(f"{name.upper()} = {node:g} is not among the substation's nodes")
        return node

    def opened_buses(self) -> list[float]:
        """Those with an open device or a node out of service. The others are whole, as their records say."""
        nodes = {node for switch, *ends in self.switches if not switch.number("status", 1) for node in ends}
        return sorted({self.bus[node] for node in nodes | (self.nodes.keys() - self.live)})

    def ties(self) -> Iterator[Record]:
        """The closed devices between nodes of two buses, as switching devices of the system with their terminals."""
        for switch, first, second in self.closed:
            if self.bus[first] != self.bus[second]:
                names = [switch.text("ckt"), switch.text("name")]
                tie = Record("switching device", switch.line, names, {"ckt": 0, "name": 1})
                tie = tie.changed(i=self.bus[first], j=self.bus[second], x=0)
                self.terminals |= {(self.bus[node], key_of(tie)): node for node in (first, second)}
                yield tie

    def sections_to_split_off(self, bus: float, attached: list[tuple[Key, _End]]) -> list[_Section]:
        """All but the one that keeps the bus's number."""
        nodes = [node for node in self.nodes if self.bus[node] == bus]
        first = min(nodes, key=lambda node: (node not in self.live, node))
        joined = groups_of(
            nodes, [(one, other) for _, one, other in self.closed if self.bus[one] == self.bus[other] == bus]
        )
        sections: dict[object, _Section] = {}
        for key, end in attached:
            node = self.terminals.get((bus, key), first)
            if node not in joined:
                self.tables.line = self.nodes[node].line
                raise ValueError(f"a terminal of bus {bus:.15g} is at this node, which belongs to another bus")
            group = joined[node] if node in self.live else end  # a dead node joins nothing
            sections.setdefault(group, _Section(self.nodes[node])).ends.append(end)
        if len(sections) > 1 and any((bus, key) not in self.terminals for key, _ in attached):
            self.tables.doubt("equipment with no terminal is taken to be at the first node of bus", f"{bus:.15g}")
        return sorted(sections.values(), key=lambda own: (not own.branches, -len(own.ends)))[1:]


def _split_off(tables: Tables, raw: RawFile, divided: Divided, bus: Record, section: _Section, number: float) -> None:
    """A section that can carry power becomes a bus. The equipment of any other is out of service."""
    divided.touched.add(bus.number("i"))
    for kind, row, end in section.ends:
        record = raw.sections[kind][row]
        raw.sections[kind][row] = moved(record, end, number) if section.can_carry_power else switched_off(record)
    if not section.can_carry_power:
        tables.doubt("open switching devices cut off equipment, which is out of service, at bus", bus.text("i"))
        return
    tables.doubt("open switching devices divide a bus, whose further sections get new numbers", bus.text("i"))
    divided.origins[number] = bus.number("i")
    divided.touched.add(number)
    if len(section.ends) == 1:
        divided.open_ends.add(number)
    bus_type = bus.number("ide", 1)
    stored = {name: section.node.number(name, bus.number(name, default)) for name, default in (("vm", 1), ("va", 0))}
    raw.sections["bus"].append(bus.changed(i=number, ide=PV if bus_type == REF else bus_type, **stored))
