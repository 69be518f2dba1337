"""Mesh a unit cell so that opposite faces match and no curved cell is tangled."""

from collections.abc import Sequence
from typing import Any

import gmsh
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from . import MATRIX, VOID
from .features import grade
from .layout import NEAR, Layout, Points
from .sizes import Sizes
from .solids import Solids, build, is_flat

model, mesh = gmsh.model, gmsh.model.mesh

_REMESHES = 2
# With more tangled cells than these, gmsh may take minutes to mend them.
_MOST_BENT = 100
_BENDING = {
    "FixBoundaryNodes": 1,
    "ThresholdMin": 0.2,
    "ThresholdMax": 6,
    "PassMax": 5,
    "IterMax": 40,
    "NumLayers": 2,
}
# The vertices at the ends of the edge that each further node of gmsh's triangle or tetrahedron is on.
_EDGES = np.array([[0, 1], [1, 2], [2, 0], [0, 3], [2, 3], [1, 3]])
# The least Jacobian of a sound cell, over its greatest.
_SOUND = 0.05


def cell(
    lattice: list[list[float]],
    pieces: list[dict[str, Any]],
    rest: int,
    fineness: float,
    limit: int,
    sides: Sequence[str],
    unit: float,
    tilt: float,
    patience: float,
) -> None:
    """Mesh the cell, whose shortest edge is 1 here and `unit` in messages, in up to about `limit` cells."""
    layout = Layout(lattice, pieces, rest, unit)
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)
    gmsh.option.setNumber("Mesh.MinimumCirclePoints", 3)
    # Where a wall is tangent to a face, sound facets meet at a very small angle.
    gmsh.option.setNumber("Mesh.AngleToleranceFacetOverlap", 1e-3)
    solids, sizes = build(layout, tilt, patience), Sizes(layout, limit)
    mesh.setSizeCallback(sizes)
    lines = grade(layout, solids, sizes, fineness)
    sizes.fineness = fineness
    _generate(layout, solids, sizes)
    _name(layout.dim, solids, sides)
    print(*lines, sep="\n")


def _generate(layout: Layout, solids: Solids, sizes: Sizes) -> None:
    dim = layout.dim
    curved = not all(is_flat(dim - 1, tag) for _, tag in model.getEntities(dim - 1))
    for attempt in range(_REMESHES + 1):
        mesh.clear()
        mesh.generate(dim)
        if not all(len(mesh.getElements(*body)[0]) for body in model.getEntities(dim)):
            raise RuntimeError("a part of it got no cells")
        if curved:
            mesh.setOrder(2)
        _require_paired(layout, solids)
        nodes = _Nodes(layout, solids)
        tangled = nodes.tangled()
        if curved and dim == 3 and sizes.fineness < 1 and 0 < len(tangled) <= _MOST_BENT:
            _bend_inner_edges()
            nodes = _Nodes(layout, solids)
            tangled = nodes.tangled()
        if not curved or not len(tangled) or attempt == _REMESHES:
            break
        vertices = nodes.x[tangled[:, : dim + 1]]
        middles = vertices.mean(axis=1)
        sizes.demand(
            middles,
            0.5 * np.minimum(sizes.at(middles), np.ptp(vertices, axis=1).max(axis=1) * sizes.fineness),
        )
    # What is left lies in a cusp, which no size resolves. It is small by now, so its sides may be flatter.
    for step in range(20):
        if not len(tangled):
            return
        nodes.flatten(tangled, 0.7 if step < 8 else 0.0)
        tangled = nodes.tangled()
    raise RuntimeError(f"its cells are tangled at {layout.place(nodes.x[tangled[0, 0]])}")


def _bend_inner_edges() -> None:
    """A coarse mesh has slivers on its curved walls, which are too large to be flattened."""
    for name, value in _BENDING.items():
        gmsh.option.setNumber(f"Mesh.HighOrder{name}", value)
    # It calls a cell that it cannot mend an error, which would end the process.
    before = gmsh.option.getNumber("General.AbortOnError")
    gmsh.option.setNumber("General.AbortOnError", 0)
    mesh.optimize("HighOrder")
    gmsh.option.setNumber("General.AbortOnError", before)


def _require_paired(layout: Layout, solids: Solids) -> None:
    """A part of a face that has no copy must face a hole, or the cell would have a crack there."""
    for number, side in enumerate(solids.sides):
        outward = (2 * (number % 2) - 1) * layout.inverse[:, number // 2] * layout.heights[number // 2]
        for tag in set(side) & set(solids.walls):
            middles = mesh.getBarycenters(mesh.getElementTypes(layout.dim - 1, tag)[0], tag, False, False)
            if np.mean(layout.regions(middles.reshape(-1, 3) + NEAR * outward) == VOID) < 0.5:
                raise RuntimeError("it cut opposite faces differently")


class _Nodes:
    """The nodes of the mesh, by their tags. Those on opposite faces agree to rounding, and move together."""

    def __init__(self, layout: Layout, solids: Solids) -> None:
        self._dim = layout.dim
        tags, coordinates, _ = mesh.getNodes()
        self.x = np.zeros((int(tags.max()) + 1, 3))
        self.x[tags] = coordinates.reshape(-1, 3)
        _, (self._elements,), (cells,) = mesh.getElements(self._dim)
        self._cells = cells.astype(np.int64).reshape(len(self._elements), -1)

        self._leader = np.arange(len(self.x))
        links = [self._matched(tag, original, shift) for tag, original, shift in solids.pairs]
        for _ in range(2**self._dim):
            for pair in links:
                self._leader[pair] = self._leader[pair].min(axis=0)
        fractions = self.x @ layout.inverse
        moved = []
        for number, side in enumerate(solids.sides):
            for tag in side:
                moved.append(self._on(tag))
                fractions[moved[-1], number // 2] = number % 2
        for some in moved:
            leading = fractions[self._leader[some]]
            self._move(some, (leading + np.rint(fractions[some] - leading)) @ layout.edges)

    def _on(self, tag: int) -> NDArray[np.int64]:
        return np.unique(mesh.getElements(self._dim - 1, tag)[2][0]).astype(np.int64)

    def _matched(self, tag: int, original: int, shift: Points) -> NDArray[np.int64]:
        upper, lower = self._on(tag), self._on(original)
        misses, nearest = KDTree(self.x[lower]).query(self.x[upper] - shift)
        if len(upper) != len(lower) or misses.max() > 10 * NEAR or len(set(nearest)) < len(lower):
            raise RuntimeError("its opposite faces do not match")
        return np.array([upper, lower[nearest]])

    def _move(self, tags: NDArray[np.int64], x: Points) -> None:
        self.x[tags] = x
        for tag, point in zip(tags, x, strict=True):
            mesh.setNode(tag, point, [])

    def tangled(self) -> NDArray[np.int64]:
        """The nodes of the cells whose Jacobian comes near to vanishing, or changes sign."""
        least, greatest = (
            mesh.getElementQualities(self._elements, name) for name in ("minDetJac", "maxDetJac")
        )
        return self._cells[
            (least * greatest <= 0) | (np.minimum(least / greatest, greatest / least) < _SOUND)
        ]

    def flatten(self, cells: NDArray[np.int64], factor: float) -> None:
        """Multiply the bulge of each edge of these cells by the factor."""
        middles = cells[:, self._dim + 1 :]
        bulges = self.x[middles] - self.x[cells[:, _EDGES[: middles.shape[1]]]].mean(axis=2)
        change = np.zeros_like(self.x)
        change[self._leader[middles]] = (factor - 1) * bulges
        tags = np.flatnonzero(change[self._leader].any(axis=1))
        self._move(tags, self.x[tags] + change[self._leader[tags]])


def _name(dim: int, solids: Solids, sides: Sequence[str]) -> None:
    inclusions = {region: tags for region, tags in solids.regions.items() if region != MATRIX}
    groups = [
        (dim, solids.regions.get(MATRIX), 1, "matrix"),
        (dim, [tag for tags in inclusions.values() for tag in tags], 2, "inclusion"),
        *((dim, tags, 2 + region, f"inclusion{region}") for region, tags in inclusions.items()),
        *((dim - 1, tags, i + 1, sides[i]) for i, tags in enumerate(solids.sides)),
        (dim - 1, solids.walls, 2 * dim + 1, "holes"),
    ]
    for group in groups:
        if group[1]:
            model.addPhysicalGroup(*group)
