"""Values on facets as coefficients, so that new values compile nothing."""

from collections.abc import Callable, Iterator

import basix
import numpy as np
import ufl
from dolfinx.fem import Function

from ..._mesh.geometry import map_cells
from ..._support import Array, Local
from ..._support.parallel import anywhere, shared_errors
from ..elements import lagrange
from ..facets import by_local_facet, facet_pairs
from ..spaces import Spaces, per_cell

type Pairs = Local
# From pairs (c, 2), points (c, q, dim) and outward unit normals (c, q, dim), to values (c, q, components).
type OnFacets = Callable[[Pairs, Array, Array], Array]


def projected(
    spaces: Spaces, facets: Local, values: OnFacets, width: int
) -> Iterator[tuple[Pairs, Function]]:
    """The polynomial that fits the values best on each facet, so that they may jump between facets.

    Yields:
        Sets of facets that hold at most one of any cell, each with its function of `width` components.
    """
    pairs = facet_pairs(spaces.mesh, facets)
    while anywhere(spaces.comm, len(pairs)):
        first = np.unique(pairs[:, 0], return_index=True)[1]
        yield pairs[first], _fit(spaces, pairs[first], values, width)
        pairs = np.delete(pairs, first, axis=0)


def measure(spaces: Spaces, sets: list[Pairs]) -> ufl.Measure:
    """Integrates over the first of some sets of facets. Called with a number, it takes that set."""
    data = [(each, pairs.ravel()) for each, pairs in enumerate(sets)]
    return ufl.ds(0, metadata=spaces.dx.metadata(), domain=spaces.mesh, subdomain_data=data)


def _fit(spaces: Spaces, pairs: Pairs, given: OnFacets, width: int) -> Function:
    mesh, cell = spaces.mesh, spaces.mesh.basix_cell()
    element = lagrange(spaces.domain.cell_type, spaces.element.order, width, discontinuous=True)
    facet = basix.cell.subentity_types(cell)[spaces.dim - 1][0]
    points, weights = basix.make_quadrature(facet, spaces.element.quadrature_degree)
    values = np.zeros((len(spaces.cell_sizes), element.basix_element.dim, width))
    with shared_errors(mesh.comm):
        for local, cells, origin, edges in by_local_facet(mesh, pairs):
            X = origin + points @ edges
            x, J = map_cells(mesh, cells, X)
            normals = basix.cell.facet_outward_normals(cell)[local] @ np.linalg.inv(J)
            weighted = np.sqrt(weights)[:, None] * element.basix_element.tabulate(0, X)[0, :, :, 0]
            found = given(
                pairs[pairs[:, 1] == local], x, normals / np.linalg.norm(normals, axis=2, keepdims=True)
            )
            values[cells] = np.linalg.pinv(weighted, rcond=1e-10) * np.sqrt(weights) @ found
    return per_cell(spaces.function(element), values)
