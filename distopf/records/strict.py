"""Strict JSON, and the closed schema of results: what two readers could take differently is refused."""

import json
import math
import sys
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from distopf.errors import InputError

_DEEPEST = 200  # levels; splits take two each
_LONGEST_REASON = 200  # characters

Place = tuple[str | int, ...]


class _Refused(Exception):
    def __init__(self, place: Place, reason: str) -> None:
        shown = "".join(f"[{step}]" if isinstance(step, int) else f".{ascii(step)[1:-1]:.40}" for step in place)
        super().__init__(f"{shown.lstrip('.')[-_LONGEST_REASON:]}: {reason}" if place else reason)


def parse(text: str, name: str) -> Any:
    """No key may be there twice. NaN and numbers that overflow are left to the caller, who can say where."""
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{name}: nested too deep to be read") from None
    except ValueError:
        raise InputError(f"{name}: has a number that is too large") from None
    except _Refused as reason:
        raise InputError(f"{name}: {reason}") from None


class UnknownField(InputError):
    """A result says something that distopf never would, and so cannot check."""


def check_result(stored: Mapping[str, Any], name: str) -> None:
    """Raises InputError unless this is strict JSON that the schema allows."""
    try:
        plain = _plain(stored, ())
        if not _validator().is_valid(plain):
            error = next(_validator().iter_errors(plain))
            reason = _Refused(tuple(error.instance_path), ascii(error.message)[1:-1][:_LONGEST_REASON])
            if error.schema_path[-1] == "additionalProperties":
                raise UnknownField(f"{name}: not a valid distopf result: {reason}")
            raise reason
    except _Refused as reason:
        raise InputError(f"{name}: not a valid distopf result: {reason}") from None


@cache
def result_schema() -> dict[str, Any]:
    return json.loads(files("distopf.records").joinpath("result.schema.json").read_text("utf-8"))


@cache
def _validator() -> Any:
    import jsonschema_rs

    return jsonschema_rs.Draft202012Validator(result_schema(), mask="the value")  # a value may be megabytes long


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise _Refused((), f"the key {key!r:.60} is there twice")
            seen.add(key)
    return fields


def _plain(value: Any, place: Place) -> Any:
    """The value in the built-in types that the validator takes. It would read a NaN as null."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int | float):
        if not abs(value) <= sys.float_info.max:
            raise _Refused(place, "is NaN, infinite or too large")
        return float(value) if isinstance(value, float) else int(value)
    if isinstance(value, str):
        return value.encode(errors="replace").decode()  # a file's name need not be Unicode
    if len(place) > _DEEPEST:
        raise _Refused(place[:1], "is nested too deep")
    if isinstance(value, list | tuple):
        # Nearly all of a large result is lists of floats, which are taken whole.
        if type(value) is list and set(map(type, value)) == {float} and math.isfinite(sum(value)):
            return value
        return [_plain(item, (*place, number)) for number, item in enumerate(value)]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {
            key if key.isascii() else _plain(key, place): _plain(item, (*place, key)) for key, item in value.items()
        }
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):  # NumPy's
        return _plain(listed, place)
    raise _Refused(place, f"this {type(value).__name__} is not JSON")
