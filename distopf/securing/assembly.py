"""What the rounds have found, as a Result and as files of states."""

import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from distopf.disk.files import write_text
from distopf.engine.monitor import Monitor
from distopf.errors import InputError
from distopf.model.security import INTACT, Security
from distopf.model.study import Study
from distopf.options import Options
from distopf.output.result import Result
from distopf.output.tables import point_tables
from distopf.proof.outage_states import Aftermath, outage_label, point_to_json, stress_of
from distopf.proof.secure_claims import STRESS, cost_range
from distopf.proof.verdict import partial_message
from distopf.recovery.candidates import checked
from distopf.running.assembly import assemble
from distopf.securing.ledger import Ledger
from distopf.securing.rounds import Secured
from distopf.securing.stacks import prices_of_relaxation

logger = logging.getLogger(__name__)


def secure_result(options: Options, monitor: Monitor, security: Security, secured: Secured) -> Result:
    intact, ledger, aftermath, bounded = secured
    in_bound, stacked = bounded[:2] if bounded else ([], None)
    rows = _outage_rows(security, ledger, aftermath)
    if not (ledger and aftermath and intact.best and intact.bound):
        result = assemble(
            "secure", options, monitor, replace(intact, best=None, gap_places=[], gap_limits=[], eased=None)
        )
        return replace(result, terms=security.to_json() | result.terms, outages=rows)

    stack = ledger.stack
    source = "polish of the stack" if stack.outages else intact.best.source
    best = checked(intact.study.as_read, stack.points[INTACT], source, options)
    prices = stack.prices
    if not prices and stacked and stacked.bound:
        prices = prices_of_relaxation(
            security, [INTACT, *in_bound], stacked.bound.certificate.price, intact.study.as_read
        )
    best = best and replace(best, prices=prices)
    found = replace(intact, best=best)
    if stack.outages:
        found = replace(found, gap_places=[], gap_limits=[], eased=None)
    # The intact grid's bound holds too, and with more stars it may be the higher.
    has_risen = bool(
        stacked and stacked.bound and not stacked.bound.infeasible and stacked.bound.value > intact.bound.value
    )
    if stacked and has_risen:
        found = replace(stacked, study=intact.study, best=best, state=intact.state, gap_limits=[], eased=None)
    result = assemble("secure", options, monitor, found)
    assert result.objective is not None and result.lower_bound is not None

    count = sum(row["status"] == "secured" for row in rows)
    if count < len(rows) and result.status in ("solved", "feasible"):
        result.status = "partial"
        result.message = partial_message(count, len(rows), result.gap)
    plain = {
        "objective": intact.best.objective,
        "lower_bound": intact.bound.value,
        "point": point_to_json(intact.best.point),
        "certificate": intact.bound.certificate.to_json(),
    }
    return replace(
        result,
        terms=security.to_json() | result.terms,
        outages=rows,
        security={"stacked": in_bound * has_risen, "standby": aftermath.standby.tolist(), "intact": plain},
        cost_of_security=cost_range(result.objective, result.lower_bound, plain),
    )


def write_states(folder: Path, aftermath: Aftermath, result: Result) -> tuple[str, ...]:
    """A file for each outage that is secured. Returns why the rest were not written, if the disk fails."""
    for number, row in enumerate(result.outages, 1):
        if row["state"] is None:
            continue
        case = aftermath.security.after(number).case
        model, point = aftermath.state(case, row["state"])
        outage = {"element": row["element"], "row": row["row"], "name": row["name"]}
        state = {"format_version": result.format_version, "outage": outage}
        state |= point_tables(Study.of(case, model), model, point, None, None)
        try:
            write_text(folder / "{element}-{row}.json".format(**outage), json.dumps(state, allow_nan=False) + "\n")
        except InputError as error:
            logger.warning("%s", error)
            return (str(error),)
    return ()


def _outage_rows(security: Security, ledger: Ledger | None, aftermath: Aftermath | None) -> list[Any]:
    rows: list[Any] = [_row(security, ledger, aftermath, number) for number in security.numbers]
    for number, refusal in ledger.refusals.items() if ledger else ():
        if refusal.certificate:
            others = [rows[state - 1] for state in refusal.states[1:-1]]
            rows[number - 1] |= {
                "status": refusal.status,
                "with": [{field: other[field] for field in ("element", "row", "name")} for other in others],
                "causes": list(refusal.causes),
                "proof": {"states": refusal.states, "certificate": refusal.certificate},
            }
    return rows


def _row(security: Security, ledger: Ledger | None, aftermath: Aftermath | None, number: int) -> dict[str, Any]:
    """Secured, or as yet undecided."""
    after = security.after(number)
    row = outage_label(security, number, after.lost) | {"status": "undecided", "binding": False, "share": None}
    row |= {"objective_alone": ledger.securable.get(number) if ledger else None, **dict.fromkeys(STRESS)}
    row |= {"with": [], "causes": [], "state": None, "proof": None}
    if ledger and aftermath and number in ledger.stack.points:
        point = aftermath.as_set(after.case, ledger.stack.points[number])
        weights = ledger.stack.weights
        share = weights[number] / sum(weights.values()) if weights[number] else None
        row |= {"status": "secured", "binding": bool(share), "share": share, "state": point_to_json(point)}
        row |= stress_of(aftermath.state_model(after.case), point)
    elif ledger and (verdict := ledger.verdicts.get(number)) and verdict.stress:
        row |= {"status": "secured", "state": verdict.recipe, **verdict.stress}
    return row
