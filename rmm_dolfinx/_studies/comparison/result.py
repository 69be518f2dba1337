"""The model's error on a part."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..._output.files.folder import Report
from ..base.lattices import about_lattices
from ..base.probes import Probes
from ..base.result import Plotted, Printed, printed, report_on
from .measures import Measure


class Comparison(Plotted):
    """What `Problem.compare` returns. Its plot draws the three results together.

    Attributes:
        model: The study's result with the materials as they were given.
        resolved: The same with real cells in place of the fitted materials.
        cauchy: The same with Cauchy elasticity, with C_macro and the density.
        error: The model's signed errors against the real cells, and where it "holds". They are shares, and
            in a response decibels. docs/comparing.md has the keys.
        cauchy_error: The same for Cauchy elasticity.
    """

    def __init__(
        self, comm: MPI.Comm, results: Mapping[str, Any], measure: Measure[Any], probes: Probes
    ) -> None:
        self._comm, self._measure, self._probes = comm, measure, probes
        self.model, self.resolved, self.cauchy = (results[name] for name in ("model", "resolved", "cauchy"))
        self.error, self.cauchy_error = measure.error, measure.cauchy_error

    def __repr__(self) -> str:
        return f"<Comparison: {self._measure.verdicts()[0]}>"

    def _draw(self, path: Path) -> None:
        self._measure.draw(path)

    def _report(self, report: Report) -> None:
        report_on(self.model, replace(report, probes=self._probes))
        summary, key = report.summary.setdefault("compare", {}), self._measure.key
        for name in ("resolved", "cauchy"):
            own = replace(report, summary=summary.setdefault(name, {}), probes=self._probes, fluxes=False)
            own = replace(own, fields=False, drawers=[]) if name == "cauchy" else own
            report_on(getattr(self, name), replace(own, prefix=f"{name}-"))
        for name, errors in (("error", self.error), ("cauchy_error", self.cauchy_error)):
            summary[name] = summary.get(name, {}) | ({key: errors} if key else errors)
        if columns := self._measure.columns():
            report.add_table(f"compare-{key}.csv", columns)
        report.add_figure(f"compare-{key or 'statics'}.png", self._draw)

    def _printed(self) -> Printed:
        yield from printed(self.model)
        yield "\nAgainst the same part with real cells:"
        yield from self._measure.tables()
        key = self._measure.key
        omega = self.resolved.omega[: None if key == "response" else 0] if key else None
        yield from about_lattices(
            self.resolved.lattices, "a frequency" if key == "modes" else "an energy", omega
        )
        yield from ("\n" + textwrap.fill(each, 100) for each in self._measure.verdicts())
