"""The operations of a cell's lattice that leave its bands as they are. The mesh need not have them."""

from functools import cache
from itertools import groupby

import numpy as np

from ..._discretisation.periodic_cell import PeriodicCell
from ..._mesh.domain import body_of
from ..._mesh.shapes.unit_cell.symmetry import Pattern
from ..._model.materials.symmetry import distance
from ..._model.tensors import turned
from ..._model.waves.zone import Zone
from ..._support import Array
from .polarisations import Polarisations
from .zone_search import MESH_ERROR

# A wave vector with no symmetry of its own, in fractions of the zone's shortest basis.
_ANYWHERE = np.array([0.37, 0.16, 0.07])


def certain_symmetries(unit_cell: PeriodicCell) -> Array:
    """Those that follow from time reversal, and from the shapes that the cell was made of. Collective."""
    zone, regions, body = (
        Zone(unit_cell.lattice, unit_cell.periods),
        unit_cell.regions,
        body_of(unit_cell.domain),
    )
    kinds, solids = unit_cell.kinds, {}
    if body.outlines and not regions.graded and (unit_cell.lattice == body.lattice).all():
        own = {
            each.name: set(kinds[body.members(each)].tolist()) for each in body.groups if each.dim == body.dim
        }
        shares = body.mesh.comm.allgather(own)
        solids = {name: set().union(*(each[name] for each in shares)) for name in own}
        solids.pop("inclusion", None)
    if not solids or body.outlines is None or any(len(each) > 1 for each in solids.values()):
        return zone.symmetries(lambda _: False)
    # Where inclusions overlap, the later one wins. So they may change places only within a run of one solid.
    inclusions, holes = body.outlines
    runs = groupby(enumerate(inclusions, 1), lambda each: solids.get(f"inclusion{each[0]}"))
    shapes = [(number, outline) for number, (_, run) in enumerate(runs) for _, outline in run]
    pattern = Pattern([*shapes, *((-1, each) for each in holes)], unit_cell.lattice)

    def holds(operation: Array) -> bool:
        operation = zone.in_space(operation)
        turns = [operation]
        if regions.kinematics.column:
            turns = [np.pad(operation, (0, 1)) + np.diag([0, 0, sign]) for sign in (1, -1)]
        is_same = any(
            all(distance(turned(m.C_e, each), m.C_e) < 1e-7 for m in regions.moduli) for each in turns
        )
        return is_same and pattern.keeps(operation)

    return body.mesh.comm.bcast(zone.symmetries(holds))


def symmetries(bloch: Polarisations, zone: Zone, certain: Array) -> Array:
    """Those that are certain, and those that the bands themselves show."""
    k = _ANYWHERE[None, : zone.dim] @ zone.basis
    at_k = cache(lambda: bloch.omega(zone.fractions(k), rough=True))

    def holds(operation: Array) -> bool:
        if (np.abs(certain - operation).max(axis=(1, 2)) < 1e-3).any():
            return True
        own = at_k()
        return np.allclose(bloch.omega(zone.fractions(k @ operation), rough=True), own, MESH_ERROR, 0)

    return zone.symmetries(holds)
