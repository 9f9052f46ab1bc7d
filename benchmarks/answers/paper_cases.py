"""The paper's cases and its published figures. The small ones are rebuilt from Molzahn and Hiskens's recipes."""

from typing import NamedTuple

import distopf
from distopf.columns import Branch, Bus, Gen


class Published(NamedTuple):
    rounds: int
    flow: float  # largest mismatch, MVA
    injection: float
    delta: float  # percent
    gap: float
    seconds: float


SMALL_CASES = {
    "LMBD3": Published(1, 1.3e-5, 1.6e-5, 0.5, 0.50, 0.7),
    "MLD3": Published(1, 7.3e-6, 7.2e-5, 0.5, 0.50, 0.5),
    "MH14Q": Published(2, 1.8e-5, 9.9e-6, 0.5, 0.02, 1.2),
    "MH14L": Published(2, 8.1e-5, 7.8e-5, 0.5, 0.33, 1.2),
    "KDS14Lin": Published(1, 1.2e-3, 9.2e-4, 1.0, 1.00, 0.7),
    "KDS14Quad": Published(1, 1.4e-4, 8.4e-5, 1.0, 1.00, 0.6),
    "KDS30Lin": Published(7, 0.93, 0.92, 2.5, 2.50, 4.6),
    "KDS30Quad": Published(6, 0.81, 0.80, 2.0, 2.00, 3.6),
    "KDS30IEEEQuad": Published(100, 0.95, 0.72, 2.5, 2.50, 129.8),
    "MH39L": Published(1, 1.3e-2, 9.8e-3, 0.5, 0.27, 0.7),
    "MH57Q": Published(1, 1.2e-3, 6.9e-4, 0.5, 0.03, 0.7),
    "MH57L": Published(1, 3.2e-4, 5.2e-4, 0.5, 0.16, 0.9),
    "MH118Q": Published(2, 3.3e-3, 2.7e-3, 0.5, 0.50, 2.6),
    "MH118L": Published(2, 3.1e-3, 3.1e-3, 1.0, 1.00, 3.3),
    "IEEE 300": Published(1, 0.13, 0.12, 0.5, 0.01, 3.0),
}
LARGE_CASES = {
    "cost": {
        "case2383wp": Published(2, 0.54, 0.50, 0.5, 0.50, 78.6),
        "case3012wp": Published(2, 0.36, 0.27, 0.5, 0.50, 107.6),
        "case3120sp": Published(2, 0.56, 0.33, 0.5, 0.50, 84.2),
    },
    "loss": {
        "case2383wp": Published(5, 0.21, 0.16, 0.5, 0.26, 154.0),
        "case3012wp": Published(5, 0.08, 0.04, 0.5, 0.18, 232.2),
        "case3120sp": Published(5, 0.25, 0.19, 0.5, 0.38, 232.6),
        "case1354pegase": Published(12, 0.27, 0.18, 0.5, 0.15, 199.2),
        "case2869pegase": Published(38, 0.91, 0.69, 0.5, 0.15, 2378.4),
    },
}
# Buses and lines after merging. The last row mixes two thresholds: its lines are those of 1e-3, its buses of 3e-3.
MERGED_SIZES = {
    "case2383wp": (2177, 2690),
    "case3012wp": (2292, 2851),
    "case3120sp": (2314, 2886),
    "case1354pegase": (1179, 1803),
    "case2869pegase": (2120, 4164),
}
# The IEEE case, the factor on its loads, and what else changes.
_RECIPES: dict[str, tuple[str, float, dict[str, float]]] = {
    "MH14Q": ("case14", 0.5, {}),
    "MH14L": ("case14", 1, {"rate": 25}),
    "MH39L": ("case39", 1, {"rate_factor": 0.85}),
    "MH57Q": ("case57", 0.25, {"qmin": -10}),
    "MH57L": ("case57", 1, {"rate": 77}),
    "MH118Q": ("case118", 0.7, {"qmin": -20}),
    "MH118L": ("case118", 1, {"rate": 110}),
    "IEEE 300": ("case300", 1, {}),
}


def small_case(name: str) -> distopf.Case:
    if name in ("LMBD3", "MLD3"):
        return _three_buses(name)
    source, load, changes = _RECIPES[name]
    case = distopf.load(source).scale_loads(load)
    case.branch[:, Branch.BR_R] = case.branch[:, Branch.BR_R].clip(1e-4)
    case.branch[:, Branch.RATE_A] = changes.get("rate", case.branch[:, Branch.RATE_A] * changes.get("rate_factor", 1))
    case.gen[:, Gen.QMIN] = changes.get("qmin", case.gen[:, Gen.QMIN])
    return case


def _three_buses(name: str) -> distopf.Case:
    case = distopf.load("pglib_opf_case3_lmbd")
    case.branch[:, [Branch.ANGMIN, Branch.ANGMAX]] = 0
    if name == "MLD3":
        case.bus[:2, [Bus.PD, Bus.QD]] = [[100, 0], [0, 0]]
        case.bus[:, [Bus.VMIN, Bus.VMAX]] = 1
        case.branch[:, Branch.RATE_A] = [0, 100, 0]
        case.gencost[:2, 4:] = [[0, 3, 0], [0, 1, 0]]
    return case
