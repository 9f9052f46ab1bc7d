"""The fields of a case from a PYPOWER .py file. The file is parsed, and never run."""

import ast
import math
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from distopf.errors import InputError

MOST_CHARACTERS = 16 * 2**20  # Python's parser takes a hundred bytes for each; case9241pegase has 2 MiB

_ARRAYS = ("array", "asarray")
_CONSTANTS = {"inf": math.inf, "Inf": math.inf, "nan": math.nan, "NaN": math.nan, "pi": math.pi}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_VERSION_1 = {4: ("baseMVA", "bus", "gen", "branch"), 6: ("baseMVA", "bus", "gen", "branch", "areas", "gencost")}
_ADVICE = "only tables that are written out are read; call the function yourself, and pass its dict to distopf"


class _Refused(Exception):
    def __init__(self, node: ast.AST) -> None:
        self.node = node


def read_fields(text: str, name: str) -> dict[str, Any]:
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{name}: larger than {MOST_CHARACTERS // 2**20} MiB, which is the limit for Python files")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            module = ast.parse(text)
        returned = _returned(module)
    except SyntaxError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid Python: {error.msg}") from None
    except (RecursionError, MemoryError, ValueError):
        raise InputError(f"{name}: nested deeper than Python's parser allows") from None
    except _Refused as refusal:
        raise InputError(f"{name}, line {getattr(refusal.node, 'lineno', 1)}: {_ADVICE}") from None
    if isinstance(returned, list) and len(returned) in _VERSION_1:
        return dict(zip(_VERSION_1[len(returned)], returned, strict=True)) | {"version": "1"}
    if not isinstance(returned, dict):
        raise InputError(f"{name}: has no function that returns a case; is it truncated?")
    return returned


def _returned(module: ast.Module) -> Any:
    variables: dict[str, Any] = {}
    functions = [statement for statement in module.body if isinstance(statement, ast.FunctionDef)]
    for extra in functions[1:]:
        raise _Refused(extra)
    for statement in module.body:
        is_main = isinstance(statement, ast.If) and "__main__" in ast.unparse(statement.test)
        if not (is_main or statement in functions):
            _execute(statement, variables)
    for statement in functions[0].body if functions else ():
        if isinstance(statement, ast.Return) and statement.value:
            return _value(statement.value, variables)
        _execute(statement, variables)
    return None


def _execute(statement: ast.stmt, variables: dict[str, Any]) -> None:
    match statement:
        case ast.Import() | ast.ImportFrom() | ast.Expr(ast.Constant()) | ast.Pass():
            pass
        case ast.Assign([ast.Name(name)], value):
            variables[name] = _value(value, variables)
        case ast.Assign([ast.Subscript(ast.Name(name), ast.Constant(str(key)))], value) if isinstance(
            variables.get(name), dict
        ):
            variables[name][key] = _not_a_dict(_value(value, variables), value)
        case _:
            raise _Refused(statement)


def _value(node: ast.expr, variables: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(bool(value) | int(value) | float(value)) if abs(value) < 1e300:
            return float(value)
        case ast.Constant(str(text)):
            return text
        case ast.Name(name) if name in variables:
            return variables[name]
        case ast.Name(name) | ast.Attribute(ast.Name(), name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.List(items) | ast.Tuple(items):
            # A list that names another could hold it many times over.
            values = [_value(item, variables) for item in items]
            if any(
                isinstance(item, ast.Name) and isinstance(v, list | dict) for item, v in zip(items, values, strict=True)
            ):
                raise _Refused(node)
            return values
        case ast.Dict(keys, items) if all(isinstance(key, ast.Constant) for key in keys):
            names = [str(getattr(key, "value", "")) for key in keys]
            return {key: _not_a_dict(_value(item, variables), item) for key, item in zip(names, items, strict=True)}
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name(), name), [ast.List() as rows], []) if name in _ARRAYS:
            return _array(_value(rows, variables), rows)
        case ast.UnaryOp(sign, operand):
            return _arithmetic(node, sign, _value(operand, variables))
        case ast.BinOp(left, sign, right):
            return _arithmetic(node, sign, _value(left, variables), _value(right, variables))
    raise _Refused(node)


def _array(rows: list[Any], node: ast.expr) -> Any:
    def is_plain(item: Any) -> bool:
        return all(map(is_plain, item)) if isinstance(item, list) else isinstance(item, float | str)

    if not is_plain(rows):
        raise _Refused(node)
    try:
        return np.array(rows)
    except ValueError:
        return rows  # ragged, which is refused by name if the table matters


def _not_a_dict(value: Any, node: ast.expr) -> Any:
    """One that is named could hold itself."""
    if isinstance(value, dict) and isinstance(node, ast.Name):
        raise _Refused(node)
    return value


def _arithmetic(node: ast.expr, sign: ast.AST, *operands: Any) -> float:
    if type(sign) not in _OPERATORS or not all(isinstance(operand, float) for operand in operands):
        raise _Refused(node)
    try:
        return float(_OPERATORS[type(sign)](*operands))
    except ZeroDivisionError:
        raise _Refused(node) from None
