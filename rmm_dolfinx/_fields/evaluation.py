"""The fields of a solved system, at any reference points of any cells."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Self

import basix
import numpy as np
from dolfinx.fem import Function
from numpy.typing import ArrayLike, NDArray

from .._discretisation.regions import Regions
from .._discretisation.spaces import Spaces
from .._discretisation.system import System
from .._mesh.domain import Domain
from .._mesh.geometry import batches, map_cells
from .._model.constitutive import respond
from .._model.stresses import von_mises_of
from .._model.tensors import AXIAL
from .._support import Array, Indices, InputError, Mask, Vector
from .._support.parallel import shared_errors
from .atlas import Atlas
from .samples import TENSORS, Samples


class AnyFields(ABC):
    """The fields of a body, in the cells of its atlas."""

    spaces: Spaces
    domain: Domain
    regions: Regions
    atlas: Atlas

    @abstractmethod
    def evaluate(self, cells: ArrayLike, X: ArrayLike) -> Samples:
        """The fields, cell after cell, at reference points: (q, dim) for all cells, or (cells, q, dim)."""

    def within(self, window: ArrayLike | None) -> Self:
        """The same, of which files and pictures show a box alone. Collective."""
        other = copy.copy(self)
        other.atlas = self.atlas.within(window)
        return other

    def limited(self, most: int, shown: int) -> Self:
        """If lattices have more than the `most` cells, a window with at most so many `shown`. Collective."""
        return self

    def overview(self, most: int) -> "AnyFields":
        """The same where the whole body must be seen, and u alone matters."""
        return self

    def integrate(
        self, integrand: Callable[[Samples], ArrayLike], degree: int, mask: Mask | None = None
    ) -> Array:
        """The integral over the body, or over the mesh's local cells in a mask. Collective."""
        comm, sums = self.spaces.comm, []
        for spaces, cells, originals, *_ in islice(self.atlas.charts(), None if mask is None else 1):
            X, weights = basix.make_quadrature(spaces.mesh.basix_cell(), degree)
            rows = np.arange(len(cells)) if mask is None else np.flatnonzero(mask[cells])
            with shared_errors(comm):
                for batch in batches(len(rows), 8 * len(X)):
                    J = map_cells(spaces.mesh, originals[rows[batch]], X)[1]
                    volumes = (np.abs(np.linalg.det(J)) * weights).ravel()
                    values = np.asarray(integrand(self.evaluate(cells[rows[batch]], X)), dtype=np.float64)
                    if values.shape[:1] != volumes.shape:
                        raise InputError("the integrand must return an array with one row for each point")
                    sums.append(np.tensordot(volumes, values, axes=1))
        return np.asarray(comm.allreduce(sum(sums)), dtype=np.float64)


class Fields(AnyFields):
    """Evaluates without smoothing. It keeps only arrays, and the spaces that a domain's problems share.

    Making one is collective, and `evaluate` is not.

    Args:
        system: What was solved.
        x: The dofs, by default zeros.
        multipliers: One vector for each of `HeldLengths.multipliers`.
    """

    def __init__(self, system: System, x: Vector | None = None, multipliers: Sequence[Vector] = ()) -> None:
        if x is None:
            x, *multipliers = np.zeros((1 + len(system.lengths.multipliers), system.spaces.size))
        self.spaces, self._lengths, self.regions = system.spaces, system.lengths, system.regions
        self.domain, self._moduli = system.spaces.domain, system.true_field
        self.atlas = Atlas.of(system)
        self._with_ghosts = [self.spaces.with_ghosts(each) for each in (x, *multipliers)]

    def of(self, x: NDArray, *, lossy: bool = False, loss: float | None = None) -> AnyFields:
        """The fields of other real or complex dofs of the same system, which has no multipliers.

        If they are `lossy`, the stresses include the materials' loss, or the one that is given.
        """
        parts = [copy.copy(self) for _ in range(1 + np.iscomplexobj(x))]
        for part, values in zip(parts, (x.real, x.imag), strict=False):
            part._with_ghosts = [self.spaces.with_ghosts(values)]
        losses = np.array([lossy * (each.loss if loss is None else loss) for each in self.regions.given])
        return ComplexFields(parts[0], parts[1], losses) if parts[1:] else parts[0]

    def function(self) -> Function:
        """u and P as a new function in the mixed space."""
        function = self.spaces.function()
        function.x.array[:] = self._with_ghosts[0]
        return function

    def evaluate(self, cells: ArrayLike, X: ArrayLike) -> Samples:
        spaces, dim = self.spaces, self.spaces.dim
        cells, X = np.asarray(cells, dtype=np.intp), np.asarray(X, dtype=np.float64)
        x, J = map_cells(spaces.mesh, cells, X)
        inverse = np.linalg.inv(J)
        u_element = spaces.u.ufl_element().basix_element
        (of_u, of_P), *of_multipliers = (spaces.by_cell(each, cells) for each in self._with_ghosts)
        # Where a multiplier Y acts, m is that of Curl(P + Y), and the true Curl P is a share of that curl.
        curled, share = of_P, np.ones((len(cells), 1))
        for group, (_, of_Y) in zip(self._lengths.multipliers, of_multipliers, strict=True):
            curled = curled + group.cells[cells, None, None] * of_Y
            share[group.cells[cells]] = group.share
        u, slopes = _interpolate(u_element, of_u, X)
        u, grad_u = u[..., 0], slopes[..., 0, :] @ inverse
        if spaces.row is None:
            P = np.zeros_like(grad_u)
        else:
            element = spaces.row.ufl_element().basix_element
            P, slopes = _interpolate(element, of_P, X)
            if curled is not of_P:
                slopes = _interpolate(element, curled, X)[1]
            P = P.reshape(grad_u.shape)
            grad_P = slopes.reshape(*grad_u.shape, dim) @ inverse[:, :, None]
            if spaces.element.family == "Nédélec":
                # The covariant Piola map. The derivative of J that it leaves out of grad_P has no curl.
                P, grad_P = P @ inverse, inverse.swapaxes(-1, -2)[:, :, None] @ grad_P
        # From here on, the axes of the cells and the points come last.
        grad_u, P = (spaces.kinematics.tensor(np.moveaxis(each, (0, 1), (2, 3))) for each in (grad_u, P))
        order, moduli = len(P), self._moduli.at(cells)
        curl = np.zeros((order * len(AXIAL[order]), *P.shape[2:]))
        if spaces.row:
            curl[:] = [
                grad_P[..., row, j, i] - grad_P[..., row, i, j] for row in range(order) for i, j in AXIAL[dim]
            ]
        sigma, sigma_micro, m, energies = respond(grad_u, P, curl, moduli)
        energies["curvature"] *= share
        lacking, shape = np.where(moduli.has_P, 1, np.nan), (3, 3) if order == 3 else (2,)

        def by_point(values: Array, *shape: int) -> Array:
            return np.moveaxis(values, (-2, -1), (0, 1)).reshape(-1, *shape or values.shape[:-2])

        sigma = by_point(sigma)
        return Samples(
            points=x.reshape(-1, dim),
            u=u.reshape(-1, spaces.components),
            grad_u=by_point(grad_u),
            P=by_point(lacking * (P if spaces.row else grad_u)),
            curl_P=by_point(lacking * share * curl, *shape),
            sigma=sigma,
            sigma_micro=by_point(sigma_micro),
            m=by_point(m, *shape),
            W=np.sum(list(energies.values()), axis=0).ravel(),
            von_mises=von_mises_of(
                sigma, self.regions.across[self.regions.index[cells]].repeat(X.shape[-2], axis=0)
            ),
        )

    def displacements(
        self, vectors: Array | Sequence[Vector], cells: Indices, X: Array, weights: Array | None = None
    ) -> Array:
        """u of other dofs at a reference point of each of some cells, or its weighted sum. Collective."""
        spaces, element = self.spaces, self.spaces.u.ufl_element().basix_element
        found = np.zeros((len(vectors), len(cells) if weights is None else 1, spaces.components))
        for row, x in zip(found, vectors, strict=True):
            u = _interpolate(element, spaces.by_cell(spaces.with_ghosts(x), cells)[0], X[:, None])[0][
                :, 0, :, 0
            ]
            row[:] = u if weights is None else weights @ u
        return found


class ComplexFields(AnyFields):
    """The amplitudes of exp(iωt). W is that of both parts together.

    Args:
        real: The fields of the real part of the dofs.
        imaginary: Those of the imaginary part.
        losses: For each material, the η of the factor 1 + iη that its stresses have.
    """

    def __init__(self, real: Fields, imaginary: Fields, losses: Array) -> None:
        self._parts, self.domain, self.regions = (real, imaginary), real.domain, real.regions
        self.spaces, self.atlas, self._factors = real.spaces, real.atlas, 1 + 1j * losses

    def evaluate(self, cells: ArrayLike, X: ArrayLike) -> Samples:
        real, imaginary = (part.evaluate(cells, X) for part in self._parts)
        values = {name: getattr(real, name) + 1j * getattr(imaginary, name) for name in TENSORS}
        index = self.regions.index[np.asarray(cells, dtype=np.intp)].repeat(np.shape(X)[-2])
        values |= {name: (self._factors[index] * values[name].T).T for name in ("sigma", "sigma_micro", "m")}
        stress = von_mises_of(values["sigma"], self.regions.across[index])
        return Samples(points=real.points, W=real.W + imaginary.W, von_mises=stress, **values)


def _interpolate(
    element: basix.finite_element.FiniteElement, coefficients: Array, X: Array
) -> tuple[Array, Array]:
    """Values, (cells, points, components, value size), and their derivatives by X along one more axis."""
    count, points, dim = len(coefficients), *X.shape[-2:]
    if not count * points:
        found = np.zeros((count, points, coefficients.shape[1], element.value_size, dim + 1))
    else:
        table = element.tabulate(1, np.ascontiguousarray(X.reshape(-1, dim)))
        if X.ndim == 2:
            found = np.tensordot(coefficients, table, axes=(2, 2)).transpose(0, 3, 1, 4, 2)
        else:
            found = np.einsum(
                "cin,dcqnv->cqivd", coefficients, table.reshape(dim + 1, count, points, *table.shape[2:])
            )
    return found[..., 0], found[..., 1:]
