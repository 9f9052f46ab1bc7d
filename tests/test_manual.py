"""The manual's `sh` and `python` examples run as written, and its links and options are real."""

import os
import re
import subprocess
import sys

import pytest

from distopf.cli.main import commands
from docs.reference import reference_text
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL))


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param(page, language, id=f"{page.name}-{language}")
        for page in PAGES
        for language in ("sh", "python")
        if examples(page, language)
    ],
)
def test_examples_run(page, language, tmp_path):
    shell = ["bash", "-ec", f'distopf() {{ "{sys.executable}" -m distopf "$@"; }}\n{examples(page, language)}']
    command = shell if language == "sh" else [sys.executable, "-c", examples(page, language)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not os.path.exists(page.parent / target)] == []


def test_every_option_is_in_the_manual():
    text = (ROOT / "docs" / "commands.md").read_text()
    flags = {parameter.opts[0] for command in commands.commands.values() for parameter in command.params}
    assert [flag for flag in flags if flag.startswith("--") and flag not in text] == []


def test_the_reference_is_what_the_docstrings_say():
    assert (ROOT / "docs" / "reference.md").read_text() == reference_text(), "run: python docs/reference.py"
