"""The variables of a .mat file of version 7.3, which is HDF5."""

import io
from typing import Any

import h5py
import numpy as np

from distopf.disk.files import MOST_BYTES
from distopf.matlab.syntax import MOST_NESTING
from distopf.matlab.values import Cell

_ITEM_BYTES = 500  # what a variable counts as beside its data, so that a great many small ones meet the limit too


class _Unpacker:
    def __init__(self, file: Any) -> None:
        self.file = file
        self.room = 2 * MOST_BYTES

    def members(self, group: Any, depth: int) -> dict[str, Any]:
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise ValueError(f"'{name}' is a link to elsewhere")
        return {name: self.value(group[name], depth + 1) for name in group if not name.startswith("#")}

    def value(self, item: Any, depth: int) -> Any:
        if depth > MOST_NESTING:
            raise ValueError(f"it is nested more than {MOST_NESTING} deep, which is the limit")
        is_group = isinstance(item, h5py.Group)
        self.room -= _ITEM_BYTES + (0 if is_group else item.size * max(item.dtype.itemsize, 8))
        if self.room < 0:
            raise ValueError(f"it unpacks to more than {2 * MOST_BYTES // 2**20} MiB, which is the limit")
        if is_group:
            return self.members(item, depth)
        if item.external or item.is_virtual:
            raise ValueError(f"'{item.name}' keeps its data in another file")
        if item.attrs.get("MATLAB_empty"):
            return "" if item.attrs.get("MATLAB_class") == b"char" else np.zeros((0, 0))
        array = np.array(item[()], ndmin=2).T  # MATLAB stores by columns
        if h5py.check_ref_dtype(item.dtype):
            return Cell([[self.value(self.file[reference], depth + 1) for reference in row] for row in array])
        if item.attrs.get("MATLAB_class") == b"char":
            lines = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in array]
            return lines[0] if len(lines) == 1 else Cell([[line] for line in lines])
        return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def read_variables(data: bytes) -> dict[str, Any]:
    with h5py.File(io.BytesIO(data), "r") as file:
        return _Unpacker(file).members(file, 0)
