"""From the geometry of a cell to its mesh of second order. Local to a rank."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...._support import Array, Indices, InputError, Notice, log
from ...geometry import place
from ...periodic.lattice import SIDES
from ...raw import RawMesh, concatenated, split_by
from ..gmsh_worker import MATRIX, SHARP_EDGES, VOID
from .background import background
from .curving import Curved
from .cutting import walls_of
from .filling import filled
from .geometry import Geometry
from .remeshing import remeshed
from .sizes import largest_size
from .torus import area_vectors, copies_of, pairs, unwrapped
from .walls import Walls

# From the region in which each cell was meshed, and its middle, to the one that it is to have.
type Naming = Callable[[Indices, Array], Indices]

_ATTEMPTS, _SAMPLES = 3, 100_000
# The share of the walls that may lie in slivers beside the shapes' edges.
_MOST_WRONG = 0.01
# The order of the edges that `pairs` has.
_ORDER = {"triangle": "01 02 12", "tetrahedron": "01 02 03 12 13 23"}
# The cosine of the angle between two normals below which an edge limits the accuracy.
_KINK = 0.89


def level_set_mesh(geometry: Geometry, fineness: float, limit: int, named: Naming) -> RawMesh:
    """With the groups of a `cell`, in up to about `limit` cells."""
    failures = []
    for attempt in range(_ATTEMPTS):
        log.info("meshing the walls of the cell" + " on another grid" * bool(attempt))
        try:
            fractions, cells, unresolved = background(geometry, attempt)
            walls = walls_of(geometry, fractions, cells)
            largest = largest_size(walls, fineness)
            _afford(walls, largest, limit)
            walls = remeshed(walls, fineness)
            _require_faithful(walls)
            raw = _as_raw(walls, Curved(walls, *filled(walls, largest)), named)
        except RuntimeError as error:
            failures.append(error)
            continue
        raw.notices += _cautions(raw, unresolved)
        return raw
    raise InputError(
        f"The cell could not be meshed ({failures[0]}). The usual cause is a shape that just touches another "
        "or a face: move or resize it a little."
    )


def _afford(walls: Walls, largest: float, limit: int) -> None:
    dim, (_, corners, _) = walls.geometry.dim, walls.sides
    volume = np.linalg.det(corners @ walls.geometry.lattice / largest).sum() / (2, 6)[dim - 2]
    if (cells := (2.3, 6)[dim - 2] * volume) > limit:
        raise InputError(
            f"The cell would have about {cells:.1g} cells, for its proportions and fineness; the limit is "
            f"{limit:,}. Lower the fineness."
        )


def _require_faithful(walls: Walls) -> None:
    """Each wall must part the regions that it is said to, and each region have about its volume."""
    geometry, dim = walls.geometry, walls.geometry.dim
    real = walls.labels[:, 0] >= dim
    x, pieces = walls.points(walls.facets[real]), walls.labels[real, 1:]
    areas, (gaps, normals) = (
        np.linalg.norm(area_vectors(x), axis=1),
        geometry.gaps(walls.labels[real, 0], x.mean(axis=1)),
    )
    depths = np.abs(gaps) / 2 + 1e-3 * areas ** (1 / (dim - 1))
    beside = [x.mean(axis=1) + (side * depths - gaps)[:, None] * normals for side in (-1, 1)]
    found = np.column_stack([geometry.regions(each) for each in beside])
    is_wrong = (found != np.where(pieces < 0, VOID, walls.regions[pieces])).any(axis=1) | (
        walls.quality[real] < 0
    )
    if areas @ is_wrong > _MOST_WRONG * areas.sum():
        raise RuntimeError(f"its walls miss the shapes at {place(x[is_wrong][0, 0], 4)}")

    _, corners, pieces = walls.sides
    shares = np.bincount(walls.regions[pieces], np.linalg.det(corners)) / math.factorial(dim)
    sampled = geometry.regions(np.random.default_rng(0).random((_SAMPLES, dim)) @ geometry.lattice)
    counted = np.bincount(sampled[sampled != VOID], minlength=len(shares)) / _SAMPLES
    shares = np.pad(np.abs(shares), (0, len(counted) - len(shares)))
    # Flat facets cut off what the curved ones will keep.
    chords = 3 * areas @ np.abs(gaps) / abs(np.linalg.det(geometry.lattice)) / math.factorial(dim - 1)
    if (
        np.abs(shares - counted)
        > chords + 6 * np.sqrt((np.maximum(shares, counted) + 1 / _SAMPLES) / _SAMPLES)
    ).any():
        raise RuntimeError("its walls leave out a part of the shapes")


def _as_raw(walls: Walls, curved: Curved, named: Naming) -> RawMesh:
    dim, lattice, count = walls.geometry.dim, walls.geometry.lattice, len(curved.fractions)
    corners = unwrapped(curved.fractions[curved.cells])
    corners = np.hstack([corners, corners[:, pairs(dim + 1)].mean(axis=2)])
    numbers = np.hstack([curved.cells, count + curved.cell_edges])
    copies, first, nodes = np.unique(copies_of(numbers, corners), return_index=True, return_inverse=True)
    bulges = np.vstack([np.zeros((count, dim)), curved.bulges])[numbers.ravel()[first]]
    raw = RawMesh(np.pad(corners.reshape(-1, dim)[first] @ lattice + bulges, ((0, 0), (0, 3 - dim))))
    is_curved = np.abs(bulges).max() > 1e-10 * walls.geometry.size
    nodes = nodes.reshape(numbers.shape)[:, : None if is_curved else dim + 1]
    of_regions = split_by(
        named(curved.regions, corners.mean(axis=1) @ lattice), raw.add(list(_ORDER)[dim - 2], nodes, _ORDER)
    )
    inclusions = {number: each for number, each in of_regions.items() if number != MATRIX}
    sets = [
        ("matrix", 1, of_regions.get(MATRIX, nodes[:0, 0])),
        ("inclusion", 2, concatenated(list(inclusions.values()))),
        *((f"inclusion{number}", 2 + number, each) for number, each in inclusions.items()),
    ]

    facets, corners, _ = walls.sides
    rows, side = np.nonzero(walls.labels[:, 1:] >= 0)
    surfaces, is_free = walls.labels[rows, 0], walls.labels[rows, 2 - side] < 0
    outer = is_free | (surfaces < dim)
    elements = np.zeros(len(rows), dtype=np.int64)
    vertices = np.searchsorted(copies, copies_of(facets[outer], corners[outer]))
    elements[outer] = raw.add(("interval", "triangle")[dim - 2], vertices)
    sets += [(SIDES[n], n + 1, elements[2 * surfaces + 1 - side == n]) for n in range(2 * dim)]
    sets.append(("holes", 2 * dim + 1, elements[is_free]))
    raw.element_sets += [each for each in sets if len(each[2])]
    raw.is_smooth = bool(walls.creases[1].min(initial=1) > 0.999)
    raw.sharp_edges = _sharp_edges(walls, curved) if dim == 3 else None
    return raw


def _sharp_edges(walls: Walls, curved: Curved) -> Array | None:
    """The halves of the edges along which a region goes more than half way round, with their copies."""
    geometry, edges = walls.geometry, walls.creases[0][walls.creases[1] < _KINK]
    ends = unwrapped(walls.fractions[walls.edges[edges]])
    bulges = curved.bulges[np.searchsorted(curved.keys, walls.keys[edges])]
    x = ends @ geometry.lattice
    middles, chords = x.mean(axis=1) + bulges, x[:, 1] - x[:, 0]
    angles = 2 * np.pi * (np.arange(36) + 0.37) / 36
    across = np.linalg.svd(chords[:, None])[2][:, 1:] * walls.lengths[edges, None, None]
    circles = middles[:, None] + 0.01 * np.column_stack([np.cos(angles), np.sin(angles)]) @ across
    is_solid = geometry.regions(circles.reshape(-1, 3)).reshape(circles.shape[:2]) >= MATRIX
    if not (sharp := is_solid.mean(axis=1) > 0.55).any():
        return None
    pieces = np.stack([(x + middles[:, None]) / 2, x - middles[:, None]], axis=2)[sharp]
    on_faces, found = (ends[sharp] == 0).all(axis=1), []
    for step in np.indices((2, 2, 2)).reshape(3, -1).T:
        found.append(pieces[(on_faces >= step).all(axis=1)] + [step @ geometry.lattice, np.zeros(3)])
    return np.concatenate(found).reshape(-1, 2, 3)


def _cautions(raw: RawMesh, unresolved: Array) -> Iterator[Notice]:
    if len(unresolved):
        yield Notice(
            "point-contact",
            f"The cell has a tip, a kink or a contact at {place(unresolved[0], 4)} that is finer than its "
            "mesh can be. If parts touch there, what passes through depends on the mesh: let them overlap, "
            "or keep them apart.",
        )
    if raw.sharp_edges is not None:
        yield Notice("sharp-edges", SHARP_EDGES.format(place(raw.sharp_edges[0, 0], 4)))
