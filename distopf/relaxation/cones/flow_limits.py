"""Limits on apparent power: |s| <= rate is the block [[1, s / rate], [s* / rate, 1]]."""

from typing import Any

import numpy as np

from distopf.model.arrays import Floats, Kind, keys, scaled
from distopf.relaxation.cones.cone import Blocks, Cone, two_by_two
from distopf.relaxation.variables import Variables


class FlowLimits(Cone):
    def __init__(self, variables: Variables) -> None:
        model = variables.model
        net = model.network
        self.rate = model.rate[model.rated]
        end, line = np.divmod(model.rated, max(len(net.f), 1))
        self.blocks = Blocks(
            matrix=two_by_two(None, scaled(1 / self.rate, model.flow[model.rated] @ variables.lift)),
            constant=np.tile([1.0, 0, 0, 1], len(self.rate)),
            sizes=np.full(len(self.rate), 2),
            keys=keys(Kind.FLOW, net.branch_rows[line], end),
        )

    def multipliers(self, on_equalities: Floats, on_blocks: Floats) -> dict[str, Any]:
        _, above, below, _ = on_blocks.reshape(-1, 4).T
        return {"flow": -((1 + 1j) * above + (1 - 1j) * below) / self.rate}
