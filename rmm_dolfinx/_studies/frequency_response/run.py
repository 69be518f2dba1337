"""The response to harmonic displacements, loads and incident waves."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from ..._diagnostics import locking, nodal_locking
from ..._diagnostics.open import Leaks, about_flux, about_host, about_layer, about_probes
from ..._diagnostics.waves import about_part
from ..._discretisation.driving.drive import Drive
from ..._discretisation.operators import check_dynamics
from ..._discretisation.system import System
from ..._fields.sampling import Sites
from ..._linalg.memory import require_memory
from ..._solvers.dynamic.harmonic import Harmonic
from ..._support import Array, InputError, Notice, about, quiet, suggestion
from ..._support.parallel import total
from ..base.result import Outcome
from ..base.totals import Reaction, reactions
from .result import FrequencyResponse, Totals
from .scattering import Scattering

# The terms whose power the result has under each name.
_POWERS = {
    "supplied": ["supplied"],
    "dissipated": ["loss"],
    "absorbed": ["absorbing", "layer loss", "layer damping"],
}


class _Swept(NamedTuple):
    solver: Harmonic
    totals: Totals
    leaks: Array


def harmonic_response(
    system: System,
    drive: Drive,
    omega: Array,
    probes: Mapping[str, Sites],
    shown: Sequence[float],
    reference: str | None,
) -> Outcome[FrequencyResponse]:
    """The response at these rising frequencies."""
    spaces = system.spaces
    check_dynamics(system)
    if reference is not None and reference not in list(probes):
        raise InputError(f"the reference {reference!r} is none of the probes.{suggestion(reference, probes)}")
    if omega[0] == 0:
        with about("at zero frequency"):
            system.check_held()
    values = (
        len(omega) * drive.directions * spaces.components * sum(len(each.shown) for each in probes.values())
    )
    require_memory(spaces.comm, "The values at the probes", 200.0 * values * spaces.comm.size)

    system = drive.driven(system, omega)
    if system.regions.lattice.any():
        from ..lattices.run import in_response

        system, found, lattices, _, notices = in_response(
            system, omega, _swept, lambda it: it.solver.solutions
        )
    else:
        found, lattices, notices = _swept(system, omega), (), []
    solver, totals, leaks = found
    notices += [*system.sources.notices, *system.excitation.notices]
    notices += about_part(system, np.column_stack([omega, omega]), solver.layer)
    if solver.layer:
        echoes = solver.echoes()
        totals.solver["layer_echo"] = max(*echoes.values(), leaks.max())
        notices += about_layer(system, solver.layer, solver.cases.omega, echoes, leaks)
        notices += about_probes(solver.layer, probes)
    if solver.host:
        powers = np.array([solver.traces[number][0].power for number in range(len(leaks))])
        notices += about_host(solver.host, omega[-1])
        notices += about_flux(solver.host, powers, solver.cases.omega, totals.solver.get("layer_echo", 0.0))
    firsts = totals.peak[:: len(omega)]
    notices += nodal_locking.in_waves(system, lambda other: _swept(other, omega[:1]).totals.peak, firsts)
    notices += _about_locking(system, omega, found)
    kind = Scattering if solver.host else FrequencyResponse
    return kind(system, omega, solver, totals, probes, shown, reference, lattices), notices


def _about_locking(system: System, omega: Array, found: _Swept) -> list[Notice]:
    """Near a resonance any error is magnified, so the middle one of three frequencies counts."""
    some = np.unique([0, len(omega) // 2, len(omega) - 1])
    peaks = found.totals.peak.reshape(-1, len(omega))[:, some].ravel()

    def error() -> float:
        with quiet():
            better = _swept(system.with_element(system.spaces.element.richer), omega[some]).totals.peak
        return float(np.median(np.abs(peaks - better) / np.maximum(np.minimum(peaks, better), 1e-300)))

    ends = np.array([found.solver.solutions.at(n) for n in (0, len(omega) - 1)])
    return locking.unasked(system, ends.real + ends.imag, error, "amplitudes")


def _swept(system: System, omega: Array) -> _Swept:
    spaces, solver, residual = system.spaces, Harmonic(system, omega), 0.0
    if not (solver.host or system.excitation.loads or system.excitation.lifts):
        raise InputError("Nothing drives the response: give a load, or a displacement that is not zero.")
    count, gauge = len(solver.cases.omega), solver.layer and Leaks(system, solver.layer)
    forces: list[Any] = [None] * count
    powers, (peaks, leaks) = {name: np.zeros(count) for name in _POWERS}, np.zeros((2, count))
    for found in solver.solve():
        number, residual = found.number, max(residual, found.residual)
        peaks[number] = system.greatest_displacement(solver.true_part(found))
        leaks[number] = gauge.of(found.x) if gauge else 0
        forces[number] = [reactions(system, part) for part in (found.imbalance.real, found.imbalance.imag)]
        for name, terms in _POWERS.items():
            powers[name][number] = sum(found.power.get(term, 0.0) for term in terms)

    def amplitudes(name: str, what: str) -> NDArray:
        return np.array([getattr(real[name], what) + 1j * getattr(imag[name], what) for real, imag in forces])

    names = [name for name in forces[0][0] if not (solver.host and name in solver.host.sideways)]
    report = {"factorisations": solver.factorisations, "steps": solver.steps, "residual": residual}
    totals = Totals(
        total(spaces.comm, peaks, MPI.MAX),
        {name: Reaction(amplitudes(name, "force"), amplitudes(name, "moment")) for name in names},
        powers,
        report | {"seconds": solver.seconds},
    )
    return _Swept(solver, totals, leaks)
