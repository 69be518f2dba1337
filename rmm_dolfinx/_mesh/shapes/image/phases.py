"""Sort the pixels of a picture or an array into regions and void."""

import numbers
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...._support import Indices, InputError, Mask, Notice
from .pixels import Pixels

MAX_REGIONS = 1_000

# So many values that only line the edges may still be meant, in a picture and in an array.
_FEW_IN_PICTURE, _FEW_IN_ARRAY = 3, 30
# In a picture with fewer pixels, regions may well be a pixel wide.
_SKETCH = 256
_LISTED = 8


@dataclass(frozen=True)
class Phases:
    """Regions of pixels.

    Attributes:
        labels: For each pixel, its region's position in `names`, or -1 in a void.
        names: A whole number, or a colour such as "#ff8800".
        notices: Warnings for the user.
    """

    labels: NDArray[np.int16]
    names: list[str]
    notices: list[Notice]


def void_names(void: object) -> list[str]:
    """The names of the regions that a user's `void` means."""
    names = []
    for value in void if isinstance(void, list | tuple) else [] if void is None else [void]:
        if isinstance(value, numbers.Real | np.bool_) and np.isfinite(float(value)) and value % 1 == 0:
            names.append(str(int(float(value))))
        elif isinstance(value, str) and re.fullmatch(r"-?[0-9]+|#([0-9a-fA-F]{6}){1,2}", value):
            names.append(value.lower())
        else:
            raise InputError(
                f'void must be a whole grey value, a colour such as "#ff8800", or a list of those, '
                f"not {void!r}."
            )
    return names


def phases(pixels: Pixels, void: list[str], threshold: float | None) -> Phases:
    """A region for each value, or for each side of the threshold, except those that are `void`."""
    notices: list[Notice] = []
    if threshold is None:
        labels, names = _by_value(pixels, notices)
    else:
        labels, names = _by_threshold(pixels, threshold)
    for name in void:
        if grey := re.fullmatch(r"#(..)\1\1", name):
            name = str(int(grey[1], 16) * (pixels.white or 255) // 255)
        if name not in names:
            shown = ", ".join(names[:_LISTED]) + (", ..." if len(names) > _LISTED else "")
            raise InputError(f"void is {name}, but no pixel has that value. The values are {shown}.")
        labels[labels == names.index(name)] = -1
    if (labels < 0).all():
        raise InputError("every pixel is void or transparent: no solid is left.")
    if len(contacts := _point_contacts(labels >= 0)):
        notices.append(
            Notice(
                "point-contact",
                f"Solid pixels touch in only a corner or an edge, first beside the one at "
                f"{tuple(contacts[0].tolist())}, counted from 0 along x, y and z. What passes through there "
                "depends on the size of the pixels.",
            )
        )
    return Phases(np.ascontiguousarray(labels), names, notices)


def _by_threshold(pixels: Pixels, threshold: float) -> tuple[NDArray[np.int16], list[str]]:
    grey = pixels.grey()
    labels = np.where(pixels.faint, np.int16(-1), grey >= np.float64(threshold))
    if not pixels.faint.any() and labels.min() == labels.max():
        raise InputError(
            f"threshold = {threshold:g} divides nothing: values run from {grey.min():g} to {grey.max():g}."
        )
    return labels, ["0", str(pixels.white or 1)]


def _by_value(pixels: Pixels, notices: list[Notice]) -> tuple[NDArray[np.int16], list[str]]:
    visible = pixels.channels[pixels.opaque]
    if not len(visible):
        return np.full(pixels.opaque.shape, -1, np.int16), []
    grey = pixels.grey()[pixels.opaque]
    middle = (
        (float(grey.min()) + float(grey.max())) / 2 if grey.min() < grey.max() else (pixels.white or 1) / 2
    )
    advice = f"Set a threshold, such as threshold = {middle:g}, to divide it into two regions"
    if visible.dtype.kind == "f" and (visible % 1).any():
        raise InputError(f"the array has values that are not whole, so they name no regions. {advice}.")
    keys = visible[:, 0] if visible.shape[1] == 1 else visible.astype(np.int64) @ [2**32, 2**16, 1]
    distinct = np.unique(keys)
    if len(distinct) > MAX_REGIONS:
        raise InputError(
            f"it has {len(distinct):,} values, as from smoothed edges or noise; "
            f"the limit is {MAX_REGIONS:,}. {advice}."
        )
    labels = np.full(pixels.opaque.shape, -1, np.int16)
    labels[pixels.opaque] = np.searchsorted(distinct, keys)

    fringes = _fringes(labels)
    if fringes > (_FEW_IN_PICTURE if pixels.white else _FEW_IN_ARRAY):
        raise InputError(
            f"its edges are smoothed (anti-aliased) or noisy: {fringes} of its {len(distinct)} values occur "
            f"only in specks and lines one pixel wide. {advice}, or save it without smoothing."
        )
    if pixels.white and (pixels.opaque & pixels.faint).any() and not pixels.faint.all():
        raise InputError(
            "some pixels are nearly but not fully transparent, as along smoothed (anti-aliased) edges. "
            f"Set a threshold, such as threshold = {middle:g}: pixels under half opaque are then void."
        )
    if fringes and pixels.white:
        notices.append(
            Notice(
                "image-smoothed",
                f"Of the picture's {len(distinct)} values, {fringes} occur only in specks and lines one "
                "pixel wide. Each is a region of its own. If they come from smoothed edges, set a threshold.",
            )
        )
    values = distinct.astype(np.int64)[:, None]
    return labels, _names(values if visible.shape[1] == 1 else values >> [32, 16, 0] & 65535, pixels.white)


def _names(values: Indices, white: int | None) -> list[str]:
    # Six digits name a 16-bit colour too, unless two would share them.
    if white == 65535 and len(np.unique(values >> 8, axis=0)) == len(values):
        digits, colours = 2, values >> 8
    else:
        digits, colours = 4 if white == 65535 else 2, values
    return [
        str(value[0]) if len(set(value)) == 1 else "#" + "".join(f"{part:0{digits}x}" for part in colour)
        for value, colour in zip(values.tolist(), colours.tolist(), strict=True)
    ]


def _fringes(labels: NDArray[np.int16]) -> int:
    """The number of rare values whose pixels mostly differ from both neighbours along some axis."""
    if labels.size < _SKETCH or labels.max() < 2:
        return 0
    lone = np.zeros(labels.shape, dtype=bool)
    for axis in range(labels.ndim):
        lone |= (labels != np.roll(labels, 1, axis)) & (labels != np.roll(labels, -1, axis))
    counts = np.bincount(labels.ravel() + 1)[1:]
    alone = np.bincount(labels[lone] + 1, minlength=len(counts) + 1)[1:]
    return int(np.count_nonzero((2 * alone > counts) & (10 * counts < labels.size)))


def _point_contacts(solid: Mask) -> Indices:
    """The first pixel of each square of four that is solid on one diagonal and void on the other."""
    found = np.zeros(solid.shape, dtype=bool)
    for a in range(solid.ndim):
        for b in range(a):
            right, above, across = (np.roll(solid, -1, axis) for axis in (a, b, (a, b)))
            found |= (solid == across) & (right == above) & (solid != right)
    return np.argwhere(found)
