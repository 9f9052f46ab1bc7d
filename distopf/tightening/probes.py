"""One probe: how far a port's w, P or Q can go among the relaxation's points that cost no more than a known one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats
from distopf.proof.certificate import Tilt
from distopf.proof.multipliers import Probe
from distopf.proof.narrowing import proved_end
from distopf.relaxation.cost_cap import CostCap
from distopf.relaxation.repairs import THOROUGH, repaired
from distopf.solvers.admm.path import Path
from distopf.solvers.backend import Backend
from distopf.solvers.problem import Iterate

_LONGEST_WAY = 3.0  # per unit: the objective is scaled as if the end were no further off than this
_LEAST_GAIN = 0.1  # of the way from the old end to the relaxation's own value
_ACCURACY = 0.08  # of the way that the probe has come
_NEARLY_FEASIBLE = 0.05  # an iterate's excess over its gap, or over the way
_MOST_ITERATIONS = 110  # twice the usual; a probe that needs more has met a part of the relaxation with no interior
_MOST_CERTIFICATES = 3  # if these lag the iterate, deeper ones lag more
_SAFETY = 1e-5  # per unit: an end is moved out by this, for another machine's rounding and to keep a box open


class Target(NamedTuple):
    port: int
    quantity: int
    side: int  # 1 to raise the lower end, -1 to lower the upper
    old: float  # the end so far
    now: float  # the value at the relaxation's optimum


class Outcome(NamedTuple):
    probe: Probe | None  # if the end moved
    iterations: int
    least: Floats  # of the watched quantities, over the iterates that were nearly feasible
    greatest: Floats


@dataclass(frozen=True)
class Prober:
    """All that the probes of one round share."""

    capped: CostCap
    cost: float
    watched: sp.csr_array  # forms in z, without their constants

    def __call__(self, backend: Backend, target: Target) -> Outcome:
        relaxation = self.capped.relaxation
        assert relaxation.ports
        form, constant = relaxation.ports.form(target.port, target.quantity)
        # From here on the quantity has the sign of its side, so that every probe minimises.
        old = target.side * target.old
        now = target.side * target.now
        weight = self.capped.slack / min(now - old, _LONGEST_WAY)
        problem = self.capped.problem(weight * target.side * form, self.cost)

        seen = [np.full(self.watched.shape[0], np.nan)]
        best = None
        iterations = certificates = 0
        for iterate in Path().follow(backend, problem, [self.capped.start(1.0)]):
            iterations += iterate.iterations
            value = iterate.objective / weight + target.side * constant
            gap = (abs(iterate.gap) + iterate.excess) / weight
            if iterate.excess < _NEARLY_FEASIBLE * abs(iterate.gap):
                seen.append(self.watched @ relaxation.lifted(iterate.point.x))
            if iterate.excess / weight < _NEARLY_FEASIBLE * (now - old) and value < old + _LEAST_GAIN * (now - old):
                break
            last = iterations >= _MOST_ITERATIONS
            if iterate.point.y[-1] > 0 and (gap < _ACCURACY * max(now - value, 1e-4) or last):
                probe = self._certified(target, iterate, weight)
                if probe.side * probe.end > (best.side * best.end if best else old):
                    best = probe
                certificates += 1
                last |= probe.side * probe.end > value - 3 * gap or certificates == _MOST_CERTIFICATES
            if last:
                break
        return Outcome(best, iterations, np.fmin.reduce(seen), np.fmax.reduce(seen))

    def _certified(self, target: Target, iterate: Iterate, weight: float) -> Probe:
        """The duals, divided by the cap's, are an ordinary certificate for the cost plus a tilt."""
        relaxation = self.capped.relaxation
        on_cap = iterate.point.y[-1]
        tilt = float(weight / on_cap * relaxation.unit)
        certificate, evidence = repaired(
            relaxation.model,
            relaxation.certificate(iterate.point.y / on_cap, iterate.duals / on_cap),
            worth=0.1 * (abs(iterate.gap) + iterate.excess) / on_cap * relaxation.unit,
            tries=THOROUGH // 2,
            ports=relaxation.ports,
            tilt=Tilt(target.port, target.quantity, target.side * tilt),
        )
        end = proved_end(evidence.bound, self.cost, tilt) - _SAFETY
        return Probe(target.port, target.quantity, target.side, target.side * end, tilt, certificate)
