"""A Case from the records of a RAW file."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from distopf.cases.case import Case
from distopf.cases.inventory import Element
from distopf.cases.psse import converters, injections, sections, substations, transformers
from distopf.cases.psse.equipment import CONNECTIONS, key_of
from distopf.cases.psse.lines import Record
from distopf.cases.psse.records import RawFile, fault, parse
from distopf.cases.psse.treatment import screen
from distopf.cases.tables import Tables
from distopf.columns import NONE, PQ

_VMIN = 0.9  # PSS/E's own defaults
_VMAX = 1.1
_RATES = ("rate1", "rate2", "rate3")


def read_raw(text: str, name: str) -> Case:
    """`name` is the file's, for messages."""
    raw = parse(text, name)
    tables = Tables(name, 100.0, source="psse", line=raw.header.line)
    try:
        with np.errstate(all="raise", under="ignore"):
            _fill(tables, raw)
    except ValueError as error:
        hint = " (IC = 1 marks changes to another case; save the whole case)" if raw.header.number("ic") else ""
        raise fault(name, tables.line, f"{error}{hint}", raw.open_quotes) from None
    except ArithmeticError:
        raise fault(name, tables.line, "a number is too large or too small", raw.open_quotes) from None
    return tables.case()


def _fill(tables: Tables, raw: RawFile) -> None:
    readers: dict[str, Callable[[Tables, RawFile, Record], None]] = {
        "bus": _bus,
        "load": injections.add_load,
        "fixed shunt": injections.add_fixed_shunt,
        "generator": injections.add_machine,
        "branch": _branch,
        "switching device": _branch,
        "transformer": transformers.add_transformer,
        "two-terminal dc": converters.add_two_terminal,
        "vsc dc": converters.add_vsc,
        "facts": converters.add_facts,
        "switched shunt": injections.add_switched_shunt,
    }
    tables.base_mva = raw.header.number("sbase", 100.0)
    if tables.base_mva <= 0:
        raise ValueError(f"SBASE = {tables.base_mva:g} must be positive")
    _doubt_the_text(tables, raw)
    for record in _all_lines(raw):
        tables.line = record.line
        screen(tables, record)
    divided = substations.divide_buses(tables, raw)
    for section, read in readers.items():
        for record in raw.sections[section]:
            tables.line = record.line
            read(tables, raw, record)
    sections.name_sections(tables, divided)
    sections.isolate_dead_islands(tables, divided)
    sections.place_buses(tables, raw, divided)
    _doubt_repeats(tables, raw)


def _all_lines(raw: RawFile) -> Iterator[Record]:
    for records in raw.sections.values():
        for record in records:
            yield record
            yield from record.more


def _doubt_the_text(tables: Tables, raw: RawFile) -> None:
    if raw.header.number("ic"):
        tables.doubt("IC = 1 marks changes to another case, but the file is read as a whole case")
    for line in raw.open_quotes:
        tables.doubt("a quote is not closed, so the name is taken to end at the next separator, on line", str(line))
    if raw.unread:
        tables.doubt("what follows the end of the data is not read, from line", str(raw.unread))


def _doubt_repeats(tables: Tables, raw: RawFile) -> None:
    keys = Counter((section, *key_of(record)) for section in CONNECTIONS for record in raw.sections[section])
    for (_, _, buses, own_id), count in keys.items():
        if count > 1:
            text = "elements with the same buses and id all count, where PSS/E would keep one, at bus"
            tables.doubt(text, "-".join(f"{bus:.15g}" for bus in buses) or own_id)


def _bus(tables: Tables, raw: RawFile, record: Record) -> None:
    number = record.number("i", None)
    kind = record.number("ide", PQ)
    vmax = record.number("nvhi", _VMAX)
    vmin = record.number("nvlo", _VMIN)
    is_unset = vmax == 0 and kind != NONE
    if is_unset:
        vmax, vmin = _VMAX, vmin or _VMIN
    if is_unset or not (record.text("nvhi") and record.text("nvlo")):
        tables.doubt(f"the file has no voltage limits, so {_VMIN} to {_VMAX} p.u. are assumed at bus", record.text("i"))
    tables.add_bus(
        record.text("name"),
        bus_i=number,
        bus_type=kind,
        base_kv=record.number("baskv"),
        bus_area=record.number("area", 1),
        zone=record.number("zone", 1),
        vm=_stored_magnitude(tables, record),
        va=record.number("va"),
        vmax=vmax,
        vmin=vmin,
    )
    if record.holds("gl") or record.holds("bl"):  # version 30 has no records for fixed shunts
        tables.add_fixed("shunt", Element("fixed shunt", "1"), number, gs=record.number("gl"), bs=record.number("bl"))


def _stored_magnitude(tables: Tables, record: Record) -> float:
    """In per unit. pypowsybl writes that of a boundary bus in kV."""
    vm, base_kv = record.number("vm", 1), record.number("baskv")
    if vm > 2 and base_kv / 2 < vm < 2 * base_kv:
        tables.doubt("the stored voltage is taken to be in kV at bus", record.text("i"))
        return vm / base_kv
    return vm


def _branch(tables: Tables, raw: RawFile, record: Record) -> None:
    resistance = record.number("r")
    reactance = record.number("x", None if record.kind == "branch" else 1e-4)
    if resistance == 0 and abs(reactance) <= raw.zero_impedance:
        reactance = 0.0  # PSS/E gives both ends one voltage
    ratings = _rating_set(raw, record.text("rsetnam")) if record.text("rsetnam") else record
    rate_a, rate_b, rate_c = (ratings.number(rate) for rate in _RATES)
    ends = [abs(record.number(end, None)) for end in "ij"]  # a minus sign marks the metered end
    if raw.header.number("ic"):
        for bus in ends:
            tables.bus(bus)
    tables.add_branch(
        record.text("ckt", "1"),
        element=Element(record.kind, record.text("ckt", "1"), record.text("name")),
        shunts=(complex(record.number("gi"), record.number("bi")), complex(record.number("gj"), record.number("bj"))),
        current=(1, 1) if raw.header.number("nxfrat") > 0 else (0, 0),
        f_bus=ends[0],
        t_bus=ends[1],
        br_r=resistance,
        br_x=reactance,
        br_b=record.number("b"),
        rate_a=rate_a,
        rate_b=rate_b,
        rate_c=rate_c,
        br_status=bool(record.number("stat", 1)),
    )


def _rating_set(raw: RawFile, name: str) -> Record:
    ratings = next((own for own in raw.sections["rating set"] if own.text("name").upper() == name.upper()), None)
    if ratings is None:
        raise ValueError(f"the rating set {name!r} is missing")
    for rate in _RATES:
        if ratings.holds(rate) and (unit := raw.rating_units.get(rate[-1]) or "MVA") != "MVA":
            raise ValueError(f"SWDRATNAM gives {rate.upper()} of the rating set {name!r} in {unit!r}; only MVA is read")
    return ratings
