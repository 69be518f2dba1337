"""The natural frequencies of a part, and its modes."""

from collections.abc import Iterator, Mapping
from functools import partial
from operator import index
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._discretisation.system import System
from ..._fields.sampling import Sites, sample_displacements
from ..._mesh.selection import Selection
from ..._model.waves.frequencies import both
from ..._output.files.folder import Report, write_file
from ..._output.pictures.figures import picture_path
from ..._output.pictures.shapes import PER_PAGE, Shape, draw_page
from ..._support import Array, PathLike
from ..base.accuracy import Accuracy, add_accuracy
from ..base.lattices import LatticeReport, about_lattices, lattice_entries
from ..base.printing import UNITS, in_both_units
from ..base.probes import sites_of
from ..base.result import Printed, Spectrum
from ..base.wave import ShapesResult, Wave, titled


class Modes(ShapesResult, Spectrum):
    """What `Problem.modes` returns. `modes[0]` is the first mode, scaled to a modal mass of 1.

    Attributes:
        omega: The rising natural frequencies, in radians per time. Repeated ones are repeated.
        accuracy: The estimated `error`, the `omega_errors` and the `steps`, if they were asked for.
        lattices: For each lattice, its errors and its greatest stress in each mode.
    """

    def __init__(
        self,
        system: System,
        omega: NDArray,
        vectors: NDArray,
        probes: Mapping[str, Sites],
        accuracy: Accuracy | None = None,
        lattices: tuple[LatticeReport, ...] = (),
    ) -> None:
        self.omega, self._vectors, self._probes = omega, vectors, probes
        self.accuracy, self.lattices = accuracy, lattices
        super().__init__(system)

    def __len__(self) -> int:
        return len(self.omega)

    def __getitem__(self, number: int) -> Wave:
        return Wave(self._fields.of(self._vectors[index(number)]), self.omega[number], self)

    def __iter__(self) -> Iterator[Wave]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self)} modes, omega from {self.omega[0]:.6g} to {self.omega[-1]:.6g} rad per time>"

    def u(self, points: ArrayLike | Selection | Sites) -> Array:
        """The displacement of each mode at some points, (modes, points, dim), or its mean on a face."""
        return sample_displacements(self._fields, self._vectors, sites_of(self._fields.atlas, points))

    def plot(self, path: PathLike) -> bool:
        """Draw the deformed shapes of the first 12 modes. Without OpenGL, warn and return False."""
        draw = partial(draw_page, self._domain, self._shapes()[:PER_PAGE])
        return write_file(self._comm, picture_path(path), draw, collective=True)

    def _shapes(self) -> list[Shape]:
        pairs = enumerate(zip(self.omega, self._vectors, strict=True), 1)
        return [titled(f"mode {number}", omega, partial(self._fields.of, x)) for number, (omega, x) in pairs]

    def _report(self, report: Report) -> None:
        probes = {name: {"points": sites.shown, "u": self.u(sites)} for name, sites in self._probes.items()}
        report.summary |= self._size | {
            "modes": both(self.omega) | {"probes": probes} | lattice_entries(self.lattices)
        }
        add_accuracy(report, self.accuracy, "modes")
        errors: dict[str, Any] = {"error": self.accuracy.omega_errors} if self.accuracy else {}
        report.add_table("modes.csv", {"mode": np.arange(len(self)) + 1} | both(self.omega) | errors)
        self._add_shapes(report, self._shapes(), "mode", "modes")

    def _printed(self) -> Printed:
        rows: list[tuple[str, ...]] = [
            ("mode", *UNITS),
            *((str(n), *in_both_units(omega)) for n, omega in enumerate(self.omega, 1)),
        ]
        if self.accuracy and (errors := self.accuracy.omega_errors) is not None:
            column = ["estimated error", *(f"{100 * each:.2g} %" for each in errors)]
            rows = [(*row, each) for row, each in zip(rows, column, strict=True)]
        yield rows
        yield from about_lattices(self.lattices, "a frequency", self.omega[:0])
