"""Reading text however it was saved, and writing files so that they are whole or absent."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from distopf.errors import InputError

MOST_BYTES = 256 * 2**20  # case_SyntheticUSA has 22 MiB

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = None if size > most else file.read((size or most) + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if data is None or len(data) > most:
        raise InputError(f"{path}: larger than {most // 2**20} MiB, which is the limit")
    return data


def decode(data: bytes, name: str, guess: bool = False) -> str:
    """Text with \\n line ends. With `guess`, for files whose words decide nothing, any code page is taken as 1252."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{name}: not valid {encoding.upper()} text; is it truncated?") from None
        if not guess:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name}, line {line}: the encoding is not clear; save the file as UTF-8") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (at := text.find("\0")) >= 0:
        raise InputError(f"{name}, line {text.count(chr(10), 0, at) + 1}: a NUL byte; this is not a text file")
    return text


def check_writable(path: str | os.PathLike[str]) -> None:
    """Find out before the work is done that its result could not be kept."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"{path}: cannot be written: it is not a plain file")
    with _temporary_beside(target, path):
        pass


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    check_writable(path)
    target = Path(os.path.realpath(path))
    with _temporary_beside(target, path) as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
        if target.exists():
            os.chmod(file.name, target.stat().st_mode)
        file.close()
        os.replace(file.name, target)


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Keeps other processes out. The system drops the lock if this one is killed."""
    import filelock

    lock = filelock.FileLock(path, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(refusal) from None
    except (OSError, NotImplementedError):
        pass  # some network file systems have no locks
    try:
        yield
    finally:
        lock.release()


def make_folder(path: str | os.PathLike[str]) -> Path:
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder: {error.strerror}") from None
    return Path(path)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode(errors="replace"))


@contextmanager
def _temporary_beside(target: Path, shown: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    temporary = target.with_name(f".distopf-{secrets.token_hex(6)}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{shown}: cannot be written: {error.strerror}") from None
    finally:
        if os.path.exists(temporary):
            temporary.unlink()
