"""PSS/E's transformers as branches. Each winding has an ideal ratio, and the impedance lies between them."""

import math
from dataclasses import replace

import numpy as np

from distopf.cases.checks import LARGEST
from distopf.cases.inventory import Element, Place
from distopf.cases.psse.equipment import WINDING_THAT_IS_OFF, buses_of
from distopf.cases.psse.lines import Record, as_number
from distopf.cases.psse.records import RawFile
from distopf.cases.psse.treatment import unless_zero
from distopf.cases.tables import Tables
from distopf.columns import NONE, PQ, Bus

NO_VOLTAGE_LIMITS = {"vmin": 0.5, "vmax": 1.5}  # for a point that has none of its own; these are far from binding

_PAIRS = ("12", "23", "31")
_CONTROLS_THE_RATIO = (1, 2)  # by COD
_CONTROLS_THE_ANGLE = (3, 5)
_ROUNDING = 4 * np.finfo(float).eps


def add_transformer(tables: Tables, raw: RawFile, record: Record) -> None:
    """Two windings are one branch. Three are a branch each, to a star point."""
    impedances, *windings = record.more
    buses = buses_of(record)
    ratios = [_ratio(tables, record, winding, bus) for winding, bus in zip(windings, buses, strict=True)]
    corrections = [_correction(raw, winding, ratio) for winding, ratio in zip(windings, ratios, strict=True)]
    magnetizing = _magnetizing(tables, record, buses[0])
    status = record.number("stat", 1)
    ends = "-".join(f"{bus:.15g}" for bus in buses)
    whole = Element("transformer", record.text("ckt", "1"), record.text("name"))
    if status and any(winding.number("cod") > 0 for winding in windings):
        tables.doubt("taps and phase shifts are held at their stored values, from bus", ends)

    def add_winding(number: int, element: Element, to_bus: float, impedance: complex, far_ratio: float) -> Place:
        winding = windings[number]
        is_off = not status or (len(windings) == 3 and WINDING_THAT_IS_OFF.get(int(status)) == number)
        place = tables.add_branch(
            element.id,
            element=element,
            shunts=(0 if number else magnetizing, 0),
            current=(1, 1) if raw.header.number("xfrrat") > 0 else (0, 0),
            f_bus=buses[number],
            t_bus=to_bus,
            br_r=impedance.real,
            br_x=impedance.imag,
            rate_a=winding.number("rate1"),
            rate_b=winding.number("rate2"),
            rate_c=winding.number("rate3"),
            tap=ratios[number] / far_ratio,
            shift=winding.number("ang"),
            br_status=not is_off,
        )
        _add_range(tables, place, winding, ratios[number] / far_ratio, _windv(tables, record, winding, buses[number]))
        return place

    if len(windings) == 2:
        # MATPOWER has one ratio, so the impedance is carried through the second.
        add_winding(0, whole, buses[1], _impedance(tables, record, "12") * corrections[0] * ratios[1] ** 2, ratios[1])
        return

    star = tables.spare_number()
    star_name = f"star of {whole.name or ends}"
    tables.add_bus(
        star_name,
        Element("star point", whole.id, star_name, artificial=True),
        bus_i=star,
        bus_type=PQ if status else NONE,
        vm=impedances.number("vmstar", 1),
        va=impedances.number("anstar"),
        **NO_VOLTAGE_LIMITS,
    )
    places = [
        add_winding(number, replace(whole, part=f"winding {number + 1}"), star, leg, 1.0)
        for number, leg in enumerate(_star_legs(tables, record, corrections))
    ]
    tables.add_trafo3w(replace(whole, buses=tuple(map(int, buses))), places)


def _star_legs(tables: Tables, record: Record, corrections: list[complex]) -> list[complex]:
    between = np.array([_impedance(tables, record, pair) for pair in _PAIRS])
    corrects_pairs = record.number("zcod") == 1
    between = between * corrections if corrects_pairs else between
    legs = (between + np.roll(between, 1) - np.roll(between, -1)) / 2
    legs[abs(legs) <= max(_ROUNDING * abs(between).sum(), 1 / LARGEST)] = 0  # what is left where the three cancel
    return [complex(leg) for leg in (legs if corrects_pairs else legs * corrections)]


def _add_range(tables: Tables, place: Place, winding: Record, tap: float, windv: float) -> None:
    """RMA and RMI are in degrees, or else in the unit of WINDV, which gives `tap` at its stored value."""
    control = abs(winding.number("cod"))
    if winding.number("tab"):  # the impedance would have to follow the setting
        return
    if control in _CONTROLS_THE_ANGLE and winding.text("rma") and winding.text("rmi"):
        tables.add_control(place, "shift", winding.number("rmi"), winding.number("rma"))
    elif control in _CONTROLS_THE_RATIO:
        low, high = sorted(tap * limit / windv for limit in (winding.number("rmi", 0.9), winding.number("rma", 1.1)))
        gaps = winding.number("ntp", 33) - 1
        if 0 < low < 2 * tap < 4 * high:  # otherwise they are not in that unit
            tables.add_control(place, "tap", low, high, (high - low) / gaps if gaps >= 1 else 0)


def _code(tables: Tables, record: Record, field: str, most: int) -> float:
    if (code := record.number(field, 1)) not in range(most + 1):
        raise ValueError(f"{field.upper()} = {code:g} is not one of PSS/E's codes")
    return unless_zero(tables, record, field, 1)


def _base_kv(tables: Tables, bus: float, needed_for: str) -> float:
    if (base_kv := tables.bus(bus)[Bus.BASE_KV]) <= 0:
        raise ValueError(f"{needed_for} needs the base voltage of bus {bus:.15g}, whose BASKV is {base_kv:g}")
    return base_kv


def _windv(tables: Tables, record: Record, winding: Record, bus: float) -> float:
    """In kV if CW is 2, and otherwise in per unit."""
    default = _base_kv(tables, bus, "CW = 2") if _code(tables, record, "cw", 3) == 2 else 1.0
    return unless_zero(tables, winding, "windv", default)


def _ratio(tables: Tables, record: Record, winding: Record, bus: float) -> float:
    """In per unit of the bus's base voltage."""
    base_kv = tables.bus(bus)[Bus.BASE_KV]
    ratio = _windv(tables, record, winding, bus)
    if record.number("cw") == 2:
        ratio = ratio / base_kv
    elif record.number("cw") == 3 and winding.number("nomv"):
        ratio = ratio * winding.number("nomv") / _base_kv(tables, bus, "CW = 3")
    if ratio <= 0:
        raise ValueError("a winding's ratio must be positive, but WINDV or NOMV is negative")
    return ratio


def _impedance(tables: Tables, record: Record, pair: str) -> complex:
    """Between two windings, in per unit of the system's base."""
    impedances = record.more[0]
    first = impedances.number(f"r{pair}")
    second = impedances.number(f"x{pair}", None)
    code = _code(tables, record, "cz", 3)
    if code == 1:
        return complex(first, second)
    own_base = unless_zero(tables, impedances, f"sbase{pair}", tables.base_mva)
    if code == 3:  # the load loss in watts, and the size of the impedance
        first = first / 1e6 / own_base
        second = _other_leg(second, first, "impedance")
    return complex(first, second) * tables.base_mva / own_base


def _magnetizing(tables: Tables, record: Record, bus: float) -> complex:
    if _code(tables, record, "cm", 2) == 1:
        return complex(record.number("mag1"), record.number("mag2"))
    if not (record.holds("mag1") or record.holds("mag2")):
        return 0
    # The no-load loss in watts, and the exciting current on the first winding's own base.
    nominal = record.more[1].number("nomv")
    to_bus_base = (_base_kv(tables, bus, "CM = 2") / nominal) ** 2 if nominal else 1.0
    conductance = record.number("mag1") / 1e6 / tables.base_mva
    size = record.number("mag2") * unless_zero(tables, record.more[0], "sbase12", tables.base_mva) / tables.base_mva
    return complex(conductance, -_other_leg(size, conductance, "exciting current") if size else 0) * to_bus_base


def _other_leg(size: float, real_part: float, what: str) -> float:
    if abs(size) < abs(real_part):
        raise ValueError(f"the {what} is too small for the losses that go with it")
    return math.copysign(math.sqrt(size**2 - real_part**2), size)


def _correction(raw: RawFile, winding: Record, ratio: float) -> complex:
    """The factor on the impedance at the stored tap or angle."""
    if not (number := winding.number("tab")):
        return 1
    for table in raw.sections["impedance correction"]:
        values = [as_number(value or "0", "a factor") for line in (table, *table.more) for value in line.values]
        if values[:1] == [number]:
            width = 3 if raw.version >= 34 else 2
            points = [values[i : i + width] for i in range(1, len(values), width)]
            if factors := {point[0]: complex(*point[1:]) for point in points if any(point[1:])}:
                settings = sorted(factors)
                holds_angles = settings[0] < 0.5 or settings[-1] > 1.5  # whatever the winding controls
                setting = winding.number("ang") if holds_angles else ratio
                return complex(np.interp(setting, settings, [factors[at] for at in settings]))
    raise ValueError(f"impedance correction table {number:g} is missing")
