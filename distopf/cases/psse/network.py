"""A Case from the records of a RAW file."""

from collections.abc import Callable

import numpy as np

from distopf.cases.case import Case
from distopf.cases.psse import converters, transformers
from distopf.cases.psse.records import RawFile, Record, parse
from distopf.cases.tables import Tables
from distopf.columns import PQ, Bus
from distopf.errors import InputError

_VMIN = 0.9  # PSS/E's own defaults
_VMAX = 1.1
_NO_LIMIT = 9999.0


def read_raw(text: str, name: str) -> Case:
    raw = parse(text, name)
    readers: dict[str, Callable[[Tables, RawFile, Record], None]] = {
        "bus": _bus,
        "load": _load,
        "fixed shunt": _fixed_shunt,
        "generator": _generator,
        "branch": _branch,
        "switching device": _branch,
        "transformer": transformers.add_transformer,
        "two-terminal dc": converters.add_two_terminal,
        "vsc dc": converters.add_vsc,
        "multi-terminal dc": _refusal("mdc", 0, "multi-terminal DC lines"),
        "facts": converters.add_facts,
        "switched shunt": _switched_shunt,
        "induction machine": _refusal("stat", 1, "induction machines"),
    }
    tables = Tables(name, 100.0, line=raw.header.line)
    try:
        tables.base_mva = raw.header.number("sbase", 100.0)
        with np.errstate(all="raise", under="ignore"):
            for section, read in readers.items():
                for record in raw.sections[section]:
                    tables.line = record.line
                    read(tables, raw, record)
    except ValueError as error:
        raise InputError(f"{name}, line {tables.line}: {error}") from None
    except ArithmeticError:
        raise InputError(
            f"{name}, line {tables.line}: a base, voltage or ratio is 0, or a number is too large"
        ) from None
    return tables.case()


def _bus(tables: Tables, raw: RawFile, record: Record) -> None:
    if not (record.text("nvhi") and record.text("nvlo")):
        tables.doubt(f"the file has no voltage limits, so {_VMIN} to {_VMAX} p.u. are assumed at bus", record.text("i"))
    tables.add_bus(
        record.text("name"),
        bus_i=record.number("i", None),
        bus_type=record.number("ide", PQ),
        base_kv=record.number("baskv"),
        bus_area=record.number("area", 1),
        zone=record.number("zone", 1),
        vm=record.number("vm", 1),
        va=record.number("va"),
        vmax=record.number("nvhi", _VMAX),
        vmin=record.number("nvlo", _VMIN),
    )


def _load(tables: Tables, raw: RawFile, record: Record) -> None:
    bus = record.number("i", None)
    vm = tables.bus(bus)[Bus.VM]
    if not record.number("status", 1):
        return
    if record.number("ip") or record.number("iq"):
        tables.doubt("constant-current load is held at what it draws at the stored voltage, at bus", record.text("i"))
    generates = bool(record.number("dgenf"))
    tables.add_to_bus(
        bus,
        pd=record.number("pl") + vm * record.number("ip") - generates * record.number("dgenp"),
        qd=record.number("ql") + vm * record.number("iq") - generates * record.number("dgenq"),
        gs=record.number("yp"),
        bs=record.number("yq"),
    )


def _fixed_shunt(tables: Tables, raw: RawFile, record: Record) -> None:
    if record.number("status", 1):
        tables.add_to_bus(record.number("i", None), gs=record.number("gl"), bs=record.number("bl"))


def _switched_shunt(tables: Tables, raw: RawFile, record: Record) -> None:
    if record.number("stat", 1):
        tables.add_to_bus(record.number("i", None), bs=record.number("binit"))
        if record.number("modsw", 1):
            tables.doubt("switched shunts are held at their stored step, at bus", record.text("i"))


def _generator(tables: Tables, raw: RawFile, record: Record) -> None:
    bus = record.number("i", None)
    is_on = bool(record.number("stat", 1))
    if is_on and tables.bus(bus)[Bus.BUS_TYPE] == PQ:
        tables.doubt("a machine at a bus of type 1 is off, as in PSS/E, at bus", record.text("i"))
        is_on = False
    if is_on and max(record.number("pt", _NO_LIMIT), -record.number("pb", -_NO_LIMIT)) >= _NO_LIMIT:
        tables.doubt(f"a machine has no limit on its active power but {_NO_LIMIT:g} MW, at bus", record.text("i"))
    tables.add_gen(
        record.text("id", "1"),
        gen_bus=bus,
        pg=record.number("pg"),
        qg=record.number("qg"),
        qmax=record.number("qt", _NO_LIMIT),
        qmin=record.number("qb", -_NO_LIMIT),
        vg=record.number("vs", 1),
        mbase=record.number("mbase", tables.base_mva),
        gen_status=is_on,
        pmax=record.number("pt", _NO_LIMIT),
        pmin=record.number("pb", -_NO_LIMIT),
    )


def _branch(tables: Tables, raw: RawFile, record: Record) -> None:
    resistance = record.number("r")
    reactance = record.number("x", None)
    if resistance == 0 and abs(reactance) <= raw.zero_impedance:
        reactance = 0.0  # PSS/E gives both ends one voltage
    rate = record.number("rate1")
    tables.add_branch(
        record.text("ckt", "1"),
        shunts=(complex(record.number("gi"), record.number("bi")), complex(record.number("gj"), record.number("bj"))),
        current=(rate, rate) if raw.header.number("nxfrat") > 0 else (0, 0),
        f_bus=abs(record.number("i", None)),
        t_bus=abs(record.number("j", None)),  # a minus sign marks the metered end
        br_r=resistance,
        br_x=reactance,
        br_b=record.number("b"),
        rate_a=rate,
        rate_b=record.number("rate2"),
        rate_c=record.number("rate3"),
        br_status=bool(record.number("stat", 1)),
    )


def _refusal(status: str, default: float, what: str) -> Callable[[Tables, RawFile, Record], None]:
    def refuse_if_on(tables: Tables, raw: RawFile, record: Record) -> None:
        if record.number(status, default):
            raise ValueError(f"{what} cannot be modelled")

    return refuse_if_on
