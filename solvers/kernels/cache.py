"""Where compiled code is kept. A cache only saves time, so nothing here may fail a run."""

import contextlib
import hashlib
import os
import platform
import secrets
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import platformdirs

_DIGEST = 32  # bytes of the checksum with which each file begins
_PATIENCE = 60.0  # seconds to wait for another process's compilation


def cache_folder() -> Path:
    """DISTOPF_CACHE_DIR, or else the user's cache."""
    if chosen := os.environ.get("DISTOPF_CACHE_DIR"):
        return Path(os.path.expanduser(chosen)).absolute()
    return Path(platformdirs.user_cache_dir("distopf", appauthor=False))


def build_name(*facts: object) -> str:
    """A name for code that was compiled for this kind of processor, with everything else that it depends on."""
    return hashlib.sha256(repr((_processor(), facts)).encode()).hexdigest()[:16]


def is_writable(folder: Path) -> bool:
    """Makes the folder, and tries it with a file."""
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"room")
    except OSError:
        return False
    return True


def read(path: Path) -> bytes | None:
    """What `write` stored, or None if the file is missing or damaged."""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_DIGEST:]).digest() == stored[:_DIGEST]:
            return stored[_DIGEST:]
    return None


def write(path: Path, code: bytes) -> None:
    """All or nothing, so that other processes can read the folder meanwhile."""
    temporary = path.with_name(f"{path.name}.{secrets.token_hex(6)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        temporary.write_bytes(hashlib.sha256(code).digest() + code)
        os.replace(temporary, path)
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def claimed(path: Path, wait: bool) -> Iterator[bool]:
    """Keeps other processes from compiling the same. Gives False if one is still at it."""
    if read(path):
        yield True
        return
    import filelock

    with contextlib.ExitStack() as stack:
        is_ours = True
        try:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            stack.enter_context(filelock.FileLock(f"{path}.lock", timeout=_PATIENCE if wait else 0))
        except filelock.Timeout:
            is_ours = False
        except (OSError, NotImplementedError):  # a folder that cannot be written, or that has no locks
            pass
        yield is_ours


@cache
def _processor() -> str:
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return f"{platform.machine()} {binding.get_host_cpu_name()} {features}"
