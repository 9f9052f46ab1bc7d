"""A run's findings as a Result, with the status that they earn."""

import math
import platform
import sys
from dataclasses import asdict, replace
from typing import Any, cast

from distopf.cases.case import fingerprint
from distopf.cases.checks import in_service
from distopf.columns import Bus
from distopf.engine.monitor import Monitor
from distopf.model.arrays import Kind
from distopf.options import Options
from distopf.output.result import Result
from distopf.output.tables import finite, point_tables
from distopf.proof.gap import earned_status, relative_gap, undercuts
from distopf.proof.verdict import claims_nothing, message_for
from distopf.records.record import FORMAT_VERSION, Status
from distopf.records.rows import Shed
from distopf.recovery.candidates import Candidate
from distopf.running.findings import Findings
from distopf.version import VERSION

_LIBRARIES = ("numpy", "scipy", "numba", "jax", "ray", "casadi", "scs", "clarabel")


def assemble(command: str, options: Options, monitor: Monitor, found: Findings, tabled: bool = True) -> Result:
    """A study of several copies of the grid fills in its own tables."""
    found = _without_false_point(monitor, found)
    study = found.study
    infeasible = bool(found.bound and found.bound.infeasible)
    best = None if infeasible else found.best
    bound = finite(found.bound.value) if found.bound and not infeasible else None
    certificate = found.bound.certificate if found.bound and (infeasible or bound is not None) else None
    gap = finite(relative_gap(best.objective, bound)) if best and bound is not None else None
    status = "infeasible" if infeasible else _status(command, options, monitor, found)
    solving = monitor.elapsed() - monitor.clock.set_aside
    load = float(study.case.bus[in_service(study.case, "bus"), Bus.PD].sum())
    rounds = found.loop.rounds if found.loop else []
    tables: dict[str, Any] = {"bus": [], "gen": [], "branch": [], "dcline": []}
    if tabled:
        point, prices = (best.point, best.prices) if best else (None, None)
        duals = None if infeasible else certificate
        tables = point_tables(
            study, study.judged(options.polish), point, prices, duals, found.loop.weights if found.loop else None
        )
    return Result(
        format_version=FORMAT_VERSION,
        command=command,
        status=status,
        message=_message(command, status, options, monitor, gap, study.is_merged),
        lower_bound=bound,
        objective=best.objective if best else None,
        gap=gap,
        max_violation=best.violation if best else None,
        rounds=max(len(rounds) - 1, 0),
        admm_iterations=monitor.iterations,
        relaxation_value=None if infeasible else finite(found.relaxation_value),
        point_source=best.source if best else None,
        case={
            "name": study.case.name,
            "fingerprint": fingerprint(study.case),
            "buses": len(study.case.bus),
            "load_mw": load,
        },
        options=options.decisive(),
        versions=_versions(),
        merged=study.merging,
        warnings=monitor.notes,
        certificate=certificate.to_json() if certificate else None,
        round_history=[{name: value if math.isfinite(value) else None for name, value in r.items()} for r in rounds],
        history=[asdict(progress) for progress in monitor.history],
        statistics=monitor.statistics,
        **tables,
        seconds={"total": monitor.elapsed(), "solve": solving},
        max_clique=found.max_clique,
        gap_places=found.gap_places,
        gap_limits=found.gap_limits,
        eased=found.eased,
        causes=found.causes,
        terms=dict(options.terms),
        shed=_shed(found, best) if "shed" in options.terms else None,
        state=found.state,
        _case=study.case,
    )


def _shed(found: Findings, best: Candidate | None) -> Shed:
    model = found.study.as_read
    places = model.dispatch.of(Kind.SHED)
    hours = model.grid.weights[model.copy_of_bus[model.dispatch.bus[places]]]
    total = float(hours @ best.point.u[places] * model.network.base) if best else None
    least = found.least_shed
    if least is None or not least.value > 0:
        return {"total": total, "least": 0.0, "certificate": None}
    return {"total": total, "least": least.value, "certificate": least.certificate.to_json()}


def _without_false_point(monitor: Monitor, found: Findings) -> Findings:
    """A point that costs well under the bound owes its cost to the tolerances."""
    if not (found.best and found.bound) or found.bound.infeasible:
        return found
    cost = found.best.objective
    if not undercuts(cost, found.bound.value, found.study.as_read.dispatch.unit):
        return found
    monitor.note(f"a point within the tolerances costs {cost:.9g}, too far under the bound to count as feasible")
    return replace(found, best=None, gap_places=[], gap_limits=[], eased=None)


def _status(command: str, options: Options, monitor: Monitor, found: Findings) -> Status:
    if monitor.interruption:
        return cast(Status, monitor.interruption.status)
    bound = found.bound.value if found.bound else -math.inf
    if found.best and math.isfinite(bound):
        return earned_status(found.best.objective, bound, options.delta, found.study.as_read.dispatch) or "bound_only"
    if not found.converged:
        return "failed"
    return "solved" if command == "bound" else "bound_only"


def _message(command: str, status: str, options: Options, monitor: Monitor, gap: float | None, merged: bool) -> str:
    if monitor.interruption is None or status == "infeasible":
        return message_for(command, status, options, gap, merged)
    if claims_nothing(monitor.interruption.reason):
        return monitor.interruption.reason
    monitor.note(monitor.interruption.reason)  # another program's words, which could be misread as a result
    return "the solver broke off; the warnings say why"


def _versions() -> dict[str, Any]:
    loaded = {name: str(getattr(sys.modules[name], "__version__", "")) for name in _LIBRARIES if name in sys.modules}
    return {"distopf": VERSION, "python": platform.python_version(), **loaded}
