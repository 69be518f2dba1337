"""Checks that a mesh describes a body. DOLFINx itself integrates over tangled cells without complaint."""

from mpi4py import MPI

import basix
import dolfinx
import numpy as np

from ..._support import Array, InputError
from ..._support.compat import without_z
from ..._support.parallel import anywhere
from .. import entities, geometry

CELL_TYPES = {2: ("triangle", "quadrilateral"), 3: ("tetrahedron", "hexahedron")}

# Relative to the width: files written in single precision carry this much noise in a constant z.
_PLANAR = 1e-6
# A Jacobian this small, relative to the cell's size, is zero up to rounding.
_FLAT = 1e-11


def validated(mesh: dolfinx.mesh.Mesh) -> dolfinx.mesh.Mesh:
    """Return the mesh, without its z if it is a plane one in space, or raise InputError on all ranks."""
    if not isinstance(mesh, dolfinx.mesh.Mesh) or mesh.ufl_domain() is None:
        raise InputError(
            f"Domain needs a DOLFINx mesh, not {type(mesh).__name__}. For a file, use read_mesh."
        )
    dim, cell_type = mesh.topology.dim, mesh.topology.cell_name()
    if cell_type not in CELL_TYPES.get(dim, ()):
        raise InputError(
            f"Cells must be triangles, quadrilaterals, tetrahedra or hexahedra, not {cell_type}s."
        )
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("The mesh must have double-precision coordinates (dtype=numpy.float64).")
    if (degree := geometry.geometry_order(mesh)) > 2:
        raise InputError(f"The mesh has cells of order {degree}; first and second order are supported.")
    if mesh.topology.index_map(dim).size_global == 0:
        raise InputError("The mesh has no cells.")
    if anywhere(mesh.comm, ~np.isfinite(mesh.geometry.x)):
        raise InputError("The mesh has coordinates that are not finite.")
    if mesh.geometry.dim > dim:
        require_planar(mesh.comm, mesh.geometry.x)
        mesh = without_z(mesh)
    _refuse_tangled(mesh)
    _refuse_folded(mesh)
    return mesh


def require_planar(comm: MPI.Comm, x: Array) -> None:
    """Refuse the nodes, (n, 3), of a surface unless they have a constant z."""
    low, high = geometry.extent(comm, x)
    if high[2] - low[2] > _PLANAR * np.max(high - low):
        ends = [geometry.place(geometry.least(comm, x[x[:, 2] == z])) for z in (low[2], high[2])]
        raise InputError(
            f"The surface is not planar with a constant z: it passes through {ends[0]} and {ends[1]}. "
            "A 2D mesh must be parallel to the x-y plane, and a 3D one needs volume cells "
            "(in gmsh, mesh in 3D and put the volume in a physical group)."
        )


def _refuse_tangled(mesh: dolfinx.mesh.Mesh) -> None:
    """The Jacobian must keep one sign, either one, throughout each cell."""
    dim = mesh.topology.dim
    degree = geometry.geometry_order(mesh)
    # On straight cells other than hexahedra the Jacobian has its extremes at the vertices.
    steps = 1 if degree == 1 and mesh.topology.cell_name() != "hexahedron" else 6
    X = basix.create_lattice(mesh.basix_cell(), steps, basix.LatticeType.equispaced, True)
    sizes = geometry.cell_sizes(mesh)
    bad = np.zeros(len(sizes), dtype=bool)
    for run in geometry.batches(mesh.topology.index_map(dim).size_local, len(X)):
        J = geometry.map_cells(mesh, run, X)[1]
        det = np.linalg.det(J)
        # Measured against the lengths of J's columns, so that a thin but sound cell passes.
        zero = _FLAT * np.maximum(np.linalg.norm(J, axis=-2).prod(axis=-1), 1e-3 * sizes[run, None] ** dim)
        bad[run] = ~(np.all(det > zero, axis=1) | np.all(det < -zero, axis=1))
    if count := mesh.comm.allreduce(int(bad.sum())):
        raise tangled_error(count, geometry.least(mesh.comm, geometry.cell_vertices(mesh)[bad].mean(axis=1)))


def tangled_error(count: int, point: Array) -> InputError:
    """The refusal of cells that are unsound in themselves, with the place of one."""
    at = geometry.place(point)
    which = f"The cell at {at} is" if count == 1 else f"{count} cells, the first at {at}, are"
    return InputError(
        f"{which} tangled or degenerate: the Jacobian vanishes or changes sign. Mesh that place again, "
        "with smaller cells if the boundary is curved there."
    )


def _refuse_folded(mesh: dolfinx.mesh.Mesh) -> None:
    """Two cells must lie on opposite sides of their facet. This finds a simplex turned inside out."""
    dim, cell = mesh.topology.dim, mesh.basix_cell()
    X = basix.geometry(cell)[np.array(basix.topology(cell)[dim - 1])].mean(axis=1)
    outward = basix.cell.facet_outward_normals(cell)
    facets = entities.cell_facets(mesh)
    normals = np.zeros((entities.local_count(mesh, dim - 1), dim))
    for run in geometry.batches(mesh.topology.index_map(dim).size_local, len(X)):
        n = np.einsum("cfji,fj->cfi", np.linalg.inv(geometry.map_cells(mesh, run, X)[1]), outward)
        np.add.at(normals, facets[run], n / np.linalg.norm(n, axis=-1, keepdims=True))
    unbalanced = np.linalg.norm(entities.summed(mesh, dim - 1, normals), axis=1) > 0.5
    neighbours = entities.cells_per_facet(mesh)
    bad = (neighbours > 2) | ((neighbours == 2) & unbalanced)
    if anywhere(mesh.comm, bad):
        midpoints = geometry.vertex_points(mesh)[entities.facet_vertices(mesh)[bad]].mean(axis=1)
        raise overlap_error(geometry.least(mesh.comm, midpoints))


def overlap_error(point: Array) -> InputError:
    """The refusal of cells that lie on top of each other."""
    return InputError(f"The mesh is tangled at {geometry.place(point)}: cells overlap there.")
