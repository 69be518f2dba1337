"""The Bloch bands of a unit cell."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.periodic_cell import PeriodicCell
from ..._discretisation.system import System
from ..._mesh.geometry import place
from ..._model.waves.frequencies import both
from ..._model.waves.zone import Zone
from ..._output.files.folder import Report
from ..._output.files.tables import branch_columns
from ..._output.pictures.spectra import along_path, draw_branches
from ..._support import Array, Complex
from ..base.accuracy import Accuracy, add_accuracy, in_words, steps_in_words
from ..base.printing import about_gaps, gap_entries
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
        polarisations: For each of those in 2D, "in-plane" or "anti-plane", or "mixed" if a solid couples
            them. In 3D it is "all".
        gaps: The lowest and highest omega of each gap between these bands that holds in the whole zone.
            In 2D they are gaps for the cell's components alone. If the search of the zone does not fit in
            memory, they are those of the path, with a warning.
        gaps_by_polarisation: With "all" components in 2D, those of the "in-plane" and the "anti-plane" waves
            that start within the diagram. It is empty otherwise, and if a solid couples them.
        shapes: A wave for each shape that was asked for.
        solver: The size of the reduced "basis", and its estimated relative "error" in omega.
        accuracy: The estimated `error` of the mesh, as for `Modes`. A cell from shapes always has it.
        step_error: As for `MacroModuli`, of the frequencies.
    """

    def __init__(
        self,
        system: System,
        unit_cell: PeriodicCell,
        fractions: Array,
        steps: int,
        bands: tuple[Array, NDArray[np.str_]],
        gaps: tuple[Array, Array, dict[str, Array]],
        shapes: Sequence[BlochShape],
        solver: dict[str, float],
        accuracy: Accuracy | None,
        step_error: float | None,
    ) -> None:
        super().__init__(system)
        zone, periodic = Zone(unit_cell.lattice, unit_cell.periods), len(unit_cell.vectors)
        self.wavevectors, self.fractions = (
            fractions @ (2 * np.pi * np.linalg.inv(unit_cell.lattice).T),
            fractions[:, :periodic],
        )
        self.step_error, gaps = step_error, (gaps[0], gaps[1][..., :periodic], gaps[2])
        (self.omega, self.polarisations), self._kinematics = bands, system.spaces.kinematics
        self._steps, self.solver = steps, solver
        self._shapes = [each._replace(at=each.at[:periodic]) for each in shapes]
        (self.gaps, self._edges, self.gaps_by_polarisation), self.accuracy = gaps, accuracy
        self._gaps = self.gaps_by_polarisation | {self._kinematics.name: self.gaps}
        self.corners = [zone.name_at(at) or place(at[:periodic].round(3) + 0.0) for at in fractions[::steps]]
        self.shapes = [Wave(self._fields.of(each.x), each.omega) for each in shapes]

    def __repr__(self) -> str:
        return f"<Bands along {' '.join(self.corners)}, with gaps {self.gaps.tolist()} in omega>"

    def _draw(self, path: Path) -> None:
        curves = along_path(self.wavevectors, self.omega, self.corners, self._steps)
        if self.gaps_by_polarisation:
            curves = replace(curves, kinds=self.polarisations)
        draw_branches(path, [curves], self._gaps, 1.03 * self.omega.max())

    def _report(self, report: Report) -> None:
        entries = {"wavevectors": self.wavevectors, "fractions": self.fractions, "corners": self.corners}
        entries |= both(self.omega) | gap_entries(self._gaps) | {"gap_edges_at": self._edges}
        entries |= {} if self.step_error is None else {"step_error": self.step_error}
        columns = branch_columns(self.wavevectors, self.omega)
        if self._kinematics.components > self._kinematics.dim:
            entries["polarisations"] = self.polarisations
        if self.gaps_by_polarisation:
            columns |= {
                f"anti_plane{n}": each == "anti-plane" for n, each in enumerate(self.polarisations.T, 1)
            }
        listed = [{"at": each.at, "band": each.band} | both(each.omega) for each in self._shapes]
        report.summary |= self._size | {"bands": entries | {"shapes": listed, "solver": self.solver}}
        add_accuracy(report, self.accuracy, "bands")
        report.add_table("bands.csv", columns)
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
        if self.step_error is not None:
            yield steps_in_words(self.step_error, "bands")
        if (self.polarisations == "mixed").any():
            yield "A solid couples in-plane and anti-plane motion, so every band has both."
        yield from about_gaps(self._gaps, f"the lowest {self.omega.shape[1]} bands")
        if len(self.gaps) and self._kinematics.name != "all":
            yield 'Waves of the other polarisation may run through a gap. components = "all" shows both.'
