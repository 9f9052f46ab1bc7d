"""Following the central path to its end, with a way back if it stalls."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from distopf.solvers.backend import Backend
from distopf.solvers.problem import Iterate, Point, Problem

_ATTEMPTS = 3
# The path has sharp bends, at which mu rightly stays level for several refreshes. It has stalled only if
_WINDOW = 12  # this many
_PROGRESS = 0.5  # have not brought mu down to this share.
_RETREAT = 300.0  # times the mu of the stall: from there the second attempt sets out
# A warm start must pay at once. It gives way if
_TRIAL_ITERATIONS = 24  # this many
_TRIAL_PROGRESS = 0.2  # have not brought the iterate's error down to this share of the first refresh's.
# The backend itself may give up, during
_WATCHED_ITERATIONS = 20  # this many, on a start whose mu is under
_DEEP = 3e-3  # this share of the safest one's. From a shallower start, a fresh one would be no better.


class Path:
    """`points` run from the largest mu down. Those of a related problem stay where no new one replaces them."""

    def __init__(self, points: Sequence[Point] = ()) -> None:
        self.points = list(points)
        self.takes_care = False  # the follower sets this to get iterates that keep closer to the central path

    def follow(
        self, backend: Backend, problem: Problem, starts: Sequence[Point], on_trial: bool = False
    ) -> Iterator[Iterate]:
        """The backend's iterates. After a stall it goes back some way, then to the safest start, with smaller steps."""
        safest = starts[-1]
        on_trial = on_trial and len(starts) > 1
        # One of many copies may lag for a while, and a fresh start would throw away the others.
        patience = _TRIAL_ITERATIONS * (2 if len(problem.copies) > 1 else 1)
        # The shallowest warm start is nearly as safe as the safest, and one refresh ahead of it.
        fallback = starts[-2:] if len(starts) > 2 else [safest]
        if on_trial:
            starts = [replace(start, trial=_WATCHED_ITERATIONS * (start.mu < _DEEP * safest.mu)) for start in starts]
        for attempt in range(_ATTEMPTS + on_trial):
            done: list[Iterate] = []
            mus: list[float] = []
            for iterate in self._iterates(backend, problem, starts):
                mus.append(iterate.point.mu)
                done = [*done, iterate] if on_trial else []
                self.points = [point for point in self.points if point.mu > mus[-1]] + [replace(iterate.point, trial=0)]
                yield iterate
                if on_trial and sum(own.iterations for own in done) >= patience:
                    if _error(iterate) > _TRIAL_PROGRESS * _error(done[0]) and mus[-1]:
                        break
                    on_trial = False
                if attempt < _ATTEMPTS - 1 and len(mus) > _WINDOW and mus[-1] > _PROGRESS * mus[-1 - _WINDOW] > 0:
                    break
            if not safest.mu or (mus and not mus[-1]):
                return  # a fixed metric, or a reference backend
            if on_trial:
                starts = fallback
                on_trial = False
                continue
            back = [point for point in self.points if mus and not attempt and point.mu > _RETREAT * min(mus[-_WINDOW:])]
            starts = [replace(back[-1] if back else safest, careful=True)]

    def _iterates(self, backend: Backend, problem: Problem, starts: Sequence[Point]) -> Iterator[Iterate]:
        for iterate in backend.follow(problem, starts):
            yield iterate
            if self.takes_care and iterate.point.mu and not iterate.point.careful:
                yield from backend.follow(problem, [replace(iterate.point, careful=True, trial=0)])
                return


def _error(iterate: Iterate) -> float:
    return abs(iterate.gap) + iterate.excess
