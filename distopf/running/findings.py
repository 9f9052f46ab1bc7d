"""All that a run has found."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from distopf.model.study import Study
from distopf.recovery.candidates import Candidate
from distopf.rows import Cause, GapPlace
from distopf.state import State

if TYPE_CHECKING:  # these load the solver, which a run that is stopped early has not done
    from distopf.bounding.solving import Bound
    from distopf.recovery.laplacian import Loop


@dataclass(frozen=True)
class Findings:
    study: Study  # the network that the claims are about
    bound: "Bound | None" = None
    converged: bool = False
    relaxation_value: float | None = None
    best: Candidate | None = None
    loop: "Loop | None" = None
    state: State | None = None
    max_clique: int | None = None  # if larger cliques were left out
    gap_places: list[GapPlace] = field(default_factory=list)
    causes: list[Cause] = field(default_factory=list)
