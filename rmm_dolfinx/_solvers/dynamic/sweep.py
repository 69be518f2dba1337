"""The response at many frequencies: a reduced basis that checks its true residual.

The frequencies are taken in rounds, from the lowest. In each, a factorisation in the middle of a group of
frequencies turns their residuals into further vectors of the basis. The groups are as wide as has just paid,
and where natural frequencies crowd, each frequency has a factorisation of its own.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.operators import factors_of
from ..._discretisation.system import System
from ..._linalg.memory import available_memory
from ..._linalg.reduced_basis import Basis, orthonormal
from ..._linalg.sparse import diagonal, products
from ..._model.waves.frequencies import in_words
from ..._support import Array, Complex, InputError, SolverError, phase
from ..._support.parallel import in_turns, total
from .schedule import Group, Schedule
from .solutions import Solutions
from .ties import Plain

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
        number: That of the case.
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


class Sweep:
    """Solves some cases that share their matrices.

    The basis starts with the vectors that have the prescribed values. The parts of each further one follow.

    Args:
        system: What is solved.
        ties: Its equations.
        numbers: Those of the cases, by rising frequency. Within this class they are counted from 0.
        source: Gives further forces on the dofs of u, for the number of a case.
        solutions: They get what is found.
        seconds: The time spent, by phase.

    Attributes:
        factorisations: How many were made, once `solve` has ended.
        steps: How many residuals were turned into vectors.
    """

    def __init__(
        self,
        system: System,
        ties: Plain,
        numbers: Sequence[int],
        source: Callable[[int], Complex] | None,
        solutions: Solutions,
        seconds: dict[str, float],
    ) -> None:
        self._system, self._ties, self._comm, self._live = system, ties, system.spaces.comm, ties.live
        self._numbers, self._source, self._solutions, self._seconds = numbers, source, solutions, seconds
        cases, excitation, self._operators = solutions.cases, system.excitation, ties.terms
        self._omega, self._turns = cases.omega[numbers].tolist(), cases.turns[numbers]
        self._loads, self._lifts = (
            np.reshape([x[self._live] for x in each.values()], (len(each), len(self._live)))
            for each in (excitation.loads, excitation.lifts)
        )
        self._of_loads, self._of_lifts = (cases.signals[numbers][:, list(each)] for each in excitation[:2])
        self._factors = np.array([factors_of(self._operators, omega) for omega in self._omega])
        with phase("factorisation", seconds, announce=False):
            self._resolvents = ties.resolvents(bool(self._factors.imag.any()), len(numbers))
        self._stiffness, self._mass = map(list(self._operators).index, ("stiffness", "mass"))
        self._diagonals = np.abs([diagonal(term.value) for term in self._operators.values()])
        self._products = {name: partial(products, term.value) for name, term in self._operators.items()}
        self._weights, self._is_careful, self.steps = self._sizes(len(numbers) - 1), False, 0
        self._checking: dict[int, Complex] = {}
        self._start(anew=False)

    def solve(self) -> Iterator[Amplitudes]:
        """The solution for each frequency, in no fixed order."""
        resolvents = self._resolvents
        room = available_memory(self._comm) / (24 * self._comm.allreduce(len(self._live)))
        most = min(_VECTORS_PER_STEP * resolvents.cost, max(room, 2 * _MOST_STEPS), _MOST_VECTORS)
        schedule = Schedule(len(self._omega), resolvents.slots, resolvents.cost)
        while groups := schedule.next_round():
            if len(self._basis) - len(self._lifts) >= (
                most if schedule.stride > 1 else 3 * _KEPT * self._ties.width
            ):
                self._compress()
            self._factorise([group.centre for group in groups])
            yield from self._round(groups)
        self.factorisations = resolvents.count
        del self._resolvents, resolvents
        self._solutions.keep(self._basis, self._live)

    def _round(self, groups: Sequence[Group]) -> Iterator[Amplitudes]:
        """Each group goes on until a frequency needs a step, and then all take theirs together."""
        before: dict[int, Complex] = {}
        while active := {slot: group for slot, group in enumerate(groups) if group.waiting}:
            rights: dict[int, Complex] = {}
            while checking := {s: group for s, group in active.items() if group.waiting and s not in rights}:
                with phase("solution", self._seconds, announce=False):
                    found = self._checked(list(checking.values()), before)
                for (slot, group), each in zip(checking.items(), found, strict=False):
                    if isinstance(each, Amplitudes):
                        group.finish()
                        yield each
                    elif group.goes_on(each.excess):
                        rights[slot] = each.forces
            with phase("solution", self._seconds, announce=False):
                # Corrections that were mere rounding can spoil a basis for the next frequency.
                if any(len(group.lately) == _PATIENCE and not group.done for group in active.values()):
                    self._start()
                elif rights:
                    self._extend(rights)

    def _start(self, *, anew: bool = True) -> None:
        if anew:
            self._solutions.keep(self._basis, self._live)
        self._basis: Basis = Basis(self._comm, len(self._live), list(self._products.values()))
        self._basis.append(self._lifts)

    def _compress(self) -> None:
        """Go on with the prescribed values, and the solutions of the last few cases."""
        basis, given, width = self._basis, len(self._lifts), self._ties.width
        last = self._solutions.keep(basis, self._live)[-_KEPT:, given::width]
        _, sizes, axes = np.linalg.svd(np.vstack([last.real, last.imag]), full_matrices=False)
        axes = np.kron(self._comm.bcast(axes[sizes > 1e-13 * sizes.max(initial=0)]), np.eye(width))
        basis.change(np.vstack([np.eye(given, len(basis)), np.pad(axes, [(0, 0), (given, 0)])]))

    def _forcing(self, number: int) -> Complex:
        signals = self._of_loads[number]
        load = self._solutions.on_all_dofs(
            signals.real @ self._loads + 1j * (signals.imag @ self._loads), self._live
        )
        if self._source:
            forces = self._source(self._numbers[number])
            load[: len(forces)] += forces
        return load[self._live]

    def _checked(self, groups: Sequence[Group], before: dict[int, Complex]) -> list[Amplitudes | _Residual]:
        """For the next frequency of each group, its solution or else its residual. Nothing on a new start."""
        numbers = [group.waiting[0] for group in groups]
        self._checking = {n: self._checking[n] if n in self._checking else self._forcing(n) for n in numbers}
        loads = np.array(list(self._checking.values()))
        items = list(zip(numbers, self._basis.project(loads), strict=True))
        coefficients, sensitivities = zip(*in_turns(self._comm, self._coefficients, items), strict=True)
        rows, found = np.array(coefficients), list[Amplitudes | _Residual]()
        expand = partial(self._solutions.on_all_dofs, dofs=self._live)
        for n, x in enumerate(self._basis.combine(rows if rows.imag.any() else rows.real)):
            number, sensitivity, load = numbers[n], sensitivities[n], loads[n]
            factors, sizes, omega = self._factors[number], self._sizes(number), self._omega[number]
            forces = np.concatenate([apply(x[None]) for apply in self._products.values()])
            imbalance = expand(factors @ forces - load)
            right = self._ties.reduce(imbalance, self._turns[number])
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
                self._solutions.add(self._numbers[number], coefficients[n])
                power = dict(zip(self._operators, omega / 2 * factors.imag * works, strict=True))
                power["supplied"] = omega / 2 * self._supplied(number, x, imbalance, load)
                found.append(
                    Amplitudes(
                        self._numbers[number], expand(x), imbalance, power, math.sqrt(error / (energy or 1))
                    )
                )
            elif len(groups[n].lately) < _MOST_STEPS or groups[n].done:
                excess = math.sqrt(error) / allowed if allowed else 1 / _RESIDUAL
                found.append(_Residual(right[self._ties.unknowns], excess))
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
        found = [
            self._system.forces(x, name)[self._live] for x in self._solutions.on_all_dofs(rows, self._live)
        ]
        return np.reshape(found, rows.shape)

    def _change(self, x: Complex, before: Complex) -> float:
        change, size = total(self._comm, np.abs([x - before, x]) ** 2 @ self._diagonals[self._mass])
        return math.sqrt(change / size)

    def _supplied(self, number: int, x: Complex, imbalance: Complex, load: Complex) -> float:
        """The imaginary part of the work of the loads, and of the reactions on the prescribed values."""
        forces = imbalance[self._live]
        works = self._lifts @ forces.real + 1j * (self._lifts @ forces.imag)
        return self._comm.allreduce(float((np.vdot(self._of_lifts[number], works) + np.vdot(x, load)).imag))

    def _sizes(self, number: int) -> Array:
        sizes = np.abs(self._factors[number]) @ self._diagonals
        return np.where(sizes > 0, sizes, 1.0)

    def _coefficients(self, item: tuple[int, Complex]) -> tuple[Complex, float]:
        """Those of the basis for a projected load, and the response's relative change over that of ω²."""
        (number, load), matrices = item, self._basis.matrices
        factors, phases, given = (
            self._factors[number],
            self._ties.phases(self._turns[number]),
            self._of_lifts[number],
        )
        matrix = np.tensordot(factors.real, matrices, axes=1) + 1j * np.tensordot(
            factors.imag, matrices, axes=1
        )
        first, mass = len(given), matrices[self._mass]
        tested = partial(_summed, first=first, weights=phases.conj())
        coefficients = np.append(given, np.zeros(len(matrix) - first))
        reduced = _summed(tested(matrix).T, first, phases).T
        try:
            coefficients[first:] = np.kron(
                np.linalg.solve(reduced, tested(load - matrix[:, :first] @ given)), phases
            )
            change = np.kron(
                np.linalg.solve(reduced, tested(self._omega[number] ** 2 * mass @ coefficients)), phases
            )
        except np.linalg.LinAlgError:
            return coefficients, 0.0
        size = abs(coefficients.conj() @ mass @ coefficients)
        return coefficients, math.sqrt(
            abs(change.conj() @ mass[first:, first:] @ change) / size
        ) if size else 0.0

    def _factorise(self, numbers: list[int]) -> None:
        with phase("factorisation", self._seconds, announce=False):
            factors = [self._ties.factors(self._factors[n], self._turns[n]) for n in numbers]
            if (slot := self._resolvents.factorise(factors)) is not None:
                raise _resonance(self._omega[numbers[slot]])

    def _extend(self, residuals: dict[int, Complex]) -> None:
        new = self._ties.first_parts(
            [part for x in self._resolvents.solve(residuals) for part in (x.real, x.imag)]
        )
        known = self._basis.vectors[len(self._lifts) :: self._ties.width]
        self._basis.append(self._ties.all_parts(orthonormal(self._comm, new, known, self._weights, 1e-13)))
        self.steps += len(residuals)


def _summed(rows: NDArray, first: int, weights: Complex) -> NDArray:
    """From the first row on, the weighted sum over the parts of each vector."""
    parts = [rows[first + n :: len(weights)] for n in range(len(weights))]
    return sum((weight * each for weight, each in zip(weights[1:], parts[1:], strict=True)), parts[0])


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
