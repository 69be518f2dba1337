"""A cell as one of endless many: its tied faces, and the directions in which its solid holds together."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._mesh.domain import Domain, body_of, domain_of
from .._mesh.geometry import cell_vertices, extent, least, owned_volume, place
from .._mesh.parts import endless_pieces, extent_of
from .._mesh.periodic.contacts import periodicity
from .._mesh.periodic.matching import contact
from .._model.conditions.kinds import Displacement
from .._model.conditions.statement import labelled
from .._model.kinematics import COMPONENTS, Kinematics
from .._model.materials.halves import couples
from .._support import Array, Indices, InputError, Local, about
from .._support.parallel import anywhere, on_root, total
from .constraints.faces import Face
from .constraints.periodic import PeriodicFaces
from .elements import Element
from .penalties import has_rubber
from .regions import Regions
from .system import System


class Mixture:
    """What is known of any unit cell.

    Attributes:
        lattice: The vectors, as rows.
        spanned: Orthonormal rows that span the directions in which its solid goes on without end.
    """

    lattice: Array
    regions: Regions
    spanned: Array

    @property
    def fractions(self) -> Array:
        """The share of the cell that each solid fills."""
        raise NotImplementedError

    @property
    def density(self) -> float | None:
        """The mean density, if every solid has one."""
        densities = [each.density for each in self.regions.moduli]
        return float(self.fractions @ densities) if all(densities) else None


class PeriodicCell(Mixture):
    """Making one is collective, and compiles nothing.

    Attributes:
        vectors: Those of the lattice that repeat the cell. A plate or a beam has others that leave a gap.
        sides: For each of those, the local facets on the lower and on the upper face. A cell that is no
            parallelepiped has none.
        volume: That of the whole cell, voids included.
        notices: Warnings about the lattice, which are not issued yet.
        system: The cell with periodic faces and nothing else.
        periods: As rows, a basis of the translations along which the solid goes on without end.
    """

    def __init__(self, domain: Domain, regions: Regions, lattice: ArrayLike | None, element: Element) -> None:
        self.domain, self.regions, self.element = domain, regions, element
        self.lattice, count, faces, is_parallelepiped, self.notices = periodicity(body_of(domain), lattice)
        self.vectors, self.sides = self.lattice[:count], list(faces.values()) * is_parallelepiped
        self.volume, self._faces = float(abs(np.linalg.det(self.lattice))), dict[str, PeriodicFaces]()
        for step, pair in faces.items():
            with about(label := f"the faces across {place(edge := step @ self.lattice)}"):
                if touching := _touching(domain, pair, edge) if is_parallelepiped else pair:
                    self._faces[label] = PeriodicFaces(domain, touching, regions.has_P, edge, list(step))
        body, self._discretised = body_of(domain), domain
        # Cells that are not affine lock more.
        if body.sharp_edges is not None and not body.is_sharpened and not has_rubber(regions):
            self._discretised = domain_of(replace(body.as_made, is_sharpened=True))
        self.system = self._with([])
        self.regions = self.system.regions
        self.periods = self._periods()
        self.spanned = spanned_by(self.periods)

    def require_block(self, purpose: str) -> None:
        """Refuse a cell whose copies make no block with flat faces."""
        if len(self.vectors) < self.domain.dim:
            raise InputError(
                f"{purpose} needs a cell that repeats in every direction. This one is a plate or a beam, "
                "which has its bands and its decay, and whose mesh can be repeated."
            )
        if not self.sides:
            raise InputError(
                f"{purpose} needs a cell that fills a parallelepiped, since a block of cells ends in its "
                "faces. Cut this one along its lattice vectors, or repeat its mesh."
            )

    @cached_property
    def fractions(self) -> Array:
        volumes = [
            owned_volume(self.domain.mesh, self.regions.index == n) for n in range(len(self.regions.given))
        ]
        return total(self.domain.mesh.comm, volumes) / self.volume

    @property
    def kinds(self) -> Indices:
        """For each local cell, the first region whose solid has the same stiffness and density as its own."""
        keys = [(each.C_e.tobytes(), float(each.density)) for each in self.regions.moduli]
        return np.array([keys.index(key) for key in keys])[self.regions.index]

    def remade(self, domain: Domain, element: Element, regions: Regions, _: object) -> "PeriodicCell":
        """The same cell on another mesh, or with another element."""
        return PeriodicCell(domain, regions, self.vectors, element)

    def under(self, kinematics: Kinematics) -> "PeriodicCell":
        """The same cell with other components."""
        return PeriodicCell(
            self.domain, self.regions.under(kinematics, self.domain.mesh), self.vectors, self.element
        )

    def halves(self) -> dict[str, System]:
        """With all components in 2D: the in-plane and the anti-plane system, unless a solid couples them."""
        spaces, columns = self.system.spaces, self.system.field.columns
        if spaces.components <= spaces.dim or anywhere(spaces.comm, couples(columns)):
            return {}
        regions = {name: self.regions.under(Kinematics.of(2, name), spaces.mesh) for name in COMPONENTS[:2]}
        return {
            name: System.of(self._discretised, self.element, each, {}, self._faces)
            for name, each in regions.items()
        }

    def pinned(self) -> System:
        """The same system without its rigid motions."""
        mesh, dim, size = self.domain.mesh, self.domain.dim, self.system.spaces.body.diameter
        corners = cell_vertices(mesh)[self.system.parts[1] == 0].reshape(-1, dim)

        def farthest(scores: Array) -> Array:
            return -least(mesh.comm, -np.column_stack([scores.round(9), corners]))[1:]

        # Not the very centre, where the tiles of a repeated mesh may have a vertex each.
        centre = self.domain.bounds.mean(axis=0) + [0.13, 0.09, 0.11][: len(self.vectors)] @ self.vectors
        if self.system.spaces.body.seams:
            # The first part is one tile, whose vertex nearest to that place would lie on a seam.
            centre = extent(mesh.comm, corners).mean(axis=0)
        first = farthest(-np.linalg.norm(corners - centre, axis=1) / size)
        pins = [Displacement(at=first.tolist(), value=[0] * self.system.spaces.components)]
        if dim - len(self.spanned) == 2:
            # A rod is free to turn about itself.
            second = farthest(np.linalg.norm(np.cross(self.spanned[0], corners - first), axis=1) / size)
            axis = np.abs(np.cross(self.spanned[0], second - first)).argmax()
            pins.append(Displacement(at=second.tolist(), **{f"u{'xyz'[axis]}": 0}))  # type: ignore[arg-type]
        return self._with(pins)

    def _with(self, pins: list[Displacement]) -> System:
        return System.of(self._discretised, self.element, self.regions, labelled(pins), self._faces)

    def _periods(self) -> Array:
        (count, labels), mesh = self.system.parts, self.domain.mesh
        faces, inverse = self.system.constraints.boundary.periodic.values(), np.linalg.inv(self.lattice)
        joins = [
            [*pair, *np.rint(each.translation @ inverse)] for each in faces for pair in each.joins(labels)
        ]
        piece, periods = endless_pieces(count, np.reshape(joins, (-1, 2 + self.domain.dim)).astype(np.int64))
        if periods and (loose := sorted(set(piece.tolist()) - set(periods))):
            raise InputError(
                f"The cell has a loose island, {extent_of(mesh, piece[labels] == loose[0])}, which touches "
                "the rest in at most a point or an edge. Join it to the rest, or make it a hole."
            )
        require_one_piece(
            len(periods),
            f", such as the one {extent_of(mesh, piece[labels] == 0)}" if len(periods) > 1 else "",
        )
        return periods[0] @ self.lattice


def require_one_piece(endless: int, example: str = "") -> None:
    """From the number of pieces that go on without end."""
    if not endless:
        raise InputError(
            "The cell's solid falls apart: it does not reach from cell to cell in any direction. Parts "
            "that touch in only a point or an edge do not count as joined."
        )
    if endless > 1:
        raise InputError(
            f"The cell's solid falls apart into {endless} pieces that do not hold on to each other{example}. "
            "Make a cell of each, or join them."
        )


def spanned_by(periods: Array) -> Array:
    """Orthonormal rows with the same span."""
    dim = periods.shape[1]
    return np.eye(dim) if len(periods) == dim else np.linalg.svd(periods, full_matrices=False)[2]


def _touching(domain: Domain, sides: tuple[Local, ...], shift: Array) -> list[Local]:
    """The facets of two faces, without those that face a void. An empty list if none is left."""
    faces = [Face(domain, facets) for facets in sides]
    points = np.concatenate([face.vertices for face in faces])
    nodes = np.split(np.arange(points[..., 0].size).reshape(points.shape[:2]), [len(faces[0].points)])
    met = on_root(
        domain.mesh.comm, lambda: contact(points.reshape(-1, domain.dim), nodes[0], nodes[1], shift)
    )
    return [faces[0].local_facets(met.lower), faces[1].local_facets(met.upper)] if len(met.lower) else []
