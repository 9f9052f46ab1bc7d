"""A problem spread over a team, seen as one: each step is a call to all workers and a solve at the top of the tree."""

import logging
from collections import ChainMap
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

import numpy as np

from distopf.solvers.admm.parcels import Parcel
from distopf.solvers.admm.step_size import Profile
from distopf.solvers.admm.team import Team
from distopf.solvers.admm.traffic import Traffic
from distopf.solvers.arrays import Floats
from distopf.solvers.backend import Clock
from distopf.solvers.fronts.partition import split
from distopf.solvers.fronts.top import ChainPlan, TopSystem
from distopf.solvers.problem import Iterate, Point, Problem

logger = logging.getLogger(__name__)

_STRUCTURE = ("A", "B", "E", "P", "repeats")
_UNEVEN = 1.4  # the slowest worker's seconds over the mean, from which a new cut gains more than it costs
_WORTH_BALANCING = 0.5  # seconds of the slowest worker; less is mostly noise
_WORTH_POOLING = 4_000_000  # entries of a chain's Schur complements, below which BLAS's threads only get in the way


class Exchange:
    """Worker explains the steps. Any of them may raise WorkersLost; `reset` and `place` then start over."""

    def __init__(self, team: Team, clock: Clock) -> None:
        self.team = team
        self.clock = clock
        self.traffic = Traffic()
        self.reset()

    def reset(self) -> None:
        self.loaded: Problem | None = None
        self.speeds = np.ones(len(self.team))

    def place(self, problem: Problem, point: Point) -> None:
        """Problems that differ only in q and e share the cut and the symbolic work."""
        if any(getattr(self.loaded, name, None) is not getattr(problem, name) for name in _STRUCTURE):
            self._load(problem)
        with self.clock.paused():
            self._call_alike("compile", point.mu > 0)
        linear = np.r_[-problem.q, problem.e]
        unknowns = np.r_[point.x, point.y]
        shares = ((linear[s.unknowns] * s.held, unknowns[s.unknowns], point.T[s.entries]) for s in self.shares)
        self._call("start", shares)

    def factor(self, root: float, caution: float, may_give_up: bool = False) -> int:
        """Returns how many pivots had the wrong sign. If it `may_give_up`, one of them leaves the work unfinished."""
        answers = self._call_alike("factor", root, caution, may_give_up)
        self.sides = [answer.side for answer in answers]
        self.slopes = [answer.slope for answer in answers]
        wrong = sum(answer.wrong_pivots for answer in answers)
        if wrong and may_give_up:
            return wrong
        return wrong + self._factor_top([answer.complements for answer in answers], caution)

    def _factor_top(self, from_subtrees: list[dict[int, Parcel]], caution: float) -> int:
        top = self.top
        from_chains: dict[int, Parcel] = {}
        wrong = 0
        for stage in range(top.chains[-1].stage + 1):
            jobs: list[dict[int, list[Parcel]]] = [{} for _ in self.shares]
            for number, chain in enumerate(top.chains):
                if chain.stage == stage:
                    parcels = [own.pop(number) for own in from_subtrees if number in own]
                    jobs[chain.worker][number] = parcels + [from_chains.pop(lower) for lower in top.below[number]]
            is_large = any(top.plans[number].layout.scratch > _WORTH_POOLING for own in jobs for number in own)
            with self.team.pooling_cores(sum(map(bool, jobs))) if is_large else nullcontext():
                answers = self._call("eliminate", ((own, caution) for own in jobs))
            for number, done in ChainMap(*answers).items():
                from_chains[number] = done.complement
                top.fronts[number].adopt(done.panels)
                wrong += done.wrong_pivots
        return wrong

    def probe(self, factors: Floats, reach: float, terms: float, eigenvalues: int) -> Profile:
        solutions = zip(self.top.solve(self.sides), self.top.solve(self.slopes), strict=True)
        arguments = ((*solution, factors, reach, terms, eigenvalues) for solution in solutions)
        profiles = np.array(self._call("probe", arguments))
        return Profile(profiles[:, 0].max(0), profiles[:, 1].sum(0))

    def begin(self, factor: float, reach: float) -> None:
        self.sides = self._call_alike("begin", factor, reach)

    def resume(self, V: Floats) -> None:
        self.sides = self._call("resume", ((V[share.entries],) for share in self.shares))

    def iterate(self, project: bool = True) -> float:
        answers = self._call("iterate", ((solution, project) for solution in self.top.solve(self.sides)))
        self.sides = [side for side, _ in answers]
        return float(np.max([residual for _, residual in answers]))

    def finish(self, problem: Problem, mu: float, iterations: int, start: Point) -> Iterate:
        snapshots = self._call("finish", zip(self.top.solve(self.sides)))
        unknowns = np.zeros(len(problem.q) + len(problem.e))
        duals = np.zeros(len(problem.affine_entries))
        T = np.zeros(len(problem.B))
        V = np.zeros(0 if mu else len(problem.B))
        for share, slots, snapshot in zip(self.shares, self.dual_slots, snapshots, strict=True):
            unknowns[share.unknowns] = snapshot.unknowns
            T[share.entries] = snapshot.T
            duals[slots] = snapshot.duals
            if not mu:
                V[share.entries] = snapshot.V
        x, y = np.split(unknowns, [len(problem.q)])
        with np.errstate(all="ignore"):
            excess = sum(snapshot.excess for snapshot in snapshots) + abs(y @ (problem.E @ x - problem.e))
            gap = sum(snapshot.complementarity for snapshot in snapshots)
            point = type(start)(mu, x, y, T, V, start.careful, max(start.trial - iterations, 0))
            return Iterate(point, duals, problem.objective(x), gap, float(excess), iterations)

    def rebalance(self) -> bool:
        """Whether the workers' measured times are so far apart that the next `place` cuts the tree anew."""
        if not self.team.remote or self.busy.max() < max(_UNEVEN * self.busy.mean(), _WORTH_BALANCING):
            return False
        speeds = (np.array([share.work for share in self.shares]) + 1) / self.busy
        self.loaded = None
        self.speeds = (speeds / speeds.mean()).clip(0.1)
        logger.info("balancing the subtrees for measured speeds %s", self.speeds.round(2))
        return True

    def _load(self, problem: Problem) -> None:
        parts, self.shares, top = split(problem, self.speeds)
        self.top = TopSystem(top, self.shares, self._call("load", zip(parts)))
        plans: list[dict[int, ChainPlan]] = [{} for _ in parts]
        for number, chain in enumerate(top.chains):
            plans[chain.worker][number] = self.top.plans[number]
        self._call("load_chains", zip(plans))
        self.loaded = problem
        self.busy = np.zeros(len(parts))
        in_affine = np.full(len(problem.B), -1)
        in_affine[problem.affine_entries] = np.arange(len(problem.affine_entries))
        self.dual_slots = [slots[slots >= 0] for slots in (in_affine[share.entries] for share in self.shares)]

    def _call_alike(self, method: str, *arguments: Any) -> list[Any]:
        return self._call(method, [arguments] * len(self.shares))

    def _call(self, method: str, arguments: Iterable[tuple[Any, ...]]) -> list[Any]:
        self.clock.check()
        sent = list(arguments)
        results, seconds = zip(*self.team.call(method, sent), strict=True)
        self.traffic.count(method, sent, results, seconds)
        if method not in ("load", "load_chains", "compile", "eliminate"):
            self.busy += seconds
        return list(results)
