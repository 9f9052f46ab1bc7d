"""PSS/E's DC lines, which keep their schedules, and its STATCOMs."""

import math

from distopf.cases.inventory import Element
from distopf.cases.psse.injections import stored_voltage
from distopf.cases.psse.lines import Record
from distopf.cases.psse.records import RawFile
from distopf.cases.psse.treatment import unless_zero
from distopf.cases.tables import Tables
from distopf.columns import Bus

_BRIDGE = 3 * math.sqrt(2) / math.pi  # a six-pulse bridge's direct voltage at no load, over the line voltage
_WIDEST_OVERLAP = math.radians(60)
_SETS_THE_VOLTAGE, _SETS_THE_POWER = 1, 2  # a voltage-source converter's TYPE


def add_two_terminal(tables: Tables, raw: RawFile, record: Record) -> None:
    """At its schedule, with the reactive power that its converters then absorb."""
    rectifier, inverter = record.more
    ends = {"f_bus": rectifier.number("bus", None), "t_bus": inverter.number("bus", None)}
    if not record.number("mdc"):
        tables.add_dcline(record.text("name"), _element(record), **ends, br_status=0)
        return
    if record.number("vschd") <= 0 and record.number("setvl"):
        raise ValueError(f"VSCHD = {record.number('vschd'):g} must be positive")
    resistance = record.number("rdc")
    kiloamperes = _direct_current(record)
    at_inverter = record.number("vschd") - record.number("rcomp") * kiloamperes  # kV
    at_rectifier = at_inverter + resistance * kiloamperes
    sent = at_rectifier * kiloamperes
    absorbed_from = _absorbed(tables, rectifier, at_rectifier, kiloamperes)
    absorbed_to = _absorbed(tables, inverter, at_inverter, kiloamperes)
    tables.add_dcline(
        record.text("name"),
        _element(record),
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
    if record.number("mdc") == 2 or not demand:
        return abs(demand) / 1e3
    scheduled = record.number("vschd")
    ohms = (record.number("rdc") if demand > 0 else 0) - record.number("rcomp")
    if scheduled**2 + 4 * ohms * abs(demand) < 0:
        raise ValueError("the DC line cannot carry its scheduled power at its scheduled voltage")
    return 2 * abs(demand) / (scheduled + math.sqrt(scheduled**2 + 4 * ohms * abs(demand)))


def _absorbed(tables: Tables, converter: Record, direct_kv: float, kiloamperes: float) -> float:
    """MVAr: the power factor is the direct voltage over its value at no load."""
    bridges = converter.number("nb", 1)
    least_cosine = math.cos(math.radians(converter.number("anmn")))
    if least_cosine < 1e-9:
        raise ValueError(f"a converter's least angle, ANMN = {converter.text('anmn')}, must be under 90 degrees")
    if bridges and converter.number("ebas"):
        valve_kv = stored_voltage(tables, converter.number("bus")) * converter.number("ebas")
        valve_kv *= unless_zero(tables, converter, "tr", 1)
        no_load_kv = bridges * _BRIDGE * valve_kv / unless_zero(tables, converter, "tap", 1)
    elif converter.number("ebas") or converter.number("anmn"):
        no_load_kv = 0.0
    else:  # pypowsybl writes no transformer, and puts the power factor into the largest angle
        text = "a converter with no EBAS or ANMN has the power factor of its largest angle and overlap, on line"
        tables.doubt(text, str(converter.line))
        factor = (math.cos(math.radians(converter.number("anmx"))) + math.cos(_WIDEST_OVERLAP)) / 2
        if factor <= 0:
            raise ValueError(f"ANMX = {converter.text('anmx')} leaves a converter no power factor")
        no_load_kv = direct_kv / factor
    if no_load_kv * least_cosine < direct_kv:
        text = "a converter cannot give the scheduled voltage as it is stored, so it runs at its least angle, on line"
        tables.doubt(text, str(converter.line))
        ohms = bridges * (3 / math.pi * converter.number("xc") + 2 * converter.number("rc"))
        no_load_kv = (direct_kv + max(ohms, 0) * kiloamperes) / least_cosine
    return kiloamperes * math.sqrt(max(no_load_kv**2 - direct_kv**2, 0))


def add_vsc(tables: Tables, raw: RawFile, record: Record) -> None:
    """At its scheduled active power, from the converter that takes it."""
    kinds = sorted(converter.number("type") for converter in record.more)
    if not (record.number("mdc", 1) and all(kinds)):
        first, second = (converter.number("bus", None) for converter in record.more)
        tables.add_dcline(record.text("name"), _element(record), f_bus=first, t_bus=second, br_status=0)
        return
    if kinds == [_SETS_THE_VOLTAGE, _SETS_THE_POWER]:
        sender, receiver, sent, losses = _schedule_from_one_end(record)
    elif kinds == [_SETS_THE_POWER, _SETS_THE_POWER]:
        sender, receiver, sent, losses = _schedule_from_both_ends(record)
    else:
        raise ValueError("one converter of a VSC line must set the power, with TYPE = 2, and the other have 1 or 2")
    least_from, most_from = _reactive_range(tables, sender, -sent)
    least_to, most_to = _reactive_range(tables, receiver, sent - losses)
    tables.add_dcline(
        record.text("name"),
        _element(record),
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


def _schedule_from_one_end(record: Record) -> tuple[Record, Record, float, float]:
    """The sender, the receiver, the MW sent and the MW lost."""
    by_voltage, by_power = sorted(record.more, key=lambda converter: converter.number("type"))
    if by_voltage.number("dcset") <= 0:
        raise ValueError("DCSET is the DC voltage of a converter of TYPE 1, and must be positive")
    fed = by_power.number("dcset")  # MW into the AC network
    kiloamperes = abs(fed) / by_voltage.number("dcset")
    kilowatts = [
        max(c.number("aloss") + 1e3 * kiloamperes * c.number("bloss"), c.number("minloss")) for c in record.more
    ]
    losses = sum(kilowatts) / 1e3 + record.number("rdc") * kiloamperes**2
    return (by_voltage, by_power, fed + losses, losses) if fed > 0 else (by_power, by_voltage, -fed, losses)


def _schedule_from_both_ends(record: Record) -> tuple[Record, Record, float, float]:
    """As pypowsybl writes it: each DCSET is what its converter feeds in, so the losses are in them already."""
    sender, receiver = sorted(record.more, key=lambda converter: converter.number("dcset"))
    sent, fed = -sender.number("dcset"), receiver.number("dcset")
    if fed > sent:
        raise ValueError("both converters of a VSC line have TYPE = 2, and their DCSET feed in more than they take")
    return sender, receiver, sent, sent - fed


def _reactive_range(tables: Tables, converter: Record, fed: float) -> tuple[float, float]:
    """MVAr into the AC network, while it feeds in `fed` MW."""
    at_most_current = math.sqrt(3) * tables.bus(converter.number("bus", None))[Bus.BASE_KV] * converter.number("imax")
    rating = min(converter.number("smax") or math.inf, at_most_current / 1e3 or math.inf)
    if abs(fed) > rating:
        tables.doubt("a converter keeps a schedule that is above its SMAX or IMAX, on line", str(converter.line))
    if converter.number("mode", 1) == 2:  # a fixed power factor
        power_factor = unless_zero(tables, converter, "acset", 1)
        fixed = fed * math.sqrt(max(1 - power_factor**2, 0)) / power_factor
        return fixed, fixed
    room = math.sqrt(max(rating**2 - fed**2, 0))
    return max(converter.number("minq", -9999), -room), min(converter.number("maxq", 9999), room)


def add_facts(tables: Tables, raw: RawFile, record: Record) -> None:
    """A STATCOM. One with a series element has been refused."""
    if not record.number("mode", 1):
        return
    most = record.number("shmx", 9999)
    tables.add_gen(
        record.text("name"), _element(record), gen_bus=record.number("i", None), pmin=0, pmax=0, qmin=-most, qmax=most
    )
    tables.doubt("STATCOMs are reactive sources with the range that they have at 1 p.u.", record.text("name"))


def _element(record: Record) -> Element:
    """Its name is its id too."""
    return Element(record.kind, record.text("name"), record.text("name"))
