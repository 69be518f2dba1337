"""Where a picture draws a slanted or curved wall as a staircase."""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from ..._support import Array


def step_weights(kinds: NDArray[np.int16], stiffnesses: Array) -> NDArray[np.float32]:
    """For each pixel, the share of its energy that the cell gains or loses if its stepped walls move a pixel.

    A step is a riser one pixel high. It counts with the flat terraces on either side. A wall along the grid
    that ends in true corners, as that of a rectangle does, has none.

    Args:
        kinds: For each pixel, its solid, or -1 in a void.
        stiffnesses: That of each solid.
    """
    from scipy import ndimage

    dim, moduli = kinds.ndim, np.append(stiffnesses / stiffnesses.max(), 0).astype(np.float32)[kinds]
    after = [np.roll(moduli, -1, axis) for axis in range(dim)]
    seeds = np.zeros((dim, *kinds.shape), dtype=bool)
    for a, b in permutations(range(dim), 2):
        level = np.where(moduli == after[a], moduli, np.nan)
        for way in (1, -1):
            ahead, behind = np.roll(level, -way, b), np.roll(level, way, b)
            risers = np.isnan(level) & (ahead == after[a]) & (behind == moduli)
            seeds[a] |= risers
            seeds[b] |= np.roll(risers, min(way, 0), b) | np.roll(risers, (1, min(-way, 0)), (a, b))
    weights = np.zeros(kinds.shape, dtype=np.float32)
    for axis in range(dim):
        in_plane = ndimage.generate_binary_structure(dim, 1)
        in_plane[(slice(None),) * axis + (slice(None, None, 2),)] = False
        terraces, count = ndimage.label(moduli != after[axis], in_plane)
        is_stepped = np.bincount(terraces[seeds[axis]], minlength=count + 1) > 0
        contrasts = np.abs(moduli - after[axis]) / (np.maximum(moduli, after[axis]) + np.float32(1e-30))
        contrasts *= is_stepped[terraces]
        weights += contrasts + np.roll(contrasts, 1, axis)
    return weights
