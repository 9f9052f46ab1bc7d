"""What a result holds, and its format. `Result` adds the ways to show and save it."""

from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from typing import Any, Literal, TypeVar

from distopf.errors import InputError
from distopf.records.rows import (
    BranchRow,
    BusRow,
    Cause,
    DcLineRow,
    Eased,
    GapLimit,
    GapPlace,
    GenRow,
    LimitRow,
    Outage,
    OutageRow,
    PeriodRow,
    Scenario,
    Shed,
)
from distopf.records.strict import check_result

FORMAT_VERSION = 3  # what a later version added has a default, so an earlier one needs no migration

Status = Literal["solved", "feasible", "partial", "infeasible", "bound_only", "stopped", "failed"]
Rows = list[dict[str, Any]]


@dataclass(repr=False, eq=False)
class Record:
    """The fields are those of the JSON, which docs/results.md describes. What is not known is None."""

    format_version: int
    command: str
    status: Status
    message: str
    lower_bound: float | None
    objective: float | None
    gap: float | None
    max_violation: float | None
    rounds: int
    admm_iterations: int
    seconds: dict[str, float]
    relaxation_value: float | None
    point_source: str | None
    case: dict[str, Any]
    options: dict[str, Any]
    versions: dict[str, str]
    merged: dict[str, Any] | None
    warnings: list[str]
    bus: list[BusRow]
    gen: list[GenRow]
    branch: list[BranchRow]
    dcline: list[DcLineRow]
    certificate: dict[str, Any] | None
    round_history: Rows
    history: Rows
    statistics: dict[str, Any]
    _: KW_ONLY
    max_clique: int | None = None
    gap_places: list[GapPlace] = field(default_factory=list)
    gap_limits: list[GapLimit] = field(default_factory=list)
    eased: Eased | None = None
    causes: list[Cause] = field(default_factory=list)
    outage: Outage | None = None
    scenario: Scenario | None = None
    load_factor: float | None = None
    load_factor_bound: float | None = None
    terms: dict[str, Any] = field(default_factory=dict)
    limits: list[LimitRow] = field(default_factory=list)
    shed: Shed | None = None
    periods: list[PeriodRow] = field(default_factory=list)
    outages: list[OutageRow] = field(default_factory=list)
    security: dict[str, Any] | None = None
    cost_of_security: list[float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields of the JSON. The lists in it are the result's own, and no copies."""
        return {item.name: getattr(self, item.name) for item in fields(Record)}

    @property
    def has_point(self) -> bool:
        return self.objective is not None or self.load_factor is not None

    @property
    def is_merged(self) -> bool:
        """Whether the bound is for a merged network. In format 1 it always was, if there was one."""
        return bool(self.merged and self.merged.get("bounded", True))


AnyRecord = TypeVar("AnyRecord", bound=Record)


def record_from(kind: type[AnyRecord], stored: Any, name: str) -> AnyRecord:
    """`name` says where `stored` is from, for errors."""
    check_record(stored, name)
    return kind(**stored)


def check_record(stored: Any, name: str) -> None:
    """Raises InputError unless this is a whole result, in a format that can be opened, with nothing else in it."""
    if not isinstance(stored, dict) or "format_version" not in stored:
        raise InputError(f"{name}: not a distopf result")
    if isinstance(stored["format_version"], int) and stored["format_version"] > FORMAT_VERSION:
        raise InputError(f"{name}: has format version {stored['format_version']}, which needs a newer distopf")
    needed = [item.name for item in fields(Record) if item.default is MISSING and item.default_factory is MISSING]
    if missing := [key for key in needed if key not in stored]:
        raise InputError(f"{name}: not a whole distopf result: it lacks {', '.join(missing[:4])}")
    check_result(stored, name)
