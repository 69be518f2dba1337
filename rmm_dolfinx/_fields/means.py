"""The points and weights that give the mean over some facets. On a lattice, that is over its solid."""

import basix
import numpy as np

from .._discretisation.facets import facet_pairs, facets_of, first_place
from .._discretisation.quadrature.pieces import Entities
from .._mesh.selection import Selection
from .._support import InputError
from .atlas import Atlas
from .sampling import Sites


def mean_over(atlas: Atlas, on: Selection) -> Sites:
    """Every rank gets all of them. Collective."""
    spaces, facets = atlas.spaces, atlas.domain.facets(on)
    meshed = np.intersect1d(facets, facets_of(spaces.mesh, atlas.meshed)).astype(np.int32)
    entities = Entities.of_facets(spaces.mesh, facet_pairs(spaces.mesh, meshed))
    own = entities.quadrature(*basix.make_quadrature(entities.shape, spaces.element.quadrature_degree))
    found, left = spaces.comm.allgather(own), np.setdiff1d(facets, meshed)
    for lattice in atlas.lattices:
        sheet = lattice.part(left)
        if len(skin := lattice.grid.skin(lattice.touched(sheet))[0]):
            x, weights, _ = skin.quadrature(skin.element.degree + 1)
            found.append(
                (x, weights * sheet.holds(x.reshape(-1, spaces.dim), lattice.slack).reshape(weights.shape))
            )
        left = np.setdiff1d(left, lattice.facets)
    if point := first_place(atlas.domain, left):
        raise InputError(f"the facet at {point} lies inside a lattice. Only its outer faces have a mean.")
    points = np.concatenate([x.reshape(-1, spaces.dim) for x, _ in found])
    if not (weights := np.concatenate([each.ravel() for _, each in found])).any():
        raise InputError("it touches no solid of the lattice, only its holes.")
    return Sites(points[weights != 0], weights[weights != 0] / weights.sum())
