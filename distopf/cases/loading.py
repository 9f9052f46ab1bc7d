"""A checked Case from whatever the user holds."""

import copy
import os
from collections.abc import Collection, Mapping
from typing import Any

from distopf.cases import matfile, mfile, pyfile
from distopf.cases.case import Case, inventory_of
from distopf.cases.checks import check_case
from distopf.cases.conventions import follow_pypower, warn_of_unknown_source
from distopf.cases.cost_table import apply_costs
from distopf.cases.fields import case_from_fields, complete_tables
from distopf.cases.locate import locate
from distopf.cases.named_columns import gather_named_columns
from distopf.cases.other_formats import refuse_other_formats
from distopf.cases.pandapower.conversion import convert
from distopf.cases.pandapower.json_file import is_pandapower, net_from_json
from distopf.cases.powermodels import is_powermodels, read_powermodels
from distopf.cases.psse.network import read_raw
from distopf.cases.psse.records import is_raw
from distopf.disk.files import decode, read_bytes
from distopf.errors import InputError
from distopf.records.strict import parse


def modelled_by(command: str) -> list[str]:
    """What a case may hold for this command, and not for others."""
    return ["storage"] if command == "schedule" else []


def load_case(source: Any, costs: str | os.PathLike[str] | None = None, modelled: Collection[str] = ()) -> Case:
    """The tables are always copies, so later changes to `source` do not reach them.

    `modelled` names the features, such as "storage", that the caller takes care of. The others are refused.
    """
    if isinstance(source, Case):
        case = copy.copy(source)
        complete_tables(case)
        case._inventory = inventory_of(case)
    elif isinstance(source, str | os.PathLike):
        try:
            case = _read(os.fsdecode(source))
        except MemoryError:
            raise InputError(f"{source}: there is not enough memory to read it") from None
    elif type(source).__name__ == "pandapowerNet":
        case = convert(source, source.get("name") or "pandapower net")
    elif isinstance(source, Mapping):
        case = (
            read_powermodels(dict(source), "case dict")
            if is_powermodels(source)
            else _from_pypower(source, "case dict")
        )
    else:
        raise InputError(
            f"a case is a path, a name, a Case, a PYPOWER dict or a pandapower net, not {type(source).__name__}"
        )
    check_case(case, modelled)
    if costs is not None:
        apply_costs(case, costs)
    return case


def _read(name: str) -> Case:
    path = locate(name)
    shown = str(path) if os.path.dirname(name) else path.name
    data = read_bytes(path)
    ending = path.suffix.lower()
    if ending == ".mat" or data.startswith((b"MATLAB 5.0", b"MATLAB 7.3")):
        case = case_from_fields(matfile.read_fields(data, shown), shown, {})
        warn_of_unknown_source(case)
        return case
    refuse_other_formats(path, data, shown)
    text = decode(data, shown, guess=True)
    if ending == ".raw" or is_raw(text):
        return read_raw(text, shown)
    if ending == ".json" or text.lstrip().startswith("{"):
        return _from_json(text, shown)
    if ending == ".py":
        return _from_pypower(pyfile.read_fields(text, shown), shown)
    fields, lines = mfile.read_fields(text, shown)
    case = case_from_fields(fields, shown, lines)
    gather_named_columns(case, text)
    return case


def _from_pypower(fields: Mapping[str, Any], name: str) -> Case:
    case = case_from_fields(fields, name, {})
    follow_pypower(case)
    return case


def _from_json(text: str, name: str) -> Case:
    stored = parse(text, name)
    if is_pandapower(stored):
        return convert(net_from_json(stored, name), name)
    if is_powermodels(stored):
        return read_powermodels(stored, name)
    if isinstance(stored, dict) and "certificate" in stored:
        raise InputError(f"{name}: is a distopf result, where a case is needed")
    raise InputError(f"{name}: is JSON, but neither PowerModels' nor pandapower's")
