import importlib
import os
import subprocess
import sys

from distopf.solvers.kernels import cache

LOOP = """
from distopf.solvers.kernels import blas
import numpy as np
c = np.zeros(1)
blas.add_square(c, np.array([3.0]), 1, 1, 1, 1.0)
assert c[0] == 9
"""
KERNEL = """
import jax, numpy as np
from distopf.solvers.kernels import compilation, devices, projection
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
batch = projection.Batch(8, 3)
kernel = compilation.kernel(batch, True, devices.find_device("cpu"))
with jax.enable_x64(True):
    ones = np.ones(batch.shape)
    assert np.isfinite(kernel(projection.Blocks(*[ones] * 5, np.ones(batch.scalar_shape)), ones, np.ones(()))[1]).all()
"""


def run_script(script, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def loop_in(folder, monkeypatch, factor):
    """A loop whose callee lies in a second file, and takes a constant from a third."""
    folder.mkdir()
    native = "from distopf.solvers.kernels.native import native\n"
    loop = "@native\ndef {}(x: int) -> int:\n    return {}\n"
    (folder / "constant.py").write_text(f"FACTOR = {factor}\n")
    (folder / "callee.py").write_text(native + "from constant import FACTOR\n" + loop.format("inner", "FACTOR * x"))
    (folder / "caller.py").write_text(native + "from callee import inner\n" + loop.format("outer", "inner(x) + 1"))
    monkeypatch.setenv("DISTOPF_CACHE_DIR", str(folder.parent / "cache"))
    monkeypatch.syspath_prepend(folder)
    for name in ("constant", "callee", "caller"):
        sys.modules.pop(name, None)
    outer = importlib.import_module("caller").outer
    outer.build()
    return outer


def test_a_changed_constant_in_another_file_is_compiled_in(tmp_path, monkeypatch):
    assert loop_in(tmp_path / "before", monkeypatch, 2)(10) == 21
    assert loop_in(tmp_path / "after", monkeypatch, 3)(10) == 31


def test_a_copy_of_the_source_elsewhere_finds_the_compiled_loop(tmp_path, monkeypatch):
    assert not loop_in(tmp_path / "here", monkeypatch, 2).compiled.stats.cache_hits
    moved = loop_in(tmp_path / "there", monkeypatch, 2)
    assert moved.compiled.stats.cache_hits
    assert moved(10) == 21
    assert moved.path.is_relative_to(tmp_path / "cache")


def test_a_damaged_cache_is_made_again(tmp_path, monkeypatch):
    first = loop_in(tmp_path / "first", monkeypatch, 2)
    first.path.write_bytes(first.path.read_bytes()[:-100])
    assert loop_in(tmp_path / "second", monkeypatch, 2)(10) == 21
    assert loop_in(tmp_path / "third", monkeypatch, 2).compiled.stats.cache_hits


def test_a_cache_that_cannot_be_written_fails_nothing(tmp_path):
    (tmp_path / "file").touch()
    run_script(LOOP + KERNEL, DISTOPF_CACHE_DIR=tmp_path / "file" / "cache")
    full_disk = "import resource, signal\nsignal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
    run_script(
        full_disk + "resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))" + LOOP + KERNEL, DISTOPF_CACHE_DIR=tmp_path
    )


def test_jaxs_own_cache_does_not_spoil_ours(tmp_path):
    for ours in ("first", "second", "second"):
        run_script(KERNEL, DISTOPF_CACHE_DIR=tmp_path / ours, JAX_COMPILATION_CACHE_DIR=tmp_path / "jax")


def test_unlike_processors_share_no_folder(monkeypatch):
    here = cache.build_name("source")
    monkeypatch.setattr(cache, "_processor", lambda: "another")
    assert cache.build_name("source") != here
