"""Processes that fill the cache on the spare cores. Threads would not do: both compilers hold the interpreter's lock.

Each process is sent every job, and passes over those that another has claimed. It ends with its last job, which may
be some seconds after the process that started it. So nobody waits at exit, and a short run still fills the cache.
"""

import contextlib
import gc
import importlib
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from distopf.solvers.kernels.cache import cache_folder, is_writable
from distopf.solvers.kernels.cores import allowed_cores

_MOST_PROCESSES = 7  # more only wait for the longest job
_BYTES_A_PROCESS = 2e9  # of free memory; one takes a fifth of that, and the solve needs the rest
_OPEN_SECONDS = 20.0  # for which a process takes more jobs
_NICENESS = 5

_lock = threading.Lock()
_listening: list[subprocess.Popen[bytes]] = []
_started: list[subprocess.Popen[bytes]] = []


def request(store: Callable[..., None], jobs: Sequence[Sequence[Any]], is_urgent: bool = True) -> None:
    """Have store(*job) called for each job, in order. Nothing happens without a spare core, or a cache."""
    if not jobs:
        return
    lines = "".join(json.dumps([is_urgent, store.__module__, store.__name__, *job]) + "\n" for job in jobs).encode()
    with _lock:
        for _ in range(min(_room(), len(jobs)) - len(_listening)):
            with contextlib.suppress(OSError):
                _start()
        for process in _listening:
            with contextlib.suppress(OSError):  # it has died
                assert process.stdin
                process.stdin.write(lines)


def is_busy() -> bool:
    """Whether what was requested may still come."""
    return any(process.poll() is None for process in _started)


def serve() -> None:
    """The main function of a background process."""
    gc.disable()  # it is too short-lived to gain from the search for cycles, now or at its exit
    for line in sys.stdin:
        if not cache_folder().is_dir():
            break
        is_urgent, module, name, *job = json.loads(line)
        if not is_urgent:
            _give_way()
        getattr(importlib.import_module(module), name)(*job)
    gc.freeze()


@cache
def _give_way() -> None:
    """To the solve, and to the next run."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)


def _room() -> int:
    is_embedded = getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python")
    if is_embedded or allowed_cores() == 1 or not is_writable(cache_folder()):
        return 0
    return min(allowed_cores() - 1, _MOST_PROCESSES, int(psutil.virtual_memory().available / _BYTES_A_PROCESS))


def _start() -> None:
    variables = {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "DISTOPF_CACHE_DIR": str(cache_folder()),
        "DISTOPF_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "JAX_PLATFORMS": "cpu",
    }
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,  # or whoever reads our output would wait for this process too
        stderr=subprocess.DEVNULL,
        cwd=cache_folder().anchor,
        env=os.environ | variables,
    )
    _listening.append(process)
    _started.append(process)
    threading.Thread(target=_see_off, args=(process,), daemon=True).start()


def _see_off(process: subprocess.Popen[bytes]) -> None:
    time.sleep(_OPEN_SECONDS)
    with _lock:
        _listening.remove(process)
        assert process.stdin
        process.stdin.close()
    process.wait()
