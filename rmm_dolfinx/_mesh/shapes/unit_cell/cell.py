"""A periodic unit cell with holes and inclusions, meshed by gmsh on rank 0."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from ...._support import Array, InputError, about
from ... import arguments
from ...building.distribution import distribute
from ...domain import Domain, domain_of
from ...periodic.lattice import SIDES
from ...raw import RawMesh
from ...surfaces import Surface, translated
from ..gmsh_worker import VOID
from ..meshing import run_gmsh
from .outlines import Outline, Shape, outlines
from .wrapping import MAX_COPIES, copies

MAX_CELLS = 1_000_000
COARSEST = 0.25

_MOST_SLENDER = 1e4
_SECONDS = 900
# gmsh may stumble where a round shape has its seam or pole, so each attempt has them elsewhere.
_TILTS = (0.0, 0.83, 2.1)


def cell(
    size: Sequence[float] | None = None,
    *,
    lattice: ArrayLike | None = None,
    holes: Sequence[Shape] = (),
    inclusions: Sequence[Shape] = (),
    fineness: float = 1.0,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """A unit cell with a corner at the origin, in triangles or tetrahedra that match on opposite faces.

    Shapes repeat with the lattice, so they may wrap round the faces. Where they overlap, a hole wins over an
    inclusion, and a later inclusion over an earlier one. The groups of cells are "matrix", "inclusion", and
    "inclusion1", "inclusion2", ... for each shape. Those of facets are "holes" and the sides of a `box`.

    Args:
        size: The lengths of a rectangular cell along x, y and perhaps z.
        lattice: Instead of `size`, the edges of a skew cell, as rows.
        holes: Shapes that are cut out.
        inclusions: Shapes that become regions of their own.
        fineness: Divides the size of every cell of the mesh. At least 0.25. From 1 on, a `UnitCell` refines
            the mesh until its results are within 0.2 %. Below, it only warns if they are not.
        comm: The ranks that share the mesh.

    Raises:
        InputError: A shape does not suit the cell, no solid is left, or the mesh would be too large.
    """
    edges = arguments.cell_edges(size, lattice)
    dim, lengths = len(edges), np.linalg.norm(edges, axis=1)
    if (fineness := arguments.length(fineness, "fineness")) < COARSEST:
        raise InputError(f"fineness must be at least {COARSEST}, not {fineness:g}.")
    if lengths.max() > _MOST_SLENDER * (unit := float(lengths.min())):
        raise InputError(
            f"The cell's edges may differ by a factor of {_MOST_SLENDER:g}, but are {lengths.tolist()}."
        )

    pieces: list[dict[str, object]] = []
    surfaces: list[Surface] = []
    given = outlines(inclusions, "inclusion", dim), outlines(holes, "hole", dim)
    for word, shapes in zip(("inclusion", "hole"), given, strict=True):
        for number, shape in enumerate(shapes, 1):
            with about(f"{word} {number}"):
                placed = copies(shape, unit, edges / unit)
            region, radius = VOID if word == "hole" else number, _rounded(shape.radius / unit)
            pieces += [
                {"region": region, "kind": shape.kind, "points": _rounded(p), "radius": radius}
                for p in placed
            ]
            surfaces += [_surface(shape, p[0] * unit) for p in placed if shape.radius]
            if len(pieces) > MAX_COPIES:
                raise InputError(f"The cell has over {MAX_COPIES:,} shapes, with those that wrap round it.")
    options = {
        "lattice": _rounded(edges / unit),
        "pieces": pieces,
        "limit": MAX_CELLS,
        "sides": SIDES,
        "unit": unit,
    }
    return _meshed(options, edges, given, surfaces, comm, fineness)


def _meshed(
    options: Mapping[str, Any],
    edges: Array,
    shapes: tuple[list[Outline], list[Outline]],
    surfaces: Sequence[Surface],
    comm: MPI.Comm,
    fineness: float,
) -> Domain:
    known: dict[str, Any] = {"fineness": fineness}
    dim, unit = len(edges), options["unit"]

    def generate() -> RawMesh:
        raw = _attempts({**options, "fineness": fineness}, _TILTS if surfaces else _TILTS[:1])
        fractions = raw.points[:, :dim] @ np.linalg.inv(np.array(options["lattice"]))
        whole = np.rint(fractions)
        raw.points[:, :dim] = np.where(np.abs(fractions - whole) < 1e-12, whole, fractions) @ edges
        sharp = tuple(each for each in raw.notices if each.code == "sharp-edges")
        known.update(
            for_parts=sharp,
            is_smooth=raw.is_smooth,
            sharp_edges=None if raw.sharp_edges is None else raw.sharp_edges * unit,
        )
        raw.notices = [each for each in raw.notices if each not in sharp]
        return raw

    corner = np.zeros(dim)
    body = distribute(comm, generate)
    body = replace(body, lattice=edges, corner=corner, surfaces=translated(surfaces, corner[None]))
    body = replace(body, **comm.bcast(known))
    # The mesh's own communicator lasts as long as the mesh, which the user's need not.
    vars(body).update(
        remesh=partial(_meshed, options, edges, shapes, surfaces, body.mesh.comm), outlines=shapes
    )
    return domain_of(body)


def _attempts(options: Mapping[str, object], tilts: Sequence[float]) -> RawMesh:
    failures = []
    for tilt in tilts:
        try:
            return run_gmsh("cell", {**options, "tilt": tilt}, _SECONDS)
        except RuntimeError as error:
            failures.append(error)
    raise InputError(
        f"{failures[0]}. The usual cause is shapes that just touch each other or a face, such as crossing "
        "cylinders of one radius: move or resize one a little."
    )


def _rounded(lengths: ArrayLike) -> object:
    """Lengths near 1 without their last bits, which depend on the unit and would change the mesh."""
    return (np.rint(np.multiply(lengths, 2**36)) / 2**36 + 0.0).tolist()


def _surface(shape: Outline, centre: Array) -> Surface:
    axis = np.subtract(shape.points[-1], shape.points[0])
    direction = tuple((axis / np.linalg.norm(axis)).tolist()) if axis.any() else None
    return Surface(tuple(centre.tolist()), shape.radius, direction)
