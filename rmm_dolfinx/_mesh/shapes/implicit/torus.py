"""Simplices in a cell whose opposite faces are one, so that whatever is done to them stays periodic.

A vertex has its fractions of the lattice vectors, from 0 to below 1. No simplex crosses a face or spans half
of the cell, so one whose other vertices lie near 1 has a vertex at 0 on the upper face.
"""

from functools import cache
from itertools import combinations

import numpy as np

from ...._support import Array, Indices, Mask


def unwrapped(corners: Array) -> Array:
    """The fractions of some simplices, (..., vertices, dim), with 1 where they lie on an upper face."""
    highest = corners[..., 0, :]
    for each in range(1, corners.shape[-2]):
        highest = np.maximum(highest, corners[..., each, :])
    return corners + ((corners == 0) & (highest > 0.5)[..., None, :])


@cache
def pairs(vertices: int) -> Indices:
    """The ends of each edge of a simplex."""
    return np.array(list(combinations(range(vertices), 2)))


@cache
def opposite(vertices: int) -> Indices:
    """The facet opposite each vertex of a simplex, with its normal pointing out of a positive one."""
    facets = np.array([np.delete(np.arange(vertices), n) for n in range(vertices)])
    facets[1::2, :2] = facets[1::2, 1::-1]
    return facets


def edge_keys(ends: Indices) -> Indices:
    """A number for each pair of vertices, (..., 2), whatever their order."""
    return np.minimum(ends[..., 0], ends[..., 1]) << 32 | np.maximum(ends[..., 0], ends[..., 1])


def edge_ends(keys: Indices) -> Indices:
    return np.stack([keys >> 32, keys & (2**32 - 1)], axis=-1)


def positions(keys: Indices, among: Indices) -> Indices:
    """Where each key stands among sorted ones, or -1."""
    if not len(among):
        return np.full(keys.shape, -1)
    at = np.searchsorted(among, keys).clip(max=len(among) - 1)
    return np.where(among[at] == keys, at, -1)


def flags(count: int, chosen: Indices) -> Mask:
    found = np.zeros(count, dtype=bool)
    found[chosen] = True
    return found


def area_vectors(x: Array) -> Array:
    """The normals of some facets, (n, dim, dim), as long as the parallelogram on their sides is large."""
    sides = x[:, 1:] - x[:, :1]
    return np.cross(sides[:, 0], sides[:, 1]) if x.shape[2] == 3 else sides[:, 0, ::-1] * [1, -1]


def split(
    fractions: Array, cells: Indices, keys: Indices, shares: Array, marks: Indices | None = None
) -> tuple[Array, Indices, Indices, Indices]:
    """Put a vertex on some edges, and split every simplex around each, the longest edges first.

    Args:
        fractions: Those of the vertices.
        cells: The simplices, which keep their orientation.
        keys: The edges, sorted.
        shares: How far along each the new vertex lies.
        marks: One for the facet opposite each vertex of each simplex. A new facet gets -1.

    Returns:
        The fractions with the new ones last, the simplices, the parent of each, and the marks.
    """
    ends, local = edge_ends(keys), pairs(cells.shape[1])
    start, stop = unwrapped(fractions[ends]).swapaxes(0, 1)
    ranks = np.append(np.argsort(np.argsort(((stop - start) ** 2).sum(axis=1).round(12), kind="stable")), -1)
    count, is_end = len(fractions), flags(len(fractions) + len(keys), ends)
    near = is_end[cells].sum(axis=1) > 1
    marks = cells[:, :0] if marks is None else marks
    table = np.column_stack([cells, marks, np.arange(len(cells))])
    done, table, width = [table[~near]], table[near], cells.shape[1]
    while len(table):
        found = positions(edge_keys(table[:, local]), keys)
        which = ranks[found].argmax(axis=1)
        edge = found[np.arange(len(table)), which]
        done.append(table[edge < 0])
        table, which, edge = table[edge >= 0], which[edge >= 0], edge[edge >= 0]
        halves, rows = [table, table.copy()], np.arange(len(table))
        for half, (lost, kept) in zip(halves, (local[which].T, local[which].T[::-1]), strict=True):
            half[rows, lost] = count + edge
            if marks.shape[1]:
                half[rows, width + kept] = -1
        table = np.concatenate(halves)
    table = np.concatenate(done)
    new = (start + shares[:, None] * (stop - start)) % 1
    return np.concatenate([fractions, new]), table[:, :width], table[:, -1], table[:, width:-1]


def volumes(x: Array) -> Array:
    """The Jacobian determinant of each straight simplex, (n, dim + 1, dim)."""
    return np.linalg.det(x[:, 1:] - x[:, :1])


def parities(simplices: Indices) -> Indices:
    """±1 by the order of the vertices of each, or 0 if two are the same."""
    first, second = pairs(simplices.shape[1]).T
    return np.sign(simplices[:, second] - simplices[:, first]).prod(axis=1)


def copies_of(vertices: Indices, corners: Array) -> Indices:
    """A number for each vertex at unwrapped fractions, which tells its copies on opposite faces apart."""
    return vertices << corners.shape[-1] | (corners == 1) @ (1 << np.arange(corners.shape[-1]))
