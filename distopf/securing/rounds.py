"""Solve, check every outage at that dispatch, stack the worst, and go on. Any subset of them gives a true bound."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

from distopf.engine.backends import Engine
from distopf.model.security import INTACT, Security
from distopf.model.study import Study
from distopf.proof.feasibility import OperatingPoint
from distopf.proof.outage_states import Aftermath
from distopf.records.state import State
from distopf.running.findings import Findings
from distopf.running.least_shed import with_least_shed
from distopf.running.pipeline import carry_out, findings_of
from distopf.running.plan import Plan
from distopf.running.snapshot import warm_from
from distopf.running.ways import Polished
from distopf.securing.bounding import StackBound, stack_bound
from distopf.securing.checks import Checker, Verdict, aftermath_of, start_after
from distopf.securing.ledger import Ledger
from distopf.securing.refusals import Attempt, Refusal, Screener, decided, quickly, thoroughly
from distopf.securing.stacks import CHEAP_STACK, Stack, polished_stack

_STACKED_A_ROUND = 4
FEWEST_STATES = 1 + _STACKED_A_ROUND  # that the memory must hold
_FAILURES_A_ROUND = 16  # once so many are found, the dispatch will move anyway, and checks of the rest would be lost
_JOB = 6  # outages in one job for a worker, at most
_JOBS_A_REPORT = 16  # for each worker


class Secured(NamedTuple):
    """All that was found, even if the run was stopped."""

    intact: Findings
    ledger: Ledger | None = None  # if the intact grid has a point
    aftermath: Aftermath | None = None
    stacked: StackBound | None = None


def search(engine: Engine, study: Study, security: Security, state: State | None) -> Secured:
    options = engine.options
    engine.replace_lost_workers()
    tree = engine.memory.tree if engine.memory else None
    plan = Plan(study, Polished(), options.has_cuts("secure"), warm=warm_from(engine, state, study, tree), tree=tree)
    intact = with_least_shed(engine, findings_of(carry_out(engine, plan), options))
    if not (intact.best and intact.bound) or intact.bound.infeasible:
        return Secured(intact)

    ledger = Ledger(Stack({INTACT: intact.best.point}, intact.best.objective, intact.best.prices, {}), engine.memory)
    rounds = _Rounds(engine, study, security, ledger, intact.bound.value)
    stacked = None
    with engine.monitor.interruptible():
        rounds.settle()
        if ledger.stack.outages:
            stacked = rounds.bound()
    return Secured(intact, ledger, rounds.aftermath(), stacked)


@dataclass
class _Rounds:
    engine: Engine
    study: Study  # of the intact grid
    security: Security
    ledger: Ledger
    known_bound: float
    put_off: list[int] = field(default_factory=list)  # outages that are hard to decide
    last_aftermath: Aftermath | None = None

    def settle(self) -> None:
        """Until every outage is survived or refused. The hard ones come last, so that no worker waits for one."""
        while (failing := self._failing()) or self.put_off:
            if not failing:
                hard, self.put_off = self.put_off, []
                self._screen([thoroughly], hard)
            elif securable := self._screened(failing):
                self._add(securable[:_STACKED_A_ROUND])

    def bound(self) -> StackBound:
        """A cheaper point that the tighter relaxation leads to takes over, if it survives as much."""
        ledger = self.ledger
        found = stack_bound(self.engine, self.study, self.aftermath(), ledger.stack)
        if found.cheaper:
            trial = replace(self, ledger=Ledger(found.cheaper, None))
            trial.ledger.refusals = ledger.refusals
            trial.ledger.suspicion = dict(ledger.suspicion)
            with self.engine.monitor.interruptible():
                if not trial._failing():
                    ledger.move_to(trial.ledger.stack)
                    ledger.judge(trial.ledger.verdicts, are_final=True)
        return found

    def aftermath(self) -> Aftermath:
        point = self.ledger.stack.points[INTACT]
        if self.last_aftermath is None or self.last_aftermath.point is not point:
            self.last_aftermath = aftermath_of(self.security, self.study.as_read, point)
        return self.last_aftermath

    def _failing(self) -> list[int]:
        """Outages that the dispatch does not survive, the worst first, and only one for each limit that is broken."""
        ledger = self.ledger
        aftermath = self.aftermath()
        apart = {*ledger.refusals, *ledger.stack.points, *self.put_off}
        others = [own for own in self.security.numbers if own not in apart]
        for batch in self._batches([number for number in others if number not in ledger.suspicion]):
            ledger.judge(self._checked(Checker(aftermath, corrects=False), batch), are_final=False)

        unchecked = [number for number in others if number not in ledger.verdicts]
        failed = [own for own in others if own in ledger.verdicts and ledger.verdicts[own].recipe is None]
        for batch in self._batches(sorted(unchecked, key=lambda number: -ledger.suspicion[number])):
            if len(failed) >= _FAILURES_A_ROUND:
                break
            ledger.judge(self._checked(Checker(aftermath, corrects=True), batch), are_final=True)
            newly = [number for number in batch if ledger.verdicts[number].recipe is None]
            if failed and not newly:
                break  # the suspects have been seen
            failed += newly
        by_limit: dict[int, int] = {}
        for number in sorted(failed, key=lambda number: -ledger.verdicts[number].violation):
            by_limit.setdefault(ledger.verdicts[number].limit, number)
        return list(by_limit.values())

    def _screened(self, failing: list[int]) -> list[int]:
        """Those that can be secured alone. The others are refused."""
        ledger = self.ledger
        new = [number for number in failing[:_FAILURES_A_ROUND] if number not in ledger.securable]
        is_cheap = 2 * self.study.as_read.network.buses <= CHEAP_STACK
        attempts = [quickly, thoroughly] if is_cheap else [quickly]
        size = max(2 * _STACKED_A_ROUND, self.engine.workers)
        while new and sum(number in ledger.securable for number in failing[: failing.index(new[0])]) < _STACKED_A_ROUND:
            self._screen(attempts, new[:size])
            new = new[size:]
        return [number for number in failing if number in ledger.securable]

    def _screen(self, attempts: Sequence[Attempt], numbers: list[int]) -> None:
        self._report()
        screener = Screener(self.engine.options.for_workers(), self.aftermath(), attempts)
        outcomes = dict(zip(numbers, self.engine.spread(screener, numbers), strict=True))
        for number, outcome in outcomes.items():
            if isinstance(outcome, Refusal):
                self.ledger.refuse(number, outcome)
        self.put_off += [number for number, outcome in outcomes.items() if outcome is None]
        self.ledger.admit({number: own.cost for number, own in outcomes.items() if isinstance(own, Stack)})

    def _add(self, outages: list[int]) -> None:
        """All at once if that has a point, and else the worst alone, which may then be refused."""
        engine = self.engine
        ledger = self.ledger
        aftermath = self.aftermath()
        kept = self._worth_keeping()
        self._report()
        for added in (outages, outages[:1])[: min(len(outages), 2)]:
            starts = kept | {number: start_after(aftermath, number) for number in added}
            if stack := polished_stack(engine.options, engine.monitor, aftermath, starts):
                return ledger.move_to(stack)
        outcome = decided(engine, aftermath, [*kept, outages[0]])
        return ledger.move_to(outcome) if isinstance(outcome, Stack) else ledger.refuse(outages[0], outcome)

    def _worth_keeping(self) -> dict[int, OperatingPoint]:
        """A large stack drops the outages that no longer bind, but for those with which another conflicts."""
        ledger = self.ledger
        stack = ledger.stack
        if len(stack.points) * self.study.as_read.network.buses <= CHEAP_STACK:
            return dict(stack.points)
        needed = {INTACT, *ledger.dropped, *chain.from_iterable(own.states for own in ledger.refusals.values())}
        return {number: point for number, point in stack.points.items() if number in needed or stack.weights[number]}

    def _batches(self, numbers: list[int]) -> Iterator[list[int]]:
        """Small at first: the worst suspects are the dearest to check, and a few of them often end the round."""
        workers = self.engine.workers
        size = max(_FAILURES_A_ROUND, 2 * workers)
        while numbers:
            yield numbers[:size]
            numbers = numbers[size:]
            size = min(2 * size, _JOB * _JOBS_A_REPORT * max(workers, 2))

    def _checked(self, checker: Checker, numbers: Sequence[int]) -> dict[int, Verdict]:
        self._report()
        count = max(len(numbers) // _JOB, min(len(numbers), _JOBS_A_REPORT * self.engine.workers))
        jobs = [numbers[first::count] for first in range(count)]
        return dict(zip(chain(*jobs), chain(*self.engine.spread(checker, jobs)), strict=True))

    def _report(self) -> None:
        ledger = self.ledger
        stacked = len(ledger.stack.outages)
        done = len(ledger.verdicts.keys() | ledger.refusals.keys()) + stacked
        counts = {"done": done, "total": len(self.security.outages), "stacked": stacked}
        self.engine.monitor.report("outages", self.known_bound, **counts)
