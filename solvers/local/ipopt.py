"""Ipopt, as CasADi ships it. Its phase that restores feasibility lets it start from anywhere."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from distopf.solvers.arrays import Floats, Ints, offsets
from distopf.solvers.local.program import LocalAnswer, Pattern, Program
from distopf.solvers.local.stalling import Stalling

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
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
_QUIET["inputs_check"] = False  # it prints a warning if the fixed variables leave more equalities than free ones


def by_ipopt(program: Program, start: Floats, should_stop: Callable[[], bool], near: bool) -> LocalAnswer:
    """`near` says that the start is nearly feasible."""
    dense = casadi.Sparsity.dense
    of_x, of_rows, one, none = dense(len(start)), dense(len(program.row_lo)), dense(1), casadi.Sparsity(0, 0)
    jacobian, by_column = _by_columns(program.jacobian)
    hessian, hessian_by_column = _by_columns(program.hessian)
    stalling = Stalling()
    caught: list[BaseException] = []

    def callback(inputs: Sequence[Any], outputs: Sequence[Any], function: Callable[..., Sequence[Any]]) -> Any:
        return _Callback(inputs, outputs, function, caught)

    def watch(cost: Floats, rows: Floats) -> list[float]:
        return [stalling.has_stalled(float(cost[0]), program.violation(rows)) or should_stop()]

    watched = [{"f": one, "g": of_rows}.get(name, none) for name in casadi.nlpsol_out()]
    at_cost, at_rows = map(casadi.nlpsol_out().index, "fg")
    values = callback([of_x], [one, of_rows], program.values)
    x = casadi.MX.sym("x", len(start))
    settings = {
        "ipopt": _SETTINGS | (_NEAR if near else _FAR),
        "iteration_callback": callback(watched, [one], lambda *iterate: watch(iterate[at_cost], iterate[at_rows])),
        "grad_f": callback([of_x, none], [one, of_x], lambda x, _: (program.values(x)[0], program.slopes(x)[0])),
        "jac_g": callback(
            [of_x, none], [of_rows, jacobian], lambda x, _: (program.values(x)[1], program.slopes(x)[1][by_column])
        ),
        "hess_lag": callback(
            [of_x, none, one, of_rows],
            [hessian],
            lambda x, _, on_cost, on_rows: [program.curvature(x, on_cost[0], on_rows)[hessian_by_column]],
        ),
    }
    solver = casadi.nlpsol("polish", "ipopt", dict(zip("xfg", (x, *values(x)), strict=True)), settings | _QUIET)
    with np.errstate(all="ignore"):
        found = solver(x0=start, lbx=program.lo, ubx=program.hi, lbg=program.row_lo, ubg=program.row_hi)
    if caught:
        raise caught[0]
    ended, on_box, on_rows = (found[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
    facts = solver.stats()
    return LocalAnswer(ended, on_box, on_rows, facts["return_status"] in _CONVERGED, facts["iter_count"])


def _by_columns(pattern: Pattern) -> tuple[Any, Ints]:
    """As CasADi stores it, and the entries in that order."""
    order = np.argsort(pattern.columns, kind="stable")
    starts = offsets(np.bincount(pattern.columns, minlength=pattern.shape[1]))
    return casadi.Sparsity(*pattern.shape, starts.tolist(), pattern.rows[order].tolist()), order


class _Callback(casadi.Callback):  # type: ignore[misc]
    """A function of arrays. CasADi would print what it raises and go on, so that is `caught`, and Ipopt is stopped."""

    def __init__(
        self,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        function: Callable[..., Sequence[Any]],
        caught: list[BaseException],
    ) -> None:
        casadi.Callback.__init__(self)
        self.inputs = inputs
        self.outputs = outputs
        self.function = function
        self.caught = caught
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self.inputs)

    def get_n_out(self) -> int:
        return len(self.outputs)

    def get_sparsity_in(self, position: int) -> Any:
        return self.inputs[position]

    def get_sparsity_out(self, position: int) -> Any:
        return self.outputs[position]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        answers: Sequence[Any] = [1.0] * len(results)  # which, from the watcher, means stop
        try:
            if not self.caught:
                answers = self.function(*(own and np.frombuffer(own) for own in arguments))
        except BaseException as error:
            self.caught.append(error)
        for result, answer in zip(results, answers, strict=True):
            if result:
                np.frombuffer(result)[:] = answer
        return 0
