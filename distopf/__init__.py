"""Certified AC optimal power flow: a feasible point, and a proof of how close it is to the global optimum."""

import importlib
from typing import TYPE_CHECKING

from distopf import columns
from distopf.errors import InputError
from distopf.version import VERSION as __version__

__all__ = [
    "Case",
    "InputError",
    "Progress",
    "Result",
    "State",
    "Verification",
    "__version__",
    "bound",
    "certify",
    "columns",
    "load",
    "margin",
    "outages",
    "schedule",
    "secure",
    "solve",
    "solve_scenarios",
    "verify",
]

# Imported on first use, so that `distopf --help` and Ray's workers load only what they need.
_HOMES = {
    **dict.fromkeys(["bound", "certify", "load", "margin", "schedule", "secure", "solve", "verify"], "api"),
    "Case": "cases.case",
    "Progress": "records.progress",
    "Result": "output.result",
    "State": "records.state",
    "Verification": "proof.verification",
    "outages": "studies.outages",
    "solve_scenarios": "studies.scenarios",
}

if TYPE_CHECKING:
    from distopf.api import bound, certify, load, margin, schedule, secure, solve, verify
    from distopf.cases.case import Case
    from distopf.output.result import Result
    from distopf.proof.verification import Verification
    from distopf.records.progress import Progress
    from distopf.records.state import State
    from distopf.studies.outages import outages
    from distopf.studies.scenarios import solve_scenarios
else:
    # A type checker must not see this, or it would accept any name.
    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'distopf' has no attribute {name!r}")
        return getattr(importlib.import_module(f"distopf.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
