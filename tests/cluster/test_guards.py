"""What is refused before any Ray process starts, and placement against a stand-in for Ray."""

import sys
from types import SimpleNamespace

import pytest

import distopf
from distopf.cluster import placement
from distopf.solvers.errors import Unavailable
from tests.helpers import RING

pytestmark = [pytest.mark.xdist_group("ray"), pytest.mark.filterwarnings("ignore")]


def test_no_head_is_started_on_a_ray_that_was_not_traced(monkeypatch):
    import ray

    monkeypatch.setattr(ray, "__version__", "2.99.0")
    monkeypatch.setattr(ray, "init", None)
    with pytest.raises(distopf.InputError, match="cannot vouch"):
        distopf.bound(RING, workers=1)


def test_no_head_is_started_if_ray_has_moved_its_loopback_setting(monkeypatch):
    import ray

    monkeypatch.delattr(ray._private.ray_constants, "ENABLE_RAY_CLUSTER")
    monkeypatch.setattr(ray, "init", None)
    with pytest.raises(distopf.InputError, match="not one that distopf knows"):
        distopf.bound(RING, workers=1)


def test_ray_client_is_refused_by_name(monkeypatch):
    with pytest.raises(distopf.InputError, match="ray://"):
        distopf.bound(RING, address="ray://127.0.0.1:10001")
    client = SimpleNamespace(client=SimpleNamespace(ray=SimpleNamespace(is_connected=lambda: True)))
    monkeypatch.setitem(sys.modules, "ray", SimpleNamespace(is_initialized=lambda: True, util=client))
    with pytest.raises(distopf.InputError, match="ray://"):
        distopf.bound(RING, workers=1)


def test_a_stale_count_of_free_cpus_is_waited_out(monkeypatch):
    node = {"Alive": True, "NodeID": "a", "NodeManagerAddress": "127.0.0.1", "Resources": {"CPU": 2}}
    ray = SimpleNamespace(nodes=lambda: [node])
    counts = iter([{}, {"a": {"CPU": 1}}, {"a": {"CPU": 2}}, {}])
    monkeypatch.setattr(placement, "free_resources", lambda _: next(counts))
    assert placement.choose_nodes(ray, 2, False) == [node, node]
    with pytest.raises(Unavailable, match="room for 2 of 3"):
        placement.choose_nodes(ray, 3, False)
