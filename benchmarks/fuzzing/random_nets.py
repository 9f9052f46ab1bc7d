"""Seeded pandapower nets that hold every element that distopf accepts, and the edits that studies stand for.

`python -m benchmarks.fuzzing.random_nets COUNT` makes each outage and a scaling of so many nets, through distopf and in
the net itself, and compares the two.
"""

import copy
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower as pp

import distopf
from distopf.cases.case import Case, branch_extra, inventory_of
from distopf.cases.checks import in_service
from distopf.cases.elements import WORDS, Element, Place, element_at, places_in_service
from distopf.cases.outage import with_outages
from distopf.columns import Branch, Bus, DcLine, Gen

_LOADS = ("load", "motor", "asymmetric_load")


def random_net(seed: int) -> Any:
    """A ring of 110 kV with spurs, which has a feasible dispatch."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([1, 100]))
    indices = iter(rng.permutation(40).tolist())

    def bus(kv: float) -> int:
        return pp.create_bus(net, kv, index=next(indices), min_vm_pu=0.92, max_vm_pu=1.08)

    ring = [bus(110) for _ in range(5)]
    coupled, far, medium, low = bus(110), bus(20), bus(20), bus(10)
    for first, second in [*zip(ring, np.roll(ring, 1), strict=True), (ring[0], ring[2]), (ring[1], ring[3])]:
        limit = rng.choice([25, 40, 100])
        pp.create_line(net, first, second, rng.uniform(5, 30), "149-AL1/24-ST1A 110.0", max_loading_percent=limit)
    pp.create_switch(net, ring[1], 6, "l", closed=rng.random() < 0.5)
    pp.create_switch(net, ring[4], coupled, "b")
    pp.create_impedance(net, ring[2], ring[4], 0.02, 0.1, 100)
    pp.create_transformer(net, ring[3], far, "25 MVA 110/20 kV", tap_pos=rng.integers(-2, 3), max_loading_percent=60)
    pp.create_transformer3w(net, ring[2], medium, low, "63/25/38 MVA 110/20/10 kV", max_loading_percent=80)

    def limits(least: float, most: float, reactive: float) -> dict[str, Any]:
        return {"min_p_mw": least, "max_p_mw": most, "min_q_mvar": -reactive, "max_q_mvar": reactive}

    idle = pp.create_gen(net, ring[3], 0, in_service=False, controllable=True, **limits(0, 50, 20))
    units = [
        ("gen", idle),
        ("ext_grid", pp.create_ext_grid(net, ring[0], rng.uniform(1, 1.03), **limits(-200, 200, 200))),
        ("gen", pp.create_gen(net, coupled, 10, controllable=True, **limits(0, 60, 40))),
        ("sgen", pp.create_sgen(net, far, 1, controllable=True, **limits(0, 30, 5))),
        ("storage", pp.create_storage(net, medium, 0, 10, controllable=True, **limits(-4, 6, 2))),
        ("load", pp.create_load(net, low, 2, controllable=True, **limits(1, 8, 1))),
    ]
    for table, index in units:
        sign = -1 if table in ("load", "storage") else 1
        price = sign * rng.uniform(10, 60)
        pp.create_poly_cost(net, index, table, price, rng.uniform(0, 9), cp2_eur_per_mw2=rng.choice([0, 0.05]))
    pp.create_dcline(
        net, ring[0], ring[1], 1, 1.5, 0.1, 1, 1, max_p_mw=15,
        min_q_from_mvar=-5, max_q_from_mvar=5, min_q_to_mvar=-5, max_q_to_mvar=5,
    )  # fmt: skip

    for at in (*ring[1:], far, medium):
        pp.create_load(net, at, rng.uniform(2, 9), rng.uniform(0, 2), scaling=rng.uniform(0.5, 1.2))
    pp.create_sgen(net, ring[3], 3, 1, scaling=0.5)
    pp.create_shunt(net, ring[2], rng.uniform(-3, 3), 0.1, step=2, max_step=2)
    pp.create_ward(net, ring[3], 2, 1, 0.5, -1)
    pp.create_xward(net, ring[2], 1, 0.5, 0.3, 0.2, 5, 90, 1.01)
    pp.create_motor(net, low, 1.5, 0.9, efficiency_percent=93, loading_percent=80)
    pp.create_asymmetric_load(net, far, 0.1, 0.2, 0.3, 0.05, 0, 0.02)
    pp.create_asymmetric_sgen(net, far, 0.2, 0.1, 0)
    return net


def study_net(seed: int) -> Any:
    """With all that an outage must take along too: set points, further external grids, double circuits and spurs."""
    net = random_net(seed)
    rng = np.random.default_rng([seed, 1])
    ring = net.bus.index[:5].tolist()
    reactive = {"min_q_mvar": -80, "max_q_mvar": 80}

    def spur(start: int) -> int:
        end: int = pp.create_bus(net, 110, min_vm_pu=0.92, max_vm_pu=1.08)
        pp.create_line(net, start, end, rng.uniform(5, 20), "149-AL1/24-ST1A 110.0", max_loading_percent=100)
        return end

    net.line.loc[rng.integers(5), "parallel"] = rng.integers(2, 4)
    net.trafo["parallel"] = rng.integers(1, 3)
    fork = spur(ring[1])
    for _ in range(rng.integers(1, 3)):
        angle, controllable = rng.uniform(-0.5, 0.5), rng.random() < 0.5
        pp.create_ext_grid(net, spur(fork), 1.01, angle, controllable=controllable, **reactive)
    held = spur(ring[3])
    pp.create_gen(net, held, 3, vm_pu=1.01, controllable=False, slack=rng.random() < 0.5, **reactive)
    pp.create_gen(net, held, 0, min_vm_pu=0.95, max_vm_pu=1.05, min_p_mw=0, max_p_mw=5, controllable=True, **reactive)
    for _ in range(2):
        pp.create_load(net, held, rng.uniform(1, 3), 0.5)
    pp.create_storage(net, held, rng.uniform(-2, 2), 10, 0.3)
    pp.create_sgen(net, spur(spur(ring[2])), 2, 0.5)
    return net


def without(net: Any, element: Element) -> Any:
    """A copy of the net in which the element is switched off, as a user of pandapower would do it."""
    edited = copy.deepcopy(net)
    table, index = edited[element.kind], int(element.id)
    if element.circuits > 1:
        table.at[index, "parallel"] -= 1
    else:
        table.at[index, "closed" if element.kind == "switch" else "in_service"] = False
    return edited


def with_scaled_loads(net: Any, factor: float) -> Any:
    edited = copy.deepcopy(net)
    for table in _LOADS:
        edited[table]["scaling"] *= factor
    return edited


def outages_of(case: Case) -> list[Place]:
    """Those that have an edit of the net to compare with: pandapower cannot switch off one winding or a bus alone."""
    places = [place for word in WORDS if word != "bus" for place in places_in_service(case, word)]
    return [place for place in places if not element_at(case, *place).part]


def problem_of(case: Case) -> dict[tuple[str, ...], list[float]]:
    """The numbers of all that is in service, by what each row stands for, whatever the rows' order."""
    inventory = inventory_of(case)
    assert inventory is not None
    at_ends = np.hstack([branch_extra(case, name) for name in ("branch_g", "branch_shunts", "branch_current")])
    tables = {
        "bus": case.bus[:, [Bus.PD, Bus.QD, Bus.GS, Bus.BS, Bus.VMIN, Bus.VMAX]],
        "gen": case.gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]],
        "branch": np.hstack([case.branch[:, Branch.BR_R : Branch.ANGMAX + 1], at_ends]),
        "dcline": case.dcline[:, DcLine.PMIN : DcLine.LOSS1 + 1],
    }
    problem: dict[tuple[str, ...], list[float]] = {}
    for word, table in tables.items():
        for row in np.flatnonzero(in_service(case, word)):
            own = inventory.elements[word][row]
            reference = [case.branch[row, Branch.T_BUS]] if word == "branch" and own.fixes_angle else []
            problem[word, own.kind, own.id, own.part] = table[row].tolist() + reference
    return problem


def differences(ours: Case, edited: Any) -> list[tuple[str, ...]]:
    """The rows in which a case that we changed is not the case of the edited net."""
    first, second = problem_of(ours), problem_of(distopf.load(edited))
    shared = first.keys() & second.keys()
    unequal = [key for key in shared if not np.allclose(first[key], second[key], rtol=1e-9, atol=1e-9)]
    return sorted([*(first.keys() ^ second.keys()), *unequal])


def comparisons(seed: int) -> Iterator[tuple[str, list[tuple[str, ...]]]]:
    """For a scaling and each outage of one net: what was done, and the differences."""
    net = study_net(seed)
    case = distopf.load(net)
    factor = np.random.default_rng(seed).uniform(0.5, 1.5)
    scaled_net, scaled = with_scaled_loads(net, factor), case.scale_loads(factor)
    yield "scaling", differences(scaled, scaled_net)
    for place in outages_of(case):  # of the scaled case, so that a load goes out at its new size
        element = element_at(case, *place)
        yield (
            f"{element.kind} {element.id}",
            differences(with_outages(scaled, [place]).case, without(scaled_net, element)),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = [(seed, *own) for seed in range(int(sys.argv[1])) for own in comparisons(seed)]
    wrong = [own for own in found if own[2]]
    print(*wrong, f"{len(wrong)} of {len(found)} comparisons differ", sep="\n")
    sys.exit(bool(wrong))
