"""The network with one more variable, a factor on all loads, and with the growth of that as its only aim."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from distopf.cases.case import Case
from distopf.errors import InputError
from distopf.model.arrays import Kind, keys
from distopf.model.dispatch import build_dispatch
from distopf.model.lifted import Model, model_of
from distopf.model.network import Network, build_network

_ROUNDING = 1e-12  # of a factor, for the division that gives it


def margin_model(case: Case, tighten: bool, least: float = 0.0, most: float = np.inf) -> Model:
    """The variable is the load that is added, in per unit, and the cost is minus the whole load."""
    net = build_network(case)
    if not (total := total_load(net)):
        raise InputError(f"{case.name}: has no load that could grow")
    plain = build_dispatch(case, net, "loss")
    size = len(plain.keys)
    wider = sp.hstack([plain.limits.matrix, sp.csr_array((len(plain.limits.lo), 1))], format="csr")
    dispatch = replace(
        plain,
        keys=np.r_[plain.keys, keys(Kind.LOAD_FACTOR, [0])],
        bus=np.r_[plain.bus, np.flatnonzero(net.load)[:1]],
        lo=np.r_[plain.lo, (least - 1) * total],
        hi=np.r_[plain.hi, (most - 1) * total],
        injection=sp.hstack([plain.injection, sp.csr_array(-net.load[:, None] / total)], format="csr"),
        limits=replace(plain.limits, matrix=wider),
        square=np.zeros(size + 1),
        linear=np.r_[np.zeros(size), -1],
        constant=-total,
    )
    return model_of(net, dispatch, tighten)


def total_load(net: Network) -> float:
    return float(abs(net.load).sum())


def factor_at(model: Model, cost: float) -> float:
    return -cost / total_load(model.network)


def factor_bound(model: Model, bound: float, least: float) -> float:
    """From a bound on the cost among the factors from `least` up: no factor in the model's range is higher."""
    return max(factor_at(model, bound), least) * (1 + _ROUNDING)
