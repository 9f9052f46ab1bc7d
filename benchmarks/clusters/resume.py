"""kill -9 on the coordinator at random moments, each followed by the same command again."""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import DISTOPF, Table, exact, measure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="case1354pegase")
    parser.add_argument("--kills", type=int, default=10)
    parser.add_argument("--workers", help="for the killed runs; the resumed ones run in process")
    arguments = parser.parse_args()
    command = [*DISTOPF, "solve", arguments.case, "--json"]
    whole = measure(command).result
    moments = random.Random(0)
    same = True
    table = Table(
        "Killed and resumed", "killed after the first refresh, s", "refreshes kept", "status", "bound", "objective"
    )
    table.row("never", None, whole["status"], exact(whole["lower_bound"]), exact(whole["objective"]))
    for _ in range(arguments.kills):
        with tempfile.TemporaryDirectory() as folder:
            moment = moments.uniform(0, whole["seconds"]["solve"])
            workers = ["--workers", arguments.workers] if arguments.workers else []
            with subprocess.Popen(
                [*command, "--checkpoint", folder, *workers], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
            ) as process:
                next(process.stderr or iter([b""]))
                time.sleep(moment)
                process.kill()
            kept = len(list(Path(folder).glob("solve*")))
            resumed = measure([*command, "--checkpoint", folder]).result
        table.row(moment, kept, resumed["status"], exact(resumed["lower_bound"]), exact(resumed["objective"]))
        same &= all(abs(resumed[name] / whole[name] - 1) <= 1e-6 for name in ("lower_bound", "objective"))
    return int(not same)


if __name__ == "__main__":
    sys.exit(main())
