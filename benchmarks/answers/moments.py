"""Do second-order moments on the buses around a limit raise the bound? distopf has none, since here they do not.

The moments are those of Josz and Molzahn's complex hierarchy, with the block that makes it as strong as the real one.
Clarabel solves the relaxation with and without them. Its values are not certified, so they can only flatter.
"""

import argparse
import logging
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

import distopf
from benchmarks.measure import Table, exact, percent
from distopf.columns import Bus
from distopf.model.arrays import Complexes, Floats, Ints, imag, real
from distopf.model.lifted import Model, build_model
from distopf.relaxation.assembly import Relaxation, relax
from distopf.relaxation.cold_start import cold_start
from distopf.relaxation.cones.current_cuts import Setting
from distopf.relaxation.sparsity import network_tree
from distopf.solvers.backend import Clock
from distopf.solvers.cliques.cover import whole_cover
from distopf.solvers.problem import Problem
from distopf.solvers.reference.clarabel_backend import Clarabel

# A case, and the bus of the limit that its gap hangs on. In the first, the moments cover the grid and must close it.
PLACES = [("pglib_opf_case5_pjm", 4), ("pglib_opf_case1888_rte", 2016)]
_FIXED = 1e-6  # per unit: a narrower range is an equality


def buses_around(model: Model, centre: int, count: int) -> tuple[Ints, Complexes]:
    """With a change of basis, to the centre's voltage and the currents of a tree. Voltages' moments would cancel."""
    net = model.network
    graph = sp.csr_array((np.ones(len(net.f)), (net.f, net.t)), shape=(net.buses,) * 2)
    order, parents = breadth_first_order(graph, centre, directed=False)
    buses = order[:count].tolist()
    basis = np.eye(len(buses), dtype=complex)
    for row, bus in enumerate(buses[1:], 1):
        line = np.flatnonzero(np.isin(net.f, [bus, parents[bus]]) & np.isin(net.t, [bus, parents[bus]]))[0]
        basis[row, [buses.index(net.f[line]), buses.index(net.t[line])]] = net.yff[line], net.yft[line]
    return np.array(buses), basis


class Moments:
    """Forms in the relaxation's entries of W on these buses, then the moments, then a constant 1."""

    def __init__(self, relaxation: Relaxation, buses: Ints, basis: Complexes) -> None:
        self.relaxation = relaxation
        self.k = k = len(buses)
        cover = relaxation.cover
        self.columns = np.searchsorted(cover.entries.pairs, (buses[:, None] * cover.vertices + buses).ravel())
        self.inverse = np.linalg.inv(basis)
        pairs = k * (k + 1) // 2
        of_w, of_moments, one = np.split(np.eye(k * k + pairs**2 + 1), [k * k, k * k + pairs**2])
        self.one = one[0]
        self.first = np.einsum("ia,abx,jb->ijx", basis, _hermitian(of_w.reshape(k, k, -1)), basis.conj())
        self.matrix = _hermitian(of_moments.reshape(pairs, pairs, -1))
        pair = np.zeros((k, k), int)
        pair[np.triu_indices(k)] = pair.T[np.triu_indices(k)] = np.arange(pairs)
        self.second = self.matrix[pair][:, :, pair]  # of v_a v_b conj(v_c v_d)

    def quadratic(self, form: sp.csr_array) -> Complexes | None:
        """A real form in z as the sum of H[a, b] v_a conj(v_b), or None if it holds other buses."""
        in_x = (form @ self.relaxation.variables.lift).toarray().ravel()
        if np.delete(in_x, self.columns).any() or not in_x.any():
            return None
        in_voltages = _hermitian(in_x[self.columns].reshape(self.k, self.k)).conj()
        return self.inverse.T @ in_voltages @ self.inverse.conj()

    def localised(self, H: Complexes, level: float) -> Complexes:
        """The mean of (form - level) v v^H."""
        return np.einsum("bd,abcdx->acx", H, self.second) - level * self.first

    def product(self, G: Complexes, H: Complexes) -> Floats:
        return np.einsum("ac,bd,abcdx->x", G, H, self.second, optimize=True).real

    def of_products(self) -> Complexes:
        """The moments of 1 and all v_a conj(v_b)."""
        border = self.first.reshape(self.k**2, 1, -1)
        inner = self.second.transpose(0, 2, 3, 1, 4).reshape(self.k**2, self.k**2, -1)
        top = np.concatenate([self.one[None, None], border.conj().swapaxes(0, 1)], axis=1)
        return np.concatenate([top, np.concatenate([border, inner], axis=1)])

    def constraints(self) -> Iterator[tuple[bool, Complexes]]:
        """Hermitian matrices of forms, and whether each is zero, or else semidefinite."""
        yield from ((False, self.matrix), (False, self.of_products()))
        model = self.relaxation.model
        setting = self.relaxation.setting
        assert setting
        ports = setting.ports
        of_voltages = sp.diags_array(1.0 * (np.arange(model.balance.shape[1]) < model.lifted))
        powers = sp.vstack([-model.balance @ of_voltages, model.flow], "csr")
        for port in range(len(ports.bus)):
            squared = sp.csr_array(ports.form(port, 0)[0][None]) if port < ports.injections else powers[[port]] * 0
            w, P, Q = map(self.quadratic, (real(squared), real(powers[[port]]), imag(powers[[port]])))
            if port >= ports.injections:
                if P is not None and Q is not None and np.isfinite(rate := ports.rate[port]):
                    yield False, (self.one - (self.product(P, P) + self.product(Q, Q)) / rate**2)[None, None]
                continue
            for H, lo, hi in zip((w, P, Q), setting.boxes.lo[port], setting.boxes.hi[port], strict=True):
                if H is not None and hi - lo < _FIXED:
                    yield True, self.localised(H, lo)
                elif H is not None:
                    yield from ((False, self.localised(H, lo)), (False, -self.localised(H, hi)))
                    mean = np.einsum("ab,abx->x", H, self.first).real
                    yield False, ((lo + hi) * mean - self.product(H, H) - lo * hi * self.one)[None, None]

    def added_to(self, problem: Problem) -> Problem:
        before = len(problem.q)
        added = len(self.one) - 1 - len(self.columns)
        placing = sp.eye_array(before + added, format="csr")[np.r_[self.columns, before + np.arange(added)]]
        stated = list(self.constraints())
        zeros, blocks = ([own for is_zero, own in stated if is_zero == wanted] for wanted in (True, False))
        E, A = (
            np.vstack(
                [np.zeros((0, len(self.one))), *((own.real + own.imag).reshape(len(own) ** 2, -1) for own in part)]
            )
            for part in (zeros, blocks)
        )
        widening = sp.eye_array(before, before + added)
        return replace(
            problem,
            P=np.r_[problem.P, np.zeros(added)],
            q=np.r_[problem.q, np.zeros(added)],
            E=sp.vstack([problem.E @ widening, sp.csr_array(E[:, :-1]) @ placing], "csr"),
            e=np.r_[problem.e, -E[:, -1]],
            A=sp.vstack([problem.A @ widening, sp.csr_array(A[:, :-1]) @ placing], "csr"),
            B=np.r_[problem.B, A[:, -1]],
            sizes=np.r_[problem.sizes, [len(own) for own in blocks]],
        )


def _hermitian(stored: Floats) -> Complexes:
    return ((1 + 1j) * stored + (1 - 1j) * stored.swapaxes(0, 1)) / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buses", type=int, default=5, help="that get the moments")
    parser.add_argument("--place", nargs=2, metavar=("CASE", "BUS"))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    table = Table("Clarabel's value of the relaxation", "case", "order", "value", "gap", "its own error", "s")
    for name, number in [arguments.place] if arguments.place else PLACES:
        case = distopf.load(name)
        cost = distopf.solve(case, effort=1e-9).objective or np.nan
        model = build_model(case, tighten=True)
        centre = model.network.index[case.bus[:, Bus.BUS_I].tolist().index(int(number))]
        buses, basis = buses_around(model, centre, arguments.buses)
        together = sp.csr_array(np.isin(np.arange(model.network.buses), buses)[None] * 1.0)
        relaxation = relax(model, whole_cover(network_tree(model, together)), Setting.first(model))
        problems = (relaxation.problem, Moments(relaxation, buses, basis).added_to(relaxation.problem))
        for order, problem in enumerate(problems, 1):
            began = time.perf_counter()
            found = next(Clarabel(Clock(lambda: None)).follow(problem, [cold_start(relaxation, True)]))
            value = found.objective * relaxation.unit
            error = (abs(found.gap) + found.excess) / found.objective
            table.row(name, order, exact(value), percent(cost / value - 1), percent(error), time.perf_counter() - began)


if __name__ == "__main__":
    main()
