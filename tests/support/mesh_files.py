"""Mesh files for the tests: written by gmsh, or from arrays."""

from contextlib import contextmanager
from itertools import permutations

from mpi4py import MPI

import basix
import numpy as np

from rmm_dolfinx._mesh import entities, geometry
from rmm_dolfinx._mesh.domain import body_of
from rmm_dolfinx._mesh.parts import connected_parts
from rmm_dolfinx._mesh.periodic.lattice import SIDES
from rmm_dolfinx._support.parallel import on_root

GMSH_TYPES = {(1, 2): 1, (2, 3): 2, (2, 4): 3, (2, 6): 9, (2, 8): 16, (3, 4): 4, (3, 8): 5, (3, 6): 6}


def save(path, content):
    """Write text or bytes once, however many ranks there are, and return the path."""
    on_root(
        MPI.COMM_WORLD, lambda: path.write_bytes(content.encode() if isinstance(content, str) else content)
    )
    return path


def msh_text(points, elements, names=(), numbers=None):
    """MSH 2.2 from elements (dim, physical tag, nodes counted from 0) and names (dim, tag, name)."""
    numbers = np.arange(1, len(points) + 1) if numbers is None else numbers
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", len(names)]
    lines += [f'{dim} {tag} "{name}"' for dim, tag, name in names]
    lines += ["$EndPhysicalNames", "$Nodes", len(points)]
    for number, point in zip(numbers, points, strict=True):
        lines.append(f"{number} " + " ".join(repr(float(x)) for x in [*point, 0][:3]))
    lines += ["$EndNodes", "$Elements", len(elements)]
    for i, (dim, tag, nodes) in enumerate(elements, 1):
        lines.append(
            f"{i} {GMSH_TYPES[dim, len(nodes)]} 2 {tag} 1 " + " ".join(str(numbers[n]) for n in nodes)
        )
    return "\n".join(map(str, [*lines, "$EndElements", ""]))


def grid(*axes, simplices=True):
    """The points and cells of a grid with these coordinates along each axis, in the node order of files."""
    dim, points = len(axes), np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    index = np.arange(points.size // dim).reshape(points.shape[:-1])
    around = [(0, 0), (1, 0), (1, 1), (0, 1)]
    shapes = [around if dim == 2 else [(*corner, z) for z in (0, 1) for corner in around]]
    if simplices:
        shapes = [np.tri(dim + 1, dim, -1, dtype=int)[:, order] for order in permutations(range(dim))]
    first = index[(slice(-1),) * dim].reshape(-1, 1)
    cells = [first + [index[tuple(corner)] for corner in shape] for shape in shapes]
    return points.reshape(-1, dim).astype(float), np.concatenate(cells)


def numbered_lines(rows, first=1):
    """The data lines of an Abaqus card: each row after its number."""
    return "".join(
        ", ".join(map(str, [i, *row])) + "\n" for i, row in enumerate(np.asarray(rows).tolist(), first)
    )


@contextmanager
def gmsh_session(**mesh_options):
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for option, value in mesh_options.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        yield gmsh
    finally:
        gmsh.finalize()


def write_bent_bar(path, *, dim, tensor, order=1, partitions=0, **mesh_options):
    """Let gmsh write a quarter ring (extruded in 3D), and return its own account of the mesh.

    That is the volume, and {name: (number, dim, count)}. The groups "all" and "walls" overlap others.
    """

    def write():
        with gmsh_session(MeshSizeMax=0.7, **mesh_options) as gmsh:
            geo, model = gmsh.model.geo, gmsh.model
            o, a, b, c, d = (geo.addPoint(x, y, 0) for x, y in [(0, 0), (1, 0), (2, 0), (0, 2), (0, 1)])
            sides = [
                geo.addLine(a, b),
                geo.addCircleArc(b, o, c),
                geo.addLine(c, d),
                geo.addCircleArc(d, o, a),
            ]
            body = geo.addPlaneSurface([geo.addCurveLoop(sides)])
            if tensor:
                for side in sides:
                    geo.mesh.setTransfiniteCurve(side, 4)
                geo.mesh.setTransfiniteSurface(body)
                geo.mesh.setRecombine(2, body)
            if dim == 3:
                twisted = geo.twist([(2, body)], 0, 0, 0, 0, 0, 1, 0, 0, 1, 0.3, [2], recombine=tensor)
                body, *sides = (tag for _, tag in twisted[1:])
            geo.synchronize()
            groups = {}
            for number, (name, group_dim, tags) in enumerate(
                [
                    ("bar", dim, [body]),
                    ("all", dim, [body]),
                    ("foot", dim - 1, sides[:1]),
                    ("walls", dim - 1, sides),
                ],
                11,
            ):
                model.addPhysicalGroup(group_dim, tags, number, name)
                groups[name] = (number, group_dim, tags)
            model.mesh.generate(dim)
            model.mesh.setOrder(order)
            for name, (number, group_dim, tags) in groups.items():
                count = sum(len(model.mesh.getElements(group_dim, tag)[1][0]) for tag in tags)
                groups[name] = (number, group_dim, count)
            (code,) = model.mesh.getElementTypes(dim)
            X, weights = model.mesh.getIntegrationPoints(code, "Gauss8")
            volume = np.sum(np.abs(model.mesh.getJacobians(code, X)[1]).reshape(-1, len(weights)) * weights)
            if partitions:
                model.mesh.partition(partitions)
            gmsh.write(str(path))
            return volume, groups

    return on_root(MPI.COMM_WORLD, write)


def counts(domain):
    """{(name or number, dim): count} of a domain's groups."""
    return {(group.name or group.number, group.dim): group.count for group in domain.groups}


def facet_points(domain, on):
    """The vertices of the selected facets on all ranks, (facets, vertices, dim), each facet once."""
    mesh, facets = domain.mesh, domain.facets(on)
    owned = facets[facets < mesh.topology.index_map(domain.dim - 1).size_local]
    points = geometry.vertex_points(mesh)[entities.facet_vertices(mesh)[owned]]
    return np.concatenate(mesh.comm.allgather(points))


def extent(domain, on):
    """The length or area of the selected facets, which must be lines, triangles or parallelograms."""
    x = facet_points(domain, on)
    if domain.dim == 2:
        return np.linalg.norm(x[:, 1] - x[:, 0], axis=1).sum()
    spanned = np.linalg.norm(np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]), axis=1).sum()
    return spanned / 2 if x.shape[1] == 3 else spanned


def cell_points(domain, on=None):
    """The vertices of the selected cells on all ranks, (cells, vertices, dim), each cell once."""
    mesh, cells = domain.mesh, domain.cells(on)
    owned = cells[cells < mesh.topology.index_map(domain.dim).size_local]
    return np.concatenate(mesh.comm.allgather(geometry.cell_vertices(mesh)[owned]))


def volume(domain, on):
    cells = domain.cells(on)
    X, weights = basix.make_quadrature(domain.mesh.basix_cell(), 3)
    local = np.abs(np.linalg.det(geometry.map_cells(domain.mesh, cells, X)[1])) @ weights
    return domain.mesh.comm.allreduce(local.sum())


def project(surface, points):
    """The nearest point of a surface to each of the points."""
    gaps, normals = surface.gaps(x := np.asarray(points, dtype=float))
    return x - gaps[:, None] * normals


def assert_periodic(domain):
    """Copies merge into one body, whose boundary is its sides and its holes."""
    specimen = domain.repeat([2] * domain.dim)
    assert body_of(specimen).seams == ()
    assert connected_parts(specimen.mesh)[0] == 1
    named = [group.name for group in specimen.groups if group.name in (*SIDES, "holes")]
    assert np.array_equal(specimen.facets(named), specimen.facets())
    return specimen
