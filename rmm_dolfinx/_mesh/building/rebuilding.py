"""Another mesh in the place of a body's own, with all that the body knows."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..._support.parallel import shared_errors
from ..body import Body
from ..groups import LocalGroup
from ..whole import WholeMesh
from .distribution import Share, scattered, split


def rebuilt(
    body: Body,
    whole: WholeMesh,
    build: Callable[[list[LocalGroup]], Share],
    others: Sequence[LocalGroup] = (),
) -> tuple[Body, list[LocalGroup]]:
    """The new body, and some further groups on it. Collective.

    Rank 0 calls `build` with the body's groups, its seams and the others, as the whole mesh counts them.
    """
    comm, shares = body.mesh.comm, None
    groups = [*body.groups, *(side for pair in body.seams for side in pair), *others]
    groups = [
        each if each.members is None else replace(each, members=whole.gather(each.dim, body.members(each)))
        for each in groups
    ]
    with shared_errors(comm):
        if comm.rank == 0:
            shares = split(build(groups), comm.size)
    mesh, groups, _ = scattered(comm, shares)
    own, seams = len(body.groups), 2 * len(body.seams)
    pairs = tuple(zip(groups[own : own + seams : 2], groups[own + 1 : own + seams : 2], strict=True))
    return replace(body, mesh=mesh, groups=tuple(groups[:own]), seams=pairs), groups[own + seams :]
