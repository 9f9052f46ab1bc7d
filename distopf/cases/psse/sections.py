"""What substations mean for the finished tables: the names of bus sections, dead islands, and places on the map."""

from collections import defaultdict

from distopf.cases.psse.records import RawFile
from distopf.cases.psse.substations import Divided, groups_of
from distopf.cases.psse.transformers import NO_VOLTAGE_LIMITS
from distopf.cases.tables import Tables
from distopf.columns import NONE, REF, Branch, Bus, DcLine, Gen

SECTION = "bus section"  # the kind of a bus that is split off. Its id is the number of the file's bus


def name_sections(tables: Tables, divided: Divided) -> None:
    """The open end of a branch is no busbar, so it has no voltage limits either."""
    for row, bus in enumerate(tables.rows["bus"], 1):
        if (number := bus[Bus.BUS_I]) in divided.origins:
            tables.amend(("bus", row), kind=SECTION, id=f"{divided.origins[number]:.15g}")
        if number in divided.open_ends:
            bus[Bus.VMIN], bus[Bus.VMAX] = NO_VOLTAGE_LIMITS["vmin"], NO_VOLTAGE_LIMITS["vmax"]


def isolate_dead_islands(tables: Tables, divided: Divided) -> None:
    """An island that open devices make lives if it has two of: a machine, a load or a swing bus, and a converter."""
    if not divided.touched:
        return
    live = {number: bus for number, bus in tables.buses.items() if bus[Bus.BUS_TYPE] != NONE}
    ends = [(own[Branch.F_BUS], own[Branch.T_BUS]) for own in tables.rows["branch"] if own[Branch.BR_STATUS]]
    islands: dict[int, set[float]] = defaultdict(set)
    for number, group in groups_of(live, [pair for pair in ends if live.keys() >= set(pair)]).items():
        islands[group].add(number)
    converters = {link[end] for link in tables.rows["dcline"] if link[DcLine.BR_STATUS] for end in (0, 1)}
    machines = {gen[Gen.GEN_BUS] for gen in tables.rows["gen"] if gen[Gen.GEN_STATUS] and gen[Gen.PMAX] > 0}
    takers = {number for number, bus in live.items() if bus[Bus.PD] or bus[Bus.BUS_TYPE] == REF}
    for island in islands.values():
        if island & divided.touched and sum(bool(island & own) for own in (machines, takers, converters)) < 2:
            for number in sorted(island):
                live[number][Bus.BUS_TYPE] = NONE
                tables.doubt("open switching devices leave an island dead, with all that is at bus", f"{number:.15g}")
    if all(bus[Bus.BUS_TYPE] == NONE for bus in live.values()):
        raise ValueError("the open switching devices of the substations leave no island with a machine and a load")


def place_buses(tables: Tables, raw: RawFile, divided: Divided) -> None:
    """At their substation's longitude and latitude. Two zeros stand for none."""
    places: dict[float, tuple[float, float]] = {}
    for station in raw.sections["substation"]:
        tables.line = station.line
        if any(position := (station.number("long"), station.number("lati"))):
            places |= {node.number("i"): position for node in station.more if node.kind == "node"}
    for row, bus in enumerate(tables.rows["bus"], 1):
        if (number := divided.origins.get(bus[Bus.BUS_I], bus[Bus.BUS_I])) in places:
            tables.amend(("bus", row), position=places[number])
