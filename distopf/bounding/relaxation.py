"""The semidefinite relaxation: its families of constraints stacked into one problem, and its duals handed back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from distopf.bounding.families.balances import Balances
from distopf.bounding.families.cliques import Cliques
from distopf.bounding.families.family import Family
from distopf.bounding.families.flow_limits import FlowLimits
from distopf.bounding.families.linear_limits import LinearLimits
from distopf.bounding.variables import Variables, lay_out_variables
from distopf.model.arrays import Floats
from distopf.model.lifted import Model
from distopf.proof.certificate import Certificate
from distopf.solvers.cliques.cover import Cover
from distopf.solvers.problem import LARGEST_AFFINE, Problem
from distopf.solvers.transfer import Names

FamilyMaker = Callable[[Variables], Family]


@dataclass(frozen=True)
class Relaxation:
    variables: Variables
    families: list[Family]
    problem: Problem
    names: Names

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


def relax(model: Model, cover: Cover, cuts: Sequence[FamilyMaker] = ()) -> Relaxation:
    variables = lay_out_variables(model, cover)
    # Checkpoints depend on this order.
    families = [make(variables) for make in (Balances, LinearLimits, FlowLimits, *cuts, Cliques)]
    equalities = [family.equalities for family in families if family.equalities]
    blocks = [family.blocks for family in families if family.blocks]
    sizes = np.concatenate([part.sizes for part in blocks])
    dispatch = model.dispatch
    problem = Problem(
        P=variables.dispatch.T @ (2 * dispatch.square / dispatch.unit),
        q=variables.dispatch.T @ (dispatch.linear / dispatch.unit),
        constant=dispatch.constant / dispatch.unit,
        E=_stacked([part.matrix for part in equalities]),
        e=np.concatenate([part.right for part in equalities]),
        A=_stacked([part.matrix for part in blocks]),
        B=np.concatenate([part.constant for part in blocks]),
        sizes=sizes,
        repeats=np.ones(len(sizes)),
        node=variables.node,
        parent=cover.tree.parent,
    )
    names = Names(
        variables=variables.keys,
        equalities=np.concatenate([part.keys for part in equalities]),
        blocks=np.concatenate([part.keys for part in blocks]),
        sizes=sizes,
    )
    return Relaxation(variables, families, problem, names)


def _stacked(parts: list[sp.csr_array]) -> sp.csr_array:
    matrix = sp.vstack(parts, format="csr")
    matrix.eliminate_zeros()
    return matrix
