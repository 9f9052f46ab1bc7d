"""The bound on a secure dispatch. Any subset of the stack gives a true one, and a small one is quicker to tighten."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from distopf.engine.backends import Engine
from distopf.model.security import INTACT
from distopf.model.study import Study
from distopf.options import Options
from distopf.proof.outage_states import Aftermath
from distopf.recovery.candidates import checked
from distopf.running.findings import Findings
from distopf.running.least_shed import with_least_shed
from distopf.running.pipeline import carry_on, carry_out, findings_of
from distopf.running.plan import Outcome, Plan
from distopf.running.ways import Local
from distopf.securing.stacks import Stack, joined, polished_stack

# The states that are left out may together have cost
_SLIGHT_OF_DELTA = 0.1  # this share of delta,
_SLIGHT_OF_GAP = 0.05  # or of the gap before it is tightened.


class StackBound(NamedTuple):
    outages: list[int]  # that the bound rests on
    findings: Findings
    cheaper: Stack | None  # a better local optimum of the whole stack


@dataclass(frozen=True)
class _AimingAtKnown(Local):
    """A cheaper point of the subset need not survive the rest, so it does not lower the goal."""

    def retry(self, engine: Engine, study: Study, outcome: Outcome, widely: bool) -> Outcome:
        if not outcome._replace(best=self.known).leaves_gap(engine.options.delta):
            return outcome
        return outcome._replace(best=self.polished(engine, study, outcome.solution, outcome.best, widely))


def stack_bound(engine: Engine, intact: Study, aftermath: Aftermath, stack: Stack) -> StackBound:
    options = engine.options
    outages = [number for number in stack.outages if stack.weights[number]] or stack.outages
    plan = _plan(options, intact, aftermath, stack, outages)
    reached = carry_out(engine, replace(plan, may_tighten=False))
    if reached.outcome.leaves_gap(options.delta) and options.effort:
        slight = max(
            _SLIGHT_OF_DELTA * options.delta * abs(stack.cost),
            _SLIGHT_OF_GAP * (stack.cost - reached.first.bound.value),
        )
        with engine.monitor.interruptible():
            fewer = _dearest(engine, aftermath, stack, outages, stack.cost - slight)
            if fewer == outages:
                tightened = carry_on(engine, plan, reached.first)
            else:
                tightened = carry_out(engine, _plan(options, intact, aftermath, stack, fewer))
            if tightened.first.bound.value > reached.first.bound.value:
                outages = fewer
                reached = tightened
    found = findings_of(reached, options)
    cheaper = None
    with engine.monitor.interruptible():
        cheaper = _cheaper(engine, aftermath, stack, outages, found)
    return StackBound(outages, with_least_shed(engine, found), cheaper)


def _plan(options: Options, intact: Study, aftermath: Aftermath, stack: Stack, outages: list[int]) -> Plan:
    has_cuts = options.has_cuts("secure")
    points = {number: stack.points[number] for number in (INTACT, *outages)}
    model = aftermath.security.stack(list(points), options.objective, has_cuts)
    way = _AimingAtKnown(checked(model, joined(model, points), "polish of the stack", options))
    return Plan(Study.of(intact.case, model), way, has_cuts, probes_copies=True)


def _dearest(engine: Engine, aftermath: Aftermath, stack: Stack, outages: list[int], least_cost: float) -> list[int]:
    """Each is left out, the lightest first, if the local optimum with the rest still costs that much."""
    for number in sorted(outages, key=stack.weights.__getitem__)[:-1]:
        rest = [own for own in outages if own != number]
        starts = {own: stack.points[own] for own in (INTACT, *rest)}
        found = polished_stack(engine.options, engine.monitor, aftermath, starts)
        outages = rest if found and found.cost >= least_cost else outages
    return outages


def _cheaper(engine: Engine, aftermath: Aftermath, stack: Stack, outages: list[int], found: Findings) -> Stack | None:
    """From the best point of the subset."""
    enough = stack.cost - _SLIGHT_OF_DELTA * engine.options.delta * abs(stack.cost)
    if not found.best or found.best.objective >= enough:
        return None
    of_subset = Stack.of(found.study.as_read, [INTACT, *outages], found.best, aftermath.model)
    whole = polished_stack(engine.options, engine.monitor, aftermath, {**stack.points, **of_subset.points})
    return whole if whole and whole.cost < enough else None
