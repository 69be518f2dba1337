"""Colour a surface with pyvista, in a process of its own: without OpenGL, VTK may abort rather than raise.

Run as a script, this file turns the scene in one file into the images in another. It imports nothing from
the package, so the new process starts neither MPI nor DOLFINx.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import numpy as np

COLOUR_MAP = "viridis"
_TIME_LIMIT = 600


class RenderError(RuntimeError):
    """The renderer is missing, failed or drew nothing."""


@contextmanager
def rendering(**scene: Any) -> Iterator[Callable[[], np.ndarray]]:
    """Start to draw a scene, given as the arguments of `_draw`.

    Yields a function that waits for the RGBA images, one for each column of values.
    """
    with tempfile.TemporaryDirectory(prefix="rmm-") as folder:
        source, target, log = (Path(folder, name) for name in ("scene.npz", "images.npy", "log"))
        np.savez(source, **scene)
        command: list[str | Path] = [sys.executable, "-P", __file__, source, target]
        try:
            with log.open("wb") as errors:
                process = subprocess.Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=errors)
        except OSError as error:
            raise RenderError(f"{type(error).__name__} from the renderer") from error
        try:
            yield partial(_images, process, target, log)
        finally:
            process.kill()
            process.wait()


def _images(process: subprocess.Popen[bytes], target: Path, log: Path) -> np.ndarray:
    try:
        status = process.wait(_TIME_LIMIT)
    except subprocess.TimeoutExpired as error:
        raise RenderError(f"the renderer had not ended after {_TIME_LIMIT} s") from error
    if status < 0:
        raise RenderError(f"VTK was stopped by signal {-status}")
    if status or not target.exists():
        lines = log.read_text(errors="replace").strip().splitlines()
        raise RenderError(lines[-1][:200] if lines else f"exit status {status}")
    return np.load(target)


def _draw(
    points: np.ndarray,
    values: np.ndarray,
    triangles: np.ndarray,
    segments: np.ndarray,
    window: np.ndarray,
    solid: np.ndarray,
    faint: np.ndarray,
) -> list[np.ndarray]:
    """Look down the z axis, without perspective or light, so that a colour means one value everywhere.

    Args:
        points: In pixels from the middle of the image: (1, n, 3) for all images, or (images, n, 3).
        values: From 0 to 1 over the colour scale, (n, images). NaN is left blank.
        triangles: Indices of points, (t, 3).
        segments: Lines to draw over the colours, (s, 2).
        window: Width and height in pixels.
        solid: Whether the surface encloses a body, whose outline and sharp edges are then drawn.
        faint: If it has a flag for each triangle, the picture is one of a shape. It is lit, and seen through
            those that are flagged.
    """
    import pyvista

    plotter = pyvista.Plotter(off_screen=True, window_size=window.tolist(), lighting="none")
    plotter.disable_anti_aliasing()
    depth = np.abs(points).max() + 10
    plotter.camera_position = [(0, 0, 2 * depth), (0, 0, 0), (0, 1, 0)]
    plotter.enable_parallel_projection()
    colours = {"cmap": COLOUR_MAP, "clim": (0, 1), "nan_color": "white", "interpolate_before_map": True}
    images = []
    for number, column in enumerate(values.T):
        if number < len(points):
            surface = pyvista.PolyData.from_regular_faces(points[number], triangles)
            lines = {}
            if len(segments):
                lines[1] = pyvista.PolyData(points[number], lines=np.insert(segments, 0, 2, axis=1).ravel())
            if solid and not len(faint):
                joined = surface.clean(tolerance=1e-3, absolute=True).compute_normals(point_normals=False)
                lines[3] = joined.extract_feature_edges(35, boundary_edges=False, manifold_edges=False)
            plotter.clear_actors()
            for width, mesh in lines.items():
                if mesh.n_cells:
                    # Lifted towards the camera, or the surface would hide half of each line.
                    ink = {
                        "color": "#303030" if len(faint) else "black",
                        "line_width": width,
                        "lighting": False,
                    }
                    plotter.add_mesh(mesh.translate((0, 0, 1 if len(faint) else 3)), **ink)
            surface["value"] = np.zeros(len(column))
            if len(faint):
                _add_lit(plotter, surface, column, faint, colours)
            else:
                plotter.add_mesh(surface, scalars="value", lighting=False, show_scalar_bar=False, **colours)
            plotter.camera.parallel_scale = window[1] / 2
            plotter.camera.clipping_range = (depth, 3 * depth)
        surface["value"][:] = column
        plotter.render()
        images.append(plotter.screenshot(transparent_background=True, return_img=True))
    plotter.close()
    return images


def _add_lit(
    plotter: Any, surface: Any, values: np.ndarray, faint: np.ndarray, colours: dict[str, Any]
) -> None:
    import pyvista

    for position, intensity in (((-0.5, 0.7, 1), 0.75), ((0.8, -0.2, 0.6), 0.25)):
        plotter.add_light(pyvista.Light(position, (0, 0, 0), intensity=intensity))
    for chosen, opacity in ((~faint, 1.0), (faint, 0.15)):
        if chosen.any():
            part = pyvista.PolyData.from_regular_faces(surface.points, surface.regular_faces[chosen])
            part["value"] = values
            plotter.add_mesh(
                part, opacity=opacity, ambient=0.35, diffuse=0.85, show_scalar_bar=False, **colours
            )


if __name__ == "__main__":
    import gc
    import os
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # An abort leaves no core file in the user's folder.
    gc.disable()  # The process is short, so it neither collects garbage nor unloads VTK at the end.
    pictures = np.stack(_draw(**np.load(sys.argv[1])))
    if not pictures[..., 3].any():
        sys.exit("the image is empty")
    np.save(sys.argv[2], pictures)
    os._exit(0)
