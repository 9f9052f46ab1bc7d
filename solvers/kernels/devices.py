"""The JAX device that a worker computes on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import jax

from distopf.solvers.errors import SolverFailed, Unavailable


def find_device(platform: str, index: int = 0) -> Any:
    """The platform's devices are dealt out in turn."""
    devices = _cpu_devices() if platform == "cpu" else _gpu_devices()
    return devices[index % len(devices)]


@contextmanager
def full_device_explained(device: Any) -> Iterator[None]:
    """JAX has one type for all faults at run time, and tells them apart only in words."""
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        if "RESOURCE_EXHAUSTED" not in str(error) and "out of memory" not in str(error).lower():
            raise
        if device.platform == "cpu":
            raise MemoryError from None
        raise SolverFailed("the GPU is out of memory: use more GPUs, a lower --max-clique, or --device cpu") from None


def sharding_on(device: Any) -> Any:
    """Newer JAX has a function for this, and warns of the class."""
    make = getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
    return make(device)


@cache
def _cpu_devices() -> list[Any]:
    """A client of our own runs each kernel in the calling thread, and leaves the caller's JAX as it was."""
    try:
        from jaxlib.xla_client import make_cpu_client

        return list(make_cpu_client(asynchronous=False).local_devices())
    except (ImportError, TypeError):  # not public in jaxlib, so it may move
        return list(jax.local_devices(backend="cpu"))


def _gpu_devices() -> list[Any]:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # or JAX takes three quarters of the card at once
    try:
        return list(jax.local_devices(backend="gpu"))
    except (RuntimeError, AssertionError):
        raise Unavailable(
            "JAX finds no GPU. Install the cuda extra on a machine that has one, or use --device cpu"
        ) from None
