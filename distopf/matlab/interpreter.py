"""Runs a parsed file. No text is ever handed to Python."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopf.matlab import functions, indexing
from distopf.matlab.syntax import (
    MOST_NESTING,
    MOST_WORK,
    Assignment,
    Chain,
    Command,
    Constant,
    Expression,
    If,
    MatlabError,
    NotEvaluated,
    Reference,
    Refused,
    Rows,
    Statement,
    Unary,
    calls_out,
)
from distopf.matlab.values import Cell, Matrix, concatenate, matrix, numbers, scalar, truth


class Interpreter:
    """`constants` maps a function such as idx_bus to the names and values that it returns, in order.

    A matrix is changed in place only while nothing else can hold it.
    `lines` has, per variable or field, the line that set each element.
    """

    def __init__(self, constants: Mapping[str, Mapping[str, int]]) -> None:
        self.constants = constants
        # The file is read as if it were called for its result, with no arguments.
        self.variables: dict[str, Any] = {"nargin": matrix(0), "nargout": matrix(1)}
        self.lines: dict[tuple[str, ...], Matrix] = {}
        self._ends: list[int] = []
        self._unshared: dict[str, dict[tuple[str, ...], Matrix]] = {}  # by variable, then path
        self._work = 0

    def run(self, statements: list[Statement]) -> bool:
        """Says whether a `return` was reached."""
        for statement in statements:
            try:
                with np.errstate(all="ignore"):
                    if self._execute(statement):
                        return True
            except MatlabError as error:
                error.line = error.line or statement.line
                raise
        return False

    def _execute(self, statement: Statement) -> bool:
        match statement:
            case If(branches):
                for condition, body in branches:
                    holds = truth(self._value(condition))
                    if holds.size and holds.all():
                        return self.run(body)
            case Command("return", []):
                return True
            case Command("define_constants", []):
                for table in ("idx_bus", "idx_brch", "idx_gen", "idx_cost"):
                    self.variables |= {name: matrix(value) for name, value in self.constants[table].items()}
            case Command(name, outputs) if name in self.constants and 0 < len(outputs) <= len(self.constants[name]):
                self.variables |= zip(outputs, map(matrix, self.constants[name].values()), strict=False)
            case Command(name, []) if name in functions.WITHOUT_EFFECT:
                pass
            case Command("fileparts", outputs) if outputs:
                unknown = NotEvaluated("'fileparts' is not supported where the case depends on it", statement.line)
                self.variables |= dict.fromkeys(outputs, unknown)
            case Refused(cause):
                raise MatlabError(cause)
            case Command(name):
                raise MatlabError(f"the statement '{name}' is not supported in this form")
            case Assignment():
                self._assign(statement)
        return False

    def _assign(self, statement: Assignment) -> None:
        target = statement.target
        source = statement.value
        subscripts = target.steps[-1] if target.steps and isinstance(target.steps[-1], list) else None
        fields = target.steps[:-1] if subscripts is not None else target.steps
        path = (target.name, *(field for field in fields if isinstance(field, str)))
        if len(path) != len(fields) + 1:
            raise MatlabError("arrays of structs are not supported")
        line = np.full((1, 1), statement.line, np.int32)
        value: Any
        try:
            if subscripts is not None:
                value, lines = self._changed(path, subscripts, source, line)
            elif isinstance(source, Rows) and not source.is_cell:
                value, row_lines = self._concatenated(source)
                lines = np.broadcast_to(row_lines[:, None], value.shape)
            else:
                value = self._value(source)
                lines = np.broadcast_to(line, value.shape) if isinstance(value, np.ndarray) else line
        except NotEvaluated as unknown:
            if calls_out(source):
                raise MatlabError(str(unknown), unknown.line) from None
            unknown.line = unknown.line or statement.line
            value = unknown
            lines = line
            self._ends.clear()
        owner = self.variables.get(target.name, {})
        self._spend(
            (_weight(value) if isinstance(value, dict | Cell) else 1) + (len(owner) if isinstance(owner, dict) else 0)
        )
        self.variables[target.name] = _with_field(owner, path[1:], value)
        self.lines[path] = lines

    def _changed(
        self, path: tuple[str, ...], subscripts: list[Expression | None], source: Expression, line: Matrix
    ) -> tuple[Matrix, Matrix]:
        held: Any = self.variables
        for name in path:
            held = _known(held.get(name)) if isinstance(held, dict) else None
        is_new = held is None
        if is_new:
            held = np.zeros((0, 0))
        if not isinstance(held, np.ndarray):
            raise MatlabError("only parts of numeric matrices can be assigned")
        lines = self.lines.get(path, line)
        lines = lines if lines.shape == held.shape else np.broadcast_to(line, held.shape)
        where = self._subscripts(held, subscripts)
        if isinstance(source, Rows) and not source.rows and not source.is_cell:
            self._spend(held.size)
            return indexing.deleted(held, where), indexing.deleted(lines, where)
        value = matrix(self._value(source))
        if is_new:
            held = held.astype(value.dtype)
        unshared = self._unshared.setdefault(path[0], {})
        alone = unshared.get(path) is held
        changed = unshared[path] = indexing.assigned(held, where, value, alone)
        lengths = held.shape if len(where) == 2 else (held.size,)
        touched = math.prod(
            length if index is None else index.size for index, length in zip(where, lengths, strict=True)
        )
        self._spend(touched if changed is held else changed.size)
        return changed, indexing.assigned(lines, where, np.broadcast_to(line, value.shape), alone)

    def _value(self, expression: Expression) -> Any:
        value: Any
        match expression:
            case Constant(constant):
                value = constant if isinstance(constant, str) else matrix(constant)
            case Unary(sign, operand):
                value = self._value(operand)
                value = ~truth(value) if sign in "~!" else numbers(value) * (-1 if sign == "-" else 1)
            case Chain():
                value = self._chain(expression)
            case Rows(is_cell=True):
                value = Cell(self._elements(expression))
            case Rows():
                value = self._concatenated(expression)[0]
            case Reference():
                value = self._referenced(expression)
        self._spend(value.size if isinstance(value, np.ndarray) else 1)
        return value

    def _chain(self, chain: Chain) -> Any:
        value = self._value(chain.first)
        if chain.rest[0][0] == ":":
            return functions.colon([value, *(self._value(operand) for _, operand in chain.rest)])
        for operator, operand in chain.rest:
            if operator == "'":
                value = (
                    Cell([list(row) for row in zip(*value.rows, strict=False)])
                    if isinstance(value, Cell)
                    else matrix(value).T
                )
            elif operator in ("&&", "||"):
                decided = bool(truth(scalar(value))[0, 0]) == (operator == "||")
                value = truth(scalar(value if decided else self._value(operand)))
            else:
                value = functions.operate(operator, value, self._value(operand))
            self._spend(_weight(value))
        return value

    def _elements(self, rows: Rows) -> list[list[Any]]:
        evaluated = []
        for row, line in zip(rows.rows, rows.lines, strict=True):
            try:
                evaluated.append([element if isinstance(element, float) else self._value(element) for element in row])
            except MatlabError as error:
                error.line = error.line or line
                raise
        return evaluated

    def _concatenated(self, rows: Rows) -> tuple[Matrix, Matrix]:
        elements = self._elements(rows)
        for row, line in zip(elements, rows.lines, strict=True):
            if str in map(type, row):
                with_text = NotEvaluated("text cannot be used as a number", line)
                with_text.stand_in = Cell(elements)
                raise with_text
        value, lines = concatenate(elements, rows.lines)
        self._spend(value.size)
        return value, lines

    def _referenced(self, reference: Reference) -> Any:
        name = reference.name
        steps = reference.steps
        if name == "end" and self._ends:
            value: Any = matrix(self._ends[-1])
        elif name in self.variables:
            value = _known(self.variables[name])
        elif name == "idx_dcline":
            value = {key: matrix(column) for key, column in self.constants[name].items()}
            steps = steps[steps[:1] == [[]] :]
        else:
            arguments, steps = (steps[0], steps[1:]) if steps and isinstance(steps[0], list) else ([], steps)
            value = functions.call(
                name, [None if argument is None else self._value(argument) for argument in arguments]
            )
        for step in steps:
            if isinstance(step, list):
                value = indexing.select(matrix(value), self._subscripts(matrix(value), step))
            elif isinstance(value, dict) and step in value:
                value = _known(value[step])
            else:
                raise MatlabError(f"'{name}' has no field '{step}'")
        if not (steps and isinstance(steps[-1], list)):
            self._unshared.pop(name, None)
        return value

    def _subscripts(self, array: Matrix, subscripts: list[Expression | None]) -> list[Any]:
        if len(subscripts) not in (1, 2):
            raise MatlabError("a matrix takes one or two subscripts")
        values = []
        for subscript, length in zip(subscripts, array.shape if len(subscripts) == 2 else [array.size], strict=True):
            self._ends.append(length)
            values.append(None if subscript is None else matrix(self._value(subscript)))
            self._ends.pop()
        return values

    def _spend(self, elements: int) -> None:
        self._work += elements
        if self._work > MOST_WORK:
            raise MatlabError(f"the file computes more than {MOST_WORK:,} elements in all, which is the limit")


def _known(value: Any) -> Any:
    if isinstance(value, NotEvaluated):
        raise NotEvaluated(str(value), value.line)
    return value


def _weight(value: Any, depth: int = 0, room: int = MOST_WORK // 30) -> int:
    """The size of a value written out. Cells and structs can hold themselves many times over."""
    if not isinstance(value, dict | Cell):
        return max(value.size // 30, 1) if depth and isinstance(value, np.ndarray) else int(np.size(value))
    if depth > MOST_NESTING:
        raise MatlabError(f"a value is nested more than {MOST_NESTING} deep, which is the limit")
    total = 1
    for item in value.values() if isinstance(value, dict) else (item for row in value.rows for item in row):
        total += _weight(item, depth + 1, room - total)
        if total > room:
            raise MatlabError("a cell array or struct is larger than the limit")
    return total if depth else 30 * total


def _with_field(struct: Any, path: tuple[str, ...], value: Any) -> Any:
    if not path:
        return value
    if isinstance(struct, NotEvaluated):
        return struct
    if isinstance(struct, np.ndarray) and not struct.size:
        struct = {}
    if not isinstance(struct, dict):
        raise MatlabError(f"only a struct can have a field '{path[0]}'")
    return {**struct, path[0]: _with_field(struct.get(path[0], {}), path[1:], value)}
