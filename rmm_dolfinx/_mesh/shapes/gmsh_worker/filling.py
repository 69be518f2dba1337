"""Fill closed meshes of segments or triangles with simplices, and leave those meshes as they are."""

from collections.abc import Sequence

import gmsh
import numpy as np

model, geo = gmsh.model, gmsh.model.geo


def filling(
    points: list[list[float]], pieces: Sequence[list[list[list[int]]]], largest: float, algorithm: int
) -> None:
    """Each piece is a list of shells, and each of those a list of facets. No two pieces share a point."""
    x = np.array(points)
    dim, x = x.shape[1], np.pad(x, ((0, 0), (0, 3 - x.shape[1])))
    if dim == 2:
        for tag, point in enumerate(x, 1):
            geo.addPoint(*point, tag=tag)
    bodies = [
        geo.addPlaneSurface([loop for each in shells for loop in _loops(each)])
        if dim == 2
        else geo.addVolume([geo.addSurfaceLoop([_surface(x, each)]) for each in shells])
        for shells in pieces
    ]
    geo.synchronize()
    for number, body in enumerate(bodies, 1):
        model.addPhysicalGroup(dim, [body], number)
    for name, value in {
        "MeshSizeMax": largest,
        "MeshSizeExtendFromBoundary": 1,
        "Algorithm3D": algorithm,
        "OptimizeThreshold": 0.4,
        "AngleToleranceFacetOverlap": 1e-3,
    }.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    model.mesh.generate(dim)


def _loops(segments: list[list[int]]) -> list[int]:
    lines = [geo.addLine(a + 1, b + 1) for a, b in segments]
    for line in lines:
        geo.mesh.setTransfiniteCurve(line, 2)
    return list(geo.addCurveLoops(lines))


def _surface(x: np.ndarray, triangles: list[list[int]]) -> int:
    tag, used = model.addDiscreteEntity(2), np.unique(triangles)
    model.mesh.addNodes(2, tag, used + 1, x[used].ravel())
    model.mesh.addElementsByType(tag, 2, [], np.ravel(triangles) + 1)
    return tag
