"""The semidefinite relaxation: its families of constraints stacked into one problem, and its duals handed back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Ints, Kind, kind_of
from distopf.model.lifted import Model
from distopf.model.ports import Ports
from distopf.proof.multipliers import Certificate
from distopf.relaxation.cones.balances import Balances
from distopf.relaxation.cones.cliques import Cliques
from distopf.relaxation.cones.cone import Family
from distopf.relaxation.cones.current_cuts import CurrentCuts, Setting
from distopf.relaxation.cones.flow_limits import FlowLimits
from distopf.relaxation.cones.linear_limits import LinearLimits
from distopf.relaxation.variables import Variables, lay_out_variables
from distopf.solvers.cliques.cover import Cover
from distopf.solvers.cliques.work import SMALL_ENTRY_WORK, elimination_work
from distopf.solvers.problem import LARGEST_AFFINE, Problem
from distopf.solvers.transfer import Names

_STEP_WORK = 6e6  # modelled nanoseconds of a refresh, whatever its size: the calls of its iterations
_ITERATIONS_PER_REFRESH = 7


@dataclass(frozen=True)
class Relaxation:
    variables: Variables
    families: list[Family]
    problem: Problem
    names: Names
    setting: Setting | None  # of its current cuts

    @property
    def ports(self) -> Ports | None:
        return self.setting.ports if self.setting else None

    @property
    def current_cuts(self) -> CurrentCuts:
        return next(family for family in self.families if isinstance(family, CurrentCuts))

    @property
    def model(self) -> Model:
        return self.variables.model

    @property
    def cover(self) -> Cover:
        return self.variables.cover

    @property
    def unit(self) -> float:
        """The problem's objective is the cost divided by this."""
        return self.model.dispatch.unit

    def work_of(self, iterations: float) -> float:
        """In modelled nanoseconds."""
        refresh = _STEP_WORK + self.cover.work + SMALL_ENTRY_WORK * len(self.problem.affine_entries)
        return refresh * iterations / _ITERATIONS_PER_REFRESH

    def lifted(self, x: Floats) -> Floats:
        """z, from the x of this problem or of one that adds variables to it."""
        return self.variables.lift @ x[: self.variables.size]

    def certificate(self, y: Floats, duals: Floats) -> Certificate:
        """From a solver's multipliers of the equalities and of the small blocks, right or wrong."""
        fields: dict[str, Any] = {}
        for family in self.families:
            equalities = len(family.equalities.keys) if family.equalities else 0
            sizes = family.blocks.sizes if family.blocks else np.zeros(0, np.int64)
            entries = (sizes[sizes <= LARGEST_AFFINE] ** 2).sum()
            fields |= family.multipliers(y[:equalities] * self.unit, duals[:entries] * self.unit)
            y = y[equalities:]
            duals = duals[entries:]
        return Certificate(**fields)


def relax(model: Model, cover: Cover, setting: Setting | None = None) -> Relaxation:
    """With a setting, it has every current cut that its cliques hold."""
    variables = lay_out_variables(model, cover)
    # Checkpoints depend on this order, and the cold start on the cliques' coming last.
    families = [
        Balances(variables),
        LinearLimits(variables),
        FlowLimits(variables),
        *([CurrentCuts(setting, variables)] if setting else []),
        Cliques(variables),
    ]
    added = [family.added for family in families if family.added]
    size = variables.size + sum(len(own.keys) for own in added)
    equalities = []
    blocks = []
    first_added = variables.size
    for family in families:
        count = len(family.added.keys) if family.added else 0
        columns = np.r_[np.arange(variables.size), first_added + np.arange(count)]
        first_added += count
        if family.equalities:
            equalities.append(replace(family.equalities, matrix=_widened(family.equalities.matrix, columns, size)))
        if family.blocks:
            blocks.append(replace(family.blocks, matrix=_widened(family.blocks.matrix, columns, size)))

    sizes = np.concatenate([part.sizes for part in blocks])
    dispatch = model.dispatch
    problem = Problem(
        P=np.r_[(2 * dispatch.square / dispatch.unit) @ variables.dispatch, np.zeros(size - variables.size)],
        q=np.concatenate([(dispatch.linear / dispatch.unit) @ variables.dispatch, *(own.cost for own in added)]),
        constant=dispatch.constant / dispatch.unit,
        E=_stacked([part.matrix for part in equalities]),
        e=np.concatenate([part.right for part in equalities]),
        A=_stacked([part.matrix for part in blocks]),
        B=np.concatenate([part.constant for part in blocks]),
        sizes=sizes,
        repeats=np.ones(len(sizes)),
        node=np.concatenate([variables.node, *(own.node for own in added)]),
        parent=cover.tree.parent,
        elimination_work=elimination_work(*cover.fronts),
        spanning=np.flatnonzero(kind_of(variables.keys) == Kind.LOAD_FACTOR),
    )
    names = Names(
        variables=np.concatenate([variables.keys, *(own.keys for own in added)]),
        equalities=np.concatenate([part.keys for part in equalities]),
        blocks=np.concatenate([part.keys for part in blocks]),
        sizes=sizes,
    )
    return Relaxation(variables, families, problem, names, setting)


def _widened(matrix: sp.csr_array, columns: Ints, size: int) -> sp.csr_array:
    return sp.csr_array((matrix.data, columns[matrix.indices], matrix.indptr), shape=(matrix.shape[0], size))


def _stacked(parts: list[sp.csr_array]) -> sp.csr_array:
    matrix = sp.vstack(parts, format="csr")
    matrix.eliminate_zeros()
    return matrix
