"""The JAX device that a worker computes on."""

from functools import cache
from typing import Any

import jax

from distopf.solvers.errors import Unavailable


def find_device(platform: str, index: int = 0) -> Any:
    devices = _cpu_devices() if platform == "cpu" else _gpu_devices()
    return devices[index % len(devices)]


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
    try:
        return list(jax.local_devices(backend="gpu"))
    except (RuntimeError, AssertionError):
        raise Unavailable(
            "JAX finds no GPU. Install the cuda extra on a machine that has one, or use --device cpu"
        ) from None
