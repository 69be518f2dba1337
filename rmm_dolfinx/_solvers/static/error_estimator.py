"""A hierarchical error estimator: a few steps towards the solution with a cubic u and third-order rows of P.

Each step of the conjugate gradients lowers the potential, and the first few give nearly all that the richer
space has to give. What that space cannot show either is guessed cell by cell: it is little where the solution
is smooth, and much where the correction is not small beside the solution, as at a singular point.
"""

from dataclasses import dataclass

import numpy as np

from ..._discretisation.assembly.matrix_free import MatrixFreeStiffness
from ..._discretisation.assembly.surrogates import Surrogates
from ..._discretisation.facets import own_nodes
from ..._discretisation.system import System
from ..._discretisation.transfers import transfer
from ..._linalg.sparse import product
from ..._support import Array, Vector
from ..._support.parallel import total
from ..preconditioners.block import Preconditioner
from .equilibrium import State

_MOST_STEPS = 60
# The steps stop once the last two have gained less than this share of the whole.
_STALE = 0.06
# The whole error of a cell over that which the richer space shows: at least, its rise with that error's share
# of the cell's energy, and at most. These suit the problems of docs/verification.md.
_UNSEEN = (1.3, 12.0, 6.0)


@dataclass(frozen=True)
class Estimate:
    """The error of one solution.

    Attributes:
        error: Π − Π_exact.
        by_cell: Its size, shared among the local cells. Ghost cells have zeros.
        correction: In the richer space.
    """

    error: float
    by_cell: Array
    correction: Vector


class ErrorEstimator:
    """The richer system, set up once for any number of solutions."""

    def __init__(self, system: System) -> None:
        self._base = base = system
        self.system = rich = system.with_element(system.spaces.element.richer)
        self._preconditioner, self._stiffness = (
            Preconditioner(rich),
            MatrixFreeStiffness(rich.spaces, rich.regions),
        )
        self._to_u = transfer(base.spaces.comm, base.spaces.scalar, rich.spaces.scalar)
        self._to_row = base.spaces.row and transfer(base.spaces.comm, base.spaces.row, rich.spaces.row)

    def forces(self, x: Vector) -> Vector:
        """The richer stiffness times a vector."""
        return self._stiffness.forces(x, self.system.field)

    def estimate(self, state: State, *, lifted: bool = True) -> Estimate:
        """`lifted` tells whether the state has the prescribed values."""
        base, rich, dot = self._base, self.system, self.system.spaces.dot
        constraints, x = rich.constraints, self._raised(state.x)
        imbalance = self.forces(x) - rich.load
        for field, multiplier in zip(rich.multiplier_fields(), state.multipliers, strict=True):
            imbalance += self._stiffness.forces(self._raised(multiplier), field)
        # What the mesh lacks of the loads and of the prescribed displacements is part of the error.
        change = constraints.lift(x) if lifted else np.zeros_like(x)
        if 0 < base.spaces.element.degree < base.spaces.element.order:
            change += self._uncoupled(state.x)
        forces = self.forces(change) if dot(change, change) else change
        gains = [dot(rich.load, x) - dot(base.load, state.x) - dot(change, imbalance + forces / 2)]
        residual, direction, before = -constraints.reduce(imbalance + forces), 0 * x, 1.0
        for step in range(_MOST_STEPS):
            estimate = constraints.expand(self._preconditioner.apply(residual))
            if (size := dot(residual, estimate)) <= 1e-10 * state.noise:
                break
            direction, before = estimate + size / before * direction, size
            forces = constraints.reduce(self.forces(direction))
            length = size / dot(direction, forces)
            change, residual = change + length * direction, residual - length * forces
            gains.append(length * size / 2)
            if step and (step + 1) / 4 * sum(gains[-2:]) < _STALE * abs(sum(gains)):
                break
        field = rich.true_field
        of_change, of_x = (np.maximum(self._stiffness.energies(each, field), 0) for each in (change, x))
        shares = np.divide(of_change, of_change + of_x, out=np.zeros_like(of_x), where=of_change > 0)
        by_cell = of_change * np.minimum(_UNSEEN[0] + _UNSEEN[1] * shares, _UNSEEN[2])
        seen, whole = total(rich.spaces.comm, [of_change.sum(), by_cell.sum()])
        error = float(sum(gains) * (whole / seen if seen else 1))
        return Estimate(error, by_cell * abs(error) / (whole or 1), change)

    def _uncoupled(self, x: Vector) -> Vector:
        """What first-order rows lack of ∇u on the coupled facets, as a P with no curl."""
        spaces, rich = self._base.spaces, self.system.spaces
        linear = Surrogates(spaces)
        u, on_facets = x[spaces.slices[0]], np.zeros((len(spaces.nodes), 1))
        for row in self._base.constraints.coupled:
            on_facets[own_nodes(spaces.u, row.facets)] = 1
        at_vertices = product(transfer(spaces.comm, spaces.u, linear.linear(spaces.components)), u)
        bulges = on_facets * spaces.displacements(u - product(linear.from_linear_u, at_vertices))
        rows = rich.gradient_rows(np.column_stack([product(self._to_u, each) for each in bulges.T]).ravel())
        return np.concatenate([np.zeros(rich.slices[0].stop), rows])

    def _raised(self, x: Vector) -> Vector:
        spaces = self._base.spaces
        u = np.column_stack([product(self._to_u, each) for each in spaces.displacements(x).T])
        return np.concatenate([u.ravel(), *(product(self._to_row, x[each]) for each in spaces.slices[1:])])
