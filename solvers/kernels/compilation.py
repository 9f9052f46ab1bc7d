"""Compiled projection kernels, kept in memory and on disk.

The cache holds whole executables, so a warm start neither traces nor lowers, and the caller's own JAX
configuration is never changed.
"""

import contextlib
import os
import secrets
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from distopf.solvers.kernels import background, projection
from distopf.solvers.kernels.cache import build_name, cache_folder, claimed, read, write
from distopf.solvers.kernels.devices import find_device, sharding_on
from distopf.solvers.kernels.projection import Batch, Blocks

# Workers are the unit of parallelism; XLA's own threads only add hand-overs to kernels this short.
_CPU_OPTIONS = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_parallel_codegen_split_count": 1,  # the parts would each pay LLVM's fixed costs
}


def traceable(batch: Batch, smooth: bool) -> Any:
    """projection.advance for one shape, ready to be lowered."""
    advance: Any = partial(projection.advance, batch=batch, smooth=smooth)
    # What JAX loads from its own cache cannot be stored again: it lacks its functions. A new name is never found there.
    advance.__name__ = f"advance_{secrets.token_hex(8)}"
    return jax.jit(advance, donate_argnums=0)


def argument_shapes(batch: Batch, sharding: Any = None) -> tuple[Any, ...]:
    """Those of `traceable`."""
    matrices: Any = jax.ShapeDtypeStruct(batch.shape, np.float64, sharding=sharding)
    roots: Any = jax.ShapeDtypeStruct(batch.scalar_shape, np.float64, sharding=sharding)
    return Blocks._make([matrices] * 5 + [roots]), matrices, jax.ShapeDtypeStruct((), np.float64, sharding=sharding)


def kernels_for(batches: Sequence[Batch], smooth: bool, device: Any) -> list[Any]:
    """projection.advance for each batch. Those that the cache lacks are compiled in the background where possible."""
    wanted = [(batch, smooth or batch.k <= 2) for batch in batches]
    storable = {batch for batch, is_smooth in wanted if is_smooth and device.platform == "cpu"}
    missing = {batch for batch in storable if not _path(batch, device).exists()}
    by_work = sorted(missing, key=lambda batch: -batches.count(batch) * batch.count * batch.k**3)
    background.request(_store, [(batch.count, batch.k, device.id) for batch in by_work], is_urgent=False)
    return [
        Awaited(batch, device) if batch in missing and background.is_busy() else kernel(batch, is_smooth, device)
        for batch, is_smooth in wanted
    ]


class Awaited:
    """A kernel that NumPy stands in for, until the background has stored it or has ended without."""

    def __init__(self, batch: Batch, device: Any) -> None:
        self.batch = batch
        self.device = device
        self.path = _path(batch, device)
        self.compiled: Any = None

    def __call__(self, blocks: Blocks, dX: Any, relaxation: Any) -> Any:
        if not self.compiled and (self.path.exists() or not background.is_busy()):
            self.compiled = kernel(self.batch, True, self.device)
        if self.compiled:
            return self.compiled(blocks, dX, relaxation)
        with np.errstate(all="ignore"):
            return projection.advance(blocks, dX, relaxation, self.batch, smooth=True)


@cache
def kernel(batch: Batch, smooth: bool, device: Any) -> Any:
    """projection.advance for one shape, loaded or compiled at once. Call it with float64 switched on."""
    # The exact projection calls LAPACK, which JAX sets up only while it lowers; loaded from disk it would crash.
    if not smooth:
        return _compile(batch, smooth, device)
    with claimed(_path(batch, device), wait=True):
        return _load(batch, device) or _compile_and_store(batch, device)


def _store(count: int, k: int, device_index: int) -> None:
    batch = Batch(count, k)
    device = find_device("cpu", device_index)
    with claimed(_path(batch, device), wait=False) as is_ours:
        if is_ours and not _path(batch, device).exists():
            _compile_and_store(batch, device)


def _compile(batch: Batch, smooth: bool, device: Any) -> Any:
    with jax.enable_x64(True):
        lowered = traceable(batch, smooth).lower(*argument_shapes(batch, sharding_on(device)))
        return lowered.compile(_CPU_OPTIONS if device.platform == "cpu" else None)


def _compile_and_store(batch: Batch, device: Any) -> Any:
    compiled = _compile(batch, True, device)
    with contextlib.suppress(Exception):  # a cache that cannot be written only costs time
        write(_path(batch, device), serialize_executable.serialize(compiled)[0])
    return compiled


def _load(batch: Batch, device: Any) -> Any:
    """The stored kernel if it loads and runs, or else None."""
    if not (stored := read(_path(batch, device))):
        return None
    shapes = argument_shapes(batch, sharding_on(device))
    inputs = jax.tree.structure((shapes, {}))
    outputs = jax.tree.structure((shapes[0], 0))
    try:
        with jax.enable_x64(True):
            loaded = serialize_executable.deserialize_and_load(
                stored, inputs, outputs, backend=device.client, execution_devices=[device]
            )
            jax.block_until_ready(loaded(*jax.tree.map(lambda shape: np.ones(shape.shape), shapes)))
    except Exception:  # JAX has no one type for an executable that does not fit
        return None
    return loaded


def _path(batch: Batch, device: Any) -> Path:
    return cache_folder() / _build_name(device) / f"advance-{batch.count}x{batch.k}"


@cache
def _build_name(device: Any) -> str:
    """An executable fits one source, one JAX and one kind of processor."""
    return build_name(
        Path(projection.__file__).read_bytes(),
        Path(__file__).read_bytes(),
        jax.__version__,
        jaxlib.__version__,
        device.id,
        device.device_kind,
        device.client.platform_version,
        os.environ.get("XLA_FLAGS"),
    )
