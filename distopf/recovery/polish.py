"""A local optimum of the AC problem, by Ipopt, in polar voltages."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from distopf.model.arrays import Floats, Kind, kind_of
from distopf.model.lifted import Model
from distopf.model.prices import Prices
from distopf.model.shapes import Choice, Magnitudes
from distopf.proof.feasibility import OperatingPoint
from distopf.recovery.equations import polar_equations
from distopf.recovery.restoration import NEARLY_FEASIBLE, restored

_SETTINGS = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "option_file_name": "",  # or Ipopt would obey any ipopt.opt in the working folder
    "tol": 1e-7,
    "constr_viol_tol": 1e-8,
    # A point needs only to be feasible to 1e-6, so five steps that change nothing more are enough.
    "acceptable_tol": 1e-3,
    "acceptable_constr_viol_tol": 5e-7,
    "acceptable_iter": 5,
    "acceptable_obj_change_tol": 1e-8,
    # Moving a voltage back inside its limits at the end would spoil the balance across a stiff line.
    "bound_relax_factor": 1e-10,
    "honor_original_bounds": "no",
    "mumps_pivot_order": 0,  # minimum degree, which is the fastest on grids
    "mumps_permuting_scaling": 0,
}
# A start that is nearly feasible should not be pushed far from its limits.
_NEAR = {"mu_init": 1e-3, "bound_push": 1e-4, "bound_frac": 1e-4, "max_iter": 300}
_FAR = {"max_iter": 500}
_STUCK_ITERATIONS = 40  # with the violation level and large; the rte cases recover from shorter spells
# In a flat valley Ipopt creeps on for hundreds of iterations. It is stopped once
_LEVEL_ITERATIONS = 12  # this many have changed the cost by less than
_LEVEL_COST = 1e-6  # this share.
_FEASIBLE = 1e-6
_INSIDE = 2e-10  # twice the bound_relax_factor
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
_QUIET["inputs_check"] = False  # it prints a warning if the fixed variables leave more equalities than free ones

Bounds = dict[str, Floats]


class Polisher:
    def __init__(self, model: Model, should_stop: Callable[[], bool]) -> None:
        self.model = model
        self.equations = polar_equations(model)
        self.turn = np.angle(model.network.ratio)
        self.bounds = dict(
            zip(("lbx", "ubx", "lbg", "ubg"), (*self._box(), self.equations.lo, self.equations.hi), strict=True)
        )
        self.watcher = _Watcher(should_stop, self.equations.lo, self.equations.hi)
        self.solvers: dict[bool, Any] = {}

    def prepare(self, near: bool) -> Any:
        if near not in self.solvers:
            settings = {"ipopt": _SETTINGS | (_NEAR if near else _FAR), "iteration_callback": self.watcher}
            self.solvers[near] = casadi.nlpsol(
                "polish", "ipopt", self.equations.problem, settings | self.equations.derivatives | _QUIET
            )
        return self.solvers[near]

    def polish(self, start: OperatingPoint, near: bool) -> tuple[OperatingPoint, Prices]:
        """Wherever Ipopt ends, solved or not: the caller checks the point.

        Choices, which are not convex, are left open at first. Any that the point has not made is then fixed.
        """
        bounds = self.bounds
        point, prices = self._solve(start, near, bounds)
        first = 2 * self.model.network.nodes

        def solved_in(lo: Floats, hi: Floats, pull: Floats) -> Floats | None:
            nonlocal bounds, point, prices
            if self.watcher.should_stop():
                return None
            narrowed = bounds | {"lbx": np.r_[bounds["lbx"][:first], lo], "ubx": np.r_[bounds["ubx"][:first], hi]}
            found = self._solve(point, True, narrowed | {"p": pull})
            if not self._is_feasible(found[0]):
                return None
            point, prices = found
            bounds = bounds if pull.any() else narrowed
            return point.u

        # Making one choice can undo another, so each is looked at twice.
        for choice, _ in [*self.model.of_shape(Choice)] * 2:
            if not choice.is_made(point.u):
                choice.fix(point.u, bounds["lbx"][first:], bounds["ubx"][first:], solved_in)
                if not choice.is_made(point.u):
                    break
        return point, prices

    def _is_feasible(self, point: OperatingPoint) -> bool:
        rows = self.equations.derivatives["jac_g"](self._vector(point), 0)[0].full().ravel()
        return bool(np.maximum(self.equations.lo - rows, rows - self.equations.hi).max() < _FEASIBLE)

    def _solve(self, start: OperatingPoint, near: bool, bounds: Bounds) -> tuple[OperatingPoint, Prices]:
        self.watcher.forget()
        solver = self.prepare(near)
        found = solver(x0=self._vector(start), **bounds)
        answer = {name: np.array(value).ravel() for name, value in found.items()}
        point = self._point(answer["x"])
        if solver.stats()["return_status"] not in _CONVERGED:
            point = self._point(restored(self.equations, self._vector(point), bounds["lbx"], bounds["ubx"]))
        unit = self.model.dispatch.unit
        return point, self._prices(answer["lam_x"] * unit, answer["lam_g"] * unit, point)

    def restore(self, point: OperatingPoint) -> OperatingPoint:
        """A feasible point next to one that nearly is, whatever its cost. Any other comes back as it was."""
        return self._point(restored(self.equations, self._vector(point), self.bounds["lbx"], self.bounds["ubx"]))

    def _vector(self, point: OperatingPoint) -> Floats:
        net = self.model.network
        x = np.r_[np.zeros(2 * net.nodes), self.model.dispatch.settled(point.u)]
        x[net.node] = point.vm / abs(net.ratio)
        x[net.nodes + net.node] = point.va - self.turn
        return x

    def _point(self, x: Floats) -> OperatingPoint:
        net = self.model.network
        return OperatingPoint(x[net.node] * abs(net.ratio), x[net.nodes + net.node] + self.turn, x[2 * net.nodes :])

    def _box(self) -> tuple[Floats, Floats]:
        net = self.model.network
        dispatch = self.model.dispatch
        # Without some limit, Ipopt lets two generators on one bus drift apart for ever.
        far = 100 * (1 + abs(self.model.demand).sum() + abs(net.shunt).sum())
        lo = np.r_[np.zeros(net.nodes), np.full(net.nodes, -np.inf), dispatch.lo.clip(np.minimum(dispatch.hi, 0) - far)]
        hi = np.r_[np.full(2 * net.nodes, np.inf), dispatch.hi.clip(None, np.maximum(dispatch.lo, 0) + far)]
        for magnitudes, _ in self.model.of_shape(Magnitudes):
            np.maximum.at(lo, net.node, magnitudes.lo / abs(net.ratio))
            np.minimum.at(hi, net.node, magnitudes.hi / abs(net.ratio))
        # Ipopt may end just outside its box, and a setting is reported as it is.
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


class _Watcher(casadi.Callback):  # type: ignore[misc]
    """Stops Ipopt when the caller says so, when it is stuck far from feasible, or when it has nothing left to gain."""

    def __init__(self, should_stop: Callable[[], bool], lo: Floats, hi: Floats) -> None:
        casadi.Callback.__init__(self)
        self.should_stop = should_stop
        self.lo = lo
        self.hi = hi
        self.forget()
        self.construct("watcher", {})

    def forget(self) -> None:
        self.violations: list[float] = []
        self.costs: list[float] = []

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, position: int) -> Any:
        length = {"g": len(self.lo), "f": 1}.get(casadi.nlpsol_out(position))
        return casadi.Sparsity.dense(length) if length else casadi.Sparsity(0, 0)

    def eval(self, iterate: Any) -> list[float]:
        rows = iterate[casadi.nlpsol_out().index("g")].full().ravel()
        self.violations.append(float(np.maximum(self.lo - rows, rows - self.hi).max()))
        recent = self.violations[-_STUCK_ITERATIONS:]
        stuck = len(recent) == _STUCK_ITERATIONS and min(recent) > max(0.99 * max(recent), 1e-2)
        self.costs.append(float(iterate[casadi.nlpsol_out().index("f")]))
        costs = self.costs[-_LEVEL_ITERATIONS:]
        level = len(costs) == _LEVEL_ITERATIONS and max(costs) - min(costs) < _LEVEL_COST * abs(costs[-1])
        finished = level and recent[-1] < 0.1 * NEARLY_FEASIBLE
        return [float(stuck or finished or self.should_stop())]
