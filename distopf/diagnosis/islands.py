"""The proof that needs no solver: an island whose load is more than all that it can be given."""

import numpy as np

from distopf.model.arrays import real
from distopf.model.lifted import Model
from distopf.proof.certificate import evaluate
from distopf.proof.multipliers import Certificate
from distopf.relaxation.solving import Bound


def starved_island(model: Model) -> Bound | None:
    """A price of 1 at each of its buses adds their balances up."""
    net = model.network
    dispatch = model.dispatch
    if len(net.references) < 2:
        return None
    terms = real(dispatch.injection).tocoo(copy=True)
    terms.eliminate_zeros()
    most = terms.data * np.where(terms.data > 0, dispatch.hi[terms.col], dispatch.lo[terms.col])
    supply = np.bincount(net.island[terms.row], most, len(net.references))
    deficit = np.bincount(net.island, model.demand.real) - supply
    if deficit.max() <= 0:
        return None
    nothing = Certificate.empty(model)
    certificate = Certificate((net.island == deficit.argmax()).astype(complex), nothing.flow, nothing.limit)
    evidence = evaluate(model, certificate)
    return Bound(evidence.bound, certificate, infeasible=True) if evidence.contradiction > 0 else None
