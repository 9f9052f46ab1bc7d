"""The fields of a case from a binary .mat file."""

import io
import struct
import warnings
import zlib
from typing import Any

import numpy as np

from distopf.cases.mfile import find_struct
from distopf.disk.files import MOST_BYTES
from distopf.errors import InputError
from distopf.matlab.syntax import MOST_NESTING
from distopf.matlab.values import Cell

_COMPRESSED = 15  # the type of a data element
_HDF5 = b"\x89HDF"


def read_fields(data: bytes, name: str) -> dict[str, Any]:
    if data.lstrip().startswith((b"# Created by Octave", b"# name:", b"Octave-1-")):
        raise InputError(f"{name}: is in Octave's own format; in Octave, load it and save it again with -v7")
    try:
        variables = _variables(data)
    except MemoryError:
        raise
    except Exception as error:  # SciPy and h5py raise a dozen kinds on damaged files
        raise InputError(f"{name}: not a readable .mat file: {error}") from None
    found = find_struct(variables, name)
    return variables[found] if found else variables


def _variables(data: bytes) -> dict[str, Any]:
    if _HDF5 in (data[:4], data[512:516]):
        from distopf.cases.hdf5 import read_variables

        return read_variables(data)
    from scipy.io import loadmat

    _check_unpacked_size(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        stored = loadmat(io.BytesIO(data))
    return {key: _plain(value, 0) for key, value in stored.items() if not key.startswith("__")}


def _check_unpacked_size(data: bytes) -> None:
    at = 128
    room = 2 * MOST_BYTES
    layout = "<II" if data[126:128] == b"IM" else ">II"
    while data.startswith(b"MATLAB") and at + 8 <= len(data):
        kind, length = struct.unpack_from(layout, data, at)
        if kind == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(data[at + 8 : at + 8 + length], room))
            if room <= 0:
                raise ValueError(f"it unpacks to more than {2 * MOST_BYTES // 2**20} MiB, which is the limit")
        at += 8 + length


def _plain(value: Any, depth: int) -> Any:
    if depth > MOST_NESTING:
        raise ValueError(f"it is nested more than {MOST_NESTING} deep, which is the limit")
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {field: _plain(value.ravel()[0][field], depth + 1) for field in value.dtype.names}
    if value.dtype.kind == "U":
        return "".join(value.ravel()) if value.size <= 1 else Cell([[str(row)] for row in value.ravel()])
    if value.dtype.kind == "O" and value.ndim == 2:
        return Cell([[_plain(item, depth + 1) for item in row] for row in value])
    return value
