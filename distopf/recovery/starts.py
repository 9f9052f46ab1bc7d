"""Where the polish starts."""

import numpy as np

from distopf.model.study import Study
from distopf.options import Options
from distopf.proof.feasibility import OperatingPoint
from distopf.recovery.candidates import Start
from distopf.recovery.laplacian import Loop
from distopf.recovery.rounds import shortfall
from distopf.recovery.voltages import fitted_point
from distopf.relaxation.solving import Solution
from distopf.solvers.arrays import find


def polish_starts(study: Study, solution: Solution, loop: Loop | None, options: Options) -> list[Start]:
    """On the network as read, the most promising first."""
    if solution.iterate is None or solution.bound.infeasible:
        return []
    lifted = {"relaxation": solution.relaxation.lifted(solution.iterate.point.x)}
    if loop and loop.source == "laplacian":
        of_loop = {"laplacian": loop.nearest.z}
        # A round that could not meet the tolerances has been bent by its cap, and can trap Ipopt.
        lifted = of_loop | lifted if shortfall(loop.nearest, options) < 1 else lifted | of_loop
    return [Start(source, _as_read(study, fitted_point(study.bounded, z))) for source, z in lifted.items()]


def _as_read(study: Study, point: OperatingPoint) -> OperatingPoint:
    places = find(study.as_read.dispatch.keys, study.bounded.dispatch.keys)
    return OperatingPoint(point.vm[study.bus_map], point.va[study.bus_map], np.r_[point.u, 0][places])
