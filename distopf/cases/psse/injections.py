"""PSS/E's loads, shunts and machines."""

import math
from itertools import accumulate

from distopf.cases.inventory import Element
from distopf.cases.psse.lines import Record
from distopf.cases.psse.records import RawFile
from distopf.cases.tables import Tables
from distopf.columns import PQ, Bus

_NO_LIMIT = 9999.0
_SLIVER = 1e-6  # MVAr between the two sides of a capability curve that is a line, as they may not meet
_CONTINUOUS = 2  # a switched shunt's MODSW
_MOST_SETTINGS = 10_000  # a switched shunt with more is as good as continuous
_UP_TO_ITS_FACTOR, _AT_ITS_FACTOR, _INFEED = 2, 3, 4  # a machine's WMOD


def stored_voltage(tables: Tables, bus: float) -> float:
    """In per unit. A case that was never solved may have 0 there."""
    return tables.bus(bus)[Bus.VM] or 1.0


def add_load(tables: Tables, raw: RawFile, record: Record) -> None:
    """Its distributed generation is an element of its own, which goes out with it."""
    bus = record.number("i", None)
    vm = stored_voltage(tables, bus)
    is_on = bool(record.number("status", 1))
    generates = is_on and bool(record.number("dgenf"))
    pd = record.number("pl") + vm * record.number("ip")
    qd = record.number("ql") + vm * record.number("iq")
    pg, qg = record.number("dgenp"), record.number("dgenq")
    gs, bs = record.number("yp"), record.number("yq")
    if is_on:
        tables.add_to_bus(bus, pd=pd - generates * pg, qd=qd - generates * qg, gs=gs, bs=bs)
    if is_on and (record.number("ip") or record.number("iq")):
        tables.doubt("constant-current load is held at what it draws at the stored voltage, at bus", record.text("i"))
    load = tables.note_fixed("load", _element("load", record, is_on), bus, pd, qd, gs, bs)
    if pg or qg:
        tables.join(
            load, tables.note_fixed("sgen", _element("distributed generation", record, generates), bus, -pg, -qg)
        )


def add_fixed_shunt(tables: Tables, raw: RawFile, record: Record) -> None:
    shunt = _element("fixed shunt", record, bool(record.number("status", 1)))
    tables.add_fixed("shunt", shunt, record.number("i", None), gs=record.number("gl"), bs=record.number("bl"))


def add_switched_shunt(tables: Tables, raw: RawFile, record: Record) -> None:
    """At its stored value, with the range of its blocks."""
    shunt = _element("switched shunt", record, bool(record.number("stat", 1)))
    place = tables.add_fixed("shunt", shunt, record.number("i", None), bs=record.number("binit"))
    if shunt.in_service and record.number("modsw", 1):
        tables.doubt("switched shunts are held at their stored step, at bus", record.text("i"))
    if blocks := _blocks(record):
        low = sum(count * size for count, size in blocks if size < 0)
        high = sum(count * size for count, size in blocks if size > 0)
        tables.add_control(place, "shunt", low, high, values=_shunt_settings(record, blocks))


def _blocks(record: Record) -> list[tuple[int, float]]:
    """Of those in service, the number of steps and the MVAr of each."""
    blocks = [(int(record.number(f"n{i}")), record.number(f"b{i}"), record.number(f"s{i}", 1)) for i in range(1, 9)]
    return [(count, size) for count, size, is_on in blocks if count > 0 and size and is_on]


def _shunt_settings(record: Record, blocks: list[tuple[int, float]]) -> set[float]:
    """All the MVAr that it can be switched to, or nothing if it is continuous."""
    if record.number("modsw", 1) == _CONTINUOUS or sum(count for count, _ in blocks) > _MOST_SETTINGS:
        return set()
    settings = {0.0}
    if record.number("adjm"):  # any steps together
        for count, size in blocks:
            if len(settings) * (count + 1) > 10 * _MOST_SETTINGS:
                return set()
            settings = {round(others + steps * size, 9) for others in settings for steps in range(count + 1)}
        return settings
    steps = [size for count, size in blocks for _ in range(count)]  # reactors or capacitors, each in their order
    settings.update(accumulate(size for size in steps if size < 0), accumulate(size for size in steps if size > 0))
    return settings


def add_machine(tables: Tables, raw: RawFile, record: Record) -> None:
    bus = record.number("i", None)
    is_on = bool(record.number("stat", 1))
    pmin, pmax = record.number("pb", -_NO_LIMIT), record.number("pt", _NO_LIMIT)
    if is_on and tables.bus(bus)[Bus.BUS_TYPE] == PQ and not raw.by_powsybl:
        # To PowSyBl the type only says that no machine there holds the voltage.
        tables.doubt("a machine at a bus of type 1 is off, as in PSS/E, at bus", record.text("i"))
        is_on = False
    if is_on and max(pmax, -pmin) >= _NO_LIMIT:
        tables.doubt(f"a machine has no limit on its active power but {_NO_LIMIT:g} MW, at bus", record.text("i"))
    reactive = {"qmin": record.number("qb", -_NO_LIMIT), "qmax": record.number("qt", _NO_LIMIT)}
    tables.add_gen(
        record.text("id", "1"),
        _element("machine", record),
        gen_bus=bus,
        pg=record.number("pg"),
        qg=record.number("qg"),
        vg=record.number("vs", 1),
        mbase=record.number("mbase", tables.base_mva),
        gen_status=is_on,
        pmax=pmax,
        pmin=pmin,
        **reactive | (_by_power_factor(tables, record, pmin, pmax) if is_on else {}),
    )


def _by_power_factor(tables: Tables, record: Record, pmin: float, pmax: float) -> dict[str, float]:
    """The columns that take the place of a wind machine's QT and QB. A capability curve lets them follow its output."""
    mode = record.number("wmod")
    if mode not in range(_INFEED + 1):
        raise ValueError(f"WMOD = {mode:g} is not one of PSS/E's codes")
    if mode not in (_UP_TO_ITS_FACTOR, _AT_ITS_FACTOR):
        return {}
    factor = record.number("wpf", 1)
    if not 0 < abs(factor) <= 1:
        raise ValueError(f"WPF = {factor:g} is no power factor, and WMOD = {mode:g} needs one")
    slope = math.sqrt(1 - factor**2) / factor
    if mode == _UP_TO_ITS_FACTOR and pmin < 0 < pmax:  # two wedges that meet at 0, which no curve can give
        text = "a wind machine that can also draw power keeps the reactive limits of its stored output, at bus"
        tables.doubt(text, record.text("i"))
        pmin = pmax = record.number("pg")
    (low1, high1), (low2, high2) = (
        (slope * power, slope * power) if mode == _AT_ITS_FACTOR else (-abs(slope * power), abs(slope * power))
        for power in (pmin, pmax)
    )
    if mode == _AT_ITS_FACTOR and slope and pmin < pmax:
        high1, high2 = low1 + _SLIVER, low2 + _SLIVER
    limits = {"qmin": min(low1, low2), "qmax": max(high1, high2)}
    curve = {"pc1": pmin, "pc2": pmax, "qc1min": low1, "qc1max": high1, "qc2min": low2, "qc2max": high2}
    return limits | curve if slope and pmin < pmax else limits


def _element(kind: str, record: Record, in_service: bool = True) -> Element:
    return Element(kind, record.text("id", "1"), record.text("name"), in_service=in_service)
