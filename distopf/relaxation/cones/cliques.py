"""W is positive semidefinite on each clique. The certificate checks that itself, so it takes no multipliers."""

import numpy as np

from distopf.model.arrays import Ints, Kind, keys, picks
from distopf.relaxation.cones.cone import Blocks, Cone
from distopf.relaxation.variables import Variables
from distopf.solvers.cliques.cover import Cover

_SCRAMBLE = 40_503  # any odd factor; two blocks that clash only start a little colder


class Cliques(Cone):
    def __init__(self, variables: Variables) -> None:
        cover = variables.cover
        self.blocks = Blocks(
            matrix=picks(cover.entries.of_blocks, variables.size),
            constant=np.zeros(len(cover.entries.of_blocks)),
            sizes=cover.sizes,
            keys=_names(cover),
        )


def _names(cover: Cover) -> Ints:
    """A clique goes by its place in the tree. A block in place of a clique that was left out goes by its members."""
    is_whole = cover.sizes == cover.tree.sizes[cover.node]
    digest = np.add.reduceat((cover.members + 1) ** 2 * _SCRAMBLE % 2**40, cover.starts[:-1]) % 2**27
    return np.where(is_whole, keys(Kind.CLIQUE, cover.node), keys(Kind.PART_OF_CLIQUE, cover.node, digest))
