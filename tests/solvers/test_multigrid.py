"""The preconditioner for large solids, on small ones."""

import numpy as np
import pytest
from known_fields import mapped_grid
from mechanics import assert_close, cell_type, distort, quiet, rotation, slanted_block, slanted_side

import rmm_dolfinx as rmm
from rmm_dolfinx._discretisation.assembly.matrix_free import MatrixFreeStiffness
from rmm_dolfinx._linalg.sparse import diagonal
from rmm_dolfinx._solvers.static import iterative

pytestmark = quiet
SOFT, STIFF = rmm.Solid.isotropic(E=1, nu=0.3), rmm.Solid.isotropic(E=100, nu=0.2)


@pytest.fixture(autouse=True)
def always(monkeypatch):
    monkeypatch.setattr(iterative, "_LARGE_SOLID", 0)


@pytest.mark.parametrize("family", "TQ")
def test_the_diagonal_is_that_of_the_matrix(family):
    domain = mapped_grid(cell_type(family, 3), [2] * 3, distort)
    system = rmm.Problem(domain, SOFT, [rmm.Displacement(None, [0] * 3)])._system
    found = MatrixFreeStiffness(system.spaces, system.regions).diagonal(system.field)
    assert found == pytest.approx(diagonal(system.forms.displacement_matrix(system.field)), rel=1e-11)


@pytest.mark.parametrize("cells", [1, 7])
@pytest.mark.parametrize("family", "TQ")
def test_a_part_on_slanted_rollers_is_solved_in_few_steps(family, cells):
    conditions = [rmm.Displacement(slanted_side(3, axis, 0), un=0) for axis in range(3)]
    conditions.append(rmm.Traction(slanted_side(3, 0, 1), rotation(3)[:, 1]))
    problem = rmm.Problem(slanted_block(family, 3, cells), SOFT, conditions)
    found, exact = (problem.solve(solver=name) for name in ("iterative", "direct"))
    assert found.solver["method"] == "iterative" and found.solver["iterations"] < 40
    assert found.energy == pytest.approx(exact.energy, rel=1e-7)


@pytest.mark.long
@pytest.mark.parametrize("matching", [True, False])
def test_a_cell_is_solved_in_few_steps(matching):
    def warp(x):
        return x + np.outer(0.03 * (not matching) * x[:, 0] * np.sin(2 * np.pi * x[:, 1]), [0, 1, 0])

    solids = {rmm.where("z < 0.5"): SOFT, rmm.where("z > 0.5"): STIFF}
    cell = rmm.UnitCell(mapped_grid("hexahedron", (6, 6, 6), warp), solids)
    found, exact = (cell.homogenise(solver=name) for name in ("iterative", "direct"))
    assert found.solver["method"] == "iterative" and found.solver["iterations"] < 6 * 30
    assert_close(found.C_macro, exact.C_macro, 1e-9)
