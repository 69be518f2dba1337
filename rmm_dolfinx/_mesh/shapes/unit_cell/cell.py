"""A periodic unit cell with holes and inclusions, meshed on rank 0."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from ...._support import Array, InputError, Mask, log
from ... import arguments
from ...building.distribution import distribute
from ...domain import Domain, domain_of
from ...groups import LocalGroup
from ...periodic.lattice import SIDES
from ...raw import RawMesh
from ...surfaces import translated
from ..gmsh_worker import MATRIX, VOID
from ..implicit.mesh import level_set_mesh
from ..meshing import run_gmsh
from .layout import Layout
from .outlines import Shape, outlines

MAX_CELLS = 1_000_000
COARSEST = 0.25

_MOST_SLENDER = 1e4
# The free facets for each tetrahedron in a cell of thin parts.
_POROUS = 0.35
_SECONDS = 900
# gmsh may stumble where a round shape has its seam or pole, so each attempt has them elsewhere.
_TILTS = (0.0, 0.83, 2.1)
# The seconds for which its geometry kernel may cut out the shapes: any, and cylinders that cross.
_PATIENCE, _WITH_CROSSINGS = 120, 10
_JOINED = (
    "Where the cell's cylinders overlap, its mesh has no walls between them, and each element belongs to "
    "the one that has its middle. If their solids differ, the estimate of the error leaves that out."
)


def cell(
    size: Sequence[float] | None = None,
    *,
    lattice: ArrayLike | None = None,
    holes: Sequence[Shape] = (),
    inclusions: Sequence[Shape] = (),
    void: Literal["matrix"] | None = None,
    fineness: float = 1.0,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """A unit cell with a corner at the origin, in triangles or tetrahedra that match on opposite faces.

    Shapes repeat with the lattice, so they may wrap round the faces. Where they overlap, a hole wins over an
    inclusion, and a later inclusion over an earlier one. The groups of cells are "matrix", "inclusion", and
    "inclusion1", "inclusion2", ... for each shape. Those of facets are "holes" and the sides of a `box`.

    Args:
        size: The lengths of a rectangular cell along x, y and perhaps z.
        lattice: Instead of `size`, the edges of a skew cell, as rows. Fewer rows than dimensions make a plate
            or a beam, and `size` then gives its thickness along each axis that they leave out.
        holes: Shapes that are cut out.
        inclusions: Shapes that become regions of their own.
        void: With "matrix", the inclusions are the solid, and the rest of the cell is empty.
        fineness: Divides the size of every cell of the mesh. At least 0.25. From 1 on, a `UnitCell` refines
            the mesh until its results are within 0.2 %, or 1 % for struts and formulas in 3D. Below, it only
            warns if they are not.
        comm: The ranks that share the mesh.

    Raises:
        InputError: A shape does not suit the cell, no solid is left, or the mesh would be too large.
    """
    if void is not None and not (isinstance(void, str) and void == "matrix"):
        raise InputError(f'void can only be "matrix", not {void!r}. Other voids are holes.')
    if void and not inclusions:
        raise InputError('void = "matrix" leaves no solid, since the cell has no inclusions.')
    return of_shapes(size, lattice, holes, inclusions, VOID if void else MATRIX, fineness=fineness, comm=comm)


def of_shapes(
    size: object = None,
    lattice: object = None,
    holes: Sequence[Shape] = (),
    inclusions: Sequence[Shape] = (),
    rest: int | None = None,
    *,
    fineness: float,
    comm: MPI.Comm,
) -> Domain:
    """The work of `cell`. Without a region for the `rest`, the cell has one solid, which is its matrix."""
    edges, periodic = arguments.cell_edges(size, lattice)
    dim, lengths = len(edges), np.linalg.norm(edges, axis=1)
    if (fineness := arguments.length(fineness, "fineness")) < COARSEST:
        raise InputError(f"fineness must be at least {COARSEST}, not {fineness:g}.")
    if lengths.max() > _MOST_SLENDER * lengths.min():
        raise InputError(
            f"The cell's edges may differ by a factor of {_MOST_SLENDER:g}, but are {lengths.tolist()}."
        )
    given = outlines(inclusions, "inclusion", dim), outlines(holes, "hole", dim)
    return _meshed(Layout(edges, periodic, *given, rest), comm, fineness)


def _meshed(layout: Layout, comm: MPI.Comm, fineness: float) -> Domain:
    known: dict[str, Any] = {"fineness": fineness}

    def generate() -> RawMesh:
        raw = None if layout.needs_level_sets else _by_kernel(layout, fineness)
        known["is_implicit"] = raw is None
        if raw is None:
            raw = level_set_mesh(layout.geometry, fineness, MAX_CELLS, layout.regions)
            raw.notices += layout.about_seams()
            cells, facets = (len(block.nodes) for block in raw.blocks)
            known["is_porous"] = facets > _POROUS * cells
        sharp = tuple(each for each in raw.notices if each.code == "sharp-edges")
        known.update(for_parts=sharp, is_smooth=raw.is_smooth, sharp_edges=raw.sharp_edges)
        raw.notices = [each for each in raw.notices if each not in sharp]
        return raw

    body, known, dim = distribute(comm, generate), comm.bcast(known), len(layout.lattice)
    surfaces = layout.geometry.surfaces[dim:] if known["is_implicit"] else layout.rounds
    tops = [
        LocalGroup(SIDES[2 * n + 1], 2 * n + 2, dim - 1, partial(_on_top, layout.edges[n]))
        for n in range(layout.periodic, dim)
    ]
    body = replace(body, lattice=layout.lattice, periodic=layout.periodic, corner=np.zeros(dim), **known)
    tops = [each for each in tops if body.count(each)]
    rough = {f"inclusion{n}" for n in layout.joined if body.is_implicit and len(layout.joined) > 1}
    groups = [replace(each, caution=_JOINED) if each.name in rough else each for each in body.groups]
    body = replace(body, groups=(*groups, *tops), surfaces=translated(surfaces, np.zeros((1, dim))))
    # The mesh's own communicator lasts as long as the mesh, which the user's need not.
    vars(body).update(remesh=partial(_meshed, layout, body.mesh.comm), outlines=layout.outlines)
    return domain_of(body)


def _on_top(thickness: Array, vertices: Array) -> Mask:
    return (np.abs(vertices @ thickness / (thickness @ thickness) - 1) < 1e-7).all(axis=1)


def _by_kernel(layout: Layout, fineness: float) -> RawMesh | None:
    """The mesh of the shapes as OpenCASCADE cuts them out, or None if crossing cylinders defeat that."""
    dim, unit, crosses = len(layout.lattice), layout.unit, bool(len(layout.crossings))
    options: dict[str, Any] = {
        "lattice": _rounded(layout.lattice / unit),
        "pieces": [
            {
                "region": region,
                "kind": shape.kind,
                "points": _rounded(p),
                "radius": _rounded(shape.radius / unit),
            }
            for region, shape, placed in layout.copies
            for p in placed
        ],
        "rest": layout.rest,
        "limit": MAX_CELLS,
        "sides": SIDES,
        "unit": unit,
        "fineness": fineness,
        "patience": _WITH_CROSSINGS if crosses else _PATIENCE,
    }
    failures = []
    for tilt in _TILTS if layout.rounds else _TILTS[:1]:
        try:
            raw = run_gmsh("cell", options | {"tilt": tilt}, _SECONDS)
        except (RuntimeError, TimeoutError) as error:
            failures.append(error)
            if isinstance(error, TimeoutError):
                break
            continue
        fractions = raw.points[:, :dim] @ np.linalg.inv(np.array(options["lattice"]))
        whole = np.rint(fractions)
        raw.points[:, :dim] = np.where(np.abs(fractions - whole) < 1e-12, whole, fractions) @ layout.lattice
        raw.sharp_edges = None if raw.sharp_edges is None else raw.sharp_edges * unit
        return raw
    if crosses:
        log.info(f"{failures[0]}, so they are meshed as level sets")
        return None
    if isinstance(failures[-1], TimeoutError):
        raise InputError(f"{failures[-1]}. Use fewer, or let fewer overlap.")
    raise InputError(
        f"{failures[0]}. The usual cause is shapes that just touch each other or a face: move or resize one "
        "a little."
    )


def _rounded(lengths: ArrayLike) -> object:
    """Lengths near 1 without their last bits, which depend on the unit and would change the mesh."""
    return (np.rint(np.multiply(lengths, 2**36)) / 2**36 + 0.0).tolist()
