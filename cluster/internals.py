"""Every private name of Ray's that distopf uses, each with what happens on a Ray that lacks it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distopf.solvers.errors import Unavailable

# On these, a head that is started as in session.py was traced, and asked no outside address.
TRACED_RELEASES = ("2.61",)
_FIRST_WITH_TOKENS = (2, 52)
_UV_SETTING = "RAY_ENABLE_UV_RUN_RUNTIME_ENV"


def import_ray() -> Any:
    """The module, or a message for those who lack it."""
    try:
        import ray
    except ImportError:
        raise Unavailable(
            "--workers and --address need Ray, which is not installed and has no build for some platforms; "
            "without them distopf uses this machine's cores"
        ) from None
    return ray


def check_head_is_quiet(ray: Any) -> None:
    """The guard against a head's outside probes rests on how Ray happens to work, so an unknown Ray starts no head."""
    if ".".join(ray.__version__.split(".")[:2]) not in TRACED_RELEASES:
        raise Unavailable(
            f"distopf does not start a head of Ray {ray.__version__}, as it cannot vouch that it asks no outside "
            f"address; install 'ray=={TRACED_RELEASES[-1]}.*', or start a head yourself and give --address"
        )


def is_client(ray: Any) -> bool:
    """Whether the connection was made with ray://."""
    try:
        return bool(ray.util.client.ray.is_connected())
    except AttributeError:
        return False


@contextmanager
def listening_widely(ray: Any, widely: bool) -> Iterator[None]:
    """Whether Ray puts this machine's outer address in place of 127.0.0.1. It reads its own setting only once."""
    try:
        constants = ray._private.ray_constants
        before = constants.ENABLE_RAY_CLUSTER
    except AttributeError:
        raise _unknown(ray) from None
    constants.ENABLE_RAY_CLUSTER = widely
    try:
        yield
    finally:
        constants.ENABLE_RAY_CLUSTER = before


@contextmanager
def uploading_nothing(ray: Any) -> Iterator[None]:
    """Under `uv run`, Ray would send the working folder to the cluster, and start each worker through uv.

    It reads this setting only once. A Ray that lacks it does neither.
    """
    constants = getattr(getattr(ray, "_private", None), "ray_constants", None)
    before = getattr(constants, _UV_SETTING, None)
    if before:
        setattr(constants, _UV_SETTING, False)
    try:
        yield
    finally:
        if before:
            setattr(constants, _UV_SETTING, before)


def reload_authentication(ray: Any) -> None:
    """Ray caches the mode and the token for the life of the process, which may use several clusters."""
    if tuple(map(int, ray.__version__.split(".")[:2])) < _FIRST_WITH_TOKENS:
        if os.environ.get("RAY_AUTH_MODE") == "token":
            raise Unavailable(
                f"RAY_AUTH_MODE asks for a token, but Ray {ray.__version__} would ignore it; "
                "use Ray 2.52 or later, or unset it to join a cluster that is open to all who can reach it"
            )
        return
    try:
        ray._raylet.Config.initialize("")
        ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
    except AttributeError:
        raise _unknown(ray) from None


def free_resources(ray: Any) -> dict[str, dict[str, float]]:
    """By node. Where Ray does not tell, all of a node counts as free."""
    try:
        return dict(ray._private.state.available_resources_per_node())
    except AttributeError:
        return {node["NodeID"]: node["Resources"] for node in ray.nodes()}


def _unknown(ray: Any) -> Unavailable:
    return Unavailable(f"Ray {ray.__version__} is not one that distopf knows; install 'ray=={TRACED_RELEASES[-1]}.*'")
