import pytest

import distopf
from distopf.columns import Branch, Bus
from tests.helpers import two_buses


def low_voltage():
    case = two_buses(100, branch=[[1, 2, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 1, -360, 360]])
    case.bus[1, Bus.VMIN] = 1.05
    return case


def weak_line():
    case = two_buses(100)
    case.branch[0, Branch.RATE_A] = 60
    return case


@pytest.mark.parametrize(
    ("case", "cause", "words"),
    [
        (low_voltage(), ("bus", 2, "vmin"), "bus 2"),
        (weak_line(), ("branch", 1, "rate"), "branch 1"),
        (two_buses(300), ("gen", 1, "pmax"), "200"),
    ],
)
def test_the_limit_to_blame_is_named(case, cause, words, tmp_path):
    result = distopf.solve(case, report=tmp_path / "page.html")
    assert result.status == "infeasible"
    assert cause in [(own["element"], own["row"], own["limit"]) for own in result.causes[:2]]
    shares = [own["share"] for own in result.causes]
    assert shares == sorted(shares, reverse=True)
    assert words in str(result)
    assert words in (tmp_path / "page.html").read_text()
