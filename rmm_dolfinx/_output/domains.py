"""Draw a domain, or write it for printing, before anything is solved."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._mesh import arguments
from .._mesh.domain import Domain, body_of
from .._mesh.periodic.contacts import neighbours, periodicity
from .._mesh.periodic.rounding import without_rounding
from .._mesh.periodic.tiling import tile_counts
from .._mesh.selection import Selection
from .._mesh.shapes.image.meshing import comm_of, source_of
from .._mesh.voxels.grid import Voxels
from .._support import Indices, InputError, PathLike
from .._support.parallel import warn
from . import skin
from .files.folder import write_file
from .files.stl import stl_path, write_triangles
from .pictures.body import draw_body
from .pictures.figures import picture_path
from .pictures.rendering import drawing

# A 2D picture with more pixels along a side is thinned out for drawing.
_MOST_DRAWN = 700


def plot_domain(
    domain: Domain, path: PathLike, *, repeat: Sequence[int] | None = None, lattice: ArrayLike | None = None
) -> bool:
    """Draw a domain, with a colour for each group of cells, to a PNG, PDF or SVG file. Collective.

    Args:
        domain: Such as a unit cell.
        path: The file.
        repeat: The numbers of copies along the lattice vectors, for a picture of a block.
        lattice: Those vectors, as for `Domain.repeat`.

    Returns:
        Whether the picture was drawn. Without OpenGL there is a warning instead.
    """
    path, voxels = picture_path(path), _voxels_of(domain, lattice)
    kinds: NDArray[np.integer]
    if voxels:
        used = np.flatnonzero(voxels.counts)
        labels, kinds = (
            [voxels.names[n] for n in used],
            np.append(np.cumsum(voxels.counts > 0) - 1, -1).astype(np.int16)[voxels.labels],
        )
    else:
        labels, kinds = _smallest_groups(domain)
    draw = drawer(domain, voxels, kinds, labels, repeat, lattice)
    return write_file(comm_of(domain), path, draw, collective=True)


def drawer(
    domain: Domain,
    voxels: Voxels | None,
    kinds: NDArray[np.integer],
    labels: Sequence[str],
    repeat: Sequence[int] | None = None,
    lattice: ArrayLike | None = None,
) -> Callable[[Path], None]:
    """What draws the kinds of the local cells, or of the voxels if there are any. That is collective."""

    def draw(path: Path) -> None:
        stride = -(-max(kinds.shape) // _MOST_DRAWN) if kinds.ndim == 2 else 1
        parts = _patches(domain, voxels, kinds[(slice(None, None, stride),) * kinds.ndim], repeat, lattice)
        with drawing(comm := comm_of(domain)):
            if comm.rank == 0:
                draw_body(
                    parts()[-1], labels, path, meshed=repeat is None and not (voxels and kinds.size > 4096)
                )

    return draw


def write_stl(
    domain: Domain,
    path: PathLike,
    *,
    repeat: Sequence[int] | None = None,
    lattice: ArrayLike | None = None,
    on: Selection = None,
    height: float | None = None,
    scale: float = 1.0,
) -> None:
    """Write the closed surface of a domain, or of a block of its copies, as a binary STL file. Collective.

    Args:
        domain: Such as a unit cell.
        path: The file, whose name ends in .stl.
        repeat: The numbers of copies along the lattice vectors. They become one body, with no inner walls.
        lattice: Those vectors, as for `Domain.repeat`.
        on: The cells to write, such as one material's. By default all.
        height: How far a 2D domain is drawn out along z, in its own unit.
        scale: Multiplies all lengths. STL has no unit, and printers take millimetres, so metres need 1000.
    """
    path, voxels, scale = stl_path(path), _voxels_of(domain, lattice), arguments.length(scale, "scale")
    if (height is None) == (domain.dim == 2):
        raise InputError(
            "A 2D domain needs a height along z to be printed."
            if height is None
            else "height is for 2D domains."
        )
    top = 0.0 if height is None else arguments.length(height, "height")
    chosen = voxels.select(on) if voxels else np.isin(domain.cells(), domain.cells(on))
    parts = _patches(domain, voxels, chosen.astype(np.int8) - 1, repeat, lattice)
    write_file(
        comm_of(domain),
        path,
        lambda file: write_triangles(file, (scale * each for each in skin.closed(parts(), top))),
    )


def _voxels_of(domain: Domain, lattice: ArrayLike | None) -> Voxels | None:
    if not isinstance(domain, Domain):
        raise InputError(
            f"expected a Domain, not a {type(domain).__name__}. A UnitCell has one as its `domain`."
        )
    source = source_of(domain)
    return source.voxels if source and lattice is None else None


def _smallest_groups(domain: Domain) -> tuple[list[str], Indices]:
    """The names of the groups that are the smallest of some cell, and that of each local cell."""
    body, comm = body_of(domain), domain.mesh.comm
    groups = [
        (own, each) for own, each in zip(body.groups, domain.groups, strict=True) if own.dim == body.dim
    ]
    names = [*(group.name or str(group.number) for _, group in groups), "no group"]
    kinds = np.full(len(domain.cells()), len(groups))
    for number in sorted(range(len(groups)), key=lambda n: -groups[n][1].count):
        kinds[body.members(groups[number][0])] = number
    used = np.unique(np.concatenate(comm.allgather(np.unique(kinds))))
    return [names[n] for n in used], np.searchsorted(used, kinds)


def _patches(
    domain: Domain,
    voxels: Voxels | None,
    kinds: NDArray,
    repeat: Sequence[int] | None,
    lattice: ArrayLike | None,
) -> Callable[[], list[skin.Patches]]:
    """Collective. Rank 0 calls what this returns."""
    if voxels:
        counts = tile_counts(repeat or [1] * voxels.dim, voxels.dim, voxels.dim)
        edges, steps, found = voxels.lattice, np.eye(voxels.dim, dtype=np.int64), []
    else:
        body = body_of(domain).as_made
        found, counts, edges, steps = (
            skin.of_mesh(body, kinds),
            np.ones(1, dtype=int),
            np.zeros((1, body.dim)),
            np.zeros((0, 1), dtype=np.int64),
        )
        if repeat is not None:
            _, lattice, notices = without_rounding(body, lattice)
            repeats = periodicity(body, lattice, needed=False)
            counts, edges = tile_counts(repeat, repeats.count, body.dim), repeats.lattice
            steps = neighbours(body, edges, repeats.count)
            warn(body.mesh.comm, notices)

    def parts() -> list[skin.Patches]:
        own = skin.of_voxels(voxels, kinds) if voxels else found
        return [
            skin.tiled(each, edges, counts.tolist(), steps[: len(steps) * (counts.max() > 1)]) for each in own
        ]

    return parts
