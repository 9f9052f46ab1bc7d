"""MOSEK, the commercial interior-point reference that the paper used."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.solvers.backend import Clock, require
from distopf.solvers.errors import SolverFailed, Unavailable
from distopf.solvers.kernels.cores import allowed_cores
from distopf.solvers.problem import Iterate, Point, Problem
from distopf.solvers.reference.conic import ConicForm, conic_form

_TOLERANCE = 1e-10  # a certificate pays for every dual residual, so ask for more than the bound needs
_TOKEN_SECONDS = 600.0  # to wait for a licence token
_POLL_SECONDS = 1.0
_NO_SERVER = "MOSEK cannot reach its licence server: check the SERVER line of the licence, and the network"
_LICENCE_FAULTS = {
    "err_license_max": "all of MOSEK's licence tokens are in use: try again when one is free",
    "err_license_expired": "MOSEK's licence has expired: renew it",
    "err_license_server": _NO_SERVER,
    "err_license_cannot_connect": _NO_SERVER,
    "err_license_moseklm_daemon": _NO_SERVER,
}
_NO_LICENCE = "MOSEK has no valid licence: put one at ~/mosek/mosek.lic"


class Mosek:
    def __init__(self, clock: Clock) -> None:
        self.mosek = require("mosek", "pip install mosek")
        self.clock = clock

    def follow(self, problem: Problem, starts: Sequence[Point]) -> Iterator[Iterate]:
        mosek = self.mosek
        form = conic_form(problem, "lower")
        with mosek.Task() as task:
            self.fill(task, form)
            for part in ("pfeas", "dfeas", "rel_gap"):
                task.putdouparam(getattr(mosek.dparam, f"intpnt_co_tol_{part}"), _TOLERANCE)
            # By default it takes every core in each worker, and keeps its token until the process ends.
            task.putintparam(mosek.iparam.num_threads, allowed_cores())
            task.putintparam(mosek.iparam.cache_license, mosek.onoffkey.off)
            task.set_Progress(lambda _: int(self.clock.remaining() <= 0))
            try:
                ending = self._optimize(task)
                x = task.getxx(mosek.soltype.itr)
                duals = task.getaccdotys(mosek.soltype.itr)
                status = task.getsolsta(mosek.soltype.itr)
            except mosek.Error as error:
                raise _explained(error) from None
            iterations = task.getintinf(mosek.iinfitem.intpnt_iter)
        yield form.iterate(starts[-1], x[: len(problem.q)], duals[: len(form.g)], iterations)
        self.clock.check()
        if status == mosek.solsta.dual_infeas_cer:
            raise SolverFailed("MOSEK finds that the cost has no floor")
        if status != mosek.solsta.optimal:
            self.clock.remark(f"MOSEK ended with {ending}, and calls its answer {status}")

    def _optimize(self, task: Any) -> Any:
        """Workers take turns where there are fewer tokens than workers. MOSEK's own wait would hear no stop."""
        deadline = time.monotonic() + _TOKEN_SECONDS
        while True:
            try:
                return task.optimize()
            except self.mosek.Error as error:
                if _code(error) != "err_license_max" or time.monotonic() >= deadline:
                    raise
            self.clock.remark("waiting for one of MOSEK's licence tokens, which are all in use")
            self.clock.check()
            time.sleep(_POLL_SECONDS)

    def fill(self, task: Any, form: ConicForm) -> None:
        """MOSEK does not mix cones with a quadratic objective, so a rotated cone puts a last variable above it."""
        problem = form.problem
        n = len(form.problem.q)
        curved = np.flatnonzero(problem.P)
        places = (np.r_[0, 2 + np.arange(len(curved))], np.r_[n, curved])
        epigraph = sp.coo_array((np.r_[1, np.sqrt(problem.P[curved])], places), shape=(2 + len(curved), n + 1))
        F = sp.vstack([sp.hstack([form.F, sp.csc_array((len(form.g), 1))]), epigraph], format="coo")
        g = np.r_[form.g, 0, 1, np.zeros(len(curved))]

        task.appendvars(n + 1)
        task.putvarboundsliceconst(0, n + 1, self.mosek.boundkey.fr, -np.inf, np.inf)
        task.putcslice(0, n + 1, np.r_[problem.q, 1])
        task.putcfix(problem.constant)
        task.putobjsense(self.mosek.objsense.minimize)
        task.appendafes(len(g))
        task.putafefentrylist(F.row.astype(np.int64), F.col.astype(np.int32), F.data)
        task.putafegslice(0, len(g), g)
        domains = [task.appendrzerodomain(len(problem.e)), task.appendrplusdomain(form.signs)]
        domains += [task.appendquadraticconedomain(4)] * form.discs
        domains += [task.appendsvecpsdconedomain(order * (order + 1) // 2) for order in form.orders]
        domains += [task.appendrquadraticconedomain(2 + len(curved))]
        task.appendaccsseq(domains, len(g), 0, None)


def _code(error: Any) -> str:
    return str(error.errno).removeprefix("rescode.")


def _explained(error: Any) -> Exception:
    code = _code(error)
    if "license" in code or code == "err_flexlm":
        return Unavailable(f"{_LICENCE_FAULTS.get(code, _NO_LICENCE)}, or use --backend admm")
    return SolverFailed(f"MOSEK failed: {error}")
