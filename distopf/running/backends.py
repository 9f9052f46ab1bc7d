"""The backend that the options ask for, started and stopped."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from threadpoolctl import threadpool_limits

from distopf.monitor import Run
from distopf.solvers.backend import Backend


@contextmanager
def open_backend(run: Run, threads: int) -> Iterator[Backend]:
    with ExitStack() as stack:
        with run.clock.paused():
            backend = _admm(run, threads, stack) if run.options.backend == "admm" else _reference(run)
        try:
            yield backend
        finally:
            with run.clock.paused():
                stack.close()


def _admm(run: Run, threads: int, stack: ExitStack) -> Backend:
    from distopf.solvers.admm.coordinator import Admm
    from distopf.solvers.admm.exchange import Exchange
    from distopf.solvers.admm.team import Team, ThreadTeam

    options = run.options
    team: Team
    if options.workers or options.address:
        from distopf.cluster.actors import ray_team

        team = stack.enter_context(ray_team(options.workers, options.address, options.device, run.check))
    else:
        team = stack.enter_context(closing(ThreadTeam(threads if options.device == "cpu" else 1, options.device)))
    stack.enter_context(threadpool_limits(1))
    exchange = Exchange(team, run.clock)
    run.statistics |= {"workers": len(team), "calls": exchange.traffic.totals}
    return Admm(exchange)


def _reference(run: Run) -> Backend:
    from distopf.solvers.reference.clarabel_backend import Clarabel
    from distopf.solvers.reference.mosek_backend import Mosek
    from distopf.solvers.reference.scs_backend import Scs

    if run.options.backend == "scs":
        return Scs(run.clock)
    return Mosek(run.clock) if run.options.backend == "mosek" else Clarabel(run.clock)
