"""W is positive semidefinite on each clique. The certificate checks that itself, so it takes no multipliers."""

import numpy as np

from distopf.bounding.families.family import Blocks, Family
from distopf.bounding.variables import Variables
from distopf.model.arrays import Kind, keys, picks


class Cliques(Family):
    def __init__(self, variables: Variables) -> None:
        cover = variables.cover
        self.blocks = Blocks(
            matrix=picks(cover.entries.of_blocks, variables.size),
            constant=np.zeros(len(cover.entries.of_blocks)),
            sizes=cover.sizes,
            keys=keys(Kind.CLIQUE, cover.node),
        )
