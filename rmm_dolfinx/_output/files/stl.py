"""A closed surface as a binary STL file."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..._support import Array, InputError, PathLike

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = b"rmm_dolfinx".ljust(80)
_AT_ONCE = 500_000


def stl_path(path: PathLike) -> Path:
    if Path(path).suffix.lower() != ".stl":
        raise InputError(f"An STL file's name must end in .stl; {str(path)!r} does not.")
    return Path(path)


def write_triangles(path: Path, parts: Iterable[Array]) -> None:
    """Each part is (triangles, 3, 3), with its corners running anticlockwise as seen from outside."""
    parts, count = list(parts), 0
    # Copies of a point differ in their last bits. On this grid they agree, and single precision holds them.
    grid = 2.0 ** (np.ceil(np.log2(max(np.abs(each).max(initial=0) for each in parts))) - 23)
    with path.open("wb") as file:
        file.write(_HEADER + bytes(4))
        for some in (some for each in parts for some in np.array_split(each, 1 + len(each) // _AT_ONCE)):
            steps = np.floor(some / grid + 0.4871)
            steps = steps[(steps != np.roll(steps, 1, axis=1)).any(axis=2).all(axis=1)]
            normals, facets = (
                np.cross(steps[:, 1] - steps[:, 0], steps[:, 2] - steps[:, 0]),
                np.zeros(len(steps), _FACET),
            )
            facets["corners"] = steps * grid + 0.0
            facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1)
            file.write(facets.tobytes())
            count += len(facets)
        file.seek(len(_HEADER))
        file.write(count.to_bytes(4, "little"))
