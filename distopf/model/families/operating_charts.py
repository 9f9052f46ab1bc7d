"""Limits that tie a generator's reactive output to its active one. u begins with all PG, then all QG."""

from collections.abc import Iterator

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import LARGEST, in_service, refuse
from distopf.columns import Gen
from distopf.model.arrays import Bools, Floats, Ints, Kind, Limits, keys, limits, picks
from distopf.model.families.family import Family
from distopf.model.forms import Forms
from distopf.model.meaning import Meaning
from distopf.model.shapes import OnDispatch


class OperatingCharts(Family):
    name = "operating charts"

    def constraints(self, z: Forms) -> Iterator[OnDispatch]:
        case = self.grid.case
        gens = z.dispatch.rows(Kind.PG)
        size = len(z.dispatch.keys)
        yield OnDispatch(_power_factors(case, gens, size), Meaning("gen", "power_factor", "power_factor"))
        for side in _capability_curves(case, gens, size):
            yield OnDispatch(side, Meaning("gen", "capability", "capability"))


def looks_like_load(gen: Floats) -> Bools:
    return np.asarray((gen[:, Gen.PMIN] < 0) & (gen[:, Gen.PMAX] == 0))


def _power_factors(case: Case, gens: Ints, size: int) -> Limits:
    """A dispatchable load keeps the ratio of its one nonzero reactive limit to PMIN."""
    table = case.gen
    one_sided = (table[:, Gen.QMIN] == 0) != (table[:, Gen.QMAX] == 0)
    fixed = in_service(case, "gen") & looks_like_load(table) & one_sided
    unlimited = (abs(table[:, [Gen.PMIN, Gen.QMIN, Gen.QMAX]]) > LARGEST).any(1)
    refuse(case, "gen", Gen.PMIN, fixed & unlimited, "makes a dispatchable load; its power factor needs finite limits")
    pg = np.flatnonzero(fixed[gens])
    ratio = (table[fixed, Gen.QMIN] + table[fixed, Gen.QMAX]) / table[fixed, Gen.PMIN]
    matrix = picks(pg + len(gens), size) - picks(pg, size, ratio)
    return limits(matrix, 0, 0, keys(Kind.POWER_FACTOR, gens[pg]))


def _capability_curves(case: Case, gens: Ints, size: int) -> list[Limits]:
    """Q lies between two lines, each given at the powers PC1 and PC2."""
    table = case.gen
    no_room = (table[:, [Gen.QMAX, Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX]] == table[:, [Gen.QMIN]]).all(1)
    curved = in_service(case, "gen") & table[:, [Gen.PC1, Gen.PC2]].any(1) & ~no_room
    refuse(case, "gen", Gen.PC1, curved & (table[:, Gen.PC1] >= table[:, Gen.PC2]), "must be below PC2")
    empty = (table[:, [Gen.QC1MAX, Gen.QC2MAX]] <= table[:, [Gen.QC1MIN, Gen.QC2MIN]]).all(1)
    refuse(case, "gen", Gen.QC1MAX, curved & empty, "and QC2MAX leave the capability curve empty")
    gen = table[curved] / case.base_mva
    pg = np.flatnonzero(curved[gens])
    sides = []
    for side, (first, second) in enumerate([(Gen.QC1MIN, Gen.QC2MIN), (Gen.QC1MAX, Gen.QC2MAX)]):
        run = gen[:, Gen.PC2] - gen[:, Gen.PC1]
        rise = gen[:, second] - gen[:, first]
        along_q, along_p = np.array([run, -rise]) / np.hypot(run, rise) * (-1 if side else 1)
        matrix = picks(pg + len(gens), size, along_q) + picks(pg, size, along_p)
        level = along_q * gen[:, first] + along_p * gen[:, Gen.PC1]
        sides.append(limits(matrix, level, np.inf, keys(Kind.CAPABILITY, gens[pg], side)))
    return sides
