"""The harmonic response at many frequencies: a reduced basis that checks its true residual.

The frequencies are taken in rising order. A factorisation at a frequency nearby turns each residual into the
next vectors of the basis, which all frequencies share. PETSc is real, so a complex matrix A + iB is
factorised as the symmetric [[A, −B], [−B, −A]].
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.operators import (
    AffineTerm,
    constrained,
    excitation,
    factors_of,
    operators,
)
from ..._discretisation.system import System
from ..._linalg.factor import Factor, Singular
from ..._linalg.memory import available_memory, collect_garbage
from ..._linalg.reduced_basis import Basis, orthonormal
from ..._linalg.sparse import block_matrix, combination, diagonal, products, restricted
from ..._model.waves.frequencies import in_words
from ..._support import Array, Complex, InputError, SolverError, log, phase
from ..._support.parallel import anywhere, total
from .plain_sweep import pays, plain_solutions

# The true residual, scaled by the diagonal, relative to the energy norm of the response.
_RESIDUAL = 1e-9
_NOISE = 20 * math.ulp(1.0)
# The response is that of a resonance if this relative change of ω² would change it wholly.
_RESONANCE = 1e-8
# The matrices serve while the bound on their rounding is below this share of the energy. Beyond it, a
# response is corrected until it changes by less than the second share.
_BLURRED, _SETTLED = 1e-3, 1e-5
_MOST_VECTORS = 320
# A new factorisation is due after so many steps for one frequency.
_PATIENCE, _MOST_STEPS = 5, 40


@dataclass(frozen=True)
class Amplitudes:
    """The solution at one frequency.

    Attributes:
        basis: The vectors that it is made of.
        coefficients: Of the first of those.
        x: The dofs.
        imbalance: The internal and inertial forces less the loads. What remains of it are the reactions.
        power: The mean power that is "supplied", and that each operator takes, by its name.
        residual: The true residual.
    """

    basis: Basis
    coefficients: Complex
    x: Complex
    imbalance: Complex
    power: dict[str, float]
    residual: float


class Harmonic:
    """Solves Σ θᵢ(ω) Aᵢ x = Σ gⱼ(ω) fⱼ.

    Attributes:
        seconds: The time spent, by phase.
        factorisations: How many were made.
        steps: How many residuals were turned into vectors.
    """

    def __init__(self, system: System) -> None:
        self._system, self._constraints, self._comm = system, system.constraints, system.spaces.comm
        self.seconds: dict[str, float] = {}
        self.factorisations = self.steps = 0
        with phase("assembly", self.seconds):
            self._operators, self._excitation = operators(system, damped=True), excitation(system)
            self._free = list(constrained(system, self._operators)[0].values())
        self._stiffness, self._mass = map(list(self._operators).index, ("stiffness", "mass"))
        self._loads = np.array([term.value for term in self._excitation.values()])
        self._diagonals = [diagonal(self._operators[name].value) for name in ("stiffness", "mass")]
        # P has dofs in solids too, which take no part. The basis and the products do without them.
        self._live = (self._diagonals[0] + self._diagonals[1] > 0) | self._constraints.free
        if anywhere(self._comm, ~self._live):
            for name, (matrix, coefficient) in self._operators.items():
                self._operators[name] = AffineTerm(restricted(matrix, self._live), coefficient)
        self._diagonals = [each[self._live] for each in self._diagonals]
        self._products = {name: partial(products, term.value) for name, term in self._operators.items()}
        self._is_careful = False
        self._factor: Factor | None = None
        self._at, self._doubled = 0.0, False

    def solve(self, rising: Sequence[float]) -> Iterator[Amplitudes]:
        """The solution for each of these angular frequencies."""
        self._weights = self._sizes(rising[-1])
        room = available_memory(self._comm) / (24 * self._comm.allreduce(len(self._live)))
        most = int(np.clip(room, 2 * _MOST_STEPS, _MOST_VECTORS))
        self._start()
        plain = self._plain(rising)
        for number, omega in enumerate(rising):
            if plain or len(self._basis) > most:
                self._start()
            if plain:
                with phase("factorisation", self.seconds, announce=False):
                    x, self.factorisations = next(plain), self.factorisations + 1
                self._add([x.real, x.imag])
            if number % max(1, len(rising) // 10) == 0:
                log.info(f"frequency {number + 1} of {len(rising)}: {in_words(omega)}")
            with phase("solution", self.seconds, announce=False):
                found = self._converged(omega, rising[number:])
            yield found

    def _plain(self, rising: Sequence[float]) -> Iterator[Complex] | None:
        """The free dofs of each solution by a factorisation of its own, if that pays for a lattice."""
        constraints, dim = self._constraints, self._system.spaces.dim
        if not self._system.regions.lattice.any():
            return None
        with phase("factorisation", self.seconds, announce=False):
            if not pays(self._free[self._stiffness], self._free[self._mass], rising, dim):
                return None
        lifted = [self.on_all_dofs(-apply(self._basis.vectors)[0]) for apply in self._products.values()]
        loads = np.array([constraints.reduce(each)[constraints.free] for each in (*lifted, *self._loads)])
        factors, shares = (
            np.array([factors_of(terms, omega) for omega in rising])
            for terms in (self._operators, self._excitation)
        )
        collect_garbage(self._system.spaces.mesh.comm)
        return plain_solutions(self._free, factors, loads, np.hstack([factors, shares]), dim)

    def _start(self) -> None:
        """A new basis, whose first vector has the prescribed values."""
        self._basis = Basis(self._comm, int(self._live.sum()), list(self._products.values()))
        self._append(self._constraints.lift()[None, self._live])

    def _append(self, new: Array) -> None:
        self._projected_loads = self._basis.append(new, self._loads[:, self._live])

    def on_all_dofs(self, vectors: NDArray) -> NDArray:
        """Vectors of the basis, with zeros for the dofs that take no part."""
        whole = np.zeros((*vectors.shape[:-1], len(self._live)), dtype=vectors.dtype)
        whole[..., self._live] = vectors
        return whole

    def _converged(self, omega: float, ahead: Sequence[float]) -> Amplitudes:
        factors, sizes = factors_of(self._operators, omega), self._sizes(omega)
        load, since, before = factors_of(self._excitation, omega) @ self._loads, 0, None
        for _ in range(_MOST_STEPS):
            coefficients, sensitivity = self._reduced(omega)
            x = self._basis.combine(coefficients)
            forces = np.concatenate([apply(x[None]) for apply in self._products.values()])
            imbalance = self.on_all_dofs(factors @ forces) - load
            right = -(
                self._constraints.reduce(imbalance.real) + 1j * self._constraints.reduce(imbalance.imag)
            )
            local = [np.abs(right[self._live]) ** 2 @ (1 / sizes), np.abs(x) ** 2 @ sizes]
            error, rounding, *works = total(self._comm, [*local, *(forces @ x.conj()).real])
            energy = abs(works[self._stiffness]) + omega**2 * works[self._mass]
            if sensitivity * _RESONANCE > 1 and error <= 1e-10 * energy:
                raise _resonance(omega)
            done = math.sqrt(error) <= _RESIDUAL * math.sqrt(energy) + _NOISE * math.sqrt(rounding)
            if done and _NOISE * rounding * max(1, sensitivity) > _BLURRED * energy:
                if _NOISE**2 * rounding > _SETTLED**2 * energy:
                    break
                if not self._is_careful:
                    self._take_care()
                    return self._converged(omega, ahead)
                # The residual is lost in rounding, but a correction shows what is left of the error.
                done, before = before is not None and self._change(x, before) < _SETTLED, x
            if done:
                x = self.on_all_dofs(x)
                power = dict(zip(self._operators, omega / 2 * factors.imag * works, strict=True))
                power["supplied"] = omega / 2 * self._supplied(x, imbalance, load)
                return Amplitudes(
                    self._basis, coefficients, x, imbalance, power, math.sqrt(error / (energy or 1))
                )
            if self._factor is None or (since >= _PATIENCE and self._at != omega):
                self._factorise(omega if since > _PATIENCE else self._next_place(omega, ahead))
                since = _PATIENCE + 1 - _PATIENCE * (self._at != omega)
            self._extend(right)
            since += 1
        if _NOISE * rounding > _BLURRED * energy:
            raise SolverError(
                f"At {in_words(omega)}, rounding hides the forces that the response "
                "depends on. The frequency is too low for a body so loosely held or so slender."
            )
        raise SolverError(f"The response at {in_words(omega)} did not converge.")

    def _take_care(self) -> None:
        """Start anew with the energy's own form, which keeps the digits that a matrix rounds away."""
        for name in self._products.keys() & {"stiffness", "loss"}:
            self._products[name] = partial(self._forces, name)
        self._is_careful = True
        self._start()

    def _forces(self, name: str, rows: NDArray) -> NDArray:
        if np.iscomplexobj(rows):
            return self._forces(name, rows.real) + 1j * self._forces(name, rows.imag)
        found = [self._system.forces(x, name)[self._live] for x in self.on_all_dofs(rows)]
        return np.reshape(found, rows.shape)

    def _change(self, x: Complex, before: Complex) -> float:
        change, size = total(self._comm, np.abs([x - before, x]) ** 2 @ self._diagonals[1])
        return math.sqrt(change / size)

    def _supplied(self, x: Complex, imbalance: Complex, load: Complex) -> float:
        """The imaginary part of the work of the loads, and of the reactions on the prescribed values."""
        return self._comm.allreduce(self._constraints.work(imbalance.imag) + float((load @ x.conj()).imag))

    def _next_place(self, omega: float, ahead: Sequence[float]) -> float:
        """A frequency still to come, about as far ahead as the last factorisation has served."""
        if self._factor is None or self._at > omega:
            return omega
        return max(each for each in ahead if each <= omega + 0.5 * (omega - self._at))

    def _sizes(self, omega: float) -> Array:
        sizes = self._diagonals[0] + omega**2 * self._diagonals[1]
        return np.where(sizes > 0, sizes, 1.0)

    def _reduced(self, omega: float) -> tuple[Complex, float]:
        """The coefficients of the basis, and the relative change of the response over that of ω²."""
        from scipy.linalg import lu_factor, lu_solve

        matrix = np.tensordot(factors_of(self._operators, omega), self._basis.matrices, axes=1)
        load, mass = (
            factors_of(self._excitation, omega) @ self._projected_loads,
            self._basis.matrices[self._mass],
        )
        coefficients, sensitivity = np.eye(1, len(matrix), dtype=complex)[0], 0.0
        if len(matrix) > 1:
            factor = lu_factor(matrix[1:, 1:], check_finite=False)
            coefficients[1:] = lu_solve(factor, load[1:] - matrix[1:, 0], check_finite=False)
            change = lu_solve(factor, omega**2 * mass[1:] @ coefficients, check_finite=False)
            size = abs(coefficients.conj() @ mass @ coefficients)
            sensitivity = math.sqrt(abs(change.conj() @ mass[1:, 1:] @ change) / size) if size else 0.0
        return self._comm.bcast((coefficients, sensitivity))

    def _factorise(self, omega: float) -> None:
        self._factor, self._at = None, omega
        self.factorisations += 1
        with phase("factorisation", self.seconds, announce=False):
            terms = list(zip(factors_of(self._operators, omega), self._free, strict=True))
            matrix = combination(*((factor.real, each) for factor, each in terms if factor.real))
            if damping := [(-factor.imag, each) for factor, each in terms if factor.imag]:
                minus_B = combination(*damping)
                matrix = block_matrix(self._comm, [[matrix, minus_B], [minus_B, combination((-1, matrix))]])
            try:
                self._factor = Factor(matrix, self._system.spaces.dim, definite=False)
            except Singular:
                raise _resonance(omega) from None
        self._doubled = bool(damping)
        collect_garbage(self._system.spaces.mesh.comm)

    def _extend(self, residual: Complex) -> None:
        assert self._factor is not None
        right = residual[self._constraints.free]
        if self._doubled:
            parts = np.split(self._factor.solve(np.concatenate([right.real, -right.imag])), 2)
        else:
            parts = [
                self._factor.solve(x.copy()) for x in (right.real, right.imag) if anywhere(self._comm, x)
            ]
        self._add(parts)
        self.steps += 1

    def _add(self, parts: Sequence[Array]) -> None:
        """Extend the basis by some values of the free dofs."""
        new = np.array([self._constraints.spread(part)[self._live] for part in parts])
        new = orthonormal(self._comm, new, self._basis.vectors[1:], self._weights, 1e-13)
        self._append(new)


def _resonance(omega: float) -> InputError:
    return InputError(
        f"omega = {omega:.10g} rad per time (the frequency {omega / (2 * math.pi):.10g}) lies on a "
        "resonance that nothing damps, so the response has no bound. Give a material a loss, or move the "
        "frequency."
    )
