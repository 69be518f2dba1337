"""The start for the bands of a 3D cell from shapes: a coarse mesh of a high order, with fewer dofs."""

from collections.abc import Sequence

import numpy as np

from ..._discretisation.penalties import has_rubber
from ..._discretisation.periodic_cell import PeriodicCell
from ..._discretisation.regions import assign_materials
from ..._mesh.domain import Domain, body_of
from ..._mesh.misfit import misfits
from ..._mesh.selection import Selection
from ..._mesh.shapes.unit_cell.cell import COARSEST
from ..._model.materials.matter import Matter
from ..._support import InputError, log
from ..._support.parallel import total
from ..base.goal import Goal

# The first of these serves whose walls are off their surfaces by no more than this share of their cells.
_FINENESSES, _MISFIT = (COARSEST, 0.29, 0.34, 0.4, 0.5), 1e-3
# A mesh that has more dofs than these at order 4 owes them to small features, and order 3 mostly does.
_FEW = 25_000
# The share of the budget to aim at, and about the power of the fineness with which the dofs grow.
_AIM, _GROWTH = 0.75, 2.2


def first_cell(
    unit_cell: PeriodicCell, solids: Sequence[tuple[Selection, Matter]], goal: Goal | None
) -> PeriodicCell:
    """The same cell meshed anew, unless the user has chosen its mesh or relies on it."""
    body, dofs = body_of(unit_cell.domain), unit_cell.system.constraints.dofs
    if not (body.dim == 3 and goal and body.remesh and body.fineness == 1):
        return unit_cell
    if not all(_is_named(on) for on, _ in solids):
        return unit_cell
    tried: Sequence[float] = _FINENESSES
    if not goal.highest_order:
        # A named element keeps the usual mesh, unless rubber's factorisations would outgrow the memory.
        if not (has_rubber(unit_cell.regions) and goal.promised and dofs > goal.max_dofs):
            return unit_cell
        tried = [max((_AIM * goal.max_dofs / dofs) ** (1 / _GROWTH), COARSEST)]
    for fineness in tried:
        log.info(f"meshing the cell for its bands, with a fineness of {fineness:.2g}")
        try:
            found = _of_best_order(unit_cell, body.remesh(fineness), solids, goal)
        except InputError as failure:
            log.info(f"that mesh failed ({str(failure).rstrip('.')})")
            continue
        if not goal.highest_order or _follows_its_walls(found):
            return found
    return unit_cell


def _of_best_order(
    unit_cell: PeriodicCell, domain: Domain, solids: Sequence[tuple[Selection, Matter]], goal: Goal
) -> PeriodicCell:
    regions, element = assign_materials(domain, solids), unit_cell.element
    for order, most in ((4, _FEW), (3, goal.max_dofs)):
        if order <= goal.highest_order:
            found = PeriodicCell(domain, regions, unit_cell.vectors, element.of_order(order))
            if found.system.constraints.dofs <= min(most, goal.max_dofs):
                return found
    return PeriodicCell(domain, regions, unit_cell.vectors, element)


def _follows_its_walls(unit_cell: PeriodicCell) -> bool:
    """Refinement does not mend a wall that the mesher has flattened."""
    spaces = unit_cell.system.spaces
    shares = misfits(spaces.body, unit_cell.regions.index)
    volumes = spaces.cell_sizes**3 * (shares > 0)
    missed, whole = total(spaces.comm, np.array([shares @ volumes, volumes.sum()]))
    return bool(missed <= _MISFIT * whole)


def _is_named(on: Selection) -> bool:
    """A formula would select another solid from another mesh."""
    return all(map(_is_named, on)) if isinstance(on, list | tuple) else isinstance(on, str | int | None)
