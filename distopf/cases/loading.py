"""A checked Case from whatever the user holds."""

import copy
import os
from collections.abc import Mapping
from typing import Any

from distopf.cases import matfile, mfile
from distopf.cases.case import Case
from distopf.cases.checks import check_case
from distopf.cases.conventions import follow_pypower, warn_of_unknown_source
from distopf.cases.fields import case_from_fields, complete_tables
from distopf.cases.locate import locate
from distopf.errors import InputError
from distopf.files import decode, read_bytes


def load_case(source: Any) -> Case:
    """The tables are always copies, so later changes to `source` do not reach them."""
    if isinstance(source, Case):
        case = copy.copy(source)
        complete_tables(case)
    elif isinstance(source, str | os.PathLike):
        try:
            case = _read(os.fsdecode(source))
        except MemoryError:
            raise InputError(f"{source}: there is not enough memory to read it") from None
    elif type(source).__name__ == "pandapowerNet":
        from distopf.cases.pandapower_net import convert

        case = case_from_fields(convert(source), source.get("name") or "pandapower net", {})
    elif isinstance(source, Mapping):
        case = case_from_fields(source, "case dict", {})
        follow_pypower(case)
    else:
        raise InputError(
            f"a case is a path, a name, a Case, a PYPOWER dict or a pandapower net, not {type(source).__name__}"
        )
    check_case(case)
    return case


def _read(name: str) -> Case:
    path = locate(name)
    shown = str(path) if os.path.dirname(name) else path.name
    data = read_bytes(path)
    if path.suffix.lower() == ".mat" or data.startswith((b"MATLAB 5.0", b"MATLAB 7.3")):
        case = case_from_fields(matfile.read_fields(data, shown), shown, {})
        warn_of_unknown_source(case)
        return case
    fields, lines = mfile.read_fields(decode(data, shown, guess=True), shown)
    return case_from_fields(fields, shown, lines)
