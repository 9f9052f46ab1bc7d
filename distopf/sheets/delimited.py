"""The cells of a CSV file."""

import csv
import logging
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from distopf.disk.files import decode
from distopf.errors import InputError

logger = logging.getLogger(__name__)

SEPARATORS = ",;\t|"

_ASCII_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"


def text_from(data: bytes, name: str, encoding: str | None) -> str:
    if encoding:
        try:
            return decode(data.decode(encoding).encode(errors="replace"), name)
        except (LookupError, UnicodeDecodeError) as error:
            raise InputError(f"{name}: cannot be read as {encoding}: {error}") from None
    try:
        return decode(data, name)
    except InputError:
        text = decode(data, name, guess=True)
    logger.warning("%s is not UTF-8, and is read as Windows-1252; if its names look wrong, give --encoding", name)
    return text


def csv_rows(text: str, name: str, separator: str) -> Iterator[tuple[int, list[Any]]]:
    """Each row's last line, and its cells without the spaces around them."""
    spaces = _ASCII_SPACES.replace(separator, "")
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    number = 0
    for line in lines:
        if '"' in line:  # a quoted cell may go on over the next lines
            reader = csv.reader(chain([line], lines), delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells = next(reader)
            except csv.Error as error:
                raise InputError(f"{name}, line {number + reader.line_num}: {error}") from None
            number += reader.line_num
            yield number, [cell.strip() for cell in cells]
        else:
            number += 1
            cells = line.removesuffix("\n").split(separator)
            is_bare = line.isascii() and not any(space in line for space in spaces)
            yield number, cells if is_bare else list(map(str.strip, cells))
