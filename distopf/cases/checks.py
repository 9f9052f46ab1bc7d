"""What makes a case unusable. Each refusal names the file, the line and the cause."""

from collections.abc import Callable, Collection
from enum import IntEnum
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from distopf.cases.case import MODELLED_EXTRAS, PROBLEM_COLUMNS, Case, bus_rows, fault
from distopf.cases.extension_fields import EXTENSIONS, extension_bytes, has_content, has_extension
from distopf.cases.extensions import read_interfaces, read_reserves, read_user_rows
from distopf.cases.fields import Storage, place
from distopf.cases.soft_limits import read_soft_limits
from distopf.columns import NONE, Branch, Bus, DcLine, Gen
from distopf.errors import InputError

Mask = NDArray[np.bool_]

LARGEST = 1e15  # beyond this a number's square cannot be told from its neighbours'; write Inf for no limit

_UNSUPPORTED = {
    "user constraints": ["user_constraints"],
    "user costs": ["user_costs"],
    "user callbacks": ["userfcn"],
    "storage": ["storage"],
    "switches": ["switch"],
    "DC grids": ["busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch", "bus_dc", "branch_dc", "vsc"],
    "three-phase networks": ["bus3p", "buslink"],
    "FACTS devices": ["svc", "tcsc", "ssc"],
    "asymmetric branches": ["branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym"],
}
UNSUPPORTED_FIELDS = [field for fields in _UNSUPPORTED.values() for field in fields]
_EXTENSION_READERS: dict[str, Callable[[Case], object]] = {
    "reserves": read_reserves,
    "interface limits": read_interfaces,
    "soft limits": read_soft_limits,
    "user constraints": read_user_rows,
}
_COLUMNS: dict[str, type[IntEnum]] = {"bus": Bus, "gen": Gen, "branch": Branch, "dcline": DcLine}
_ENDS: dict[str, list[IntEnum]] = {
    "gen": [Gen.GEN_BUS],
    "branch": [Branch.F_BUS, Branch.T_BUS],
    "dcline": [DcLine.F_BUS, DcLine.T_BUS],
}
_STATUS = {"gen": Gen.GEN_STATUS, "branch": Branch.BR_STATUS, "dcline": DcLine.BR_STATUS}
_FINITE: dict[str, list[IntEnum]] = {
    "bus": [Bus.BUS_I, Bus.PD, Bus.QD, Bus.GS, Bus.BS, Bus.VA, Bus.VMAX],
    "gen": [Gen.PC1, Gen.PC2, Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX],
    "branch": [Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT],
    "dcline": [DcLine.LOSS0, DcLine.LOSS1],
}
_RANGES: dict[str, list[tuple[IntEnum, IntEnum]]] = {
    "bus": [(Bus.VMIN, Bus.VMAX)],
    "gen": [(Gen.PMIN, Gen.PMAX), (Gen.QMIN, Gen.QMAX)],
    "branch": [(Branch.ANGMIN, Branch.ANGMAX)],
    "dcline": [(DcLine.PMIN, DcLine.PMAX), (DcLine.QMINF, DcLine.QMAXF), (DcLine.QMINT, DcLine.QMAXT)],
}


def check_case(case: Case, modelled: Collection[str] = ()) -> None:
    """Everything but the costs, which matter only for the cost objective. `modelled` features are not refused."""
    _check_fields(case, modelled)
    for name, columns in _COLUMNS.items():
        used = PROBLEM_COLUMNS[name] + [Bus.VA] * (name == "bus")
        for row, position in np.argwhere(np.isnan(getattr(case, name)[:, used]))[:1]:
            raise fault(case, name, row, used[position], f"{columns(used[position]).name} is NaN")
    _check_buses(case)
    for name in _COLUMNS:
        _check_values(case, name)
    live = in_service(case, "branch")
    tap = abs(case.branch[:, Branch.TAP])
    impedance = np.hypot(case.branch[:, Branch.BR_R], case.branch[:, Branch.BR_X])
    refuse(case, "branch", Branch.BR_STATUS, ~np.isin(case.branch[:, Branch.BR_STATUS], [0, 1]), "must be 0 or 1")
    refuse(case, "branch", Branch.RATE_A, live & (case.branch[:, Branch.RATE_A] < 0), "is negative; 0 means no limit")
    refuse(case, "branch", Branch.TAP, live & (tap > 0) & (tap < 1 / LARGEST), "is too small")
    refuse(case, "branch", Branch.BR_X, live & (impedance > 0) & (impedance < 1 / LARGEST), "is too small; write 0")
    refuse(case, "bus", Bus.VMAX, in_service(case, "bus") & (case.bus[:, Bus.VMAX] <= 0), "must be positive")
    extensions_of(case)


def in_service(case: Case, name: str) -> Mask:
    """As in MATPOWER, whatever touches an isolated bus is out of service too."""
    live: Mask = case.bus[:, Bus.BUS_TYPE] != NONE
    if name == "bus":
        return live
    table = getattr(case, name)
    return np.asarray((table[:, _STATUS[name]] > 0) & live[bus_rows(case, table[:, _ENDS[name]])].all(1))


def refuse(case: Case, name: str, column: IntEnum, bad: Mask, cause: str) -> None:
    """Raise the error for the first row that is `bad`."""
    for row in np.flatnonzero(bad)[:1]:
        raise fault(case, name, row, column, f"{column.name} = {getattr(case, name)[row, column]:.12g} {cause}")


def _check_fields(case: Case, modelled: Collection[str]) -> None:
    for feature, fields in _UNSUPPORTED.items():
        for field in fields:
            if feature not in modelled and has_content(case.extra.get(field)) and not _is_idle_storage(case, field):
                where = place(case.name, case._lines, field)
                way = " in a single period; `distopf schedule` models it" * (feature == "storage")
                raise InputError(f"{where}: field '{field}': {feature} cannot be modelled{way}")
    if not (isinstance(case.base_mva, Real) and 1 / LARGEST < float(case.base_mva) < LARGEST):
        raise InputError(
            f"{place(case.name, case._lines, 'baseMVA')}: baseMVA = {case.base_mva} must be a positive number"
        )
    for field in MODELLED_EXTRAS.keys() & case.extra.keys():
        values = np.asarray(case.extra[field])
        columns = MODELLED_EXTRAS[field]
        shaped = values.shape == (len(case.branch), columns) or (columns == 1 and values.size == len(case.branch))
        sound = shaped and values.dtype.kind in "iuf" and (abs(values) <= LARGEST).all()
        if not sound or (field == "branch_current" and (values < 0).any()):
            wanted = "one number" if columns == 1 else f"{columns} numbers"
            raise InputError(f"{place(case.name, case._lines, field)}: {field} needs {wanted} per branch")


def _is_idle_storage(case: Case, field: str) -> bool:
    """Whether this is PowerModels' table of stores, with none in service."""
    table = case.extra[field]
    is_table = field == "storage" and isinstance(table, np.ndarray) and table.shape[1:] == (len(Storage),)
    return is_table and not table[:, Storage.STATUS].any()


def extensions_of(case: Case) -> tuple[object, ...]:
    """Those of MATPOWER's extensions that the case has. One that cannot be read or modelled is refused by name."""
    found = []
    for name, read in _EXTENSION_READERS.items():
        if has_extension(case.extra, name):
            try:
                found.append(read(case))
                list(extension_bytes(case.extra))
            except (ValueError, IndexError) as cause:
                field = next(field for field in EXTENSIONS[name][0] if has_content(case.extra.get(field)))
                raise InputError(f"{place(case.name, case._lines, field)}: field '{field}': {name}: {cause}") from None
    return tuple(found)


def _check_buses(case: Case) -> None:
    numbers = case.bus[:, Bus.BUS_I]
    refuse(case, "bus", Bus.BUS_I, (numbers != np.floor(numbers)) | (abs(numbers) > LARGEST), "is not a bus number")
    repeated = np.ones(len(numbers), bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    refuse(case, "bus", Bus.BUS_I, repeated, "is a repeated bus number")
    refuse(case, "bus", Bus.BUS_TYPE, ~np.isin(case.bus[:, Bus.BUS_TYPE], [0, 1, 2, 3, 4]), "must be 1, 2, 3 or 4")
    if not in_service(case, "bus").any():
        raise InputError(f"{place(case.name, case._lines, 'bus')}: no bus is in service")
    for name, columns in _ENDS.items():
        for column in columns:
            refuse(case, name, column, bus_rows(case, getattr(case, name)[:, column]) < 0, "is an unknown bus")


def _check_values(case: Case, name: str) -> None:
    table = getattr(case, name)
    live = in_service(case, name)
    for column in _FINITE[name]:
        refuse(case, name, column, live & (abs(table[:, column]) > LARGEST), f"must be finite, and at most {LARGEST:g}")
    for low, high in _RANGES[name]:
        limited = live & (abs(table[:, [low, high]]) < 360).all(1) if name == "branch" else live
        for row in np.flatnonzero(limited & (table[:, low] > table[:, high]))[:1]:
            cause = f"{low.name} = {table[row, low]:.12g} is above {high.name} = {table[row, high]:.12g}"
            raise fault(case, name, row, low, cause)
        refuse(
            case, name, low, live & (table[:, low] > (359.999 if name == "branch" else LARGEST)), "is no lower limit"
        )
        refuse(
            case, name, high, live & (table[:, high] < -(359.999 if name == "branch" else LARGEST)), "is no upper limit"
        )
