"""MATPOWER's interface limits, which hold a sum of DC flows, (angle - shift) / (x tap), even in an AC problem.

No form in z gives an angle, so they bind the point alone, and the bound leaves them out.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from distopf.cases.extensions import Interfaces
from distopf.columns import Branch
from distopf.errors import InputError
from distopf.model.arrays import Kind, keys, limits
from distopf.model.controls import stored_settings
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning, Thing
from distopf.model.shapes import Exact


class InterfaceLimits(Family):
    name = "interface limits"

    def constraints(self, z: Forms) -> Iterator[Exact]:
        grid = self.grid
        if not (interfaces := grid.term(Interfaces)) or not grid.is_planned.any():
            return
        net = z.network
        listed = interfaces.listed
        reactance = grid.case.branch[net.branch_rows, Branch.BR_X] * stored_settings(grid.case, "tap")[net.branch_rows]
        shift = np.deg2rad(grid.case.branch[net.branch_rows, Branch.SHIFT])
        weights = sp.lil_array((len(grid.copies) * len(listed), len(net.f)))
        planned = np.flatnonzero(np.repeat(grid.is_planned, len(listed)))
        for number in planned.tolist():
            copy, own = divmod(number, len(listed))
            for signed in listed[own].branches:
                for line in np.flatnonzero(net.branch_rows == copy * grid.rows_per_copy("branch") + abs(signed) - 1):
                    if not reactance[line]:
                        raise InputError(
                            f"{grid.case.name}: interface {listed[own].number} cannot be modelled: branch row "
                            f"{abs(signed)} has no DC flow, since its reactance is 0 or its tap or shift is free"
                        )
                    weights[number, line] += np.sign(signed) / reactance[line]
        constants = -(weights @ shift)
        lo, hi = np.tile([[own.min, own.max] for own in listed], (len(grid.copies), 1)).T / net.base - constants
        flows = weights.tocsr()[planned] @ (z.va[net.f] - z.va[net.t])
        things = [Thing(f"mpc.if({own.number})") for own in listed]
        meaning = Meaning("interface", "min", "max", things, "MW", net.base, is_listed=True, constants=constants)
        yield Exact(limits(flows, lo[planned], hi[planned], keys(Kind.INTERFACE, planned)), meaning=meaning)
