"""From a sampled surface to images, on rank 0, while the other ranks rest."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np

from ..._support import Array, Mask, NotDrawn
from ..._support.parallel import shared_errors
from .panels import View
from .render import RenderError, rendering
from .surface import Surface


@contextmanager
def drawing(comm: MPI.Comm) -> Iterator[None]:
    """Sleep until all ranks leave the block. A wait in MPI spins, on cores that the renderer can use."""
    with shared_errors(comm):
        # matplotlib makes so many objects that collecting garbage would take a tenth of its time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()
            everyone = comm.Ibarrier()
            while not everyone.Test():
                time.sleep(0.005)


def coloured(
    shown: Surface, view: View, shares: Array, *, edges: bool = False, faint: Mask | None = None
) -> np.ndarray:
    """An image for each column of shares of the colour scale. The view may have points for each image.

    With a mask of the triangles that are `faint`, a body is lit, and is seen through those.
    """
    with colouring(shown, view, shares, edges=edges, faint=faint) as images:
        return images()


@contextmanager
def colouring(
    shown: Surface, view: View, shares: Array, *, edges: bool, faint: Mask | None = None
) -> Iterator[Callable[[], np.ndarray]]:
    """`coloured`, while the block does other work. It gets a function that waits for the images."""
    try:
        with rendering(
            points=view.pixels.reshape(-1, len(shown.points), 3),
            values=shares,
            triangles=shown.triangles,
            segments=shown.segments if edges else shown.segments[:0],
            window=view.window,
            solid=view.solid,
            faint=faint if faint is not None and view.solid else np.zeros(0, dtype=bool),
        ) as images:
            yield images
    except RenderError as error:
        raise NotDrawn(
            f"No pictures of the fields were drawn ({error}). They need pyvista with OpenGL: "
            "install Mesa's EGL libraries, or start the run with xvfb-run. Other results are not affected."
        ) from None
