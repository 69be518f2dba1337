"""A specimen of copies of a domain. Every rank holds the whole tile, and builds its share of the copies."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._support import Indices, InputError, Mask, Notice
from ..._support.compat import create_mesh, geometry_dofmap
from ..._support.parallel import on_root, warn
from .. import arguments
from ..body import Body
from ..geometry import geometry_order, place
from ..groups import LocalGroup
from ..parts import components
from ..raw import node_entities
from ..surfaces import translated
from ..whole import WholeMesh, held
from .contacts import Steps, periodicity
from .lattice import SIDES, completed
from .matching import Contact, contact
from .rounding import without_rounding

MAX_CELLS = 20_000_000
MAX_TILES = 1_000_000


class _Copies:
    """The specimen's mesh, and where the tile's cells and facets are in this rank's share of it."""

    def __init__(
        self, body: Body, tile: WholeMesh, edges: NDArray, counts: Indices, contacts: dict[Steps, Contact]
    ) -> None:
        comm = body.mesh.comm
        # With the longest direction slowest, a run of tiles is a compact share for a rank.
        order = np.argsort(-counts * np.linalg.norm(edges, axis=1), kind="stable")
        self.places = np.indices(counts[order].tolist()).reshape(len(counts), -1).T[:, np.argsort(order)]
        self._size, width = len(tile.cells), len(tile.x)

        def share(each: int) -> tuple[Indices, Indices]:
            total = each * len(self.places)
            return np.divmod(
                np.arange(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size), each
            )

        links = [np.zeros((2, 0), dtype=np.int64)]
        self._counts = counts
        for step, meeting in contacts.items():
            if meeting.links is not None:
                neighbours = np.array([np.flatnonzero(self.have(sign * np.array(step))) for sign in (-1, 1)])
                links.append((neighbours[:, :, None] * width + meeting.links[:, None]).reshape(2, -1))
        self._tiles, self._cells = share(self._size)
        cells = _merged(self._tiles[:, None] * width + tile.cells[self._cells], np.hstack(links))
        tiles, nodes = share(width)
        degree = geometry_order(body.mesh)
        self.mesh = create_mesh(
            comm, cells, tile.x[nodes] + self.places[tiles] @ edges, body.mesh.topology.cell_name(), degree
        )
        self._held = held(self.mesh, np.argsort(self.mesh.topology.original_cell_index))

    def have(self, step: Indices) -> Mask:
        """Which tiles have another at these steps from them."""
        return have_neighbour(self.places, step, self._counts)

    def local(self, dim: int, members: Indices, tiles: Mask | None = None) -> NDArray[np.integer]:
        """The copies of some of the tile's cells or facets, in all tiles or in those chosen."""
        own = self._held[dim]
        flags = np.zeros((self._size, own.shape[1]), dtype=bool)
        flags.flat[members] = True
        rows = slice(None) if tiles is None else tiles[self._tiles]
        return own[rows][flags[self._cells[rows]]]


def have_neighbour(places: Indices, step: Indices, counts: ArrayLike) -> Mask:
    """Which places in a block of so many copies have another at these steps from them."""
    return ((places + step >= 0) & (places + step < np.asarray(counts))).all(axis=1)


def _merged(cells: Indices, links: Indices) -> Indices:
    """Give linked nodes the least of their numbers. DOLFINx drops the nodes that are then unused."""
    if not links.size:
        return cells
    linked, ends = np.unique(links, return_inverse=True)
    labels = components(len(linked), *ends.reshape(2, -1))[1]
    least = linked[np.unique(labels, return_index=True)[1]][labels]
    at = np.searchsorted(linked, cells).clip(max=len(linked) - 1)
    return np.where(linked[at] == cells, least[at], cells)


def tiled(body: Body, counts: object, lattice: ArrayLike | None) -> Body:
    """The work of `Domain.repeat`."""
    dim, (body, lattice, snapped) = body.dim, without_rounding(body.as_made, lattice)
    n = tile_counts(counts, completed(body, lattice)[1], dim)
    _require_tileable(body, n)
    edges, periodic, local_faces, _, notices = periodicity(body, lattice, needed=n > 1)
    tile = WholeMesh(body.mesh)
    faces = {step: [tile.gather(dim - 1, side) for side in pair] for step, pair in local_faces.items()}
    contacts = on_root(
        body.mesh.comm,
        lambda: {
            step: contact(tile.x, tile.nodes(a), tile.nodes(b), step @ edges)
            for step, (a, b) in faces.items()
        },
    )
    copies, notices = _Copies(body, tile, edges, n, contacts), snapped + notices

    sides = [(np.zeros(0, dtype=np.int64), copies.local(dim - 1, np.zeros(0, dtype=np.int64)))] * (
        2 * periodic
    )
    seams, covered = {}, []
    for number, (step, (lower, upper)) in enumerate(faces.items(), 1):
        meeting, inner = contacts[step], []
        for sign, face, touching in ((1, upper, meeting.upper), (-1, lower, meeting.lower)):
            inner.append(copies.local(dim - 1, face[touching], copies.have(sign * np.array(step))))
            for axis in np.flatnonzero(step).tolist():
                outer = copies.local(
                    dim - 1, face, ~copies.have(sign * np.array(step) * (np.arange(dim) == axis))
                )
                at = 2 * axis + (sign * step[axis] > 0)
                sides[at] = np.union1d(sides[at][0], face), np.append(sides[at][1], outer)
        covered += inner
        if (np.abs(step) < n).all() and meeting.links is None:
            seams[number] = inner
        if (np.abs(step) < n).all() and not len(meeting.lower):
            text = f"The copies do not touch along {place(step @ edges)}: no solid meets across those faces."
            notices.append(Notice("cells-apart", text))
    for pair in body.seams:
        old = [copies.local(dim - 1, tile.gather(dim - 1, body.members(each))) for each in pair]
        number = pair[0].number or 0
        seams[number] = [np.append(a, b) for a, b in zip(old, seams.get(number, old), strict=True)]

    groups = _groups(body, tile, copies, sides, np.concatenate(covered), notices)

    def side(number: int, facets: NDArray[np.integer]) -> LocalGroup:
        return LocalGroup(None, number, dim - 1, np.unique(facets))

    return replace(
        body,
        mesh=copies.mesh,
        groups=tuple(groups),
        lattice=n[:, None] * edges,
        corner=body.corner if body.lattice is not None and np.array_equal(edges, body.lattice) else None,
        seams=tuple(
            (side(number, before), side(number, after)) for number, (before, after) in sorted(seams.items())
        ),
        surfaces=translated(body.surfaces, copies.places @ edges),
        sharp_edges=None,
        is_porous=False,
        periodic=periodic,
        voxels=body.voxels.repeated(n)
        if body.voxels and np.array_equal(edges, body.voxels.lattice)
        else None,
        notices=(*body.notices, *warn(body.mesh.comm, notices)),
    )


def tile_counts(counts: object, periodic: int, dim: int) -> Indices:
    """The user's copies along each lattice vector, and then 1 across a plate or a beam."""
    n = [arguments.count(value, "counts") for value in arguments.listed(counts, "counts", periodic)]
    arguments.within_limit(math.prod(n), MAX_TILES, "specimen", "copies")
    return np.array(n + [1] * (dim - periodic))


def _require_tileable(body: Body, counts: Indices) -> None:
    cells = body.mesh.topology.index_map(body.dim).size_global
    arguments.within_limit(int(counts.prod()) * cells, MAX_CELLS, "specimen")
    nodes = geometry_dofmap(body.mesh).shape[1]
    if nodes not in (body.dim + 1, 2**body.dim, len(node_entities(body.mesh.topology.cell_name()))):
        raise InputError(
            f"A mesh of {nodes}-node cells cannot be repeated. Use Lagrange cells, or read_mesh."
        )


def _groups(
    body: Body,
    tile: WholeMesh,
    copies: _Copies,
    sides: list[tuple[Indices, NDArray[np.integer]]],
    covered: Indices,
    notices: list[Notice],
) -> list[LocalGroup]:
    """The tile's groups without the facets that neighbours now cover, and the specimen's sides.

    `sides` has the facets of each side in the tile and in the specimen.
    """
    facet, names = body.dim - 1, SIDES[: len(sides)]
    groups, numbers = [], {}
    for group in body.groups:
        if group.members is None:
            continue
        members = tile.gather(group.dim, body.members(group))
        name = (group.name or "").strip().casefold()
        if group.dim == facet and name in names:
            numbers[name] = group.number
            if not np.array_equal(members, sides[names.index(name)][0]):
                notices.append(
                    Notice(
                        "group-uncertain",
                        f"The mesh's group {group.name!r} is not the {name} face of its lattice. "
                        "In the specimen, that name stands for the face.",
                    )
                )
            continue
        found = copies.local(group.dim, members)
        groups.append(replace(group, members=np.setdiff1d(found, covered) if group.dim == facet else found))
    taken = {group.number for group in body.groups if group.dim == facet}
    outer = [
        LocalGroup(name, numbers.get(name, None if number in taken else number), facet, local)
        for number, (name, (in_tile, local)) in enumerate(zip(names, sides, strict=True), 1)
        if len(in_tile)
    ]
    return sorted(outer + groups, key=lambda group: -group.dim)
