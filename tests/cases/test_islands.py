"""What an outage cuts off in a plain MATPOWER case."""

import networkx as nx
import pytest

import distopf
from distopf.cases.checks import in_service
from distopf.cases.elements import find_elements, label, outage_candidates
from distopf.cases.outage import splitting_branches, with_outages
from distopf.columns import REF, Bus


def chain(load=0.0, unit=None, **more):
    """Bus 1 feeds 50 MW at bus 2 for 50 a MWh. Bus 3 hangs on bus 2, with a load and a unit's PMIN and PMAX."""
    units = [(1, 0, 200, 50), *([(3, *unit, 20)] if unit else [])]
    fields = {
        "baseMVA": 100,
        "bus": [
            [i, 3 if i == 1 else 1, pd, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9] for i, pd in enumerate((0, 50, load), 1)
        ],
        "gen": [[bus, 0, 0, 90, -90, 1, 100, 1, most, least] for bus, least, most, _ in units],
        "branch": [[start, start + 1, 0, 0.04, 0, 0, 0, 0, 0, 0, 1] for start in (1, 2)],
        "gencost": [[2, 0, 0, 2, price, 0] for *_, price in units],
    }
    return distopf.load(fields | more)


@pytest.mark.parametrize(
    ("load", "unit", "dead", "cost", "words"),
    [
        (0, (10, 30), True, 2500, "cuts off bus 3, with 0 MW of load and 1 generator of 30 MW"),
        (8, None, True, 2500, "with 8 MW of load and no generator"),
        (8, (0, 0), True, 2500, "with 8 MW of load"),
        (8, (10, 30), True, 2500, "with 8 MW of load"),
        (8, (0, 5), True, 2500, "with 8 MW of load"),
        (-8, None, True, 2500, "8 MW of negative load"),
        (8, (0, 30), False, 2660, "leaves bus 3 to run on as an island"),
    ],
)
def test_an_island_runs_on_only_if_it_can_balance(load, unit, dead, cost, words):
    outage = with_outages(chain(load, unit), [("branch", 2)])
    assert distopf.solve(outage.case, effort=0).objective == pytest.approx(cost)
    assert words in outage.lost.sentence
    assert outage.lost.load_mw == max(load, 0) * dead
    assert outage.lost.units == (("gen", 2),) * (dead and bool(unit))
    assert dead or outage.case.bus[2, Bus.BUS_TYPE] == REF


def test_the_main_part_is_judged_however_short_it_is():
    outage = with_outages(chain(0, (10, 30)), [("branch", 1)])
    assert outage.lost.buses == (1,)
    assert distopf.bound(outage.case).status == "infeasible"
    assert distopf.bound(with_outages(chain(), [("gen", 1)]).case).status == "infeasible"


def test_a_dc_line_can_feed_an_island():
    case = chain(8, dcline=[[1, 3, 1, 0, 0, 0, 0, 1, 1, 0, 20, -9, 9, -9, 9, 0, 0]])
    assert ("dcline", 1) in outage_candidates(case)
    fed = with_outages(case, [("branch", 2)])
    assert fed.lost.alone == (3,) and not fed.lost.drops_load
    assert with_outages(fed.case, [("dcline", 1)]).lost.load_mw == 8


def test_a_bus_or_a_load_that_is_named_counts_as_lost():
    assert with_outages(chain(8), [("load", 3)]).lost.sentence == "drops 8 MW of load"
    assert with_outages(chain(8), [("bus", 2)]).lost.load_mw == 58
    with pytest.raises(distopf.InputError, match="no sgen row 1"):
        with_outages(chain(), [("sgen", 1)])


def test_elements_are_named_and_found():
    row = label(chain(bus_name=["Quay", "Works", "Weir"]), "branch", 2)
    assert (row["bus_name"], row["to_bus_name"]) == ("Works", "Weir")
    case = distopf.load("case118")
    assert find_elements(case, "branch", (49, 42)) == [("branch", 66), ("branch", 67)]
    assert find_elements(case, "branch", (42, 49), "2 ") == [("branch", 67)]


def test_splitting_branches_are_the_graphs_bridges():
    case = distopf.load("case118")
    ends = case.branch[:, :2].tolist()
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(ends))))
    assert splitting_branches(case).tolist() == [frozenset(pair) in bridges for pair in ends]
    for row, splits in enumerate(splitting_branches(case), 1):
        outage = with_outages(case, [("branch", row)])
        assert bool(outage.lost) == splits
        assert (~in_service(outage.case, "bus")).sum() == len(outage.lost.buses)
