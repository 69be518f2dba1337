"""A picture of a body, with a colour for each of its regions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..skin import Patches
from .figures import figure, plain
from .panels import View
from .render import COLOUR_MAP
from .rendering import coloured
from .surface import Surface

_MOST_NAMED = 12
# A region with more than this share of all walls would hide the others.
_ENCLOSING = 0.53
# Up to so many cells or facets, their outlines are drawn.
_MOST_OUTLINED = {2: 30_000, 3: 8_000}


def draw_body(patches: Patches, labels: Sequence[str], path: Path, *, meshed: bool = True) -> None:
    """Of several regions in 3D, one that encloses the others is seen through. Local to a rank."""
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    dim, shades = patches.points.shape[2], np.linspace(0.45, 1, len(labels))
    points, triangles, segments = patches.connected()
    kinds, view = patches.kinds.repeat(patches.points.shape[1]), View(points)
    is_faint = np.zeros(len(triangles), dtype=bool)
    if dim == 3 and np.ptp(kinds):
        areas = np.linalg.norm(np.cross(*np.diff(view.pixels[triangles], axis=1).swapaxes(0, 1)), axis=1)
        encloses = np.bincount(kinds[triangles[:, 0]], areas, len(labels)) > _ENCLOSING * areas.sum()
        is_faint, segments = encloses[kinds[triangles[:, 0]]], segments[~encloses[kinds[segments[:, 0]]]]
    edges = meshed and len(patches.points) < _MOST_OUTLINED[dim]
    shown = Surface(points, points[:, :0], triangles, segments, shades[kinds])
    image = coloured(shown, view, shown.of_cells[:, None], edges=edges, faint=is_faint)[0]
    with figure(path, (4.2, 4.2 * min(view.aspect, 1.5) + 0.8)) as page:
        axes = page.subplots()
        axes.imshow(image, extent=view.extent)
        if view.solid:
            axes.set_axis_off()
        else:
            axes.set(xlabel="$x$", ylabel="$y$")
        if len(labels) > 1:
            keys = [Patch(color=colormaps[COLOUR_MAP](shade)) for shade in shades[:_MOST_NAMED]]
            page.legend(
                keys, map(plain, labels[:_MOST_NAMED]), loc="outside lower center", ncols=4, frameon=False
            )
