"""Where the tools that share MATPOWER's tables read the same numbers differently."""

import numpy as np

from distopf.cases.case import Case
from distopf.columns import Branch
from distopf.wording import some_of


def follow_pypower(case: Case) -> None:
    """PYPOWER takes an angle limit of 0 as none. MATPOWER does so only if the branch's other limit is 0 too."""
    rows = _lone_zeros(case)
    for column, none in ((Branch.ANGMIN, -360), (Branch.ANGMAX, 360)):
        case.branch[rows[case.branch[rows, column] == 0], column] = none
    if len(rows):
        case._doubts.append(
            f"an angle limit of 0 is taken as none, as in PYPOWER and unlike MATPOWER: branch row {some_of(rows + 1)}"
        )


def warn_of_unknown_source(case: Case) -> None:
    """Both tools write .mat files."""
    if len(rows := _lone_zeros(case)):
        case._doubts.append(
            "a single angle limit of 0 is taken as a limit, as in MATPOWER; if PYPOWER wrote this file, "
            f"write 360 or -360 for none: branch row {some_of(rows + 1)}"
        )


def _lone_zeros(case: Case) -> np.ndarray:
    zeros = case.branch[:, [Branch.ANGMIN, Branch.ANGMAX]] == 0
    return np.flatnonzero((zeros.sum(1) == 1) & (case.branch[:, Branch.BR_STATUS] > 0))
