from contextlib import closing
from itertools import islice

import numpy as np
import pytest
import scipy.linalg

import distopf
from distopf.model.lifted import build_model
from distopf.relaxation.assembly import relax
from distopf.relaxation.cold_start import cold_start
from distopf.relaxation.sparsity import network_tree
from distopf.solvers.admm.coordinator import Admm
from distopf.solvers.admm.exchange import Exchange
from distopf.solvers.admm.team import ThreadTeam
from distopf.solvers.arrays import identity_blocks
from distopf.solvers.backend import Clock
from distopf.solvers.cliques.cover import whole_cover
from distopf.solvers.kernels import metric
from tests.helpers import random_case


def relaxed(case):
    model = build_model(case)
    return relax(model, whole_cover(network_tree(model)))


@pytest.mark.parametrize("workers", [1, 3])
def test_the_tree_solves_the_same_system_as_lapack(workers):
    relaxation = relaxed(random_case(5, buses=24))
    problem, start = relaxation.problem, cold_start(relaxation)
    with closing(ThreadTeam(workers)) as team:
        exchange = Exchange(team, Clock())
        exchange.place(problem, start)
        assert exchange.factor(1.0, 1.0) == 0
        exchange.probe(np.ones(1), 1.0, 1.0, 8)
    found = np.zeros(len(problem.q) + len(problem.e))
    for share, worker in zip(exchange.shares, team.workers, strict=True):
        found[share.unknowns] = worker.unknowns

    def scaled(X):
        return metric.congruence(start.T, np.ascontiguousarray(X), problem.sizes, False)

    A, E = np.array([scaled(column) for column in problem.A.T.toarray()]).T, problem.E.toarray()
    system = np.block([[np.diag(problem.P) + A.T @ A, E.T], [E, np.zeros((len(E), len(E)))]])
    side = np.r_[A.T @ (2 * identity_blocks(problem.sizes) - scaled(problem.B)) - problem.q, problem.e]
    assert found == pytest.approx(scipy.linalg.solve(system, side), rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_factorization_that_was_given_up_leaves_no_trace(workers):
    relaxation, unknowns = relaxed(random_case(5, buses=24)), []
    for gives_up_first in (False, True):
        with closing(ThreadTeam(workers)) as team:
            exchange = Exchange(team, Clock())
            exchange.place(relaxation.problem, cold_start(relaxation))
            if gives_up_first:  # guards of the wrong sign spoil many pivots
                assert 0 < exchange.factor(1.0, -1e17, may_give_up=True) < exchange.factor(1.0, -1e17)
                exchange.factor(1.0, -1e17, may_give_up=True)
            assert exchange.factor(1.0, 1.0, may_give_up=True) == 0
            exchange.probe(np.ones(1), 1.0, 1.0, 8)
        unknowns.append(np.concatenate([worker.unknowns for worker in team.workers]))
    assert np.array_equal(*unknowns)


def test_iterates_do_not_depend_on_the_number_of_workers():
    relaxation, paths = relaxed(distopf.load("case57")), []
    for workers in (1, 2, 5, 70):
        with closing(ThreadTeam(workers)) as team:
            paths.append(
                list(islice(Admm(Exchange(team, Clock())).follow(relaxation.problem, [cold_start(relaxation)]), 4))
            )
    for path in paths[1:]:
        assert [iterate.iterations for iterate in path] == [iterate.iterations for iterate in paths[0]]
        assert path[-1].point.x == pytest.approx(paths[0][-1].point.x, abs=1e-7)


def test_an_iteration_sends_only_what_subtrees_share(monkeypatch):
    monkeypatch.setenv("DISTOPF_THREADS", "2")
    sent = []
    for buses in (40, 640):
        case = random_case(1, buses)
        case.branch = case.branch[: buses - 1]  # radial, so a separator is one bus however large the grid
        calls = distopf.bound(case, tol=1e-2).statistics["calls"]["iterate"]
        sent.append(calls["bytes"] / calls["round_trips"])
    assert sent[1] < 4 * sent[0] and sent[1] < 2000


def test_a_slow_worker_is_given_less():
    class Uneven(ThreadTeam):
        remote = True

        def call(self, method, arguments):
            return [(result, 1.0 + 3 * i) for i, (result, _) in enumerate(super().call(method, arguments))]

    relaxation = relaxed(distopf.load("case300"))
    with closing(Uneven(2)) as team:
        exchange = Exchange(team, Clock())
        path = list(islice(Admm(exchange).follow(relaxation.problem, [cold_start(relaxation)]), 9))
    assert exchange.shares[0].work > 2.5 * exchange.shares[1].work
    assert path[-1].objective * relaxation.unit == pytest.approx(719711.66, rel=1e-4)
