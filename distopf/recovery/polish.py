"""A local optimum of the AC problem, in polar voltages."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from distopf.model.arrays import Floats, Kind, kind_of
from distopf.model.lifted import Model
from distopf.model.prices import Prices
from distopf.model.shapes import Choice, Magnitudes
from distopf.proof.feasibility import OperatingPoint
from distopf.recovery.equations import polar_equations
from distopf.solvers.local.interior import by_elastic_rows, by_interior_point
from distopf.solvers.local.program import LocalAnswer, Method, Program
from distopf.solvers.local.restoration import restored

OWN_METHODS = (by_interior_point, by_elastic_rows)
_FEW_BUSES = 1500  # up to which Ipopt has ended before our own method's loops could be compiled
_FEASIBLE = 1e-6
_INSIDE = 2e-10  # twice as far as the solvers may overstep a limit


class Polisher:
    def __init__(self, model: Model, should_stop: Callable[[], bool], methods: Sequence[Method] = ()) -> None:
        """The `methods` are tried in turn, in place of the usual ones."""
        self.model = model
        self.should_stop = should_stop
        self.methods = methods
        self.equations = polar_equations(model)
        self.turn = self.equations.rows.polar.turn
        self.program = self.equations.program(*self._box())

    def polish(self, start: OperatingPoint, near: bool) -> tuple[OperatingPoint, Prices]:
        """Wherever the solver ends, solved or not: the caller checks the point.

        Choices, which are not convex, are left open at first. Any that the point has not made is then fixed.
        """
        program = self.program
        answer = self._solved(program, self.vector(start), near)
        first = 2 * self.model.network.nodes

        def solved_in(lo: Floats, hi: Floats, pull: Floats) -> Floats | None:
            nonlocal program, answer
            if self.should_stop():
                return None
            narrowed = self.equations.program(np.r_[program.lo[:first], lo], np.r_[program.hi[:first], hi], pull)
            found = self._solved(narrowed, answer.x, near=True)
            if not _is_feasible(narrowed, found):
                return None
            answer = found
            program = program if pull.any() else narrowed
            return answer.x[first:]

        # Making one choice can undo another, so each is looked at twice.
        for choice, _ in [*self.model.of_shape(Choice)] * 2:
            if not choice.is_made(answer.x[first:]):
                choice.fix(answer.x[first:], program.lo[first:], program.hi[first:], solved_in)
                if not choice.is_made(answer.x[first:]):
                    break
        point = self.point(answer.x)
        unit = self.model.dispatch.unit
        return point, self._prices(answer.on_box * unit, answer.on_rows * unit, point)

    def restore(self, point: OperatingPoint) -> OperatingPoint:
        """A feasible point next to one that nearly is, whatever its cost. Any other comes back as it was."""
        return self.point(restored(self.program, self.vector(point)))

    def _solved(self, program: Program, start: Floats, near: bool) -> LocalAnswer:
        feasible = None
        for method in self.methods or self._usual_methods(near):
            answer = method(program, start, self.should_stop)
            if answer.converged and _is_feasible(program, answer):
                return answer
            answer = answer._replace(x=restored(program, answer.x))
            feasible = answer if _is_feasible(program, answer) else feasible
            if self.should_stop():
                break
        return feasible or answer

    def _usual_methods(self, near: bool) -> Iterator[Method]:
        """Our own is several times as fast as Ipopt, but needs a start that is near."""
        if near and not is_for_ipopt(self.model):
            yield from OWN_METHODS
        from distopf.solvers.local.ipopt import by_ipopt

        yield partial(by_ipopt, near=near)

    def vector(self, point: OperatingPoint) -> Floats:
        net = self.model.network
        x = np.r_[np.zeros(2 * net.nodes), self.model.dispatch.settled(point.u)]
        x[net.node] = point.vm / abs(net.ratio)
        x[net.nodes + net.node] = point.va - self.turn
        return x

    def point(self, x: Floats) -> OperatingPoint:
        net = self.model.network
        return OperatingPoint(x[net.node] * abs(net.ratio), x[net.nodes + net.node] + self.turn, x[2 * net.nodes :])

    def _box(self) -> tuple[Floats, Floats]:
        net = self.model.network
        dispatch = self.model.dispatch
        # Without some limit, a solver lets two generators on one bus drift apart for ever.
        far = 100 * (1 + abs(self.model.demand).sum() + abs(net.shunt).sum())
        lo = np.r_[np.zeros(net.nodes), np.full(net.nodes, -np.inf), dispatch.lo.clip(np.minimum(dispatch.hi, 0) - far)]
        hi = np.r_[np.full(2 * net.nodes, np.inf), dispatch.hi.clip(None, np.maximum(dispatch.lo, 0) + far)]
        for magnitudes, _ in self.model.of_shape(Magnitudes):
            np.maximum.at(lo, net.node, magnitudes.lo / abs(net.ratio))
            np.minimum.at(hi, net.node, magnitudes.hi / abs(net.ratio))
        # A solver may end just outside its box, and a setting is reported as it is.
        is_setting = np.isin(kind_of(dispatch.keys), [Kind.TAP, Kind.SHIFT, Kind.SHUNT])
        own = 2 * net.nodes + np.flatnonzero(is_setting & (dispatch.hi - dispatch.lo > _FEASIBLE))
        lo[own] += _INSIDE * abs(lo[own]).clip(1)
        hi[own] -= _INSIDE * abs(hi[own]).clip(1)
        fixed = net.nodes + net.node[net.references]
        lo[fixed] = hi[fixed] = net.reference_angles - self.turn[net.references]
        return np.minimum(lo, hi), hi

    def _prices(self, on_box: Floats, on_rows: Floats, point: OperatingPoint) -> Prices:
        model = self.model
        net = self.model.network
        active, reactive, flows, angles, sides = np.split(
            on_rows, np.cumsum([net.buses, net.buses, len(self.equations.rated), len(self.equations.angled)])
        )
        flow = np.zeros(len(model.rate))
        angle = np.zeros(len(net.f))
        voltage = np.zeros(net.buses)
        rated = self.equations.rated
        squares = np.where(self.equations.on_current, point.vm[np.r_[net.f, net.t][rated]] ** 2, 1)
        np.add.at(flow, rated, flows.clip(0) * squares)
        angle[self.equations.angled] = angles
        # Of the buses that share a node, the one nearest to its own limit is the one that binds.
        by_room = np.lexsort((np.where(on_box[net.node] > 0, net.vmax - point.vm, point.vm - net.vmin), net.node))
        binding = by_room[np.unique(net.node[by_room], return_index=True)[1]]
        voltage[binding] = on_box[: net.nodes] / abs(net.ratio[binding])
        # As in MATPOWER, a capability curve's multiplier counts towards the limits of both outputs.
        limit = np.zeros(len(model.limits.keys))
        limit[self.equations.linear] = sides
        of_curves = (limit * (kind_of(model.limits.keys) == Kind.CAPABILITY)) @ model.limits.matrix
        dispatch = on_box[2 * net.nodes :] + of_curves[model.lifted :]
        return Prices(-(active + 1j * reactive), voltage, dispatch, flow, angle, limit)


def is_for_ipopt(model: Model) -> bool:
    return model.network.buses <= _FEW_BUSES


def thrifty_methods(model: Model) -> Sequence[Method]:
    """For a point that the run can do without. On a large grid Ipopt would take minutes over a start that fails."""
    return [] if is_for_ipopt(model) else [by_interior_point]


def _is_feasible(program: Program, answer: LocalAnswer) -> bool:
    return program.violation(program.values(answer.x)[1]) < _FEASIBLE
