"""The values in a picture or an array, indexed by x, y and z, and how many there may be."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._support import Array, InputError, Mask

# By dimension: 8,192² and 512³.
MAX_PIXELS = {2: 2**26, 3: 2**27}

_LUMA = (0.299, 0.587, 0.114)


@dataclass(frozen=True)
class Pixels:
    """A picture or an array.

    Attributes:
        channels: Along the last axis, one value, or red, green and blue.
        opaque: Whether each pixel is not fully transparent.
        faint: Whether it is less than half opaque.
        white: The greatest value that a picture can hold, or None for an array.
        spacing: The size of a pixel, if the file has it.
    """

    channels: NDArray
    opaque: Mask
    faint: Mask
    white: int | None
    spacing: Array | None = None

    @classmethod
    def of(cls, values: NDArray, white: int | None = None, spacing: Array | None = None) -> "Pixels":
        """From one value for each pixel."""
        require_real(values.dtype)
        values = values.astype(np.uint8 if values.dtype == bool else values.dtype.newbyteorder("="))
        if not -(2**53) < float(values.min()) <= float(values.max()) < 2**53:
            raise InputError("the array has values that are not finite, or are beyond 2^53.")
        opaque, faint = (np.broadcast_to(each, values.shape) for each in (True, False))
        return cls(values[..., None], opaque, faint, white, spacing)

    def grey(self) -> NDArray:
        """The brightness."""
        return self.channels[..., 0] if self.channels.shape[-1] == 1 else np.rint(self.channels @ _LUMA)


class Room(NamedTuple):
    """What the cell has room for. Readers ask it before they decode anything.

    Attributes:
        dim: That of the cell, or None if the file is to tell its size.
        fineness: The elements along the side of a pixel.
    """

    dim: int | None
    fineness: int

    def require(self, shape: tuple[int, ...]) -> None:
        pixels = f"it has {' × '.join(map(str, shape)) or 1} pixels"
        if len(shape) != (self.dim or len(shape)) or len(shape) not in MAX_PIXELS or min(shape) < 1:
            cell = f"the size or lattice is that of a {self.dim}D cell" if self.dim else "a cell is 2D or 3D"
            raise InputError(f"{pixels}, but {cell}.")
        if math.prod(shape) * self.fineness ** len(shape) > (limit := MAX_PIXELS[len(shape)]):
            split = f", each split into {self.fineness} along a side" if self.fineness > 1 else ""
            raise InputError(
                f"{pixels}{split}; the limit is {limit:,} in all. Scale it down without smoothing."
            )


def require_real(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"the array must hold real numbers or booleans, not {str(dtype)[:40]}.")
