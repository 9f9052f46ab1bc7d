"""Damaged copies of sample files for a while: each must be read or cleanly refused.

A sample is a case in any format, or with --kind something for --case: loads, costs, outages or shares.
"""

import argparse
import logging
import random
import re
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

import distopf
from benchmarks.measure import OUT
from distopf.cases.outage import with_outages
from distopf.model.study import build_study
from distopf.terms.contingencies import chosen_contingencies, contingency_label
from distopf.terms.load_tables import read_scenarios
from distopf.terms.participation import read_participation

_VALUES = [*b"0 -1 2 3 7 0.5 1e308 1e-308 99999999999 NaN Infinity null true [] {} [[1]] 'a' \"a\" 1,5 5%".split(), b""]
_MARKS = [*(bytes([byte]) for byte in b",;/'\"[]{}():#@\n \0\xff"), b"\nQ\n", b"\n0\n"]
_NUMBER = re.compile(rb"(?<![\w.])-?\d[\d.]*(?:[eE][-+]?\d+)?|true|false|null")


def mutated(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        kind = rng.randrange(8)
        if kind == 0:
            data = data[:at] + data[at + rng.choice([1, 2, 9, 99, 9999]) :]
        elif kind == 1:
            data = data[:at] + rng.choice(_MARKS) + data[at + rng.randrange(2) :]
        elif kind == 2:
            lines = data.split(b"\n")
            lines[rng.randrange(len(lines))] = rng.choice(lines)
            data = b"\n".join(lines)
        elif number := _NUMBER.search(data, at):
            data = data[: number.start()] + rng.choice(_VALUES) + data[number.end() :]
    return data


def read(path: Path, kind: str, base: distopf.Case) -> None:
    if kind == "loads":
        for scenario in read_scenarios(path, base).values():
            scenario.loads(base)
    elif kind == "outages":
        for position, contingency in enumerate(chosen_contingencies(base, path), 1):
            contingency_label(base, contingency, position)
            with_outages(base, contingency.elements)
    elif kind == "shares":
        read_participation(path, base)
    else:
        case = distopf.load(base, path) if kind == "costs" else distopf.load(path)
        build_study(case, "cost" if len(case.gencost) else "loss", True, 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="+", type=Path)
    parser.add_argument("--kind", choices=["case", "loads", "costs", "outages", "shares"], default="case")
    parser.add_argument("--case", default="case14", help="the case that the other kinds are for")
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    base = distopf.load(arguments.case)
    rng = random.Random(arguments.seed)
    counts = Counter[str]()
    end = time.monotonic() + arguments.seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            sample = rng.choice(arguments.samples)
            path = Path(folder, sample.name)
            path.write_bytes(data := mutated(sample.read_bytes(), rng))
            try:
                read(path, arguments.kind, base)
                outcome = "read"
            except distopf.InputError:
                outcome = "refused"
            except Exception as error:
                place = [frame for frame in traceback.extract_tb(error.__traceback__) if "distopf" in frame.filename]
                outcome = f"{type(error).__name__} at {Path(place[-1].filename).name}:{place[-1].lineno}"
            if outcome not in ("read", "refused", *counts):
                OUT.mkdir(exist_ok=True)
                (kept := OUT / f"fuzz{len(counts)}-{sample.name}").write_bytes(data)
                print(f"{outcome}: see {kept}", flush=True)
            counts[outcome] += 1
    print(dict(counts))
    return int(bool(counts.keys() - {"read", "refused"}))


if __name__ == "__main__":
    sys.exit(main())
