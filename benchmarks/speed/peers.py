"""distopf beside SCS, Clarabel, MOSEK and Ipopt, each in its own process.

The conic peers get distopf's cliques, its costs divided by the median price and its flows divided by their limits,
on top of their own equilibration. Their duals pass through the same certificate.
"""

import argparse
import sys
import tempfile
from statistics import median

from benchmarks.measure import DISTOPF, Measured, Table, exact, measure

_REAL_CONES = (
    "import functools; from distopf.solvers.reference import scs_backend as b; from distopf.cli.main import main;"
    "b.Scs = functools.partial(b.Scs, complex_cones=False); main()"
)
PEERS = ("scs-complex", "scs-real", "clarabel", "mosek", "ipopt")


def run_ours(case: str, variables: dict[str, str] | None = None) -> Measured:
    return measure([*DISTOPF, "bound", case, "--json", "-q"], variables)


def run_peer(peer: str, case: str, cap: float) -> Measured:
    if peer == "ipopt":
        return measure([sys.executable, "-m", "benchmarks.speed.local_solver", case, cap])
    program = [sys.executable, "-c", _REAL_CONES] if peer == "scs-real" else DISTOPF
    return measure([*program, "bound", case, "--json", "-q", "--backend", peer.partition("-")[0], "--time-limit", cap])


def start_up() -> None:
    table = Table("Start-up, the least of five", "command", "seconds", "over import jax")
    commands = {'python -c "import jax"': [sys.executable, "-c", "import jax"]}
    commands |= {f"distopf {words}": [*DISTOPF, *words.split()] for words in ("--help", "solve case118")}
    seconds = [min(measure(command).seconds for _ in range(5)) for command in commands.values()]
    for label, taken in zip(commands, seconds, strict=True):
        table.row(f"`{label}`", taken, taken / seconds[0])


def against_ipopt(cases: list[str]) -> None:
    """Both take about a second, so they run in turn, several times."""
    table = Table("Solve time, the median of seven", "case", "bound, s", "Ipopt, s", "ratio")
    for case in cases:
        pairs = [(run_ours(case), run_peer("ipopt", case, 60)) for _ in range(7)]
        ours, ipopt = (median(run.result["seconds"]["solve"] for run in runs) for runs in zip(*pairs, strict=True))
        table.row(case, ours, ipopt, ours / ipopt)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["case1354pegase", "case2383wp", "case2869pegase", "case3012wp"])
    parser.add_argument("--peers", nargs="*", default=PEERS, choices=PEERS)
    parser.add_argument(
        "--cap", type=float, default=15, help="the peers' time, as a multiple of distopf's whole process"
    )
    parser.add_argument("--no-cold", action="store_true", help="leave out the runs with an empty compilation cache")
    arguments = parser.parse_args()
    start_up()
    table = Table(
        "Side by side",
        "case",
        "solver",
        "status",
        "certified bound",
        "iterations",
        "solve, s",
        "process, s",
        "peak, GB",
    )

    def show(case: str, solver: str, run: Measured) -> None:
        found = run.result
        figures = (exact(found.get("lower_bound")), found.get("admm_iterations"), found.get("seconds", {}).get("solve"))
        table.row(case, solver, found["status"], *figures, run.seconds, run.peak_gb)

    for case in arguments.cases:
        run_ours(case)
        show(case, "distopf", ours := run_ours(case))
        if not arguments.no_cold:
            with tempfile.TemporaryDirectory() as empty:
                cold = run_ours(case, {"DISTOPF_CACHE_DIR": empty})
            show(case, "distopf, cold cache", cold)
        for peer in arguments.peers:
            show(case, peer, run_peer(peer, case, arguments.cap * ours.seconds))
    if "ipopt" in arguments.peers:
        against_ipopt(arguments.cases)


if __name__ == "__main__":
    main()
