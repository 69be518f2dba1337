"""The loads on a lattice. They are given per gross area or volume, and its solid carries them whole."""

from dataclasses import replace
from itertools import product

import basix
import numpy as np

from ..._mesh.geometry import owned_cells, place
from ..._model.conditions.kinds import BodyForce, Pressure, Traction
from ..._model.conditions.statement import Conditions, Statement, of_kind
from ..._model.conditions.values import Value
from ..._support import Array, InputError, Notice, about
from ..._support.parallel import anywhere, shared_errors, total
from ..elements import Element
from ..facets import facet_pairs
from ..quadrature.adaptive import integrated
from ..quadrature.integrand import Integrand
from ..quadrature.pieces import Entities, Pieces
from .blocks import BlockLoads
from .grid import Grid
from .placement import FIT, Placement

# A body force is a polynomial of this degree in each unit cell. It is worth a warning if that loses this share
# of its square.
_DEGREE, _SMOOTHED = 2, 0.05
_MOST_CUTS = 60


class Loading:
    """Those of one lattice. Every rank has all of it. Making it is collective, and compiles nothing."""

    def __init__(self, placement: Placement, conditions: Conditions) -> None:
        self._placement, self._grid, self.notices = placement, placement.grid, list[Notice]()
        dim = self._grid.dim
        self._powers = np.array(
            [each for each in product(range(_DEGREE + 1), repeat=dim) if sum(each) <= _DEGREE]
        )
        self._surface = BlockLoads.none(self._grid).surface
        self._polynomials = np.zeros((len(self._grid), len(self._powers), dim))
        for label, load in of_kind(conditions, Traction, Pressure, BodyForce).items():
            with about(label):
                (self._add_body_force if load.selects == "cells" else self._add_traction)(
                    label, load, load.value
                )

    @property
    def has_body_force(self) -> bool:
        return bool(self._polynomials.any())

    def loads(self, volumes: Array | None) -> BlockLoads:
        """`volumes` is the cell's mass matrix for a density of 1. A body force alone needs it."""
        if volumes is None:
            return BlockLoads.none(self._grid)._replace(surface=self._surface)
        tile, dim = self._grid.tile, self._grid.dim
        shapes = np.kron(self._monomials(tile.points @ np.linalg.inv(tile.lattice)).T, np.eye(dim)) @ volumes
        X, weights = basix.make_quadrature(_box(dim), _DEGREE)
        # Each gives the solid the force that it gives the gross cell.
        gross, solid = tile.unit_cell.volume * weights @ self._monomials(X), shapes[::dim, ::dim].sum(axis=1)
        mixing = np.eye(len(gross)) * gross[0] / solid[0]
        mixing[:, 0] += (gross - mixing @ solid) / solid[0]
        left, sizes, right = np.linalg.svd(
            self._polynomials.reshape(len(self._grid), -1), full_matrices=False
        )
        kept = sizes > 1e-9 * sizes[0]
        return BlockLoads(
            self._surface, (left * sizes)[:, kept], right[kept] @ np.kron(mixing, np.eye(dim)) @ shapes
        )

    def _add_traction(self, _: str, load: Statement, value: Value) -> None:
        placement, grid, spaces = self._placement, self._grid, self._placement.spaces
        facets = np.intersect1d(spaces.domain.facets(load.on), placement.facets)
        if not len(sheet := placement.part(facets)):
            return

        def tractions(values: Array, faces: Array) -> Array:
            return -values * grid.normals[faces, None] if load.kind is Pressure else values

        x, weights, values = self._sampled(
            Entities.of_facets(spaces.mesh, facet_pairs(spaces.mesh, facets)), value
        )
        cells, faces = grid.faces_at(x)
        wanted = total(spaces.comm, _sums(grid, cells, faces, weights, tractions(values, faces)))

        skin, cells = grid.skin(wanted[..., -1] > 0)
        faces, tile = grid.tile.faces[skin.rows], grid.tile.system.spaces
        x, weights, shapes = skin.quadrature(skin.degree_for(sheet))
        entities = replace(Entities.of_facets(tile.mesh, skin.face.pairs[skin.rows]), offsets=skin.offsets)
        with shared_errors(spaces.comm):
            loaded = sheet.holds(x.reshape(-1, grid.dim), placement.slack).reshape(weights.shape)
            values = _values(
                entities,
                value,
                tile.element,
                x,
                shapes @ np.linalg.pinv(skin.quadrature(tile.element.quadrature_degree)[2]),
                loaded,
            )
        values = tractions(values, faces)
        found = _sums(grid, cells, faces, weights, values)
        # The load on a face's holes goes where its solid is loaded, or else to all its solid.
        sizes = np.linalg.norm(values, axis=2) + (found[cells, faces, -1:] == 0)
        spread = _sums(grid, cells, faces, weights, sizes[..., None])[..., 0]
        if (lost := (spread == 0) & (wanted[..., -1] > 1e-9 * wanted[..., -1].max())).any():
            corner = place(min(grid.corners[lost.any(axis=1)].tolist()))
            raise InputError(
                f"it acts on a face that has no solid, of the unit cell whose corner is {corner}."
            )
        wanted, found, spread = (each[cells, faces, None] for each in (wanted, found, spread))
        scales = np.divide(
            wanted[..., -1:], found[..., -1:], out=0 * found[..., -1:], where=found[..., -1:] > 0
        )
        values = scales * values + (wanted - scales * found)[..., :-1] * (sizes / spread)[..., None]
        self._surface = self._surface + grid.on_traces(skin, cells, shapes.T @ (values * weights[..., None]))

    def _add_body_force(self, label: str, load: Statement, value: Value) -> None:
        placement, grid, spaces = self._placement, self._grid, self._placement.spaces
        cells = np.intersect1d(spaces.domain.cells(load.on), owned_cells(spaces.mesh, placement.cells))
        if not anywhere(spaces.comm, len(cells)):
            return
        x, weights, values = self._sampled(Entities.of_cells(spaces.mesh, cells), value)
        fractions, weights = grid.fractions(x), weights / grid.tile.unit_cell.volume
        indices = np.floor(fractions.mean(axis=1)).astype(np.int64)
        found, moments = grid.find(indices), np.zeros_like(self._polynomials)
        shapes = self._monomials(fractions - indices[:, None]) * weights[..., None]
        np.add.at(moments, found[found >= 0], (shapes.swapaxes(1, 2) @ values)[found >= 0])
        moments, square = (
            total(spaces.comm, moments),
            spaces.comm.allreduce((weights[..., None] * values**2).sum()),
        )
        X, weights = basix.make_quadrature(_box(grid.dim), 2 * _DEGREE)
        polynomials = np.linalg.solve(self._monomials(X).T * weights @ self._monomials(X), moments)
        self._polynomials += polynomials
        if (polynomials * moments).sum() < (1 - _SMOOTHED) * square:
            text = "changes abruptly within unit cells of a lattice, and is smoothed over each of those"
            self.notices.append(Notice("load-unresolved", f"The load of {label} {text}. Its total is kept."))

    def _monomials(self, fractions: Array) -> Array:
        return ((fractions[..., None, :] - 0.5) ** self._powers).prod(axis=-1)

    def _sampled(self, whole: Entities, value: Value) -> tuple[Array, Array, Array]:
        """Points, weights and values of a quadrature of the mesh's entities, in pieces within single cells."""
        spaces, entities = self._placement.spaces, _within_cells(whole, self._grid)
        element = spaces.element.of_order(2 if entities.dim == 3 else 4)
        X, weights = basix.make_quadrature(entities.shape, element.quadrature_degree)
        x, weights = entities.quadrature(X, weights)
        return (
            x,
            weights,
            _values(entities, value, element, x, np.eye(len(X)), np.ones(weights.shape, dtype=bool)),
        )


def _values(
    entities: Entities, value: Value, element: Element, x: Array, carry: Array, loaded: Array
) -> Array:
    """A load at the `loaded` ones of some points on each entity, or a polynomial that does the same work.

    `carry` takes a polynomial from the element's own quadrature to those points.
    """
    integrand = Integrand(entities, value, x.shape[2])
    values = integrand.at(x).copy()
    if not all(isinstance(each, float) for each in value.entries):
        changed, polynomials, *_ = integrated(integrand, element)
        values[changed] = carry @ polynomials
    return values * loaded[..., None]


def _sums(grid: Grid, cells: Array, faces: Array, weights: Array, values: Array) -> Array:
    """For each face of each cell, the integrals of some vectors, and last that of their size."""
    found = np.zeros((*grid.outer.shape, values.shape[2] + 1))
    values = np.dstack([values, np.linalg.norm(values, axis=2)])
    np.add.at(found, (cells, faces), np.einsum("fq,fqi->fi", weights, values))
    return found


def _within_cells(entities: Entities, grid: Grid) -> Entities:
    """Simplices that fill some cells or facets of the mesh, and of which none crosses a face of a unit cell."""
    pieces = Pieces.filling(entities)
    done = pieces[:0]
    for _ in range(_MOST_CUTS):
        fractions = grid.fractions(entities.points(pieces.entity, pieces.vertices))
        low, high = np.floor(fractions.min(axis=1) + 2 * FIT), np.ceil(fractions.max(axis=1) - 2 * FIT)
        if not (crossing := (high - low).max(axis=1) > 1).any():
            break
        levels = fractions - np.floor((low + high) / 2)[:, None]
        level = levels[np.arange(len(pieces)), :, (high - low).argmax(axis=1)]
        done, pieces = Pieces.joined(done, pieces[~crossing]), pieces[crossing].cut(level[crossing])
    pieces = Pieces.joined(done, pieces)
    frames = entities.frames[pieces.entity]
    frames = frames[:, :1] + pieces.vertices @ frames[:, 1:]
    frames[:, 1:] -= frames[:, :1]
    shape = (basix.CellType.interval, basix.CellType.triangle, basix.CellType.tetrahedron)[entities.dim - 1]
    return Entities(entities.mesh, shape, entities.cells[pieces.entity], frames)


def _box(dim: int) -> basix.CellType:
    return basix.CellType.quadrilateral if dim == 2 else basix.CellType.hexahedron
