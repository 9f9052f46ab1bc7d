"""A net from pandapower's JSON. Its own reader imports and calls whatever the file names; ours builds tables."""

import json
import warnings
from typing import Any

from distopf.errors import InputError

_SETTINGS = ("name", "sn_mva", "f_hz", "version", "format_version", "converged", "OPF_converged", "user_pf_options")
_TYPES = {"bool": bool, "float": float, "int": "int64", "uint": "int64"}


def is_pandapower(stored: Any) -> bool:
    if not isinstance(stored, dict):
        return False
    bus = stored.get("bus")
    return stored.get("_class") == "pandapowerNet" or (isinstance(bus, dict) and bus.get("_class") == "DataFrame")


def net_from_json(stored: dict[str, Any], name: str) -> Any:
    try:
        import pandapower
    except ImportError:
        raise InputError(f"{name}: pandapower's files need that package: pip install pandapower") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            content = stored.get("_object", stored)
            content = json.loads(content) if isinstance(content, str) else content
            net = pandapower.create_empty_network()
            net.pop("format_version")  # the file's own says which migrations it needs
            for key, value in content.items():
                if isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame"):
                    if value["_class"] == "DataFrame" and not value.get("is_multicolumn"):
                        net[key] = _frame(value)
                    elif not key.endswith("geodata"):
                        raise ValueError(f"the table '{key}' is of a kind that is not read")
                elif key in _SETTINGS:
                    net[key] = _plain(value)
            for drawing in [key for key in net if key.endswith("geodata")]:
                del net[drawing]
            pandapower.convert_format(net)
    except MemoryError:
        raise
    except Exception as error:  # pandas and pandapower raise whatever the tables happen to cause
        raise InputError(f"{name}: not a readable pandapower net: {type(error).__name__}: {error}") from None
    return net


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


def _plain(value: Any) -> Any:
    """NumPy's scalars are stored with their class."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        inner = value["_object"]
        return json.loads(inner.lower()) if isinstance(inner, str) else inner
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, dict) else value
