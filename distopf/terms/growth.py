"""The direction of a margin: the buses whose load grows, and for a transfer the units that are held."""

import re
from typing import Any

import numpy as np

from distopf.cases.case import Case, bus_rows
from distopf.cases.checks import Mask, in_service
from distopf.columns import Bus, Gen
from distopf.errors import InputError
from distopf.terms.names import REGIONS

_COLUMNS = {"bus": Bus.BUS_I, **REGIONS}
_ITEM = re.compile(r"(?:(bus|area|zone) ?[: ] ?)?([0-9]{1,15})(?: ?- ?([0-9]{1,15}))?")


def read_growth(case: Case, grow: Any, transfer: Any) -> dict[str, Any] | None:
    """As a result's terms hold it. In a transfer, the units outside the sending area stay at their stored PG."""
    if grow is not None and transfer is not None:
        raise InputError("--grow and --transfer each give a direction; choose one")
    if grow is None and transfer is None:
        return None
    held = []
    if transfer is None:
        growing = _buses(case, "--grow", grow, "bus")
    else:
        ends = transfer if isinstance(transfer, list | tuple) else str(transfer).split(":")
        if len(ends) != 2:
            raise InputError(f"--transfer takes two areas, as in 1:2, not {transfer!r:.40}")
        sending, growing = (_buses(case, "--transfer", end, "area") for end in ends)
        sends = sending[bus_rows(case, case.gen[:, Gen.GEN_BUS])]
        least, most = case.gen[:, [Gen.PMIN, Gen.PMAX]].T
        is_unit = in_service(case, "gen") & ~((least < 0) & (most == 0))
        if (sending & growing).any() or not (sends & is_unit).any():
            raise InputError("--transfer needs two different areas, and a generator in service in the first")
        stored = np.nan_to_num(case.gen[:, Gen.PG]).clip(least, most).tolist()
        held = [{"gen": row + 1, "mw": stored[row]} for row in np.flatnonzero(is_unit & ~sends).tolist()]
    return {"buses": case.bus[growing, Bus.BUS_I].astype(int).tolist(), "held": held}


def _buses(case: Case, option: str, given: Any, word: str) -> Mask:
    """From a text such as "bus:4-9,12,area:2", or a list of its parts. A bare number has the word before it."""
    chosen = np.zeros(len(case.bus), bool)
    items = given if isinstance(given, list | tuple | range | np.ndarray) else [given]
    texts = (":".join(map(str, own)) if isinstance(own, tuple) else str(own) for own in items)
    for item in ",".join(texts).lower().split(","):
        if not (found := _ITEM.fullmatch(item.strip())):
            raise InputError(f"{option}: {item!r:.40} is not like bus:4, bus:4-9, area:2 or zone:1")
        word = found[1] or word
        numbers = case.bus[:, _COLUMNS[word]]
        inside = (numbers >= int(found[2])) & (numbers <= int(found[3] or found[2])) & in_service(case, "bus")
        if not inside.any():
            raise InputError(f"{option}: {case.name} has no {word} {item.split(':')[-1].strip():.40} in service")
        chosen |= inside
    return chosen
