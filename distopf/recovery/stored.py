"""The point that `certify` finds in a case, if it is feasible."""

from distopf.engine.monitor import Monitor
from distopf.model.study import Study
from distopf.options import Options
from distopf.proof.completion import stored_point
from distopf.proof.tolerances import CEILINGS, allowances, broken
from distopf.recovery.candidates import Candidate, checked
from distopf.recovery.polish import Polisher


def stored_candidate(options: Options, monitor: Monitor, study: Study) -> Candidate | None:
    model = study.judged(options.polish)
    point = stored_point(model, study.case)
    failing = broken(model, point, allowances(options, model.network.base))
    if not failing:
        return checked(model, point, "stored in the case", options)

    listed = ", ".join(f"{name} by {worst:.2g} p.u." for name, worst in failing.items())
    fault = f"the stored point costs {model.dispatch.cost(point.u):.9g}, but violates {listed}"
    # pandapower's runopp stops at a tolerance that grows with the variables' sizes, which is often just above ours.
    if study.case._origins and max(failing.values()) < CEILINGS["feasibility_tol"]:
        nearby = Polisher(model, lambda: False).restore(point)
        if candidate := checked(model, nearby, "next to the one stored in the case", options):
            monitor.note(
                f"{fault}; a feasible point next to it, which Newton's method found, is certified in its place"
            )
            return candidate
    monitor.note(f"{fault}; --feasibility-tol sets what is allowed")
    return None
