"""A Ray head and two more nodes, each in a network namespace of its own, and solves across them under faults.

Needs Linux, root and iproute2. The namespaces have no route but to each other.
"""

import argparse
import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.measure import DISTOPF, OUT, Table, exact, measure
from benchmarks.studies.horizons import day_as_files
from distopf.cluster.session import private_head_environment

HOSTS = [f"192.0.2.{number}" for number in (1, 2, 3)]
ADDRESS = f"{HOSTS[0]}:6379"


@dataclass(frozen=True)
class Nodes:
    namespaces: list[str]
    variables: dict[str, str]

    def inside(self, node: int, *command: str) -> list[str]:
        return ["ip", "netns", "exec", self.namespaces[node], *command]

    def kill(self, node: int = 2) -> None:
        listed = subprocess.run(["ip", "netns", "pids", self.namespaces[node]], capture_output=True, text=True)
        for pid in listed.stdout.split():
            with suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGKILL)

    def cut_link(self, node: int = 2) -> None:
        _ip(f"-n {self.namespaces[0]} link set to{node} down")


FAULTS = {"none": None, "node": Nodes.kill, "link": Nodes.cut_link}


def can_make_namespaces() -> bool:
    tools = shutil.which("ip") and shutil.which("unshare")
    return bool(tools) and subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode == 0


@contextmanager
def cluster() -> Iterator[Nodes]:
    with ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory(prefix="nodes", dir="/tmp", ignore_cleanup_errors=True))
        variables = {
            **os.environ,
            **private_head_environment(Path(home)),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        nodes = Nodes([f"distopf-{secrets.token_hex(4)}" for _ in HOSTS], variables)
        for node, name in enumerate(nodes.namespaces):
            _ip(f"netns add {name}")
            stack.callback(_ip, f"netns delete {name}")
            stack.callback(nodes.kill, node)
            if node == 0:
                _ip(f"-n {name} link add wire type bridge")
            else:
                _ip(f"-n {nodes.namespaces[0]} link add to{node} type veth peer name wire netns {name}")
                _ip(f"-n {nodes.namespaces[0]} link set to{node} master wire up")
            for change in (f"address add {HOSTS[node]}/24 dev wire", "link set wire up", "link set lo up"):
                _ip(f"-n {name} {change}")
        for node, host in enumerate(HOSTS):
            role = (
                ["--address", ADDRESS]
                if node
                else ["--head", "--include-dashboard=false", "--disable-usage-stats", f"--temp-dir={home}/ray"]
            )
            start = [
                sys.executable,
                "-m",
                "ray.scripts.scripts",
                "start",
                *role,
                f"--node-ip-address={host}",
                "--num-cpus=1",
            ]
            with open(f"{home}/start{node}.log", "w+") as log:
                if subprocess.run(
                    nodes.inside(node, *start, "--object-store-memory=300000000"),
                    env=variables,
                    stdout=log,
                    stderr=log,
                    cwd=home,
                ).returncode:
                    raise RuntimeError(Path(log.name).read_text())
        yield nodes


def solve_across(nodes: Nodes, words: list[str], fault: Callable[[], None] | None) -> tuple[dict[str, Any], str]:
    """The result and the log of a command on all three nodes. The fault strikes after the third refresh."""
    command = nodes.inside(0, *DISTOPF, *words, "--json", "--address", ADDRESS, "--workers", "3")
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen(
            command, env=nodes.variables, stdout=output, stderr=subprocess.PIPE, text=True
        ) as process:
            log = ""
            for line in process.stderr or ():
                log += line
                if fault and "iteration" in line and log.count("iteration") == 3:
                    fault()
        if process.returncode:
            raise RuntimeError(log)
        output.seek(0)
        return json.load(output), log


def with_wrong_token(nodes: Nodes, case: str) -> subprocess.CompletedProcess[str]:
    command = nodes.inside(0, *DISTOPF, "bound", case, "--address", ADDRESS)
    return subprocess.run(
        command, env=nodes.variables | {"RAY_AUTH_TOKEN": "wrong"}, capture_output=True, text=True, timeout=120
    )


def _ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="case2869pegase")
    parser.add_argument("--day", action="store_true", help="a schedule of 24 hours, with ramps and stores")
    parser.add_argument("--fault", choices=FAULTS, action="append")
    arguments = parser.parse_args()
    case = arguments.case
    words = ["schedule", case, *day_as_files(case, OUT)] if arguments.day else ["solve", case]
    expected = measure([*DISTOPF, *words, "--json", "-q"]).result["lower_bound"]
    table = Table(
        f"{case} on three nodes",
        "fault",
        "status",
        "bound",
        "off the single process's by",
        "workers left",
        "process, s",
    )
    passed = True
    for label in arguments.fault or FAULTS:
        fault = FAULTS[label]
        with cluster() as nodes:
            began = time.perf_counter()
            result, log = solve_across(nodes, words, fault.__get__(nodes) if fault else None)
            difference = abs(result["lower_bound"] / expected - 1)
            left = 3 - log.count("going on")
            table.row(
                label, result["status"], exact(result["lower_bound"]), difference, left, time.perf_counter() - began
            )
            passed &= difference <= 1e-6 and left == 3 - bool(fault)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
