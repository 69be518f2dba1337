"""What a region of real cells is made of."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._model.kinematics import Kinematics
from ..._model.materials.matter import Cellular, with_moduli
from ..._support import Array, InputError, Notice
from ..periodic_cell import PeriodicCell
from .condensation import Condensation
from .tile import Tile

# The least tolerance.
FINEST = 1e-8
# At this ratio of a cell's moduli, the rounding of its condensed matrices costs up to about 2e-4.
_WIDEST = 1e8


class Repeated:
    """A unit cell, with what all its lattices share. That is found when it is first needed, collectively.

    Attributes:
        issued: The warnings that the cell has given.
        known: What studies have found out about it, by keys of their own.
    """

    def __init__(self, unit_cell: PeriodicCell, issued: Sequence[Notice]) -> None:
        self.unit_cell, self.issued, self.known = unit_cell, issued, dict[Any, Any]()

    def under(self, kinematics: Kinematics) -> "Repeated":
        """The same cell with the components of a part. Collective."""
        cell = self.unit_cell
        if kinematics.dim != cell.domain.dim:
            raise InputError(f"its unit cell is {cell.domain.dim}D, and the mesh is {kinematics.dim}D")
        if kinematics != cell.regions.kinematics and kinematics not in self.known:
            self.known[kinematics] = Repeated(cell.under(kinematics), self.issued)
        return self.known.get(kinematics, self)

    @cached_property
    def tile(self) -> Tile:
        return Tile(self.unit_cell)

    @cached_property
    def condensation(self) -> Condensation:
        return Condensation(self.tile, self.unit_cell.system.spaces.comm)


class Recipe(NamedTuple):
    """What the user has said of a lattice.

    Attributes:
        origin: A corner of one copy, or None for the least corner of the region.
        uniform_loss: The loss factor of all its solids, or None if they differ.
        tolerance: That of an energy or a frequency against the tiled mesh, if one is given.
    """

    cell: Repeated
    origin: Array | None
    uniform_loss: float | None
    tolerance: float | None


class Filling(Cellular):
    """Copies of a cell."""

    def __init__(
        self, cell: Repeated, origin: Array | None, loss: float | None, tolerance: float | None
    ) -> None:
        cell.unit_cell.require_block("a lattice")
        regions, density = cell.unit_cell.regions, cell.unit_cell.density
        if (ratio := regions.sym_moduli.max() / regions.sym_moduli.min()) > _WIDEST:
            raise InputError(
                f"the moduli of the unit cell differ by a factor of {ratio:.2g}, and rounding limits a "
                f"lattice to {_WIDEST:g}. Make the softest solid a hole, lower the greatest modulus, or "
                "repeat the cell's mesh instead."
            )
        losses = {float(each.loss) for each in regions.moduli} if loss is None else {loss}
        is_uniform = loss is not None or (len(losses) == 1 and regions.field(0).columns.loss.shape[1] == 1)
        self._recipe, self._loss = Recipe(cell, origin, max(losses) if is_uniform else None, tolerance), loss
        softest = regions.moduli[int(np.argmin(regions.sym_moduli[:, 0]))]

        with_moduli(self, lambda *_: softest.but(density=density or 0.0, loss=max(losses)))

    def _under(self, kinematics: Kinematics) -> "Filling":
        cell, origin, _, tolerance = self._recipe
        other = cell.under(kinematics)
        return self if other is cell else Filling(other, origin, self._loss, tolerance)


def recipe_of(filling: Filling) -> Recipe:
    return filling._recipe
