"""The assembled stiffness against the forces that the energy's own form gives."""

import numpy as np
import pytest
from known_fields import mapped_grid
from manufactured import Law
from mechanics import assert_close, cell_type, curved_block, distort

import rmm_dolfinx as rmm
from rmm_dolfinx._discretisation.assembly.blocked import whole_matrix
from rmm_dolfinx._discretisation.assembly.cell_matrices import CellMatrices
from rmm_dolfinx._discretisation.stiffness import stiffness_matrix
from rmm_dolfinx._linalg.sparse import diagonal, product, products

ELEMENTS = [("T2T1", 2), ("T2NT1", 2), ("T2NT2", 2), ("Q2NQ2", 2), ("T2NT2", 3)]


def on_rollers(element, dim):
    """Half a solid and half a material, with nodes that are fixed along one axis alone."""
    domain = mapped_grid(cell_type(element, dim), [5 - dim] * dim, distort)
    middle = domain.bounds[0][1] * 0.45 + domain.bounds[1][1] * 0.55
    materials = [
        (lambda x: x[1] > middle, rmm.Solid.isotropic(E=3, nu=0.2)),
        (lambda x: x[1] <= middle, Law(dim).material),
    ]
    coupling = "free" if element == "T2T1" else "consistent"
    supports = [
        rmm.Displacement(None, ux=0, coupling=coupling),
        rmm.Displacement(lambda x: x[1] > middle, [0] * dim, coupling=coupling),
    ]
    return rmm.Problem(domain, materials, supports, element=element)._system


def assert_same(system, found, expected):
    assert_close(*(np.concatenate(system.spaces.comm.allgather(each)) for each in (found, expected)), 1e-11)


@pytest.mark.parametrize(("element", "dim"), ELEMENTS)
def test_the_whole_matrix_gives_the_forces(element, dim):
    system = on_rollers(element, dim)
    x = np.random.default_rng(system.spaces.comm.rank).normal(size=system.spaces.size)
    assert_same(system, product(whole_matrix(system.forms, system.field), x), system.forces(x))


@pytest.mark.parametrize(("element", "dim"), ELEMENTS)
def test_the_compact_matrix_gives_the_forces_on_the_free_dofs(element, dim):
    system = on_rollers(element, dim)
    free, (matrix, dofs, sizes) = system.constraints.free, stiffness_matrix(system, compact=True)
    assert "sbaij" in matrix.getType()
    assert np.isin(np.flatnonzero(free), dofs).all()
    assert matrix.size[0] <= system.constraints.dofs < system.spaces.dofs
    x = np.random.default_rng(system.spaces.comm.rank).normal(size=len(free)) * free
    assert_same(system, product(matrix, x[dofs]), (system.forces(x) * free)[dofs])
    whole = diagonal(whole_matrix(system.forms, system.field))
    assert_same(system, sizes, np.where(whole > 0, whole, 1))


@pytest.mark.parametrize(("element", "dim"), [("T2NT2", 2), ("Q3NQ3", 2), ("T3NT3", 3)])
def test_the_matrices_of_the_cells_are_the_assembled_ones(element, dim):
    size, domain = 3 * dim - 3, curved_block(element, dim, cells=2)
    general = rmm.Solid(C=np.cos(np.add.outer(*[np.arange(size) ** 2] * 2)) + 9 * np.eye(size), density=2)
    middle = domain.bounds.mean(axis=0)[1]
    plain = rmm.Solid.isotropic(E=3, nu=0.2, density=5)
    solids = [(lambda x: x[1] > middle, general), (lambda x: x[1] <= middle, plain)]
    system = rmm.Problem(domain, solids, [], element=element)._system
    cells, K, M = CellMatrices(system.spaces, system.field), *map(system.matrix, ("stiffness", "mass"))
    x = np.exp(1j * np.outer(np.arange(30), np.arange(system.spaces.size)))
    for rows, a, b in ((x, 1, 0), (x.real, 0, 1), (x[:1], 2, 30)):
        assert_same(system, cells.times(rows, a, b).T, (a * products(K, rows) + b * products(M, rows)).T)
        assert_same(system, cells.diagonal(a, b), a * diagonal(K) + b * diagonal(M))
