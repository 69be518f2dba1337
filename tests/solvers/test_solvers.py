"""The iterative solver and the reduced sweep against the direct solver, and what happens when they fail."""

import logging
import math
from functools import cache

import numpy as np
import pytest
from known_fields import mapped_grid

import rmm_dolfinx as rmm
from rmm_dolfinx._solvers.static import iterative, length_basis, length_sweep, solver as solver_choice

pytestmark = pytest.mark.filterwarnings("ignore::rmm_dolfinx.RmmWarning")

ELEMENTS = [("T2NT2", 2), ("Q2NQ2", 2), ("T2NT1", 2), ("T2NT2", 3)]
CASES = {
    "plain": {},
    "mu_c > 0": {"mu_c": 0.7},
    "contrast": {"contrast": 1000},
    "nearly incompressible": {"lame": 1000},
    "free coupling": {"coupling": "free"},
    "Lc = 0": {"Lc": 0},
    "Lc = 0, mu_c > 0": {"Lc": 0, "mu_c": 0.7},
    "small Lc": {"Lc": 0.01},
    "large Lc": {"Lc": 1e3},
    "Lc = inf": {"Lc": math.inf},
}


@cache
def body(element, dim):
    """A curved mesh, with its two regions and two separate parts of its boundary. The rest is free."""
    if dim == 2:
        cell_type = "triangle" if element[0] == "T" else "quadrilateral"
        return rmm.annulus((0.3, 0.6, 1), 300, cell_type=cell_type), ("ring1", "ring2"), ("inner", "outer")
    domain = mapped_grid("tetrahedron", (4, 2, 2), bent, degree=2)
    ends = rmm.where("x == 0"), rmm.where("x == 2")
    return domain, (rmm.where("x < 1"), rmm.where("x > 1")), ends


def bent(x):
    return x * [2, 1, 1] + 0.1 * np.sin(2 * x[:, [1, 0, 1]] + x[:, [2, 2, 0]]) * [0, 1, 1]


def problem(
    element="T2NT2", dim=2, *, Lc=0.5, mu_c=0, contrast=1, lame=1, coupling="consistent", drive="both"
):
    """The body is held at one end, and at the other it is moved, loaded, or both."""
    domain, regions, (held, other) = body(element, dim)
    materials = {
        on: rmm.Material.isotropic(
            lambda_e=2 * lame * k, mu_e=k, lambda_micro=lame * k, mu_micro=3 * k, mu_c=mu_c * k, mu=k, Lc=Lc
        )
        for on, k in zip(regions, (1.0, 2.0 * contrast), strict=True)
    }
    conditions = [rmm.Displacement(held, [0] * dim, coupling=coupling)]
    if drive != "load":
        conditions.append(rmm.Displacement(other, uy="0.01*x + 0.02*y^2", coupling=coupling))
    if drive != "displacement":
        conditions.append(rmm.Traction(other, ["0.01*y", 0, 0.01][:dim]))
    return rmm.Problem(domain, materials, conditions, element=element)


@pytest.fixture
def no_room(monkeypatch):
    """The direct solver does not fit, so the iteration cannot fall back to it."""
    monkeypatch.setattr(iterative, "available_memory", lambda comm: 0)


def inner_points(dim):
    if dim == 3:
        return bent(np.random.default_rng(1).uniform(0.1, 0.9, (20, 3)))
    r, theta = np.random.default_rng(1).uniform((0.35, 0), (0.95, 6), (20, 2)).T
    return np.column_stack([r * np.cos(theta), r * np.sin(theta)])


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("element", "dim"), ELEMENTS)
def test_the_iteration_agrees_with_the_factorisation(element, dim, case, no_room):
    given = problem(element, dim, **CASES[case])
    fast, exact = given.solve(solver="iterative"), given.solve(solver="direct")
    assert (fast.solver["method"], exact.solver["method"]) == ("iterative", "direct")
    assert fast.energy == pytest.approx(exact.energy, rel=1e-6, abs=0)
    ours, theirs = fast.at(inner_points(dim)), exact.at(inner_points(dim))
    for name in ("u", "sigma", "sigma_micro", "m"):
        a, b = getattr(ours, name), getattr(theirs, name)
        assert np.linalg.norm(a - b) <= 1e-4 * np.linalg.norm(b), name


@pytest.mark.long
@pytest.mark.parametrize(("Lc", "name"), [(1000, "sigma"), (0.001, "m")])
def test_a_stress_that_is_tiny_beside_the_others_is_right_at_every_point(Lc, name, no_room):
    given = rmm.paper.annulus("A", "Q2NQ2", 800, Lc=Lc)
    points = np.outer(np.linspace(2.5, 24.5, 12), (0.6, 0.8))
    fast, exact = (
        getattr(given.solve(solver=solver).at(points), name).reshape(12, -1)
        for solver in ("iterative", "direct")
    )
    assert (np.linalg.norm(fast - exact, axis=1) < 1e-3 * np.linalg.norm(exact, axis=1)).all()


@pytest.mark.parametrize("element", ["T2NT2", "Q2NQ2"])
def test_the_steps_do_not_grow_with_the_mesh(element):
    coarse, fine = (
        rmm.paper.interface(element, (2 * n, n)).solve(solver="iterative").solver for n in (10, 40)
    )
    assert fine["method"] == "iterative"
    assert fine["iterations"] <= coarse["iterations"] + 3 <= 25


@pytest.mark.parametrize("cells", [(1, 1), (6, 6)], ids=["one cell", "shuffled"])
@pytest.mark.parametrize(("length", "stress"), [(1, 1), (1e-6, 1e9), (1e6, 1e-9)])
def test_the_iteration_takes_any_units_and_any_partition(cells, length, stress, no_room):
    moduli = {"lambda_e": 2, "mu_e": 1, "lambda_micro": 1, "mu_micro": 3, "mu": 1}
    material = rmm.Material.isotropic(**{name: stress * k for name, k in moduli.items()}, Lc=0.02 * length)
    domain = mapped_grid("quadrilateral", cells, lambda x: length * x * (1 + 0.2 * x[:, ::-1]))
    conditions = [rmm.Displacement(rmm.where("x == 0"), (0, 0)), rmm.BodyForce(None, (0, stress / length))]
    given = rmm.Problem(domain, material, conditions)
    expected = pytest.approx(given.solve(solver="direct").energy, rel=1e-6, abs=0)
    assert given.solve(solver="iterative").energy == expected
    assert given.sweep([0.02 * length, length], bounds=False, solver="iterative").energy[0] == expected


@pytest.mark.long
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_body_at_rest_stores_nothing_in_a_sweep(solver):
    domain, _, (held, _) = body("T2NT2", 2)
    material = rmm.Material.isotropic(lambda_e=2, mu_e=1, lambda_micro=1, mu_micro=3, mu=1, Lc=1)

    def energies(value):
        given = rmm.Problem(domain, material, [rmm.Displacement(held, value)])
        return given.sweep([0.01, 0.1, 10], bounds=False, solver=solver).energy

    strained = energies(("x", 0))
    assert (energies((0, 0)) == 0).all() and (energies(("1 - y", "x")) < 1e-11 * strained).all()


def test_the_size_chooses_the_solver(monkeypatch):
    assert problem().solve().solver["method"] == "direct"
    monkeypatch.setitem(solver_choice._SMALL, 2, 100)
    assert problem().solve().solver["method"] == "iterative"
    assert problem("T2T1").solve().solver["method"] == "direct"
    assert problem().solve(petsc_options={"pc_type": "lu"}).solver["method"] == "direct"


@pytest.mark.parametrize(("lame", "method"), [(5, "iterative"), (50, "direct")])
def test_a_nearly_incompressible_material_is_factorised_at_once(lame, method, monkeypatch, caplog):
    monkeypatch.setitem(solver_choice._SMALL, 2, 100)
    with caplog.at_level(logging.INFO, "rmm_dolfinx"):
        assert problem(lame=lame).solve().solver["method"] == method
    assert "stalled" not in caplog.text


def test_a_stalled_iteration_falls_back_to_the_factorisation():
    stalled = problem().solve(solver="iterative", petsc_options={"ksp_max_it": 3})
    assert stalled.solver["method"] == "direct"
    assert stalled.energy == pytest.approx(problem().solve().energy, rel=1e-11, abs=0)


def test_a_stall_is_an_error_if_the_factor_would_not_fit(no_room):
    with pytest.raises(rmm.SolverError, match="stalled after 3 steps.*GiB"):
        problem().solve(solver="iterative", petsc_options={"ksp_max_it": 3})


def test_a_lack_of_workspace_is_retried(caplog):
    with caplog.at_level(logging.INFO, "rmm_dolfinx"):
        cramped = problem(dim=3).solve(solver="direct", petsc_options={"mat_mumps_icntl_14": -90})
    assert "needs more workspace" in caplog.text
    assert cramped.energy == pytest.approx(problem(dim=3).solve().energy, rel=1e-11, abs=0)


def test_a_failed_factorisation_is_an_error_on_every_rank():
    # One megabyte is too little for this factor, whatever the margin.
    with pytest.raises(rmm.SolverError, match="factorisation failed"):
        rmm.paper.interface("T2NT2", (40, 20)).solve(petsc_options={"mat_mumps_icntl_23": 1})


def test_the_true_residual_exposes_a_solver_that_does_not_solve():
    with pytest.raises(rmm.SolverError, match="true residual"):
        problem().solve(solver="direct", petsc_options={"pc_type": "jacobi"})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "drect"}, "direct"),
        ({"petsc_options": "-pc_type lu"}, "must be a dict"),
        ({"petsc_options": {"pc_type": "nonsense"}}, "PETSc refuses"),
        ({"solver": "iterative", "petsc_options": {"pc_type": "lu"}}, "own preconditioner"),
    ],
)
def test_bad_solver_arguments_are_refused(arguments, message):
    with pytest.raises(rmm.InputError, match=message):
        problem().solve(**arguments)


def test_the_iteration_refuses_a_nodal_element():
    with pytest.raises(rmm.InputError, match="T2NT2"):
        problem("T2T1").solve(solver="iterative")


LENGTHS = [0, *np.geomspace(3e-3, 300, 11), 1e6, math.inf]


def separate_energies(lengths, **case):
    return [problem(Lc=Lc, **case).solve(solver="direct").energy for Lc in lengths]


@pytest.mark.long
@pytest.mark.parametrize(
    "case",
    [
        {"drive": "displacement"},
        {"drive": "load", "element": "Q2NQ2"},
        {"drive": "both", "mu_c": 0.7},
        {"drive": "displacement", "contrast": 1000},
        {"drive": "load", "lame": 1000},
        {"drive": "displacement", "coupling": "free"},
        pytest.param({"drive": "displacement", "dim": 3}, marks=pytest.mark.serial),
    ],
    ids=str,
)
def test_a_sweep_agrees_with_separate_solves(case):
    expected = separate_energies(LENGTHS, **case)
    for solver, tolerance in (("direct", 1e-8), ("iterative", 1e-6)):
        found = problem(**case).sweep(LENGTHS, bounds=False, solver=solver)
        np.testing.assert_allclose(found.energy, expected, rtol=tolerance, err_msg=solver)


@pytest.mark.long
@pytest.mark.parametrize(
    ("module", "limit", "value"), [(length_basis, "_MOST_VECTORS", 12), (length_sweep, "_MOST_STEPS", 2)]
)
def test_a_sweep_outlasts_its_limits(module, limit, value, monkeypatch):
    monkeypatch.setattr(module, limit, value)
    lengths = LENGTHS[1:-2]
    found = problem(drive="load").sweep(lengths, bounds=False, solver="iterative")
    np.testing.assert_allclose(found.energy, separate_energies(lengths, drive="load"), rtol=1e-6)
