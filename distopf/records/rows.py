"""The rows of a result's tables, in MATPOWER's units. docs/results.md explains each field."""

from typing import Any, Literal, NotRequired, TypedDict

Figure = float | None  # None where it is not known


class _Labels(TypedDict, total=False):
    name: str  # if the case has names
    element: str  # for a pandapower net: its table,
    index: int  # and the index there


class BusRow(_Labels):
    id: int
    in_service: bool
    vm: Figure
    va: Figure
    lam_p: Figure
    lam_q: Figure
    mu_vmin: Figure
    mu_vmax: Figure
    vmin: Figure
    vmax: Figure
    shunt: NotRequired[Figure]  # with controls, limits or shedding
    shed: NotRequired[Figure]


class GenRow(_Labels):
    bus: int
    in_service: bool
    pg: Figure
    qg: Figure
    mu_pmin: Figure
    mu_pmax: Figure
    mu_qmin: Figure
    mu_qmax: Figure
    reserve: NotRequired[Figure]  # if the case has reserves


_Ends = TypedDict("_Ends", {"from": int, "to": int})  # `from` is a keyword


class BranchRow(_Ends, _Labels):
    in_service: bool
    pf: Figure
    qf: Figure
    pt: Figure
    qt: Figure
    mu_sf: Figure
    mu_st: Figure
    mu_angmin: Figure
    mu_angmax: Figure
    rate: Figure
    loading: Figure  # not in format 1
    weight: NotRequired[float]
    tap: NotRequired[Figure]  # with controls, limits or shedding
    shift: NotRequired[Figure]


class DcLineRow(_Ends, _Labels):
    in_service: bool
    pf: Figure
    pt: Figure
    qf: Figure
    qt: Figure
    mu_pmin: Figure
    mu_pmax: Figure
    mu_qminf: Figure
    mu_qmaxf: Figure
    mu_qmint: Figure
    mu_qmaxt: Figure


class Place(TypedDict):
    element: str  # "bus", "gen", "branch", "dcline" or "storage", among others
    row: int  # from 1
    bus: int | None  # a branch's from bus
    to_bus: int | None
    name: NotRequired[str]  # of an element that has no row in the result's tables
    period: NotRequired[int]  # from 1, in a schedule
    after: NotRequired[int]  # in a result of secure: the outage's place in the list, or 0 for the intact grid


class GapPlace(Place):
    mva: float


class PlacedLimit(Place):
    limit: str  # such as "vmin", "pmax", "rate" or "load"
    value: Figure  # of that limit, in the case's units
    unit: NotRequired[str]  # of a value that does not stand in the case's tables


class Cause(PlacedLimit):
    share: float


class GapLimit(PlacedLimit):
    eased: float  # a value at which the gap is smaller


class Eased(TypedDict):
    """Of the case with its gap's limits eased. It is a guide, and no claim about the case."""

    objective: Figure
    lower_bound: Figure
    gap: Figure


class LimitRow(TypedDict):
    """One of the user's own limits."""

    name: str
    value: Figure
    min: Figure
    max: Figure
    price: Figure


class Shed(TypedDict):
    """In MW, or in MWh over a schedule."""

    total: Figure  # at the point
    least: float  # no operating point sheds less
    certificate: dict[str, Any] | None  # of that, unless it is 0


class StoreRow(TypedDict):
    name: str
    bus: int
    charge: Figure  # MW
    discharge: Figure
    energy: Figure  # MWh at the period's end
    p: Figure  # all that it draws from its bus, with its losses
    q: Figure
    earned: Figure  # in the period, at its bus's price


class PeriodRow(TypedDict):
    name: str
    hours: float
    objective: Figure  # over its hours
    bus: list[BusRow]
    gen: list[GenRow]
    branch: list[BranchRow]
    dcline: list[DcLineRow]
    limits: list[LimitRow]
    storage: list[StoreRow]


class ElementRow(TypedDict):
    element: str  # such as "branch" or "gen"
    row: int  # from 1


class Outage(ElementRow):
    """One of several elements at once has the element "contingency", and its place in its list as its row."""

    name: NotRequired[str]  # its list's
    elements: NotRequired[list[ElementRow]]  # of a contingency
    emergency: NotRequired[str | float]  # the ratings that hold, if they are not RATE_A


_Conflicts = TypedDict("_Conflicts", {"with": list[dict[str, Any]]})  # `with` is a keyword


class OutageRow(ElementRow, _Conflicts):
    """One outage of a secure dispatch."""

    name: str | None
    own_name: str | None
    bus: int | None
    to_bus: int | None
    lost: str | None
    lost_mw: float
    status: Literal["secured", "unsecurable", "conflicting", "undecided"]
    binding: bool
    share: Figure  # of all binding outages' pressure on the dispatch
    objective_alone: Figure  # with this as the only outage, where that was tried
    loading_max: Figure
    loading_max_branch: int | None
    vm_min: Figure
    vm_min_bus: int | None
    causes: list[Cause]
    state: dict[str, Any] | None
    proof: dict[str, Any] | None


class Scenario(TypedDict):
    """It has either a factor, or both lists."""

    name: str
    factor: NotRequired[float]  # on all loads
    pd: NotRequired[list[float]]  # MW, for each row of the bus table
    qd: NotRequired[list[float]]
