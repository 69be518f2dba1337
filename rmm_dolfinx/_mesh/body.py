"""All that is known of a mesh, as a record that never changes. Users see it as a `Domain`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support import Array, InputError, Local, Notice
from .._support.parallel import anywhere, shared_errors, warn
from . import entities, geometry
from .groups import LocalGroup, find_group, kind
from .selection import Predicate, Selection, Where, describe, holds
from .surfaces import Surface
from .voxels.grid import Voxels

# A point names a vertex if it is this near, relative to the cells around it.
_VERTEX_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Body:
    """Making one is collective. A mesh that derives from another is made by `replace`, and so loses nothing.

    Attributes:
        mesh: A valid mesh.
        groups: They may overlap.
        lattice: As rows, the edges of the parallelepiped that a periodic mesh fills.
        periodic: For a plate or a beam, how many of those repeat it.
        corner: Where that starts, if it is known.
        seams: For each direction in which tiles touch without sharing nodes, the facets of the tiles before
            the seams and those of the tiles after them. The two lie in the same places, and must be tied.
        surfaces: The true surfaces of a built-in shape.
        from_file: Whether the cells are those of a user's file, whose true shape is not known.
        notices: The warnings about it, for the summary of each result.
        fineness: That of a unit cell from shapes, whose mesh the package chose.
        for_parts: Warnings that do not hold for a unit cell, which refines its mesh by itself.
        is_smooth: Whether it is such a cell, and none of its walls has a corner or an edge.
        sharp_edges: The re-entrant ones of such a cell in 3D, as the middle and the vector of short pieces.
        is_sharpened: Whether an element's mesh has its nodes drawn towards those.
        is_implicit: Whether it is such a cell, meshed from level sets. All its walls are then `surfaces`.
        is_porous: Whether such a cell has only thin struts or sheets, which a factorisation hardly fills in.
        voxels: The picture that it was made from, or that it repeats.
        original: If `mesh` has the order of an element, the mesh as it was made, with the same numbering.
        remesh: Makes the `Domain` of a cell from shapes with another fineness. A derived mesh has none.
        outlines: The inclusions and the holes of such a cell. A derived mesh has none.
    """

    mesh: dolfinx.mesh.Mesh
    groups: tuple[LocalGroup, ...] = ()
    lattice: Array | None = None
    corner: Array | None = None
    seams: tuple[tuple[LocalGroup, LocalGroup], ...] = ()
    surfaces: tuple[Surface, ...] = ()
    from_file: bool = False
    notices: tuple[Notice, ...] = ()
    fineness: float | None = None
    for_parts: tuple[Notice, ...] = ()
    is_smooth: bool = False
    sharp_edges: Array | None = None
    is_sharpened: bool = False
    is_implicit: bool = False
    is_porous: bool = False
    periodic: int | None = None
    voxels: Voxels | None = None
    original: dolfinx.mesh.Mesh | None = None
    remesh: Callable[[float], Any] | None = field(init=False, default=None)
    outlines: tuple[list[Any], list[Any]] | None = field(init=False, default=None)
    bounds: Array = field(init=False)

    def __post_init__(self) -> None:
        vars(self)["bounds"] = geometry.extent(self.mesh.comm, self.mesh.geometry.x[:, : self.dim])

    @property
    def dim(self) -> int:
        return self.mesh.topology.dim

    @property
    def as_made(self) -> "Body":
        """The same with its original cells, of first or second order."""
        if self.original is None and not self.is_sharpened:
            return self
        return replace(self, mesh=self.original or self.mesh, original=None, is_sharpened=False)

    @property
    def diameter(self) -> float:
        """The diagonal of the bounds."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @cached_property
    def boundary(self) -> Local:
        # Callers go on to locate dofs on these facets, for which DOLFINx needs this connectivity.
        self.mesh.topology.create_connectivity(self.dim - 1, self.dim)
        outer = entities.cells_per_facet(self.mesh) == 1
        for side in chain.from_iterable(self.seams):
            outer[entities.agreed(self.mesh, self.dim - 1, self.members(side))] = False
        return np.flatnonzero(outer).astype(np.int32)

    @cached_property
    def _boundary_points(self) -> Array:
        """The vertices of the boundary facets, (facets, vertices, dim)."""
        return geometry.vertex_points(self.mesh)[entities.facet_vertices(self.mesh)[self.boundary]]

    @cached_property
    def midpoints(self) -> Array:
        return geometry.cell_midpoints(self.mesh)

    def members(self, group: LocalGroup) -> NDArray[np.integer]:
        if callable(group.members):
            return self.boundary[group.members(self._boundary_points)]
        return np.asarray(group.members)

    def count(self, group: LocalGroup) -> int:
        if group.members is None:
            return group.count
        members = entities.agreed(self.mesh, group.dim, self.members(group))
        owned = self.mesh.topology.index_map(group.dim).size_local
        return self.mesh.comm.allreduce(int(np.count_nonzero(members < owned)))

    def select(self, on: Selection, dim: int, inner: Local | None = None) -> Local:
        """A formula selects from the boundary facets, and from these `inner` ones."""
        self.mesh.topology.create_connectivity(dim, self.dim)
        if isinstance(on, list | tuple) and on:
            return np.unique(np.concatenate([self.select(item, dim, inner) for item in on]))
        if isinstance(on, LocalGroup):
            found = self.members(on)
        elif groups := self._named(on, dim):
            found = np.concatenate([self.members(group) for group in groups])
            warn(self.mesh.comm, self.cautions(on, dim))
        elif isinstance(on, Where) or callable(on):
            found = self._satisfying(on, dim, inner)
        else:
            raise InputError(
                f"{on!r} is not a selection. Give a group's name or number, where(...), a function, "
                "or a list of those that is not empty."
            )
        if not anywhere(self.mesh.comm, len(found)):
            rule = "by their midpoint" if dim == self.dim else "on the boundary, by all their vertices"
            low, high = map(geometry.place, self.bounds)
            raise InputError(
                f"The selection {describe(on)} is empty. Formulas select {kind(dim, self.dim)} {rule}, "
                f"and the mesh reaches from {low} to {high}."
            )
        return entities.agreed(self.mesh, dim, found)

    def cautions(self, on: Selection, dim: int) -> list[Notice]:
        """The warnings that `select` issues."""
        if isinstance(on, list | tuple):
            return [caution for item in on for caution in self.cautions(item, dim)]
        return [Notice("group-uncertain", group.caution) for group in self._named(on, dim) if group.caution]

    def _named(self, on: Selection, dim: int) -> list[LocalGroup]:
        if isinstance(on, bool) or not isinstance(on, str | int | np.integer):
            return []
        return find_group(self.groups, on if isinstance(on, str) else int(on), dim, self.dim)

    def _satisfying(self, predicate: Predicate, dim: int, inner: Local | None) -> NDArray[np.integer]:
        among: NDArray[np.integer]
        if dim == self.dim:
            among, points = np.arange(len(self.midpoints)), self.midpoints[:, None]
        elif inner is None:
            among, points = self.boundary, self._boundary_points
        else:
            among = np.union1d(self.boundary, inner)
            points = geometry.vertex_points(self.mesh)[entities.facet_vertices(self.mesh)[among]]
        with shared_errors(self.mesh.comm):
            flags = holds(predicate, points.reshape(-1, self.dim), self.diameter)
        return among[flags.reshape(points.shape[:2]).all(axis=1)]

    def vertex(self, point: ArrayLike) -> Local:
        """The local index of the vertex at a point, on each rank that has it."""
        try:
            target = np.array(point, dtype=np.float64)
        except (TypeError, ValueError):
            target = np.zeros(0)
        if target.shape != (self.dim,) or not np.isfinite(target).all():
            raise InputError(f"A point in this mesh needs {self.dim} finite coordinates, not {point!r}.")
        mesh, comm = self.mesh, self.mesh.comm
        points = geometry.vertex_points(mesh)
        distances = np.linalg.norm(points - target, axis=1)
        distance, *nearest = geometry.least(
            comm, np.column_stack([distances, points])[distances.argsort()[:1]]
        )
        around = (geometry.cell_vertices(mesh) == nearest).all(axis=2).any(axis=1)
        size = comm.allreduce(geometry.cell_sizes(mesh)[around].min(initial=np.inf), MPI.MIN)
        if distance > _VERTEX_TOLERANCE * size:
            raise InputError(
                f"The mesh has no vertex at {geometry.place(target, 15)}. "
                f"The nearest is at {geometry.place(nearest, 15)}."
            )
        found = np.flatnonzero(np.linalg.norm(points - nearest, axis=1) <= 1e-6 * _VERTEX_TOLERANCE * size)
        if (count := comm.allreduce(int(np.sum(found < mesh.topology.index_map(0).size_local)))) > 1:
            raise InputError(
                f"The mesh has {count} vertices at {geometry.place(target)}, which are not joined. "
                "Choose a point with only one."
            )
        return found.astype(np.int32)
