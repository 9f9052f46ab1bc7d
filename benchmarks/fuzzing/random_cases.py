"""Small seeded networks that use every feature of MATPOWER's format that both MATPOWER and distopf model."""

import numpy as np
from numpy.random import Generator

from distopf.cases.case import Table
from distopf.columns import Branch, Gen

_COST_COLUMNS = 10


def random_tables(seed: int) -> dict[str, Table]:
    rng = np.random.default_rng(seed)
    buses = int(rng.integers(3, 11))
    numbers = np.sort(rng.choice(np.arange(1, 99), buses, replace=False))
    gen = _generators(rng, numbers)
    tables = {
        "bus": _buses(rng, numbers),
        "gen": gen,
        "branch": _branches(rng, numbers),
        "gencost": np.array([_cost(rng, row[Gen.PMIN], row[Gen.PMAX]) for row in gen]),
    }
    if rng.random() < 0.25:
        reactive = [_padded([2, 0, 0, 3, rng.uniform(0.001, 0.02), rng.uniform(-1, 1), 0]) for _ in gen]
        tables["gencost"] = np.vstack([tables["gencost"], reactive])
    if rng.random() < 0.4:
        low, high = [(-30, 40), (5, 40), (-40, -5), (-20, 10)][rng.integers(4)]
        losses = [rng.uniform(0, 1), rng.uniform(0, 0.04)]
        ends = rng.choice(numbers, 2, replace=False)
        tables["dcline"] = np.array([[*ends, 1, 0, 0, 0, 0, 1, 1, low, high, -8, 8, -6, 9, *losses]])
        tables["dclinecost"] = np.array([_padded([2, 0, 0, 3, 0.01, rng.uniform(-2, 2), 0])])
    return tables


def case_text(name: str, tables: dict[str, Table]) -> str:
    lines = [f"function mpc = {name}", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for field, table in tables.items():
        lines += [f"mpc.{field} = [", *(" ".join(map(repr, row)) + ";" for row in table.tolist()), "];"]
    return "\n".join(lines) + "\n"


def _buses(rng: Generator, numbers: np.ndarray) -> Table:
    rows = []
    for number in numbers:
        load = rng.uniform([5, -5], [60, 20]) * (rng.random() < 0.8)
        shunt = rng.uniform([0, -5], [2, 10]) * (rng.random() < 0.3)
        kind = 3 if number == numbers[0] else 1
        rows.append([number, kind, *load, *shunt, 1, 1, 0, 110, 1, rng.uniform(1.04, 1.1), rng.uniform(0.9, 0.96)])
    return np.array([*rows, [100, 4, 9, 1, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9]])  # the last is isolated


def _generators(rng: Generator, numbers: np.ndarray) -> Table:
    buses = [numbers[0], *rng.choice(numbers[1:], max(len(numbers) // 2, 2), replace=False)]
    gen = np.zeros((len(buses) + 2, Gen.APF + 1))
    for row, bus in zip(gen, buses, strict=False):
        most = rng.uniform(90, 260)
        reactive = rng.uniform(40, 120)
        row[: Gen.PC1] = [bus, 0, 0, reactive, -reactive, 1, 100, 1, most, rng.choice([0, 8])]
        if rng.random() < 0.3:
            row[Gen.PC1 : Gen.QC2MAX + 1] = [0, most, -reactive, reactive / 2, -reactive / 3, -reactive / 8]
    if rng.random() < 0.2:
        gen[0, [Gen.QMAX, Gen.QMIN, Gen.PC1, Gen.PC2]] = [np.inf, -np.inf, 0, 0]
    gen[-2, : Gen.PC1] = [rng.choice(numbers), 0, 0, 0, -6, 1, 100, rng.random() < 0.5, 0, -25]  # a dispatchable load
    gen[-1, : Gen.PC1] = [rng.choice(buses), 0, 0, 0, 0, 1, 100, rng.random() < 0.5, 30, 0]  # a second on its bus
    return gen


def _branches(rng: Generator, numbers: np.ndarray) -> Table:
    tree = [(numbers[i], numbers[rng.integers(i)]) for i in range(1, len(numbers))]
    chords = [rng.choice(numbers, 2, replace=False) for _ in range(len(numbers) // 2 + 1)]
    angles = [(-360, 360), (-360, 360), (0, 0), (-5, 6), (-360, 5), (-25, 25)]
    rows = []
    for ends in [*tree, *chords]:
        impedance = rng.uniform([0.003, 0.04, 0], [0.04, 0.2, 0.05])
        transformer = [rng.choice([0, 0, 0.98, 1.03]), rng.choice([0, 0, 0, -2, 1.5])]
        rating = rng.choice([0, 60, 110])
        rows.append(np.r_[ends, impedance, rating, 0, 0, transformer, 1, rng.choice(np.array(angles))])
    branch = np.array(rows)
    branch[-1, Branch.BR_STATUS] = rng.random() < 0.5
    return branch


def _cost(rng: Generator, low: float, high: float) -> list[float]:
    price = rng.uniform(10, 50)
    if rng.random() < 0.3:
        power = np.linspace(low, high, 3)
        cost = price * power + 0.05 * power**2
        return _padded([1, 0, 0, 3, *np.c_[power, cost].ravel()])
    return _padded([2, 0, 0, 3, rng.choice([0, 0.03]), price, rng.uniform(0, 99)])


def _padded(row: list[float]) -> list[float]:
    return row + [0] * (_COST_COLUMNS - len(row))
