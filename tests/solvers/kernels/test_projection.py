import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import distopf
from distopf.solvers.arrays import identity_blocks
from distopf.solvers.errors import SolverFailed
from distopf.solvers.kernels import compilation, metric
from distopf.solvers.kernels.batches import Batches, plan_batches
from distopf.solvers.kernels.devices import find_device
from distopf.solvers.problem import hermitian
from tests.helpers import RING


def matrices(flat, sizes):
    return [
        hermitian(part.reshape(k, k)) for part, k in zip(np.split(flat, np.cumsum(sizes**2)[:-1]), sizes, strict=True)
    ]


@pytest.mark.parametrize(("root", "size"), [(0.3, 0.01), (0.3, 3.0), (1e-4, 1e-2), (0.0, 1.0)])
def test_projection_agrees_with_eigendecomposition(root, size):
    sizes = np.array([1, 1, 2, 2, 3, 3, 4, 5, 11])
    V = size * np.random.default_rng(0).normal(size=(sizes**2).sum())
    batches = Batches(sizes, find_device("cpu"))
    batches.compile(root > 0)
    batches.load(identity_blocks(sizes), 0 * V, V, np.full(len(sizes), root))
    batches.advance(np.zeros(batches.length), 0.0)
    for Z, state in zip(matrices(batches.read("Z"), sizes), matrices(V, sizes), strict=True):
        values, vectors = np.linalg.eigh(state)
        expected = vectors * (values + np.sqrt(values**2 + 4 * root**2)) / 2 @ vectors.conj().T
        assert abs(Z - expected).max() < 1e-3 * root + 1e-13
        if root:
            assert np.linalg.eigvalsh(Z).min() > 0 and np.linalg.eigvalsh(Z - state).min() > 0


def test_the_kernel_and_the_host_apply_the_same_metric():
    sizes = np.array([1, 2, 3, 5, 11])
    T, step = np.random.default_rng(1).normal(size=(2, (sizes**2).sum()))
    batches = Batches(sizes, find_device("cpu"))
    batches.compile(True)
    batches.load(T, 0 * T, 0 * T, np.ones(len(sizes)))
    padded = np.zeros(batches.length)
    padded[batches.slots] = step
    pull, residual = batches.advance(padded, 0.0)
    R = metric.congruence(T, step, sizes, False)
    assert residual == pytest.approx(abs(R).max())
    assert pull[batches.slots] == pytest.approx(metric.congruence(T, identity_blocks(sizes) - R, sizes, True))
    stored = T[-121:].reshape(11, 11)
    last = np.triu(stored) + 1j * np.tril(stored, -1).T
    assert matrices(R, sizes)[-1] == pytest.approx(last @ matrices(step, sizes)[-1] @ last.conj().T)


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize("k", [1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 32, 40, 64])
def test_every_kernel_lowers_for_cuda(k, smooth):
    (batch,) = plan_batches(100, k, "gpu")
    with jax.enable_x64(True):
        exported = jax.export.export(compilation.traceable(batch, smooth), platforms=["cuda"])(
            *compilation.argument_shapes(batch)
        )
    assert exported.platforms == ("cuda",)
    assert {result.dtype for result in exported.out_avals} == {np.dtype(np.float64)}
    assert "lapack" not in exported.mlir_module()


def test_blocks_stay_on_their_workers_devices():
    script = """
import distopf
from distopf.solvers.kernels.batches import Batches
from distopf.solvers.kernels import background
background.request = lambda *_, **__: None  # so that NumPy stands in for no kernel
seen, advance = {}, Batches.advance
def watched(self, *arguments):
    result = advance(self, *arguments)
    arrays = [array for blocks in self.blocks for array in blocks]
    seen.setdefault(self.device.id, set()).update(d.id for array in arrays for d in array.devices())
    return result
Batches.advance = watched
assert distopf.bound("case33bw").status == "solved"
assert seen == {0: {0}, 1: {1}, 2: {2}}, seen
"""
    variables = {"XLA_FLAGS": "--xla_force_host_platform_device_count=3", "DISTOPF_THREADS": "3"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | variables, check=True)


def test_a_missing_gpu_is_an_error():
    if jax.default_backend() == "gpu":
        pytest.skip("this machine has one")
    with pytest.raises(distopf.InputError, match="no GPU"):
        distopf.bound(RING, device="gpu")


def test_jax_is_kept_from_taking_the_whole_card(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(jax, "local_devices", lambda backend: [os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"]])
    assert find_device("gpu") == "false"


def test_a_full_gpu_is_no_traceback():
    def full(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 8 bytes.")

    batches = Batches(np.array([1]), SimpleNamespace(platform="gpu"))
    batches.load(*np.ones((4, 1)))
    batches.kernels = [full]
    with pytest.raises(SolverFailed, match="GPU is out of memory"):
        batches.advance(np.zeros(batches.length), 1.0)


def test_the_callers_jax_keeps_its_precision():
    distopf.bound(RING)
    assert jax.numpy.ones(1).dtype == np.float32


def test_kernels_are_cached_and_a_damaged_one_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("DISTOPF_CACHE_DIR", str(tmp_path))
    arguments = (plan_batches(1, 1, "cpu")[0], True, find_device("cpu"))
    compilation.kernel.__wrapped__(*arguments)
    (stored,) = (path for path in tmp_path.glob("*/*") if not path.suffix)
    stored.write_bytes(stored.read_bytes()[:100])
    compilation.kernel.__wrapped__(*arguments)
    assert stored.stat().st_size > 100
    monkeypatch.setattr(compilation, "traceable", None)
    assert compilation.kernel.__wrapped__(*arguments)
