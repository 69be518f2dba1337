"""Values on a grid of voxels, as a VTK image for ParaView."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._support import Array


def write_voxels(path: Path, edges: Array, columns: Mapping[str, NDArray]) -> None:
    """Each column is indexed by x, y and perhaps z. `edges` are those of one voxel, as rows."""
    shape, axes = next(iter(columns.values())).shape, np.eye(3)
    spacing, extent = np.linalg.norm(edges, axis=1), " ".join(f"0 {n}" for n in (*shape, 0)[:3])
    axes[: len(shape), : len(shape)] = edges / spacing[:, None]
    arrays, offset = [], 0
    for name, values in columns.items():
        kind = f"{'Float' if values.dtype.kind == 'f' else 'Int'}{8 * values.itemsize}"
        arrays.append(f'<DataArray type="{kind}" Name="{name}" format="appended" offset="{offset}"/>')
        offset += 8 + values.nbytes
    numbers = [" ".join(map(repr, each.tolist())) for each in (np.resize(spacing, 3), axes.T.ravel())]
    lines = [
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="{numbers[0]}" Direction="{numbers[1]}">',
        f'<Piece Extent="{extent}"><CellData>',
        *arrays,
        '</CellData></Piece></ImageData>\n<AppendedData encoding="raw">_',
    ]
    with path.open("wb") as file:
        file.write("\n".join(lines).encode())
        for values in columns.values():
            file.write(values.nbytes.to_bytes(8, "little"))
            file.write(values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes("F"))
        file.write(b"\n</AppendedData>\n</VTKFile>\n")
