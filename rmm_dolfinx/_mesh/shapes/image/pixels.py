"""The values in a PNG or a .npy file, indexed by x, y and z."""

import io
import math
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...._support import InputError, Local, Mask, suggestion

MAX_PIXELS = 8_000_000

_PNG, _NPY = b"\x89PNG\r\n\x1a\n", b"\x93NUMPY"
_REMARKS = (b"tEXt", b"zTXt", b"iTXt", b"iCCP")
_LUMA = (0.299, 0.587, 0.114)
# Pillow keeps only the upper byte of a 16-bit channel, except in plain grey. Told that the channels are laid
# out like this, by PNG's type of colour, it gives the lower byte, in these channels.
_LOWER_BYTES = {2: ("RGB;16L", [0, 1, 2]), 4: ("RGBA", [1, 1, 1, 3]), 6: ("RGBA;16L", [0, 1, 2, 3])}


@dataclass(frozen=True)
class Pixels:
    """A picture or an array.

    Attributes:
        channels: Along the last axis, one value, or red, green and blue.
        opaque: Whether each pixel is not fully transparent.
        faint: Whether it is less than half opaque.
        white: The greatest value that a picture can hold, or None for an array.
    """

    channels: NDArray
    opaque: Mask
    faint: Mask
    white: int | None

    def grey(self) -> NDArray:
        """The brightness."""
        return self.channels[..., 0] if self.channels.shape[-1] == 1 else np.rint(self.channels @ _LUMA)


def read_pixels(path: Path, dim: int, fineness: int) -> Pixels:
    """Read a file, whose format is told by its contents. Its size is checked before it is decoded."""
    try:
        if not path.is_file():
            neighbours = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(f"there is no such file.{suggestion(path.name, neighbours)}")
        with path.open("rb") as file:
            head = file.read(26)
    except OSError as error:
        raise InputError(f"the file cannot be read ({error.strerror}).") from None
    if head.startswith(_NPY):
        return _array(path, dim, fineness)
    if not head.startswith(_PNG):
        raise InputError(
            "this is neither a PNG picture nor a .npy array. Save it as one; a JPEG blurs its edges."
        )
    if len(head) < 26 or head[12:16] != b"IHDR":
        raise InputError("the picture is cut short or damaged.")
    width, height, bits, colour_type = struct.unpack(">IIBB", head[16:])
    _require_size((width, height), dim, fineness)
    try:
        chunks = _checked_chunks(path.read_bytes())
        with suppress(ValueError):
            return _picture(b"".join([_PNG, *chunks]), bits, colour_type)
        # Pillow refuses a text or a colour profile that unpacks to a megabyte.
        plain = [each for each in chunks if each[4:8] not in _REMARKS]
        return _picture(b"".join([_PNG, *plain]), bits, colour_type)
    except InputError:
        raise
    except (OSError, SyntaxError, ValueError, struct.error):
        raise InputError("the picture is cut short or damaged.") from None


def _checked_chunks(data: bytes) -> list[bytes]:
    """Pillow decodes pixels without a look at their checksum, and so may give another picture."""
    chunks, start = [], len(_PNG)
    while start + 8 <= len(data) and data[start + 4 : start + 8] != b"IEND":
        length = 12 + int.from_bytes(data[start : start + 4])
        chunks.append(chunk := data[start : (start := start + length)])
        if len(chunk) < length:
            raise InputError("the picture is cut short or damaged.")
        if zlib.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]):
            raise InputError("the picture is damaged: a checksum does not match. Save or copy it again.")
    return [*chunks, data[start:]]


def _require_size(shape: tuple[int, ...], dim: int, fineness: int) -> None:
    pixels = f"it has {' × '.join(map(str, shape)) or 1} pixels"
    if len(shape) != dim or 0 in shape:
        raise InputError(f"{pixels}, but the size or lattice is that of a {dim}D cell.")
    if math.prod(shape) * fineness**dim > MAX_PIXELS:
        split = f", each split into {fineness} along a side" if fineness > 1 else ""
        raise InputError(
            f"{pixels}{split}; the limit is {MAX_PIXELS:,} in all. Scale it down without smoothing."
        )


def _array(path: Path, dim: int, fineness: int) -> Pixels:
    try:
        # Mapping reads only the header.
        mapped = np.lib.format.open_memmap(path, mode="r")
    except Exception:
        # NumPy lets through whatever its parser makes of a damaged header.
        raise InputError(
            "the array is cut short or damaged, or holds Python objects, which are never read."
        ) from None
    _require_size(mapped.shape, dim, fineness)
    if mapped.dtype.kind not in "biuf":
        raise InputError(f"the array must hold real numbers or booleans, not {mapped.dtype}.")
    values = np.array(mapped, dtype=np.float64)
    if not (np.abs(values) < 2**53).all():
        raise InputError("the array has values that are not finite, or are beyond 2^53.")
    return Pixels(
        values[..., None], np.ones(values.shape, dtype=bool), np.zeros(values.shape, dtype=bool), None
    )


def _picture(data: bytes, bits: int, colour_type: int) -> Pixels:
    from PIL import Image, ImageOps

    def decoded(mode: str | None, layout: str | None = None) -> tuple[Local, object]:
        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            if layout:
                image.tile = [tile._replace(args=layout) for tile in image.tile]
            upright = ImageOps.exif_transpose(image)
            rows = np.atleast_3d(np.asarray(upright.convert(mode) if mode else upright, dtype=np.int32))
            return rows[::-1].swapaxes(0, 1), upright.info.get("transparency")

    white = 65535 if bits == 16 else 255
    values, clear = decoded({0: None if bits == 16 else "L", 2: None}.get(colour_type, "RGBA"))
    if bits == 16 and colour_type in _LOWER_BYTES:
        layout, channels = _LOWER_BYTES[colour_type]
        values = 256 * values + decoded(None, layout)[0][..., channels]
    if values.shape[-1] == 4:
        values, alpha = values[..., :3], values[..., 3]
    else:
        # Such a picture may name one colour as transparent, and does so in its own few bits.
        if isinstance(clear, int) and clear < 2**bits:
            clear *= white // (2**bits - 1)
        alpha = white * (values != (-1 if clear is None else clear)).any(axis=-1)
    return Pixels(values, alpha > 0, 2 * alpha < white, white)
