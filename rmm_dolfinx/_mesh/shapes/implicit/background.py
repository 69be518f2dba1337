"""A periodic grid of simplices that is fine enough, near each surface, to show the shape of that surface."""

from itertools import permutations

import numpy as np

from ...._support import Array, Indices, InputError
from ...raw import concatenated
from ...surfaces import LevelSet, Plane, Surface
from .geometry import Geometry
from .torus import edge_ends, edge_keys, flags, pairs, positions, split, unwrapped

# By dimension: the cubes along the side of a cubic cell, and the most simplices.
_COARSEST, _MOST = {2: 48, 3: 10}, {2: 1_000_000, 3: 2_500_000}
# By dimension, the longest edge over the radius of curvature: at one surface, and where two may meet.
_ALONE, _MEETING = {2: 0.2, 3: 1.2}, {2: 0.05, 3: 0.6}
# No edge is halved below this share of the cell, as it would be without end at the tip of a cone.
_SHORTEST = {2: 2e-5, 3: 2e-3}
# Where a function is sampled in a simplex besides the middles of its edges, lest it repeat with the grid.
_ANYWHERE = np.array([0.17, 0.23, 0.29, 0.31])


def background(geometry: Geometry, attempt: int) -> tuple[Array, Indices, Array]:
    """The fractions of the vertices, the positive simplices, and the places that they are too coarse for.

    Each attempt has another and finer grid.
    """
    dim, boost = geometry.dim, 1.15**attempt
    fractions, cells = _grid(geometry, attempt, boost)
    pending, local, unresolved = np.arange(len(cells)), pairs(dim + 1), np.zeros((0, dim))
    while True:
        x = unwrapped(fractions[cells[pending]]) @ geometry.lattice
        lengths = np.linalg.norm(x[:, local[:, 0]] - x[:, local[:, 1]], axis=2)
        middles, longest = x.mean(axis=1), lengths.max(axis=1)
        radii = np.linalg.norm(x - middles[:, None], axis=2).max(axis=1)
        near, bends = [], np.zeros(len(x))
        for surface in geometry.surfaces[dim:]:
            some, bend = _passing(surface, x, middles, radii, longest)
            near.append(some)
            bends[some] = np.maximum(bends[some], bend)
        counts = np.bincount(concatenated(near), minlength=len(x))
        is_sure = _clearances(geometry, near, counts, middles) > bends * longest / 6
        coarse = (boost * bends > np.where(counts > 1, _MEETING[dim], _ALONE[dim])) | ~is_sure
        finest = longest < _SHORTEST[dim] * geometry.size
        unresolved = np.vstack([unresolved, middles[finest & ((bends > 2) | ~is_sure)]])
        if not (coarse := coarse & ~finest).any():
            return fractions, cells, unresolved
        if len(cells) + 3 * coarse.sum() > _MOST[dim]:
            raise InputError(
                "The shapes are too fine to be meshed: they have too many thin or small parts, or a formula "
                "jumps. Are they in the unit of the cell?"
            )
        keys, count = _to_halve(geometry, fractions, cells, pending[coarse]), len(fractions)
        fractions, cells, _, _ = split(fractions, cells, keys, np.full(len(keys), 0.5))
        pending = np.flatnonzero((cells >= count).any(axis=1))


def _clearances(geometry: Geometry, near: list[Indices], counts: Indices, middles: Array) -> Array:
    """The thickness of a layer between two surfaces in each simplex, which their chords must not cross."""
    found = np.full(len(middles), np.inf)
    cells = concatenated(near)
    numbers = np.repeat(geometry.dim + np.arange(len(near)), [len(each) for each in near])
    order = np.argsort(cells, kind="stable")
    cells, numbers = (each[order[counts[cells[order]] > 1]] for each in (cells, numbers))
    gaps, normals = geometry.gaps(numbers, middles[cells])
    both = np.zeros((2, 0), dtype=np.int64)
    for step in range(1, counts.max()):
        alike = np.flatnonzero(cells[step:] == cells[:-step])
        alike = alike[(normals[alike] * normals[alike + step]).sum(axis=1) < -0.9]
        both = np.hstack([both, [alike, alike + step]])
    first, second = both
    feet = middles[cells[first]] - gaps[first, None] * normals[first]
    for _ in range(3):
        gaps, normals = geometry.gaps(numbers[first], feet)
        feet -= gaps[:, None] * normals
    gaps, normals = geometry.gaps(numbers[second], feet)
    x = feet - np.array([-0.5, 0.5, 1.5])[:, None, None] * gaps[:, None] * normals
    before, layer, after = geometry.regions(x.reshape(-1, geometry.dim)).reshape(3, -1)
    # Two shapes may share a surface, or a third may cover both.
    shows = (np.abs(gaps) > 1e-9 * geometry.size) & (before != layer) & (layer != after)
    np.minimum.at(found, cells[first[shows]], np.abs(gaps[shows]))
    return found


def _to_halve(geometry: Geometry, fractions: Array, cells: Indices, chosen: Indices) -> Indices:
    """Rivara's rule: the longest edge of these simplices, and of each that another such edge would split."""
    keys, local = np.zeros(0, dtype=np.int64), pairs(cells.shape[1])
    while len(chosen):
        x = unwrapped(fractions[cells[chosen]]) @ (geometry.lattice / geometry.size)
        longest = ((x[:, local[:, 0]] - x[:, local[:, 1]]) ** 2).sum(axis=2).round(12).argmax(axis=1)
        new = np.setdiff1d(edge_keys(cells[chosen[:, None], local[longest]]), keys)
        near = np.flatnonzero(flags(len(fractions), edge_ends(new))[cells].sum(axis=1) > 1)
        keys, chosen = (
            np.union1d(keys, new),
            near[(positions(edge_keys(cells[near][:, local]), new) >= 0).any(axis=1)],
        )
    return keys


def _passing(
    surface: Surface, x: Array, middles: Array, radii: Array, longest: Array
) -> tuple[Indices, Array | float]:
    """The simplices that a surface may pass through, and about the angle through which it turns in each."""
    if not isinstance(surface, LevelSet):
        some = np.flatnonzero(np.abs(surface.level(middles)) < radii)
        some = some[np.linalg.norm(middles[some] - surface.centre, axis=1) < surface.reach + radii[some]]
        # The two straight sides of a strut in 2D need only be told apart.
        curvatures = np.maximum(surface.curvatures(middles[some]), 0.17 / surface.radius)
        return some, 0.0 if isinstance(surface, Plane) else longest[some] * curvatures
    corners = np.eye(x.shape[1])
    weights = np.vstack([corners, corners[pairs(len(corners))].mean(axis=1), _ANYWHERE[: len(corners)]])
    weights /= weights.sum(axis=1, keepdims=True)
    values = surface.level((weights @ x).reshape(-1, x.shape[2])).reshape(len(x), -1)
    bulges = np.abs(values - values[:, : len(corners)] @ weights.T).max(axis=1)
    low, high = values.min(axis=1), values.max(axis=1)
    some = np.flatnonzero((low < 2 * bulges) & (high > -2 * bulges) & (high > low))
    slopes = np.linalg.norm(surface.gradients(middles[some])[1], axis=1)
    return some, 8 * bulges[some] / np.maximum((high - low)[some], 0.8 * slopes * longest[some])


def _grid(geometry: Geometry, attempt: int, boost: float) -> tuple[Array, Indices]:
    """Kuhn's simplices, between planes that are uneven so as to miss the round numbers of the shapes."""
    dim, lengths = geometry.dim, np.linalg.norm(geometry.lattice, axis=1)
    counts = np.maximum(np.ceil(_COARSEST[dim] * boost * lengths / lengths.prod() ** (1 / dim) - 1e-6), 5)
    counts, random = counts.astype(np.int64), np.random.default_rng(attempt)
    levels = [(np.arange(n) + np.append(0, random.uniform(-0.1, 0.1, n - 1))) / n for n in counts]
    places = np.indices(counts.tolist()).reshape(dim, -1).T
    cells = []
    for order in permutations(range(dim)):
        path = np.vstack([np.zeros(dim, dtype=int), np.eye(dim, dtype=int)[list(order)].cumsum(axis=0)])
        if np.linalg.det(path[1:] @ geometry.lattice / geometry.size) < 0:
            path[:2] = path[1::-1]
        cells.append(np.ravel_multi_index(tuple(((places[:, None] + path) % counts).T), counts.tolist()).T)
    return np.column_stack([each[n] for each, n in zip(levels, places.T, strict=True)]), np.concatenate(cells)
