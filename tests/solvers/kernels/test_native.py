import os
import subprocess
import sys
from pathlib import Path

import numba

from distopf.solvers.kernels import cache
from distopf.solvers.kernels.cache import cache_folder
from distopf.solvers.kernels.native import add_product


def test_compiled_loops_are_kept_outside_the_package():
    folder = Path(add_product.stats.cache_path)
    assert folder.is_relative_to(cache_folder())
    assert list(folder.glob("*add_product*.nbi"))


def test_the_callers_numba_cache_is_left_alone():
    assert os.environ.get("NUMBA_CACHE_DIR", "") == numba.config.CACHE_DIR


LOOP = """
from distopf.solvers.kernels import native
import numpy as np
c = np.zeros(1)
native.add_square(c, np.array([3.0]), 1, 1, 1, 1.0)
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


def test_a_damaged_cache_is_made_again(tmp_path):
    run_script(LOOP, DISTOPF_CACHE_DIR=tmp_path)
    (first, second) = tmp_path.rglob("*.nbi")
    first.write_bytes(b"")
    second.with_suffix(".1.nbc").write_bytes(b"junk")
    run_script(LOOP, DISTOPF_CACHE_DIR=tmp_path)
    assert first.stat().st_size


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
