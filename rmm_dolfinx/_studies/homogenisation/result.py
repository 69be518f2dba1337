"""The macro moduli of a unit cell."""

from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ..._discretisation.periodic_cell import Mixture, PeriodicCell
from ..._discretisation.system import System
from ..._fields.evaluation import Fields
from ..._model.materials.halves import acting
from ..._model.materials.symmetry import TOLERANCE, classify, engineering_constants, moduli_along
from ..._output.domains import drawer
from ..._output.files.folder import Report
from ..._support import Array, Matrix, Notice
from ..base.accuracy import Accuracy, add_accuracy, in_words, steps_in_words
from ..base.result import Plotted, Printed
from ..base.wave import ShapesResult
from .plot import draw_by_direction
from .strains import strain_name


class Strained(NamedTuple):
    """A unit cell's pinned system, each mean strain that it resists with its dofs, and its Voigt matrix.

    `gram` has the work of the forces of each strain on each other, and `stretches` the part of each along z.
    """

    unit_cell: PeriodicCell
    system: System
    strains: Array
    vectors: Array
    stretches: Array
    gram: Matrix
    C: Matrix
    solver: dict[str, object]
    notices: list[Notice]


class MacroModuli(ShapesResult, Plotted):
    """What `UnitCell.homogenise` returns. Means are over the whole cell, voids included.

    Its plot has Young's modulus by direction, or for anti-plane shear the shear modulus.

    Attributes:
        C_macro: The Voigt matrix, in the axes x, y and z. A 2D cell has all 6 × 6 entries with the
            components "all", and with "anti-plane" the 2 × 2 of the shears 23 and 13.
        density: The mean density, or None if a solid has none.
        symmetry: The highest class that C_macro has to within 0.2 %, such as "isotropic" or "cubic". For
            struts and formulas it is to within their estimated error, up to 1 %.
        moduli: C_macro as keywords of a `Material`, with the `rotation` that a cubic one may need.
        engineering: "E_x", "G_xy", "nu_xy" and so on. For "in-plane" they are those of the plane.
        voigt: The mean stiffness, which bounds the energy of every strain from above, but not λ or C12.
        reuss: The lower bound, which is zero if there are voids.
        solver: As in a `Solution`.
        accuracy: As in a `Solution`. A cell from shapes always has it. The true moduli are lower.
        step_error: For a picture, how far the steps in its walls may have moved the moduli from those of a
            smooth body, as a relative error. Otherwise None.
    """

    def __init__(self, found: Strained, accuracy: Accuracy | None, step_error: float | None) -> None:
        unit_cell, system, self._strains, self._vectors, self._stretches, _, C, solver, _ = found
        super().__init__(system)
        # The mesh of level sets has none of the cell's symmetry, so its error shows in the moduli.
        blur = accuracy.error if accuracy and system.spaces.body.is_implicit else 0.0
        self._describe(unit_cell, C, solver, accuracy, step_error, blur)

    def _describe(
        self,
        unit_cell: Mixture,
        C: Matrix,
        solver: dict[str, object],
        accuracy: Accuracy | None,
        step_error: float | None,
        blur: float = 0.0,
    ) -> None:
        regions, fractions = unit_cell.regions, unit_cell.fractions
        self.solver, self.step_error, self._within = (
            solver,
            step_error,
            float(np.clip(blur, TOLERANCE, 5 * TOLERANCE)),
        )
        self._mixture = {"lattice": unit_cell.lattice, "fractions": fractions}
        self._labels = [regions.label(n) for n in range(len(fractions))]
        self.C_macro, self.density, self.accuracy, self._class = (
            C,
            unit_cell.density,
            accuracy,
            classify(C, self._within),
        )
        self._order, numbers = regions.kinematics.order, range(len(fractions))
        solids = acting(np.array([each.C_e for each in regions.moduli]), regions.kinematics)
        self.voigt, self.reuss = np.tensordot(fractions, solids, axes=1), 0 * solids[0]
        if fractions.sum() > 1 - 1e-6:
            means = np.array(
                [regions.mean(self._comm, n, lambda each: np.linalg.inv(each.C_e)) for n in numbers]
            )
            self.reuss = np.linalg.inv(np.tensordot(fractions, acting(means, regions.kinematics), axes=1))
        self.symmetry, self.engineering = self._class.name, engineering_constants(C)
        self.moduli: dict[str, object] = {"C_macro": C}
        if self.symmetry in ("isotropic", "cubic"):
            self.moduli = {f"{name}_macro": value for name, value in self._class.moduli(C).items()}
            self.moduli |= {} if self._class.rotation is None else {"rotation": self._class.rotation}

    def __repr__(self) -> str:
        first = "C44" if len(self.C_macro) == 2 else "C11"
        return f"<Macro moduli, {self.symmetry}, with {first} = {self.C_macro[0, 0]:.6g}>"

    def _draw(self, path: Path) -> None:
        curves = {"macro": self.C_macro, "Voigt bound": self.voigt, "Reuss bound": self.reuss}
        dim, title = (
            (2, "Anti-plane shear modulus") if len(self.C_macro) == 2 else (self._order, "Young's modulus")
        )
        draw_by_direction(
            path, dim, title, {n: partial(moduli_along, C) for n, C in curves.items() if C.any()}
        )

    def _report(self, report: Report) -> None:
        entries = self._mixture | {
            "symmetry": self.symmetry,
            "axes": self._class.axes,
            "moduli": self.moduli,
            "engineering": self.engineering,
            "voigt": self.voigt,
            "reuss": self.reuss,
            "solver": self.solver,
        }
        entries |= {} if self.step_error is None else {"step_error": self.step_error}
        density = {} if self.density is None else {"density": self.density}
        report.summary |= self._size | {"C_macro": self.C_macro} | density | {"homogenise": entries}
        add_accuracy(report, self.accuracy, "homogenise")
        report.add_figure("shear.png" if len(self.C_macro) == 2 else "young.png", self._draw)
        self._add_cell(report)

    def _add_cell(self, report: Report) -> None:
        """Add the picture of the cell, and its fields."""
        report.add_drawing("cell.png", drawer(self._domain, None, self._fields.regions.index, self._labels))
        shapes = [
            (_title(e), partial(cast(Fields, self._fields).stretched, x, stretch))
            for e, x, stretch in zip(self._strains, self._vectors, self._stretches, strict=True)
        ]
        self._add_shapes(report, shapes, "strain", "strains")

    def _with_bulk(self, C: Matrix) -> dict[str, float]:
        """The moduli of the class, with the bulk modulus, which has the bounds that λ lacks."""
        moduli = self._class.moduli(C)
        if "lambda" in moduli:
            moduli["bulk"] = moduli["lambda"] + 2 * moduli["mu"] / self._order
        return moduli

    def _printed(self) -> Printed:
        yield f"\nC_macro is {self.symmetry}, to within {100 * self._within:.2g} %."
        own, *bounds = (self._with_bulk(C) for C in (self.C_macro, self.voigt, self.reuss))
        largest = max(map(abs, own.values()))
        rows = [
            (key if key[0] == "C" else f"{key}_macro", f"{own[key]:.6g}", *_shown(key, bounds))
            for key in own
            if abs(own[key]) > 1e-4 * largest or key[0] != "C"
        ]
        rows += [] if self.density is None else [("density", f"{self.density:.6g}", "", "")]
        yield [("modulus", "cell", "Voigt bound", "Reuss bound"), *rows]
        if self.accuracy:
            yield in_words(self.accuracy, "moduli")
        if self.step_error is not None:
            yield steps_in_words(self.step_error, "moduli")
        if (rotation := self._class.rotation) is not None:
            yield f"These are in the cell's own axes: rotation = {np.round(rotation, 4).tolist()}"
        yield [("in x, y and z", ""), *((key, f"{value:.6g}") for key, value in self.engineering.items())]


def _shown(key: str, bounds: list[dict[str, float]]) -> list[str]:
    """Voigt's and Reuss's means bound only a modulus that is the energy of some strain."""
    is_energy = key[1] == key[2] if key[0] == "C" else key != "lambda"
    return [f"{each[key]:.6g}" * is_energy for each in bounds]


def _title(strain: Matrix) -> str:
    return "mean strain " + strain_name(strain, r"$\varepsilon_{{{}}}$", ", ")
