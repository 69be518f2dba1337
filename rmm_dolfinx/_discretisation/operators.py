"""Harmonic motion as named terms: Σ θᵢ(ω) Aᵢ x = Σ gⱼ(ω) fⱼ. Modes, responses and bands all start here."""

from collections.abc import Callable
from typing import NamedTuple

from petsc4py import PETSc

import numpy as np

from .._linalg.memory import require_memory
from .._linalg.sparse import products
from .._model.tensors import in_series, principal_moduli
from .._support import Complex, InputError, Vector
from .._support.parallel import total
from .stiffness import anchor, on_free
from .system import System

# The greatest μ Lc² / (c h²), with c an elastic modulus and h the cell size. Rounding then costs 1e-7.
_STIFFEST = 1e8
# Those that damp come last.
_COEFFICIENTS: dict[str, Callable[[float], complex]] = {
    "stiffness": lambda omega: 1,
    "mass": lambda omega: -(omega**2),
    "loss": lambda omega: 1j,
    "absorbing": lambda omega: 1j * omega,
}


class AffineTerm[T](NamedTuple):
    """A fixed matrix or vector, and its coefficient as a function of omega."""

    value: T
    coefficient: Callable[[float], complex]


type Operators = dict[str, AffineTerm[PETSc.Mat]]
type Excitation = dict[str, AffineTerm[Vector]]


def factors_of(terms: Operators | Excitation, omega: float) -> Complex:
    """The coefficients of all terms, in their order."""
    return np.array([term.coefficient(omega) for term in terms.values()], dtype=complex)


def operators(system: System, *, damped: bool = False) -> Operators:
    """The matrices on all dofs, before constraints. A kind of damping that the problem lacks has no term."""
    require_memory(system.spaces.comm, "The matrices", (2 + damped) * system.spaces.footprint("matrix"))
    matrices = {name: system.matrix(name) for name in list(_COEFFICIENTS)[: 4 if damped else 2]}
    return {name: AffineTerm(each, _COEFFICIENTS[name]) for name, each in matrices.items() if each}


def excitation(system: System) -> Excitation:
    """The load vectors. Loads that vary alike with the frequency share a term."""
    return {"constant": AffineTerm(system.load, lambda omega: 1)}


def constrained(system: System, terms: Operators) -> tuple[dict[str, PETSc.Mat], int]:
    """The matrices on the free dofs, and the number of constant skew P that have inertia and no stiffness.

    Those that have neither are anchored.
    """
    free = {name: on_free(term.value, system.constraints) for name, term in terms.items()}
    if not system.null_modes:
        return free, 0
    modes, mass = np.array(system.null_modes), terms["mass"].value
    weights, axes = np.linalg.eigh(total(system.spaces.comm, products(mass, modes) @ modes.T))
    scale = max(np.abs(part).max() for each in system.regions.moduli for part in (each.J_micro, each.J_c))
    light = weights <= 1e-10 * scale * system.spaces.domain.volume
    anchor(free["stiffness"], list(axes.T[light] @ modes[:, system.constraints.free]))
    return free, int(np.count_nonzero(~light))


def small_eigenvalue(system: System) -> float:
    """A value of ω² that lies near the lowest ones of the body, or below them."""
    moduli = system.regions.moduli
    softest = min(principal_moduli(in_series(m.C_e, m.C_micro) if m.has_P else m.C_e)[0] for m in moduli)
    return float(0.01 * softest / (max(m.density for m in moduli) * system.spaces.body.diameter**2))


def check_dynamics(system: System) -> None:
    """Refuse a problem that has no inertia, or whose curvature term would drown the others."""
    spaces, regions = system.spaces, system.regions
    for n, each in enumerate(regions.given):
        if each.density is None:
            raise InputError(f"{regions.label(n)}: density is missing, and waves need it.")
    finest = regions.least(spaces.comm, spaces.spacing)
    widest = np.minimum(np.sqrt(_STIFFEST) * finest, 500 * spaces.body.diameter)
    for number in np.flatnonzero(regions.layer_width > widest):
        most = widest[number] * np.sqrt(regions.sym_moduli[number, 0] / regions.curl_modulus[number])
        raise InputError(
            f"{regions.label(number)}: Lc = {regions.Lc[number]:g} is too large for waves on this mesh, "
            f"where rounding would spoil them beyond Lc = {most:.2g}. The results change little once Lc is "
            "far larger than the body."
        )
