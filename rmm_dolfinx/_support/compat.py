"""The differences between DOLFINx 0.9 and 0.11, each found by probing for the feature."""

import ctypes
import logging
import warnings
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import basix.ufl
import dolfinx
import numpy as np
import ufl

from .aliases import Array, Indices, Local
from .communicators import require_communicators

# FFCx 0.9 diverts every warning to logging as it loads, where ours would vanish for want of a handler.
_handlers = [*logging.getLogger().handlers, *logging.getLogger("py.warnings").handlers]
if warnings.showwarning.__module__ == "logging" and all(type(h) is logging.NullHandler for h in _handlers):
    logging.captureWarnings(False)


def option_was_read(name: str) -> bool:
    """Whether PETSc has read an option of its database. The name includes the prefix."""
    if hasattr(PETSc.Options, "used"):
        return PETSc.Options().used(name)
    # PETSc 3.22 has the function, and its petsc4py does not.
    used = ctypes.c_int(0)
    ctypes.CDLL(PETSc.__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
    return bool(used.value)


def geometry_dofmap(mesh: dolfinx.mesh.Mesh) -> Local:
    """The rows of `mesh.geometry.x` that make up each local cell, vertices first."""
    geometry = mesh.geometry
    return geometry.dofmaps[0] if isinstance(getattr(geometry, "dofmaps", None), list) else geometry.dofmap


def coordinate_map(mesh: dolfinx.mesh.Mesh) -> dolfinx.fem.CoordinateElement:
    """The element that maps the reference cell to each cell."""
    geometry = mesh.geometry
    return geometry.cmaps[0] if hasattr(geometry, "cmaps") else geometry.cmap


def create_mesh(comm: MPI.Comm, cells: Indices, x: Array, cell_type: str, degree: int) -> dolfinx.mesh.Mesh:
    """Make a mesh without ghost cells, in which each rank keeps the cells that it passes.

    `cells` indexes the ranks' arrays `x`, taken one after the other.
    """

    def stay(*_: Any) -> Any:
        return dolfinx.cpp.graph.AdjacencyList_int32(np.full((len(cells), 1), comm.rank, dtype=np.int32))

    require_communicators(comm)
    element = ufl.Mesh(basix.ufl.element("Lagrange", cell_type, degree, shape=(x.shape[1],)))
    return dolfinx.mesh.create_mesh(
        comm, cells=cells, x=x, e=element, partitioner=stay if comm.size > 1 else None
    )


def without_z(mesh: dolfinx.mesh.Mesh) -> dolfinx.mesh.Mesh:
    """The same cells, with the same numbering, in two coordinates."""
    old, scalar = mesh.geometry, mesh.ufl_domain().ufl_coordinate_element().sub_elements[0]
    layout = old.index_map(), geometry_dofmap(mesh), coordinate_map(mesh)
    return _reshaped(mesh, scalar, *layout, old.x[:, :2], old.input_global_indices)


def with_nodes(mesh: dolfinx.mesh.Mesh, space: dolfinx.fem.FunctionSpace, x: Array) -> dolfinx.mesh.Mesh:
    """The same cells, with the same numbering, whose nodes are those of a Lagrange space and lie at `x`."""
    nodes, scalar = space.dofmap.index_map, space.ufl_element()
    numbers = np.append(np.arange(*nodes.local_range), nodes.ghosts).astype(np.int64)
    cmap = dolfinx.fem.coordinate_element(scalar.basix_element)
    return _reshaped(mesh, scalar, nodes, space.dofmap.list, cmap, x, numbers)


def _reshaped(
    mesh: dolfinx.mesh.Mesh, scalar: Any, nodes: Any, dofmap: Local, cmap: Any, x: Array, numbers: Indices
) -> dolfinx.mesh.Mesh:
    new = dolfinx.cpp.mesh.Geometry_float64(nodes, dofmap, cmap._cpp_object, np.ascontiguousarray(x), numbers)
    other = dolfinx.cpp.mesh.Mesh_float64(mesh.comm, mesh.topology._cpp_object, new)
    return dolfinx.mesh.Mesh(other, ufl.Mesh(basix.ufl.blocked_element(scalar, shape=(x.shape[1],))))
