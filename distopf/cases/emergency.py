"""The ratings that hold after an outage."""

import copy
import math
from numbers import Real
from typing import Any

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import LARGEST, in_service, refuse
from distopf.columns import Branch
from distopf.errors import InputError

Emergency = str | float  # the letter of a rating's column, or a factor on RATE_A
_COLUMNS = {"A": Branch.RATE_A, "B": Branch.RATE_B, "C": Branch.RATE_C}


def emergency_of(given: Any) -> Emergency:
    """From "B", "b", 1.25, "1.25" or "125%"."""
    text = str(given).strip().upper()
    if text in _COLUMNS:
        return text
    factor = math.nan
    if isinstance(given, Real | str) and not isinstance(given, bool):
        try:
            factor = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            factor = math.nan
    if not 0 < factor <= LARGEST**0.5:
        raise InputError(f"--emergency must be A, B, C or a factor on RATE_A, such as 1.25, not {given!r:.40}")
    return factor


def with_emergency(case: Case, emergency: Emergency) -> Case:
    """With those ratings as RATE_A. Where their column is 0, RATE_A stays."""
    normal = case.branch[:, Branch.RATE_A]
    if isinstance(emergency, str):
        stated = case.branch[:, _COLUMNS[emergency]]
        refuse(case, "branch", _COLUMNS[emergency], in_service(case, "branch") & ~(stated >= 0), "is no rating")
        ratings = np.where(stated > 0, stated, normal)
    else:
        ratings = emergency * normal
    changed = copy.copy(case)
    changed.branch = case.branch.copy()
    changed.branch[:, Branch.RATE_A] = ratings
    return changed


def emergency_text(emergency: Emergency) -> str:
    return f"RATE_{emergency}" if isinstance(emergency, str) else f"{emergency:.10g} times RATE_A"
