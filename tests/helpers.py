"""Small networks, and answers from code that shares nothing with distopf's model."""

import subprocess
import sys
import warnings
from pathlib import Path

import clarabel
import numpy as np
import scipy.sparse as sp

import distopf
from distopf.columns import Branch, Bus, Gen
from distopf.model.network import build_network

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
RING = FIXTURES / "ring4.m"
COMMAND = [sys.executable, "-m", "distopf"]


def run(*arguments, **settings):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **settings)


def ring():
    return distopf.load(RING)


def column(rows, name):
    return np.array([row[name] for row in rows], float)


def random_case(seed, buses=6):
    """A meshed network with taps, shifts and shunts. Every bus has a generator, so it is feasible."""
    rng = np.random.default_rng(seed)
    ends = [(i, rng.integers(i)) for i in range(1, buses)] + [rng.choice(buses, 2, False) for _ in range(buses // 2)]
    bus = [
        [i + 1, 2 + (i == 0), *rng.uniform([5, -5, 0, -3], [70, 25, 2, 9]), 1, 1, 0, 1, 1, 1.08, 0.93]
        for i in range(buses)
    ]
    gen = [[i + 1, 0, 0, 90, -90, 1, 100, 1, rng.uniform(90, 250), 0] for i in range(buses)]
    branch = [
        [
            f + 1,
            t + 1,
            *rng.uniform([0.004, 0.05, 0], [0.04, 0.25, 0.05]),
            rng.choice([0, 45, 80]),
            0,
            0,
            rng.choice([0, 0, 0.98, 1.02]),
            rng.choice([0, 0, 1.5]),
            1,
            *rng.choice([[-360, 360], [-8, 12]]),
        ]
        for f, t in ends
    ]
    cost = [[2, 0, 0, 3, rng.choice([0, 0.03]), rng.uniform(10, 50), rng.uniform(0, 99)] for _ in range(buses)]
    return distopf.load({"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch, "gencost": cost})


def with_every_feature(seed):
    """Two generators on a bus, one without reactive limits, a tie, a DC line, and a bus with vmin = 0."""
    case = random_case(seed, 7)
    case.gen[1, Gen.GEN_BUS] = 1
    case.gen[2, [Gen.QMIN, Gen.QMAX]] = -np.inf, np.inf
    case.branch[0, [Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.RATE_A, Branch.SHIFT]] = 0
    case.bus[5, Bus.VMIN] = 0
    case.dcline = np.array([[4, 7, 1, 0, 0, 0, 0, 1, 1, 0, 20, -5, 5, -5, 5, 0.5, 0.02]], float)
    return case


def as_pypower(case):
    tables = {name: getattr(case, name).copy() for name in ("bus", "gen", "branch", "gencost")}
    return {"version": "2", "baseMVA": case.base_mva, **tables}


def pypower(function, case, **options):
    """PYPOWER's runpf or runopf, which must succeed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pypower import api

        tables = as_pypower(case)
        if function == "runopf" and not tables["branch"][:, Branch.RATE_A].any():
            tables["branch"][:, Branch.RATE_A] = 9900  # its OPF fails when no branch has a limit
        answer = getattr(api, function)(tables, api.ppoption(VERBOSE=0, OUT_ALL=0, **options))
    solved = answer[0] if isinstance(answer, tuple) else answer
    assert solved["success"]
    return solved


def power_flow_at(case, result):
    """PYPOWER's power flow from the result's set points, and from flat voltages elsewhere."""
    case = case.copy()
    vm = {bus["id"]: bus["vm"] for bus in result.bus}
    case.gen[:, Gen.PG], case.gen[:, Gen.QG] = column(result.gen, "pg"), column(result.gen, "qg")
    case.gen[:, Gen.VG] = [vm[gen["bus"]] for gen in result.gen]
    return pypower("runpf", case, PF_TOL=1e-10)


def dense_relaxation(case):
    """The relaxation on one full W, from PYPOWER's admittances, solved by Clarabel. Quadratic costs only."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pypower.api import ext2int, makeYbus

        data = ext2int(as_pypower(case))
        bus, gen, branch, base = data["bus"], data["gen"], data["branch"], case.base_mva
        Y, Yf, Yt = (matrix.toarray() for matrix in makeYbus(base, bus, branch))
    n, g = len(bus), len(gen)
    unit = np.eye(n * n + 2 * g + 1)  # the last entry stands for the constant 1
    one, pg, qg, W = unit[-1], unit[n * n : n * n + g], unit[n * n + g : -1], np.zeros((n, n, len(unit)), complex)
    for i, j in np.ndindex(n, n):
        low, high = sorted((i, j))
        W[i, j] = unit[low * n + high] + 1j * np.sign(j - i) * unit[high * n + low]
    supplied = (gen[:, Gen.GEN_BUS] == np.arange(n)[:, None]) @ (pg + 1j * qg)
    balance = (
        supplied - np.outer(bus[:, Bus.PD] + 1j * bus[:, Bus.QD], one) / base - np.einsum("ij,ijk->ik", Y.conj(), W)
    )
    w = W[range(n), range(n)].real
    signs = [*(w - np.outer(bus[:, Bus.VMIN] ** 2, one)), *(np.outer(bus[:, Bus.VMAX] ** 2, one) - w)]
    for power, low, high in ((pg, Gen.PMIN, Gen.PMAX), (qg, Gen.QMIN, Gen.QMAX)):
        signs += [*(power - np.outer(gen[:, low] / base, one)), *(np.outer(gen[:, high] / base, one) - power)]
    discs = []
    for row, from_end, to_end in zip(branch, Yf, Yt, strict=True):
        f, t = row[:2].astype(int)
        if 0 < row[Branch.ANGMAX] < 90:
            low, high = np.tan(np.deg2rad(row[[Branch.ANGMIN, Branch.ANGMAX]]))
            signs += [W[f, t].imag - low * W[f, t].real, high * W[f, t].real - W[f, t].imag]
        for s in (from_end.conj() @ W[f], to_end.conj() @ W[t]) if row[Branch.RATE_A] else ():
            discs += [row[Branch.RATE_A] / base * one, s.real, s.imag]
    real = np.concatenate([np.concatenate([W.real, -W.imag], 1), np.concatenate([W.imag, W.real], 1)])
    psd = [real[i, j] * (1 if i == j else 2**0.5) for j in range(2 * n) for i in range(j + 1)]
    rows = np.array([*balance.real, *balance.imag, *signs, *discs, *psd])
    cones = [clarabel.ZeroConeT(2 * n), clarabel.NonnegativeConeT(len(signs))]
    cones += [clarabel.SecondOrderConeT(3)] * (len(discs) // 3) + [clarabel.PSDTriangleConeT(2 * n)]
    square, slope, constant = data["gencost"][:g, 4:7].T
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P, q = sp.diags(2 * base * square @ pg[:, :-1], format="csc"), slope @ pg[:, :-1]
    answer = clarabel.DefaultSolver(P, q, sp.csc_matrix(-rows[:, :-1]), rows[:, -1], cones, settings).solve()
    assert "Solved" in str(answer.status)
    return answer.obj_val * base + constant.sum()


def two_buses(load=50, gens=((1, 0, 200, 20),), **tables):
    """Bus 2 has the load, behind a lossless line. A generator is its bus, its limits and its price."""
    fields = {
        "baseMVA": 100,
        "bus": [[1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9], [2, 1, load, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9]],
        "gen": [[bus, 0, 0, 200, -200, 1, 100, 1, high, low] for bus, low, high, _ in gens],
        "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360]],
        "gencost": [[2, 0, 0, 2, price, 0] for *_, price in gens],
    }
    return distopf.load(fields | tables)


def port_values(case, result):
    """w, P and Q at every port, from the result's rows alone. All of the case must be in service."""
    row = {bus["id"]: i for i, bus in enumerate(result.bus)}
    w = column(result.bus, "vm") ** 2
    injected = -(case.bus[:, Bus.PD] + 1j * case.bus[:, Bus.QD])
    for gen in result.gen:
        injected[row[gen["bus"]]] += gen["pg"] + 1j * gen["qg"]
    for link in result.dcline:
        injected[row[link["from"]]] += -link["pf"] + 1j * link["qf"]
        injected[row[link["to"]]] += link["pt"] + 1j * link["qt"]
    node = build_network(case).node
    at_nodes = np.bincount(node, injected.real) + 1j * np.bincount(node, injected.imag)
    buses = [
        *np.unique(node, return_index=True)[1],
        *(row[own[end]] for end in ("from", "to") for own in result.branch),
    ]
    at_ends = [own[f"p{end}"] + 1j * own[f"q{end}"] for end in "ft" for own in result.branch]
    power = np.r_[at_nodes, at_ends] / case.base_mva
    return np.c_[w[buses], power.real, power.imag]


def light_case9():
    """Bukhsh, Grothey, McKinnon and Trodden's case with four local optima."""
    case = distopf.load("case9").scale_loads(0.6)
    case.gen[:, Gen.QMIN] = -5
    return case
