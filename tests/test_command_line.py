import json
import os
import pty
import signal
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from distopf.cli.main import commands
from tests.helpers import COMMAND, RING, ring, run

FILES = ("FILE", "FILE.html", "DIR")


def test_solve_then_verify_outside_the_checkout(tmp_path):
    solved = run("solve", RING, "--json", "--delta", "0.25%", "--out", "a.json", "--out", "a.m", cwd=tmp_path)
    result = json.loads(solved.stdout)
    assert (solved.returncode, result["status"], result["options"]["delta"]) == (0, "solved", 0.0025)
    assert "iteration" in solved.stderr and "\x1b" not in solved.stderr
    assert run("verify", "a.m", "a.json", cwd=tmp_path).returncode == 0
    (tmp_path / "a.json").write_text(json.dumps(result | {"lower_bound": result["lower_bound"] * 1.0001}))
    rejected = run("verify", RING, tmp_path / "a.json")
    assert rejected.returncode == 1 and "rejected: lower bound" in rejected.stdout


@pytest.mark.parametrize(
    ("arguments", "code", "text"),
    [
        (["solve", "case145"], 3, "infeasible"),
        (["solve", "case14", "--time-limit", "0"], 4, "stopped"),
        (["solve", "case1354"], 2, "case1354pegase"),
        (["solve", "case14", "--delta", "half"], 2, "--delta"),
        (["solve", "case14", "--weight", "paper"], 2, "--weights"),
        (["verify", "case14", RING], 2, "line 1"),
        (["info", "case4gs"], 0, "no gencost"),
    ],
)
def test_exit_codes_and_messages(arguments, code, text):
    done = run(*arguments)
    assert done.returncode == code and text in (done.stderr if code == 2 else done.stdout)
    assert "Traceback" not in done.stderr


def test_info_as_json():
    facts = json.loads(run("info", RING, "--json").stdout)
    assert (facts["buses"], facts["in_service"]["branches"], facts["islands"], facts["largest_clique"]) == (
        4,
        6,
        [4],
        3,
    )


@pytest.mark.parametrize("command", ["solve", "bound", "certify", "margin", "outages", "scenarios"])
def test_help_offers_no_flag_that_is_refused(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loads.csv").write_text("scenario,scale\na,1\n")
    (tmp_path / "costs.csv").write_text("gen,c1\n" + "".join(f"{n},1\n" for n in range(1, len(ring().gen) + 1)))
    (tmp_path / "controls.csv").write_text("element,row,control,min,max\nbus,3,shunt,0,10\n")
    (tmp_path / "limits.csv").write_text("name,element,row,quantity,max\ncap,gen,1,pg,900\n")
    (tmp_path / "state.npz").write_text("")
    values = {"costs": "costs.csv", "warm_start": "state.npz", "out": "a.json", "only": "gen:1", "encoding": "utf-8"}
    values |= {"time_limit": "0", "max_clique": "9", "feasibility_tol": "1e-5"}
    values |= {"free": "taps", "controls": "controls.csv", "limits": "limits.csv", "grow": "bus:112"}
    # These need more, or rule others out.
    apart = ("workers", "address", "device", "backend", "recovery", "as_json", "transfer")
    words = [command, str(RING), *["loads.csv"] * (command == "scenarios")]
    for option in commands.commands[command].params:
        if isinstance(option, click.Option) and not option.hidden and option.name not in apart:
            other = getattr(option.type, "choices", [option.name if option.metavar in FILES else "0.001"])[-1]
            words += [option.opts[0], *[values.get(option.name, other)] * (not option.is_flag)]
    assert CliRunner().invoke(commands, words, standalone_mode=False, catch_exceptions=False).return_value == 4


def test_scenarios_says_what_it_wrote(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "loads.csv").write_text("date,hour,scale\n2031-03-01,1,0.9\n2031-03-02,1,1\n")
    done = CliRunner().invoke(commands, ["scenarios", str(RING), "loads.csv", "--out", "t.csv", "--results", "rows"])
    assert done.stdout == "In all: 2 solved.\nWrote 2 rows to t.csv, the results to rows.\n"
    verified = CliRunner().invoke(commands, ["verify", str(RING), "rows/scenario-1.json"])
    assert "verified" in verified.stdout and "'2031-03-01 1'" in verified.stdout


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "solve" in done.stdout and not any(f" {name}\n" in done.stderr for name in ("numpy", "jax", "ray", "rich"))


# The process sends the signal to itself, from its line of progress, so that it cannot have finished first.
SIGNALLED = """
import logging, signal
from distopf.cli.main import main

class Sender(logging.Handler):
    def emit(self, record):
        if "round 1" in record.getMessage():
            self.setLevel(logging.CRITICAL)
            signal.raise_signal({})

logging.getLogger("distopf").addHandler(Sender())
main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_returns_the_best_so_far(number, tmp_path):
    words = ["solve", "case1354pegase", "--effort", "0", "--out", tmp_path / "result.json"]
    done = subprocess.run([sys.executable, "-c", SIGNALLED.format(int(number)), *words], capture_output=True)
    result = json.loads((tmp_path / "result.json").read_text())
    assert (done.returncode, result["status"]) == (4, "stopped")
    assert result["lower_bound"] == pytest.approx(74062, rel=1e-5)


def test_a_terminal_gets_a_live_line():
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "solve", "case300"], stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):
            while True:
                shown += terminal.read(4096) or pytest.skip("this system ends a terminal's output differently")
        assert b"solved" in process.stdout.read()
    assert b"iteration" in shown and b"\x1b[2K" in shown


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_standard_output_is_a_clear_error():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "bound", RING, "-q"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (
        2,
        "error: the standard output cannot be written: No space left on device\n",
    )
