"""Damaged case files for a while: each must be read or cleanly refused, with no other exception and no warning."""

import argparse
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import distopf
from benchmarks.measure import OUT
from distopf.cases.locate import locate
from distopf.model.study import build_study

_WORDS = r"""[ ] ( ) { } ; , : ' " % %{ %} ... = == ~ - + * / ^ .* .' && | end if else return NaN Inf -Inf
0 -1 0.5 1e308 1e-308 1e99 [] (:) (end) 1:9
mpc mpc.bus mpc.gen mpc.branch mpc.gencost mpc.dcline mpc.version mpc.baseMVA PD 'a' {1} true pi
struct() zeros(3) ones(2,17) size( find( sum( max( repmat( isempty( sqrt( idx_dcline"""
_TOKENS = [word.encode() for word in _WORDS.split()] + [b"\n", b" ", b"\0", b"\xff", b"\r"]
_VALUES = [
    token for token in _TOKENS if re.fullmatch(rb"-?[\w.-]{1,12}|.+[)\]}']", token) and token not in (b"if", b"else")
]


def expression(rng: random.Random, depth: int) -> bytes:
    if not depth or rng.random() < 0.3:
        return rng.choice([*_VALUES, b"1", b"2", b":"])
    forms = [
        b"%b + %b",
        b"%b * %b",
        b"%b ./ %b",
        b"%b ^ %b",
        b"%b:%b",
        b"[%b, %b]",
        b"[%b; %b]",
        b"{%b %b}'",
        b"(%b > %b)'",
        b"%b || ~%b",
    ]
    forms += [
        name + b"(%b, %b)" for name in b"mpc.bus mpc.gen size max sum repmat zeros mod ismember isfield any".split()
    ]
    return rng.choice(forms) % (expression(rng, depth - 1), expression(rng, depth - 1))


def mutated(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        kind = rng.randrange(6)
        if kind == 0:
            data = data[:at] + data[at + rng.choice([1, 2, 9, 99, 9999]) :]
        elif kind == 1:
            data = data[:at] + rng.choice(_TOKENS) + data[at + rng.randrange(3) :]
        elif kind == 2:
            data = data[:at] + data[rng.randrange(len(data) + 1) :][:80] + data[at:]
        elif kind == 3:
            data = data[:at] + re.sub(rb"(?<=\t)[-\d.]+", rng.choice(_VALUES), data[at:], count=1)
        else:
            field = rng.choice(b"bus gen branch gencost dcline dclinecost baseMVA version branch_g A".split())
            index = rng.choice(
                [b"", b"(%b)" % expression(rng, 1), b"(%b, %d)" % (expression(rng, 1), rng.randint(1, 17))]
            )
            data += b"\nmpc.%b%b = %b;" % (field, index, expression(rng, 2))
    return data


def read_or_refuse(data: bytes, path: Path) -> str:
    path.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            build_study(distopf.load(path), "cost", True, 1e-2)
        except distopf.InputError as error:
            return "refused" if path.name in str(error) else "refused without the file's name"
    return "read"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = [locate(name).read_bytes() for name in ("case9Q", "case30pwl", "case12da", "case5", "pglib_opf_case3_lmbd")]
    rng = random.Random(arguments.seed)
    counts = Counter[str]()
    end = time.monotonic() + arguments.seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            data = mutated(rng.choice(seeds), rng)
            try:
                outcome = read_or_refuse(data, Path(folder, "case.m"))
            except Exception as error:
                place = [frame for frame in traceback.extract_tb(error.__traceback__) if "distopf" in frame.filename][
                    -1
                ]
                outcome = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
            if outcome not in ("read", "refused", *counts):
                OUT.mkdir(exist_ok=True)
                (OUT / f"fuzz{len(counts)}.m").write_bytes(data)
                print(f"{outcome}: see {OUT / f'fuzz{len(counts)}.m'}", flush=True)
            counts[outcome] += 1
    print(dict(counts))
    return int(bool(counts.keys() - {"read", "refused"}))


if __name__ == "__main__":
    sys.exit(main())
