"""Windows, as far as it can be simulated."""

import shutil
import subprocess
import sys
import zipfile

from tests.helpers import RING, ROOT

WITHOUT_UNIX = """
import builtins, os, signal, sys

honest = builtins.__import__

def as_on_windows(name, scope=None, *rest):
    ours = (scope or {}).get("__name__", "").startswith("distopf")
    if name == "ray" or (ours and name in ("resource", "fcntl", "pwd", "grp")):
        raise ModuleNotFoundError(f"No module named {name!r}")
    return honest(name, scope, *rest)

builtins.__import__ = as_on_windows
for name in ("sched_getaffinity", "O_DIRECTORY", "getuid"):
    delattr(os, name)
del signal.SIGHUP

import distopf

print(distopf.solve(sys.argv[1], checkpoint="progress", out="result.json").status)
try:
    distopf.bound(sys.argv[1], workers=2)
except distopf.InputError as error:
    print(error)
"""


def test_a_solve_needs_nothing_of_unix_and_no_ray(tmp_path):
    done = subprocess.run([sys.executable, "-c", WITHOUT_UNIX, RING], cwd=tmp_path, capture_output=True, text=True)
    status, refusal = done.stdout.splitlines() or (done.stderr, "")
    assert status == "solved"
    assert "Ray" in refusal


def test_a_clone_whose_links_are_plain_files_builds_a_whole_wheel(tmp_path):
    for folder in ("distopf", "solvers", "cluster"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("solvers", "cluster", "*.pyc"))
    for link in ("solvers", "cluster"):
        (tmp_path / "distopf" / link).write_text(f"../{link}")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    held = zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))).namelist()
    assert {"distopf/solvers/admm/coordinator.py", "distopf/cluster/actors.py"} <= set(held)
