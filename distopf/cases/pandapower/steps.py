"""What moves in steps: a net's tap changers, and its shunts."""

import cmath
import math
from typing import Any

import numpy as np

from distopf.cases.inventory import Place
from distopf.cases.pandapower.elements import Entry, elements
from distopf.cases.tables import Tables
from distopf.columns import Branch, Bus

Moves = dict[float, tuple[float, float]]  # by position: a factor on the winding's voltage, and an angle in degrees

_MOST_POSITIONS = 1000
_SAME = 1e-9


def add_tap_ranges(net: Any, tables: Tables, transformer: Entry, winding: str, place: Place) -> None:
    """A changer that moves the ratio and the angle together has no range: free apart, they would promise too much."""
    branch = tables.rows["branch"][place[1] - 1]
    taps, shifts = np.array([branch[Branch.TAP]]), np.array([branch[Branch.SHIFT]])
    for changer in ("tap", "tap2"):
        side = transformer.text(f"{changer}_side")
        if side not in ((winding,) if winding else ("hv", "lv")):
            continue
        moves = _moves(net, transformer, changer)
        if (now := moves.pop(math.inf, None)) is None or not moves:
            continue
        direction = 1 if side == "hv" else -1
        factors, angles = np.array(list(moves.values())).T
        if not (np.isfinite([*factors, *angles, *now]).all() and min(*factors, now[0]) > 0):
            continue
        if abs(angles - now[1]).max() < _SAME:
            taps = np.outer(taps, (factors / now[0]) ** direction).ravel()
        elif abs(factors - now[0]).max() < _SAME:
            shifts = np.add.outer(shifts, direction * (angles - now[1])).ravel()
    for control, values in (("tap", taps), ("shift", shifts)):
        if np.ptp(values) > _SAME:
            values = np.sort(values)
            tables.add_control(place, control, values=values[np.r_[True, np.diff(values) > _SAME]].tolist())


def tap_position(net: Any, table: str, index: int, ratio: float, turn: float) -> float:
    """The one that multiplies the stored TAP by `ratio` and adds `turn` degrees to SHIFT, or NaN."""
    (transformer,) = elements({table: net[table].loc[[index]]}, table)
    moves = _moves(net, transformer, "tap")
    factor, angle = moves.pop(math.inf, (math.nan, math.nan))
    direction = 1 if transformer.text("tap_side") == "hv" else -1
    for position, (own_factor, own_angle) in moves.items():
        if abs((own_factor / factor) ** direction - ratio) + abs(direction * (own_angle - angle) - turn) < 10 * _SAME:
            return position
    return math.nan


def add_shunts(net: Any, tables: Tables) -> None:
    """The converter has summed them into GS and BS. One at step 1 of 1, as pandapower makes it, is taken as fixed."""
    for shunt in elements(net, "shunt"):
        bus = shunt.number("bus")
        base_kv = tables.bus(bus)[Bus.BASE_KV]
        to_bus = (base_kv / shunt.number("vn_kv", base_kv)) ** 2
        step, last = shunt.number("step", 1), shunt.number("max_step", 1)
        if shunt.flag("step_dependency_table"):
            rows = _characteristic(net, "shunt_characteristic_table", shunt)
            drawn = {own.number("step"): (own.number("p_mw", 0), own.number("q_mvar", 0)) for own in rows}
            steps = [own for own in drawn if own <= last]
        else:
            steps = [*range(int(min(last, _MOST_POSITIONS)) + 1)]
            drawn = {own: (own * shunt.number("p_mw", 0), own * shunt.number("q_mvar", 0)) for own in (*steps, step)}
        active, reactive = drawn.get(step, (0, 0))
        identity = shunt.identity(in_service=shunt.in_service)
        place = tables.note_fixed("shunt", identity, bus, gs=to_bus * active, bs=-to_bus * reactive)
        if steps and (step, last) != (1, 1):
            tables.add_control(place, "shunt", values=[0.0 - to_bus * drawn[own][1] for own in steps])


def _moves(net: Any, transformer: Entry, changer: str) -> Moves:
    """For each allowed position, and under infinity for the stored one. As in pandapower's power flow."""
    low, high = (transformer.number(f"{changer}_{end}", math.nan) for end in ("min", "max"))
    neutral = transformer.number(f"{changer}_neutral", math.nan)
    stored = transformer.number(f"{changer}_pos", neutral)
    if not 0 < high - low < _MOST_POSITIONS:
        return {}
    if changer == "tap" and transformer.flag("tap_dependency_table"):
        rows = _characteristic(net, "trafo_characteristic_table", transformer)
        listed = {own.number("step"): (own.number("voltage_ratio", 1), own.number("angle_deg", 0)) for own in rows}
        allowed = {step: move for step, move in listed.items() if low <= step <= high}
        return allowed | {math.inf: listed[stored]} if stored in listed else {}

    kind = transformer.text(f"{changer}_changer_type")
    share = transformer.number(f"{changer}_step_percent", 0) / 100
    # At a star point pandapower passes over a changer that has no angle, not even one of 0.
    degrees = transformer.number(f"{changer}_step_degree", math.nan if transformer.flag("tap_at_star_point") else 0)
    if kind not in ("Ratio", "Symmetrical", "Ideal") or (kind == "Ideal" and transformer.flag("tap_at_star_point")):
        return {}

    def move(position: float) -> tuple[float, float]:
        steps = position - neutral
        if kind != "Ideal":
            voltage = 1 + steps * share * cmath.exp(1j * math.radians(degrees))
            return abs(voltage), math.degrees(cmath.phase(voltage))
        chord = steps * share / 2
        return 1, steps * degrees if degrees else 2 * math.degrees(math.asin(chord) if abs(chord) <= 1 else math.nan)

    return {low + step: move(low + step) for step in range(int(high - low) + 1)} | {math.inf: move(stored)}


def _characteristic(net: Any, table: str, owner: Entry) -> list[Entry]:
    if table not in net:
        return []
    own = net[table]["id_characteristic"] == owner.number("id_characteristic_table", math.nan)
    return list(elements({table: net[table][own.fillna(False)].reset_index(drop=True)}, table))
