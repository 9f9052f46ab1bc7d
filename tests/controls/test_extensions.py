"""MATPOWER's reserves, soft limits, interfaces and user constraints, on cases whose answers follow by hand."""

import numpy as np
import pytest
import scipy.sparse as sp

import distopf
from distopf.cases.case import fingerprint
from distopf.columns import Branch, Bus, Gen
from distopf.model.lifted import build_model
from distopf.proof.stored import columns_of_result, point_from
from tests.controls.grids import QUICK, failures
from tests.helpers import column, random_case, two_buses

RESERVES = {"zones": np.ones((1, 2)), "req": 45, "cost": [1, 2], "qty": [50, 30]}
HIGH_AT_BUS_2 = np.array([[0, 0, 0, 1, 0, 0, 0, 0, -1.0]])  # Vm2 - z


def extended(**fields):
    case = two_buses(50, ((1, 0, 60, 20), (2, 0, 40, 70)))
    case.extra |= fields
    return case


def solved(case):
    result = distopf.solve(case, **QUICK)
    assert distopf.verify(case, result)
    return result


def test_reserves_take_room_from_the_cheap_unit():
    case = extended(reserves=RESERVES)
    result = solved(case)
    assert column(result.gen, "reserve") == pytest.approx([15, 30], abs=1e-4)
    assert result.objective == pytest.approx(45 * 20 + 5 * 70 + 15 + 60)
    assert result.limits[0]["price"] == pytest.approx(51)
    assert "feasibility" in failures(case, result, lambda stored: stored["gen"][1].update(reserve=29))


def test_a_soft_rating_is_overstepped_at_its_price():
    case = extended(softlims={"RATE_A": {"cost": 10, "hl_mod": "shift", "hl_val": 8}})
    case.branch[0, Branch.RATE_A] = 30
    result = solved(case)
    assert result.status == "solved"
    assert result.objective == pytest.approx(38 * 20 + 12 * 70 + 80, rel=1e-3)
    assert result.branch[0]["loading"] == pytest.approx(100 * 38 / 30)
    assert "objective" in failures(case, result, lambda stored: stored.update(objective=stored["objective"] - 80))


def test_an_interface_binds_the_point_alone():
    result = solved(extended(**{"if": {"map": [[7, -1]], "lims": [[7, -30, 5]]}}))
    assert np.deg2rad(result.bus[0]["va"] - result.bus[1]["va"]) / 0.1 == pytest.approx(0.3)
    assert result.lower_bound == pytest.approx(1000, rel=1e-5)
    assert result.limits[0]["value"] == pytest.approx(-30)


def test_a_user_variable_and_its_cost():
    case = extended(A=HIGH_AT_BUS_2, u=0.85, N=np.eye(9)[8:], Cw=400, fparm=[1, 0.01, 0, 2])
    result = solved(case)
    assert result.objective == pytest.approx(1000 + 800 * (0.05 - 0.01))
    assert result.status == "solved"
    assert "feasibility" in failures(case, result, lambda stored: stored["limits"][-1].update(value=0.04))


@pytest.mark.parametrize("seed", [0, 1])
def test_the_cuts_of_soft_limits_hold_where_they_are_overstepped(seed):
    case = random_case(seed, 4)
    case.bus[:, [Bus.VMIN, Bus.VMAX]] = np.array([[0.95, 0.96], [1.04, 1.05]] * 2)
    case.branch[:, [Branch.RATE_A, Branch.ANGMIN, Branch.ANGMAX]] = 10, -0.5, 0.5
    case.gen[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = 20, 25, -1, 1
    cheap = {name: {"cost": 1} for name in ("VMIN", "PMIN", "PMAX", "QMIN", "QMAX", "RATE_A", "ANGMIN", "ANGMAX")}
    case.extra["softlims"] = cheap | {"VMAX": {"cost": 1, "hl_mod": "shift"}}
    result = solved(case)
    assert len({row["name"].split("(")[0] for row in result.limits if row["value"] > 1e-3}) >= 4
    model = build_model(case, tighten=True)
    point = point_from(model, columns_of_result(result.to_dict()))
    across = point.voltages[model.network.f] * point.voltages[model.network.t].conj()
    z = np.r_[point.vm**2, across.real, across.imag, point.u]
    rows = model.limits.matrix @ z
    assert (np.maximum(model.limits.lo - rows, rows - model.limits.hi) < 1e-6).all()
    assert (z <= model.ranges.hi + 1e-6).all()
    assert result.lower_bound <= result.objective


def test_extensions_count_in_the_fingerprint():
    variants = [{}, {"reserves": RESERVES}, {"reserves": RESERVES | {"req": 44}}, {"A": HIGH_AT_BUS_2, "u": 1}]
    assert len({fingerprint(extended(**own)) for own in variants}) == len(variants)
    assert fingerprint(extended(A=np.zeros((0, 0)), l=[3])) == fingerprint(extended())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"softlims": {"VMAX": {"cost": 5}}}, "soft limits: a bound needs a finite hard VMAX"),
        ({"softlims": {"RATE_B": {"cost": 5}}}, "'RATE_B' is none of"),
        ({"N": np.eye(8)[4:5], "Cw": 1, "H": 2}, "quadratic user costs"),
        ({"N": np.eye(8)[:1], "Cw": 1}, "a cost on angles"),
        ({"N": np.eye(9)[8:], "Cw": 1}, "user variable 1 cannot be bounded"),
        ({"reserves": RESERVES | {"cost": [1, 2, 3]}}, "cost needs an entry for each gen"),
        ({"if": {"map": [[1, 2]], "lims": [[1, -5, 5]]}}, "map names branch 2"),
    ],
)
def test_what_cannot_be_bounded_is_refused_by_name(fields, message):
    with pytest.raises(distopf.InputError, match=message):
        distopf.solve(extended(**fields))


def test_sparse_user_constraints_are_read_back_from_a_solved_case(tmp_path):
    case = extended(A=sp.csr_array(HIGH_AT_BUS_2), u=0.85, N=np.eye(9)[8:], Cw=400, fparm=[1, 0.01, 0, 2])
    solved(case).save(tmp_path / "solved.m")
    assert "sparse(" in (tmp_path / "solved.m").read_text()
    assert distopf.certify(tmp_path / "solved.m", **QUICK).objective == pytest.approx(1000 + 800 * (0.05 - 0.01))
