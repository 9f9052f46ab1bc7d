"""A point is judged as a planner would judge it."""

import numpy as np
import pytest

import distopf
from distopf.columns import Branch, Bus, Gen
from distopf.model.lifted import build_model
from distopf.options import Options
from distopf.proof.family_checks import violations
from distopf.proof.feasibility import OperatingPoint
from distopf.proof.gap import earned_status, least_bound_within, within_delta
from distopf.proof.tolerances import allowances, broken
from distopf.proof.verdict import margin_status
from tests.helpers import two_buses

LOAD = 0.4  # MW: under the 1 MVA that a bus of an unpolished point may miss
ANGLE = np.arcsin(LOAD / 100 * 0.1)  # which carries that load between voltages of 1


def feeder(load=LOAD, pmax=5):
    return two_buses(load, gens=[(1, 0, pmax, 30), (2, 0, 0, 0)])


def failures(case, result):
    return [check.claim for check in distopf.verify(case, result).checks if not check.holds]


def unpolished_faults(case, angle, pg, qg=(0, 0), vm=(1, 1)):
    model = build_model(case)
    point = OperatingPoint(np.array(vm, float), np.array([0, -angle]), np.array([pg, 0, *qg]) / 100)
    return set(broken(model, point, allowances(Options(polish=False), 100)))


def test_an_honest_point_on_a_feeder_passes():
    assert unpolished_faults(feeder(), ANGLE, LOAD) == set()
    assert distopf.verify(feeder(), distopf.solve(feeder(), polish=False))


@pytest.mark.parametrize("load", [LOAD, 0.004])
def test_mismatches_do_not_cancel(load):
    assert "the balance of the whole network" in unpolished_faults(feeder(load), 0, load)


def test_reactive_mismatches_count():
    assert unpolished_faults(feeder(), ANGLE, LOAD, qg=(0.7, 0)) == {"the balance of the whole network"}


def test_a_large_reactive_flow_does_not_cover_for_the_load():
    faults = unpolished_faults(feeder(), 0, LOAD, qg=(52.5, -50), vm=(1.05, 1))
    assert faults == {"the active balance of the whole network"}


def test_the_load_must_be_generated():
    assert unpolished_faults(feeder(), ANGLE, 0.97 * LOAD) == {"the need for generation in all"}


def test_small_limits_are_not_lost_in_the_tolerance():
    assert unpolished_faults(feeder(pmax=0.1), ANGLE, LOAD) == {"all generator limits together"}
    rated = feeder()
    rated.branch[0, Branch.RATE_A] = 0.1
    assert unpolished_faults(rated, ANGLE, LOAD) == {"all flow limits together"}


@pytest.fixture(scope="module")
def unpolished():
    return distopf.solve(feeder(), polish=False).to_dict()


def cheaper(result, share, bound=None):
    """Less is generated, and every figure is made to agree."""
    first = result["gen"][0] | {"pg": LOAD * (1 - share)}
    cost = 30 * first["pg"]
    bound = bound or result["lower_bound"]
    missing = abs(complex(first["pg"] - result["branch"][0]["pf"], first["qg"] - result["branch"][0]["qf"])) / 100
    figures = {"objective": cost, "lower_bound": bound, "gap": cost / bound - 1, "max_violation": missing}
    return result | figures | {"gen": [first, result["gen"][1]]}


def test_a_cost_well_under_the_bound_is_not_feasible(unpolished):
    assert failures(feeder(), cheaper(unpolished, 0.0005)) == []
    assert failures(feeder(), cheaper(unpolished, 0.005)) == ["status"]
    stopped = {"status": "stopped", "message": "interrupted"}
    assert failures(feeder(), cheaper(unpolished, 0.005) | stopped) == ["status"]


def test_claiming_less_than_the_certificate_proves_does_not_help(unpolished):
    assert failures(feeder(), cheaper(unpolished, 0.005, bound=30 * LOAD * 0.994)) == ["status"]


@pytest.mark.parametrize(
    ("objective", "bound", "status"),
    [
        (100.4, 100, "solved"),
        (101, 100, "feasible"),
        (99.99, 100, "solved"),
        (99, 100, None),
        (-101, -100, None),
        (4e-5, 0, "solved"),
        (-4e-5, -1e-9, "solved"),
        (1, 0, "feasible"),
        (-1, 0, None),
        (0.102, 0.1, "feasible"),  # a small optimum is not 0
    ],
)
def test_the_status_that_a_cost_earns(objective, bound, status):
    dispatch = build_model(feeder()).dispatch
    assert earned_status(objective, bound, 0.005, dispatch) == status
    assert within_delta(objective, bound, 0.005, dispatch.unit) == (status == "solved")
    assert within_delta(objective, least_bound_within(objective, 0.005, dispatch.unit), 0.005, dispatch.unit)


def test_a_load_factor_well_above_its_bound_is_not_feasible():
    assert [margin_status(factor, 2.0, 0.005) for factor in (1.9, 2.0001, 2.1)] == ["feasible", "solved", None]


def test_each_idle_generator_may_leave_its_trace_in_an_optimum_of_0():
    few, many = (build_model(two_buses(gens=[(1, 0, 80, 45)] * count)).dispatch for count in (2, 300))
    assert [earned_status(0.012, 0, 0.005, dispatch) for dispatch in (few, many)] == ["feasible", "solved"]


def test_an_optimum_of_0_is_solved():
    case = two_buses(35, gens=[(1, 0, 80, 0), (2, 0, 80, 45)])
    result = distopf.solve(case)
    assert result.status == "solved" and abs(result.objective) < 0.1 and abs(result.lower_bound) < 0.1
    assert "0 to the solver's accuracy" in distopf.verify(case, result).conclusion
    modest = {"status": "feasible", "message": "a feasible point, but its certified gap is above 0.5%"}
    assert distopf.verify(case, result.to_dict() | modest)


@pytest.mark.parametrize(
    ("low", "high", "shift", "degrees", "excess"),
    [
        (-360, 3, 0, 5 - 360, 2),
        (-3, 360, 0, -5 + 720, 2),
        (-359, 3, 0, 5 - 360, 2),
        (-30, 30, 0, 5 + 360, 0),
        (-360, 160, 150, 185 - 360, 25),
        (100, 200, 150, 190 - 360, 0),
        (-180, 180, 180, -175, 0),
    ],
)
def test_whole_turns_neither_hide_an_angle_nor_make_one(low, high, shift, degrees, excess):
    case = two_buses()
    case.branch[0, [Branch.ANGMIN, Branch.ANGMAX, Branch.SHIFT]] = low, high, shift
    model = build_model(case)
    point = OperatingPoint(np.ones(2), np.deg2rad([degrees, 0]), np.zeros(2))
    assert violations(model, point)["angle limits"] == pytest.approx(np.deg2rad(excess))


def test_neither_verify_nor_certify_passes_an_angle_behind_a_turn():
    free = two_buses(80, gens=[(1, 0, 150, 12), (2, 0, 150, 60)])
    limited = free.copy()
    limited.branch[0, Branch.ANGMAX] = 1.5
    result = distopf.solve(free).to_dict()
    result["bus"][1]["va"] += 360
    assert failures(free, result) == []
    assert "feasibility" in failures(limited, result | {"case": distopf.bound(limited).case})

    limited.bus[:, [Bus.VM, Bus.VA]] = [[row["vm"], row["va"]] for row in result["bus"]]
    limited.gen[:, [Gen.PG, Gen.QG]] = [[row["pg"], row["qg"]] for row in result["gen"]]
    certified = distopf.certify(limited, effort=0)
    assert certified.status == "bound_only" and "angle limits" in " ".join(certified.warnings)
