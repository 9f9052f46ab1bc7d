"""Where compiled code is kept. A cache only saves time, so nothing here may fail a run."""

import hashlib
import os
import platform
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    if chosen := os.environ.get("DISTOPF_CACHE_DIR"):
        return Path(os.path.expanduser(chosen)).absolute()
    return Path(platformdirs.user_cache_dir("distopf", appauthor=False))


def build_name(*facts: object) -> str:
    """A name for code that was compiled for this kind of processor, with everything else that it depends on."""
    return hashlib.sha256(repr((_processor(), facts)).encode()).hexdigest()[:16]


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"room")
    except OSError:
        return False
    return True


@cache
def _processor() -> str:
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return f"{platform.machine()} {binding.get_host_cpu_name()} {features}"
