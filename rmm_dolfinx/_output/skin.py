"""The outside of a body, or of a block of its copies, as flat triangles that follow its curved cells."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import basix
import numpy as np
from numpy.typing import NDArray

from .._mesh import arguments, entities
from .._mesh.body import Body
from .._mesh.geometry import geometry_order, map_cells, owned_cells
from .._mesh.periodic.tiling import have_neighbour
from .._mesh.voxels.grid import Voxels
from .._support import Array, Indices

MOST_TRIANGLES = 40_000_000
# A flat triangle may miss a curved facet by this share of that facet's size.
_CHORD, _MOST_DIVISIONS = 4e-3, 6


class Patches(NamedTuple):
    """Facets, or the cells of a 2D mesh, each divided in the same way. Their normals point out, or along z.

    Attributes:
        points: As (patches, points, dim).
        kinds: That of the cell of each.
        corners: The number of those of one: 2, 3 or 4.
        divisions: Along each side.
    """

    points: Array
    kinds: NDArray[np.integer]
    corners: int
    divisions: int

    def some(self, chosen: NDArray) -> "Patches":
        return self._replace(points=self.points[chosen], kinds=self.kinds[chosen])

    def connected(self) -> tuple[Array, Indices, Indices]:
        """All points, the triangles, and the outlines of the patches."""
        _, triangles, segments = divided(self.divisions, self.corners == 3)
        starts = self.points.shape[1] * np.arange(len(self.points))[:, None, None]
        return (
            self.points.reshape(-1, self.points.shape[2]),
            (starts + triangles).reshape(-1, 3),
            (starts + segments).reshape(-1, 2),
        )


def divided(n: int, is_simplex: bool) -> tuple[Array, Indices, Indices]:
    """The unit triangle or square with n divisions a side: points, triangles and boundary segments."""
    i, j = np.indices((n + 1, n + 1))
    inside = (i + j <= n) | (not is_simplex)
    number = np.where(inside, np.cumsum(inside).reshape(inside.shape) - 1, -1)
    lower = np.stack([number[:-1, :-1], number[1:, :-1], number[:-1, 1:]], axis=-1)
    upper = np.stack([number[1:, 1:], number[:-1, 1:], number[1:, :-1]], axis=-1)
    triangles = np.stack([lower, upper]).reshape(-1, 3)
    far_sides = [np.fliplr(number).diagonal()] if is_simplex else [number[-1], number[:, -1]]
    segments = [np.column_stack([side[:-1], side[1:]]) for side in (number[0], number[:, 0], *far_sides)]
    points = np.column_stack([i[inside], j[inside]]) / n
    return points, triangles[(triangles >= 0).all(axis=1)], np.concatenate(segments)


def of_mesh(body: Body, kinds: Indices) -> list[Patches]:
    """The facets around the cells of each kind, and in 2D then the cells. Kind -1 is left out.

    Rank 0 gets them. Collective.
    """
    mesh, dim, shape = body.mesh, body.dim, body.mesh.basix_cell()
    cells, vertices, count = (
        owned_cells(mesh, kinds >= 0),
        basix.geometry(shape),
        entities.local_count(mesh, dim - 1),
    )
    facets, own = entities.cell_facets(mesh)[cells], kinds[cells, None] + 1
    sums = entities.summed(mesh, dim - 1, np.bincount(facets.ravel(), own.repeat(facets.shape[1]), count))
    is_turned = np.linalg.det(map_cells(mesh, cells, vertices.mean(axis=0)[None])[1][:, 0]) < 0
    # Each part of the reference cell, with the cells that show it, and whether it faces inwards there.
    parts: list[list[tuple[Array, NDArray[np.bool_], bool]]] = [[]]
    for side, (corners, normal) in enumerate(
        zip(basix.topology(shape)[dim - 1], basix.cell.facet_outward_normals(shape), strict=True)
    ):
        inwards = np.linalg.det(np.vstack([normal, vertices[corners[1:dim]] - vertices[corners[0]]])) < 0
        parts[0].append((vertices[corners], sums[facets[:, side]] != 2 * own[:, 0], inwards))
    parts += [[(vertices, np.ones(len(cells), dtype=bool), False)]] * (dim == 2)

    def sampled(some: list[tuple[Array, NDArray[np.bool_], bool]], divisions: int) -> Patches:
        points, shown = [], []
        for corners, chosen, inwards in some:
            for is_mirrored in (False, True):
                X = (
                    np.linspace(0, 1, divisions + 1)[:, None]
                    if len(corners) == 2
                    else divided(divisions, len(corners) == 3)[0]
                )
                X = X if not is_mirrored else X[::-1] if len(corners) == 2 else X[:, ::-1]
                shown.append(cells[chosen & ((is_turned != inwards) == is_mirrored)])
                points.append(map_cells(mesh, shown[-1], corners[0] + X @ (corners[1:3] - corners[0]))[0])
        return Patches(np.concatenate(points), kinds[np.concatenate(shown)], len(some[0][0]), divisions)

    divisions = 1
    if geometry_order(mesh) > 1:
        halves = sampled(parts[0], 2).points
        start, middle, end = halves[:, 0], halves[:, 1], halves[:, 2]
        bulges = np.linalg.norm(middle - (start + end) / 2, axis=1) / np.linalg.norm(end - start, axis=1)
        bulges = np.concatenate(mesh.comm.allgather(bulges))
        divisions = int(
            np.clip(
                np.ceil(np.sqrt(np.quantile(bulges, 0.95) / _CHORD)),
                1 + (bulges.max() > 1e-6),
                _MOST_DIVISIONS,
            )
        )
    found = mesh.comm.gather([sampled(each, divisions) for each in parts]) or []
    return [
        same[0]._replace(
            points=np.concatenate([p.points for p in same]), kinds=np.concatenate([p.kinds for p in same])
        )
        for same in zip(*found, strict=True)
    ]


def of_voxels(voxels: Voxels, kinds: NDArray[np.integer]) -> list[Patches]:
    """The same from the kind of each pixel. Local to a rank."""
    dim, edges = voxels.dim, voxels.lattice / np.array(kinds.shape)[:, None]
    square = np.array(list(product((0, 1), repeat=2)))
    is_turned, points, shown = np.linalg.det(edges / np.abs(edges).max()) < 0, [], []
    padded = np.pad(kinds, 1, constant_values=-1)
    for axis, side in product(range(dim), (0, 1)):
        beside = np.roll(padded, 1 - 2 * side, axis)[(slice(1, -1),) * dim]
        corners = np.roll(
            np.column_stack([np.full(2 ** (dim - 1), side), square[: 2 ** (dim - 1), 3 - dim :]]), axis, 1
        )
        if (side == 0) ^ is_turned ^ (dim == 2 and axis == 1):
            corners = corners[[0, 2, 1, 3] if dim == 3 else [1, 0]]
        chosen = (kinds >= 0) & (kinds != beside)
        points.append((np.argwhere(chosen)[:, None] + corners) @ edges)
        shown.append(kinds[chosen])
    found = [Patches(np.concatenate(points), np.concatenate(shown), 2 ** (dim - 1), 1)]
    if dim == 2:
        arguments.within_limit(int((kinds >= 0).sum()), MOST_TRIANGLES // 4, "picture")
        found.append(
            Patches(
                (np.argwhere(kinds >= 0)[:, None] + square[:, :: -1 if is_turned else 1]) @ edges,
                kinds[kinds >= 0],
                4,
                1,
            )
        )
    return found


def tiled(patches: Patches, lattice: Array, counts: Sequence[int], steps: Indices) -> Patches:
    """A block of copies, without the facets at which two meet in the same kind.

    `steps` lead to the copies that may touch one, with one of each opposite pair.
    """
    from scipy.spatial import KDTree

    places = np.indices(counts).reshape(len(counts), -1).T
    triangles = len(patches.points) * len(places) * patches.divisions**2 * (patches.corners - 2 or 2)
    arguments.within_limit(triangles, MOST_TRIANGLES, "surface", "triangles")
    middles, is_kept = patches.points.mean(axis=1), np.ones((len(places), len(patches.points)), dtype=bool)
    tree, near = KDTree(middles), 1e-3 * np.ptp(patches.points, axis=1).max(axis=1)
    for step in np.vstack([steps, -steps])[:, : len(counts)]:
        distances, partners = tree.query(middles - step @ lattice, k=2)
        alike = patches.kinds[partners % len(middles)] == patches.kinds[:, None]
        has_copy = have_neighbour(places, step, counts)
        is_kept[np.ix_(has_copy, ((distances < near[:, None]) & alike).any(axis=1))] = False
    copies, own = np.nonzero(is_kept)
    return patches._replace(
        points=patches.points[own] + (places @ lattice)[copies, None], kinds=patches.kinds[own]
    )


def closed(parts: list[Patches], height: float) -> Iterator[Array]:
    """The triangles around the body, (n, 3, 3). That of a 2D mesh is drawn out along z to the height."""
    points, triangles, _ = parts[-1].connected()
    if len(parts) == 1:
        yield points[triangles]
        return
    for level, order in ((0, [0, 2, 1]), (height, [0, 1, 2])):
        yield np.insert(points, 2, level, axis=1)[triangles[:, order]]
    rims = np.stack([parts[0].points[:, :-1], parts[0].points[:, 1:]], axis=2).reshape(-1, 2, 2)
    corners = np.hstack([np.insert(rims, 2, level, axis=2) for level in (0, height)])
    yield corners[:, [[0, 1, 3], [0, 3, 2]]].reshape(-1, 3, 3)
