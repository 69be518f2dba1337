"""Pictures, and stacks of them. The top row has the largest y, and the first slice the least z."""

import io
import logging
import re
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._support import InputError, Local, about
from .pixels import Pixels, Room, require_real

PNG, TIFF = b"\x89PNG\r\n\x1a\n", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# Pillow's names. It has others, for some of which it would start a program.
OTHERS = ("JPEG", "BMP", "GIF", "WEBP", "PPM")
SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".pbm", ".pgm", ".ppm")
MAX_SLICES = 4096

_DAMAGED = "the picture is cut short or damaged."
_REMARKS = (b"tEXt", b"zTXt", b"iTXt", b"iCCP")
# Pillow keeps only the upper byte of a 16-bit channel, except in plain grey. Told that the channels are laid
# out like this, by PNG's type of colour, it gives the lower byte, in these channels.
_LOWER_BYTES = {2: ("RGB;16L", [0, 1, 2]), 4: ("RGBA", [1, 1, 1, 3]), 6: ("RGBA;16L", [0, 1, 2, 3])}

# Refuses a picture with so many pixels along x, y and perhaps z, before it is decoded.
type Check = Callable[[tuple[int, ...]], None]


def read_picture(path: Path, check: Check) -> Pixels | None:
    """None if the file is no picture."""
    with path.open("rb") as file:
        head = file.read(26)
    with _decoding():
        if head.startswith(TIFF):
            return _tiff(path, check)
        return _png(path, head, check) if head.startswith(PNG) else _other(path, check)


def read_slices(folder: Path, room: Room) -> Pixels:
    """The pictures in a folder, in the order of the last number in their names."""
    files = [each for each in folder.iterdir() if each.suffix.lower() in SUFFIXES and each.name[0] != "."]
    if not 1 < len(files) <= MAX_SLICES:
        raise InputError(
            f"a folder of slices needs from 2 to {MAX_SLICES:,} pictures, but has {len(files):,}."
        )
    names = {each: re.fullmatch(r"(.*?)([0-9]{1,18})([^0-9]*)", each.stem, re.S) for each in sorted(files)}
    series = {match and match.group(1, 3): each.name for each, match in names.items()}
    if None in series or len(series) > 1:
        odd = series.get(None) or " and ".join(list(series.values())[:2])
        raise InputError(f"the names of the slices must differ only in their last number, unlike {odd}.")
    numbers = {each: int(match[2]) for each, match in names.items() if match}
    files.sort(key=numbers.__getitem__)
    steps = np.diff([numbers[each] for each in files])
    if np.ptp(steps) or not steps.min():
        at = int(steps.argmax() if steps.min() else steps.argmin())
        raise InputError(f"a slice is missing or repeated: {files[at + 1].name} follows {files[at].name}.")

    def check(shape: tuple[int, ...]) -> None:
        room.require((*shape, len(files)))

    def one(path: Path) -> Pixels:
        with about(path.name):
            if not path.is_file() or not (found := read_picture(path, check)):
                raise InputError("this is no picture.")
            return found

    return _stacked([one(each) for each in files], [each.name for each in files])


def _stacked(slices: Sequence[Pixels], names: Sequence[str]) -> Pixels:
    for each, name in zip(slices, names, strict=True):
        if (each.opaque.shape, each.white) != (slices[0].opaque.shape, slices[0].white):
            raise InputError(f"{name} differs from {names[0]} in its size or its bits.")
    width = max(each.channels.shape[-1] for each in slices)
    channels = [np.broadcast_to(each.channels, (*each.opaque.shape, width)) for each in slices]
    opaque, faint = ([getattr(each, name) for each in slices] for name in ("opaque", "faint"))
    return Pixels(np.stack(channels, 2), np.stack(opaque, 2), np.stack(faint, 2), slices[0].white)


@contextmanager
def _decoding() -> Iterator[None]:
    """The decoders let through whatever they make of a damaged file, and only remark on some."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        if type(error).__name__ == "DecompressionBombError":
            raise InputError(
                "the picture has far too many pixels. Scale it down without smoothing."
            ) from None
        raise InputError(_DAMAGED) from None


def _upright(rows: NDArray) -> NDArray:
    return np.atleast_3d(rows)[::-1].swapaxes(0, 1)


def _with_alpha(values: NDArray, alpha: NDArray, white: int) -> Pixels:
    if (values == values[..., :1]).all():
        values = values[..., :1].copy()
    return Pixels(values, alpha > 0, alpha < white / 2, white)


def _png(path: Path, head: bytes, check: Check) -> Pixels:
    if len(head) < 26 or head[12:16] != b"IHDR":
        raise InputError(_DAMAGED)
    width, height, bits, colour_type = struct.unpack(">IIBB", head[16:])
    check((width, height))
    chunks = _checked_chunks(path.read_bytes())
    with suppress(ValueError):
        return _from_png(b"".join([PNG, *chunks]), bits, colour_type)
    # Pillow refuses a text or a colour profile that unpacks to a megabyte.
    return _from_png(
        b"".join([PNG, *(each for each in chunks if each[4:8] not in _REMARKS)]), bits, colour_type
    )


def _checked_chunks(data: bytes) -> list[bytes]:
    """Pillow decodes pixels without a look at their checksum, and so may give another picture."""
    chunks, start = [], len(PNG)
    while start + 8 <= len(data) and data[start + 4 : start + 8] != b"IEND":
        length = 12 + int.from_bytes(data[start : start + 4])
        chunks.append(chunk := data[start : (start := start + length)])
        if len(chunk) < length:
            raise InputError(_DAMAGED)
        if zlib.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]):
            raise InputError("the picture is damaged: a checksum does not match. Save or copy it again.")
    return [*chunks, data[start:]]


def _from_png(data: bytes, bits: int, colour_type: int) -> Pixels:
    from PIL import Image, ImageOps

    def decoded(mode: str | None, layout: str | None = None) -> tuple[Local, object]:
        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            if layout:
                image.tile = [tile._replace(args=layout) for tile in image.tile]
            upright = ImageOps.exif_transpose(image)
            rows = np.asarray(upright.convert(mode) if mode else upright, dtype=np.uint16)
            return _upright(rows), upright.info.get("transparency")

    white = 65535 if bits == 16 else 255
    values, clear = decoded({0: None if bits == 16 else "L", 2: None}.get(colour_type, "RGBA"))
    if bits == 16 and colour_type in _LOWER_BYTES:
        layout, channels = _LOWER_BYTES[colour_type]
        values = 256 * values + decoded(None, layout)[0][..., channels]
    if values.shape[-1] == 4:
        return _with_alpha(values[..., :3], values[..., 3], white)
    # Such a picture may name one colour as transparent, and does so in its own few bits.
    if isinstance(clear, int) and clear < 2**bits:
        clear *= white // (2**bits - 1)
    return _with_alpha(values, white * (values != (-1 if clear is None else clear)).any(axis=-1), white)


def _other(path: Path, check: Check) -> Pixels | None:
    from PIL import Image, ImageOps, UnidentifiedImageError

    try:
        image = Image.open(path, formats=OTHERS)
    except UnidentifiedImageError:
        return None
    with image:
        check(image.size)
        if image.format in ("GIF", "WEBP") and getattr(image, "is_animated", False):
            raise InputError("the picture is animated. Save a stack as TIFF, or as a folder of slices.")
        upright = ImageOps.exif_transpose(image)
        if upright.mode[0] in "IF":
            return Pixels.of(_upright(np.asarray(upright))[..., 0], 65535 if upright.mode[0] == "I" else None)
        values = _upright(np.asarray(upright.convert("RGBA")))
    return _with_alpha(values[..., :3], values[..., 3], 255)


class _Complaints(logging.Handler):
    """tifffile only logs that the chain of pages is broken, and then gives the pages up to there."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR or "offset" in str(record.msg):
            raise InputError(_DAMAGED)


def _tiff(path: Path, check: Check) -> Pixels:
    import tifffile

    logger, complaints = logging.getLogger("tifffile"), _Complaints()
    logger.addHandler(complaints)
    try:
        # Its readers of series would open the other files that the metadata name.
        with tifffile.TiffFile(path, is_ome=False, is_mmstack=False, is_ndtiff=False) as file:
            pages: list[Any] = [page for _, page in zip(range(2 * MAX_SLICES), file.pages, strict=False)]
            pages = [page for page in pages if not page.is_reduced]
            _require_plain(file, pages)
            shape = (pages[0].imagewidth, pages[0].imagelength, len(pages))
            check(shape[:2] if len(pages) == 1 else shape)
            slices = [_page(path, page) for page in pages]
    finally:
        logger.removeHandler(complaints)
    return slices[0] if len(slices) == 1 else _stacked(slices, [f"page {n + 1}" for n in range(len(slices))])


def _require_plain(file: Any, pages: list[Any]) -> None:
    if len(pages) > MAX_SLICES:
        raise InputError(f"the stack has over {MAX_SLICES:,} pages.")
    first, described = pages[0], file.imagej_metadata or {}
    sizes = [described.get(key, 1) for key in ("channels", "slices", "frames")]
    sizes += [int(n) for n in re.findall(r'Size[CZT]="([0-9]{1,9})"', first.description)[:3]]
    if sizes[0] > 1 or sum(n > 1 for n in sizes[:3]) > 1 or sum(n > 1 for n in sizes[3:]) > 1:
        raise InputError("the stack has several channels or times. Save one of them alone.")
    if described.get("images", len(pages)) != len(pages):
        raise InputError(f"the stack should have {described['images']} pages, but has {len(pages)}.")
    for number, page in enumerate(pages, 1):
        if page.shape != first.shape:
            raise InputError(f"page {number} differs from page 1 in its size or its bits.")
        if page.imagedepth > 1 or page.samplesperpixel > 4 or page.tags.valueof(274, 1) != 1:
            raise InputError(
                "the TIFF file has a depth, channels or an orientation of its own. Save plain pages."
            )
        ends = np.add(page.dataoffsets, page.databytecounts, dtype=float)
        is_whole = len(ends) == np.prod(page.chunked) and min(page.databytecounts) > 0
        if not is_whole or ends.max() > file.filehandle.size or np.prod(page.chunks, dtype=float) > 2**29:
            raise InputError(_DAMAGED)
        require_real(page.dtype)


def _page(path: Path, page: Any) -> Pixels:
    """The values as they are stored, so a palette gives its numbers."""
    try:
        rows = page.asarray(maxworkers=1)
        rows = np.moveaxis(rows, 0, -1) if page.axes[0] == "S" else rows
    except (ValueError, ImportError, NotImplementedError) as error:
        if "imagecodecs" not in str(error):
            raise
        # Pillow has LZW and JPEG of its own.
        from PIL import Image

        with Image.open(path, formats=["TIFF"]) as image:
            image.seek(page.index)
            rows = np.asarray(image)
        if page.photometric == 0 and rows.dtype.itemsize == 1:
            rows = ~rows
    values = _upright(rows * np.uint8(255) if rows.dtype == bool else rows)
    white = {"u1": 255, "u2": 65535}.get(values.dtype.str[1:])
    if values.shape[-1] == 1:
        return Pixels.of(values[..., 0], white)
    if not white or page.photometric not in (0, 1, 2, 6):
        raise InputError("a TIFF file with several channels must be RGB or grey, in 8 or 16 bits.")
    colours, has_alpha = values[..., : 1 + 2 * (values.shape[-1] > 2)], values.shape[-1] % 2 == 0
    return _with_alpha(colours, values[..., -1] if has_alpha else np.full(values.shape[:2], white), white)
