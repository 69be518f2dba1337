"""A picture as a periodic grid of bilinear or trilinear elements, which needs no mesh."""

from collections.abc import Sequence
from functools import cached_property

from mpi4py import MPI

import basix
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._mesh import arguments
from .._mesh.domain import Domain, body_of, domain_of
from .._mesh.geometry import place
from .._mesh.selection import Selection
from .._mesh.shapes.image.meshing import meshed, source_of
from .._mesh.voxels.grid import Voxels
from .._mesh.voxels.islands import about_faces, without_islands
from .._model.kinematics import Kinematics
from .._model.materials.matter import Matter, is_graded
from .._support import Array, Indices, InputError, Notice, about
from .._support.parallel import shared_errors
from .elements import Q1
from .periodic_cell import Mixture, require_one_piece, spanned_by
from .regions import Regions, unplaced

# The dofs of the default element from which a picture counts as large.
_LARGE = 600_000


class VoxelCell(Mixture):
    """Making one is collective. Every rank holds all of it.

    Args:
        comm: The ranks.
        voxels: The picture, without its islands.
        periods: Those of each of its pieces, in steps of the lattice.
        kinds: The solid of each pixel, or -1.
        regions: The solids.

    Attributes:
        matrices: For each solid, the stiffness of an element, over its volume. It acts on the components of u
            at the corners, with the corners running fastest, and then on the mean strain, as Voigt has it.
            u is in units of the element's size.
        hourglass: The part of those that belongs to the change of the strain within the element.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        voxels: Voxels,
        periods: list[Indices],
        kinds: NDArray[np.int16],
        regions: Regions,
    ) -> None:
        require_one_piece(len(periods))
        self.comm, self.voxels, self.kinds, self.regions = comm, voxels, kinds, regions
        self.lattice, self.spanned = voxels.lattice, spanned_by(periods[0] @ voxels.lattice)
        size = np.linalg.norm(voxels.edges, axis=1).min()
        strains, weights = _strains(voxels.edges / size, regions.kinematics)
        C, mean = np.array([each.C_e for each in regions.moduli]), np.tensordot(weights, strains, 1)
        self.matrices = np.einsum("q,qia,nij,qjb->nab", weights, strains, C, strains, optimize=True)
        self.hourglass = self.matrices - mean.T @ C @ mean

    @cached_property
    def fractions(self) -> Array:
        return np.bincount(self.kinds[self.kinds >= 0], minlength=len(self.regions.given)) / self.kinds.size


def _strains(edges: Array, kinematics: Kinematics) -> tuple[Array, Array]:
    """At Gauss's points, the strains of the dofs of an element and of the mean strain; and the weights."""
    shape = (basix.CellType.quadrilateral, basix.CellType.hexahedron)[kinematics.dim - 2]
    X, weights = basix.make_quadrature(shape, 3)
    slopes = basix.create_element(basix.ElementFamily.P, shape, 1).tabulate(1, X)[1:, :, :, 0]
    strains = np.einsum("sij,jk,kqn->qsin", kinematics.voigt, np.linalg.inv(edges), slopes)
    count = strains.shape[1]
    return np.dstack([strains.reshape(len(X), count, -1), np.tile(np.eye(count), (len(X), 1, 1))]), weights


def of_picture(
    domain: Domain,
    solids: Sequence[tuple[Selection, Matter]],
    lattice: ArrayLike | None,
    kinematics: Kinematics,
) -> tuple[VoxelCell, tuple[Notice, ...], list[Notice]]:
    """The cell, the warnings that the picture has issued, and new ones. Collective."""
    if (source := source_of(domain)) is None:
        raise InputError(
            f"the element {Q1} is for the pixels of a picture or a scan. On a mesh, use Q1NQ1 or T1NT1."
        )
    if len(axes := _periodic_axes(source.voxels, lattice)) < domain.dim:
        raise InputError(f"the element {Q1} takes the lattice of its picture, and no other.")
    kinds, regions = _assign_solids(source.comm, source.voxels, solids, kinematics)
    voxels, periods, notices = without_islands(source.voxels, axes)
    kinds[voxels.labels < 0] = -1
    return (
        VoxelCell(source.comm, voxels, periods, kinds, regions),
        source.notices,
        [*notices, *about_faces(voxels, axes)],
    )


def connected(
    domain: Domain, regions: Regions, lattice: ArrayLike | None
) -> tuple[Domain, Regions, list[Notice]]:
    """The mesh of a picture without its islands, with its solids and the warning. Any other mesh stays."""
    if (source := source_of(domain)) is None or not (axes := _periodic_axes(source.voxels, lattice)):
        return domain, regions, []
    voxels, _, notices = without_islands(source.voxels, axes)
    if not notices:
        return domain, regions, [*about_faces(voxels, axes)]
    notices += about_faces(voxels, axes)
    places = voxels.by_element(voxels.labels).shape
    kinds, numbers = np.zeros(places, dtype=np.int16), np.arange(np.prod(places)).reshape(places)
    for own, index in source.comm.allgather((voxels.at(numbers, body_of(domain).midpoints), regions.index)):
        kinds.flat[own] = index
    body = meshed(voxels, source.comm, source.notices)
    return (
        domain_of(body),
        regions.placed(voxels.at(kinds, body.midpoints).astype(np.int64), body.mesh),
        notices,
    )


def about_size(domain: Domain) -> list[Notice]:
    """Tell the user of this element, before a large picture is meshed."""
    dofs = domain.num_cells * 2**domain.dim * domain.dim
    if dofs < _LARGE or source_of(domain) is None:
        return []
    text = (
        f"The picture has {domain.num_cells:,} solid pixels, and so about {dofs:,} dofs with the default "
        f'element. For its macro moduli, element = "{Q1}" needs no mesh, and a small part of the time and '
        "the memory."
    )
    return [Notice("large-picture", text)]


def _periodic_axes(voxels: Voxels, lattice: ArrayLike | None) -> list[int]:
    """The edges of the picture that a user's lattice has, or none if it has other vectors."""
    if lattice is None:
        return list(range(voxels.dim))
    steps = np.abs(arguments.lattice(lattice, (voxels.dim,), fewer=True) @ np.linalg.inv(voxels.lattice))
    axes = steps.argmax(axis=1)
    return axes.tolist() if np.abs(steps - np.eye(voxels.dim)[axes]).max() < 1e-5 else []


def _assign_solids(
    comm: MPI.Comm, voxels: Voxels, solids: Sequence[tuple[Selection, Matter]], kinematics: Kinematics
) -> tuple[NDArray[np.int16], Regions]:
    """What `assign_materials` does for a mesh: the solid of each pixel, or -1, and the solids."""
    regions, kinds = unplaced(solids, kinematics), np.full(voxels.labels.shape, -1, dtype=np.int16)

    def first(pixels: NDArray[np.bool_]) -> str:
        return place(voxels.first(pixels))

    with shared_errors(comm):
        for number, (on, solid) in enumerate(solids):
            with about(regions.label(number)):
                if is_graded(solid):
                    raise InputError(f"the element {Q1} takes uniform solids. Q1NQ1 is the same on a mesh.")
                if (taken := (chosen := voxels.select(on)) & (kinds >= 0)).any():
                    raise InputError(
                        f"{taken.sum()} of its pixels have two materials, such as the one at {first(taken)}, "
                        f"which {regions.label(kinds.flat[taken.argmax()])} selects too"
                    )
                kinds[chosen] = number
        if (bare := (voxels.labels >= 0) & (kinds < 0)).any():
            raise InputError(f"{bare.sum()} pixels have no material, such as the one at {first(bare)}")
    return kinds, regions
