"""How accurate a result is, and where its error sits."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._discretisation.system import System
from ..._fields.evaluation import Fields
from ..._output.files.folder import Report, write_file
from ..._output.pictures.errors import draw_error
from ..._output.pictures.figures import picture_path
from ..._solvers.estimation.errors import Errors
from ..._support import InputError, Notice, PathLike

# From this error on, the steps of a picture are worth a warning.
_COARSE_STEPS = 0.1


class Accuracy:
    """The estimated error of the mesh.

    Attributes:
        error: |Π − Π_exact| over the energy. For macro moduli, the greatest relative error in the energy of
            a mean strain. For modes and bands, the greatest relative error of a frequency.
        omega_errors: For modes and bands whose estimate was asked for, the relative error of each frequency,
            in the shape of `omega`. Otherwise None.
        steps: For each mesh, its "element", "cells", "dofs" and "error", and its "energy" and "potential",
            its "C_macro", or the "omega" of its modes.
    """

    def __init__(
        self, system: System | None, errors: Errors, steps: Sequence[Mapping[str, Any]], *, drawn: bool
    ) -> None:
        self.error, self.steps, self._by_cell = errors.greatest, tuple(steps), errors.by_cell
        self.omega_errors = errors.each if drawn else None
        self._mesh, self._is_drawn = None if system is None else Fields(system), drawn

    def __repr__(self) -> str:
        return f"<Accuracy with the estimated error {self.error:.2g}>"

    def plot(self, path: PathLike) -> bool:
        """Draw each cell's part of the error. Without OpenGL, warn and return False."""
        if self._mesh is None:
            raise InputError("This estimate comes from voxels, and has no part for each cell to draw.")
        return write_file(self._mesh.domain.mesh.comm, picture_path(path), self._draw, collective=True)

    def _draw(self, path: Path) -> None:
        assert self._mesh
        draw_error(self._mesh, self._by_cell, self.steps, path)


def add_accuracy(report: Report, accuracy: Accuracy | None, study: str = "") -> None:
    """Add an estimate, if there is one, to the report of its result, and to the entry of its study.

    Of several studies the summary's own entry has the greatest error, and the steps of the last.
    """
    if not accuracy:
        return
    entry: dict[str, Any] = {"error": accuracy.error, "steps": accuracy.steps}
    earlier = report.summary.get("accuracy", entry)["error"]
    report.summary["accuracy"] = entry | {"error": max(earlier, accuracy.error)}
    if study:
        each = {} if accuracy.omega_errors is None else {"omega_errors": accuracy.omega_errors}
        report.summary[study]["accuracy"] = entry | each
    if accuracy._is_drawn:
        name = f"{study}-error.png" if study in ("modes", "bands", "decay") else "error.png"
        report.add_drawing(name, accuracy._draw)


def in_words(accuracy: Accuracy, subject: str) -> str:
    """The printed sentence."""
    last = accuracy.steps[-1]
    size = ("{} % at most" if accuracy._mesh else "about {} %").format(f"{100 * accuracy.error:.2g}")
    return (
        f"The estimated error of the {subject} is {size}, with elements of order {last['element'][1]} and "
        f"{last['dofs']:,} dofs."
    )


def steps_in_words(error: float, subject: str) -> str:
    """The printed sentence for a result from pixels."""
    if not error:
        return "The picture's walls have no steps: all run along its rows of pixels."
    return (
        f"If the picture stands for a smooth body, the steps in its walls may have moved the {subject} by "
        f"{100 * error:.2g} %."
    )


def about_steps(error: float | None, subject: str) -> Iterator[Notice]:
    if error and error > _COARSE_STEPS:
        yield Notice("pixel-steps", f"{steps_in_words(error, subject)} Only a finer picture lessens that.")
