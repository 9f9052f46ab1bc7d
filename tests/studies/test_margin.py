import pytest

import distopf
from tests.helpers import two_buses


@pytest.fixture(scope="module")
def found():
    return distopf.margin("case14")


def test_the_bracket_parts_feasible_loads_from_infeasible_ones(found):
    assert found.status == "solved"
    assert 1.951 < found.load_factor <= found.load_factor_bound + 1e-6 < 1.953
    case = distopf.load("case14")
    assert distopf.solve(case.scale_loads(0.999 * found.load_factor)).objective is not None
    assert distopf.solve(case.scale_loads(1.002 * found.load_factor_bound)).status == "infeasible"


@pytest.mark.parametrize(("load", "factor"), [(50, 4.0), (250, 0.8)])
def test_a_lossless_line_carries_all_that_the_generator_has(load, factor):
    result = distopf.margin(two_buses(load))
    assert (result.load_factor, result.load_factor_bound) == pytest.approx((factor, factor), rel=1e-4)


def test_both_ends_are_verified(found):
    assert distopf.verify("case14", found)
    assert not distopf.verify("case14", found.to_dict() | {"load_factor": 1.0005 * found.load_factor})
    assert not distopf.verify("case14", found.to_dict() | {"load_factor_bound": 0.9995 * found.load_factor_bound})


def test_a_case_without_load_is_refused():
    with pytest.raises(distopf.InputError, match="no load"):
        distopf.margin(two_buses(0))
