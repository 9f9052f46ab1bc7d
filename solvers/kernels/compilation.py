"""Compiled projection kernels, kept in memory and on disk.

The cache holds whole executables, so a warm start neither traces nor lowers, and the caller's own JAX
configuration is never changed.
"""

import contextlib
import os
import secrets
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from distopf.solvers.kernels import projection
from distopf.solvers.kernels.cache import build_name, cache_folder, read, write
from distopf.solvers.kernels.devices import sharding_on
from distopf.solvers.kernels.projection import Batch, Blocks

# Workers are the unit of parallelism; XLA's own threads only add hand-overs to kernels this short.
_CPU_OPTIONS = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
}


def traceable(batch: Batch, smooth: bool) -> Any:
    advance: Any = partial(projection.advance, batch=batch, smooth=smooth)
    # What JAX loads from its own cache cannot be stored again: it lacks its functions. A new name is never found there.
    advance.__name__ = f"advance_{secrets.token_hex(8)}"
    return jax.jit(advance, donate_argnums=0)


def argument_shapes(batch: Batch, sharding: Any = None) -> tuple[Any, ...]:
    matrices: Any = jax.ShapeDtypeStruct(batch.shape, np.float64, sharding=sharding)
    roots: Any = jax.ShapeDtypeStruct(batch.scalar_shape, np.float64, sharding=sharding)
    return Blocks._make([matrices] * 5 + [roots]), matrices, jax.ShapeDtypeStruct((), np.float64, sharding=sharding)


@cache
def kernel(batch: Batch, smooth: bool, device: Any) -> Any:
    """projection.advance for one shape. Call it with float64 switched on."""
    shapes = argument_shapes(batch, sharding_on(device))
    path = cache_folder() / _build_name(device) / f"advance-{batch.count}x{batch.k}"
    with jax.enable_x64(True):
        if smooth and (loaded := _load(path, shapes, device)):
            return loaded
        compiled = traceable(batch, smooth).lower(*shapes).compile(_CPU_OPTIONS if device.platform == "cpu" else None)
    # The exact projection calls LAPACK, which JAX sets up only while it lowers; loaded from disk it would crash.
    if smooth:
        _store(path, compiled)
    return compiled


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


def _load(path: Path, shapes: tuple[Any, ...], device: Any) -> Any:
    """The stored kernel if it loads and runs, or else None."""
    if not (stored := read(path)):
        return None
    inputs = jax.tree.structure((shapes, {}))
    outputs = jax.tree.structure((shapes[0], 0))
    try:
        loaded = serialize_executable.deserialize_and_load(
            stored, inputs, outputs, backend=device.client, execution_devices=[device]
        )
        jax.block_until_ready(loaded(*jax.tree.map(lambda shape: np.ones(shape.shape), shapes)))
    except Exception:  # JAX has no one type for an executable that does not fit
        return None
    return loaded


def _store(path: Path, compiled: Any) -> None:
    with contextlib.suppress(Exception):  # a cache that cannot be written only costs time
        write(path, serialize_executable.serialize(compiled)[0])
