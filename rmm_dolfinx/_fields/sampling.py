"""The fields at points and along lines, unsmoothed, and the same on every rank."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from .._mesh.domain import Domain
from .._mesh.geometry import place
from .._mesh.search.location import Located
from .._support import Array, Indices, InputError, Vector
from .._support.parallel import shared_errors, total
from .atlas import Atlas
from .evaluation import AnyFields, Fields
from .samples import FIELDS, Samples, coordinates
from .search import Search

if TYPE_CHECKING:
    from .lattices import LatticeFields

_MOST_PER_CELL = 10_000
_text = partial(place, digits=12)


class Sites(NamedTuple):
    """Points, and their weights if only the mean over them is wanted."""

    points: Array
    weights: Array | None = None

    @property
    def shown(self) -> Array:
        """The points, or the centroid that stands for their mean."""
        return self.points if self.weights is None else self.weights[None] @ self.points


def check_points(atlas: Atlas, points: ArrayLike) -> Array:
    """The points as rows. Raises an InputError if any lie outside, or all in the holes of a lattice."""
    return located(atlas, points)[0].points


def count_in_holes(atlas: Atlas, points: Array) -> int:
    """How many of some checked points lie in the holes of a lattice."""
    return int(np.count_nonzero(~located(atlas, Sites(points))[1].found)) if atlas.lattices else 0


def sample_points(fields: AnyFields, points: ArrayLike | Sites) -> Samples:
    """The fields at points of shape (n, dim), or at one point. In the holes of a lattice they are NaN."""
    (x, weights), hits = located(fields.atlas, points)
    samples = _collect(fields, x, hits.which, hits.cells, hits.X)
    if weights is None:
        return samples
    return Samples(**{name: np.tensordot(weights[None], each, 1) for name, each in vars(samples).items()})


def sample_displacements(
    fields: "Fields | LatticeFields", vectors: Array | Sequence[Vector], points: ArrayLike | Sites
) -> Array:
    """u of each of some vectors at the same points, (vectors, points, dim)."""
    return displacement_sampler(fields, points)(vectors)


def displacement_sampler(
    fields: "Fields | LatticeFields", points: ArrayLike | Sites
) -> Callable[[Array | Sequence[Vector]], Array]:
    """The same as a function of the vectors, which has found the points once."""
    (x, weights), (which, cells, X, found, _) = located(fields.atlas, points)

    def sample(vectors: Array | Sequence[Vector]) -> Array:
        if weights is not None:
            return total(fields.spaces.comm, fields.displacements(vectors, cells, X, weights[which]))
        values = np.zeros((len(vectors), len(x), fields.spaces.components))
        values[:, which], values[:, ~found] = fields.displacements(vectors, cells, X), np.nan
        return total(fields.spaces.comm, values)

    return sample


def sample_line(fields: AnyFields, start: ArrayLike, end: ArrayLike, per_cell: int) -> Samples:
    """The fields at `per_cell` even steps through each cell that a line crosses, from entry to exit.

    Every crossing appears twice, with the value on either side. What lies outside the body is left out, and
    a gap between two stretches shows as one row of NaN, at its middle.
    """
    domain = fields.domain
    if not isinstance(per_cell, Integral) or not 2 <= int(per_cell) <= _MOST_PER_CELL:
        raise InputError(f"per_cell must be a whole number from 2 to {_MOST_PER_CELL}, not {per_cell!r}.")
    a, b = (_as_points(domain, point) for point in (start, end))
    if len(a) != 1 or len(b) != 1:
        raise InputError("A line needs one point for its start and one for its end.")
    a, b = a[0], b[0]
    shapes = Search(fields.atlas)
    if np.linalg.norm(b - a) <= shapes.rounding:
        raise InputError(f"The line starts and ends at the same point, {_text(a)}.")

    breaks, cells, found = _stretches(domain.mesh.comm, shapes, a, b)
    if not found.any():
        raise InputError(f"The line from {_text(a)} to {_text(b)} misses the body, {_extent(domain)}.")
    # Each stretch gets a row of fractions. A gap keeps one of them, or none at an end of the line.
    fractions = np.linspace(breaks[:-1], breaks[1:], per_cell, axis=1)
    fractions[~found] = fractions[~found].mean(axis=1, keepdims=True)
    kept = np.repeat(found[:, None], per_cell, axis=1)
    kept[1:-1, 0] = True
    points = np.where(fractions[kept, None] == 1, b, a + fractions[kept, None] * (b - a))

    cells = np.repeat(cells, kept.sum(axis=1))
    which = np.flatnonzero(cells >= 0)
    X, reached = shapes.pull_back(cells[which], points[which])
    return _collect(fields, points, which[reached], cells[which[reached]], X[reached])


def _stretches(comm: MPI.Comm, shapes: Search, start: Array, end: Array) -> tuple[Array, Indices, np.ndarray]:
    """Cut a line where its cell changes. Returns the cuts, the local cells or -1, and what is in the body."""
    breaks = shapes.crossings(start, end)
    with_middles = np.interp(np.arange(2 * len(breaks) - 1) / 2, np.arange(len(breaks)), breaks)
    hits = shapes.locate(start + with_middles[:, None] * (end - start))[0]
    cells = np.full(len(with_middles), -1)
    cells[hits.which] = hits.cells
    # The middle decides the cell. The ends must be in the body too, or the line only brushes past it.
    found = hits.found[:-1:2] & hits.found[1::2] & hits.found[2::2]
    found &= ~_fringes(found, hits.inside[1::2])
    cells = np.where(found, cells[1::2], -1)
    labels = total(comm, np.where(cells < 0, 0, 1 + comm.rank + comm.size * cells))
    changes = np.flatnonzero(np.diff(labels, prepend=-1))
    return np.append(breaks[changes], 1), cells[changes], found[changes]


def _fringes(found: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The stretches in the allowance that a line passes on its way out of the mesh, or into it."""
    kind = np.where(found, 1 + inside, 0)  # 0 outside, 1 in the allowance, 2 inside
    starts = np.diff(kind, prepend=-1) != 0
    runs = np.pad(kind[starts], 1, constant_values=1)
    return ((runs[1:-1] == 1) & (np.abs(runs[2:] - runs[:-2]) == 2))[np.cumsum(starts) - 1]


def _as_points(domain: Domain, points: ArrayLike) -> Array:
    comm, dim = domain.mesh.comm, domain.dim
    with shared_errors(comm):
        x = coordinates(points, "Points")
        x = np.empty((0, dim)) if x.shape == (0,) else np.atleast_2d(x)
        if x.ndim != 2 or x.shape[1] != dim:
            got = x.shape[1] if x.ndim == 2 else f"an array of shape {x.shape}"
            raise InputError(f"Each point needs {dim} coordinates on a {dim}D mesh, not {got}.")
    if len(set(comm.allgather(zlib.crc32(x.tobytes())))) > 1:
        raise InputError("Every rank must ask for the same points.")
    return x


def located(atlas: Atlas, given: ArrayLike | Sites) -> tuple[Sites, Located]:
    """The points with their cells. Sites were checked before, perhaps in a body without these holes."""
    sites = given if isinstance(given, Sites) else Sites(_as_points(atlas.domain, given))
    domain, points, (hits, in_holes) = atlas.domain, sites.points, Search(atlas).locate(sites.points)
    if sites is not given and len(points) and in_holes.all():
        others = f" So do the other {len(points) - 1}." * (len(points) > 1)
        raise InputError(f"The point {_text(points[0])} lies in a hole of a lattice.{others}")
    outside = points[~hits.found & ~in_holes]
    if len(outside):
        others = f" So do {len(outside) - 1} more of the {len(points)} points." if len(outside) > 1 else ""
        raise InputError(f"The point {_text(outside[0])} lies outside the body, {_extent(domain)}.{others}")
    return sites, hits


def _collect(fields: AnyFields, points: Array, which: Indices, cells: Indices, X: Array) -> Samples:
    """Evaluate this rank's share of the points and give every rank all of them. The rest are NaN."""
    comm = fields.domain.mesh.comm
    with shared_errors(comm):
        local = fields.evaluate(cells, X[:, None])
    rows = np.concatenate(comm.allgather(which))
    values = {}
    for name in FIELDS:
        shares = np.concatenate(comm.allgather(getattr(local, name)))
        values[name] = np.full((len(points), *shares.shape[1:]), np.nan, dtype=shares.dtype)
        values[name][rows] = shares
    return Samples(points=points, **values)


def _extent(domain: Domain) -> str:
    return f"which reaches from {_text(domain.bounds[0])} to {_text(domain.bounds[1])}"
