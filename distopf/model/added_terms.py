"""The terms that any command may be given, from the form in which a result holds them to the families' own."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import LARGEST
from distopf.cases.controls import ControlRange
from distopf.columns import Bus, Gen
from distopf.model.controls import CONTROLS, Controls
from distopf.model.families.load_growth import Direction
from distopf.model.families.shedding import ShedPrice
from distopf.model.families.user_limits import LimitList, Summand, UserLimit
from distopf.terms.limits import QUANTITIES
from distopf.wording import counted, some_of

ADDED_TERMS = ("controls", "limits", "shed", "growth")


def added_terms(stored: Mapping[str, Any], case: Case) -> tuple[object, ...]:
    """For `Grid.terms`. Other names in `stored` are passed over. Raises ValueError if they do not fit the case."""
    terms: list[object] = []
    if "controls" in stored:
        ranges = [_control(own, case) for own in stored["controls"]]
        if len({(own.row, own.control) for own in ranges}) < len(ranges):
            raise ValueError("a control is listed twice in its terms")
        terms.append(Controls(ranges))
    if stored.get("limits"):
        terms.append(LimitList([_limit(own, case) for own in stored["limits"]]))
    if "shed" in stored:
        terms.append(ShedPrice(float(stored["shed"])))
    if "growth" in stored:
        terms.append(_direction(stored["growth"], case))
    return tuple(terms)


def added_terms_text(stored: Mapping[str, Any]) -> str:
    """Such as "2 free taps (2 in steps), 1 limit of the user's", or nothing."""
    return ", ".join(_phrases(stored))


def _phrases(stored: Mapping[str, Any]) -> Iterator[str]:
    for control, noun in (("tap", "free tap"), ("shift", "free phase shifter"), ("shunt", "free shunt")):
        if listed := [own for own in stored.get("controls", ()) if own["control"] == control]:
            stepped = sum(bool(own["values"]) for own in listed)
            span = f"{min(own['min'] for own in listed):g} to {max(own['max'] for own in listed):g}"
            yield f"{counted(len(listed), noun)} (within {span}" + f", {stepped} in steps" * bool(stepped) + ")"
    if names := [f"{own['name']!r:.40}" for own in stored.get("limits", ())]:
        yield f"{counted(len(names), 'added limit')} ({', '.join(names[:3])}{', ...' * (len(names) > 3)})"
    if "shed" in stored:
        yield f"load shed at {stored['shed']:g} a MWh"
    if growth := stored.get("growth"):
        yield f"growth at bus {some_of(growth['buses'])}"
        if growth["held"]:
            yield f"{counted(len(growth['held']), 'unit')} held at {sum(own['mw'] for own in growth['held']):.7g} MW"


def _direction(stored: Mapping[str, Any], case: Case) -> Direction:
    grows = np.isin(case.bus[:, Bus.BUS_I], stored["buses"])
    held = np.full(len(case.gen), np.nan)
    for own in stored["held"]:
        held[own["gen"] - 1] = own["mw"]
    is_beyond = (held < case.gen[:, Gen.PMIN]) | (held > case.gen[:, Gen.PMAX])
    if grows.sum() < len(stored["buses"]) or np.isfinite(held).sum() < len(stored["held"]) or is_beyond.any():
        raise ValueError("the growth in its terms does not fit the case's buses and units")
    return Direction(grows, held)


def _control(stored: Mapping[str, Any], case: Case) -> ControlRange:
    values = tuple(map(float, stored["values"]))
    own = ControlRange(
        stored["element"], int(stored["row"]), stored["control"], float(stored["min"]), float(stored["max"]), values
    )
    is_sound = (
        own.element == CONTROLS[own.control][0]
        and 1 <= own.row <= len(getattr(case, own.element))
        and (1 / LARGEST if own.control == "tap" else -LARGEST) <= own.min <= own.max <= LARGEST
        and (not values or (values[0], values[-1]) == (own.min, own.max))
        and all(low < high for low, high in pairwise(values))
    )
    if not is_sound:
        raise ValueError(f"the {own.control} of {own.element} row {own.row} in its terms cannot be")
    return own


def _limit(stored: Mapping[str, Any], case: Case) -> UserLimit:
    summands = [
        Summand(own["element"], int(own["row"]), own["quantity"], float(own["weight"])) for own in stored["sum"]
    ]
    lo = -math.inf if stored["min"] is None else float(stored["min"])
    hi = math.inf if stored["max"] is None else float(stored["max"])
    for own in summands:
        if (
            own.quantity not in QUANTITIES[own.element]
            or not 1 <= own.row <= len(getattr(case, own.element))
            or lo > hi
        ):
            raise ValueError(f"the limit {stored['name']!r:.40} in its terms cannot be")
    return UserLimit(stored["name"], lo, hi, summands)
