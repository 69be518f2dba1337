"""Find what needs small cells: inclusions, curved walls, thin ligaments and corners."""

import json
import math
from collections import Counter
from dataclasses import dataclass

import gmsh
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from . import EDGES, MATRIX, NOTICE, SHARP_EDGES, SMOOTH, VOID
from .layout import NEAR, Layout, Piece, Points
from .sizes import Sizes
from .solids import Solids, is_flat, on_curve

model, occ = gmsh.model, gmsh.model.occ

_ROUNDS = 6
_AROUND = 72
# In 2D and 3D: the cells in a volume of size^dim, and those that a facet of a wall brings with it.
_DENSITY, _PER_FACET = {2: 2.3, 3: 4.7}, {2: 5, 3: 3}
# The tetrahedra around a graded edge, in a length of one size.
_PER_EDGE = 40
# The share of a right angle from which an edge in 3D limits the accuracy.
_SHARP = 0.3


@dataclass(frozen=True)
class _Walls:
    """Points on the walls between regions, once for each solid side, with the normal into that side."""

    x: Points
    normals: Points
    regions: NDArray[np.int64]
    widths: NDArray[np.float64]
    caps: NDArray[np.float64]
    curved: NDArray[np.bool_]
    tags: NDArray[np.int64]


def grade(layout: Layout, solids: Solids, sizes: Sizes, fineness: float) -> list[str]:
    """Fill in the sizes, and return the lines for the caller, with warnings of what stays unresolved."""
    dim, boost = layout.dim, max(fineness, 1.0)
    cells = _cap_inclusions(layout, solids, sizes)
    sizes.afford(cells * boost**dim, "for its proportions and fineness")
    rounds = _cap_curved(layout, sizes)
    # Each mesh of the walls shows the gaps between them better than the one before.
    for _ in range(_ROUNDS):
        model.mesh.clear()
        model.mesh.generate(dim - 1)
        walls = _walls(layout, rounds, sizes)
        wanted = np.minimum(walls.caps, _ligaments(layout, walls, sizes))
        is_finer = sizes.demand(walls.x, wanted)
        facets = ((walls.widths / sizes.at(walls.x)) ** (dim - 1)).sum()
        sizes.afford((cells + _PER_FACET[dim] * facets) * boost**dim, "for its thin or small parts")
        if not is_finer or (walls.widths < 1.6 * wanted).all():
            break
    cells += _PER_FACET[dim] * facets

    if dim == 2:
        owners = [tag for _, tag in model.getEntities(0)]
        x = np.array([model.getValue(0, tag, []) for tag in owners])
        tangents = np.broadcast_to([0.0, 0.0, 1.0], x.shape)
    else:
        spacing = sizes.rules.corner * np.median(sizes.at(walls.x) if len(walls.x) else sizes.largest)
        curves = [(tag, length) for _, tag in model.getEntities(1) if (length := occ.getMass(1, tag)) > NEAR]
        samples = [on_curve(tag, math.ceil(2 * length / spacing)) for tag, length in curves]
        x, tangents = map(np.concatenate, zip(*samples, strict=True))
        owners = [tag for (tag, _), (points, _) in zip(curves, samples, strict=True) for _ in points]
    rims = Counter(rim for tag in np.unique(walls.tags) for rim in model.getAdjacencies(dim - 1, tag)[1])
    kinks, touching = _kinks(layout, x, tangents, [rims[tag] for tag in owners])
    if dim == 3:
        # A curve that grazes a wall looks sharp at a few points, but an edge does so along its length.
        for some in np.split(kinks, np.cumsum([len(points) for points, _ in samples])[:-1]):
            np.minimum(some, np.median(some), out=some)
    corners = x[kinks > 0]
    around = np.minimum(sizes.at(corners), sizes.rules.neck * _clearance(layout, corners, walls, sizes))
    # The error at a corner falls only with the first power of the size. In 2D, more there costs little.
    ratio = sizes.rules.corner / (boost**2 if dim == 2 else 1)
    sizes.demand(corners, around * ratio ** np.minimum(kinks[kinks > 0], 1.2) ** 0.7)
    if dim == 3:
        cells += _PER_EDGE * (spacing / 2 / sizes.at(corners)).sum()
    sizes.afford(cells * fineness**dim, "for its sharp edges")
    lines = [] if kinks.any() else [SMOOTH]
    if dim == 3 and (sharp := np.flatnonzero(kinks > _SHARP)).size:
        lengths = np.concatenate(
            [[length / len(each)] * len(each) for (_, length), (each, _) in zip(curves, samples, strict=True)]
        )
        steps = tangents * (lengths / np.linalg.norm(tangents, axis=1))[:, None]
        middles, which = layout.images(x[sharp], 2 * spacing)
        lines.append(EDGES + json.dumps(np.stack([middles, steps[sharp[which]]], axis=1).tolist()))
    return lines + _warnings(layout, x, kinks, touching)


def _warnings(
    layout: Layout, x: Points, kinks: NDArray[np.float64], touching: NDArray[np.bool_]
) -> list[str]:
    if touching.any():
        return [
            f"{NOTICE}point-contact "
            f"Parts of the cell touch in only a point or a line, at {layout.place(x[touching][0])}. "
            "What passes through there depends on the mesh: let the shapes overlap, or keep them apart."
        ]
    if layout.dim == 3 and (kinks > _SHARP).any():
        return [f"{NOTICE}sharp-edges " + SHARP_EDGES.format(layout.place(x[kinks.argmax()]))]
    return []


def _cap(sizes: Sizes, dim: int, tag: int, size: float) -> None:
    if size < sizes.caps.get((dim, tag), sizes.largest):
        sizes.caps[dim, tag] = size
        for lower in model.getAdjacencies(dim, tag)[1]:
            _cap(sizes, dim - 1, lower, size)


def _cap_inclusions(layout: Layout, solids: Solids, sizes: Sizes) -> float:
    """A soft inclusion holds the lowest modes by itself. Returns the cells expected, without the walls'."""
    dim, cells = layout.dim, 0.0
    for region, tags in solids.regions.items():
        volume, size = sum(occ.getMass(dim, tag) for tag in tags), sizes.largest
        if region != MATRIX:
            piece = next(piece for piece in layout.pieces if piece.region == region)
            width = max(np.ptp(piece.points, axis=0).max(), 2 * piece.radius)
            size = min(size, 1.2 * sizes.rules.bulk * max(volume ** (1 / dim), 0.8 * width))
            for tag in tags:
                _cap(sizes, dim, tag, size)
        cells += _DENSITY[dim] * volume / size**dim
    return cells


def _cap_curved(layout: Layout, sizes: Sizes) -> dict[int, Piece]:
    """Limit the angle of a cell on a curved wall, and return the piece that each such wall belongs to."""
    dim, rounds = layout.dim - 1, {}
    pieces = [piece for piece in layout.pieces if piece.radius]
    for _, tag in model.getEntities(dim):
        if pieces and not is_flat(dim, tag):
            low, high = model.getParametrizationBounds(dim, tag)
            within = np.array([[0.1, 0.3], [0.4, 0.9], [0.6, 0.1], [0.9, 0.6]])[:, :dim]
            x = np.reshape(model.getValue(dim, tag, (low + within * np.subtract(high, low)).ravel()), (-1, 3))
            misses = [
                np.abs(np.linalg.norm(piece.outward(x), axis=1) - piece.radius).max() for piece in pieces
            ]
            piece = rounds[tag] = pieces[np.argmin(misses)]
            rim = sizes.rules.rim * (1.5 if piece.kind == "sphere" else 1)
            _cap(
                sizes,
                dim,
                tag,
                (rim if VOID in (piece.region, layout.rest) else sizes.rules.arc) * piece.radius,
            )
    return rounds


def _walls(layout: Layout, rounds: dict[int, Piece], sizes: Sizes) -> _Walls:
    dim = layout.dim
    tags, coordinates, _ = model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    parts = []
    for _, tag in model.getEntities(dim - 1):
        vertices = points[model.mesh.getElementsByType(dim - 1, tag)[1]].reshape(-1, dim, 3)
        x, sides = vertices.mean(axis=1), vertices[:, 1:] - vertices[:, :1]
        normals = np.cross(sides[:, 0], sides[:, 1] if dim == 3 else [0, 0, 1])
        measures = np.linalg.norm(normals, axis=1)
        if piece := rounds.get(tag):
            normals = piece.outward(x)
            x += normals * (piece.radius / np.linalg.norm(normals, axis=1, keepdims=True) - 1)
        widths = measures if dim == 2 else np.sqrt(measures / math.sin(math.pi / 3))
        caps = np.full(len(x), sizes.caps.get((dim - 1, tag), sizes.largest))
        parts.append(
            (
                x,
                normals / np.linalg.norm(normals, axis=1, keepdims=True),
                widths,
                caps,
                np.full(len(x), tag in rounds),
                np.full(len(x), tag),
            )
        )
    x, normals, widths, caps, curved, tags = (
        np.concatenate(2 * column) for column in zip(*parts, strict=True)
    )
    normals[len(x) // 2 :] *= -1
    regions = layout.regions(x + NEAR * normals)
    keep = (regions != VOID) & (regions != np.roll(regions, len(x) // 2))
    return _Walls(x[keep], normals[keep], regions[keep], widths[keep], caps[keep], curved[keep], tags[keep])


def _neighbours(
    layout: Layout, x: Points, others: Points, count: int, sizes: Sizes
) -> tuple[Points, NDArray[np.float64], NDArray[np.int64]]:
    """The vectors and distances from each point to the nearest images of others, and which those are."""
    images, originals = layout.images(others, sizes.largest / sizes.rules.layer)
    distances, nearest = KDTree(images).query(x, range(1, min(count, len(images)) + 1))
    return images[nearest] - x[:, None], distances, originals[nearest]


def _ligaments(layout: Layout, walls: _Walls, sizes: Sizes) -> NDArray[np.float64]:
    """The size that each point of a wall needs, for the distance to a wall that faces it through a solid."""
    thickness = np.full(len(walls.x), np.inf)
    for region in np.unique(walls.regions):
        own = np.flatnonzero(walls.regions == region)
        normals = walls.normals[own]
        vectors, distances, other = _neighbours(
            layout, walls.x[own], walls.x[own], 40 * (layout.dim - 1), sizes
        )
        facing = (
            (np.einsum("ni,nki->nk", normals, normals[other]) < -0.6)
            & (np.einsum("ni,nki->nk", normals, vectors) > 0)
            & (np.einsum("nki,nki->nk", normals[other], vectors) < 0)
        )
        thickness[own] = np.where(facing, distances, np.inf).min(axis=1)
    # Between curved walls, all the bending gathers where the neck is thinnest.
    neck = np.where(walls.curved, 0.65, 1) * sizes.rules.neck
    factor = np.where((walls.regions == MATRIX) | (layout.rest == VOID), neck, sizes.rules.layer)
    wanted = factor * np.sqrt(thickness * np.maximum(thickness, sizes.rules.thin))
    return np.maximum(wanted, sizes.rules.least * sizes.largest)


def _clearance(layout: Layout, corners: Points, walls: _Walls, sizes: Sizes) -> NDArray[np.float64]:
    """In 2D, the distance from each corner to the next one, or to a wall that faces it."""
    if layout.dim == 3 or not len(corners) or not len(walls.x):
        return np.full(len(corners), np.inf)
    vectors, distances, other = _neighbours(layout, corners, walls.x, 40, sizes)
    facing = np.einsum("nki,nki->nk", walls.normals[other], vectors) < -0.5 * distances
    apart = _neighbours(layout, corners, corners, 6, sizes)[1]
    return np.hstack([np.where(facing, distances, np.inf), np.where(apart > NEAR, 2 * apart, np.inf)]).min(
        axis=1
    )


def _kinks(
    layout: Layout, x: Points, tangents: Points, walls: list[int]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Look at the regions on a small circle around each point of an edge, where so many walls meet.

    Returns:
        How singular the stress may be there, from 0 to 1 for a re-entrant right angle and 2 for a crack; and
        whether two parts of a region meet in just that point or edge.
    """
    tangents = tangents / np.linalg.norm(tangents, axis=1, keepdims=True)
    first = np.cross(tangents, np.eye(3)[np.abs(tangents).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    angles = 2 * np.pi * (np.arange(_AROUND)[:, None] + 0.37) / _AROUND
    circle = np.cos(angles) * first[:, None] + np.sin(angles) * np.cross(tangents, first)[:, None]
    kinks, touching = np.zeros(len(x)), np.zeros(len(x), dtype=bool)
    around, seen = layout.regions(x[:, None] + 20 * NEAR * circle), dict[bytes, int]()
    first_alike = [seen.setdefault(regions.tobytes(), i) for i, regions in enumerate(around)]
    for i in seen.values():
        regions = around[i]
        starts = np.flatnonzero(regions != np.roll(regions, 1))
        sectors, spans = regions[starts], np.diff(starts, append=starts[:1] + _AROUND) * 4 / _AROUND
        touching[i] = len(set(sectors)) < len(sectors) or (regions == VOID).all()
        if len(sectors) > 2:
            kinks[i] = 2 if touching[i] else 1
        elif len(sectors) == 2 and (excess := spans[sectors != VOID].max() - 2) > 6 / _AROUND:
            kinks[i] = excess
    # Walls that the circle misses end in a tip or a cusp, which is sharper than its steps.
    is_tip = ((around != np.roll(around, 1, axis=1)).sum(axis=1) < walls) & (around != VOID).any(axis=1)
    return np.where(is_tip, 2, kinks[first_alike]), touching[first_alike]
