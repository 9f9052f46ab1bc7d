import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from functools import partial

import psutil
import pytest

import distopf
from benchmarks.clusters import multinode
from distopf.cluster import actors, placement
from distopf.cluster.session import ray_session
from tests.helpers import COMMAND, RING, run

pytestmark = [pytest.mark.xdist_group("ray"), pytest.mark.filterwarnings("ignore")]
needs_namespaces = pytest.mark.skipif(
    not multinode.can_make_namespaces(), reason="needs the right to make network namespaces"
)


@pytest.fixture(scope="module")
def alone():
    return distopf.solve("case118")


@pytest.fixture
def teams(monkeypatch):
    opened, honest = [], actors.RayTeam.open
    monkeypatch.setattr(actors.RayTeam, "open", lambda team, platform: opened.append(team) or honest(team, platform))
    return opened


def test_actors_give_the_same_answer_when_one_dies_and_one_freezes(alone, teams, monkeypatch):
    monkeypatch.setattr(actors, "SILENCE_SECONDS", 6.0)
    faults, home = {3: (0, signal.SIGKILL), 7: (2, signal.SIGSTOP)}, os.environ.get("HOME")
    seen = []

    def sabotage(progress):
        seen.append(progress)
        if len(seen) in faults:
            victim, number = faults[len(seen)]
            os.kill(teams[0].pids[victim], number)

    result = distopf.solve("case118", workers=3, callback=sabotage)
    assert (result.status, result.statistics["workers"], len(teams[0])) == ("solved", 3, 1)
    assert (result.lower_bound, result.objective) == pytest.approx((alone.lower_bound, alone.objective), rel=1e-7)
    assert os.environ.get("HOME") == home
    assert not [pid for pid in teams[0].pids if psutil.pid_exists(pid) and psutil.Process(pid).status() != "zombie"]


def test_a_worker_that_dies_among_the_probes_loses_only_its_own(teams):
    killed = []

    def sabotage(progress):
        if progress.stage == "probes" and not killed:
            killed.append(teams[0].pids[0])
            os.kill(killed[0], signal.SIGKILL)

    result = distopf.solve("pglib_opf_case5_pjm", delta="0.005%", workers=2, callback=sabotage)
    assert (result.status, len(killed), len(teams[0])) == ("solved", 1, 1)
    assert distopf.verify("pglib_opf_case5_pjm", result)


def test_long_studies_replace_a_worker_that_dies(teams):
    def kill_once(stage):
        def sabotage(progress):
            if progress.stage == stage and progress.iteration > 10 and len(killed) < len(teams):
                killed.append(teams[-1].pids[0])
                os.kill(killed[-1], signal.SIGKILL)

        return sabotage

    killed = []
    day = partial(distopf.schedule, "case14", [0.8, 1, 0.9, 1.1], ramp="10%")
    secure = partial(distopf.secure, "pglib_opf_case5_pjm", emergency=1.25)
    with ray_session(None, 2):
        for study, stage in ((day, "bound"), (secure, "outages")):
            expected, result = study(), study(workers=2, callback=kill_once(stage))
            assert (result.status, len(killed), len(teams[-1])) == (expected.status, len(teams), 2)
            assert len(teams[-1].pids) == 3
            assert result.lower_bound == pytest.approx(expected.lower_bound, rel=1e-6)


def test_on_a_cluster_that_is_already_running(alone, teams, monkeypatch):
    """One cluster serves several checks, since each start takes seconds."""
    with ray_session(None, 2) as ray:
        with monkeypatch.context() as patch:
            patch.delenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER")
            joined = run("bound", "case118", "--tighten", "--address", ray.get_runtime_context().gcs_address, "--json")
        assert json.loads(joined.stdout)["lower_bound"] == pytest.approx(alone.lower_bound, rel=1e-7)

        with pytest.raises(distopf.InputError, match=r"too small.*2 of 3"):
            distopf.bound(RING, workers=3)
        with pytest.raises(distopf.InputError, match="GPU"):
            distopf.bound(RING, workers=1, device="gpu")
        with monkeypatch.context() as patch:
            coordinator = os.getpid()
            patch.setattr(placement, "_identifier", lambda: lambda: "new" if os.getpid() == coordinator else "old")
            with pytest.raises(distopf.InputError, match="another version of distopf: old"):
                distopf.bound(RING, workers=1)

        plain = distopf.bound("case118").lower_bound
        assert distopf.bound("case118", workers=2).lower_bound == pytest.approx(plain, rel=1e-7)
        rows = distopf.solve_scenarios("case118", [1.0, "x", 9.0], workers=2, bound_only=True)
        assert [row["status"] for row in rows] == ["solved", "error", "infeasible"]
        assert rows[0]["lower_bound"] == pytest.approx(plain, rel=1e-6)

        def kill(progress):
            if progress.iteration > 30:
                os.kill(teams[-1].pids[0], signal.SIGKILL)

        orphaned = distopf.bound("case118", workers=1, callback=kill)
        assert orphaned.status == "failed" and 0 < orphaned.lower_bound < alone.lower_bound


def test_an_unreachable_cluster_is_a_clear_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = run("bound", RING, "--address", f"127.0.0.1:{unused.getsockname()[1]}")
    assert done.returncode == 2 and "unreachable" in done.stderr


HELD_AT_ITS_FIRST_REPORT = """
import sys, distopf

def hold(progress):
    print("held", flush=True)
    sys.stdin.readline()

print(distopf.solve("case118", workers=2, callback=hold).status)
"""


def test_sigterm_leaves_no_process_behind():
    with subprocess.Popen(
        [sys.executable, "-c", HELD_AT_ITS_FIRST_REPORT], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout.readline() == "held\n"
        family = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        status = process.communicate("go on\n")[0].split()[-1]
    assert status == "stopped" and len(family) > 3
    assert [child for child in psutil.wait_procs(family, timeout=5)[1] if child.status() != "zombie"] == []


@needs_namespaces
@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_local_cluster_stays_on_loopback(tmp_path):
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=bind,connect,sendto,sendmsg", "-o", tmp_path / "calls"]
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    subprocess.run([*isolated, *trace, *COMMAND, "bound", RING, "--workers", "2"], check=True, timeout=400)
    calls = re.findall(
        r'(bind|connect|send\w+)\(.*?htons\((\d+)\).*?inet_(?:addr|pton)\([^"]*"([^"]+)"',
        (tmp_path / "calls").read_text(),
    )
    assert {"bind", "connect"} <= {call for call, _, _ in calls}
    assert {address.removeprefix("::ffff:") for _, _, address in calls} <= {"127.0.0.1", "::1"}
    assert "53" not in {port for _, port, _ in calls}


@needs_namespaces
def test_a_solve_across_nodes_survives_losing_one(alone):
    with multinode.cluster() as nodes:
        result, log = multinode.solve_across(nodes, ["solve", "case118"], nodes.kill)
        refused = multinode.with_wrong_token(nodes, "case14")
    assert "going on from the last refresh with 2" in log
    assert result["lower_bound"] == pytest.approx(alone.lower_bound, rel=1e-6)
    assert refused.returncode == 2 and "token" in refused.stderr and "Traceback" not in refused.stderr
