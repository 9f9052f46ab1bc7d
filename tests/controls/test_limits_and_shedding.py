"""The user's own limits, load that is shed, and a margin in a direction."""

import numpy as np
import pytest

import distopf
from distopf.columns import Branch, Bus, Gen
from distopf.model.added_terms import added_terms
from distopf.model.arrays import Kind
from distopf.model.lifted import build_model
from distopf.terms.limits import read_limits
from tests.controls.grids import QUICK, control, failures, limit
from tests.helpers import column, two_buses

TWO_PRICES = ((1, 0, 200, 20), (2, 0, 40, 70))
CORRIDOR = limit("west", "branch", [1], "pf", max=30)


@pytest.fixture(scope="module")
def short():
    case = two_buses(100, TWO_PRICES)
    case.bus[1, Bus.QD] = 20
    return case, distopf.solve(case, limits=CORRIDOR, shed=1000)


def test_a_corridor_has_its_value_and_its_price():
    case = two_buses(50, TWO_PRICES)
    result = distopf.solve(case, limits=CORRIDOR)
    assert result.objective == pytest.approx(30 * 20 + 20 * 70)
    assert result.limits == [
        {"name": "west", "value": pytest.approx(30), "min": None, "max": 30, "price": pytest.approx(50)}
    ]
    assert "feasibility" in failures(case, result, lambda stored: stored["terms"]["limits"][0].update(max=29.9))
    assert not distopf.verify(case, result, limits=limit("west", "branch", [1], "pf", max=31))


def test_a_limit_can_be_a_cause():
    case = two_buses(100, TWO_PRICES)
    result = distopf.solve(case, limits=CORRIDOR)
    assert result.status == "infeasible"
    assert ("limit", "west", "max", 30) in [
        (own["element"], own.get("name"), own["limit"], own["value"]) for own in result.causes
    ]
    assert distopf.verify(case, result)


@pytest.mark.parametrize(("least", "status"), [(0, "solved"), (5, "infeasible")])
def test_a_unit_that_is_out_counts_as_nothing(least, status):
    case = two_buses(50, TWO_PRICES)
    case.gen[1, Gen.GEN_STATUS] = 0
    result = distopf.solve(case, limits=limit("must run", "gen", [2], "pg", min=least))
    assert result.status == status
    assert distopf.verify(case, result)


def test_a_limit_keeps_the_ranges_of_ties_and_trades_true():
    """The loop must carry far more than enters it, and one unit must make what the other takes."""
    case = two_buses(1, ((1, -np.inf, np.inf, 20), (1, -np.inf, np.inf, 20)))
    case.branch = np.repeat(case.branch, 2, axis=0)
    case.branch[:, Branch.BR_X] = 0
    for element, quantity, kind in (("branch", "pf", Kind.TIE_P), ("gen", "pg", Kind.PG)):
        terms = {"limits": read_limits(limit("far", element, [1], quantity, min=1e6), case)}
        model = build_model(case, terms=added_terms(terms, case))
        assert model.ranges.hi[model.lifted + model.dispatch.of(kind)[0]] >= 1e4


def test_shedding_says_where_and_how_much(short):
    case, result = short
    assert column(result.bus, "shed") == pytest.approx([0, 30], abs=1e-4)
    assert result.objective == pytest.approx(30 * 20 + 40 * 70 + 30 * 1000)
    assert result.branch[0]["qt"] + 0.7 * 20 == pytest.approx(result.gen[1]["qg"], abs=1e-3)
    assert 29.99 < result.shed["least"] <= result.shed["total"] + 1e-6
    assert "sheds less than" in distopf.verify(case, result).conclusion


def unpaid(stored):
    stored["objective"] -= 30 * 1000


def with_no_price(stored):
    del stored["terms"]["shed"]
    stored["shed"] = None


@pytest.mark.parametrize(
    ("forgery", "claim"),
    [
        (unpaid, "objective"),
        (with_no_price, "feasibility"),
        (lambda stored: stored["shed"].update(least=31), "least shedding"),
        (lambda stored: stored["shed"].update(total=1), "shedding"),
        (lambda stored: stored["bus"][0].update(shed=5), "settings"),
    ],
)
def test_forged_shedding_is_rejected(short, forgery, claim):
    assert claim in failures(*short, forgery)


def test_a_case_that_needs_no_shedding_keeps_its_cost():
    result = distopf.solve("case9", shed=1e4)
    assert result.objective == pytest.approx(distopf.solve("case9").objective, rel=1e-7)
    assert result.shed == {"total": 0, "least": 0, "certificate": None}


def test_the_terms_reach_every_row_and_period():
    case = two_buses(100, TWO_PRICES)
    terms = {"limits": CORRIDOR, "shed": 1000, "controls": [control("tap", 1, 0.95, 1.05, 0.025)]}
    rows = distopf.solve_scenarios(case, [0.5, 1.2], **terms)
    assert [row["shed_mw"] for row in rows] == pytest.approx([0, 50], abs=1e-4)
    (row,) = distopf.outages(case, "gen:2", **terms)
    assert row["shed_mw"] == pytest.approx(70, abs=1e-4)
    day = distopf.schedule(case, {"factor": [0.5, 1.2], "hours": [1, 2]}, **terms)
    assert day.shed["total"] == pytest.approx(100, abs=1e-3)
    assert [own["limits"][0]["price"] for own in day.periods] == pytest.approx([50, 980], abs=0.01)
    assert distopf.verify(case, day, **terms)


def test_a_checkpoint_knows_the_terms(tmp_path):
    case = two_buses(50, TWO_PRICES)
    distopf.solve(case, limits=CORRIDOR, checkpoint=tmp_path)
    with pytest.raises(distopf.InputError, match="other options"):
        distopf.solve(case, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("direction", "factor"), [({"grow": "bus:2"}, (240 - 10) / 50), ({"transfer": "1:2"}, (200 + 15 - 10) / 50)]
)
def test_a_margin_in_a_direction(direction, factor):
    case = two_buses(50, TWO_PRICES)
    case.bus[0, Bus.PD] = 10
    case.bus[1, Bus.BUS_AREA] = 2
    case.gen[1, Gen.PG] = 15
    result = distopf.margin(case, **direction, **QUICK)
    assert (result.load_factor, result.load_factor_bound) == pytest.approx((factor, factor), rel=1e-4)
    assert distopf.verify(case, result, **direction)
    assert not distopf.verify(case, result, grow="bus:1")
    assert failures(case, result, lambda stored: stored["terms"].clear())


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("a,gen,1,pf,1,,5", "must be pg or qg"),
        ("a,gen,1,pg,1,,", "neither a min nor a max"),
        ("a,gen,1,pg,1,,5\na,gen,2,pg,1,,6", "line 3: .*an earlier line"),
        ("a,gen,1,pg,1,7,5", "above max"),
        (",gen,1,pg,1,,5", "name is missing"),
        ("a,dcline,1,pf,1,,5", "no dcline row 1"),
    ],
)
def test_a_bad_table_is_refused(lines, message, tmp_path):
    (tmp_path / "limits.csv").write_text(f"name,element,row,quantity,weight,min,max\n{lines}\n")
    with pytest.raises(distopf.InputError, match=message):
        distopf.solve("case9", limits=tmp_path / "limits.csv")


def test_more_equalities_than_free_variables_print_no_warning(capfd):
    case = two_buses(50, ((1, 50, 50, 20),))
    case.bus[:, [Bus.VMIN, Bus.VMAX]] = 1
    case.bus[1, Bus.QD] = -100 * (1 - np.sqrt(1 - 0.05**2)) / 0.1
    result = distopf.solve(case, limits=limit("all", "branch", [1], "pf", min=50, max=50), **QUICK)
    assert result.objective == pytest.approx(1000)
    assert "WARNING" not in "".join(capfd.readouterr())
