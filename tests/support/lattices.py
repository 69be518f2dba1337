"""Small unit cells of each awkward kind, and the meshes that a lattice of them must agree with."""

import functools

from mpi4py import MPI

import numpy as np

import rmm_dolfinx as rmm
from rmm_dolfinx._support.compat import create_mesh

SOFT = rmm.Solid.isotropic(lambda_=2, mu=1, density=1, loss=0.02)
STIFF = rmm.Solid.isotropic(lambda_=30, mu=20, density=6, loss=0.05)
RHOMBUS = [[1, 0], [0.5, 0.75**0.5]]


def pixels(solid, side, corner=0.0):
    """A mesh of the squares or cubes of an array that are true. Its first index is along x."""
    comm, dim = MPI.COMM_WORLD, solid.ndim
    corners = np.argwhere(solid)[:, None] + np.indices([2] * dim).reshape(dim, -1).T[:, ::-1]
    nodes, cells = np.unique(corners.reshape(-1, dim), axis=0, return_inverse=True)
    shares = (np.array_split(each, comm.size)[comm.rank] for each in (cells.reshape(-1, 2**dim), nodes))
    kind = "quadrilateral" if dim == 2 else "hexahedron"
    return rmm.Domain(create_mesh(comm, next(shares), corner + side * next(shares), kind, 1))


def picture(*rows):
    """From rows of text, top row first, in which # is solid."""
    return np.array([[letter == "#" for letter in row] for row in rows[::-1]]).T


FRAME = picture("######", "#....#", "#....#", "#.##.#", "#.##.#", "######")
PLUS = picture("..##..", "..##..", "######", "######", "..##..", "..##..")
# Its faces are in pieces, and a part of its right face meets a void.
ZIGZAG = picture("##.###", "######", ".#...#", "######", "#..#..", "##.###")
STRUTS = sum(np.isin(np.indices([3] * 3), 1)) >= 2
CAGE = ~STRUTS


def not_matching():
    """Its left and right faces have different nodes."""
    domain = rmm.rectangle((1, 1), (8, 8), cell_type="triangle")
    x = domain.mesh.geometry.x
    x[:, 1] += 0.5 * x[:, 0] * x[:, 1] * (1 - x[:, 1])
    return rmm.Domain(domain.mesh), {rmm.where("x < 0.5"): SOFT, rmm.where("x > 0.5"): STIFF}


def of_shapes(solids=SOFT, fineness=0.4, **shapes):
    return rmm.cell(**shapes, fineness=fineness), solids


disc, sphere = rmm.Shape.disc, rmm.Shape.sphere
CELLS = {
    "hole": lambda: of_shapes(size=(1, 1), holes=[disc((0.5, 0.5), 0.4)]),
    "holes at the corners": lambda: of_shapes(size=(1, 1), holes=[disc((0, 0), 0.4)]),
    "holes through the faces": lambda: of_shapes(
        size=(1, 1), holes=[disc((0, 0.4), 0.2), disc((0.6, 0), 0.2)]
    ),
    "skew": lambda: of_shapes(lattice=RHOMBUS, holes=[disc((0, 0), 0.3)]),
    "inclusion": lambda: of_shapes(
        {"matrix": SOFT, "inclusion": STIFF}, size=(1, 1), inclusions=[disc((0.1, 0.5), 0.3)]
    ),
    "a face that meets a void": lambda: (pixels(ZIGZAG, 1 / 6, 0.3), SOFT),
    "faces that do not match": not_matching,
    "sphere": lambda: of_shapes(size=(1, 1, 1), holes=[sphere((0.5, 0.5, 0.5), 0.35)], fineness=0.25),
    "struts, with no edges": lambda: (pixels(STRUTS, 1 / 3), SOFT),
    "cage, with open faces": lambda: (pixels(CAGE, 1 / 3), SOFT),
    "skew, with spheres at the corners": lambda: of_shapes(
        lattice=[[1, 0, 0], [0.3, 1, 0], [0, 0.2, 0.9]], holes=[sphere((0, 0, 0), 0.35)], fineness=0.25
    ),
}


@functools.cache
def cell(name):
    """The unit cell and its solids."""
    domain, solids = CELLS[name]()
    return rmm.UnitCell(domain, solids), solids


def block(edges, cells, corner=0.0, *, simplices=False):
    """A parallelepiped with these edges, whose sides have the names of those of a box."""
    dim = len(edges)
    kinds = [("quadrilateral", "triangle"), ("hexahedron", "tetrahedron")][dim - 2]
    mesh = (rmm.rectangle if dim == 2 else rmm.box)([1] * dim, cells, cell_type=kinds[simplices]).mesh
    mesh.geometry.x[:, :dim] = corner + mesh.geometry.x[:, :dim] @ edges
    return rmm.Domain(mesh)


def side(edges, axis, share, corner=0.0):
    """Selects the facets of `block` at a share of the way along one of its edges."""
    return lambda x: np.abs((x[: len(edges)].T - corner) @ np.linalg.inv(edges)[:, axis] - share) < 1e-7


def both(name, counts, conditions, **options):
    """A block of cells as a lattice, on a mesh that ignores them, and as a tiled mesh.

    `conditions` makes those from a function that selects a side by its axis and 0 or 1.
    """
    unit_cell, solids = cell(name)
    edges, corner = np.array(counts)[:, None] * unit_cell.lattice, 0.3 * ("void" in name)
    given = conditions(lambda axis, share: side(edges, axis, share, corner))
    domain = block(edges, [2, 3, 1][: len(counts)], corner, simplices=True)
    if name == "faces that do not match":
        solids = {(lambda x: x[0] % 1 < 0.5): SOFT, (lambda x: x[0] % 1 > 0.5): STIFF}
    lattice = rmm.Problem(domain, rmm.Lattice(unit_cell, **options), given)
    return lattice, rmm.Problem(unit_cell.domain.repeat(counts), solids, given)
