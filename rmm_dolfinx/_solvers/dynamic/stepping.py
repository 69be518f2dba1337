"""Time steps of M ẍ + C ẋ + K x = f, by the Gauss–Legendre method with two stages.

It is implicit and of fourth order. It conserves the energy where nothing damps, and takes a singular mass.
Its two stages are complex conjugates, so a step is one solve with M + hλC + (hλ)²K.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.system import System
from ..._linalg.sparse import diagonal, products
from ..._support import Array, Complex, SolverError, Vector, phase
from ..._support.parallel import total
from .forcing import GAINS, NODES, stage_signals
from .ties import Plain

# An eigenvalue of the Butcher matrix, and its eigenvectors: from the stages to the complex unknown, and back.
_LAMBDA = 0.25 + 1j * math.sqrt(3) / 12
_LEFT = 0.5 + np.array([1, -1]) * (math.sqrt(3) - 1j) / 4
_RIGHT = 1 + 1j * (np.array([2, -2]) - math.sqrt(3))
# Every so many steps the true residual is checked, against this share of the forces.
_CHECKED, _RESIDUAL = 50, 1e-6
# What a factorisation may make of rounding, and the most corrections of one solve.
_GROWTH, _CORRECTIONS = 100, 12
# The matrix of the stiffness serves while the bound on its rounding is below this share of the energy.
_NOISE, _BLURRED = 20 * math.ulp(1.0), 1e-3


class Step(NamedTuple):
    """The motion at the end of a step, on the dofs that take part.

    Attributes:
        stage: At a time within it, the vectors that the stiffness and the mass act on, and the signals.
    """

    x: Vector
    v: Vector
    stage: "partial[tuple[Vector, Vector, Array]]"


class Stepper:
    """Integrates from rest, with the damping αM + βK and the absorbing faces. Every method is collective.

    Attributes:
        seconds: The time spent, by phase.
    """

    def __init__(self, system: System, rayleigh: tuple[float, float]) -> None:
        self._system, self._comm, (self._alpha, self._beta), self.seconds = (
            system,
            system.spaces.comm,
            rayleigh,
            dict[str, float](),
        )
        with phase("assembly", self.seconds):
            self._ties, excitation = Plain(system, {}), system.excitation
            # With a few ranks, a small factor is quicker on one of them, as it would be in a sweep.
            self._resolvents = self._ties.resolvents(True, 2)
        self._live, self._of_loads = self._ties.live, list(excitation.loads)
        self._loads, self._lifts = (
            np.reshape([x[self._live] for x in each.values()], (len(each), len(self._live)))
            for each in excitation[:2]
        )
        self._products = {name: partial(products, term.value) for name, term in self._ties.terms.items()}
        self._diagonal, self._is_careful = diagonal(self._ties.terms["stiffness"].value), False

    @property
    def size(self) -> int:
        """This rank's number of the dofs that take part."""
        return len(self._live)

    def steps(self, end: float, count: int) -> Iterator[Step]:
        """Those of equal length up to a time, from one factorisation."""
        h, alpha, beta = end / count, self._alpha, self._beta
        z = h * _LAMBDA
        factors = {"stiffness": z * (z + beta), "mass": 1 + z * alpha, "absorbing": z}
        with phase("factorisation", self.seconds, announce=False):
            if self._resolvents.factorise([np.array([factors[name] for name in self._products])]) is not None:
                raise SolverError("The matrix of a time step is singular.")
        x, v = np.zeros((2, len(self._live)))
        for number, (signals, prescribed) in enumerate(stage_signals(self._system, end, count)):
            on = {"stiffness": x + (z + beta) * v, "mass": alpha * v if alpha else None, "absorbing": v}
            given = _times(_LEFT @ prescribed, self._lifts) if prescribed.any() else None
            if given is not None:
                on = {
                    name: factors[name] * given + (0 if each is None else each) for name, each in on.items()
                }
            forces = self._reduced(
                _times(_LEFT @ signals[:, self._of_loads], self._loads) - self._applied(on)
            )
            unknown = self._solved(
                forces, factors, checked=number % _CHECKED == _CHECKED - 1 or number == count - 1
            )
            unknown = unknown if given is None else unknown + given
            stage = partial(self._stage, h, x, v, unknown, signals[1])
            gains = GAINS @ _RIGHT
            x, v = x + h * v + (h**2 * gains[0] * unknown).real, v + (h * gains[1] * unknown).real
            yield Step(x, v, stage)

    def energies(self, step: Step) -> Array:
        """The stored and the kinetic one."""
        pairs = ("stiffness", step.x), ("mass", step.v)
        return total(self._comm, [each @ self._products[name](each[None])[0] / 2 for name, each in pairs])

    def on_all_dofs(self, x: Vector) -> Vector:
        whole = np.zeros(len(self._system.constraints.free))
        whole[self._live] = x
        return whole

    def takes_care(self, vectors: list[Vector], energy: float) -> bool:
        """If the rounding of the matrix may matter to these, go on with the energy's own form, and say so."""
        sizes = total(self._comm, [x[self._live] ** 2 @ self._diagonal for x in vectors])
        if self._is_careful or _NOISE * sizes.max() <= _BLURRED * energy:
            return False
        self._products["stiffness"], self._is_careful = partial(self._forces), True
        return True

    def _forces(self, rows: NDArray) -> NDArray:
        if np.iscomplexobj(rows):
            return self._forces(rows.real) + 1j * self._forces(rows.imag)
        return np.array([self._system.forces(self.on_all_dofs(x))[self._live] for x in rows])

    def _applied(self, vectors: dict[str, NDArray | None]) -> NDArray:
        parts = [
            apply(x[None])[0] for name, apply in self._products.items() if (x := vectors[name]) is not None
        ]
        return sum(parts[1:], parts[0])

    def _reduced(self, forces: Complex) -> Complex:
        whole = np.zeros(len(self._system.constraints.free), dtype=complex)
        whole[self._live] = forces
        return self._ties.reduce(whole, np.zeros(0))[self._ties.unknowns]

    def _solved(self, forces: Complex, factors: dict[str, complex], *, checked: bool) -> Complex:
        """With the energy's own form, it is corrected until it has settled."""

        def inverse(right: Complex) -> Complex:
            (free,) = self._resolvents.solve({0: right})
            real, imaginary = self._ties.first_parts([free.real, free.imag])
            return real + 1j * imaginary

        def residual(x: Complex) -> Complex:
            return forces - self._reduced(self._applied({name: each * x for name, each in factors.items()}))

        x = inverse(forces)
        if self._is_careful:
            for _ in range(_CORRECTIONS):
                x = x + (change := inverse(residual(x)))
                error, size = total(self._comm, np.abs([change, x]) ** 2 @ self._diagonal)
                if error <= _RESIDUAL**2 * size:
                    return x
            raise SolverError(
                "Rounding hides the stiffness of this body. It is too slender for its time step."
            )
        if checked:
            weights = 1 / np.maximum(self.on_all_dofs(self._diagonal)[self._ties.unknowns], 1e-300)
            rounding = np.abs(factors["stiffness"] * x) ** 2 @ self._diagonal
            error, size, rounding = total(
                self._comm, [*np.abs([residual(x), forces]) ** 2 @ weights, rounding]
            )
            if not error <= _RESIDUAL**2 * size + (_GROWTH * _NOISE) ** 2 * rounding:
                raise SolverError("A time step did not pass the check of its true residual.")
        return x

    def _stage(
        self, h: float, x: Vector, v: Vector, unknown: Complex, signals: Array
    ) -> tuple[Vector, Vector, Array]:
        acceleration, gain, move = ((_RIGHT[1] * (h * _LAMBDA) ** n * unknown).real for n in range(3))
        x, v = x + h * NODES[1] * v + move, v + gain
        return self.on_all_dofs(x + self._beta * v), self.on_all_dofs(acceleration + self._alpha * v), signals


def _times(factors: Complex, rows: Array) -> Complex:
    return factors.real @ rows + 1j * (factors.imag @ rows)
