"""The harmonic response at many frequencies: a reduced basis that checks its true residual.

The frequencies are taken in rounds, from the lowest. In each, a factorisation in the middle of a group of
frequencies turns their residuals into further vectors of the basis. The groups are as wide as has just paid,
and where natural frequencies crowd, each frequency has a factorisation of its own.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.operators import dynamics, excitation, factors_of
from ..._discretisation.system import System
from ..._linalg.memory import available_memory, collect_garbage
from ..._linalg.reduced_basis import Basis, orthonormal
from ..._linalg.resolvents import Resolvents
from ..._linalg.sparse import diagonal, products
from ..._model.waves.frequencies import in_words
from ..._support import Array, Complex, InputError, SolverError, log, phase
from ..._support.parallel import in_turns, total
from .schedule import Group, Schedule
from .solutions import Solutions

# The true residual, scaled by the diagonal, relative to the energy norm of the response.
_RESIDUAL = 1e-9
_NOISE = 20 * math.ulp(1.0)
# The response is that of a resonance if this relative change of ω² would change it wholly.
_RESONANCE = 1e-8
# The matrices serve while the bound on their rounding is below this share of the energy. Beyond it, a
# response is corrected until it changes by less than the second share.
_BLURRED, _SETTLED = 1e-3, 1e-5
# Steps cost more in a larger basis. It is cut down beyond this many vectors for each step that a
# factorisation is worth.
_VECTORS_PER_STEP, _MOST_VECTORS = 12, 320
# The steps after which the frequency of a factorisation gets a new basis, and after which it has failed.
_PATIENCE, _MOST_STEPS = 8, 40
# The solutions that a basis keeps when it has grown too large.
_KEPT = 8


@dataclass(frozen=True)
class Amplitudes:
    """The solution at one frequency.

    Attributes:
        number: That of the frequency.
        x: The dofs.
        imbalance: The internal and inertial forces less the loads. What remains of it are the reactions.
        power: The mean power that is "supplied", and that each operator takes, by its name.
        residual: The true residual.
    """

    number: int
    x: Complex
    imbalance: Complex
    power: dict[str, float]
    residual: float


class _Residual(NamedTuple):
    forces: Complex
    excess: float


class Harmonic:
    """Solves Σ θᵢ(ω) Aᵢ x = Σ gⱼ(ω) fⱼ at some rising angular frequencies.

    Attributes:
        seconds: The time spent, by phase.
        factorisations: How many were made.
        steps: How many residuals were turned into vectors.
        solutions: All of them, once `solve` has ended.
    """

    def __init__(self, system: System, rising: Array) -> None:
        self._system, self._constraints, self._comm = system, system.constraints, system.spaces.comm
        self.seconds: dict[str, float] = {}
        self.factorisations = self.steps = 0
        with phase("assembly", self.seconds):
            self._operators, self._live, family, self._unknowns, _ = dynamics(system, forced=True)
            self._excitation, self._omega = excitation(system), rising.tolist()
        self._factors = np.array([factors_of(self._operators, omega) for omega in self._omega])
        with phase("factorisation", self.seconds, announce=False):
            is_complex = bool(self._factors.imag.any())
            self._resolvents = Resolvents(family, system.spaces.dim, is_complex, len(rising))
        self._stiffness, self._mass = map(list(self._operators).index, ("stiffness", "mass"))
        self._loads = np.array([term.value[self._live] for term in self._excitation.values()])
        self._diagonals = [diagonal(self._operators[name].value) for name in ("stiffness", "mass")]
        self._products = {name: partial(products, term.value) for name, term in self._operators.items()}
        self._weights, self._is_careful = self._sizes(self._omega[-1]), False
        self.solutions = Solutions(len(rising), self._live, len(self._constraints.free))
        self._start(anew=False)

    def solve(self) -> Iterator[Amplitudes]:
        """The solution for each frequency, in no fixed order."""
        count, resolvents, done = len(self._omega), self._resolvents, 0
        room = available_memory(self._comm) / (24 * self._comm.allreduce(len(self._live)))
        most = min(_VECTORS_PER_STEP * resolvents.cost, max(room, 2 * _MOST_STEPS), _MOST_VECTORS)
        schedule = Schedule(count, resolvents.slots, resolvents.cost)
        while groups := schedule.next_round():
            if len(self._basis) > (most if schedule.stride > 1 else 3 * _KEPT):
                self._compress()
            self._factorise([group.centre for group in groups])
            for found in self._round(groups):
                if done % max(1, count // 10) == 0:
                    log.info(f"frequency {done + 1} of {count}: {in_words(self._omega[found.number])}")
                done += 1
                yield found
        del self._resolvents, resolvents
        self.solutions.keep(self._basis)
        collect_garbage(self._system.spaces.mesh.comm)

    def solved(self) -> Solutions:
        """The solutions alone."""
        for _ in self.solve():
            pass
        return self.solutions

    def _round(self, groups: Sequence[Group]) -> Iterator[Amplitudes]:
        """Each group goes on until a frequency needs a step, and then all take theirs together."""
        before: dict[int, Complex] = {}
        while active := {slot: group for slot, group in enumerate(groups) if group.waiting}:
            rights: dict[int, Complex] = {}
            while checking := {s: group for s, group in active.items() if group.waiting and s not in rights}:
                with phase("solution", self.seconds, announce=False):
                    found = self._checked(list(checking.values()), before)
                for (slot, group), each in zip(checking.items(), found, strict=False):
                    if isinstance(each, Amplitudes):
                        group.finish()
                        yield each
                    elif group.goes_on(each.excess):
                        rights[slot] = each.forces
            with phase("solution", self.seconds, announce=False):
                # Corrections that were mere rounding can spoil a basis for the next frequency.
                if any(len(group.lately) == _PATIENCE and not group.done for group in active.values()):
                    self._start()
                elif rights:
                    self._extend(rights)

    def _start(self, *, anew: bool = True) -> None:
        """A new basis, whose first vector has the prescribed values."""
        if anew:
            self.solutions.keep(self._basis)
        self._basis: Basis = Basis(self._comm, len(self._live), list(self._products.values()))
        self._append(self._constraints.lift()[None, self._live])

    def _append(self, new: Array) -> None:
        self._projected_loads: Array = self._basis.append(new, self._loads)

    def _compress(self) -> None:
        """Go on with the first vector, and the solutions at the highest frequencies so far."""
        basis, last = self._basis, self.solutions.keep(self._basis)[-_KEPT:, 1:]
        _, sizes, axes = np.linalg.svd(np.vstack([last.real, last.imag]), full_matrices=False)
        axes = self._comm.bcast(axes[sizes > 1e-13 * sizes.max(initial=0)])
        combinations = np.vstack([np.eye(1, len(basis)), np.pad(axes, [(0, 0), (1, 0)])])
        basis.change(combinations)
        self._projected_loads = self._projected_loads @ combinations.T

    def _checked(self, groups: Sequence[Group], before: dict[int, Complex]) -> list[Amplitudes | _Residual]:
        """For the next frequency of each group, its solution or else its residual. Nothing on a new start."""
        numbers = [group.waiting[0] for group in groups]
        coefficients, sensitivities = zip(*in_turns(self._comm, self._coefficients, numbers), strict=True)
        rows, found = np.array(coefficients), list[Amplitudes | _Residual]()
        for n, x in enumerate(self._basis.combine(rows if rows.imag.any() else rows.real)):
            number, sensitivity, expand = numbers[n], sensitivities[n], self.solutions.on_all_dofs
            factors, sizes = self._factors[number], self._sizes(omega := self._omega[number])
            load = factors_of(self._excitation, omega) @ self._loads
            forces = np.concatenate([apply(x[None]) for apply in self._products.values()])
            imbalance = expand(factors @ forces - load)
            right = np.empty_like(imbalance)
            right.real, right.imag = map(self._constraints.reduce, (imbalance.real, imbalance.imag))
            local = [_squares(right[self._live]) @ (1 / sizes), _squares(x) @ sizes]
            error, rounding, *works = total(self._comm, [*local, *(forces @ x.conj()).real])
            energy = abs(works[self._stiffness]) + omega**2 * works[self._mass]
            if sensitivity * _RESONANCE > 1 and error <= 1e-10 * energy:
                raise _resonance(omega)
            allowed = _RESIDUAL * math.sqrt(energy) + _NOISE * math.sqrt(rounding)
            done = math.sqrt(error) <= allowed
            if done and _NOISE * rounding * max(1, sensitivity) > _BLURRED * energy:
                if _NOISE**2 * rounding > _SETTLED**2 * energy:
                    raise _hidden(omega)
                if not self._is_careful:
                    self._take_care()
                    groups[n].lately.clear()
                    return found
                # The residual is lost in rounding, but a correction shows what is left of the error.
                done, before[number] = number in before and self._change(x, before[number]) < _SETTLED, x
            if done:
                before.pop(number, None)
                self.solutions.add(number, coefficients[n])
                power = dict(zip(self._operators, omega / 2 * factors.imag * works, strict=True))
                power["supplied"] = omega / 2 * self._supplied(x, imbalance, load)
                found.append(
                    Amplitudes(number, expand(x), imbalance, power, math.sqrt(error / (energy or 1)))
                )
            elif len(groups[n].lately) < _MOST_STEPS or groups[n].done:
                excess = math.sqrt(error) / allowed if allowed else 1 / _RESIDUAL
                found.append(_Residual(right[self._unknowns], excess))
            elif _NOISE * rounding > _BLURRED * energy:
                raise _hidden(omega)
            else:
                raise SolverError(f"The response at {in_words(omega)} did not converge.")
        return found

    def _take_care(self) -> None:
        """Start anew with the energy's own form, which keeps the digits that a matrix rounds away."""
        for name in self._products.keys() & {"stiffness", "loss"}:
            self._products[name] = partial(self._forces, name)
        self._is_careful = True
        self._start()

    def _forces(self, name: str, rows: NDArray) -> NDArray:
        if np.iscomplexobj(rows):
            return self._forces(name, rows.real) + 1j * self._forces(name, rows.imag)
        found = [self._system.forces(x, name)[self._live] for x in self.solutions.on_all_dofs(rows)]
        return np.reshape(found, rows.shape)

    def _change(self, x: Complex, before: Complex) -> float:
        change, size = total(self._comm, np.abs([x - before, x]) ** 2 @ self._diagonals[1])
        return math.sqrt(change / size)

    def _supplied(self, x: Complex, imbalance: Complex, load: Complex) -> float:
        """The imaginary part of the work of the loads, and of the reactions on the prescribed values."""
        reactions = self._constraints.work(imbalance.imag) if self._constraints.largest else 0.0
        return self._comm.allreduce(reactions + float((load @ x.conj()).imag))

    def _sizes(self, omega: float) -> Array:
        sizes = self._diagonals[0] + omega**2 * self._diagonals[1]
        return np.where(sizes > 0, sizes, 1.0)

    def _coefficients(self, number: int) -> tuple[Complex, float]:
        """Those of the basis, and the relative change of the response over that of ω²."""
        omega, factors, matrices = self._omega[number], self._factors[number], self._basis.matrices
        matrix = np.tensordot(factors.real, matrices, axes=1) + 1j * np.tensordot(
            factors.imag, matrices, axes=1
        )
        load, mass = factors_of(self._excitation, omega) @ self._projected_loads, matrices[self._mass]
        coefficients = np.eye(1, len(matrix), dtype=complex)[0]
        try:
            coefficients[1:] = np.linalg.solve(matrix[1:, 1:], load[1:] - matrix[1:, 0])
            change = np.linalg.solve(matrix[1:, 1:], omega**2 * mass[1:] @ coefficients)
        except np.linalg.LinAlgError:
            return coefficients, 0.0
        size = abs(coefficients.conj() @ mass @ coefficients)
        return coefficients, math.sqrt(abs(change.conj() @ mass[1:, 1:] @ change) / size) if size else 0.0

    def _factorise(self, numbers: list[int]) -> None:
        self.factorisations += len(numbers)
        with phase("factorisation", self.seconds, announce=False):
            if (slot := self._resolvents.factorise(list(self._factors[numbers]))) is not None:
                raise _resonance(self._omega[numbers[slot]])

    def _extend(self, residuals: dict[int, Complex]) -> None:
        parts = [part for x in self._resolvents.solve(residuals) for part in (x.real, x.imag)]
        new = np.array([self._constraints.spread(part, self._unknowns)[self._live] for part in parts])
        self._append(orthonormal(self._comm, new, self._basis.vectors[1:], self._weights, 1e-13))
        self.steps += len(residuals)


def _squares(x: Complex) -> Array:
    return x.real**2 + x.imag**2


def _hidden(omega: float) -> SolverError:
    return SolverError(
        f"At {in_words(omega)}, rounding hides the forces that the response "
        "depends on. The frequency is too low for a body so loosely held or so slender."
    )


def _resonance(omega: float) -> InputError:
    return InputError(
        f"omega = {omega:.10g} rad per time (the frequency {omega / (2 * math.pi):.10g}) lies on a "
        "resonance that nothing damps, so the response has no bound. Give a material a loss, or move the "
        "frequency."
    )
