"""What stands in for compiled code, and the processes that compile it meanwhile."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.sparse as sp

import distopf
from distopf.solvers import backend
from distopf.solvers.cliques.ordering import eliminate
from distopf.solvers.kernels import background, compilation
from distopf.solvers.kernels.batches import plan_batches
from distopf.solvers.kernels.cores import cores
from distopf.solvers.kernels.devices import find_device
from tests.helpers import RING

INFO_AND_VERIFY = """
import sys, distopf
from distopf.cli.main import main
assert distopf.verify(sys.argv[1], sys.argv[2])
sys.argv[1:] = ["info", sys.argv[1]]
try:
    main()
finally:
    assert not {"numba", "jax"} & set(sys.modules)
"""
ASK_AND_LEAVE = """
from distopf.solvers.kernels import blas, native
native.request([blas.add_square])
print(blas.add_square.path, blas.add_square.path.exists())
"""


def run_with_empty_cache(folder, *arguments):
    variables = os.environ | {"DISTOPF_CACHE_DIR": str(folder / "cache"), "DISTOPF_THREADS": "2"}
    command = [sys.executable, "-c", *map(str, arguments)]
    return subprocess.run(command, env=variables, stdout=subprocess.PIPE, text=True, check=True).stdout


def test_info_and_verify_load_no_compiler(tmp_path):
    distopf.solve(RING, out=tmp_path / "result.json")
    assert "liques" in run_with_empty_cache(tmp_path, INFO_AND_VERIFY, RING, tmp_path / "result.json")


@pytest.mark.skipif(cores() < 2, reason="needs a spare core")
def test_the_cache_fills_after_a_short_process_has_ended(tmp_path):
    path, was_there = run_with_empty_cache(tmp_path, ASK_AND_LEAVE).rsplit(maxsplit=1)
    assert was_there == "False"
    deadline = time.monotonic() + 120
    while not os.path.exists(path):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_numpy_gives_the_kernels_iterates(monkeypatch, tmp_path):
    def with_numpy(batches, smooth, device):
        kernels = [compilation.Awaited(batch, device) for batch in batches]
        for kernel in kernels:
            kernel.path = tmp_path / "never"
        return kernels

    with monkeypatch.context() as patch:
        patch.setattr(background, "is_busy", lambda: False)
        compiled = distopf.bound("case57")
    monkeypatch.setattr(background, "is_busy", lambda: True)
    monkeypatch.setattr(compilation, "kernel", None)
    monkeypatch.setattr("distopf.solvers.kernels.batches.kernels_for", with_numpy)
    plain = distopf.bound("case57")
    assert plain.admm_iterations == compiled.admm_iterations
    assert plain.lower_bound == pytest.approx(compiled.lower_bound, rel=1e-8)


def test_a_kernel_that_the_background_never_stores_is_compiled_here(monkeypatch, tmp_path):
    awaited = compilation.Awaited(plan_batches(1, 1, "cpu")[0], find_device("cpu"))
    awaited.path = tmp_path / "never"
    monkeypatch.setattr(background, "is_busy", lambda: False)
    monkeypatch.setattr(compilation, "kernel", lambda *_: lambda *_: "compiled")
    assert awaited(None, None, None) == "compiled"


def test_python_gives_the_compiled_ordering():
    random = np.random.default_rng(0)
    graph = sp.random_array((80, 80), density=0.03, rng=random)
    graph = sp.csr_array(sp.triu(graph, 1) + sp.triu(graph, 1).T)
    arguments = (graph.indptr.astype(np.int64), graph.indices.astype(np.int64), random.permutation(80))
    eliminate.build()
    plain, compiled = eliminate.in_python(*arguments), eliminate.compiled(*arguments)
    assert np.array_equal(plain.order, compiled.order) and np.array_equal(plain.degree, compiled.degree)


def test_compiling_is_set_aside_once(monkeypatch):
    monkeypatch.setattr(backend, "compiling", backend.Stopwatch(50.0))
    monkeypatch.setattr(backend.time, "perf_counter", iter([0.0, 10.0]).__next__)
    clock = backend.Clock()
    backend.compiling.seconds += 3
    with clock.paused():
        backend.compiling.seconds += 4
    monkeypatch.setattr(backend.time, "perf_counter", time.monotonic)
    assert clock.set_aside == 13
