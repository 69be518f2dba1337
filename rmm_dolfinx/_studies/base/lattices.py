"""What a result tells of each lattice."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..._mesh.geometry import place
from ..._support import Array


@dataclass(frozen=True, eq=False)
class LatticeReport:
    """How one lattice was solved, and its greatest stress.

    The errors are relative: of a frequency for modes, and otherwise of the energy.

    Attributes:
        cells: The number of unit cells.
        modes: How many a "corner", "edge" and "face" has at most, and how many are "inner".
        patch_error: That against the tiled mesh, on the small patch that chose those counts.
        error: The same on the part itself. It is the greatest among the modes or the frequencies.
        mesh_error: That of the unit cell's own mesh, and so of the tiled one, or NaN if it is not known.
        peak_von_mises: The greatest von Mises stress: a number, or one for each mode, frequency or frame.
        peak_point: Where that lies.
    """

    cells: int
    modes: dict[str, int]
    patch_error: float
    error: float
    mesh_error: float
    peak_von_mises: float | Array
    peak_point: Array


def lattice_entries(reports: Sequence[LatticeReport]) -> dict[str, Any]:
    """Those of a summary."""
    return {"lattices": [asdict(each) for each in reports]} if reports else {}


def about_lattices(
    reports: Sequence[LatticeReport], subject: str, omega: Array | None = None, name: str = "omega"
) -> Iterator[str]:
    """A printed paragraph for each. The stress is left out where `omega` is empty, as it is for modes."""
    for number, each in enumerate(reports, 1):
        counts = [
            f"up to {n} for each {port}" if port != "corner" else f"{n} for each corner"
            for port, n in each.modes.items()
            if port != "inner"
        ]
        text = (
            f"Lattice {number} has {each.cells:,} unit cells, each condensed to modes: "
            f"{', '.join(counts)}, and {each.modes['inner']} inner ones. Against the tiled mesh, the error "
            f"of {subject} is {100 * each.patch_error:.2g} % on a patch and "
            f"{100 * each.error:.2g} % on this part."
        )
        if np.isfinite(each.mesh_error):
            text += f" The unit cell's own mesh adds about {100 * each.mesh_error:.2g} %."
        if omega is None or len(omega):
            at = int(np.argmax(each.peak_von_mises))
            text += f" The greatest von Mises stress is {np.max(each.peak_von_mises):.5g}, at "
            text += place(each.peak_point.reshape(-1, each.peak_point.shape[-1])[at], 6)
            text += "." if omega is None else f" and {name} = {omega[at]:.6g}."
            text += " If that is a sharp corner, the value belongs to the mesh."
        yield "\n" + textwrap.fill(text, 100)
