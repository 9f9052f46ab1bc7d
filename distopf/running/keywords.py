"""The options as a type checker and an editor see them. docs/commands.md explains each."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypedDict

from distopf.cases.case import Case
from distopf.options import BackendName, Device, FlowLimit, Metric, Objective, PathLike, Recovery, Weights
from distopf.output.result import Result
from distopf.records.progress import Progress
from distopf.records.state import State

CaseSource = Case | PathLike | Mapping[str, Any]  # a pandapower net is a mapping too


class TermOptions(TypedDict, total=False):
    """Controls, limits and shedding. A table is a path, a pandas frame or a list of dicts."""

    free: str | Iterable[str] | None
    controls: Any
    limits: Any
    shed: float | None


class ProblemOptions(TermOptions, total=False):
    """Of every function that solves."""

    objective: Objective
    flow_limit: FlowLimit
    costs: PathLike | None
    delta: float | str
    tol: float
    tighten: bool
    effort: float | None
    max_clique: int | None
    merge_below: float
    recovery: Recovery
    weights: Weights
    flow_tol: float
    injection_tol: float
    voltage_tol: float
    polish: bool
    no_polish: bool
    backend: BackendName
    metric: Metric
    workers: int | None
    address: str | None
    device: Device
    warm_start: State | Result | PathLike | None
    time_limit: float | None


class BatchOptions(ProblemOptions, total=False):
    """Of scenarios and outages."""

    report: PathLike | None


class SolveOptions(BatchOptions, total=False):
    """Of a single run."""

    save_state: PathLike | None
    checkpoint: PathLike | None
    out: PathLike | Iterable[PathLike] | None
    callback: Callable[[Progress], object] | None


class CertifyOptions(SolveOptions, total=False):
    feasibility_tol: float


class HorizonOptions(TypedDict, total=False):
    """A schedule's terms. A table is a path or a pandas frame."""

    ramp: float | str | None
    ramps: Any
    storage: Any
    available: Any
    switch_on: bool
    periods: str | tuple[int, int] | range | None
    encoding: str | None


class ScheduleOptions(SolveOptions, HorizonOptions, total=False):
    """Of a schedule."""


class SecurityOptions(TypedDict, total=False):
    """A secure dispatch's terms. A table is a path or a pandas frame."""

    emergency: float | str | None
    redispatch: float | str | None
    participation: Any
    hold_voltages: bool
    encoding: str | None


class SecureOptions(SolveOptions, SecurityOptions, total=False):
    """Of a secure dispatch."""

    results: PathLike | None


class Tolerances(TypedDict, total=False):
    """What the person verifying allows."""

    feasibility_tol: float
    flow_tol: float
    injection_tol: float
    voltage_tol: float


class VerifyOptions(Tolerances, TermOptions, HorizonOptions, SecurityOptions, total=False):
    """With the files and options of a study, to check that the result's terms are those."""

    profile: Any
    grow: Any
    transfer: Any
    only: Any
    results: PathLike | None
