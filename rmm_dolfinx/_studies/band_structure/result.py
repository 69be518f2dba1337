"""The Bloch bands of a unit cell."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..._discretisation.system import System
from ..._mesh.geometry import place
from ..._model.waves.frequencies import both
from ..._model.waves.gaps import gap_name
from ..._model.waves.zone import Zone
from ..._output.files.folder import Report
from ..._output.files.tables import branch_columns
from ..._output.pictures.spectra import along_path, draw_branches
from ..._support import Array, Complex
from ..base.accuracy import Accuracy, add_accuracy, in_words
from ..base.printing import COMPONENTS, gap_table
from ..base.result import Plotted, Printed, Spectrum
from ..base.wave import ShapesResult, Wave, titled


class BlochShape(NamedTuple):
    """One band, counted from 1, at one wave vector, with its frequency and its dofs."""

    at: Array
    band: int
    omega: float
    x: Complex


class BandStructure(ShapesResult, Plotted, Spectrum):
    """What `UnitCell.bands` returns. All frequencies are in radians per time, but for `frequency`.

    Its plot has the bands, with the gaps shaded.

    Attributes:
        wavevectors: In radians per length, (n, dim).
        fractions: The same in fractions of the reciprocal lattice vectors.
        corners: The name of each corner of the path, or else its fractions as text.
        omega: The rising bands, (n, bands).
        gaps: The lowest and highest omega of each gap between these bands that holds in the whole zone.
            In 2D they are gaps of the in-plane waves alone. If the search of the zone does not fit in
            memory, they are those of the path, with a warning.
        shapes: A wave for each shape that was asked for.
        solver: The size of the reduced "basis", and its estimated relative "error" in omega.
        accuracy: The estimated `error` of the mesh, as for `Modes`. A cell from shapes always has it.
    """

    def __init__(
        self,
        system: System,
        zone: Zone,
        fractions: Array,
        steps: int,
        omega: Array,
        gaps: tuple[Array, Array],
        shapes: Sequence[BlochShape],
        solver: dict[str, float],
        accuracy: Accuracy | None = None,
    ) -> None:
        super().__init__(system)
        self.wavevectors, self.fractions, self.omega = fractions @ zone.reciprocal, fractions, omega
        self._steps, self._shapes, self.solver = steps, shapes, solver
        (self.gaps, self._edges), self.accuracy = gaps, accuracy
        self.corners = [
            zone.name(at @ zone.reciprocal) or place(at.round(3) + 0.0) for at in fractions[::steps]
        ]
        self.shapes = [Wave(self._fields.of(each.x), each.omega) for each in shapes]

    def __repr__(self) -> str:
        return f"<Bands along {' '.join(self.corners)}, with gaps {self.gaps.tolist()} in omega>"

    def _draw(self, path: Path) -> None:
        curves = along_path(self.wavevectors, self.omega, self.corners, self._steps)
        draw_branches(path, [curves], self.gaps, 1.03 * self.omega.max(), self._domain.dim)

    def _report(self, report: Report) -> None:
        entries = {"wavevectors": self.wavevectors, "fractions": self.fractions, "corners": self.corners}
        entries |= both(self.omega) | both(self.gaps, "gaps") | {"gap_edges_at": self._edges}
        entries["components"] = COMPONENTS[self._domain.dim]
        listed = [{"at": each.at, "band": each.band} | both(each.omega) for each in self._shapes]
        report.summary |= self._size | {"bands": entries | {"shapes": listed, "solver": self.solver}}
        add_accuracy(report, self.accuracy, "bands")
        report.add_table("bands.csv", branch_columns(self.wavevectors, self.omega))
        report.add_figure("bands.png", self._draw)
        shapes = [
            titled(f"band {each.band} at {place(each.at)}", each.omega, partial(self._fields.of, each.x))
            for each in self._shapes
        ]
        self._add_shapes(report, shapes, "bloch", "bloch")

    def _printed(self) -> Printed:
        yield f"\nThe bands have {len(self.omega)} wave vectors, along {' - '.join(self.corners)}."
        if self.accuracy:
            yield in_words(self.accuracy, "bands")
        dim, count = self._domain.dim, self.omega.shape[1]
        yield (
            gap_table(self.gaps, dim)
            or f"\nNo complete {gap_name(dim)} lies between the lowest {count} bands."
        )
