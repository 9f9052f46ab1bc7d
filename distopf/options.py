"""The options of the commands, checked once for Python and for the command line."""

import difflib
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Literal, get_args

from distopf.errors import InputError

PathLike = str | os.PathLike[str]
Objective = Literal["cost", "loss"]
FlowLimit = Literal["power", "current"]
Weights = Literal["adaptive", "paper"]
Recovery = Literal["laplacian", "local"]
BackendName = Literal["admm", "mosek", "scs", "clarabel"]
Metric = Literal["adaptive", "fixed"]
Device = Literal["cpu", "gpu"]

CHOICES = {
    "objective": get_args(Objective),
    "flow_limit": get_args(FlowLimit),
    "weights": get_args(Weights),
    "recovery": get_args(Recovery),
    "backend": get_args(BackendName),
    "metric": get_args(Metric),
    "device": get_args(Device),
}
FREE = {"taps": "tap", "shifters": "shift", "shunts": "shunt"}  # the words of --free, and the controls that they mean
_MOST_PRICE = 1e9
_POSITIVE = ("flow_tol", "injection_tol", "voltage_tol", "feasibility_tol", "tol")
_NOT_NEGATIVE = ("delta", "merge_below", "time_limit", "effort")
_MAY_BE_NONE = ("time_limit",)
# The options that decide the answer, as against where and how it is computed and written.
_DECISIVE = (
    *("objective", "weights", "recovery", "backend", "metric", "polish", "tighten", "delta", "merge_below"),
    *_POSITIVE,
    *("effort", "max_clique", "flow_limit"),
)


@dataclass(frozen=True)
class Options:
    """docs/commands.md explains each, and keywords.py gives the types that a caller may pass."""

    objective: str = "cost"
    flow_limit: str = "power"
    costs: PathLike | None = None
    free: tuple[str, ...] = ()
    controls: Any = None
    limits: Any = None
    shed: float | None = None
    terms: Mapping[str, Any] = field(default_factory=dict)  # the four above once they are read, as a result holds them
    delta: float = 0.005
    flow_tol: float = 1.0
    injection_tol: float = 1.0
    voltage_tol: float = 5e-4
    feasibility_tol: float = 1e-6
    weights: str = "adaptive"
    recovery: str = "laplacian"
    polish: bool = True
    merge_below: float = 0.0
    tighten: bool = False
    effort: float = 1.0
    max_clique: int | None = None
    tol: float = 1e-6
    backend: str = "admm"
    metric: str = "adaptive"
    workers: int | None = None
    address: str | None = None
    device: str = "cpu"
    save_state: PathLike | None = None
    warm_start: Any = None
    checkpoint: PathLike | None = None
    time_limit: float | None = None
    out: tuple[PathLike, ...] = ()
    report: PathLike | None = None
    callback: Callable[[Any], object] | None = None

    @property
    def is_adaptive(self) -> bool:
        return self.backend == "admm" and self.metric == "adaptive"

    @property
    def input_files(self) -> tuple[Any, ...]:
        """What no output may overwrite."""
        return self.costs, self.controls, self.limits

    @property
    def term_names(self) -> set[str]:
        """Those that a result's terms will have, whether or not the tables have been read."""
        given = {"controls": self.free or self.controls, "limits": self.limits, "shed": self.shed}
        return {*self.terms, *(name for name, value in given.items() if value is not None)}

    def has_cuts(self, command: str) -> bool:
        return self.tighten or (self.effort > 0 and command != "bound")

    def for_workers(self) -> "Options":
        """Without what cannot be sent to another process, or is too large to be."""
        return replace(self, callback=None, warm_start=None)

    def decisive(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _DECISIVE}


def make_options(given: Mapping[str, Any]) -> Options:
    values = dict(given)
    known = [own.name for own in fields(Options) if own.name != "terms"]
    if "no_polish" in values:
        values["polish"] = not values.pop("no_polish")
    if values.get("effort") is None:
        values["effort"] = 0.0 if values.get("weights") == "paper" else Options.effort
    for name in values.keys() - known:
        near = difflib.get_close_matches(name, known, 1)
        raise InputError(f"unknown option '{name}'" + (f"; did you mean '{near[0]}'?" if near else ""))
    for name in values.keys() & {*_POSITIVE, *_NOT_NEGATIVE}:
        if not (name in _MAY_BE_NONE and values[name] is None):
            values[name] = _number(name, values[name])
    if isinstance(values.get("max_clique"), Integral):
        values["max_clique"] = int(values["max_clique"])  # NumPy's integers are not JSON
    values["free"] = _free(values.get("free"))
    if values.get("shed") is not None:
        values["shed"] = _number("shed", values["shed"])
        if not 0 < values["shed"] <= _MOST_PRICE:
            raise InputError(
                f"--shed must be a price a MWh, above 0 and at most {_MOST_PRICE:g}, not {given['shed']!r}"
            )
    out = values.get("out") or ()
    values["out"] = (out,) if isinstance(out, str | os.PathLike) else tuple(out)
    options = Options(**values)
    _check(options)
    return options


def _free(given: Any) -> tuple[str, ...]:
    """From "taps,shunts", or a list of such words."""
    listed = given if isinstance(given, list | tuple | set | frozenset) else [] if given is None else [given]
    words = {word.lower() for own in listed for word in str(own).replace(",", " ").split()}
    for word in sorted(words - FREE.keys()):
        raise InputError(f"--free takes {', '.join(FREE)}, with commas between them, not {word!r:.40}")
    return tuple(word for word in FREE if word in words)


def _number(name: str, given: Any) -> float:
    value = math.nan
    if isinstance(given, Real) and not isinstance(given, bool):
        value = float(given)
    elif isinstance(given, str):
        percent = name == "delta" and given.strip().endswith("%")
        try:
            value = float(given.strip()[:-1]) / 100 if percent else float(given)
        except ValueError:
            value = math.nan
    if not math.isfinite(value) or value < 0 or (value == 0 and name in _POSITIVE):
        wanted = "a positive number" if name in _POSITIVE else "a number that is not negative"
        example = ", such as 0.5% or 0.005" if name == "delta" else ""
        raise InputError(f"{_flag(name)} must be {wanted}{example}, not {given!r}")
    return value


def _check(options: Options) -> None:
    for name, choices in CHOICES.items():
        if getattr(options, name) not in choices:
            raise InputError(f"{_flag(name)} must be one of {', '.join(choices)}, not {getattr(options, name)!r}")
    for name in ("polish", "tighten"):
        if not isinstance(getattr(options, name), bool):
            raise InputError(f"{name} must be True or False, not {getattr(options, name)!r}")
    for name, least in (("workers", 1), ("max_clique", 2)):
        count = getattr(options, name)
        if count is not None and not (isinstance(count, Integral) and int(count) >= least):
            raise InputError(f"{_flag(name)} must be a whole number, {least} or more, not {count!r}")
    if options.backend != "admm":
        for name in ("workers", "address", "device", "metric"):
            if getattr(options, name) != getattr(Options, name):
                raise InputError(f"{_flag(name)} belongs to the admm backend, not to {options.backend}")
    if options.recovery == "local" and not options.polish:
        raise InputError("--recovery local is only the polish, so it does not go with --no-polish")
    for path in options.out:
        if os.path.splitext(path)[1].lower() not in (".json", ".m", ".xlsx", ".csv"):
            raise InputError(f"--out {path}: the name must end in .json, .m, .xlsx or .csv")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
