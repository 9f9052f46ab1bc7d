"""What Ray does in rare places, against a stand-in that raises Ray's own errors."""

import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import ray

from distopf.cluster import actors, faults, internals, session, tasks
from distopf.solvers.errors import SolverFailed, Unavailable

pytestmark = [pytest.mark.xdist_group("ray"), pytest.mark.filterwarnings("ignore")]

NO_MEMORY = ray.exceptions.OutOfMemoryError("Task was killed due to the node running low on memory.\nSee the docs.")


class StandIn:
    """Each job runs at once. It may raise, by the node that it is on."""

    exceptions = ray.exceptions

    def __init__(self):
        self.dead = set()

    def remote(self, **settings):
        self.settings = settings
        return lambda _: self

    def options(self, scheduling_strategy):
        return SimpleNamespace(remote=lambda function, job: lambda: function(scheduling_strategy, job))

    def put(self, value):
        return value

    def wait(self, calls, timeout):
        return calls[:1], calls[1:]

    def get(self, call):
        return call()

    def nodes(self):
        return [{"NodeID": name, "Alive": name not in self.dead} for name in ("a", "b", "unchecked")]


@pytest.fixture
def cluster(monkeypatch):
    stand_in = StandIn()
    monkeypatch.setattr(tasks, "placed", lambda *_: nullcontext((stand_in, stand_in.nodes()[:2])))
    monkeypatch.setattr(tasks, "on_node", lambda node: node["NodeID"])
    return stand_in


def outcomes(function, count, gpus=False):
    return dict(tasks.spread(function, range(count), 2, None, gpus, lambda: False))


def test_jobs_stay_on_the_checked_nodes_and_keep_their_process(cluster):
    assert set(outcomes(lambda node, _: node, 9, gpus=True).values()) == {"a", "b"}
    assert (cluster.settings["num_gpus"], cluster.settings["max_calls"]) == (1, 0)


def test_a_job_that_is_killed_for_memory_is_tried_three_times_and_says_why(cluster):
    tries = []

    def greedy(_, job):
        tries.append(job)
        if job == 1:
            raise NO_MEMORY
        return job

    found = outcomes(greedy, 3)
    assert (found[0], found[2], sorted(tries)) == (0, 2, [0, 1, 1, 1, 2])
    assert "ran out of memory" in str(found[1])
    assert cluster.settings["max_retries"] == 0


@pytest.mark.parametrize("dying", ["a", "ab"])
def test_a_dead_nodes_jobs_go_to_the_others_or_are_reported(cluster, dying):
    def work(node, _):
        if node in dying:
            cluster.dead.add(node)
            raise ray.exceptions.WorkerCrashedError
        return node

    found = outcomes(work, 5)
    assert sorted(found) == list(range(5))
    assert set(map(str, found.values())) == {"b" if dying == "a" else "every node that had a worker has died"}


@pytest.mark.parametrize("error", [ray.exceptions.ObjectStoreFullError, ray.exceptions.OutOfDiskError])
def test_a_full_object_store_is_no_traceback(error, cluster, monkeypatch):
    def full(_):
        raise error("full")

    cluster.put = full
    with pytest.raises(Unavailable, match="object store is full"):
        outcomes(None, 1)
    monkeypatch.setattr(ray, "put", full)
    with pytest.raises(SolverFailed, match="object store is full"):
        actors.RayCourier().send(np.zeros(1))


def test_an_actor_that_is_killed_for_memory_says_so(cluster):
    def killed(*_, **__):
        raise NO_MEMORY

    team = actors.RayTeam(cluster, [], "cpu", lambda: None)
    team.actors = ["actor"]
    cluster.get, cluster.kill, cluster.wait = killed, lambda _: None, lambda calls, **_: (calls, [])
    with pytest.raises(SolverFailed, match="ran out of memory"):
        team._gather(["call"])


def test_a_macs_object_store_is_one_that_ray_accepts(monkeypatch):
    monkeypatch.setattr(session.psutil, "virtual_memory", lambda: SimpleNamespace(available=64e9))
    monkeypatch.setattr(sys, "platform", "darwin")
    assert session._object_store_bytes() == ray._private.ray_constants.MAC_DEGRADED_PERF_MMAP_SIZE_LIMIT


def test_nothing_is_uploaded_under_uv_run(monkeypatch):
    from ray._private.runtime_env import uv_runtime_env_hook as uv

    def environment_of_workers():
        return ray._private.worker._maybe_modify_runtime_env({}, False)

    seen = []
    monkeypatch.setattr(uv, "_get_uv_run_cmdline", lambda: ["uv", "run", "distopf"])
    monkeypatch.setattr(uv, "hook", lambda _: {"working_dir": "."})
    monkeypatch.setattr(ray, "init", lambda *_, **__: seen.append(environment_of_workers()))
    for address in (None, "auto"):
        with session.ray_session(address, 1):
            pass
    assert seen == [{}, {}]
    assert environment_of_workers() == {"working_dir": "."}


def test_a_version_mismatch_names_both_versions():
    with pytest.raises(RuntimeError) as raised:
        ray._private.utils.check_version_info({"ray_version": "2.41.7", "python_version": "3.9.1"}, "node here")
    message = faults.one_line(raised.value)
    assert "2.41.7" in message and ray.__version__ in message and "\n" not in message


def test_a_token_is_never_ignored_in_silence(monkeypatch):
    old = SimpleNamespace(__version__="2.40.0")
    monkeypatch.delenv("RAY_AUTH_MODE", raising=False)
    internals.reload_authentication(old)
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    with pytest.raises(Unavailable, match="would ignore it"):
        internals.reload_authentication(old)
    with pytest.raises(Unavailable, match="cannot vouch"):
        internals.check_head_is_quiet(old)
