"""The quantities in which constraints are stated, as functions of polar voltages, with two derivatives.

x is every node's voltage magnitude, then its angle, then u. y is z, as in model/lifted.py, then each bus's vm and va.
"""

from typing import NamedTuple

import numpy as np

from distopf.model.arrays import Floats, Ints
from distopf.model.lifted import Model


class Terms(NamedTuple):
    """The places of a derivative's terms. Several may share one."""

    rows: Ints
    columns: Ints


class AtPoint(NamedTuple):
    y: Floats
    vm: Floats
    cos: Floats  # per branch
    sin: Floats


class Polar:
    def __init__(self, model: Model) -> None:
        self.net = net = model.network
        self.scale = abs(net.ratio)
        self.turn = np.angle(net.ratio)
        self.size = 2 * net.nodes + len(model.dispatch.keys)
        self.parts = np.cumsum([net.buses, len(net.f), len(net.f), len(model.dispatch.keys), net.buses, net.buses])
        w, re, im, u, vm, va = np.split(np.arange(self.parts[-1]), self.parts[:-1])
        f, t = net.node[net.f], net.node[net.t]
        ends = [f, t, net.nodes + f, net.nodes + t]
        self.slope_terms = Terms(
            np.concatenate([w, *[re] * 4, *[im] * 4, u, vm, va]),
            np.concatenate(
                [net.node, *ends, *ends, np.arange(2 * net.nodes, self.size), net.node, net.nodes + net.node]
            ),
        )
        first, second = ([ends[end] for end in own] for own in ((0, 0, 0, 1, 1, 2, 2, 3), (1, 2, 3, 2, 3, 3, 2, 3)))
        self.curvature_terms = Terms(np.concatenate([net.node, *first]), np.concatenate([net.node, *second]))
        self._mirrored = 1.0 + (f == t)  # a branch within one node has a term and its mirror image on the diagonal
        self._constant_slopes = np.concatenate([np.ones(len(u)), self.scale, np.ones(net.buses)])

    def at(self, x: Floats) -> AtPoint:
        net = self.net
        vm = x[net.node] * self.scale
        va = x[net.nodes + net.node] + self.turn
        angle = va[net.f] - va[net.t]
        cos = np.cos(angle)
        sin = np.sin(angle)
        both = vm[net.f] * vm[net.t]
        return AtPoint(np.concatenate([vm**2, both * cos, both * sin, x[2 * net.nodes :], vm, va]), vm, cos, sin)

    def slopes(self, point: AtPoint) -> Floats:
        y, vm, cos, sin = point
        re, im = y[self.parts[0] : self.parts[2]].reshape(2, -1)
        in_f, in_t = self._slopes_of_product(vm)
        of_re = [in_f * cos, in_t * cos, -im, im]
        of_im = [in_f * sin, in_t * sin, re, -re]
        return np.concatenate([2 * vm * self.scale, *of_re, *of_im, self._constant_slopes])

    def curvature(self, point: AtPoint, weights: Floats) -> Floats:
        """One triangle of the Hessian of weights @ y."""
        net = self.net
        _, vm, cos, sin = point
        on_re, on_im = weights[self.parts[0] : self.parts[2]].reshape(2, -1)
        along = on_re * cos + on_im * sin
        across = on_im * cos - on_re * sin
        in_f, in_t = (across * own for own in self._slopes_of_product(vm))
        in_magnitudes = along * self.scale[net.f] * self.scale[net.t] * self._mirrored
        in_angles = along * vm[net.f] * vm[net.t]
        of_w = 2 * weights[: net.buses] * self.scale**2
        return np.concatenate(
            [of_w, in_magnitudes, in_f, -in_f, in_t, -in_t, in_angles * self._mirrored, -in_angles, -in_angles]
        )

    def _slopes_of_product(self, vm: Floats) -> tuple[Floats, Floats]:
        """Of each branch's two magnitudes, in those of its nodes."""
        net = self.net
        return self.scale[net.f] * vm[net.t], self.scale[net.t] * vm[net.f]
