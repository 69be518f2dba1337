"""How much a fit for statics depends on where the cell is cut out of its lattice."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._discretisation.facets import facets_of
from ..._discretisation.periodic_cell import PeriodicCell
from ..._mesh.domain import body_of
from ..._mesh.groups import LocalGroup
from ..._mesh.periodic.lattice import SIDES, corner_of
from ..._model.conditions.kinds import Displacement
from ..._model.materials.solid import Solid
from ..._support import Array, Mask, Matrix
from ..._support.parallel import anywhere
from .specimens import copies, polynomials, sized, solutions, system_of

# By dimension, the shifts of the other cuts, in fractions of the lattice vectors.
SHIFTS = {2: ((0.5, 0.5), (0.25, 0.25)), 3: ((0.5, 0.5, 0.5),)}
# The share of its stiffness that the solid keeps outside the cut.
_OUTSIDE = 1e-9
# The cut matters if it changes a parameter, or where those are not fitted an energy, by this factor.
_MATTERS = 2.0


def shifted_gram(unit_cell: PeriodicCell, n: int, shift: Sequence[float], lattice: Matrix) -> Matrix:
    """Twice the mutual energies of n cells along each side, cut out of a larger block at a shifted place.

    The cut follows the edges of the mesh. `lattice` is that of the fit, which states the modes.
    """
    dim, edges = len(shift), n * unit_cell.lattice
    domain, solids = copies(unit_cell, [n + (each > 0) for each in shift])
    body = body_of(domain)
    start = corner_of(body_of(unit_cell.domain), unit_cell.lattice) + np.array(shift) @ unit_cell.lattice
    # The midpoints of a regular mesh may lie on the cut, and rounding must not treat their copies apart.
    fractions: Array = (body.midpoints - start) @ np.linalg.inv(unit_cell.lattice) + 1.234e-6
    inside = ((fractions > 0) & (fractions < n)).all(axis=1)
    matter: list[tuple[Any, Solid]] = []
    for number, solid in solids:
        cells, weak = domain.cells(number), Solid(C=_OUTSIDE * solid.C(dim))
        for own, each in ((cells[inside[cells]], solid), (cells[~inside[cells]], weak)):
            matter += [(LocalGroup(None, None, dim, own), each)] * anywhere(body.mesh.comm, len(own))

    def on_planes(points: Array) -> Mask:
        """The wall of a hole that lies in the cut is held, as it would be on the face of a cell."""
        distances = np.abs(np.abs((points - start) @ np.linalg.inv(edges) - 0.5) - 0.5)
        return (distances < 1e-7).all(axis=1).any(axis=1)

    cut = np.intersect1d(facets_of(body.mesh, inside), facets_of(body.mesh, ~inside))
    cut = np.union1d(cut, body.members(LocalGroup(None, None, dim - 1, on_planes)))
    held: list[Any] = [*SIDES[: 2 * dim]]
    held += [LocalGroup(None, None, dim - 1, cut)] * anywhere(body.mesh.comm, len(cut))
    system = system_of(domain, matter, [Displacement(held, [0] * dim)], unit_cell.element)
    return solutions(system, edges, polynomials(lattice), start + edges.sum(axis=0) / 2)[1]


def about_cuts(cuts: Sequence[Mapping[str, Any]], mu_Lc2: float) -> tuple[str, bool]:
    """What the other cuts have given, in words, and whether that is worth a warning."""
    spans = {"energy_ratios": np.array([each["energy_ratios"] for each in cuts])}
    text = (
        f"With the cell cut out of its lattice at other places, the energies of a block of "
        f"{sized([cuts[0]['size']] * len(cuts[0]['shift']))} are {_span(spans['energy_ratios'])} times "
        "as large"
    )
    if "mu_Lc2" in cuts[0]:
        spans = {"length": np.array([each["mu_Lc2"] / mu_Lc2 for each in cuts])}
        spans["micro"] = np.array([each["C_micro_ratios"] for each in cuts])
        text += f", and a fit gives {_span(spans['length'])} times this mu Lc²"
        text += f" and {_span(spans['micro'])} times this C_micro"
    matters = max(np.abs(np.log(each)).max() for each in spans.values()) > np.log(_MATTERS)
    advice = " So the material belongs to this cut, and to parts that end as it does." * bool(matters)
    return f"{text}.{advice}", bool(matters)


def _span(ratios: Array) -> str:
    return " to ".join(dict.fromkeys(f"{float(f'{each:.2g}'):g}" for each in (ratios.min(), ratios.max())))
