"""The backend that the options ask for, with its workers and its checkpoint, for the length of a run."""

import copy
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from distopf.engine.machine import threads_for
from distopf.engine.monitor import Monitor, Stopped
from distopf.options import Options
from distopf.solvers.admm.coordinator import Admm
from distopf.solvers.admm.exchange import Exchange
from distopf.solvers.admm.loops import begin_compiling
from distopf.solvers.admm.team import Team, ThreadTeam
from distopf.solvers.backend import Backend, Clock
from distopf.solvers.cliques.cover import Cover
from distopf.solvers.cliques.tree import CliqueTree
from distopf.solvers.problem import Problem

_SPARES = 3  # a worker that dies more often than this does so for a reason
_WORK_FOR_TWO_THREADS = 1e7  # modelled nanoseconds of a refresh; with less, the second only waits for Python's lock

Task = Callable[[Backend, Any], Any]  # does one job with a backend of its own
Errand = Callable[[Callable[[], bool], Any], Any]  # does one job, and asks now and then whether to stop


class Memory(Protocol):
    """A checkpoint."""

    tree: CliqueTree | None

    def begin(self, tree: CliqueTree, backend: Backend) -> Backend: ...

    def remembered(self, problem: Problem, jobs: Sequence[Any], work: Callable[[], list[Any]]) -> list[Any]: ...

    def keep(self, name: str, entry: Any) -> None: ...

    def recalled(self) -> dict[str, Any]: ...


def thread_count(cover: Cover) -> int:
    """DISTOPF_THREADS, or else as many cores as the problem can keep busy."""
    # Each thread adds its own serial overhead, so the best count grows as the root of the work.
    return threads_for(1 + int((cover.work / _WORK_FOR_TWO_THREADS) ** 0.5))


class Engine:
    """What solves: it shows progress and hears a stop through its monitor."""

    def __init__(self, options: Options, monitor: Monitor, memory: Memory | None, threads: int | None = None) -> None:
        self.threads = threads
        self.spares = 0  # how often a worker that dies is started anew
        if options.backend == "admm" and not (options.workers or options.address):
            begin_compiling()
        self.options = options
        self.monitor = monitor
        self.memory = memory
        self.stack = ExitStack()
        self.exchange: Exchange | None = None
        self.solver: Backend | None = None  # as it is
        self.backend: Backend | None = None  # behind the checkpoint

    def backend_for(self, cover: Cover) -> Backend:
        """Started at the first call, when the size of the problem is known."""
        options = self.options
        if self.backend is None:
            with self.monitor.clock.paused():
                self.solver = (
                    self._admm(cover) if options.backend == "admm" else _reference(options.backend, self.monitor.clock)
                )
            self.backend = self.memory.begin(cover.tree, self.solver) if self.memory else self.solver
        team = self.exchange and self.exchange.team
        if (
            self.exchange
            and isinstance(team, ThreadTeam)
            and options.device == "cpu"
            and team.grow(self._threads(cover))
        ):
            self.exchange.reset()
            self.monitor.statistics["workers"] = len(team)
        return self.backend

    def side_by_side(self, task: Task, problem: Problem) -> Callable[..., list[Any]]:
        """A function that does a list of jobs on the workers. Each worker gets `task` once; a lost job gives None.

        For the checkpoint, the function also takes the ways from an outcome to JSON and back.
        """
        held = False

        def work(jobs: Sequence[Any]) -> list[Any]:
            nonlocal held
            if self.exchange is None:
                assert self.solver
                return [task(self.solver, job) for job in jobs]
            team = self.exchange.team
            if not held:
                team.hold(partial(_with_own_backend, task, self.options.device))
                held = True
            outcomes = team.work_through(jobs, self.monitor.check)
            if any(outcome is None for outcome in outcomes):
                self.exchange.reset()
            return outcomes

        def do(jobs: Sequence[Any], to_json: Callable[[Any], Any], from_json: Callable[[Any], Any]) -> list[Any]:
            if self.memory is None:
                return work(jobs)
            stored = self.memory.remembered(problem, jobs, lambda: [done and to_json(done) for done in work(jobs)])
            return [done and from_json(done) for done in stored]

        return do

    def replace_lost_workers(self) -> None:
        """For a study of many copies, whose memory the others may not have room for. Call it before any solve."""
        self.spares = _SPARES

    @property
    def workers(self) -> int:
        return len(self.exchange.team) if self.exchange else 1

    def spread(self, task: Errand, jobs: Sequence[Any]) -> list[Any]:
        """Each job's outcome, from whichever worker is free. The job of a worker that is lost is done again."""
        make = partial(_hearing_stops, task)
        if self.exchange is None:
            outcomes = dict(enumerate(map(make(self.monitor.check), jobs)))
        else:
            team = self.exchange.team
            team.hold(make)
            outcomes = {}
            while todo := [at for at in range(len(jobs)) if at not in outcomes]:
                done = team.work_through([jobs[at] for at in todo], self.monitor.check)
                outcomes |= {at: own for at, own in zip(todo, done, strict=True) if own is not None}
                if any(own is None for own in done):
                    self.exchange.reset()
        self.monitor.check()  # a job that was stopped has no true outcome
        return [outcomes[at][0] for at in range(len(jobs))]

    def aside(self, options: Options) -> "Engine":
        """The same workers under other options, for a solve that the checkpoint need not hold."""
        other = copy.copy(self)
        other.options = options
        other.memory = None
        other.backend = self.solver
        return other

    def _threads(self, cover: Cover) -> int:
        return self.threads or thread_count(cover)

    def close(self) -> None:
        with self.monitor.clock.paused():
            self.stack.close()

    def _admm(self, cover: Cover) -> Backend:
        monitor = self.monitor
        options = self.options
        team: Team
        if options.workers or options.address:
            from distopf.cluster.actors import ray_team

            team = self.stack.enter_context(
                ray_team(options.workers, options.address, options.device, monitor.check, self.spares)
            )
        else:
            threads = self._threads(cover) if options.device == "cpu" else 1
            team = self.stack.enter_context(closing(ThreadTeam(threads, options.device)))
        self.stack.enter_context(threadpool_limits(1))
        self.exchange = Exchange(team, monitor.clock)
        monitor.statistics |= {"workers": len(team), "calls": self.exchange.traffic.totals}
        return Admm(self.exchange)


def _hearing_stops(task: Errand, check: Callable[[], None]) -> Callable[[Any], tuple[Any]]:
    """The outcome comes in a tuple, since None means a job that was lost."""

    def should_stop() -> bool:
        try:
            check()
        except Stopped:
            return True
        return False

    def do(job: Any) -> tuple[Any]:
        check()
        return (task(should_stop, job),)

    return do


def _with_own_backend(task: Task, platform: str, check: Callable[[], None]) -> Callable[[Any], Any]:
    return partial(task, Admm(Exchange(ThreadTeam(1, platform), Clock(check))))


def _reference(name: str, clock: Clock) -> Backend:
    from distopf.solvers.reference.clarabel_backend import Clarabel
    from distopf.solvers.reference.mosek_backend import Mosek
    from distopf.solvers.reference.scs_backend import Scs

    if name == "scs":
        return Scs(clock)
    return Mosek(clock) if name == "mosek" else Clarabel(clock)
