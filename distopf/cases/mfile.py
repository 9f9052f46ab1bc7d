"""The fields of a case from the text of a .m file."""

from enum import IntEnum
from typing import Any

from distopf import columns
from distopf.cases.case import MODELLED_EXTRAS, TABLES
from distopf.cases.checks import UNSUPPORTED_FIELDS
from distopf.cases.extension_fields import EXTENSION_FIELDS
from distopf.columns import Branch, Bus, Cost, DcLine, Gen
from distopf.errors import InputError
from distopf.matlab.functions import is_known
from distopf.matlab.interpreter import Interpreter
from distopf.matlab.parser import parse
from distopf.matlab.syntax import MatlabError, NotEvaluated

_NEEDED = {"baseMVA", "version", "time_elapsed", *TABLES, *MODELLED_EXTRAS, *UNSUPPORTED_FIELDS, *EXTENSION_FIELDS}

_VERSION_1_OUTPUTS = {
    4: ["baseMVA", "bus", "gen", "branch"],
    5: ["baseMVA", "bus", "gen", "branch", "gencost"],
    6: ["baseMVA", "bus", "gen", "branch", "areas", "gencost"],
}


def _numbered(table: type[IntEnum], *runs: slice) -> dict[str, int]:
    return {column.name: column + 1 for run in runs or [slice(None)] for column in list(table)[run]}


# In the order in which MATPOWER's functions return them, which is not always that of the columns.
_CONSTANTS = {
    "idx_bus": {name: getattr(columns, name) for name in ("PQ", "PV", "REF", "NONE")} | _numbered(Bus),
    "idx_gen": _numbered(Gen, slice(10), slice(21, 25), slice(10, 21)),
    "idx_brch": _numbered(Branch, slice(11), slice(13, 19), slice(11, 13), slice(19, 21)),
    "idx_cost": {"PW_LINEAR": columns.PW_LINEAR, "POLYNOMIAL": columns.POLYNOMIAL} | _numbered(Cost),
    "idx_dcline": _numbered(DcLine),
}


def read_fields(text: str, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields, and for each the line that set every element."""
    interpreter = Interpreter(_CONSTANTS)
    try:
        program = parse(text)
        interpreter.run(program.statements)
        for shadowed in program.local_functions:
            if is_known(shadowed) or shadowed in (*_CONSTANTS, "define_constants"):
                raise InputError(f"{name}: defines its own '{shadowed}', and local functions are not run")
        fields, lines = _returned(program.outputs, interpreter, name)
        return {field: _settled(value, field in _NEEDED) for field, value in fields.items()}, lines
    except MatlabError as error:
        raise InputError(f"{name}, line {error.line}: {error}") from None


def _returned(outputs: list[str], interpreter: Interpreter, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    variables = {key: value for key, value in interpreter.variables.items() if key not in ("nargin", "nargout")}
    lines = interpreter.lines
    if len(outputs) in _VERSION_1_OUTPUTS and not isinstance(variables.get(outputs[0]), dict):
        pairs = list(zip(_VERSION_1_OUTPUTS[len(outputs)], outputs, strict=True))
        fields = {field: variables[output] for field, output in pairs if output in variables}
        return fields | {"version": "1"}, {field: lines[output,] for field, output in pairs if (output,) in lines}
    struct = outputs[0] if outputs else find_struct(variables, name)
    if struct is None:
        return variables, {path[0]: found for path, found in lines.items() if len(path) == 1}
    if isinstance(variables.get(struct), NotEvaluated):
        raise variables[struct]
    if not isinstance(variables.get(struct), dict):
        raise InputError(
            f"{name}: the function returns '{struct}', but never makes it a struct; is the file truncated?"
        )
    return variables[struct], {path[1]: found for path, found in lines.items() if path[0] == struct and len(path) == 2}


def _settled(value: Any, needed: bool) -> Any:
    """A value that was not worked out is a fault if the case needs it. Otherwise its stand-in is kept."""
    if isinstance(value, NotEvaluated):
        if needed:
            raise value
        return "" if value.stand_in is None else value.stand_in
    if isinstance(value, dict):
        return {field: _settled(item, needed) for field, item in value.items()}
    return value


def find_struct(variables: dict[str, Any], name: str) -> str | None:
    """Which variable of a script or a .mat file is the case; None if its tables are variables of their own."""
    structs = [key for key, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if "mpc" in structs:
        return "mpc"
    if len(structs) > 1:
        raise InputError(f"{name}: holds several cases ({', '.join(structs)}); name the one you mean mpc")
    return structs[0] if structs else None
