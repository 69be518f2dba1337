"""Where a lattice meets the rest of the body, across an interface or a pair of periodic faces.

The lattice's nodes follow u on the other side. Each of its facets takes the polynomial that fits that u best,
which is a mortar method with dual multipliers: it is exact where the meshes match, and passes on a uniform
traction where they do not.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._mesh.entities import cell_facets, local_count, summed
from ..._mesh.geometry import owned_cells
from ..._mesh.parts import components, connected_parts, extent_of
from ..._support import Array, Indices, InputError, Local
from ..constraints.periodic import PeriodicFaces
from ..constraints.ties import shift_of
from ..facets import facets_of
from ..system import System
from .placement import Placement
from .sheets import Sheet

# Relative to a facet, how far two meshes of one curved rim may lie apart.
_APART = 0.1

type Faces = Mapping[str, tuple[Local, Local, PeriodicFaces]]


class Contact(NamedTuple):
    """Some nodes of a lattice that follow others.

    Attributes:
        follower: The number of the lattice.
        leader: That of the lattice that it follows, or None for the mesh.
        weights: Takes the values at the leader's nodes to those at the follower's. Other rows are empty.
        joined: Pairs of a piece of the follower and a piece or a part of the leader that touch.
        phase: The steps from the leader to the follower that carry a Bloch phase, as one number.
    """

    follower: int
    leader: int | None
    weights: sparse.csr_array
    joined: Indices
    phase: int = 0


class _Leader(NamedTuple):
    """The facets on the other side, what takes its nodes to theirs, and the piece of each."""

    sheet: Sheet
    spread: sparse.csr_array
    pieces: Indices
    slack: float | Array


class Contacts:
    """All of them, with those that follow the mesh first. Every rank has them. Collective.

    Args:
        model: The problem with a solid in the place of each lattice.
        placements: The lattices.
        periodic: The local facets of each pair of periodic faces, and the pair itself.

    Raises:
        InputError: The body falls to pieces.
    """

    def __init__(self, model: System, placements: Sequence[Placement], periodic: Faces) -> None:
        self._model, self._placements, spaces = model, placements, model.spaces
        self._parts = connected_parts(spaces.mesh, model.regions.meshed)
        self._meshed = facets_of(spaces.mesh, model.regions.meshed)
        pairs = [(each.facets, each.facets, np.zeros(spaces.dim), 0) for each in placements]
        wanted = [(n, *pair) for n, pair in enumerate(pairs)]
        for first, second, faces in periodic.values():
            shift, phase = faces.translation, shift_of(faces.step)
            sides = ((first, second, shift, -phase), (second, first, -shift, phase))
            wanted += [(n, *side) for side in sides for n in range(len(placements))]
        self.found = [
            found._replace(phase=each[-1]) for each in wanted for found in self._between(*each[:-1])
        ]
        self.found.sort(key=lambda each: 0 if each.leader is None else 1 + (each.leader == each.follower))
        self._refuse_pieces()

    def _between(self, number: int, own: Local, other: Local, shift: Array) -> Iterator[Contact]:
        """The contacts of a lattice's facets with those that lie at a shift from them."""
        follower, spaces = self._placements[number], self._model.spaces
        if not len(sheet := follower.part(own)):
            return
        if len(facets := Sheet.of(spaces, np.intersect1d(other, self._meshed))):
            nodes, count = facets.nodes.ravel(), spaces.u.dofmap.index_map.size_global
            spread = sparse.csr_array(
                (np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), (len(nodes), count)
            )
            leader = _Leader(facets.moved(-shift), spread, self._parts_of(facets), follower.slack)
            yield from self._tied(number, None, sheet, leader.sheet, leader)
        for index, lattice in enumerate(self._placements):
            is_lower = index == number and (shift @ np.pi ** -np.arange(len(shift))) < 0
            if (is_lower or self._rank(index) < self._rank(number)) and len(facets := lattice.part(other)):
                skin, cells = lattice.grid.skin(lattice.touched(facets))
                slack = follower.slack + lattice.slack + _APART * skin.sizes * (spaces.dim == 3)
                leader = _Leader(
                    skin.moved(-shift),
                    lattice.grid.spread(skin, cells),
                    lattice.grid.pieces_of(skin, cells),
                    slack,
                )
                yield from self._tied(number, index, sheet, facets.moved(-shift), leader)

    def _rank(self, number: int) -> tuple:
        """Of two lattices, the one with more solid on its faces leads, or else the coarser one."""
        tile = self._placements[number].grid.tile
        area = tile.sheet.quadrature(4)[1].sum() / tile.size ** (tile.dim - 1)
        return -round(area, 2), tile.ports.size, number

    def _parts_of(self, sheet: Sheet) -> Indices:
        """That of the mesh at each facet. The cell by which the facet is known may be the lattice's."""
        mesh, labels = self._model.spaces.mesh, self._parts[1]
        facets, dim = cell_facets(mesh), mesh.topology.dim
        owned, found = owned_cells(mesh, labels >= 0), np.zeros(local_count(mesh, dim - 1))
        found[facets[owned]] = labels[owned, None]
        return sheet.face.gather(summed(mesh, dim - 1, found)[facets[*sheet.face.pairs.T]]).astype(np.int64)

    def _tied(
        self, number: int, index: int | None, own: Sheet, other: Sheet, leader: _Leader
    ) -> Iterator[Contact]:
        placement = self._placements[number]
        grid, faces = placement.grid, placement.touched(own) & placement.touched(other)
        nodes = np.intersect1d(placement.nodes_on(own, faces), placement.nodes_on(other, faces))
        if not len(nodes) or not len(leader.sheet):
            return
        skin, cells = grid.skin(faces)
        pointwise = leader.sheet.interpolation(grid.points(nodes), leader.slack) @ leader.spread
        nodes, pointwise = nodes[found := np.diff(pointwise.indptr) > 0], pointwise[found]
        fitted = _fitted(skin, grid.spread(skin, cells)[:, nodes], leader)
        weights = fitted + sparse.diags_array(1.0 * (np.diff(fitted.indptr) == 0)) @ pointwise
        weights = sparse.coo_array(weights)
        kept = np.abs(weights.data) > 1e-12
        at, shape = (nodes[weights.row[kept]], weights.col[kept]), (grid.starts[-1], weights.shape[1])
        which, facets, _ = leader.sheet.holding(skin.centres, leader.slack)
        joined = np.column_stack([grid.pieces_of(skin, cells)[which], leader.pieces[facets]])
        joined = joined[own.holds(skin.centres[which], placement.slack)]
        yield Contact(
            number, index, sparse.csr_array((weights.data[kept], at), shape), np.unique(joined, axis=0)
        )

    def _refuse_pieces(self) -> None:
        model, (count, labels) = self._model, self._parts
        starts = np.cumsum([count, *(each.grid.pieces[0] for each in self._placements)])
        periodic = model.constraints.boundary.periodic.values()
        links = [
            each.joined + [starts[each.follower], 0 if each.leader is None else starts[each.leader]]
            for each in self.found
        ]
        links += [pairs[(pairs >= 0).all(axis=1)] for pairs in (each.joins(labels) for each in periodic)]
        pieces, piece = components(starts[-1], *np.concatenate([_NO_LINKS, *links]).T)
        joins = np.concatenate([_NO_LINKS, *(each.joins(model.parts[1]) for each in periodic)])
        if pieces <= components(model.parts[0], *joins.T)[0]:
            return
        of_cells = [
            piece[start + each.grid.pieces[1]] for start, each in zip(starts, self._placements, strict=False)
        ]
        least = np.bincount(np.concatenate([each.ravel() for each in of_cells]), minlength=pieces).argmin()
        where = (
            extent_of(model.spaces.mesh, (labels >= 0) & (piece[labels] == least))
            if least in piece[:count]
            else ""
        )
        for placement, pieces_of in zip(self._placements, of_cells, strict=True):
            if not where and (cells := (pieces_of == least).any(axis=1)).any():
                corner = placement.grid.place(min(placement.grid.corners[cells].tolist()))
                where = f"in the unit cell whose corner is {corner}"
        raise InputError(
            f"With real cells the body falls into {pieces} pieces that do not hold on to each other, such as "
            f"the one {where}. Cut the unit cell elsewhere, so that the faces of the region leave no "
            "loose piece, or end the region with a solid."
        )


_NO_LINKS = np.zeros((0, 2), dtype=np.int64)


def _fitted(skin: Sheet, spread: sparse.csr_array, leader: _Leader) -> sparse.csr_array:
    """For each node, the mean of the best fits on its facets that follow wholly, weighted by their areas."""
    x, weights, shapes = skin.quadrature(skin.degree_for(leader.sheet))
    values = leader.sheet.interpolation(x.reshape(-1, x.shape[2]), leader.slack)
    whole = (np.diff(values.indptr) > 0).reshape(weights.shape).all(axis=1)
    whole &= (np.abs(spread.sum(axis=1) - 1) < 1e-9).reshape(len(skin), -1).all(axis=1)
    weighted = shapes.T * weights[:, None]
    fits = sparse.bsr_array(
        (np.linalg.solve(weighted @ shapes, weighted), np.arange(len(skin)), np.arange(len(skin) + 1))
    )
    # Where the faces of a cell do not match, some of its facets have no nodes of their own.
    areas = (whole * weights.sum(axis=1)).repeat(shapes.shape[1]) * (np.diff(spread.indptr) == 1)
    means = sparse.csr_array(spread.T @ sparse.diags_array(areas))
    means.eliminate_zeros()
    means.data /= means.sum(axis=1).repeat(np.diff(means.indptr))
    return sparse.csr_array(means @ sparse.csr_array(fits) @ (values @ leader.spread))
