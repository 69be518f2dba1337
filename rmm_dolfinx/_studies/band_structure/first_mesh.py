"""A coarser start for the bands of a 3D cell with rubber, whose usual mesh may not fit in memory."""

from collections.abc import Sequence

from ..._discretisation.penalties import has_rubber
from ..._discretisation.periodic_cell import PeriodicCell
from ..._discretisation.regions import assign_materials
from ..._mesh.domain import body_of
from ..._mesh.selection import Selection
from ..._mesh.shapes.unit_cell.cell import COARSEST
from ..._model.materials.matter import Matter
from ..._support import InputError, log
from ..base.goal import Goal

# The share of the budget to aim at, and about the power of the fineness with which the dofs grow.
_AIM, _GROWTH = 0.75, 2.2


def within_budget(
    unit_cell: PeriodicCell, solids: Sequence[tuple[Selection, Matter]], goal: Goal | None
) -> PeriodicCell:
    """The same cell, meshed anew if it has too many dofs. That leaves room for an order that locks less."""
    body, element, dofs = body_of(unit_cell.domain), unit_cell.element, unit_cell.system.constraints.dofs
    is_dear = body.dim == 3 and has_rubber(unit_cell.regions)
    if not (is_dear and goal and goal.promised and dofs > goal.max_dofs):
        return unit_cell
    if not body.remesh or body.fineness != 1 or not all(_is_named(on) for on, _ in solids):
        return unit_cell
    rise = (1 + 1 / element.order) ** 3 if goal.highest_order > element.order else 1
    fineness = max((_AIM * goal.max_dofs / rise / dofs) ** (1 / _GROWTH), COARSEST)
    log.info(f"{dofs:,} dofs pass the budget, so the bands start from a fineness of {fineness:.2g}")
    try:
        domain = body.remesh(fineness)
        return PeriodicCell(domain, assign_materials(domain, solids), unit_cell.lattice, element)
    except InputError as failure:
        log.info(f"that mesh failed, so the first one is kept ({str(failure).rstrip('.')})")
        return unit_cell


def _is_named(on: Selection) -> bool:
    """A formula would select another solid from another mesh."""
    return all(map(_is_named, on)) if isinstance(on, list | tuple) else isinstance(on, str | int | None)
