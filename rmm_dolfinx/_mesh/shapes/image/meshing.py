"""A quadrilateral or a hexahedron for each element of a picture."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from ...._support import Array, InputError, Mask, Notice
from ...._support.communicators import lasting
from ...._support.compat import create_mesh
from ...body import Body
from ...domain import Domain, body_of, domain_of
from ...groups import Group, LocalGroup
from ...periodic.lattice import SIDES
from ...raw import split_by, unit_corners
from ...validity.soundness import CELL_TYPES
from ...voxels.grid import Voxels

MOST_MESHED = 8_000_000
# Up to so many pixels, the mesh is made at once.
_AT_ONCE = 500_000


class Source(NamedTuple):
    """A picture, the ranks that share it, and the warnings that it has issued."""

    voxels: Voxels
    comm: MPI.Comm
    notices: tuple[Notice, ...]


def meshed(voxels: Voxels, comm: MPI.Comm, notices: tuple[Notice, ...]) -> Body:
    """Each rank makes a slab of the solid pixels. DOLFINx drops the nodes that lie in voids."""
    require_meshable(voxels)
    labels, edges = voxels.by_element(voxels.labels), voxels.lattice
    dim, n, solid = labels.ndim, np.array(labels.shape), labels >= 0
    order = np.argsort(-n, kind="stable")
    mine = np.array_split(np.flatnonzero(solid.transpose(order)), comm.size)[comm.rank]
    pixels = np.column_stack(np.unravel_index(mine, n[order]))[:, np.argsort(order)]
    strides = np.cumprod([1, *(n[:-1] + 1)])
    nodes = np.array_split(np.arange(np.prod(n + 1)), comm.size)[comm.rank]
    x = (nodes[:, None] // strides % (n + 1) / n) @ edges
    cells = (pixels @ strides)[:, None] + unit_corners(dim) @ strides
    mesh = create_mesh(comm, cells, x, "quadrilateral" if dim == 2 else "hexahedron", 1)

    local = np.argsort(mesh.topology.original_cell_index)
    members = split_by(labels[tuple(pixels.T)], local)
    groups = [
        replace(each, members=members.get(voxels.names.index(each.name or ""), local[:0]))
        for each in voxels.groups
    ]
    to_pixels = np.linalg.inv(edges) * n
    for i, name in enumerate(SIDES[: 2 * dim]):
        if solid.take(-(i % 2), axis=i // 2).any():
            test = partial(_on_plane, to_pixels[:, i // 2], i % 2 * n[i // 2])
            groups.append(LocalGroup(name, i + 1, dim - 1, test))
    if not solid.all():
        groups.append(LocalGroup("holes", 2 * dim + 1, dim - 1, partial(_beside_void, to_pixels, solid)))
    return Body(mesh, tuple(groups), edges, np.zeros(dim), notices=notices, voxels=voxels)


def require_meshable(voxels: Voxels) -> None:
    if voxels.size > MOST_MESHED:
        raise InputError(
            f"The picture has {voxels.size:,} pixels, and a mesh may have {MOST_MESHED:,}. Scale it down "
            'without smoothing, or find its moduli with element = "Q1", which needs no mesh.'
        )


def _on_plane(direction: Array, level: int, vertices: Array) -> Mask:
    return (np.rint(vertices @ direction) == level).all(axis=1)


def _beside_void(to_pixels: Array, solid: Mask, vertices: Array) -> Mask:
    """Whether each facet has a void pixel on one side, which may be in the next cell."""
    middles = vertices.mean(axis=1) @ to_pixels
    before, after = (np.floor(middles + step).astype(np.int64) % solid.shape for step in (-0.25, 0.25))
    return ~(solid[tuple(before.T)] & solid[tuple(after.T)])


class _Picture(Domain):
    """A domain that makes its mesh only when that is needed."""

    _source: Source

    def __init__(self, source: Source) -> None:
        vars(self)["_source"] = source

    @cached_property
    def _body(self) -> Body:  # type: ignore[override]
        return meshed(*self._source)

    @property
    def dim(self) -> int:
        return self._source.voxels.dim

    @property
    def cell_type(self) -> str:
        return CELL_TYPES[self.dim][1]

    @property
    def num_cells(self) -> int:
        return int(self._source.voxels.counts.sum())

    @property
    def bounds(self) -> Array:
        voxels = self._source.voxels
        edges, ends = voxels.edges * voxels.split, []
        for number, plane in enumerate(voxels.labels >= 0):
            x = number * edges[0] + np.argwhere(plane) @ edges[1:]
            ends += [x.min(axis=0), x.max(axis=0)] if len(x) else []
        return np.array(
            [
                np.min(ends, axis=0) + edges.clip(max=0).sum(axis=0),
                np.max(ends, axis=0) + edges.clip(min=0).sum(axis=0),
            ]
        )

    @cached_property
    def volume(self) -> float:
        return self.num_cells * abs(float(np.linalg.det(self._source.voxels.edges)))


def picture_domain(source: Source) -> Domain:
    """A large picture may never need its mesh."""
    return domain_of(meshed(*source)) if source.voxels.size <= _AT_ONCE else _Picture(source)


def source_of(domain: Domain) -> Source | None:
    """That of a domain which is a picture, or copies of one. It makes no mesh."""
    if isinstance(domain, _Picture):
        return domain._source
    body = body_of(domain)
    return Source(body.voxels, lasting(body.mesh.comm), body.notices) if body.voxels else None


def known_groups(domain: Domain) -> Sequence[Group]:
    """Those of any domain, but for the facets of a picture that has no mesh yet. Collective."""
    if not isinstance(domain, _Picture):
        return domain.groups
    voxels = domain._source.voxels
    counts = voxels.counts[voxels.counts > 0].tolist()
    return [Group(each.name, each.number, each.dim, n) for each, n in zip(voxels.groups, counts, strict=True)]


def comm_of(domain: Domain) -> MPI.Comm:
    """The ranks of any domain. It makes no mesh."""
    return domain._source.comm if isinstance(domain, _Picture) else domain.mesh.comm
