"""PSS/E's transformers as branches. Each winding has an ideal ratio, and the impedance lies between them."""

import math

import numpy as np

from distopf.cases.psse.records import RawFile, Record, as_number
from distopf.cases.tables import Tables
from distopf.columns import NONE, PQ, Bus

_PAIRS = ("12", "23", "31")
_WINDING_THAT_IS_OFF = {4: 0, 2: 1, 3: 2}  # by STAT
_CONTROLS_THE_ANGLE = (3, 5)  # by COD
_STAR_LIMITS = {"vmin": 0.5, "vmax": 1.5}  # a star point has none of its own, and these are far from binding


def add_transformer(tables: Tables, raw: RawFile, record: Record) -> None:
    impedances, *windings = record.more
    buses = [abs(record.number(end, None)) for end in "ijk"[: len(windings)]]
    ratios = [_ratio(tables, record, winding, bus) for winding, bus in zip(windings, buses, strict=True)]
    corrections = [_correction(raw, winding, ratio) for winding, ratio in zip(windings, ratios, strict=True)]
    magnetizing = _magnetizing(tables, record, buses[0])
    status = record.number("stat", 1)
    if status and any(winding.number("cod") > 0 for winding in windings):
        tables.doubt(
            "taps and phase shifts are held at their stored values, from bus", "-".join(f"{b:g}" for b in buses)
        )

    def add_winding(number: int, to_bus: float, impedance: complex, ratio: float, is_on: bool) -> None:
        winding = windings[number]
        rate = winding.number("rate1")
        tables.add_branch(
            record.text("ckt", "1"),
            shunts=(0 if number else magnetizing, 0),
            current=(rate, rate) if raw.header.number("xfrrat") > 0 else (0, 0),
            f_bus=buses[number],
            t_bus=to_bus,
            br_r=impedance.real,
            br_x=impedance.imag,
            rate_a=rate,
            rate_b=winding.number("rate2"),
            rate_c=winding.number("rate3"),
            tap=ratio,
            shift=winding.number("ang"),
            br_status=is_on,
        )

    if len(windings) == 2:
        # MATPOWER has one ratio, so the impedance is carried through the second.
        impedance = _impedance(tables, record, "12") * corrections[0] * ratios[1] ** 2
        add_winding(0, buses[1], impedance, ratios[0] / ratios[1], bool(status))
        return

    between = np.array([_impedance(tables, record, pair) for pair in _PAIRS])
    corrects_pairs = record.number("zcod") == 1
    between = between * corrections if corrects_pairs else between
    to_star = (between + np.roll(between, 1) - np.roll(between, -1)) / 2
    to_star = to_star if corrects_pairs else to_star * corrections
    star = tables.spare_number()
    tables.add_bus(
        f"star of {record.text('name') or '-'.join(f'{bus:g}' for bus in buses)}",
        bus_i=star,
        bus_type=PQ if status else NONE,
        vm=impedances.number("vmstar", 1),
        va=impedances.number("anstar"),
        **_STAR_LIMITS,
    )
    for number in range(3):
        is_on = bool(status) and _WINDING_THAT_IS_OFF.get(int(status)) != number
        add_winding(number, star, complex(to_star[number]), ratios[number], is_on)


def _code(record: Record, field: str, most: int) -> float:
    if (code := record.number(field, 1)) not in range(1, most + 1):
        raise ValueError(f"{field.upper()} = {code:g} is not one of PSS/E's codes")
    return code


def _ratio(tables: Tables, record: Record, winding: Record, bus: float) -> float:
    """In per unit of the bus's base voltage."""
    base_kv = tables.bus(bus)[Bus.BASE_KV]
    code = _code(record, "cw", 3)
    if code == 2:
        ratio = winding.number("windv", base_kv) / base_kv
    elif code == 3 and winding.number("nomv"):
        ratio = winding.number("windv", 1) * winding.number("nomv") / base_kv
    else:
        ratio = winding.number("windv", 1)
    if ratio <= 0:
        raise ValueError("a winding's ratio must be positive")
    return ratio


def _impedance(tables: Tables, record: Record, pair: str) -> complex:
    """Between two windings, in per unit of the system's base."""
    impedances = record.more[0]
    first = impedances.number(f"r{pair}")
    second = impedances.number(f"x{pair}", None)
    code = _code(record, "cz", 3)
    if code == 1:
        return complex(first, second)
    own_base = impedances.number(f"sbase{pair}", tables.base_mva)
    if code == 3:  # the load loss in watts, and the size of the impedance
        first = first / 1e6 / own_base
        second = _other_leg(second, first, "impedance")
    return complex(first, second) * tables.base_mva / own_base


def _magnetizing(tables: Tables, record: Record, bus: float) -> complex:
    if _code(record, "cm", 2) == 1:
        return complex(record.number("mag1"), record.number("mag2"))
    # The no-load loss in watts, and the exciting current on the first winding's own base.
    nominal = record.more[1].number("nomv")
    to_bus_base = (tables.bus(bus)[Bus.BASE_KV] / nominal) ** 2 if nominal else 1.0
    conductance = record.number("mag1") / 1e6 / tables.base_mva
    size = record.number("mag2") * record.more[0].number("sbase12", tables.base_mva) / tables.base_mva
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
            points = [values[i : i + width] for i in range(1, len(values) - width + 1, width)]
            factors = {point[0]: complex(*point[1:]) for point in points if any(point[1:])}
            setting = winding.number("ang") if abs(winding.number("cod")) in _CONTROLS_THE_ANGLE else ratio
            if factors:
                return complex(np.interp(setting, sorted(factors), [factors[at] for at in sorted(factors)]))
    raise ValueError(f"impedance correction table {number:g} is missing")
