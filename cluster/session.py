"""A connection to Ray: to a private cluster on loopback that lives as long as it, or to an existing one."""

import ipaddress
import logging
import os
import secrets
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil

from distopf.cluster import internals
from distopf.cluster.faults import one_line
from distopf.solvers.errors import Unavailable
from distopf.solvers.kernels.cache import cache_folder

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "DISTOPF_THREADS": "1"}
_CONNECT_SECONDS = 5
_JOIN_SECONDS = 15
_NO_CLIENT = "distopf does not work through ray://; run it on a node of the cluster, and give the head's HOST:PORT"
_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}


@contextmanager
def ray_session(address: str | None, cpus: int) -> Iterator[Any]:
    """The ray module, connected. A connection that the caller already has is used, and left open."""
    if address and "://" in (os.environ.get("RAY_ADDRESS", "") if address == "auto" else address):
        raise Unavailable(_NO_CLIENT)
    if is_connected():
        if internals.is_client(sys.modules["ray"]):
            raise Unavailable(_NO_CLIENT)
        yield sys.modules["ray"]
        return
    with _joined(address) if address else _private(cpus) as ray:
        yield ray


def is_connected() -> bool:
    """Whether the caller has a connection to Ray already."""
    return sys.modules.get("ray") is not None and sys.modules["ray"].is_initialized()


def private_head_environment(home: Path) -> dict[str, str]:
    """Variables under which a Ray head asks no outside address.

    Switching usage statistics off does not stop a head from probing for a cloud provider. Finding
    ~/ray_bootstrap_config.yaml does, so it gets a home of its own that has one.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    moved_by_home = {"PYTHONUSERBASE": site.getuserbase(), "DISTOPF_CACHE_DIR": str(cache_folder())}
    return {"HOME": str(home), "USERPROFILE": str(home), "RAY_USAGE_STATS_ENABLED": "0", **moved_by_home}


@contextmanager
def _private(cpus: int) -> Iterator[Any]:
    # Ray's sockets live in this folder, and a socket's path must be short.
    short = "/tmp" if len(tempfile.gettempdir()) > 16 and os.name == "posix" else None
    with tempfile.TemporaryDirectory(prefix="distopf", dir=short, ignore_cleanup_errors=True) as folder:
        variables = private_head_environment(Path(folder)) | ONE_THREAD | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        variables |= {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_DISABLE_IMPORT_WARNING": "1",
        }
        with _environment({name: value for name, value in variables.items() if name.startswith("RAY_")}):
            ray = internals.import_ray()
            internals.check_head_is_quiet(ray)
            internals.reload_authentication(ray)
            with internals.listening_widely(ray, False), internals.uploading_nothing(ray):
                try:
                    with _environment(variables):
                        _start_head(ray, cpus, folder)
                    yield ray
                finally:
                    ray.shutdown(wait_for_processes=True)


def _start_head(ray: Any, cpus: int, folder: str) -> None:
    try:
        with _signal_handlers_kept():
            ray.init(
                "local", num_cpus=cpus, include_dashboard=False, object_store_memory=_object_store_bytes(),
                _node_ip_address="127.0.0.1", _temp_dir=folder, **_QUIET,
            )  # fmt: skip
    except Exception as error:  # Ray has no one type for a failed start
        raise Unavailable(f"a local Ray cluster did not start: {one_line(error)}") from None


def _object_store_bytes() -> int:
    """It holds the Schur complements on their way between workers, and takes memory only as it fills."""
    most = 2**31 if sys.platform == "darwin" else 2**32  # Ray refuses more on a Mac
    return int(min(max(psutil.virtual_memory().available / 5, 2**30), most))


@contextmanager
def _joined(address: str) -> Iterator[Any]:
    on_loopback = address != "auto" and _listens_on_loopback_only(*_reach(address))
    by_default = os.environ.get("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", str(int(sys.platform == "linux"))) == "1"
    with _environment({"RAY_USAGE_STATS_ENABLED": "0"}):
        ray = internals.import_ray()
        internals.reload_authentication(ray)
        with internals.listening_widely(ray, by_default and not on_loopback), internals.uploading_nothing(ray):
            failure = _try_to_join(ray, address)
            try:
                if failure:
                    raise Unavailable(f"cannot join the Ray cluster at {address}: {one_line(failure)}")
                yield ray
            finally:
                ray.shutdown()


def _try_to_join(ray: Any, address: str) -> BaseException | None:
    """On a thread, since Ray retries for minutes where something that is not its head answers."""
    failures: list[BaseException] = []

    def join() -> None:
        try:
            ray.init(address, **_QUIET)
        except BaseException as error:
            failures.append(error)

    thread = threading.Thread(target=join, daemon=True)
    thread.start()
    thread.join(_JOIN_SECONDS)
    if thread.is_alive():
        raise Unavailable(f"no Ray head answered at {address} within {_JOIN_SECONDS} s; check the port and the token")
    return failures[0] if failures else None


def _reach(address: str) -> tuple[str, int]:
    """The IP address and the port that answered."""
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 65536):
        raise Unavailable(f"--address must be HOST:PORT of a Ray head, or auto, not {address!r}")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS) as connection:
            return connection.getpeername()[:2]
    except OSError as error:
        raise Unavailable(f"the Ray cluster at {address} is unreachable: {error.strerror or error}") from None


def _listens_on_loopback_only(host: str, port: int) -> bool:
    if not _is_loopback(host):
        return False
    try:
        listeners = [s.laddr for s in psutil.net_connections("tcp") if s.laddr and s.status == psutil.CONN_LISTEN]
    except psutil.AccessDenied:
        return False
    return all(_is_loopback(local.ip) for local in listeners if local.port == port)


def _is_loopback(host: str) -> bool:
    return ipaddress.ip_address(host.removeprefix("::ffff:") if "." in host else host).is_loopback


@contextmanager
def _signal_handlers_kept() -> Iterator[None]:
    """ray.init replaces the handler of SIGTERM with one that exits."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
