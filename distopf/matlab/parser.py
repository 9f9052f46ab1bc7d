"""A recursive-descent parser. docs/case-files.md gives the grammar."""

import re

from distopf.matlab.functions import WITHOUT_EFFECT
from distopf.matlab.scanner import Scanner
from distopf.matlab.syntax import (
    Assignment,
    Chain,
    Command,
    Constant,
    Expression,
    If,
    MatlabError,
    Program,
    Reference,
    Refused,
    Rows,
    Statement,
    Unary,
    calls_out,
)

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*+")
_NUMBER = re.compile(r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
_STRING = re.compile(r"'(?:[^'\n]|'')*+'" + r'|"(?:[^"\n]|"")*+"')
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t,]++(?=[;\n%\]])")
_EMPTY_FIELD = re.compile(r"(?:^|,)[ \t]*+,")
_FUNCTION_NAME = re.compile(r"[^\s(;,%]++(?:[ \t]*+\([^)\n]*+\))?")
_OPERATOR = re.compile(r"\|\|?|&&?|[<>=~!]=|[<>:+\-]|\.?[*/]")
_PRECEDENCE = {
    operator: level
    for level, operators in enumerate(["||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./"])
    for operator in operators.split()
}
_SIGN = re.compile(r"[-+~!]")
_POWER = re.compile(r"\.?\^")
_TRANSPOSE = re.compile(r"(?:\.?')++")
_FIELD = re.compile(r"\.[A-Za-z][A-Za-z0-9_]*+")
_BARE_COLON = re.compile(r":[ \t]*+(?=[,)])")
_CLOSERS = {"end", "endif", "endfor", "endwhile", "endfunction", "else", "elseif", "function"}
_REFUSED_BLOCKS = {"for", "parfor", "while", "switch", "try"}
_REFUSED = {"global", "persistent", "classdef"}
_REST_OF_LINE = re.compile(r"[^\n]*+")
_BLOCK_WORD = re.compile(rf"\b(?:if|{'|'.join(_CLOSERS | _REFUSED_BLOCKS)})\b|\.\.\.")
_WORDS = re.compile(r"(?:[ \t]++[A-Za-z][\w:]*+)++(?=[ \t]*+[;,%\n])")  # as in `format long`
_LOCAL_FUNCTION = re.compile(r"\bfunction\b(?:[^=\n(]*+=)?[ \t]*+(\w*+)")
_ADVICE = "run the file in MATLAB and save the case with savecase"


def parse(text: str) -> Program:
    scanner = Scanner(text)
    _skip_separators(scanner)
    is_function = scanner.sees(_NAME) == "function"
    outputs = _header(scanner) if is_function else []
    statements = _block(scanner)
    closed = is_function and scanner.sees(_NAME) in ("end", "endfunction")
    if closed:
        scanner.take(_NAME)
        _skip_separators(scanner)
    if scanner.sees(_NAME) == "function":
        # After a function that is not closed yet, the next may be nested in it, with more of the case to follow.
        if not closed and re.search(r"^[ \t]*+end(?:function)?\b", scanner.text[scanner.at :], re.MULTILINE):
            raise MatlabError(f"'function' is not supported here; {_ADVICE}", scanner.line)
        return Program(outputs, statements, _LOCAL_FUNCTION.findall(scanner.text, scanner.at))
    if scanner.peek():
        raise scanner.unexpected("the end of the file")
    return Program(outputs, statements, [])


def _header(scanner: Scanner) -> list[str]:
    scanner.take(_NAME)
    outputs = _names(scanner) if scanner.accept("[") else [_name(scanner)]
    scanner.expect("=")
    scanner.skip_blanks()
    scanner.take(_FUNCTION_NAME)  # some exporters leave the name out
    return outputs


def _skip_separators(scanner: Scanner) -> None:
    while scanner.accept("\n") or scanner.accept(";") or scanner.accept(","):
        pass


def _name(scanner: Scanner) -> str:
    scanner.skip_blanks()
    if name := scanner.take(_NAME):
        return name
    raise scanner.unexpected("a name")


def _names(scanner: Scanner) -> list[str]:
    names = []
    while not scanner.accept("]"):
        names.append("~" if scanner.accept("~") else _name(scanner))
        scanner.accept(",")
    return names


def _block(scanner: Scanner) -> list[Statement]:
    statements = []
    _skip_separators(scanner)
    while scanner.peek() and scanner.sees(_NAME) not in _CLOSERS:
        statements.append(_whole_statement(scanner))
        _skip_separators(scanner)
    return statements


def _whole_statement(scanner: Scanner) -> Statement:
    """Inside a block, a line that cannot be parsed may never be reached, so its fault waits until it is."""
    start = scanner.at
    depth = scanner.depth
    try:
        statement = _statement(scanner)
        scanner.skip_blanks()
        if scanner.peek() not in "\n;,":
            raise scanner.unexpected("the end of the statement")
    except MatlabError as error:
        scanner.at = start
        scanner.depth = depth
        if not (depth and _stands_alone(scanner.take(_REST_OF_LINE))):
            raise
        return Refused(str(error), error.line)
    return statement


def _stands_alone(line: str) -> bool:
    """Whether passing over a line leaves the blocks and brackets around it as they are."""
    balanced = all(line.count(opener) == line.count(closer) for opener, closer in ("()", "[]", "{}"))
    return balanced and not _BLOCK_WORD.search(line)


def _statement(scanner: Scanner) -> Statement:
    line = scanner.line
    word = scanner.sees(_NAME)
    if word in _REFUSED:
        raise MatlabError(f"'{word}' is not supported here; {_ADVICE}", line)
    if word in _REFUSED_BLOCKS:
        return _refused_block(scanner)
    if word == "if":
        return _conditional(scanner)
    if scanner.accept("["):
        outputs = _names(scanner)
        scanner.expect("=")
        called = _reference(scanner, False)
        if called.steps not in ([], [[]]) and called.name != "fileparts":
            return Refused(f"several results of {called.name}(...) are not supported", line)
        return Command(called.name, outputs, line)
    if not word:
        raise scanner.unexpected("a statement")
    target = _reference(scanner, False)
    if scanner.accept("="):
        return Assignment(target, _expression(scanner, False), line)
    if word in WITHOUT_EFFECT:
        scanner.at -= scanner.text[scanner.at - 1] in " \t"
        scanner.take(_WORDS)
        if not calls_out(target.steps):
            return Command(word, [], line)
    if target.steps not in ([], [[]]):
        return Refused(f"'{word}...' is not an assignment, and calls are not supported", line)
    return Command(word, [], line)


def _refused_block(scanner: Scanner) -> Refused:
    """A loop or the like, read only to find its end."""
    line = scanner.line
    refusal = Refused(f"'{scanner.take(_NAME)}' is not supported here; {_ADVICE}", line)
    try:
        with scanner.nested():
            _block(scanner)
    except MatlabError:
        raise MatlabError(refusal.cause, line) from None
    if not scanner.take(_NAME).startswith("end"):
        raise MatlabError(refusal.cause, line)
    return refusal


def _conditional(scanner: Scanner) -> If:
    line = scanner.line
    branches = []
    with scanner.nested():
        word = scanner.take(_NAME)
        while word in ("if", "elseif"):
            branches.append((_expression(scanner, False), _block(scanner)))
            word = scanner.take(_NAME)
        if word == "else":
            branches.append((Constant(1.0), _block(scanner)))
            word = scanner.take(_NAME)
    if word not in ("end", "endif"):
        raise MatlabError("this 'if' has no 'end'", line)
    return If(branches, line)


def _expression(scanner: Scanner, in_row: bool, lowest: int = 0) -> Expression:
    """In a row of a matrix a blank can start the next element: [1 -2] has two, and [1 - 2] one."""
    left = _signed(scanner, in_row, True)
    while (level := _PRECEDENCE.get(_next_operator(scanner, in_row), -1)) >= lowest:
        rest = []
        while _PRECEDENCE.get(operator := _next_operator(scanner, in_row)) == level:
            scanner.expect(operator)
            rest.append((operator, _expression(scanner, in_row, level + 1)))
        left = Chain(left, rest)
    return left


def _next_operator(scanner: Scanner, in_row: bool) -> str:
    start = scanner.at
    spaced = scanner.skip_blanks()
    operator = scanner.take(_OPERATOR)
    is_sign = in_row and spaced and operator in ("+", "-") and not scanner.skip_blanks()
    scanner.at = start
    return "" if is_sign else operator


def _signed(scanner: Scanner, in_row: bool, with_powers: bool) -> Expression:
    """A power binds tighter than a sign on its left, and its exponent may have a sign: -2^-2 is -(2^(-2))."""
    scanner.skip_blanks()
    if sign := scanner.take(_SIGN):
        with scanner.nested():
            return Unary(sign, _signed(scanner, in_row, with_powers))
    base = _primary(scanner, in_row)
    rest = []
    while with_powers:
        start = scanner.at
        if marks := scanner.take(_TRANSPOSE):
            rest += [("'", base)] * (marks.count("'") % 2)
            continue
        scanner.skip_blanks()
        if not (operator := scanner.take(_POWER)):
            scanner.at = start
            break
        rest.append((operator, _signed(scanner, in_row, False)))
    return Chain(base, rest) if rest else base


def _primary(scanner: Scanner, in_row: bool) -> Expression:
    if number := scanner.take(_NUMBER):
        return Constant(float(number.lower().replace("d", "e")))
    if text := scanner.take(_STRING):
        return Constant(text[1:-1].replace(text[0] * 2, text[0]))
    if scanner.sees(_NAME):
        return _reference(scanner, in_row)
    with scanner.nested():
        if scanner.accept("("):
            inner = _expression(scanner, False)
            scanner.expect(")")
            return inner
        if scanner.accept("["):
            return _rows(scanner, "]")
        if scanner.accept("{"):
            return _rows(scanner, "}")
    raise scanner.unexpected("a closing quote" if scanner.peek() in ("'", '"') else "a value")


def _reference(scanner: Scanner, in_row: bool) -> Reference:
    reference = Reference(_name(scanner), [])
    while True:
        if field := scanner.take(_FIELD):
            reference.steps.append(field[1:])
        elif (not in_row or scanner.peek() == "(") and scanner.accept("("):
            reference.steps.append(_arguments(scanner))
        else:
            return reference
        if len(reference.steps) > 8:
            raise MatlabError("more than 8 fields and indices in a row, which is the limit", scanner.line)


def _arguments(scanner: Scanner) -> list[Expression | None]:
    arguments: list[Expression | None] = []
    with scanner.nested():
        while not scanner.accept(")"):
            if arguments:
                scanner.expect(",")
            scanner.skip_blanks()
            arguments.append(None if scanner.take(_BARE_COLON) else _expression(scanner, False))
    return arguments


def _rows(scanner: Scanner, closer: str) -> Rows:
    matrix = Rows([], [], closer == "}")
    opened = scanner.line
    while not scanner.accept(closer):
        if not scanner.peek():
            raise MatlabError(f"the file ends before the '{closer}' of this table; is it truncated?", opened)
        if scanner.peek() in ";\n":
            scanner.at += 1
        else:
            matrix.lines.append(scanner.line)
            matrix.rows.append(_plain_row(scanner) or _row(scanner, closer))
    return matrix


def _plain_row(scanner: Scanner) -> list[Expression | float]:
    """Nearly every row is plain numbers, and is read in one go."""
    text = scanner.sees(_PLAIN_ROW)
    if "," in text and _EMPTY_FIELD.search(text):
        return []
    try:
        row: list[Expression | float] = list(map(float, text.replace(",", " ").split()))
    except ValueError:
        return []
    scanner.at += len(text)
    return row


def _row(scanner: Scanner, closer: str) -> list[Expression | float]:
    row: list[Expression | float] = []
    while scanner.peek() not in ";\n" + closer:
        element = _expression(scanner, True)
        row.append(element.value if isinstance(element, Constant) and isinstance(element.value, float) else element)
        spaced = scanner.skip_blanks()
        comma = scanner.accept(",")
        scanner.skip_blanks()
        if not (spaced or comma) and scanner.peek() not in ";\n" + closer:
            raise scanner.unexpected(f"a blank, ',', ';' or '{closer}'")
    return row
