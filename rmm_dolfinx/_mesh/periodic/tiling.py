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
from .lattice import SIDES, fitted_lattice
from .matching import Contact, contact

MAX_CELLS = 20_000_000
MAX_TILES = 1_000_000


class _Copies:
    """The specimen's mesh, and where the tile's cells and facets are in this rank's share of it."""

    def __init__(
        self, body: Body, tile: WholeMesh, edges: NDArray, counts: Indices, contacts: list[Contact]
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
        for index, count, meeting in zip(self.places.T, counts, contacts, strict=True):
            if meeting.links is not None:
                neighbours = np.array([np.flatnonzero(index > 0), np.flatnonzero(index < count - 1)])
                links.append((neighbours[:, :, None] * width + meeting.links[:, None]).reshape(2, -1))
        self._tiles, self._cells = share(self._size)
        cells = _merged(self._tiles[:, None] * width + tile.cells[self._cells], np.hstack(links))
        tiles, nodes = share(width)
        degree = geometry_order(body.mesh)
        self.mesh = create_mesh(
            comm, cells, tile.x[nodes] + self.places[tiles] @ edges, body.mesh.topology.cell_name(), degree
        )
        self._held = held(self.mesh, np.argsort(self.mesh.topology.original_cell_index))

    def local(self, dim: int, members: Indices, tiles: Mask | None = None) -> NDArray[np.integer]:
        """The copies of some of the tile's cells or facets, in all tiles or in those chosen."""
        own = self._held[dim]
        flags = np.zeros((self._size, own.shape[1]), dtype=bool)
        flags.flat[members] = True
        rows = slice(None) if tiles is None else tiles[self._tiles]
        return own[rows][flags[self._cells[rows]]]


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
    body, dim = body.as_made, body.dim
    n = _tile_counts(body, counts)
    edges, local_faces, notices = fitted_lattice(body, lattice, needed=n > 1)
    tile = WholeMesh(body.mesh)
    faces = [(tile.gather(dim - 1, lower), tile.gather(dim - 1, upper)) for lower, upper in local_faces]
    contacts = on_root(
        body.mesh.comm,
        lambda: [
            contact(tile.x, tile.nodes(a), tile.nodes(b), edge)
            for (a, b), edge in zip(faces, edges, strict=True)
        ],
    )
    copies = _Copies(body, tile, edges, n, contacts)

    sides, seams, covered = [], {}, []
    for axis, ((lower, upper), meeting) in enumerate(zip(faces, contacts, strict=True)):
        first, last = copies.places[:, axis] == 0, copies.places[:, axis] == n[axis] - 1
        sides += [(lower, copies.local(dim - 1, lower, first)), (upper, copies.local(dim - 1, upper, last))]
        inner = [
            copies.local(dim - 1, upper[meeting.upper], ~last),
            copies.local(dim - 1, lower[meeting.lower], ~first),
        ]
        covered += inner
        if n[axis] > 1 and meeting.links is None:
            seams[axis + 1] = inner
        if n[axis] > 1 and not len(meeting.lower):
            notices.append(
                Notice(
                    "cells-apart",
                    f"The copies do not touch along {place(edges[axis])}: no solid meets across those faces.",
                )
            )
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
        notices=(*body.notices, *warn(body.mesh.comm, notices)),
    )


def _tile_counts(body: Body, counts: object) -> Indices:
    n = [arguments.count(value, "counts") for value in arguments.listed(counts, "counts", body.dim)]
    cells = body.mesh.topology.index_map(body.dim).size_global
    arguments.within_limit(math.prod(n) * cells, MAX_CELLS, "specimen")
    if math.prod(n) > MAX_TILES:
        raise InputError(f"The specimen would have {math.prod(n):,} copies; the limit is {MAX_TILES:,}.")
    nodes = geometry_dofmap(body.mesh).shape[1]
    if nodes not in (body.dim + 1, 2**body.dim, len(node_entities(body.mesh.topology.cell_name()))):
        raise InputError(
            f"A mesh of {nodes}-node cells cannot be repeated. Use Lagrange cells, or read_mesh."
        )
    return np.array(n)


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
