"""What a family is."""

from collections.abc import Iterable
from typing import ClassVar

from distopf.model.dispatch import Cost, Variables
from distopf.model.forms import Forms
from distopf.model.grid import Grid
from distopf.model.shapes import Constraint


class Family:
    """One thing that the problem holds. It gives whichever of these three it has, and nothing where it does not apply.

    Its keys let a warm start find the same rows in a changed case. `proof/family_checks.py` must check it by name.
    """

    name: ClassVar[str]

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    def variables(self) -> Iterable[Variables]:
        """Its entries of u."""
        return ()

    def constraints(self, z: Forms) -> Iterable[Constraint]:
        """Each in one of the shapes that both the relaxation and the polish know."""
        return ()

    def costs(self, z: Forms) -> Iterable[Cost]:
        """For one hour of each copy of the grid; the copies' weights are applied later."""
        return ()
