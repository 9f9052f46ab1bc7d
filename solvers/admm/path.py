"""Following the barrier path to its end, with a way back when it jams."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from distopf.solvers.backend import Backend
from distopf.solvers.problem import Iterate, Point, Problem

# jammed: this many refreshes have not brought mu down to this share
_WINDOW = 6
_PROGRESS = 0.3
_SETTLING = 3  # refreshes at the start in which mu may rightly rise
_RETREAT = 300.0


class Path:
    """`points` run from the largest mu down. Those of a related problem stay where no new one replaces them."""

    def __init__(self, points: Sequence[Point] = ()) -> None:
        self.points = list(points)

    def follow(self, backend: Backend, problem: Problem, starts: Sequence[Point]) -> Iterator[Iterate]:
        """The backend's iterates. After a jam it goes back some way, then to the safest start, with more care."""
        safest = replace(starts[-1], careful=True)
        for retreats in range(3):
            mus: list[float] = []
            for iterate in backend.follow(problem, starts):
                mus.append(iterate.point.mu)
                self.points = [p for p in self.points if p.mu > mus[-1]] + [iterate.point]
                yield iterate
                if retreats < 2 and len(mus) > _WINDOW + _SETTLING and mus[-1] > _PROGRESS * mus[-1 - _WINDOW] > 0:
                    break
            if not safest.mu or (mus and not mus[-1]):
                return
            back = [p for p in self.points if mus and not retreats and p.mu > _RETREAT * min(mus[-_WINDOW:])]
            starts = [replace(back[-1], careful=True) if back else safest]
