"""The parts of a picture that hold together from cell to cell, and the loose ones."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._support import Indices, Notice
from ..geometry import place
from ..parts import endless_pieces
from .grid import Voxels

# A picture with fewer slices is a design, whose walls may well lie in its faces.
_SLICES = 16


class Connected(NamedTuple):
    """A picture without its islands, the `periods` of each piece that is left, and the warning."""

    voxels: Voxels
    periods: list[Indices]
    notices: list[Notice]


def about_faces(voxels: Voxels, axes: Sequence[int]) -> Iterator[Notice]:
    """Warn if the first and the last slice differ far more than any neighbours, as in a piece of a scan."""
    for axis in (each for each in axes if voxels.labels.shape[each] >= _SLICES):
        slices = np.moveaxis(voxels.labels, axis, 0)
        *within, across = ((slices[n] != slices[(n + 1) % len(slices)]).mean() for n in range(len(slices)))
        if across > max(2 * max(within), 0.05):
            yield Notice(
                "image-not-periodic",
                f"The picture does not repeat along {'xyz'[axis]}: its first and its last slice differ in "
                f"{100 * across:.0f} % of their pixels. Where solid meets void there, the cell is softer "
                "than the body that it was cut from. Cut out a whole period, or add its mirror images.",
            )
            return


def without_islands(voxels: Voxels, axes: Sequence[int]) -> Connected:
    """Pixels hold on to each other by their sides. The cell repeats along these edges.

    If no piece is endless, none is dropped.
    """
    from scipy import ndimage

    parts, count = ndimage.label(voxels.labels >= 0)
    joins = [np.zeros((0, 2 + voxels.dim), dtype=np.int64)]
    for axis in axes:
        step = np.eye(voxels.dim, dtype=np.int64)[axis]
        pairs = np.unique(np.column_stack([parts.take(end, axis).ravel() for end in (0, -1)]), axis=0) - 1
        pairs = pairs[pairs.min(axis=1) >= 0]
        joins.append(np.column_stack([pairs, np.tile(step, (len(pairs), 1))]))
    piece, periods = endless_pieces(count, np.concatenate(joins))
    is_loose = ~np.isin(piece, list(periods))
    if not periods or not is_loose.any():
        return Connected(voxels, list(periods.values()), [])
    loose = np.append(False, is_loose)[parts]
    islands, pixels, solid = len(np.unique(piece[is_loose])), int(loose.sum()), int((parts > 0).sum())
    first = voxels.first(loose)
    measure = pixels / loose.size * abs(np.linalg.det(voxels.lattice))
    text = (
        f"{islands:,} loose {'island is' if islands == 1 else 'islands are'} left out, "
        f"{'at' if islands == 1 else 'the first at'} {place(first, 4)}: {pixels:,} "
        f"{('pixel', 'voxel')[voxels.dim - 2]}{'s' * (pixels > 1)}, with the "
        f"{('area', 'volume')[voxels.dim - 2]} {measure:.4g}, or {100 * pixels / solid:.2g} % of the solid. "
        "An island touches the rest in at most a corner or an edge. The density is that of the rest."
    )
    kept = replace(voxels, labels=np.where(loose, np.int16(-1), voxels.labels))
    return Connected(kept, list(periods.values()), [Notice("islands-dropped", text)])
