"""The semidefinite relaxation: its cones stacked into one problem, and its duals handed back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.model.arrays import Floats, Ints
from distopf.model.lifted import Model
from distopf.model.ports import Ports
from distopf.proof.multipliers import Certificate
from distopf.relaxation.cones.balances import Balances
from distopf.relaxation.cones.cliques import Cliques
from distopf.relaxation.cones.cone import Cone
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
    cones: list[Cone]
    problem: Problem
    names: Names
    setting: Setting | None  # of its current cuts

    @property
    def ports(self) -> Ports | None:
        return self.setting.ports if self.setting else None

    @property
    def current_cuts(self) -> CurrentCuts:
        return next(cone for cone in self.cones if isinstance(cone, CurrentCuts))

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
        for cone in self.cones:
            equalities = len(cone.equalities.keys) if cone.equalities else 0
            sizes = cone.blocks.sizes if cone.blocks else np.zeros(0, np.int64)
            entries = (sizes[sizes <= LARGEST_AFFINE] ** 2).sum()
            fields |= cone.multipliers(y[:equalities] * self.unit, duals[:entries] * self.unit)
            y = y[equalities:]
            duals = duals[entries:]
        return Certificate(**fields)


def relax(model: Model, cover: Cover, setting: Setting | None = None, is_rough: bool = False) -> Relaxation:
    """With a setting, it has every current cut that its cliques hold."""
    variables = lay_out_variables(model, cover)
    # Checkpoints depend on this order, and the cold start on the cliques' coming last.
    cones = [
        Balances(variables),
        LinearLimits(variables),
        FlowLimits(variables),
        *([CurrentCuts(setting, variables)] if setting else []),
        Cliques(variables),
    ]
    added = [cone.added for cone in cones if cone.added]
    size = variables.size + sum(len(own.keys) for own in added)
    equalities = []
    blocks = []
    first_added = variables.size
    for cone in cones:
        count = len(cone.added.keys) if cone.added else 0
        columns = np.r_[np.arange(variables.size), first_added + np.arange(count)]
        first_added += count
        if cone.equalities:
            equalities.append(replace(cone.equalities, matrix=_widened(cone.equalities.matrix, columns, size)))
        if cone.blocks:
            blocks.append(replace(cone.blocks, matrix=_widened(cone.blocks.matrix, columns, size)))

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
        parent=variables.tree.parent,
        elimination_work=_elimination_work(variables),
        spanning=np.flatnonzero(variables.is_spanning),
        copies=variables.tree.tops,
        is_rough=is_rough,
    )
    names = Names(
        variables=np.concatenate([variables.keys, *(own.keys for own in added)]),
        equalities=np.concatenate([part.keys for part in equalities]),
        blocks=np.concatenate([part.keys for part in blocks]),
        sizes=sizes,
    )
    return Relaxation(variables, cones, problem, names, setting)


def _elimination_work(variables: Variables) -> Floats:
    """A joint's front holds its own variables, and about as many of the joints before and after it."""
    tree = variables.tree
    own = np.bincount(variables.node, minlength=len(tree.parent))
    work = elimination_work(np.sqrt(3.0 * own), np.sqrt(2.0 * own))
    work[tree.number[:-1]] = elimination_work(*variables.cover.fronts)[:-1]
    work[tree.tops] = 0
    return work


def _widened(matrix: sp.csr_array, columns: Ints, size: int) -> sp.csr_array:
    return sp.csr_array((matrix.data, columns[matrix.indices], matrix.indptr), shape=(matrix.shape[0], size))


def _stacked(parts: list[sp.csr_array]) -> sp.csr_array:
    matrix = sp.vstack(parts, format="csr")
    matrix.eliminate_zeros()
    return matrix
