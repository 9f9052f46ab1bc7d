"""How fast each generator may move from one period to the next."""

import logging
import math
from numbers import Real
from typing import Any

import numpy as np

from distopf.cases.case import Case, Table
from distopf.cases.checks import in_service
from distopf.columns import Gen
from distopf.errors import InputError
from distopf.sheets.reading import Cell, Sheet
from distopf.sheets.sources import entries, open_table
from distopf.terms.names import Names
from distopf.wording import some_of

logger = logging.getLogger(__name__)

_WAYS = ("up", "down")
_WANTED = "the columns gen, and up or down or both, in MW an hour"
_NO_LIMIT = ("inf", "+inf", "infinity")


def ramp_limits(
    case: Case, ramp: float | str | None = None, ramps: Any = None, encoding: str | None = None
) -> tuple[Table, Table]:
    """Up and down, in MW an hour for each gen row, with inf for no limit.

    The table `ramps` wins over `ramp`, a share of |PMAX|, and that wins over the case's RAMP_30 and RAMP_10.
    """
    limits = _of_case(case) if ramp is None else _by_share(case, share_of("--ramp", ramp))
    both = {way: limits.copy() for way in _WAYS}
    listed = _listed(case, ramps, encoding) if ramps is not None else {}
    for (gen, way), limit in listed.items():
        both[way][gen] = limit
    if ramp is None:
        _warn_of_rates_a_minute(case, {gen for gen, _ in listed})
    return both["up"], both["down"]


def share_of(option: str, given: Any) -> float:
    """From "10%", "0.1" or 0.1."""
    share = math.nan
    if isinstance(given, Real | str) and not isinstance(given, bool):
        text = str(given).strip()
        try:
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            share = math.nan
    if not 0 <= share < math.inf:
        raise InputError(f"{option} must be a share that is not negative, such as 10% or 0.1, not {given!r:.40}")
    if share > 1 and "%" not in str(given):
        logger.warning("%s %g is %g%% of PMAX; for %g%%, write the sign", option, share, 100 * share, share)
    return share


def _by_share(case: Case, share: float) -> Table:
    sizes = abs(case.gen[:, Gen.PMAX])
    return np.multiply(share, sizes, out=np.full(len(sizes), np.inf), where=np.isfinite(sizes))


def _of_case(case: Case) -> Table:
    """RAMP_30 is the MW of half an hour, and RAMP_10 those of ten minutes."""
    in_30, in_10 = case.gen[:, Gen.RAMP_30], case.gen[:, Gen.RAMP_10]
    for row in np.flatnonzero(in_service(case, "gen") & ((in_30 < 0) | (in_10 < 0))):
        raise InputError(f"{case.name}: gen row {row + 1}: RAMP_10 and RAMP_30 must not be negative")
    return np.where(in_30 > 0, 2 * in_30, np.where(in_10 > 0, 6 * in_10, np.inf))


def _warn_of_rates_a_minute(case: Case, overruled: set[int]) -> None:
    """RTS-GMLC's case has the MW a minute of RAMP_AGC in all three columns."""
    a_minute, in_10, in_30 = case.gen[:, [Gen.RAMP_AGC, Gen.RAMP_10, Gen.RAMP_30]].T
    binds = (in_30 > 0) & (2 * in_30 < case.gen[:, Gen.PMAX] - case.gen[:, Gen.PMIN])
    alike = np.flatnonzero(in_service(case, "gen") & binds & (a_minute == in_10) & (in_10 == in_30))
    if rows := [row + 1 for row in alike.tolist() if row not in overruled]:
        logger.warning(
            "gen %s: RAMP_30 equals RAMP_10 and RAMP_AGC, and is taken as MW in 30 minutes; "
            "if it is MW a minute, give --ramp or --ramps",
            some_of(rows),
        )


def _listed(case: Case, source: Any, encoding: str | None) -> dict[tuple[int, str], float]:
    sheet = open_table(source, "the ramps", _is_header, _WANTED, encoding)
    names = Names(case)
    lines: dict[int, int] = {}
    limits: dict[tuple[int, str], float] = {}
    for line, entry in entries(sheet, ("gen", "name", *_WAYS), _WANTED):
        try:
            if "gen" not in entry:
                raise ValueError("the gen is missing")
            gen = names.gen(entry["gen"], sheet.notation)
            if lines.setdefault(gen, line) != line:
                raise ValueError(f"gen {gen + 1} is on {sheet.counts} {lines[gen]} too")
            limits |= {(gen, way): _limit(sheet, way, entry[way]) for way in _WAYS if way in entry}
        except ValueError as error:
            raise sheet.fault(line, error) from None
    if not lines:
        raise sheet.fault(sheet.header_line, "has no rows below its header")
    return limits


def _is_header(columns: list[str]) -> bool:
    return "gen" in columns and any(way in columns for way in _WAYS)


def _limit(sheet: Sheet, way: str, cell: Cell) -> float:
    try:
        limit = math.inf if str(cell).lower() in _NO_LIMIT else sheet.notation.number(cell)
    except ValueError as error:
        raise ValueError(f"{way} = {error}") from None
    if limit < 0:
        raise ValueError(f"{way} = {limit:g} must not be negative; both ramps are sizes")
    return limit
