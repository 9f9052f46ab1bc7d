"""Writes reference.md from the docstrings of the public interface."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import distopf
from distopf.running import keywords

_INTRODUCTION = """# Python reference

Made from the docstrings by `python docs/reference.py`. [Python](python.md) shows these in use, and
[commands](commands.md#options) explains each option.
"""
_FUNCTIONS = (
    "load",
    "solve",
    "bound",
    "certify",
    "verify",
    "schedule",
    "secure",
    "margin",
    "outages",
    "solve_scenarios",
)
_METHODS = {
    "Case": ("copy", "scale_loads"),
    "Result": ("load", "save", "to_dict", "to_json", "to_pandas", "to_pandapower"),
    "State": ("load", "save"),
    "Progress": (),
    "Verification": (),
    "InputError": (),
}


def reference_text() -> str:
    if missing := set(distopf.__all__) - {*_FUNCTIONS, *_METHODS, "columns", "__version__"}:
        raise LookupError(f"not in the reference: {sorted(missing)}")
    return "\n".join([_INTRODUCTION, *_functions(), *_classes(), *_keywords()])


def _functions() -> Iterator[str]:
    yield "## Functions\n"
    for name in _FUNCTIONS:
        function = getattr(distopf, name)
        yield f"### {name}\n\n```text\n{_signature(function)}\n```\n\n{inspect.getdoc(function)}\n"


def _classes() -> Iterator[str]:
    yield "## Classes\n"
    for name, methods in _METHODS.items():
        kind = getattr(distopf, name)
        yield f"### {name}\n\n{inspect.getdoc(kind)}\n"
        for method in (getattr(kind, own) for own in methods):
            yield f"- `{_signature(method)}`: {' '.join(method.__doc__.split())}\n"


def _keywords() -> Iterator[str]:
    yield "## Keywords\n\n| Group | Includes | Adds |\n|---|---|---|"
    for group in ast.parse(inspect.getsource(keywords)).body:
        if isinstance(group, ast.ClassDef):
            bases = [own for own in map(ast.unparse, group.bases) if own != "TypedDict"]
            names = [f"`{ast.unparse(own.target)}`" for own in group.body if isinstance(own, ast.AnnAssign)]
            yield f"| {group.name} | {', '.join(bases)} | {', '.join(names)} |"
    yield ""


def _signature(function: Any) -> str:
    """As the source has it, which is the same in every version of Python."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    assert isinstance(definition, ast.FunctionDef) and definition.returns
    definition.args.args = [own for own in definition.args.args if own.arg not in ("self", "cls")]
    return f"{definition.name}({ast.unparse(definition.args)}) -> {ast.unparse(definition.returns)}"


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(reference_text())
