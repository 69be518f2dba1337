"""Arrays in the files of NumPy, HDF5 and VTK, and bare ones."""

import json
import math
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ...._support import InputError, suggestion
from ...._support.errors import writing_to
from ..meshing import own_environment
from .pixels import MAX_PIXELS, Pixels, Room, require_real

NPY, NPZ, HDF5 = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF\r\n\x1a\n"

_SECONDS = 120
_LISTED = 8
_TYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64")


def read_npy(path: Path, room: Room) -> Pixels:
    with _decoding(), path.open("rb") as file:
        return _from_stream(file, room)


def read_npz(path: Path, room: Room, dataset: str | None) -> Pixels:
    with _decoding(), zipfile.ZipFile(path) as archive:
        names = [each.removesuffix(".npy") for each in archive.namelist() if each.endswith(".npy")]
        with archive.open(_chosen(names, dataset) + ".npy") as file:
            found = _from_stream(file, room)
            # The checksum is tested at the end.
            if file.read(1):
                raise ValueError
            return found


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:
        # NumPy lets through whatever its parser makes of a damaged header.
        raise InputError("the array is cut short or damaged.") from None


def _from_stream(file: IO[bytes], room: Room) -> Pixels:
    formats = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError("the array holds Python objects, which are never read.")
    room.require(shape)
    require_real(dtype)
    file.seek(0)
    return Pixels.of(formats.read_array(file, allow_pickle=False))


def _chosen(names: list[str], dataset: str | None) -> str:
    shown = ", ".join(repr(each[:60]) for each in names[:_LISTED]) + ", ..." * (len(names) > _LISTED)
    if not names:
        raise InputError("the file holds no array that could be a cell.")
    if dataset is None and len(names) > 1:
        raise InputError(f"the file holds several arrays. Name one as the dataset: {shown}.")
    if (name := names[0] if dataset is None else dataset.removeprefix("/")) not in names:
        raise InputError(f"the file has no array {name!r}.{suggestion(name, names)} It has {shown}.")
    return name


def read_raw(path: Path, room: Room, shape: tuple[int, ...], dtype: str) -> Pixels:
    """x runs fastest, and z slowest."""
    text = str(dtype).strip().lower()
    if (name := text.lstrip("<>")) not in _TYPES or len(text) > len(name) + 1:
        raise InputError(
            f"dtype must be one of {', '.join(_TYPES)}, after a > if it is big-endian, not {dtype!r}."
            + suggestion(name, _TYPES)
        )
    kind = np.dtype(name).newbyteorder(">" if text[0] == ">" else "<")
    room.require(shape)
    if (size := path.stat().st_size) != (needed := math.prod(shape) * kind.itemsize):
        raise InputError(
            f"it has {size:,} bytes, but {' × '.join(map(str, shape))} values of {name} take {needed:,}. "
            "A raw file has no header."
        )
    return Pixels.of(np.fromfile(path, kind).reshape(shape[::-1]).T)


def read_apart(path: Path, kind: str, room: Room, dataset: str | None) -> Pixels:
    """An HDF5 or a VTI file. Their libraries can crash on a damaged one, so they run in a subprocess."""
    with writing_to(tempfile.gettempdir()), tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "values.npy")

        def run(*arguments: str | int) -> dict:
            try:
                done = subprocess.run(
                    [sys.executable, "-P", Path(__file__).with_name("worker.py")],
                    input=json.dumps([kind, str(path), *arguments]),
                    env=own_environment(),
                    capture_output=True,
                    text=True,
                    errors="replace",
                    timeout=_SECONDS,
                )
            except subprocess.TimeoutExpired:
                raise InputError(f"the {kind} file had not been read after {_SECONDS} s.") from None
            answer = json.loads(done.stdout.splitlines()[-1]) if done.returncode == 0 else {"refusal": ""}
            if "refusal" in answer:
                raise InputError(answer["refusal"] or f"the {kind} file is cut short or damaged.")
            return answer

        listing = run()
        shape = listing["shapes"][name := _chosen(list(listing["shapes"]), dataset)]
        # VTK gives a plane a third axis.
        flat = kind == "VTI" and shape[2] == 1 and room.dim != 3
        room.require(tuple(shape[:2] if flat else shape))
        run(name, str(target), max(MAX_PIXELS.values()))
        values = np.load(target)
    spacing = np.array(listing["spacing"][: 3 - flat]) if "spacing" in listing else None
    return Pixels.of(values[..., 0] if flat else values, spacing=spacing)
