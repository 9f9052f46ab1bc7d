"""The quantities in which constraints are written, as linear forms in z = (|V_i|^2, Re V_f V_t*, Im V_f V_t*, u)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from distopf.model.arrays import Floats, Ints, Kind, keys, picks, scaled
from distopf.model.dispatch import Dispatch, Variables
from distopf.model.network import Network


class Forms:
    def __init__(self, network: Network, dispatch: Dispatch, variables: Sequence[Variables] = ()) -> None:
        self.variables = variables  # as the families stated them
        self.network = network
        self.dispatch = dispatch
        buses = network.buses
        lines = np.arange(len(network.f))
        lifted = buses + 2 * len(lines)
        self.size = lifted + len(dispatch.keys)
        self.w = picks(np.arange(buses), self.size)  # |V|^2 per bus
        self.across = picks(buses + lines, self.size) + picks(buses + len(lines) + lines, self.size, 1j)  # V_f V_t*
        self.u = picks(np.arange(lifted, self.size), self.size)

    @cached_property
    def flow(self) -> sp.csr_array:
        """The complex power into every branch at its from end, then at its to end."""
        net = self.network
        if not len(net.outer):
            return self._carried
        outer, inner = (np.r_[own, len(net.f) + own] for own in (net.outer, net.inner))
        return (self._carried + picks(outer, 2 * len(net.f)).T @ self._carried[inner]).tocsr()

    @cached_property
    def _carried(self) -> sp.csr_array:
        """The same, but with the flows of an inner branch counted only there."""
        net = self.network
        of_ties = self.u[self.dispatch.of(Kind.TIE_P)] + 1j * self.u[self.dispatch.of(Kind.TIE_Q)]
        through = picks(net.ties, len(net.f)).T @ of_ties
        into_from = scaled(net.yff.conj(), self.w[net.f]) + scaled(net.yft.conj(), self.across) + through
        into_to = scaled(net.ytt.conj(), self.w[net.t]) + scaled(net.ytf.conj(), self.across.conj()) - through
        return sp.vstack([into_from, into_to], format="csr")

    @cached_property
    def balance(self) -> sp.csr_array:
        """Per bus, the complex power that is left for its load."""
        net = self.network
        leaving = picks(np.r_[net.f, net.t], net.buses).T @ self._carried
        return (self.dispatch.injection @ self.u - leaving - scaled(net.shunt.conj(), self.w)).tocsr()

    @cached_property
    def vm(self) -> sp.csr_array:
        """|V| per bus, as a form in y = (z, |V|, arg V), in which a constraint on the point alone is written."""
        return picks(self.size + np.arange(self.network.buses), self.size + 2 * self.network.buses)

    @cached_property
    def va(self) -> sp.csr_array:
        """arg V per bus, as a form in y."""
        buses = self.network.buses
        return picks(self.size + buses + np.arange(buses), self.size + 2 * buses)

    def in_y(self, form: sp.csr_array) -> sp.csr_array:
        """A form in z as one in y."""
        return sp.hstack([form, sp.csr_array((form.shape[0], 2 * self.network.buses))], format="csr")

    def at(self, vm: Floats, va: Floats, u: Floats) -> Floats:
        """y at a point."""
        V = vm * np.exp(1j * va)
        across = V[self.network.f] * V[self.network.t].conj()
        return np.r_[vm**2, across.real, across.imag, u, vm, va]

    def places(self, kind: int, rows: ArrayLike, part: ArrayLike = 0) -> Ints:
        """Where these variables stand in u, or -1 for one that is out of service."""
        return self.dispatch.find(keys(kind, rows, part))

    def of_dispatch(self, kind: int, rows: ArrayLike, weights: ArrayLike = 1.0) -> sp.csr_array:
        """Each variable times its weight, as a form in u alone. One that is out of service counts as 0."""
        places = self.places(kind, rows)
        matrix = picks(places.clip(0), len(self.dispatch.keys), np.where(places >= 0, weights, 0.0))
        matrix.eliminate_zeros()
        return matrix
