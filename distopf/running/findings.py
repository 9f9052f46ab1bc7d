"""All that a run has found."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from distopf.model.study import Study
from distopf.records.rows import Cause, Eased, GapLimit, GapPlace
from distopf.records.state import State
from distopf.recovery.candidates import Candidate

if TYPE_CHECKING:  # these load the solver, which a run that is stopped early has not done
    from distopf.recovery.laplacian import Loop
    from distopf.relaxation.solving import Bound


@dataclass(frozen=True)
class Findings:
    study: Study  # the network that the claims are about
    bound: "Bound | None" = None
    least_shed: "Bound | None" = field(default=None, kw_only=True)
    converged: bool = False
    relaxation_value: float | None = None
    best: Candidate | None = None
    loop: "Loop | None" = None
    state: State | None = None
    max_clique: int | None = None  # if larger cliques were left out
    gap_places: list[GapPlace] = field(default_factory=list)
    gap_limits: list[GapLimit] = field(default_factory=list)
    eased: Eased | None = None
    causes: list[Cause] = field(default_factory=list)
