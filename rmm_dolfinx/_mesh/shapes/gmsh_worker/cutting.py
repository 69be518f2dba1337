"""Cut the holes and inclusions out of the cell, with gmsh's geometry kernel."""

import os
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import gmsh
import numpy as np
from scipy.spatial import KDTree

from . import NO_SOLID, SLOW, VOID, Refusal
from .layout import NEAR, Layout, Piece, Points

model, occ = gmsh.model, gmsh.model.occ

_DEEPEST = {2: 12, 3: 4}


def cut(layout: Layout, tilt: float, seconds: float) -> dict[int, list[int]]:
    """The surfaces or volumes of each solid region. `tilt` turns the seams and poles of round pieces."""
    _require_shallow(layout)
    gmsh.option.setNumber("Geometry.Tolerance", NEAR / 100)
    with _patience(seconds):
        regions = _cut(layout, tilt)
    # From here on, the tolerance is only that within which copies must agree.
    gmsh.option.setNumber("Geometry.Tolerance", NEAR / np.linalg.norm(layout.edges))
    return regions


def _cut(layout: Layout, tilt: float) -> dict[int, list[int]]:
    """Cut the cell by all pieces at once. One that touches from outside leaves its outline on the face."""
    dim, (a, b, *rest) = layout.dim, layout.edges
    cell = [(2, _polygon(np.array([0 * a, a, a + b, b])))]
    if rest:
        cell = [entity for entity in occ.extrude(cell, *rest[0]) if entity[0] == 3]
    tools = [(dim, _add(piece, dim, tilt)) for piece in layout.pieces]
    inside, *covered = occ.fragment(cell, tools)[1] if tools else [cell]
    region = dict.fromkeys(inside, layout.rest)
    for piece, parts in zip(layout.pieces, covered, strict=True):
        region.update({part: piece.region for part in parts if part in region})
    # The kernel can lose a part without a word.
    if abs(sum(occ.getMass(*part) for part in region) / layout.volume - 1) > 1e-4:
        raise RuntimeError("the parts of the cell do not add up to it")
    if not (solid := [part for part in region if region[part] != VOID]):
        raise Refusal(NO_SOLID)
    occ.remove([part for part in occ.getEntities(dim) if region.get(part, VOID) == VOID], recursive=True)
    occ.synchronize()
    region = {part: region[part] for part in solid}
    for vertices in (_missing_vertices, _halfway_vertices):
        if points := [(0, occ.addPoint(*point)) for point in vertices(layout)]:
            became = zip(region.values(), occ.fragment(list(region), points)[1], strict=False)
            region = {part: number for number, parts in became for part in parts if part[0] == dim}
            occ.synchronize()
    regions: dict[int, list[int]] = defaultdict(list)
    for (_, tag), number in region.items():
        regions[number].append(tag)
    return dict(sorted(regions.items()))


def _missing_vertices(layout: Layout) -> list[Points]:
    """The images of vertices that a curve on another face lacks. The kernel splits circles where it likes."""
    x = np.array([model.getValue(0, tag, []) for _, tag in model.getEntities(0)])
    images = layout.images(x, NEAR)[0]
    missing: list[Points] = []
    for point in images[KDTree(x).query(images)[0] > NEAR]:
        if all(np.linalg.norm(point - other) > NEAR for other in missing) and any(
            _passes(tag, point) for _, tag in model.getEntities(1)
        ):
            missing.append(point)
    return missing


def _halfway_vertices(layout: Layout) -> list[Points]:
    """Those that halve a closed ellipse whose copy runs the other way, since gmsh would not notice that."""
    rims = []
    for curve in model.getEntities(1):
        (start,), (end,) = model.getParametrizationBounds(*curve)
        if model.getType(*curve) == "Ellipse" and np.isclose(end - start, 2 * np.pi):
            first, halfway = np.reshape(model.getValue(*curve, [start, start + np.pi]), (2, 3))
            rims.append((first, halfway, model.getDerivative(*curve, [start])))
    return [
        halfway
        for first, halfway, tangent in rims
        if any(
            tangent @ way < 0 and _are_copies(layout, first, other) and _are_copies(layout, halfway, middle)
            for other, middle, way in rims
        )
    ]


def _are_copies(layout: Layout, first: Points, second: Points) -> bool:
    steps = np.rint((first - second) @ layout.inverse)
    return bool(np.linalg.norm(first - second - steps @ layout.edges) < NEAR)


def _passes(curve: int, point: Points) -> bool:
    low, high = np.reshape(model.getBoundingBox(1, curve), (2, 3))
    if (point < low - NEAR).any() or (point > high + NEAR).any() or occ.getMass(1, curve) < NEAR:
        return False
    return bool(np.linalg.norm(model.getClosestPoint(1, curve, point)[0] - point) < NEAR)


def _require_shallow(layout: Layout) -> None:
    """The kernel would take hours over pieces that are heaped on each other."""
    x = np.random.default_rng(0).random((1000, layout.dim)) @ layout.edges
    if (depth := sum(piece.contains(x).mean() for piece in layout.pieces)) > _DEEPEST[layout.dim]:
        if (layout.regions(x) == VOID).all():
            raise Refusal(NO_SOLID)
        raise Refusal(
            f"The shapes, with their copies from the next cells, cover the cell {depth:.0f} times over; "
            f"the limit is {_DEEPEST[layout.dim]}. Are they in the unit of the cell?"
        )


@contextmanager
def _patience(seconds: float) -> Iterator[None]:
    """End the process if the kernel, which cannot be interrupted, stays too long in the block."""

    def give_up() -> None:
        print(f"gmsh had not cut out the shapes after {seconds} s", file=sys.stderr, flush=True)
        os._exit(SLOW)

    timer = threading.Timer(seconds, give_up)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _add(piece: Piece, dim: int, tilt: float) -> int:
    first, last = piece.points[0], piece.points[-1]
    if piece.kind == "polygon":
        return _polygon(piece.points)
    if piece.kind == "box":
        return (
            occ.addBox(*first, *last - first) if dim == 3 else occ.addRectangle(*first, *(last - first)[:2])
        )
    if piece.kind == "disc":
        tag, axis = occ.addPlaneSurface([occ.addCurveLoop([occ.addCircle(*first, piece.radius)])]), (0, 0, 1)
    elif piece.kind == "sphere":
        tag, axis = occ.addSphere(*first, piece.radius), (3, 5, 2)
    else:
        tag, axis = occ.addCylinder(*first, *last - first, piece.radius), last - first
    if tilt:
        occ.rotate([(dim, tag)], *first, *axis, tilt)
    return tag


def _polygon(points: Points) -> int:
    corners = [occ.addPoint(*point) for point in points]
    sides = [occ.addLine(corners[i - 1], corner) for i, corner in enumerate(corners)]
    return occ.addPlaneSurface([occ.addCurveLoop(sides)])
