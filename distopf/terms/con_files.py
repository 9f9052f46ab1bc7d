"""PSS/E's contingency files: cases from CONTINGENCY to END, with an action on each line between."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from distopf.cases.inventory import Place
from distopf.disk.files import decode, read_bytes
from distopf.errors import InputError
from distopf.sheets.delimited import text_from
from distopf.terms.con_actions import Actions, unquoted
from distopf.terms.equipment import Contingency, Equipment
from distopf.wording import some_of

logger = logging.getLogger(__name__)

# A quote ends only where its word does, since a name may hold one. A slash inside a word starts no comment.
_WORD = re.compile(r"""'.*?'(?=[\s,/]|$)|".*?"(?=[\s,/]|$)|/.*|(?:[^\s,/]|/(?![/*\s]|$))+""")
_OPENING = re.compile(r"^[ \t]*contingency[ \t]", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"[/!#]|COM(?:MENT)?\b", re.IGNORECASE)
_LONGEST_LINE = 2_000
_SETTINGS = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES")  # how places are written, which each word shows anyway


def is_con_file(name: str) -> bool:
    """By its text, for a file with another ending."""
    data = read_bytes(Path(os.path.expanduser(name)))
    return not data.startswith(b"PK") and bool(_OPENING.search(decode(data, name, guess=True)))


def read_con(name: str, equipment: Equipment, encoding: str | None = None) -> list[Contingency]:
    """Refuses, with its line, an action that is no outage and an element that the case lacks."""
    text = text_from(read_bytes(Path(os.path.expanduser(name))), name, encoding)
    actions = Actions(equipment)
    listed: list[Contingency] = []
    places: list[Place] = []
    title, opened = "", 0  # of the case that is being read, and its line
    closed = 0  # the line of an END that closes the file
    for line, words in _statements(text, name):
        keyword = words[0].upper()
        try:
            if keyword == "CONTINGENCY":
                if opened:
                    raise ValueError(f"a new case begins, but {title!r:.40} from line {opened} has no END")
                if closed:
                    logger.warning(
                        "%s, line %d: END closes the file, but the cases after it are read too", name, closed
                    )
                title, opened, closed, places = unquoted(" ".join(words[1:])), line, 0, []
            elif keyword == "END":
                if len(words) > 1:
                    raise ValueError(f"{words[1]!r:.40} follows END; begin a comment with /")
                if opened:
                    listed.append(Contingency(title or None, tuple(places)))
                opened, closed = 0, 0 if opened else closed or line
            elif opened:
                places += actions.taken_out(words)
            elif keyword not in _SETTINGS:
                said = " ".join(words)
                raise ValueError(f"{said!r:.60} stands outside CONTINGENCY and END, and is not modelled there")
        except ValueError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
    if opened:
        raise InputError(f"{name}, line {opened}: {title!r:.40} has no END; is the file cut short?")
    if not (listed or closed):
        raise InputError(f"{name}: has no CONTINGENCY and no END")
    if actions.guessed:
        guessed = some_of(list(dict.fromkeys(actions.guessed)))
        logger.warning("%s: the case has no ids, so 1 is its first row at a place, 2 its second: %s", name, guessed)
    return equipment.in_service_only(name, listed)


def _statements(text: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each line that says something, and its words with their quotes."""
    for line, written in enumerate(text.split("\n"), 1):
        written = written.strip()
        if _COMMENT.match(written):
            continue
        if len(written) > _LONGEST_LINE:
            raise InputError(f"{name}, line {line}: longer than {_LONGEST_LINE:,} characters, which is the limit")
        if words := [word for word in _WORD.findall(written) if not word.startswith("/")]:
            yield line, words
