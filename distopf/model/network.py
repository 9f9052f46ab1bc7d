"""The buses and branches that are in service, in per unit."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from distopf.cases.case import Case, branch_extra, bus_rows, fault
from distopf.cases.checks import in_service
from distopf.columns import REF, Branch, Bus
from distopf.model.arrays import Complexes, Floats, Ints


@dataclass(frozen=True)
class Network:
    """A branch draws the currents yff V_f + yft V_t and ytf V_f + ytt V_t.

    A tie is a branch of zero impedance. Its series flow is a variable, and its buses share one voltage `node`:
    V[bus] = ratio[bus] * V[node[bus]]. Without ties every bus is a node.

    A branch of infinite resistance is open. One that is `outer` stands for a transformer that moves: the flows of
    its `inner` branch count at its ends too. See controls.py.
    """

    base: float
    bus_rows: Ints  # in the case's tables
    branch_rows: Ints
    index: Ints  # from a row of the case's bus table to a bus here, or -1
    load: Complexes
    shunt: Complexes
    vmin: Floats
    vmax: Floats
    f: Ints
    t: Ints
    series: Complexes
    tap: Complexes
    yff: Complexes
    yft: Complexes
    ytf: Complexes
    ytt: Complexes
    rate: Floats  # on apparent power; infinite where there is no limit, as are the others
    current: Floats  # its limits at every from end, then at every to end
    amin: Floats
    amax: Floats
    ties: Ints
    node: Ints
    ratio: Complexes
    island: Ints
    references: Ints  # one bus per island
    reference_angles: Floats
    outer: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    inner: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    link: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # from each outer branch's bus to the inner one
    swing: Floats = field(default_factory=lambda: np.zeros(0))  # the most that |V_f / V_k - 1| can be across a link

    @property
    def buses(self) -> int:
        return len(self.bus_rows)

    @property
    def nodes(self) -> int:
        return int(self.node.max()) + 1

    @property
    def indirect(self) -> Ints:
        """The branches whose currents are not linear in the voltages."""
        return np.r_[self.ties, self.outer]

    @property
    def inner_rates(self) -> Floats:
        """The most apparent power at the inner branches' from ends, then at their to ends, by the outer limits."""
        ends = np.r_[self.outer, len(self.f) + self.outer]
        vmax = self.vmax[np.r_[self.f, self.t][ends]]
        beside = abs(np.r_[self.yff, self.ytt][ends]) * vmax**2
        return np.asarray(np.minimum(np.tile(self.rate, 2)[ends], self.current[ends] * vmax) + beside)


def build_network(case: Case) -> Network:
    live = in_service(case, "bus")
    branch_rows = np.flatnonzero(in_service(case, "branch"))
    bus = case.bus[live]
    branch = case.branch[branch_rows]
    base = float(case.base_mva)
    index = np.where(live, np.cumsum(live) - 1, -1)
    f, t = (index[bus_rows(case, branch[:, end])] for end in (Branch.F_BUS, Branch.T_BUS))

    impedance = branch[:, Branch.BR_R] + 1j * branch[:, Branch.BR_X]
    series = np.divide(1, impedance, out=np.zeros_like(impedance), where=impedance != 0)
    turns = np.where(branch[:, Branch.TAP] == 0, 1, branch[:, Branch.TAP])
    tap = turns * np.exp(1j * np.deg2rad(branch[:, Branch.SHIFT]))
    ytt = series + (branch_extra(case, "branch_g")[branch_rows, 0] + 1j * branch[:, Branch.BR_B]) / 2
    rate, amin, amax = branch[:, [Branch.RATE_A, Branch.ANGMIN, Branch.ANGMAX]].T
    rate = np.where((rate == 0) | (rate >= 1e10), np.inf, rate / base)
    of_rate = branch_extra(case, "branch_current")[branch_rows]
    on_current = of_rate.any(1)
    at_ends = branch_extra(case, "branch_shunts")[branch_rows]
    unlimited = (amin == 0) & (amax == 0)

    ties = np.flatnonzero(impedance == 0)
    ratio = _tie_ratios(len(bus), f[ties], t[ties], tap[ties])
    for tie in ties[abs(ratio[f[ties]] - tap[ties] * ratio[t[ties]]) > 1e-14][:1]:
        raise fault(case, "branch", branch_rows[tie], Branch.TAP, "closes a loop of zero impedance whose taps disagree")
    island = components(len(bus), f, t)
    # Per island the first reference bus, or else the first bus.
    by_choice = np.lexsort((bus[:, Bus.BUS_TYPE] != REF, island))
    references = by_choice[np.unique(island[by_choice], return_index=True)[1]]
    return Network(
        base=base,
        bus_rows=np.flatnonzero(live),
        branch_rows=branch_rows,
        index=index,
        load=(bus[:, Bus.PD] + 1j * bus[:, Bus.QD]) / base,
        shunt=(bus[:, Bus.GS] + 1j * bus[:, Bus.BS]) / base,
        vmin=bus[:, Bus.VMIN].clip(0),
        vmax=bus[:, Bus.VMAX],
        f=f,
        t=t,
        series=series,
        tap=tap,
        yff=ytt / turns**2 + (at_ends[:, 0] + 1j * at_ends[:, 1]),
        yft=-series / tap.conj(),
        ytf=-series / tap,
        ytt=ytt + (at_ends[:, 2] + 1j * at_ends[:, 3]),
        rate=np.where(on_current, np.inf, rate),
        current=(rate[:, None] * np.where(of_rate > 0, of_rate, np.inf)).T.ravel(),
        amin=np.where(unlimited | (amin <= -360), -np.inf, np.deg2rad(amin)),
        amax=np.where(unlimited | (amax >= 360), np.inf, np.deg2rad(amax)),
        ties=ties,
        node=components(len(bus), f[ties], t[ties]),
        ratio=ratio,
        island=island,
        references=references,
        reference_angles=np.deg2rad(bus[references, Bus.VA]),
    )


def components(count: int, tails: Ints, heads: Ints) -> Ints:
    graph = sp.csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def _tie_ratios(count: int, f: Ints, t: Ints, tap: Complexes) -> Complexes:
    near: dict[int, list[tuple[int, complex]]] = {}
    for a, b, turns in zip(f.tolist(), t.tolist(), tap.tolist(), strict=True):
        near.setdefault(a, []).append((b, 1 / turns))
        near.setdefault(b, []).append((a, turns))
    ratio = np.ones(count, complex)
    seen = set()
    for first in near:
        todo = [] if first in seen else [first]
        seen.add(first)
        while todo:
            bus = todo.pop()
            for other, step in near[bus]:
                if other not in seen:
                    seen.add(other)
                    ratio[other] = ratio[bus] * step
                    todo.append(other)
    return ratio
