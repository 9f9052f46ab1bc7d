"""The CPU against the GPU, for someone who has one. It has never been run on one."""

import sys

from benchmarks.measure import DISTOPF, Table, exact, measure


def main() -> None:
    table = Table("Devices", "case", "device", "status", "bound", "solve, s", "iterating, s", "factoring, s")
    for case in sys.argv[1:] or ["case2869pegase", "case9241pegase", "case13659pegase"]:
        for device in ("cpu", "gpu"):
            found = measure(
                [*DISTOPF, "bound", case, "--json", "-q", "--device", device], {"DISTOPF_THREADS": "1"}
            ).result
            calls = found.get("statistics", {}).get("calls", {})
            seconds = [
                found.get("seconds", {}).get("solve"),
                *(calls.get(name, {}).get("seconds") for name in ("iterate", "factor")),
            ]
            table.row(case, device, found["status"], exact(found.get("lower_bound")), *seconds)


if __name__ == "__main__":
    main()
