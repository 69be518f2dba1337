"""The estimate against true errors, and refinement that keeps the problem as it is."""

import json

from mpi4py import MPI

import numpy as np
import pytest
from cases import CASE, changed, rmm_command, save
from known_fields import mapped_grid
from mechanics import NEDELEC, assert_close, fitted_order, grid, isotropic, quiet, twisted_rings
from waves import SOFT, STIFF

import rmm_dolfinx as rmm
from rmm_dolfinx._mesh.domain import body_of, domain_of
from rmm_dolfinx._mesh.refinement.refining import refined

pytestmark = quiet
BEAM = [rmm.Displacement("left", (0, 0)), rmm.Traction("right", (0, -0.1))]
# From NGSolve at high order, on a mesh graded towards the clamped corners.
CANTILEVER, POTENTIAL = (
    isotropic(lambda_e=3.1, mu_e=1.7, lambda_micro=0.4, mu_micro=6.2, mu_c=0.9, mu=2.3, Lc=0.1),
    -0.05050059,
)


def assert_within_a_factor_of_two(solution, exact):
    true = abs(solution.potential - exact) / solution.energy
    assert 1e-9 < true < 0.02 and 0.5 < solution.accuracy.error / true < 2


@pytest.mark.long
@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("element", NEDELEC)
def test_the_estimate_with_singular_corners(element, solver):
    problem = rmm.Problem(
        grid(element, (2, 1), (64, 32) if element[-1] == "1" else (24, 12)), CANTILEVER, BEAM, element=element
    )
    assert_within_a_factor_of_two(problem.solve(estimate=True, solver=solver), POTENTIAL)


@pytest.mark.parametrize("Lc", [0, 0.5, 1e3, np.inf])
@pytest.mark.parametrize("element", ["T2NT2", "Q2NQ2"])
def test_the_estimate_on_the_annulus_for_every_Lc(element, Lc):
    material = isotropic(mu_c=0, Lc=Lc)
    exact = rmm.closed_form.Annulus((1, 3), [material], twist=1.0).energy
    assert_within_a_factor_of_two(twisted_rings((1, 3), [material], 120, element).solve(estimate=True), exact)


@pytest.mark.parametrize(
    ("element", "dim", "cells"), [("T2NT2", 2, 6), ("Q2NQ2", 2, 4), ("T2NT2", 3, 3), ("Q2NQ2", 3, 2)]
)
def test_the_estimate_with_displacements_that_the_mesh_cannot_represent(element, dim, cells):
    """u is the gradient of a harmonic function, so the energy density is μ |∇u|²."""
    u = ["exp(2*x)*cos(2*y)", "-exp(2*x)*sin(2*y)", 0][:dim]
    solution = rmm.Problem(grid(element, [1] * dim, [cells] * dim), SOFT, [rmm.Displacement(None, u)]).solve(
        estimate=True
    )
    assert_within_a_factor_of_two(solution, 0.6 * 2 * (np.exp(4) - 1))


@pytest.mark.parametrize(
    ("element", "dim"), [("T2NT1", 2), ("Q2NQ2", 2), pytest.param("T2NT2", 3, marks=pytest.mark.serial)]
)
def test_the_estimate_in_a_boundary_layer_between_periodic_faces(element, dim):
    """The endless strip in shear, whose modulus is that of docs/verification.md."""
    conditions = [rmm.Displacement(["bottom", "top"], ["y", 0, 0][:dim]), rmm.Periodic("left", "right")]
    conditions += [rmm.Periodic("back", "front")] * (dim == 3)
    domain = grid(element, [0.4, 1, 0.4][:dim], [2, 6, 2][:dim])
    solution = rmm.Problem(domain, isotropic(Lc=0.1**0.5), conditions, element=element).solve(estimate=True)
    assert_within_a_factor_of_two(solution, 0.8620719566 / 2 * 0.4 ** (dim - 1))


@pytest.mark.parametrize("value", [("0.1*x + y", "x"), ("1 - y", "x")], ids=["uniform", "rigid"])
def test_an_exact_solution_has_no_error_and_is_not_refined(value):
    solution = rmm.Problem(grid("T2NT2", (1, 1), (2, 2)), SOFT, [rmm.Displacement(None, value)]).solve(
        tolerance=1e-8
    )
    assert len(solution.accuracy.steps) == 1 and not solution.warnings


def test_refinement_reaches_its_tolerance_at_the_optimal_order():
    problem = rmm.Problem(grid("T2NT2", (2, 1), (8, 4)), CANTILEVER, BEAM)
    solution = problem.solve(tolerance=2e-5)
    steps = solution.accuracy.steps
    assert (
        solution.accuracy.error <= 2e-5 < steps[-2]["error"]
        and abs(solution.potential / POTENTIAL - 1) < 4e-5
    )
    assert (
        fitted_order(
            [each["dofs"] for each in steps[2:]], [each["potential"] - POTENTIAL for each in steps[2:]]
        )
        > 1.7
    )
    assert problem.domain.num_cells == 64 < solution.domain.num_cells
    assert np.ptp(MPI.COMM_WORLD.allgather(len(solution.domain.cells()))) <= 1
    assert_close(solution.reactions["displacement 1"].force, [0, 0.1], 1e-9)


def test_quadrilaterals_refine_uniformly_until_a_limit():
    solution = rmm.Problem(grid("Q2NQ2", (2, 1), (2, 1)), CANTILEVER, BEAM).solve(
        tolerance=1e-9, max_dofs=1500
    )
    assert [each["cells"] for each in solution.accuracy.steps] == [2, 8, 32]
    assert_close(
        solution.energy, rmm.Problem(grid("Q2NQ2", (2, 1), (8, 4)), CANTILEVER, BEAM).solve().energy, 1e-11
    )
    assert f"stopped at an estimated error of {solution.accuracy.error:.2g}" in solution.warnings[-1]


def test_refinement_stops_where_memory_ends(monkeypatch):
    monkeypatch.setattr("rmm_dolfinx._studies.base.refinement.available_memory", lambda comm: 5e6)
    solution = rmm.Problem(grid("T2NT2", (2, 1), (4, 2)), CANTILEVER, BEAM).solve(tolerance=1e-9)
    assert "would not fit in memory" in solution.warnings[-1] and len(solution.accuracy.steps) > 1


@pytest.mark.parametrize("element", ["T2NT2", "Q2NQ2"])
def test_curved_shapes_stay_on_their_true_geometry(element):
    materials = [isotropic(mu_c=0), isotropic(mu_c=0, mu_e=4)]
    problem = twisted_rings((1, 2, 3), materials, 40, element)
    solution = problem.solve(tolerance=2e-5)
    exact = rmm.closed_form.Annulus((1, 2, 3), materials, twist=1.0).energy
    assert abs(solution.energy / exact - 1) < 4e-5
    assert abs(solution.domain.volume - 8 * np.pi) < 0.2 * abs(problem.domain.volume - 8 * np.pi)


def test_a_hole_that_cuts_the_faces_stays_round_and_periodic():
    domain = rmm.cell((1, 1, 1), holes=[rmm.Shape.sphere((0.1, 0.15, 0.5), 0.3)], fineness=0.4)
    finer, exact = (
        domain_of(refined(body_of(domain), domain.cells(), np.eye(3), [])[0]),
        1 - 4 / 3 * np.pi * 0.3**3,
    )
    assert abs(finer.volume - exact) < 0.15 * abs(domain.volume - exact)
    assert_close(finer.bounds, domain.bounds, 1e-14)
    assert not rmm.UnitCell(finer, SOFT)._run.issued


@pytest.mark.parametrize("cell_type", ["triangle", "tetrahedron", "hexahedron"])
def test_periodic_faces_are_refined_alike(cell_type):
    domain = mapped_grid(cell_type, [2, 2, 2])
    pairs = [rmm.Periodic(*(rmm.where(f"{axis} == {end}") for end in (0, 1))) for axis in "xyz"[: domain.dim]]
    for _ in range(1 if cell_type == "hexahedron" else 3):
        near = np.flatnonzero(
            np.linalg.norm(body_of(domain).midpoints - [0, 0.2, 0.3][: domain.dim], axis=1) < 0.4
        )
        count = domain.num_cells
        domain = domain_of(refined(body_of(domain), near, np.eye(domain.dim), [])[0])
        assert domain.num_cells > count and domain.volume == pytest.approx(1, rel=1e-13)
        # A material refuses faces that do not match.
        assert rmm.Problem(domain, isotropic(density=1), pairs).dofs


def test_formulas_keep_selecting_the_places_of_the_first_mesh():
    materials = {rmm.where("x < 0.9"): isotropic(), rmm.where("x >= 0.9"): STIFF}
    conditions = [
        rmm.Displacement("left", (0, 0)),
        rmm.Displacement(["bottom"], un=0),
        rmm.Coupling(rmm.where("x == 1")),
        rmm.Traction(rmm.where("y == 1 and x < 1.4"), (1, 0)),
        rmm.BodyForce(rmm.where("x > 1.4"), (1, 0)),
    ]
    solution = rmm.Problem(grid("T2NT2", (2, 1), (2, 1)), materials, conditions).solve(tolerance=1e-3)
    assert len(solution.accuracy.steps) > 2 and np.isfinite(solution.at((0.97, 0.97)).P).all()
    assert solution.reactions["displacement 1"].force[0] == pytest.approx(-1.5, rel=1e-9)


@pytest.mark.long
@pytest.mark.serial
def test_the_moduli_of_a_cell_have_an_error_and_a_tolerance():
    """The moduli of the cross are from NGSolve at high order."""
    holes = [rmm.Shape.box((0.05, 0.35), (0.95, 0.65)), rmm.Shape.box((0.35, 0.05), (0.65, 0.95))]
    cell = rmm.UnitCell(
        rmm.cell((1, 1), holes=holes, fineness=0.3), rmm.Solid.isotropic(lambda_=51.08, mu=26.32)
    )
    coarse, fine = cell.homogenise(estimate=True), cell.homogenise(tolerance=1e-4)
    assert 0.5 < coarse.accuracy.error / (coarse.C_macro[2, 2] / 0.6197 - 1) < 2
    assert fine.accuracy.error < 1e-4 and fine.C_macro[2, 2] == pytest.approx(0.6197, rel=3e-4)
    assert not fine.warnings and rmm.UnitCell(grid("T", (1, 1), (2, 2)), SOFT).homogenise().accuracy is None


def test_nodal_elements_have_no_estimate():
    problem = rmm.Problem(grid("T2T2", (2, 1), (2, 1)), CANTILEVER, BEAM, element="T2T2")
    solution = problem.solve(estimate=True)
    assert solution.accuracy is None and "no estimate of the error" in solution.warnings[-1]
    with pytest.raises(rmm.InputError, match="A tolerance needs an estimate"):
        problem.solve(tolerance=1e-3)


@pytest.mark.parametrize(
    "arguments", [{"tolerance": 0}, {"tolerance": 5}, {"tolerance": "1e-3"}, {"max_dofs": 10}]
)
def test_bad_goals_are_refused(arguments):
    with pytest.raises(rmm.InputError, match="tolerance"):
        rmm.Problem(grid("T2NT2", (2, 1), (2, 1)), CANTILEVER, BEAM).solve(**arguments)


def test_a_case_shows_and_stores_its_error(shared_path, capsys):
    drawn = MPI.COMM_WORLD.size == 1
    case = changed(
        ("pictures = false", f"pictures = {str(drawn).lower()}"), "[accuracy]\ntolerance = 1e-3", case=CASE
    )
    status, out, _ = rmm_command(capsys, "run", save(shared_path / "case.toml", case))
    summary = json.loads((shared_path / "case_results/summary.json").read_text())
    last = summary["accuracy"]["steps"][-1]
    assert status == 0 and " ± " in out and ("error.png" in summary["files"]) == drawn
    assert (last["dofs"], last["energy"], last["error"]) == (
        summary["dofs"],
        summary["energy"],
        summary["accuracy"]["error"],
    )


def test_a_mesh_from_a_file_stays_one_through_tiling_and_refinement(shared_path):
    deck = "*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*Element, type=CPE3\n1, 1, 2, 3\n2, 1, 3, 4\n"
    domain = rmm.read_mesh(save(shared_path / "square.inp", deck)).repeat((2, 1))
    for tolerance in (1e-2, 1e-3):
        problem = rmm.Problem(domain, SOFT, [rmm.Displacement("left", (0, 0)), rmm.Traction("right", (0, 1))])
        solution = problem.solve(tolerance=tolerance)
        assert solution.domain.num_cells > domain.num_cells
        assert solution.warning_codes == ("estimate-incomplete",)
        domain = solution.domain


def test_the_error_is_drawn_for_an_infinite_Lc(shared_path):
    conditions = [rmm.Displacement("left", (0, 0)), rmm.Traction("right", (0, 1))]
    solution = rmm.Problem(grid("T2NT2", (1, 1), (2, 2)), isotropic(Lc=np.inf), conditions).solve(
        estimate=True
    )
    assert solution.accuracy.plot(shared_path / "error.png") == (shared_path / "error.png").exists()
