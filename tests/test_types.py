"""What a type checker makes of the public interface."""

import os
import re
import subprocess
import sys
from dataclasses import fields
from typing import get_type_hints

import distopf
from distopf.options import Options
from distopf.records import rows
from distopf.running import keywords
from tests.helpers import ROOT, ring
from tests.test_manual import PAGES, examples

MISTAKES = """import distopf
distopf.solve("case9", detla=1)
distopf.solve("case9", tighten="yes")
distopf.slove("case9")
distopf.solve("case9").bus[0]["wm"]
distopf.columns.Bus.PD
"""


def test_mypy_accepts_the_manual_and_rejects_mistakes(tmp_path):
    scripts = {f"{page.stem.replace('-', '_')}_page.py": examples(page, "python") for page in PAGES}
    scripts = {name: text for name, text in scripts.items() if text} | {"mistakes.py": MISTAKES}
    for name, text in scripts.items():
        (tmp_path / name).write_text(text)
    # Errors inside distopf are the lint's to find, and the solver's libraries take long to read.
    skipped = ",".join(f"{name}.*" for name in ("jax", "jaxlib", "numba", "ray", "casadi", "pandapower", "pandas"))
    (tmp_path / "mypy.ini").write_text(f"[mypy]\nfollow_imports = silent\n[mypy-{skipped}]\nfollow_imports = skip\n")
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", *scripts],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert len(scripts) > 1
    errors = set(re.findall(r"^(\S+:\d+): error", done.stdout, re.MULTILINE))
    assert errors == {f"mistakes.py:{line}" for line in (2, 3, 4, 5)}, done.stdout


def test_the_typed_options_are_the_real_ones():
    given = {field.name for field in fields(Options)} - {"terms"}  # those are read from the other options
    assert set(get_type_hints(keywords.CertifyOptions)) == given | {"no_polish"}


def test_the_typed_rows_are_the_real_ones():
    case = ring()
    case.dcline = [[30, 9, 1, 0, 0, 0, 0, 1, 1, 0, 10, 0, 0, 0, 0, 0, 0]]
    result = distopf.bound(case)
    for table, kind in {
        "bus": rows.BusRow,
        "gen": rows.GenRow,
        "branch": rows.BranchRow,
        "dcline": rows.DcLineRow,
    }.items():
        assert set(getattr(result, table)[0]) - kind.__optional_keys__ == kind.__required_keys__
