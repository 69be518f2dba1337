"""A unit cell from a picture, a scan or an array."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from ...._support import Array, InputError, Notice, PathLike, about, suggestion
from ...._support.communicators import lasting
from ...._support.parallel import on_root, warn
from ... import arguments
from ...domain import Domain
from ...voxels.grid import Voxels
from . import arrays, pictures
from .meshing import Source, picture_domain
from .phases import phases, void_names
from .pixels import Pixels, Room


def read_image(
    path: PathLike,
    size: Sequence[float] | None = None,
    *,
    lattice: ArrayLike | None = None,
    void: int | str | Sequence[int | str] | None = None,
    threshold: float | None = None,
    fineness: int = 1,
    dataset: str | None = None,
    axes: str | None = None,
    pixels: Sequence[int] | None = None,
    dtype: str | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Read a unit cell from a picture, a TIFF stack, a folder of slices, or a NumPy, HDF5, VTI or raw array.

    A picture's top row has the largest y, and the first slice the least z. An array is indexed `[x, y, z]`.
    Each value is a group of cells: a grey has its value as name and number, and a colour has a name such as
    "#ff8800". Fully transparent pixels are void. The groups of facets are "holes" and the sides of a `box`.
    Beyond 500,000 pixels, the mesh is made when it is first needed, and all ranks must then take part.

    Args:
        path: The file or the folder. Only rank 0 opens it.
        size: The lengths of the cell along x, y and perhaps z. It has a corner at the origin. A VTI file
            has its own, unless you give one.
        lattice: Instead of `size`, the edges of a skew cell, as rows.
        void: A value, or several, whose pixels are left out.
        threshold: Makes two values of many. Pixels that are darker become 0, and the others white: 255, or
            65535 in 16 bits, or 1 in an array. Those less than half opaque become void.
        fineness: Splits each pixel into so many cells along each side.
        dataset: The name of the array, in an NPZ, HDF5 or VTI file that has several.
        axes: Those of the indices of a NumPy or HDF5 array, such as "zyx". By default they are "xyz".
        pixels: For a raw file, their numbers along x, y and z. In the file, x runs fastest.
        dtype: For a raw file, the type of its values, such as "uint8", or ">uint16" if big-endian.
        comm: The ranks that share the mesh.

    Raises:
        InputError: The file is missing, damaged or too large, or has smoothed edges and no threshold.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_image needs the path of a file, not a {type(path).__name__}.")
    given = (
        None
        if size is None and lattice is None
        else arguments.lattice(arguments.cell_edges(size, lattice)[0])
    )
    room = Room(None if given is None else len(given), arguments.count(fineness, "fineness"))
    level = None if threshold is None else arguments.coordinate(threshold, "threshold")
    voids = void_names(void)
    if (pixels is None) != (dtype is None):
        raise InputError("A raw file needs both its pixels, such as [64, 64, 32], and its dtype.")
    shape = (
        None
        if pixels is None
        else tuple(arguments.count(n, "pixels") for n in arguments.listed(pixels, "pixels"))
    )
    for name, value in (("dataset", dataset), ("axes", axes)):
        if not isinstance(value, str | None):
            raise InputError(f"{name} must be a text, not {value!r}.")

    def read() -> tuple[Voxels, list[Notice]]:
        try:
            found = _pixels(Path(path), room, dataset, axes, None if shape is None else (shape, str(dtype)))
        except OSError as error:
            raise InputError(f"the file cannot be read ({error.strerror}).") from None
        counts = np.array(found.opaque.shape)
        own = None if found.spacing is None else (found.spacing * counts).tolist()
        edges = arguments.cell_edges(own, None)[0] if given is None else given
        sorted_out = phases(found, voids, level)
        notices = [*sorted_out.notices, *_about_axes(os.fspath(path), counts, edges)]
        return Voxels(sorted_out.labels, sorted_out.names, edges, room.fineness), notices

    with about(os.fspath(path)):
        voxels, notices = on_root(comm, read)
    return picture_domain(Source(voxels, lasting(comm), warn(comm, notices)))


def _pixels(
    path: Path,
    room: Room,
    dataset: str | None,
    axes: str | None,
    raw: tuple[tuple[int, ...], str] | None,
) -> Pixels:
    """The format is told from the contents."""
    if not path.is_file() and not path.is_dir():
        neighbours = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"there is no such file.{suggestion(path.name, neighbours)}")
    head = b""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(1024)
    kinds = {
        "raw": bool(raw) and path.is_file(),
        "NPY": head.startswith(arrays.NPY),
        "NPZ": head.startswith(arrays.NPZ),
        # MATLAB puts 512 bytes of its own first.
        "HDF5": arrays.HDF5 in (head[:8], head[512:520]),
        "VTI": head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"<?xml", b"<VTKFile"))
        and b"ImageData" in head,
    }
    kind = next((name for name, holds in kinds.items() if holds), "")
    if dataset is not None and kind not in ("NPZ", "HDF5", "VTI"):
        raise InputError("dataset is for NPZ, HDF5 and VTI files, and this is none.")
    if axes is not None and kind not in ("NPY", "NPZ", "HDF5"):
        raise InputError("axes is for the arrays of NumPy and HDF5. This format has axes of its own.")
    if room.dim is None and kind != "VTI":
        raise InputError("Give either the cell's size or its lattice.")
    if raw and kind:
        return arrays.read_raw(path, room, *raw)
    if kind in ("NPY", "NPZ"):
        return _turned(
            arrays.read_npy(path, room) if kind == "NPY" else arrays.read_npz(path, room, dataset), axes
        )
    if kind:
        return _turned(arrays.read_apart(path, kind, room, dataset), axes)
    if (
        found := pictures.read_slices(path, room)
        if path.is_dir()
        else pictures.read_picture(path, room.require)
    ):
        return found
    raise InputError(
        "this is neither a PNG, TIFF, JPEG, BMP, GIF, WebP or Netpbm picture, nor a NumPy, HDF5 or VTI "
        "array. For a raw file, give its pixels and its dtype."
    )


def _turned(found: Pixels, axes: str | None) -> Pixels:
    if axes is None:
        return found
    letters, wanted = axes.strip().lower(), "xyz"[: found.opaque.ndim]
    if sorted(letters) != list(wanted):
        raise InputError(
            f"axes must have each of the letters {wanted} once, as in {wanted[::-1]!r}, not {axes!r}."
        )
    order = [letters.index(each) for each in wanted]
    opaque, faint = found.opaque.transpose(order), found.faint.transpose(order)
    return replace(found, channels=found.channels.transpose(*order, -1), opaque=opaque, faint=faint)


def _about_axes(path: str, counts: Array, edges: Array) -> list[Notice]:
    lengths = np.linalg.norm(edges, axis=1)
    if _equal(lengths / counts) or not _equal(lengths[::-1] / counts):
        return []
    text = (
        f"The pixels are not square, but would be with the axes reversed: {path} has "
        f"{' × '.join(map(str, counts))} of them, x first, and the cell's edges are {lengths.tolist()}."
    )
    return [Notice("image-axes", text)]


def _equal(values: Array) -> bool:
    return bool(np.ptp(values) < 0.01 * values.max())
