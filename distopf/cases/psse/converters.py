"""PSS/E's DC lines, which keep their schedules, and its STATCOMs."""

import math

from distopf.cases.psse.records import RawFile, Record
from distopf.cases.tables import Tables
from distopf.columns import Bus

_BRIDGE = 3 * math.sqrt(2) / math.pi  # a six-pulse bridge's direct voltage at no load, over the line voltage


def add_two_terminal(tables: Tables, raw: RawFile, record: Record) -> None:
    rectifier, inverter = record.more
    ends = {"f_bus": rectifier.number("bus", None), "t_bus": inverter.number("bus", None)}
    if not record.number("mdc"):
        tables.add_dcline(record.text("name"), **ends, br_status=0)
        return
    resistance = record.number("rdc")
    kiloamperes = _direct_current(record)
    at_inverter = record.number("vschd") - record.number("rcomp") * kiloamperes  # kV
    at_rectifier = at_inverter + resistance * kiloamperes
    sent = at_rectifier * kiloamperes
    absorbed_from = _absorbed(tables, rectifier, at_rectifier, kiloamperes)
    absorbed_to = _absorbed(tables, inverter, at_inverter, kiloamperes)
    tables.add_dcline(
        record.text("name"),
        **ends,
        **dict.fromkeys(["pf", "pmin", "pmax"], sent),
        **dict.fromkeys(["qf", "qminf", "qmaxf"], -absorbed_from),
        **dict.fromkeys(["qt", "qmint", "qmaxt"], -absorbed_to),
        pt=at_inverter * kiloamperes,
        loss0=resistance * kiloamperes**2,
    )
    tables.doubt("two-terminal DC lines keep their schedule, and the reactive power that it takes", record.text("name"))


def _direct_current(record: Record) -> float:
    """In kA. SETVL is amperes, or MW at the rectifier, or if it is negative at the inverter."""
    demand = record.number("setvl")
    if record.number("mdc") == 2:
        return abs(demand) / 1e3
    scheduled = record.number("vschd")
    ohms = (record.number("rdc") if demand > 0 else 0) - record.number("rcomp")
    if scheduled**2 + 4 * ohms * abs(demand) < 0:
        raise ValueError("the DC line cannot carry its scheduled power at its scheduled voltage")
    return 2 * abs(demand) / (scheduled + math.sqrt(scheduled**2 + 4 * ohms * abs(demand)))


def _absorbed(tables: Tables, converter: Record, direct_kv: float, kiloamperes: float) -> float:
    """MVAr, at the stored AC voltage: the power factor is the direct voltage over its value at no load."""
    valve_kv = tables.bus(converter.number("bus"))[Bus.VM] * converter.number("ebas") * converter.number("tr", 1)
    no_load_kv = converter.number("bridges", 1) * _BRIDGE * valve_kv / converter.number("tap", 1)
    return kiloamperes * math.sqrt(max(no_load_kv**2 - direct_kv**2, 0))


def add_vsc(tables: Tables, raw: RawFile, record: Record) -> None:
    kinds = [converter.number("type") for converter in record.more]
    if not (record.number("mdc", 1) and all(kinds)):
        first, second = (converter.number("bus", None) for converter in record.more)
        tables.add_dcline(record.text("name"), f_bus=first, t_bus=second, br_status=0)
        return
    if sorted(kinds) != [1, 2]:
        raise ValueError("one converter of a VSC line must set the DC voltage, and the other the power")
    by_voltage, by_power = sorted(record.more, key=lambda converter: converter.number("type"))
    fed = by_power.number("dcset")  # MW into the AC network
    kiloamperes = abs(fed) / by_voltage.number("dcset")
    kilowatts = [
        max(c.number("aloss") + 1e3 * kiloamperes * c.number("bloss"), c.number("minloss")) for c in record.more
    ]
    losses = sum(kilowatts) / 1e3 + record.number("rdc") * kiloamperes**2
    sender, receiver = (by_voltage, by_power) if fed > 0 else (by_power, by_voltage)
    sent = fed + losses if fed > 0 else -fed
    least_from, most_from = _reactive_range(sender, -sent)
    least_to, most_to = _reactive_range(receiver, sent - losses)
    tables.add_dcline(
        record.text("name"),
        f_bus=sender.number("bus", None),
        t_bus=receiver.number("bus", None),
        **dict.fromkeys(["pf", "pmin", "pmax"], sent),
        pt=sent - losses,
        loss0=losses,
        qf=min(max(least_from, 0), most_from),
        qminf=least_from,
        qmaxf=most_from,
        qt=min(max(least_to, 0), most_to),
        qmint=least_to,
        qmaxt=most_to,
    )
    tables.doubt("VSC lines keep their scheduled active power", record.text("name"))


def _reactive_range(converter: Record, fed: float) -> tuple[float, float]:
    if converter.number("mode", 1) == 2:  # a fixed power factor
        power_factor = converter.number("acset", 1)
        fixed = fed * math.sqrt(max(1 - power_factor**2, 0)) / power_factor
        return fixed, fixed
    rating = converter.number("smax") or math.inf
    room = math.sqrt(max(rating**2 - fed**2, 0))
    return max(converter.number("minq", -9999), -room), min(converter.number("maxq", 9999), room)


def add_facts(tables: Tables, raw: RawFile, record: Record) -> None:
    if not record.number("mode", 1):
        return
    if record.number("j"):
        raise ValueError("FACTS devices with a series element cannot be modelled")
    most = record.number("shmx", 9999)
    tables.add_gen(record.text("name"), gen_bus=record.number("i", None), pmin=0, pmax=0, qmin=-most, qmax=most)
    tables.doubt("STATCOMs are reactive sources with the range that they have at 1 p.u.", record.text("name"))
