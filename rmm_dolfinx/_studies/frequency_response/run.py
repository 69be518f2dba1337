"""The response to harmonic displacements and loads."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from ..._diagnostics import locking, nodal_locking
from ..._diagnostics.waves import about_part
from ..._discretisation.operators import check_dynamics
from ..._discretisation.system import System
from ..._fields.sampling import Sites
from ..._linalg.memory import require_memory
from ..._solvers.dynamic.harmonic import Harmonic
from ..._solvers.dynamic.solutions import Solutions
from ..._support import Array, InputError, Notice, about, quiet, suggestion
from ..._support.parallel import anywhere, total
from ..base.result import Outcome
from ..base.totals import Reaction, reactions
from .result import FrequencyResponse, Totals

# The result's names for the power of the terms.
_POWERS = {"supplied": "supplied", "loss": "dissipated", "absorbing": "absorbed"}


def harmonic_response(
    system: System, omega: Array, probes: Mapping[str, Sites], shown: Sequence[float], reference: str | None
) -> Outcome[FrequencyResponse]:
    """The response at these rising frequencies."""
    spaces = system.spaces
    check_dynamics(system)
    if reference is not None and reference not in list(probes):
        raise InputError(f"the reference {reference!r} is none of the probes.{suggestion(reference, probes)}")
    if omega[0] == 0:
        with about("at zero frequency"):
            system.check_held()
    values = len(omega) * spaces.components * sum(len(each.shown) for each in probes.values())
    require_memory(spaces.comm, "The values at the probes", 200.0 * values * spaces.comm.size)

    if system.regions.lattice.any():
        from ..lattices.run import in_response

        system, (solutions, totals), lattices, _, notices = in_response(system, omega, _swept, itemgetter(0))
    else:
        (solutions, totals), lattices, notices = _swept(system, omega), (), []
    notices += about_part(system, np.column_stack([omega, omega]))
    notices += nodal_locking.in_waves(system, lambda other: _swept(other, omega[:1])[1].peak, totals.peak[:1])
    notices += _about_locking(system, omega, solutions, totals.peak)
    return FrequencyResponse(system, omega, solutions, totals, probes, shown, reference, lattices), notices


def _about_locking(system: System, omega: Array, solutions: Solutions, peaks: Array) -> list[Notice]:
    """Near a resonance any error is magnified, so the middle one of three frequencies counts."""
    some = np.unique([0, len(omega) // 2, len(omega) - 1])

    def error() -> float:
        with quiet():
            better = _swept(system.with_element(system.spaces.element.richer), omega[some])[1].peak
        return float(np.median(np.abs(peaks[some] - better) / np.minimum(peaks[some], better)))

    ends = np.array([solutions.at(n) for n in (0, len(omega) - 1)])
    return locking.unasked(system, ends.real + ends.imag, error, "amplitudes")


def _swept(system: System, omega: Array) -> tuple[Solutions, Totals]:
    spaces = system.spaces
    if not system.constraints.largest and not anywhere(spaces.comm, system.load):
        raise InputError("Nothing drives the response: give a load, or a displacement that is not zero.")
    solver, peaks, residual = Harmonic(system, omega), np.zeros(len(omega)), 0.0
    forces: list[Any] = [None] * len(omega)
    powers = {name: np.zeros(len(omega)) for name in _POWERS.values()}
    for found in solver.solve():
        peaks[found.number], residual = system.greatest_displacement(found.x), max(residual, found.residual)
        forces[found.number] = [
            reactions(system, part) for part in (found.imbalance.real, found.imbalance.imag)
        ]
        for term, name in _POWERS.items():
            powers[name][found.number] = found.power.get(term, 0.0)

    def amplitudes(name: str, what: str) -> NDArray:
        return np.array([getattr(real[name], what) + 1j * getattr(imag[name], what) for real, imag in forces])

    report = {"factorisations": solver.factorisations, "steps": solver.steps, "residual": residual}
    return solver.solutions, Totals(
        total(spaces.comm, peaks, MPI.MAX),
        {name: Reaction(amplitudes(name, "force"), amplitudes(name, "moment")) for name in forces[0][0]},
        powers,
        report | {"seconds": solver.seconds},
    )
