"""The Bloch waves of a unit cell, from a reduced basis that checks its own error.

The basis has vectors that vanish on the cell's faces, and displacements of the faces, each continued into the
cell with the least energy. Only the latter carry a phase, so the stiffness and the mass are assembled once,
and all wave vectors share the basis. Its first vectors are the modes at Γ. Where a residual is too large, two
real factorisations turn it into more: that of the cell with its faces held, and that with its faces free.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import cached_property, partial

from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from ..._discretisation.assembly.cell_matrices import CellMatrices
from ..._discretisation.assembly.matrix_free import MatrixFreeStiffness
from ..._discretisation.operators import check_dynamics, operators, small_eigenvalue
from ..._discretisation.penalties import has_rubber
from ..._discretisation.system import System
from ..._linalg.block_solver import BlockSolver
from ..._linalg.eigen import Pencil
from ..._linalg.factor import negative_count
from ..._linalg.memory import collect_garbage, dispensable, require_memory
from ..._linalg.reduced_basis import Basis, orthonormal
from ..._linalg.sparse import combination, diagonal, without_zeros
from ..._linalg.substructure import Substructure
from ..._model.waves.zone import at_rest
from ..._support import Array, Complex, InputError, Mask, log
from ..._support.parallel import total
from .phases import Phases
from .projection import Demand, Projection, unconverged

# The rising eigenvalues at one wave vector, and as rows the coefficients of each basis vector.
type Pairs = tuple[Array, Complex]

# Relative errors in ω²: of the bands, by dimension, and of those just above, which may come down among them.
_TOLERANCE, _LOOSE = {2: 2e-6, 3: 1e-4}, 1e-2
# Eigenvalues below the first share of a typical one may be as loose as those of 3D. Below the second, they
# cannot be told from zero.
_TINY, _NIL = 1e-5, 1e-9
_ROUGH = 4e-4
_FINEST = 1e-9
# The share of the tolerance that the dense eigenproblem may take, for all bands together.
_DENSE = 0.03
# What single precision does to a wave, over what the rounding of the stiffness does to its ω².
_SINGLE = 1e8
# The shift stays this many times above the rounding.
_CLEAR = 10
# An eigenvalue is found anew if the bound on its rounding passes this share of the tolerance.
_BLURRED = 0.25
# Rounding may leave this relative error in omega, which is then reported.
_ROUNDED = 0.05
_MOST_STEPS, _PATIENCE, _BATCH = 150, 3, 16
# Rubber at the faces of a 3D cell may need a hundred steps, whose vectors fill the memory. Where more than
# these are in sight, the whole problem is solved there.
_SLOW = 12
# The bytes for each entry of the stiffness that it takes to tie the faces, with real and with complex phases.
_TIED = (75, 300)


class Bloch:
    """The lowest bands of a cell. Wave vectors are rows of fractions of the reciprocal lattice vectors.

    Args:
        system: The cell, whose ties know their steps along the lattice.
        count: The number of bands.
        tolerance: A relative error in omega that must not be exceeded.

    Attributes:
        shift: A value of ω² among those of the bands.
        is_blurred: Whether the rounding of the matrices has been found to matter.
        error: The greatest estimated relative error in omega of those results of `omega` that are not rough.
    """

    def __init__(self, system: System, count: int, tolerance: float) -> None:
        check_dynamics(system)
        self.system = system
        spaces, ties = system.spaces, system.constraints.u
        self._spaces, self._comm, self._count = spaces, spaces.comm, count
        self._small = small_eigenvalue(system)
        if count > (free := spaces.comm.allreduce(int(ties.free.sum()))):
            raise InputError(f"{count} bands were asked for, but this mesh has only {free}.")
        self._tracked, self.error = min(count + 2 + count // 4, free), 0.0
        self._tolerance = min(max(tolerance, _FINEST), _TOLERANCE[3])
        log.info("assembly")
        terms = operators(system)
        self._stiffness, self._mass = terms["stiffness"].value, terms["mass"].value
        # The components of u have no mutual inertia, and those zeros would slow the tying.
        self._mass = without_zeros(self._mass, self._comm, 0)
        self._phases = Phases(ties, spaces.dim)
        log.info("finding the modes at the centre of the zone")
        centre = np.zeros(spaces.dim)
        values, waves = self._exact(centre)
        # A bound on what the rounding of the stiffness does to ω² of a rigid motion.
        traces = total(self._comm, np.array([diagonal(each).sum() for each in (self._stiffness, self._mass)]))
        self._noise = math.ulp(1.0) * traces[0] / traces[1]
        self.shift = max(values[-1] / 4, _CLEAR * self._noise) if values[-1] > self._noise else self._small
        # For each band, the error in ω² at which rounding has stopped the corrections, if it has.
        self._floors, self.is_blurred = np.zeros(self._tracked), False
        # The widest tolerance by which rounding has parted the reduced eigenvalues from the waves' own.
        self._drifted = 0.0
        # The factor by which a step has lately reduced the errors. It is watched for rubber in 3D alone.
        self._rate, self._may_crawl = math.inf, spaces.dim == 3 and has_rubber(system.regions)

        log.info("factorisation")
        shifted, self._cells = (
            combination((1, self._stiffness), (self.shift, self._mass)),
            CellMatrices(spaces, system.field),
        )
        self._weights, self._shifted = diagonal(shifted), partial(self._cells.times, b=self.shift)
        self._substructure = Substructure(shifted, self._phases.inner, spaces.dim, self._shifted)
        self._free = BlockSolver(shifted, spaces.dim)
        self._shares = self._phases.shares(self._weights)
        self._basis = Basis(
            self._comm, spaces.size, [self._shifted, partial(self._cells.times, a=0, b=1)], 256
        )
        self._traces = np.zeros((0, np.count_nonzero(self._phases.leading)))
        # For each vector of the basis: its unknown, and the step along the lattice whose phase it carries.
        self._places = np.zeros((0, 2), dtype=int)
        self._inside = np.zeros(0, dtype=int)
        self._seed(values, waves)

    def __len__(self) -> int:
        return len(self._inside) + len(self._traces)

    def of(self, system: System, *, loose: bool) -> "Bloch":
        """The same bands with another element: as accurately, or loosely."""
        return Bloch(system, self._count, _TOLERANCE[3] if loose else self._tolerance)

    def least_omega(self, error: float) -> float:
        """The lowest frequency that is sure to have no more than this relative error: see `_scales`."""
        return math.sqrt(_TOLERANCE[3] * _NIL * self.shift / (2 * error))

    def inertia(self, waves: Complex) -> Complex:
        """The mass times each of some waves."""
        return self._cells.times(waves, 0, 1)

    def omega(self, fractions: Array, *, rough: bool = False) -> Array:
        """The frequencies, (wave vectors, bands), each checked by its residual. Rough ones serve a search."""
        tolerance = _ROUGH if rough else self._tolerance
        values = np.full((len(fractions), self._count), np.nan)
        # A few wave vectors teach the basis nearly all that the others need.
        for stride in (32, 8, 1):
            pending = np.flatnonzero(np.isnan(values[:, 0]))[::stride]
            while len(pending):
                errors = np.zeros(len(pending))
                for batch in _batches(len(pending)):
                    pairs = self._reduced(fractions[pending[batch]], tolerance)
                    values[pending[batch]] = [each[: self._count] for each, _ in pairs]
                    errors[batch] = self._errors(fractions[pending[batch]], pairs, tolerance)
                if not rough:
                    self.error = max(self.error, float(errors[errors <= 1].max(initial=0)) * tolerance / 2)
                if errors.max() > 1:
                    worst = errors.argmax()
                    values[pending[worst]] = self._converged(fractions[pending[worst]], tolerance)[0][
                        : self._count
                    ]
                    errors[worst] = 0
                pending = pending[errors > 1]
            if len(fractions) > 32:
                done = np.count_nonzero(np.isfinite(values[:, 0]))
                log.info(f"{done} of {len(fractions)} wave vectors, with a basis of {len(self)}")
        omega = self._roots(fractions, values)
        if self._floors.any() and not rough:
            moving = np.where(at_rest(fractions)[:, None] & (omega == 0), np.inf, np.maximum(values, 1e-300))
            shares = (self._floors[: self._count] / moving).max(axis=1) / 2
            if shares.max() > _ROUNDED:
                raise unconverged(fractions[shares.argmax()])
            self.error = max(self.error, float(shares.max()))
        return omega

    def guess(self, fractions: Array) -> Array:
        """The same, unchecked. No value is too low."""
        values = self._projection.guess(fractions, self._demand(_ROUGH))
        return self._roots(fractions, values[:, : self._count] - self.shift)

    def wave(self, at: Array, band: int) -> tuple[float, Complex]:
        """The frequency and the dofs of a band, counted from 0, with as large a real part as can be."""
        values, coefficients = self._converged(at, self._tolerance / 100)
        x = self._basis.combine(coefficients[band])
        square = self._comm.allreduce(complex(x @ self.inertia(x[None])[0]))
        return self._roots(at[None], values[None])[0, band], x * np.exp(-0.5j * np.angle(square))

    def waves(self, at: Array) -> tuple[Array, Complex]:
        """The frequencies of the bands and of the next few, with their dofs as rows of unit mass."""
        self.omega(at[None])
        values, coefficients = self._reduced(at[None], self._tolerance)[0]
        return self._roots(at[None], values[None])[0], self._basis.combine(coefficients)

    def complete(self, at: Array) -> bool:
        """Whether a factorisation counts no band that the basis lacks here."""
        values = self._converged(at, self._tolerance)[0]
        level = (1 - 10 * self._tolerance) * values[self._count - 1] - self._noise
        if level < _TINY * self.shift:
            return True
        (matrix,), copies = self._tied([combination((1, self._stiffness), (-level, self._mass))], at)
        found = negative_count(matrix, self._spaces.dim) <= copies * np.count_nonzero(values < level)
        collect_garbage(self._spaces.mesh.comm)
        return bool(found)

    def add_modes(self, at: Array, *, sure: bool = True) -> None:
        """Give the basis the whole mesh's waves at this wave vector: to be `sure`, with a count."""
        found = self._exact(at, sure=sure)
        collect_garbage(self._spaces.mesh.comm)
        self._seed(*found)

    def _roots(self, fractions: Array, values: Array) -> Array:
        return np.sqrt(np.where(self._rigid(fractions, values), 0, np.maximum(values, 0)))

    def _rigid(self, fractions: Array, values: Array) -> Mask:
        still = (np.arange(values.shape[1]) < self._spaces.components) | (values < _NIL * self.shift)
        return at_rest(fractions)[:, None] & still

    def _tied(self, matrices: list[PETSc.Mat], at: Array) -> tuple[list[PETSc.Mat], int]:
        """Those of the whole problem at a wave vector, and how often they show each eigenvalue."""
        each = _TIED[not self._phases.is_real(at)]
        require_memory(self._comm, "The matrices", each * self._stiffness.getInfo()["nz_used"])
        return self._phases.tied(matrices, at)

    def _exact(self, at: Array, *, sure: bool = True) -> tuple[Array, Complex]:
        (stiffness, mass), copies = self._tied([self._stiffness, self._mass], at)
        values, vectors = Pencil(stiffness, mass, self._spaces.dim, self._small).modes(
            copies * self._tracked, sure=sure
        )
        return values, self._phases.untied(vectors, at)

    def _seed(self, values: Array, waves: Complex) -> None:
        waves = waves / np.sqrt(self._tolerance * (np.abs(values) + _TINY * self.shift))[:, None]
        forces = self._shifted(waves)
        self._extend((self._substructure.inside(forces), forces), waves[:, self._phases.leading])

    def _reduced(self, fractions: Array, tolerance: float) -> list[Pairs]:
        shifted = self._projection.pairs(fractions, self._demand(tolerance))
        pairs = [(values - self.shift, coefficients) for values, coefficients in shifted]
        least = self._noise / _BLURRED / max(tolerance, _TOLERANCE[2])
        lowest = np.minimum(self._spaces.components * at_rest(fractions), self._tracked - 1)
        return [
            self._sharpened(each) if tolerance <= self._drifted or each[0][n] < least else each
            for each, n in zip(pairs, lowest, strict=True)
        ]

    def _sharpened(self, pairs: Pairs) -> Pairs:
        """Anew with the energy's own form, which keeps the digits that the matrices round away."""
        x, self.is_blurred = self._basis.combine(pairs[1]), True
        images = self._forces(x), self.inertia(x)
        values, mixtures = self._comm.bcast(eigh(*(total(self._comm, x.conj() @ each.T) for each in images)))
        return values, mixtures.T @ pairs[1]

    def _forces(self, rows: Complex) -> Complex:
        if not self.is_blurred:
            return self._cells.times(rows)
        return self._matrix_free.forces_of(rows, self.system.field)

    @cached_property
    def _matrix_free(self) -> MatrixFreeStiffness:
        return MatrixFreeStiffness(self._spaces, self.system.regions)

    def _demand(self, tolerance: float) -> Demand:
        share = _DENSE / self._tracked

        def allowed(at: Array, shifted: Array) -> Array:
            return share / (self._scales(at, shifted - self.shift, tolerance) ** 2 * shifted)

        return Demand(tolerance, allowed, (_SINGLE * self._noise / self.shift) ** 2 < share * tolerance)

    def _scales(self, at: Array, values: Array, tolerance: float) -> Array:
        """The factors that make a residual of size 1 just acceptable."""
        shares = np.where(np.arange(self._tracked) < self._count, tolerance, _LOOSE)
        usual = shares * (np.abs(values) + _TINY * self.shift)
        most = np.maximum(shares, _TOLERANCE[3]) * (np.abs(values) + _NIL * self.shift)
        allowed = np.where(self._rigid(at[None], values[None])[0], usual, np.minimum(usual, most))
        return 1 / np.sqrt(allowed + self._floors)

    def _errors(self, fractions: Array, pairs: list[Pairs], tolerance: float) -> Array:
        """For each wave vector, the errors of its bands together, over the tolerance, from one mixture."""
        turns = np.exp(2.4j * np.arange(self._tracked) ** 2)
        weights = [
            turns * self._scales(at, each[0], tolerance) for at, each in zip(fractions, pairs, strict=True)
        ]
        mixed = np.array([[w @ a, (w * values) @ a] for w, (values, a) in zip(weights, pairs, strict=True)])
        x, inertial = np.split(self._basis.combine(np.concatenate(mixed.swapaxes(0, 1))), 2)
        residuals = self._forces(x) - self.inertia(inertial)
        return np.maximum(self._corrections(fractions, residuals)[0], self._drift(x, residuals, tolerance))

    def _drift(self, x: Complex, residuals: Complex, tolerance: float) -> Array:
        """How far the eigenvalues are from the Rayleigh quotients, which a small residual does not tell."""
        if tolerance <= self._drifted:
            return np.zeros(len(x))
        return np.abs(total(self._comm, np.einsum("ni,ni->n", x.conj(), residuals).real))

    def _converged(self, at: Array, tolerance: float) -> Pairs:
        least, past = 0.15 / self._tracked, deque[tuple[float, Array]](maxlen=_PATIENCE + 1)
        may_solve = self._may_crawl
        for _ in range(_MOST_STEPS):
            values, coefficients = pairs = self._reduced(at[None], tolerance)[0]
            scales = self._scales(at, values, tolerance / 4)
            x = self._basis.combine(coefficients * scales[:, None])
            residuals = self._forces(x) - values[:, None] * self.inertia(x)
            if self._drift(x, residuals, tolerance).sum() > 2 * max(1, self._tolerance / tolerance):
                self._drifted = max(tolerance, self._tolerance)
                continue
            errors, inside, traces, forces = self._corrections(np.tile(at, (len(x), 1)), residuals)
            if errors.sum() <= 1:
                return pairs
            past.append((errors.sum(), values))
            if len(past) > _PATIENCE:
                self._rate = (past[0][0] / errors.sum()) ** (1 / _PATIENCE)
            if may_solve and errors.sum() ** (1 / _SLOW) > self._rate:
                with dispensable(self._spaces.mesh.comm):
                    self.add_modes(at, sure=False)
                may_solve = False
                past.clear()
                continue
            # In rubber the residuals may stay for many steps while the bands fall. Rounding stops both.
            is_falling = ((past[0][1] - values - self._noise) * scales**2 > 1).any()
            if len(past) > _PATIENCE and errors.sum() > 0.7 * past[0][0] and not is_falling:
                failing = errors > 1 / self._tracked
                self._floors = np.maximum(self._floors, 1.5 * failing.sum() * failing * errors / scales**2)
                past.clear()
                continue
            traces = self._leading(traces, forces, 2 * least)
            if not self._extend((inside, residuals), traces, least):
                least /= 10
        raise unconverged(at)

    def _corrections(self, fractions: Array, residuals: Complex) -> tuple[Array, Complex, Complex, Complex]:
        """For each residual: its size, the corrections inside and on the faces, and the forces on those."""
        phases, (inside, on_faces) = self._phases, self._substructure.condensed(residuals)
        forces = phases.reduce(on_faces, fractions)
        spread = self._weights * phases.expand(forces * self._shares, fractions)
        traces = self._shares * phases.reduce(self._weights * self._free(spread), fractions)
        sizes = total(self._comm, (inside.conj() * residuals + traces.conj() * forces).real.sum(axis=1))
        return sizes, inside, traces[:, phases.leading], forces[:, phases.leading]

    def _leading(self, vectors: NDArray, forces: NDArray, least: float) -> NDArray:
        """The combinations of some vectors whose energy matters."""
        gram = total(self._comm, vectors.conj() @ forces.T)
        energies, axes = self._comm.bcast(np.linalg.eigh(gram + gram.conj().T))
        return axes[:, energies > max(2 * least, 1e-14 * energies.max(initial=0))].T @ vectors

    def _extend(self, inside: tuple[Complex, Complex], traces: NDArray, least: float = 0.01) -> bool:
        """Add inner vectors, given with their forces, and motions of the faces. Returns if any is new."""
        phases, basis, before, known = self._phases, self._basis, len(self), self._traces
        new, forces = (np.concatenate([each.real, each.imag]) for each in inside)
        new = self._leading(new, forces, least)
        new = orthonormal(self._comm, new, basis.vectors[self._inside], self._weights)
        places, count = [(before + n, phases.own) for n in range(len(new))], before + len(new)
        # A soft node on one face may lead a stiff one on the other, so its followers weigh too.
        weights, rows = 1 / self._shares[phases.leading], np.concatenate([traces.real, traces.imag])
        parts = []
        for steps, mask in phases.patches:
            some = rows * mask
            for _ in range(2):
                some = some - total(self._comm, some * weights @ known.T) @ known
            some = orthonormal(self._comm, self._leading(some, some * weights, 4 * least), known, weights)
            places += [(count + n, step) for step in steps for n in range(len(some))]
            parts += [(step, some) for step in steps]
            known, count = np.vstack([known, some]), count + len(some)
        # Making the vectors, checking a batch of waves, and each rank's dense eigenproblem.
        long, dense = max(80.0 * len(places), 400.0 * _BATCH), 60.0 * (len(basis) + len(places)) ** 2
        require_memory(self._comm, "The reduced basis", long * self._spaces.dofs + dense * self._comm.size)
        on_faces = np.concatenate([phases.part(*each) for each in parts])
        # A refusal for lack of memory leaves all as it was.
        basis.append(np.concatenate([new, self._substructure.continued(on_faces)]))
        self._inside = np.append(self._inside, len(self._places) + np.arange(len(new)))
        self._places = np.vstack([self._places, np.array(places, dtype=int).reshape(-1, 2)])
        self._traces = known
        self._projection = Projection(self._comm, basis.matrices, self._places, phases, self._tracked)
        return count > before


def usual_tolerance(dim: int) -> float:
    """That of bands for which none is asked."""
    return _TOLERANCE[dim]


def _batches(count: int) -> Iterator[slice]:
    return (slice(start, start + _BATCH) for start in range(0, count, _BATCH))
