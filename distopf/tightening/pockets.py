"""The proof that a large grid has no point, from the pocket where the trouble is.

Stars on the whole grid would take minutes a round. A part's certificate, with zeros elsewhere, is one for the whole.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from distopf.engine.backends import Engine
from distopf.model.arrays import Complexes, Floats, Ints
from distopf.model.lifted import Model
from distopf.model.part import Part, part_around
from distopf.model.ports import build_ports, case_boxes
from distopf.proof.certificate import evaluate
from distopf.proof.multipliers import Certificate, Cuts
from distopf.proof.planes import is_valid
from distopf.relaxation.assembly import relax
from distopf.relaxation.cold_start import cold_start
from distopf.relaxation.cones.current_cuts import Setting
from distopf.relaxation.solving import Aim, Bound, solve_relaxation
from distopf.relaxation.sparsity import network_tree, quick_cover
from distopf.solvers.arrays import find
from distopf.tightening.effort import Goal, Tightening
from distopf.tightening.stars import add_stars

_SIZES = (500, 2000, 8000)  # nodes
_LARGEST_SHARE = 1 / 8  # of the grid; for a larger part, stars on the whole are not much dearer
_PARTS_SHARE = 0.5  # of the work that is left, for one part
_ACCURACY = 1e-3  # a part's first solve only has to show where stars are needed
_PENALTY = 1e5  # on breaking a cut: a contradiction shows only once it dwarfs the costs


def has_pockets(model: Model) -> bool:
    return len(model.grid.copies) == 1 and _SIZES[0] <= _LARGEST_SHARE * model.network.nodes


def infeasible_pocket(engine: Engine, state: Tightening) -> Bound | None:
    """Within the work that `state` has left."""
    if not state.may_go_on(engine.monitor, Goal(math.inf, math.inf)):
        return None
    whole = state.solution.relaxation.model
    work_left = state.work_left
    proof = None
    with engine.monitor.hiding_bounds(), engine.monitor.interruptible():
        for nodes in _pockets(state):
            part = part_around(whole, nodes)
            allowed = _PARTS_SHARE * work_left
            tightened = _tightened(engine, part, allowed)
            work_left -= allowed - tightened.work_left
            proof = for_the_whole(whole, part, tightened.bound.certificate) if tightened.bound.infeasible else None
            if proof or work_left <= 0 or engine.monitor.interruption:
                break
    if not proof:
        engine.monitor.statistics.pop("stars", None)
    return proof


def for_the_whole(whole: Model, part: Part, certificate: Certificate) -> Bound | None:
    """Nothing about the part is trusted: the cuts are checked, and the contradiction is evaluated, on the whole."""
    lines = len(whole.network.f)
    ends = np.r_[part.branches, lines + part.branches]
    spread = Certificate.empty(whole)
    spread.price[part.buses] = certificate.price * ~part.rim
    spread.flow[find(ends[part.model.rated], whole.rated)] = certificate.flow
    spread.limit[find(part.model.limits.keys, whole.limits.keys)] = certificate.limit
    spread.limit[part.buses] += _in_place_of(part.model, certificate.price * part.rim)

    ports = build_ports(whole)
    port = np.r_[part.nodes, ports.injections + ends][certificate.cuts.port]
    valid = is_valid(ports, case_boxes(whole, ports), port, certificate.cuts.plane)
    spread = replace(spread, cut=certificate.cut[valid], cuts=Cuts(port[valid], certificate.cuts.plane[valid]))
    evidence = evaluate(whole, spread, ports)
    return Bound(evidence.bound, spread, infeasible=True) if evidence.contradiction > 0 else None


def _in_place_of(model: Model, price: Complexes) -> Floats:
    """Multipliers of upper voltage limits that keep the matrix semidefinite when these prices are taken out."""
    net = model.network
    size = abs(price) @ abs(model.balance)
    halves = size[net.buses : model.lifted].reshape(2, -1).sum(0) / 2  # |V_f V_t| <= (w_f + w_t) / 2
    return np.asarray(size[: net.buses] + np.bincount(np.r_[net.f, net.t], np.tile(halves, 2), net.buses))


def _pockets(state: Tightening) -> Iterator[Ints]:
    """The nodes around the highest price, where power is short, and around the lowest, where it cannot get away."""
    relaxation = state.solution.relaxation
    net = relaxation.model.network
    price = relaxation.certificate(state.iterate.point.y, state.iterate.duals).price
    graph = sp.csr_array((np.ones(len(net.f)), (net.node[net.f], net.node[net.t])), shape=(net.nodes,) * 2)
    centres = net.node[[abs(price).argmax(), price.real.argmin()]]
    short, glutted = (breadth_first_order(graph, centre, directed=False)[0].astype(np.int64) for centre in centres)
    for size in (size for size in _SIZES if size <= _LARGEST_SHARE * net.nodes):
        yield np.sort(short[:size])
        if glutted[0] not in short[: size // 4]:  # one congested line often has both at its ends
            yield np.sort(glutted[:size])


def _tightened(engine: Engine, part: Part, work: float) -> Tightening:
    model = part.model
    setting = replace(Setting.first(model), penalty=np.full(model.network.buses, _PENALTY))
    setting.boxes.hi[model.network.node[part.rim], 1:] = np.inf  # no cuts there: the whole has other currents
    cover = quick_cover(model, network_tree(model), setting.ports.current[: setting.ports.injections])
    relaxation = relax(model, cover, setting)
    starts = [cold_start(relaxation, engine.options.metric == "adaptive")]
    first = solve_relaxation(
        engine.monitor, relaxation, engine.backend_for(cover), Aim(_ACCURACY, "stars", cost=math.inf), starts
    )
    return add_stars(engine, Tightening(first, work - first.work), Goal(math.inf, math.inf))
