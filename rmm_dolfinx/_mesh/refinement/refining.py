"""A finer mesh, with all that the coarser one knows. Rank 0 refines, and all share the result anew."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import basix
import numpy as np
from numpy.typing import NDArray

from ..._support import Array, Indices
from ..body import Body
from ..building.distribution import Share
from ..building.rebuilding import rebuilt
from ..entities import facet_columns
from ..groups import LocalGroup
from ..raw import label_rows
from ..whole import WholeMesh
from .snapping import snapped
from .splitting import bisected, halved


def refined(
    body: Body, marked: NDArray[np.integer], shifts: Sequence[Array], others: Sequence[LocalGroup]
) -> tuple[Body, list[LocalGroup]]:
    """Refine the marked local simplices, or all quadrilaterals and hexahedra. Collective.

    Args:
        body: The mesh.
        marked: The cells.
        shifts: The translations between faces that are to stay alike.
        others: Further groups to carry along, which are returned for the finer mesh.
    """
    body = body.as_made
    whole = WholeMesh(body.mesh)
    return rebuilt(
        body, whole, partial(_children, body, whole, whole.gather(body.dim, marked), shifts), others
    )


def _children(
    body: Body, whole: WholeMesh, marked: Indices, shifts: Sequence[Array], groups: list[LocalGroup]
) -> Share:
    dim, shape = body.dim, body.mesh.basix_cell()
    geometry = body.mesh.ufl_domain().ufl_coordinate_element().basix_element
    linear, corners = basix.create_element(basix.ElementFamily.P, shape, 1), basix.geometry(shape)
    vertices = whole.cells[:, : len(corners)]
    parents, X = (
        bisected(whole.x, vertices, marked, shifts) if len(corners) == dim + 1 else halved(len(vertices), dim)
    )

    # Few children differ in their place within the parent.
    firsts, kind = np.unique(X.reshape(len(X), -1), axis=0, return_index=True, return_inverse=True)[1:]
    X = X[firsts]
    nodes = linear.tabulate(0, geometry.points)[0, :, :, 0] @ X
    weights, shapes = (
        each.tabulate(0, nodes.reshape(-1, dim))[0, :, :, 0].reshape(*nodes.shape[:2], -1).round(12)
        for each in (linear, geometry)
    )
    # A node is known by its weights on the parent's vertices, summed with a random number for each vertex.
    marks = np.random.default_rng(0).integers(2**64, size=len(whole.x), dtype=np.uint64)
    keys = np.einsum("cnv,cv->cn", np.rint(64 * weights).astype(np.uint64)[kind], marks[vertices[parents]])
    first, cells = np.unique(keys, return_index=True, return_inverse=True)[1:]
    cells, (child, node) = cells.reshape(keys.shape), np.divmod(first, keys.shape[1])
    around = whole.x[whole.cells[parents[child]]]
    # A coordinate that a whole facet shares stays exact, since users select by it.
    heaviest = around[np.arange(len(child)), shapes[kind[child], node].argmax(axis=1)]
    x = heaviest + np.einsum("pn,pni->pi", shapes[kind[child], node], around - heaviest[:, None])

    # For each facet of a child, the facet of the parent that it lies in, or -1.
    sides = np.array(basix.topology(shape)[dim - 1])
    levels = np.einsum("kfvi,gi->kfgv", X[:, sides], normals := basix.cell.facet_outward_normals(shape))
    lies = (np.abs(levels - np.einsum("gi,gi->g", corners[sides[:, 0]], normals)[:, None]) < 1e-9).all(axis=3)
    within = np.where(lies.any(axis=2)[kind], len(sides) * parents[:, None] + lies.argmax(axis=2)[kind], -1)
    sources = {dim: parents, dim - 1: within.ravel()}
    groups = [
        each
        if each.members is None
        else replace(each, members=np.flatnonzero(np.isin(sources[each.dim], np.asarray(each.members))))
        for each in groups
    ]
    if body.surfaces and geometry.degree > 1:
        flags = [
            np.isin(np.arange(len(cells)), np.asarray(each.members))
            for each in groups[: len(body.groups)]
            if each.dim == dim
        ]
        kinds = label_rows(np.column_stack([0 * parents, *flags]))[1]
        child, side = np.nonzero(within >= 0)
        facets = cells[child[:, None], facet_columns(body.mesh)[side]]
        x = snapped(x, facets, whole.x[whole.nodes(within[child, side])], kinds[child], body.surfaces)
    return Share(shape.name, geometry.degree, cells, x, groups, [])
