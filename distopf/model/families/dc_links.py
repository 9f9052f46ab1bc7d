"""DC lines: the power that each sends, of which a share is lost, and the reactive power at its two ends."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distopf.cases.case import Case
from distopf.cases.checks import in_service, refuse
from distopf.columns import DcLine
from distopf.model.arrays import Floats, Kind, keys, picks
from distopf.model.dispatch import Variables, powers
from distopf.model.families.family import Family
from distopf.model.meaning import Meaning


class DcLinks(Family):
    name = "DC line limits"

    def variables(self) -> Iterator[Variables]:
        case = self.grid.case
        net = self.grid.network
        rows = np.flatnonzero(in_service(case, "dcline"))
        link = case.dcline[rows]
        sending = self.grid.buses_at(link[:, DcLine.F_BUS])
        receiving = self.grid.buses_at(link[:, DcLine.T_BUS])
        ranges = _sending_ranges(case)[rows]
        sent = powers(net, keys(Kind.DC_P, rows), sending, -1, ranges, Meaning("dcline", "pmin", "pmax"))
        yield replace(
            sent,
            injection=sent.injection + picks(receiving, net.buses, 1 - link[:, DcLine.LOSS1]).T,
            standing_loss=np.bincount(receiving, link[:, DcLine.LOSS0] / net.base, net.buses),
            is_setting=True,
        )
        at_from = link[:, [DcLine.QMINF, DcLine.QMAXF]]
        at_to = link[:, [DcLine.QMINT, DcLine.QMAXT]]
        yield powers(net, keys(Kind.DC_QF, rows), sending, 1j, at_from, Meaning("dcline", "qminf", "qmaxf"))
        yield powers(net, keys(Kind.DC_QT, rows), receiving, 1j, at_to, Meaning("dcline", "qmint", "qmaxt"))


def _sending_ranges(case: Case) -> Floats:
    """The range of each DC line's PF. As in MATPOWER, a negative limit is one on PT = PF - LOSS0 - LOSS1 PF."""
    live = in_service(case, "dcline")
    stated = case.dcline[:, [DcLine.PMIN, DcLine.PMAX]]
    on_arrival = (stated < 0) & np.isfinite(stated) & live[:, None]
    delivered = 1 - case.dcline[:, [DcLine.LOSS1]]
    refuse(case, "dcline", DcLine.LOSS1, on_arrival.any(1) & (delivered[:, 0] <= 0), "must be below 1; it is a share")
    ranges = np.divide(stated + case.dcline[:, [DcLine.LOSS0]], delivered, out=stated.copy(), where=on_arrival)
    empty = live & (ranges[:, 0] > ranges[:, 1])
    refuse(case, "dcline", DcLine.PMIN, empty, "holds for PT, and with the losses no flow is within both limits")
    return ranges
