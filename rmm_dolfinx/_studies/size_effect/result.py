"""The size effect: energy against Lc, between the two Cauchy solutions."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from ..._output.files.folder import Report, write_file
from ..._output.files.staging import publish, staged
from ..._output.files.tables import write_table
from ..._output.pictures.figures import picture_path
from ..._support import Array, PathLike
from ..._support.parallel import on_root
from ..base.printing import some_rows
from ..base.result import Printed, Result
from . import FILES
from .plot import draw_size_effect

_TABLE, _PICTURE = FILES


@dataclass(frozen=True)
class CauchyBound:
    """The stored energy and the potential Π of a Cauchy solution."""

    energy: float
    potential: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Result):
    """One problem solved for many values of Lc.

    Attributes:
        Lc: The values, in the order given.
        energy: The stored energy for each.
        potential: Π for each.
        macro: The `energy` and `potential` of the Cauchy solution with C_macro, or None if not computed.
        micro: The same with C_micro.
    """

    Lc: Array
    energy: Array
    potential: Array
    macro: CauchyBound | None
    micro: CauchyBound | None
    warnings: tuple[str, ...] = ()
    _comm: MPI.Comm = field(repr=False)

    def plot(self, path: PathLike, *, exact: Callable[[float], float] | None = None) -> None:
        """Draw the energy against Lc. The axis is logarithmic, with 0 and ∞ set apart at its ends.

        Args:
            path: A .png, .pdf or .svg file.
            exact: The energy as a function of Lc, drawn as "closed form". Only rank 0 calls it.
        """
        write_file(self._comm, picture_path(path), lambda file: self._draw(file, exact))

    def write(
        self,
        directory: PathLike,
        *,
        exact: Callable[[float], float] | None = None,
        fields: bool = True,
        pictures: bool = True,
        window: ArrayLike | None = None,
    ) -> list[Path]:
        """Write sweep.csv and sweep.png, and leave the folder's other results. `exact` is as for `plot`."""
        with staged(self._comm, directory) as stage:
            on_root(self._comm, lambda: write_table(stage / _TABLE, self._columns()))
            on_root(self._comm, lambda: publish(stage, [_TABLE], remove=[_PICTURE]))
        if pictures:
            self.plot(Path(directory, _PICTURE), exact=exact)
        return [Path(directory, name) for name in FILES[: 1 + pictures]]

    def _bounds(self) -> dict[str, CauchyBound]:
        return {name: bound for name, bound in (("macro", self.macro), ("micro", self.micro)) if bound}

    def _columns(self) -> dict[str, ArrayLike]:
        columns: dict[str, ArrayLike] = {"Lc": self.Lc, "energy": self.energy, "potential": self.potential}
        for name, bound in self._bounds().items():
            columns |= {f"energy_{name}": bound.energy, f"potential_{name}": bound.potential}
        return columns

    def _draw(self, path: Path, exact: Callable[[float], float] | None = None) -> None:
        bounds = {name: bound.energy for name, bound in self._bounds().items()}
        draw_size_effect(path, self.Lc, self.energy, bounds, exact)

    def _report(self, report: Report) -> None:
        report.summary["sweep"] = [
            {"Lc": "inf" if Lc == np.inf else float(Lc), "energy": energy, "potential": potential}
            for Lc, energy, potential in zip(self.Lc, self.energy, self.potential, strict=True)
        ]
        report.summary["sweep_bounds"] = {name: asdict(bound) for name, bound in self._bounds().items()}
        report.add_table(_TABLE, self._columns())
        report.add_figure(_PICTURE, self._draw)

    def _printed(self) -> Printed:
        count, picked = len(self.Lc), some_rows(len(self.Lc))
        rows = [(f"{self.Lc[i]:.6g}", float(self.energy[i]), float(self.potential[i])) for i in picked]
        rows += [(f"Cauchy, C_{name}", each.energy, each.potential) for name, each in self._bounds().items()]
        heading = "Lc" if len(picked) == count else f"Lc ({len(picked)} of {count})"
        yield [(heading, "energy", "potential"), *((Lc, f"{W:.10g}", f"{Pi:.10g}") for Lc, W, Pi in rows)]
