"""The comparison of a sweep with its baseline."""

import pytest

from benchmarks.answers.changes import BASELINE, changes
from benchmarks.answers.sweep import case_names, finished_rows

ROW = {"status": "solved", "gap": 0.002, "admm_iterations": 100, "warm_iterations": 20, "faults": ""}


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        ({"admm_iterations": 110, "gap": 0.0021}, []),
        ({"status": "feasible", "gap": 0.01}, [("status", True), ("gap", True)]),
        ({"status": "infeasible", "gap": 0.002}, [("status", True)]),
        ({"warm_iterations": 90, "admm_iterations": 50}, [("admm_iterations", False), ("warm_iterations", True)]),
        ({"faults": "not verified"}, [("faults", True)]),
    ],
)
def test_what_counts_as_a_change(edit, expected):
    assert [(change.what, change.is_worse) for change in changes(ROW, ROW | edit)] == expected


def test_the_baseline_holds_the_whole_sweep():
    assert set(case_names(10**6, "^pglib")) <= set(finished_rows(BASELINE))
