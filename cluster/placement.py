"""Which nodes get workers, and whether those nodes can run them."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distopf.cluster.internals import free_resources
from distopf.cluster.session import is_connected, ray_session
from distopf.solvers.errors import Unavailable

Node = dict[str, Any]

_PROBE_SECONDS = 25
_RELEASE_SECONDS = 15.0  # Ray counts the CPUs of killed actors as taken for a while, and longer on a busy machine
_POLL_SECONDS = 0.1


@contextmanager
def placed(workers: int | None, address: str | None, gpus: bool) -> Iterator[tuple[Any, list[Node]]]:
    """The connected ray module, and a node for each worker."""
    is_ours = not (address or is_connected())
    with ray_session(address, workers or 1) as ray:
        nodes = choose_nodes(ray, workers, gpus)
        if not is_ours:
            check_versions(ray, nodes)
        yield ray, nodes


def choose_nodes(ray: Any, workers: int | None, gpus: bool) -> list[Node]:
    """A node for each worker, dealt out in turn. Without a count, every node that has room gets one."""
    nodes = sorted((node for node in ray.nodes() if node["Alive"]), key=lambda node: node["NodeManagerAddress"])
    capacity = [_room(node["Resources"], gpus) for node in nodes]
    hoped_for = workers or sum(slots > 0 for slots in capacity)
    deadline = time.monotonic() + (_RELEASE_SECONDS if hoped_for <= sum(capacity) else 0)
    while True:
        free = free_resources(ray)
        room = [_room(free.get(node["NodeID"], {}), gpus) for node in nodes]
        offered = sum(room) if workers else sum(slots > 0 for slots in room)
        if offered >= hoped_for or time.monotonic() >= deadline:
            break
        time.sleep(_POLL_SECONDS)
    wanted = workers or max(offered, 1)
    if offered < wanted:
        needs = "a free CPU and a free GPU" if gpus else "a free CPU"
        most = sum(capacity) if wanted > sum(capacity) else offered
        raise Unavailable(
            f"the Ray cluster is too small: it has room for {most} of {wanted} workers; each needs {needs}"
        )
    return [node for turn in range(max(room)) for node, slots in zip(nodes, room, strict=True) if turn < slots][:wanted]


def _room(resources: dict[str, float], gpus: bool) -> int:
    return int(min(resources.get(kind, 0) for kind in (("CPU", "GPU") if gpus else ("CPU",))))


def on_node(node: dict[str, Any]) -> Any:
    """A scheduling strategy that allows no other node."""
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    return NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)


def check_versions(ray: Any, nodes: list[dict[str, Any]]) -> None:
    """Refuse a node that runs no task, or whose distopf is not ours."""
    identify = _identifier()
    task = ray.remote(num_cpus=0, max_retries=0)(identify)
    distinct = list({node["NodeID"]: node for node in nodes}.values())
    answers = [task.options(scheduling_strategy=on_node(node)).remote() for node in distinct]
    ready, _ = ray.wait(answers, num_returns=len(answers), timeout=_PROBE_SECONDS)
    for node, answer in zip(distinct, answers, strict=True):
        where = f"the Ray node at {node['NodeManagerAddress']}"
        try:
            found = ray.get(answer) if answer in ready else None
        except ray.exceptions.RayError:
            found = None
        if found is None:
            raise Unavailable(f"{where} could not run a task within {_PROBE_SECONDS} s")
        if found != identify():
            raise Unavailable(f"{where} has another version of distopf: {found}, where this is {identify()}")


def _identifier() -> Callable[[], str]:
    """A nested function travels by value, so it runs on a node that has another distopf, or none."""

    def identify() -> str:
        import hashlib
        import pathlib

        try:
            import distopf.solvers
        except ImportError:
            return "none"
        files = sorted(pathlib.Path(distopf.solvers.__file__).parent.rglob("*.py"))
        digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
        return f"{getattr(distopf, '__version__', '?')} (solver source {digest[:8]})"

    return identify
