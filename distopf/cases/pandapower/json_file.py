"""A net from pandapower's JSON. Its own reader imports and calls whatever the file names; ours builds tables."""

import json
import warnings
from typing import Any

from distopf.cases.pandapower.curves import Curve, plain
from distopf.cases.pandapower.fields import SETTINGS
from distopf.errors import InputError

_TRANSFORMERS = ("trafo", "trafo3w")
_TYPES = {"bool": bool, "float": float, "int": "int64", "uint": "int64"}


def is_pandapower(stored: Any) -> bool:
    if not isinstance(stored, dict):
        return False
    bus = stored.get("bus")
    return stored.get("_class") == "pandapowerNet" or (isinstance(bus, dict) and bus.get("_class") == "DataFrame")


def net_from_json(stored: dict[str, Any], name: str) -> Any:
    """`stored` is the file's parsed JSON."""
    try:
        import pandapower
    except ImportError:
        raise InputError(f"{name}: pandapower's files need that package: pip install pandapower") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            content = stored.get("_object", stored)
            content = json.loads(content) if isinstance(content, str) else content
            net = _current_net(pandapower, content)
    except MemoryError:
        raise
    except Exception as error:  # pandas and pandapower raise whatever the tables happen to cause
        raise InputError(f"{name}: not a readable pandapower net: {type(error).__name__}: {error}") from None
    return net


def _current_net(pandapower: Any, content: dict[str, Any]) -> Any:
    """Brought up to the installed version's format."""
    net = pandapower.create_empty_network()
    net.pop("format_version")  # the file's own says which migrations it needs
    # pandapower's migrations expect live objects and sound drawings in these, and ours hold plain data.
    aside: dict[str, Any] = {}
    for key, value in content.items():
        if isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame"):
            if value["_class"] == "DataFrame" and not value.get("is_multicolumn"):
                is_aside = key in ("controller", "characteristic") or key.endswith("geodata")
                (aside if is_aside else net)[key] = _frame(value)
            elif not key.endswith("geodata"):
                raise ValueError(f"the table '{key}' is of a kind that is not read")
        elif key in SETTINGS.modelled.split():
            net[key] = plain(value)
    for drawing in [key for key in net if key.endswith("geodata")]:
        del net[drawing]
    flagged = {(name, tap): net[name].get(f"{tap}_phase_shifter") for name in _TRANSFORMERS for tap in ("tap", "tap2")}
    pandapower.convert_format(net, drop_invalid_geodata=True)
    for (name, tap), flags in flagged.items():
        if flags is not None and len(flags):
            _keep_ideal_shifters(net[name], f"{tap}_changer_type", flags.eq(True))
    if "object" in aside.get("characteristic", ()):
        aside["characteristic"]["object"] = [Curve(stored) for stored in aside["characteristic"]["object"]]
    net.update({key: table for key, table in aside.items() if key in ("controller", "characteristic", "bus_geodata")})
    return net


def _keep_ideal_shifters(table: Any, column: str, is_ideal: Any) -> None:
    """Version 2 had a flag for them. pandapower's migration drops it, and guesses from the steps."""
    kinds = table[column].astype(object) if column in table else is_ideal.map(lambda _: None)
    table[column] = kinds.mask(kinds.eq("Ideal"), None).mask(is_ideal, "Ideal")


def _frame(stored: dict[str, Any]) -> Any:
    import pandas

    table = json.loads(stored["_object"])
    if stored.get("orient") == "split":
        index = list(map(tuple, table["index"])) if stored.get("is_multiindex") else table["index"]
        frame = pandas.DataFrame(table["data"], index=index, columns=table["columns"])
    else:
        frame = pandas.DataFrame(table).rename(index=lambda key: int(key) if key.isdecimal() else key)
    if not len(frame):
        frame.index = frame.index.astype("int64")  # pandapower indexes arrays with it
    for column, kind in stored.get("dtype", {}).items():
        wanted = _TYPES.get(kind.rstrip("0123456789"))
        if wanted and column in frame and (wanted is float or frame[column].notna().all()):
            frame[column] = frame[column].astype(wanted)
    return frame
