"""Pieces are halved until a load's integral is known. A polynomial that does the same work then stands in."""

from typing import NamedTuple

from mpi4py import MPI

import basix
import numpy as np

from ..._mesh.geometry import batches
from ..._support import Array, Indices, Mask
from ..._support.parallel import shared_errors, total
from ..elements import Element
from .integrand import Integrand, inner_rule, volumes_of
from .pieces import Pieces

# By the dimension of what is loaded, the error that is aimed at, relative to the integral of the load's size.
_TOLERANCES = {1: 1e-9, 2: 1e-6, 3: 3e-4}
# The parts that may be looked at beyond the first ones, and in search of a callable that seems to be 0.
_BUDGET, _SEARCH = 400_000, 50_000
# A piece is halved no further once its edges are this share of its cell's.
_SMALLEST = 1e-11
# So few parts get quadrature of this degree.
_FEW, _HIGH_DEGREE = 5000, 14
# The element's own quadrature is kept for a smooth load whose forces on the vertices it gives this well.
_KEPT = 1e-3
# A load is narrow where polynomials hold less than this share of its square.
_NARROW = 0.3


class Integrated(NamedTuple):
    """What is known of a load on some cells or facets.

    Attributes:
        changed: Those of them, in order, on which the element's own quadrature does not do.
        values: On those, the polynomial at the points of that quadrature, (n, q, components).
        narrow: Whether the load is far narrower than each of those.
        error: The estimate, relative to the integral of the load's size, up to 1. It is None for a callable
            that was zero at every sample.
    """

    changed: Indices
    values: Array
    narrow: Mask
    error: float | None


def integrated(integrand: Integrand, element: Element) -> Integrated:
    """Collective. No cell or facet may be on two ranks."""
    entities, comm = integrand.entities, integrand.entities.mesh.comm
    first = Pieces.filling(entities)
    pieces, counts, error = _refined(integrand, first)
    at_first, parts = np.bincount(first.entity), np.bincount(pieces.entity, counts)
    split, degree = np.flatnonzero(parts > at_first), element.quadrature_degree + (not element.simplex)
    if comm.allreduce(parts[split].sum()) < _FEW:
        degree = max(degree, _HIGH_DEGREE)
    X, weights = basix.make_quadrature(entities.shape, element.quadrature_degree)
    with shared_errors(comm):
        whole = pieces[(parts > at_first)[pieces.entity]]
        moments, squares, sizes = _moments(integrand, element.order, degree, whole, split)
        values = _legendre(entities.shape, element.order, X) @ moments
        plain = integrand.at(entities.points(split, np.broadcast_to(X, (len(split), *X.shape))))
    hats = basix.create_element(basix.ElementFamily.P, entities.shape, 1).tabulate(0, X)[0, :, :, 0]
    misses = np.abs(hats.T * weights @ (values - plain)).sum(axis=1).max(axis=1)
    changed = integrand.has_steps | (misses > _KEPT * np.sqrt(squares * weights.sum()))
    held = (moments**2).sum(axis=(1, 2))
    all_held, all_squares = total(comm, [held @ sizes, squares @ sizes])
    narrow = (held < _NARROW * squares) & (all_held < _NARROW * all_squares)
    return Integrated(split[changed], values[changed], narrow[changed], error)


def _refined(integrand: Integrand, pieces: Pieces) -> tuple[Pieces, Array, float | None]:
    """The last pieces, the number of parts of each, and the relative error, if any load was found."""
    comm, k, spent = integrand.entities.mesh.comm, integrand.entities.dim, 0.0
    with shared_errors(comm):
        found = integrand.assess(pieces)
    while True:
        size, error = total(comm, found[:, :2].sum(axis=0))
        if not (size or error or integrand.is_bounded):
            if spent > _SEARCH:
                return pieces, 0 * found[:, 2], None
            marked = np.ones(len(pieces), dtype=bool)
        else:
            errors = found[:, 1] * (pieces.volumes > _SMALLEST**k)
            left, count = total(comm, [errors.sum(), np.count_nonzero(errors)])
            if left <= _TOLERANCES[k] * size or spent > _BUDGET:
                return pieces, found[:, 2], float(min(error / size, 1) if size else error > 0)
            greatest = comm.allreduce(errors.max(initial=0), MPI.MAX)
            marked = errors >= max(0.9 * left / count, 1e-3 * greatest)
        halves = pieces[marked].halved()
        with shared_errors(comm):
            new = integrand.assess(halves)
        pieces, found = Pieces.joined(pieces[~marked], halves), np.vstack([found[~marked], new])
        spent += comm.allreduce(new[:, 2].sum()) + 200


def _moments(
    integrand: Integrand, order: int, degree: int, whole: Pieces, changed: Indices
) -> tuple[Array, Array, Array]:
    """For each changed entity: the load's coefficients, its square, and the scale of the entity."""
    entities, k = integrand.entities, integrand.entities.dim
    X, weights = inner_rule(k, degree)
    linear, width = np.column_stack([1 - X.sum(axis=1), X]), integrand.at(np.zeros((0, 1, 3))).shape[2]
    moments = np.zeros((len(changed), _legendre(entities.shape, order, X).shape[1], width))
    squares = np.zeros(len(changed))
    for parts in integrand.parts(whole):
        loaded = parts.pieces
        if parts.bounds:
            # Beside a cut, the load may reach into a part whose bounds are 0.
            loaded = loaded[
                np.vstack([parts.bounds.low, parts.bounds.high, *loaded.slack.values()]).any(axis=0)
            ]
        for run in batches(len(loaded), len(X) * moments.shape[1] // 10 + len(X)):
            pieces = loaded[run]
            points, rows = linear @ pieces.vertices, np.searchsorted(changed, pieces.entity)
            values = integrand.at(entities.points(pieces.entity, points))
            weighted = values * np.outer(pieces.volumes, weights)[..., None]
            np.add.at(moments, rows, _legendre(entities.shape, order, points).swapaxes(1, 2) @ weighted)
            np.add.at(squares, rows, (weighted * values).sum(axis=(1, 2)))
    corners = np.broadcast_to(np.eye(k + 1, k, -1), (len(changed), k + 1, k))
    return moments, squares, volumes_of(entities.points(changed, corners), k)


def _legendre(shape: basix.CellType, order: int, points: Array) -> Array:
    """The orthonormal polynomials, along a new last axis."""
    flat = np.ascontiguousarray(points.reshape(-1, points.shape[-1]))
    table = basix.tabulate_polynomials(basix.PolynomialType.legendre, shape, order, flat)
    return table.T.reshape(*points.shape[:-1], len(table))
