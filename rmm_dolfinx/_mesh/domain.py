"""The body: a DOLFINx mesh with named groups of cells and facets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import dolfinx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import entities, geometry
from .body import Body
from .groups import Group, tagged_groups
from .periodic.tiling import tiled
from .selection import Selection
from .validity import soundness


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Domain:
    """A mesh of triangles, quadrilaterals, tetrahedra or hexahedra, with its groups. It never changes.

    `read_mesh` and the shapes make one. Use the constructor for a DOLFINx mesh of your own.

    Args:
        mesh: A mesh of first or second order, in any ghost mode. A 2D mesh may have a constant z.
        cell_tags: Each value of these tags becomes a group of cells.
        facet_tags: Each value becomes a group of facets.
        cell_names: Names for the groups of cells, as {name: tag}.
        facet_names: Names for the groups of facets.

    Raises:
        InputError: The mesh is tangled or not planar, or the tags do not fit it.
    """

    _body: Body

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        cell_tags: dolfinx.mesh.MeshTags | None = None,
        facet_tags: dolfinx.mesh.MeshTags | None = None,
        *,
        cell_names: Mapping[str, int] | None = None,
        facet_names: Mapping[str, int] | None = None,
    ) -> None:
        valid = soundness.validated(mesh)
        dim = valid.topology.dim
        cells = tagged_groups(mesh, cell_tags, cell_names, dim)
        facets = tagged_groups(mesh, facet_tags, facet_names, dim - 1)
        vars(self)["_body"] = Body(valid, (*cells, *facets))

    def __repr__(self) -> str:
        return f"<Domain of {self.num_cells} {self.cell_type} cells>"

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The DOLFINx mesh."""
        return self._body.mesh

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self.mesh.topology.dim

    @property
    def cell_type(self) -> str:
        """One of "triangle", "quadrilateral", "tetrahedron" and "hexahedron"."""
        return self.mesh.topology.cell_name()

    @property
    def num_cells(self) -> int:
        """The number of cells on all ranks together."""
        return self.mesh.topology.index_map(self.dim).size_global

    @property
    def bounds(self) -> NDArray[np.float64]:
        """The least and the greatest coordinates of the nodes, with shape (2, dim)."""
        return self._body.bounds.copy()

    @cached_property
    def volume(self) -> float:
        """The volume, or the area in 2D. Collective."""
        return self.mesh.comm.allreduce(geometry.owned_volume(self.mesh))

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """The groups, each with its `name`, `number`, `dim` and `count`. Collective."""
        body = self._body
        return tuple(Group(each.name, each.number, each.dim, body.count(each)) for each in body.groups)

    def cells(self, on: Selection = None) -> NDArray[np.int32]:
        """The sorted local indices of the selected cells, ghosts included. Collective.

        Args:
            on: A group's name or number, `where(...)`, a function of the midpoints x, (3, n), that returns
                n booleans, or a list of those for their union. None selects all cells.

        Raises:
            InputError: A group is unknown, or something selects no cell on any rank.
        """
        if on is None:
            return np.arange(entities.local_count(self.mesh, self.dim), dtype=np.int32)
        return self._body.select(on, self.dim)

    def facets(self, on: Selection = None) -> NDArray[np.int32]:
        """The sorted local indices of the selected facets, ghosts included. Collective.

        Args:
            on: As for `cells`. A group may lie inside the body; a formula or a function selects the boundary
                facets whose vertices all satisfy it. None selects the whole boundary.

        Raises:
            InputError: A group is unknown, or something selects no facet on any rank.
        """
        return self._body.boundary.copy() if on is None else self._body.select(on, self.dim - 1)

    def repeat(self, counts: Sequence[int], *, lattice: ArrayLike | None = None) -> "Domain":
        """A specimen of copies of this domain, side by side. Collective.

        It has the groups of this domain, and "left", "right", ... for its own outer faces. Opposite faces
        need not have matching nodes, and holes may cut them.

        Args:
            counts: The number of copies along each lattice vector.
            lattice: The lattice vectors, as rows. By default they are those of a cell or a picture, and
                otherwise the edges of the bounding box. A plate or a beam has fewer than dimensions.

        Raises:
            InputError: The lattice does not fit the mesh, or the specimen would be too large.
        """
        return domain_of(tiled(self._body, counts, lattice))


def domain_of(body: Body) -> Domain:
    """The public face of a record."""
    domain = Domain.__new__(Domain)
    vars(domain)["_body"] = body
    return domain


def body_of(domain: Domain) -> Body:
    """The record behind a domain."""
    return domain._body
