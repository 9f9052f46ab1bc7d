"""Versioned files of arrays, for states and checkpoints: NumPy's .npz with a JSON header, and no pickle."""

import json
import os
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopf.disk.files import atomic_file
from distopf.errors import InputError

FORMAT_VERSION = 2
_OPENED_VERSIONS = (1, 2)  # version 2 added cuts, which go by new keys, and a digest of each solve's problem
FIRST_OF_CHECKPOINT = "run.npz"


def write_archive(
    path: str | os.PathLike[str], kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    text = json.dumps({"kind": kind, "format_version": FORMAT_VERSION, **header})
    with atomic_file(path) as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_archive(path: str | os.PathLike[str], kind: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Every array is read here, so the archive's checksums find any damage."""
    try:
        with open(path, "rb") as file, zipfile.ZipFile(file) as stored:
            if any(item.compress_type != zipfile.ZIP_STORED for item in stored.infolist()) or stored.testzip():
                raise ValueError("its checksums do not match")
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(stored.open(name), allow_pickle=False)
                for name in stored.namelist()
            }
        header = json.loads(arrays.pop("header").tobytes())
        found = header["kind"]
        version = header["format_version"]
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except Exception as error:  # zipfile, NumPy and json each have their own ways to say it
        raise InputError(f"{path}: is damaged, or is not a distopf {kind} ({error})") from None
    if found != kind:
        raise InputError(f"{path}: is a distopf {found}, not a {kind}")
    if version not in _OPENED_VERSIONS:
        raise InputError(f"{path}: has format version {version}, which needs a newer distopf")
    return header, arrays


def checkpoint_format(folder: str | os.PathLike[str]) -> int | None:
    """None if the folder holds no checkpoint yet."""
    path = os.path.join(folder, FIRST_OF_CHECKPOINT)
    return int(read_archive(path, "checkpoint")[0]["format_version"]) if os.path.exists(path) else None
