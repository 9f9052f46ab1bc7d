import subprocess
import sys

import pytest

import distopf
from distopf.cases import loading
from distopf.engine import machine
from distopf.studies import variants
from tests.helpers import RING


@pytest.mark.parametrize(
    ("membership", "limited"),
    [
        ("0::/system.slice/slurmstepd.scope/job_7/step_0", "system.slice/slurmstepd.scope/job_7/memory.max"),
        ("3:cpu:/\n4:memory:/slurm/uid_1/job_7", "memory/slurm/uid_1/job_7/memory.limit_in_bytes"),
        ("0::/", "memory.max"),
    ],
)
def test_a_control_group_above_the_process_limits_its_memory(membership, limited, tmp_path, monkeypatch):
    (tmp_path / "cgroup").write_text(membership + "\n")
    (tmp_path / limited).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / limited).write_text("123456\n")
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_CONTROL_GROUPS", tmp_path)
    assert machine.memory_available() == 123456


def out_of_memory(*_):
    raise MemoryError


def test_running_out_of_memory_is_no_traceback(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(variants.Batch, "_varied", out_of_memory)
        assert distopf.solve_scenarios(RING, [1.0])[0]["message"] == "out of memory"
    monkeypatch.setattr(loading, "read_bytes", out_of_memory)
    with pytest.raises(distopf.InputError, match="not enough memory"):
        distopf.load(RING)


IPOPTS_MEMORY = """
import casadi, distopf, psutil
from distopf.model.lifted import build_model
from distopf.proof.feasibility import flat_point
from distopf.recovery.polish import Polisher
from distopf.relaxation.sparsity import memory_for_polish
model = build_model(distopf.load("case1354pegase"))
held = [psutil.Process().memory_info().rss]
polisher = Polisher(model, lambda: held.append(psutil.Process().memory_info().rss) or len(held) > 4)
polisher.polish(flat_point(model.network, model.dispatch), near=False)
print((max(held) - held[0]) / memory_for_polish(model))
"""


def test_the_estimate_of_ipopts_memory_is_near_what_it_takes():
    assert 0.4 < float(subprocess.check_output([sys.executable, "-c", IPOPTS_MEMORY])) < 1.5
