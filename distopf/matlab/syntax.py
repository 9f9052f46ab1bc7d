"""The syntax tree, and the limits on what a file may ask for."""

from dataclasses import dataclass, is_dataclass

MOST_NESTING = 32
MOST_ELEMENTS = 20_000_000  # in one array; case_SyntheticUSA's largest has 2.2 million
MOST_WORK = 300_000_000  # elements computed by a whole file


class MatlabError(Exception):
    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


class NotEvaluated(MatlabError):
    """Sound MATLAB with no side effect, whose value is not worked out. It is a fault only if the case needs it."""

    stand_in: object = None  # what a solved case keeps in its place


@dataclass(frozen=True)
class Constant:
    value: float | str


@dataclass(frozen=True)
class Reference:
    """A name, then field names and argument lists. An argument None is a bare colon."""

    name: str
    steps: list["str | list[Expression | None]"]


@dataclass(frozen=True)
class Unary:
    operator: str
    operand: "Expression"


@dataclass(frozen=True)
class Chain:
    """Operators of one precedence, applied from the left. Kept flat, so a long sum needs no deep recursion."""

    first: "Expression"
    rest: list[tuple[str, "Expression"]]


@dataclass(frozen=True)
class Rows:
    """[...] or {...}. Plain numbers stand as floats."""

    rows: list[list["Expression | float"]]
    lines: list[int]
    is_cell: bool


Expression = Constant | Reference | Unary | Chain | Rows


@dataclass(frozen=True)
class Assignment:
    target: Reference
    value: Expression
    line: int


@dataclass(frozen=True)
class Command:
    """`[a, b] = name`, or a call whose result is not kept. Its arguments are not evaluated."""

    name: str
    outputs: list[str]
    line: int


@dataclass(frozen=True)
class If:
    branches: list[tuple[Expression, list["Statement"]]]
    line: int


@dataclass(frozen=True)
class Refused:
    """A statement outside the subset. It is a fault only if it is reached."""

    cause: str
    line: int


Statement = Assignment | Command | If | Refused


@dataclass(frozen=True)
class Program:
    outputs: list[str]  # of the function; empty for a script
    statements: list[Statement]
    local_functions: list[str]  # the names of those that follow it; their bodies are not read


def calls_out(part: object) -> bool:
    """Whether a part of the syntax tree names a function that runs text as code, and so could change the case."""
    if isinstance(part, Reference) and part.name in ("eval", "evalc", "evalin", "feval", "assignin"):
        return True
    if isinstance(part, list | tuple):
        return any(map(calls_out, part))
    return is_dataclass(part) and any(map(calls_out, vars(part).values()))
