"""The response of a part at many frequencies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._diagnostics.waves import gaps_by_material
from ..._discretisation.system import System
from ..._fields.evaluation import AnyFields
from ..._fields.sampling import Sites, sample_displacements
from ..._mesh.selection import Selection
from ..._model.waves.frequencies import both, in_words, one_angular
from ..._output.files.folder import Report
from ..._solvers.dynamic.solutions import Solutions
from ..._support import Array, Complex, InputError
from ..base.lattices import LatticeReport, about_lattices, lattice_entries
from ..base.printing import UNITS, in_both_units, some_rows
from ..base.probes import sites_of
from ..base.result import Plotted, Printed, Spectrum
from ..base.totals import Reaction
from ..base.wave import ShapesResult, Wave, titled
from .plot import draw_response

# Below this share of the greatest displacement at its frequency, a value is lost in the solver's error.
FLOOR = 1e-8
# A probe with up to so many points has a curve for each, and a longer one their root mean square.
_CURVES, _MOST_CURVES = 3, 10


@dataclass(frozen=True)
class Totals:
    """What a sweep finds at each frequency, beside the dofs."""

    peak: Array
    reactions: dict[str, Reaction]
    power: dict[str, Array]
    solver: dict[str, Any]


class FrequencyResponse(ShapesResult, Plotted, Spectrum):
    """What `Problem.response` returns. All values are complex amplitudes of exp(iωt).

    Its plot has the transmissibility or the displacement at the probes in dB, or with no probes the greatest
    displacement in the body.

    Attributes:
        omega: The rising frequencies, in radians per time.
        probes: For each probe, u with the shape (frequencies, points, dim).
        transmissibility: For each probe and frequency, |u| over that at the `reference`, or else over the
            greatest prescribed one. Several points give their root mean square.
            With neither, it is empty.
        reactions: As in a `Solution`, with the frequencies along a first axis.
        power: The mean power at each frequency: "supplied", "dissipated" by losses, and "absorbed" by faces.
        solver: The number of "factorisations" and "steps", the greatest true "residual", and the "seconds".
        lattices: For each lattice, its errors and its greatest stress at each frequency.
    """

    def __init__(
        self,
        system: System,
        omega: Array,
        solutions: Solutions,
        totals: Totals,
        probes: Mapping[str, Sites],
        shown: Sequence[float],
        reference: str | None,
        lattices: tuple[LatticeReport, ...] = (),
    ) -> None:
        self.lattices = lattices
        self.omega, self._solutions, self._points, self._shown = omega, solutions, probes, shown
        super().__init__(system)
        self._peak = totals.peak
        self._prescribed = system.constraints.largest
        self.reactions, self.power, self.solver = totals.reactions, totals.power, totals.solver
        self.probes = {name: self.u(points) for name, points in probes.items()}
        self._reference = reference
        self._input = self._prescribed if reference is None else mean_size(self.probes[reference])
        with np.errstate(all="ignore"):
            some = self.probes if self._prescribed or reference is not None else {}
            self.transmissibility = {name: mean_size(u) / self._input for name, u in some.items()}

    def __repr__(self) -> str:
        return f"<Response at {len(self.omega)} frequencies>"

    def u(self, points: ArrayLike | Selection | Sites) -> Complex:
        """The displacement at some points, (frequencies, points, dim), or its mean over some facets."""
        sites = sites_of(self._fields.atlas, points)
        return self._solutions.mapped(lambda vectors: sample_displacements(self._fields, vectors, sites))

    def wave(self, *, omega: float | None = None, frequency: float | None = None) -> Wave:
        """All fields at one of the frequencies of the sweep."""
        number = self._number(one_angular(omega, frequency))
        return Wave(self._fields_at(number), self.omega[number], self)

    def _number(self, omega: float) -> int:
        number = int(np.abs(self.omega - omega).argmin())
        if abs(self.omega[number] - omega) > 1e-5 * omega:
            raise InputError(
                f"The sweep does not have {in_words(omega)}. The nearest is {in_words(self.omega[number])}."
            )
        return number

    def _fields_at(self, number: int) -> AnyFields:
        return self._fields.of(self._solutions.at(number), lossy=True)

    def _draw(self, path: Path) -> None:
        sizes = {} if self.probes else {"greatest in the body": self._peak}
        for name, u in self.probes.items():
            if 1 < u.shape[1] <= _CURVES:
                sizes |= {f"{name}, point {n + 1}": mean_size(u[:, [n]]) for n in range(u.shape[1])}
            elif u.size and (name != self._reference or len(self.probes) == 1):
                sizes[name + ", root mean square" * (u.shape[1] > 1)] = mean_size(u)
        unit = self._input if self.transmissibility else self._prescribed or self._peak.max() or 1.0
        with np.errstate(all="ignore"):
            levels = {
                name: 20 * np.log10(np.where(size > FLOOR * self._peak, size / unit, np.nan))
                for name, size in list(sizes.items())[:_MOST_CURVES]
            }
        if self._reference is None:
            reference = f"{unit:.3g}, the greatest {'prescribed' if self._prescribed else 'found'}"
        else:
            reference = self._reference[:30]
        label = f"{'transmissibility' if self.transmissibility else 'displacement'} (dB re {reference})"
        draw_response(
            path, self.omega, levels, label, gaps_by_material(self._fields.regions, self._domain.dim)
        )

    def _columns(self) -> dict[str, NDArray]:
        columns: dict[str, NDArray] = both(self.omega) | {"greatest_u": self._peak}
        columns |= {f"power_{name}": values for name, values in self.power.items()}
        amplitudes = {
            f"probe{number}_point{point}_u{axis}": values
            for number, u in enumerate(self.probes.values(), 1)
            for point, vector in enumerate(u.transpose(1, 2, 0), 1)
            for axis, values in enumerate(vector, 1)
        } | {
            f"reaction{number}_force{axis}": values
            for number, reaction in enumerate(self.reactions.values(), 1)
            for axis, values in enumerate(reaction.force.T, 1)
        }
        for name, values in amplitudes.items():
            columns |= _parts(name, values)
        ratios = enumerate(self.transmissibility.values(), 1)
        return columns | {f"probe{number}_transmissibility": each for number, each in ratios}

    def _report(self, report: Report) -> None:
        numbers = [self._number(omega) for omega in self._shown]
        entries = {
            "probes": {
                name: {"points": self._points[name].shown} | _parts("u", u) for name, u in self.probes.items()
            },
            "reactions": {
                name: _parts("force", each.force) | _parts("moment", each.moment)
                for name, each in self.reactions.items()
            },
            "transmissibility": self.transmissibility,
            "greatest_u": self._peak,
            "power": self.power,
            "fields": both(self.omega[numbers]),
            "solver": self.solver,
        }
        report.summary |= self._size | {
            "response": both(self.omega) | entries | lattice_entries(self.lattices)
        }
        report.add_table("response.csv", self._columns())
        report.add_figure("response.png", self._draw)
        shapes = [titled("", self.omega[number], partial(self._fields_at, number)) for number in numbers]
        self._add_shapes(report, shapes, "response", "response_shapes")

    def _printed(self) -> Printed:
        picked, sizes = some_rows(len(self.omega)), {"greatest |u|": self._peak}
        for name, u in list(self.probes.items())[:3]:
            sizes[f"greatest |u| at {name[:20]}"] = np.fmax.reduce(
                np.linalg.norm(u, axis=2), 1, initial=np.nan
            )
        for name in [each for each in self.transmissibility if each != self._reference][:1]:
            with np.errstate(all="ignore"):
                sizes[f"transmissibility to {name[:20]} (dB)"] = (
                    20 * np.log10(self.transmissibility[name])
                ).round(2)
        rows = [
            (*in_both_units(self.omega[i]), *(f"{each[i]:.6g}" for each in sizes.values())) for i in picked
        ]
        yield [(*UNITS, *sizes), *rows]
        if len(picked) < len(self.omega):
            yield f"These are {len(picked)} of the {len(self.omega)} frequencies."
        yield from about_lattices(self.lattices, "an energy", self.omega)


def scales_of(response: FrequencyResponse) -> tuple[Array, float]:
    """The greatest displacement at each frequency, and the greatest that is prescribed."""
    return response._peak, response._prescribed


def mean_size(u: Complex) -> Array:
    """At each frequency, the root mean square of |u| over the points that have a value."""
    squares = (np.abs(u[:, np.isfinite(u[0, :, 0])]) ** 2).sum(axis=2)
    return np.sqrt(squares.mean(axis=1)) if squares.size else np.full(len(u), np.nan)


def _parts(name: str, values: ArrayLike) -> dict[str, Array]:
    return {f"{name}_real": np.real(np.asarray(values)), f"{name}_imag": np.imag(np.asarray(values))}
