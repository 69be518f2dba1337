"""Mend a lattice, or the coordinates of a periodic mesh, that someone has rounded to about four digits."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ..._support import Array, Indices, Notice
from ..._support.parallel import on_root
from ..body import Body
from ..building.distribution import Share
from ..building.rebuilding import rebuilt
from ..geometry import geometry_order
from ..parts import components
from ..whole import WholeMesh
from .contacts import neighbours
from .lattice import Misfit, completed, fitted_lattice
from .matching import ROUNDED, twins

# Nodes that miss each other by less than this share of the cell are tied as they are.
_EXACT = 3e-7


def without_rounding(body: Body, lattice: ArrayLike | None) -> tuple[Body, ArrayLike | None, list[Notice]]:
    """The same mesh and lattice, or else ones that fit each other exactly, with a warning. Collective."""
    if lattice is None:
        return body, lattice, []
    with suppress(Misfit):
        fitted_lattice(body, lattice)
        return body, lattice, []
    body, (edges, count) = body.as_made, completed(body, lattice)
    whole, steps = WholeMesh(body.mesh), neighbours(body, edges, count)
    facets = whole.nodes(whole.gather(body.dim - 1, body.boundary))
    x, exact = on_root(body.mesh.comm, lambda: _snapped(whole.x, facets, edges, count, steps))
    size = np.linalg.norm(edges[:count], axis=1).max()
    moved, changed = np.abs(x - whole.x).max() / size, np.abs(exact - edges).max() / size
    if max(moved, changed) < _EXACT:
        return body, lattice, []
    done = []
    if changed >= _EXACT:
        rows = [[float(f"{each:.9g}") for each in row] for row in exact[:count]]
        done.append(f"the lattice is taken as {rows}")
    if moved >= _EXACT:
        done.append(f"nodes on the faces are moved by up to {moved * size:.2g}")
        shape, order = body.mesh.topology.cell_name(), geometry_order(body.mesh)
        body = rebuilt(body, whole, lambda groups: Share(shape, order, whole.cells, x, groups, []))[0]
    text = f"The mesh fits the lattice {edges[:count].tolist()} only to rounding, so {', and '.join(done)}."
    return body, exact[:count], [Notice("lattice-snapped", text)]


def _snapped(x: Array, facets: Indices, edges: Array, count: int, steps: Indices) -> tuple[Array, Array]:
    """The nodes and the lattice. Where the faces match, their nodes tell the lattice."""
    near, x, edges = ROUNDED * np.linalg.norm(edges[:count], axis=1).max(), x.copy(), edges.copy()
    fractions, slack = (x - x[0]) @ np.linalg.inv(edges), near * np.linalg.norm(np.linalg.inv(edges), axis=0)
    low, high = fractions.min(axis=0), fractions.max(axis=0)
    on_faces = [
        (axis, level, facets[(np.abs(fractions[facets, axis] - end) < slack[axis]).all(axis=1)])
        for axis in range(count if (np.abs(high - low - 1) < slack)[:count].all() else 0)
        for level, end in ((-0.5, low[axis]), (0.5, high[axis]))
    ]
    found = [twins(x, facets, facets, each @ edges, near)[2] for each in steps]
    for number, step in enumerate(steps):
        # Between faces that do not match, a few nodes may lie that near by chance.
        if any(step[axis] and 2 * np.isin(own, found[number]).sum() < own.size for axis, _, own in on_faces):
            found[number] = found[number][:, :0]
    first, second = np.hstack([np.zeros((2, 0), dtype=np.int64), *found])
    taken = np.repeat(steps, [each.shape[1] for each in found], axis=0)[:, :count]
    misses = x[second] - x[first] - taken @ edges[:count]
    change = np.linalg.lstsq(taken, misses, rcond=None)[0]
    edges[:count] += change * (np.abs(change) > np.abs(misses - taken @ change).max(initial=0) + 1e-9 * near)

    fractions = (x - x[0]) @ np.linalg.inv(edges)
    middle = (fractions.min(axis=0) + fractions.max(axis=0)) / 2
    wanted, is_flat = fractions.copy(), np.zeros(fractions.shape, dtype=bool)
    for axis, level, nodes in on_faces:
        wanted[nodes, axis], is_flat[nodes, axis] = middle[axis] + level, True
    # The copies of one node take the mean of their places, or that of a flat face which one of them lies in.
    number, group = components(len(x), first, second)
    leaders = np.unique(group, return_index=True)[1][group]
    offsets, weights = np.rint(fractions - fractions[leaders]), np.where(is_flat, 1e18, 1)
    sums, totals = np.zeros((2, number, x.shape[1]))
    np.add.at(sums, group, weights * (wanted - offsets))
    np.add.at(totals, group, weights)
    return x + ((sums / totals)[group] + offsets - fractions) @ edges, edges
