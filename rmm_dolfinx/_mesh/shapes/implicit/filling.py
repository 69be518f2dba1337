"""Have gmsh fill the walls of a cell with triangles or tetrahedra."""

import numpy as np

from ...._support import Array, Indices
from ...parts import components
from ...raw import label_rows, split_by
from ..meshing import run_gmsh
from .torus import copies_of, opposite, parities, unwrapped, volumes
from .walls import Walls

_SECONDS = 600
# gmsh's numbers for its two Delaunay meshers.
_ALGORITHMS = (1, 10)


def filled(walls: Walls, largest: float) -> tuple[Array, Indices, Indices]:
    """The fractions of the vertices, those of the walls first; the positive simplices; and their regions.

    Raises:
        RuntimeError: gmsh failed, or did not keep the walls.
    """
    try:
        return _filled(walls, largest, _ALGORITHMS[0])
    except RuntimeError:
        if walls.geometry.dim == 2:
            raise
        return _filled(walls, largest, _ALGORITHMS[1])


def _filled(walls: Walls, largest: float, algorithm: int) -> tuple[Array, Indices, Indices]:
    from scipy.spatial import KDTree

    geometry, dim = walls.geometry, walls.geometry.dim
    facets, corners, pieces = walls.sides
    first, nodes = label_rows(np.column_stack([copies_of(facets, corners).ravel(), pieces.repeat(dim)]))
    edges = geometry.lattice / geometry.size
    x, nodes = (corners.reshape(-1, dim)[first] @ edges).round(11), nodes.reshape(facets.shape)
    shells = components(len(x), nodes.ravel(), np.roll(nodes, 1, axis=1).ravel())[1][nodes[:, 0]]
    listed = [
        [nodes[each].tolist() for each in split_by(shells[own], own).values()]
        for own in split_by(pieces, np.arange(len(pieces))).values()
    ]
    options = {"points": x.tolist(), "pieces": listed, "largest": round(largest / geometry.size, 9)}
    raw = run_gmsh("filling", options | {"algorithm": algorithm}, _SECONDS)
    if not raw.blocks:
        raise RuntimeError("gmsh left the walls empty")
    cells, points = np.concatenate([block.corners for block in raw.blocks]), raw.points[:, :dim]
    of_cells = np.zeros(len(cells), dtype=np.int64)
    for _, number, elements in raw.element_sets:
        of_cells[elements] = np.unique(pieces)[(number or 0) - 1]

    distances, nearest = KDTree(x).query(points)
    inner = distances > 1e-13
    numbers = np.where(inner, len(walls.fractions) + np.cumsum(inner) - 1, facets.ravel()[first][nearest])
    fractions = np.concatenate([walls.fractions, points[inner] @ np.linalg.inv(edges)])
    turned = volumes(points[cells]) < 0
    cells[turned, :2] = cells[turned, 1::-1]
    own = points[cells] @ np.linalg.inv(edges)
    cells = numbers[cells]
    if np.abs(unwrapped(fractions[cells]) - own).max() > 1e-6:
        raise RuntimeError("gmsh made a cell that spans half of the unit cell")
    _require_kept(cells, of_cells, facets, pieces)
    return fractions, cells, walls.regions[of_cells]


def _require_kept(cells: Indices, of_cells: Indices, facets: Indices, pieces: Indices) -> None:
    """With the given facets turned round, every facet must cancel another, and none have two alike."""
    own = cells[:, opposite(cells.shape[1])].reshape(-1, facets.shape[1])
    rows = np.concatenate([own, facets])
    signs = parities(rows)
    signs[len(own) :] *= -1
    labels = label_rows(np.column_stack([np.sort(rows), np.append(of_cells.repeat(cells.shape[1]), pieces)]))[
        1
    ]
    if np.bincount(labels, signs).any():
        raise RuntimeError("gmsh did not keep the walls")
