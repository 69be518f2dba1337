"""Elements of any order: their rates on curved cells, and every study and condition with them."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from cases import changed, rmm_command, save
from known_fields import mapped_grid
from manufactured import Manufactured
from mechanics import (
    GRADIENT,
    assert_close,
    cell_type,
    fitted_order,
    grid,
    isotropic,
    quiet,
    relative_errors,
    rotation,
    slanted_block,
    slanted_side,
)
from waves import SOFT, STIFF, inert, rollers

import rmm_dolfinx as rmm
from rmm_dolfinx._mesh.domain import body_of, domain_of
from rmm_dolfinx._mesh.refinement.refining import refined

pytestmark = quiet
long = pytest.mark.long
FIELDS, IN_3D = ("u", "P", "sigma", "m"), ("T3NT3", "T4NT4", "Q3NQ3", "Q4NQ4")


def bent(xi):
    """A quadratic map of the unit cube, which second-order cells follow exactly."""
    a, b, c = xi.T
    return np.column_stack([a * (1 + 0.3 * b) + 0.2 * c**2, b * (1 + 0.2 * c) + 0.3 * c**2, c])


def unbent(x):
    c = x[:, 2]
    b = (x[:, 1] - 0.3 * c**2) / (1 + 0.2 * c)
    return np.column_stack([(x[:, 0] - 0.2 * c**2) / (1 + 0.3 * b), b, c])


def harmonic(x):
    """The gradient of a harmonic function, which is in equilibrium in SOFT with no loads."""
    k = np.array([1, 0.6j, 0.8j])
    u = np.exp(x @ k)[:, None] * k
    return SimpleNamespace(u=u.real, sigma=2 * 0.6 * (u[:, :, None] * k).real)


def assert_optimal(element, solutions, exact, *fields):
    """u has the order k + 1, and the other fields k."""
    across = [each.domain.num_cells ** (1 / each.domain.dim) for each in solutions]
    orders = fitted_order(across, [relative_errors(each, exact, *fields) for each in solutions])
    np.testing.assert_array_less([int(element[1]) + (name == "u") - 0.3 for name in fields], orders)


def halved(domain):
    return domain_of(refined(body_of(domain), domain.cells(), [], [])[0])


@pytest.mark.parametrize(
    "element",
    ["T3NT3", *(pytest.param(each, marks=long) for each in ("T4NT4", "T5NT5", "Q3NQ3", "Q4NQ4", "Q5NQ5"))],
)
def test_optimal_rates_on_a_ring(element):
    exact = Manufactured(2, lambda x: np.column_stack([np.hypot(*x.T) - 1, np.full(len(x), 0.5)]))
    coarse = rmm.annulus((1, 2), 30, cell_type=cell_type(element, 2))
    coarse = halved(coarse) if element[0] == "T" else coarse
    solutions = [
        rmm.Problem(domain, exact.law.material, exact.conditions("inner", "outer"), element=element).solve()
        for domain in (coarse, halved(coarse))
    ]
    assert_optimal(element, solutions, exact.at, *FIELDS)


@long
@pytest.mark.serial
@pytest.mark.parametrize("element", IN_3D)
def test_optimal_rates_on_curved_cells_in_3D(element):
    exact = Manufactured(3, unbent)
    domains = (mapped_grid(cell_type(element, 3), [cells] * 3, bent, degree=2) for cells in (2, 3))
    solutions = [
        rmm.Problem(each, exact.law.material, exact.conditions(), element=element).solve() for each in domains
    ]
    assert_optimal(element, solutions, exact.at, *FIELDS)


@long
@pytest.mark.serial
@pytest.mark.parametrize("element", IN_3D)
def test_optimal_rates_on_a_cylinder(element):
    conditions = [rmm.Displacement(None, lambda x: harmonic(x.T).u.T)]
    sizes = (100, 800) if element[0] == "T" else (20, 160)
    domains = (rmm.cylinder(1, 1, cells, cell_type=cell_type(element, 3)) for cells in sizes)
    solutions = [
        rmm.Problem(each, SOFT, conditions, element=element).solve(solver="direct") for each in domains
    ]
    assert_optimal(element, solutions, harmonic, "u", "sigma")


@long
@pytest.mark.serial
@pytest.mark.parametrize("element", IN_3D)
def test_a_cylinder_under_pressure_has_its_geometry_in_the_order_of_the_element(element):
    """The stress is uniform, so the energy shows the error of the volume alone."""
    conditions = [rmm.Pressure(None, 1.0), rmm.Displacement(at=(0, 0, 0), value=(0, 0, 0))]
    conditions += [rmm.Displacement(at=(0, 0, 1), ux=0, uy=0), rmm.Displacement(at=(1, 0, 0), uy=0)]
    coarse = rmm.cylinder(1, 1, 20, cell_type=cell_type(element, 3))
    errors = [
        rmm.Problem(domain, SOFT, conditions, element=element).solve().energy * 2 * 1.4 / np.pi - 1
        for domain in (coarse, halved(coarse))
    ]
    assert abs(errors[0]) < 1e-3 and fitted_order([1, 2], errors) > int(element[1]) + 0.7


@pytest.mark.parametrize(("element", "dim"), [("T3NT3", 2), pytest.param("T3NT3", 3, marks=long)])
def test_slanted_rollers_and_a_pressure_give_a_uniform_state(element, dim):
    conditions = [rmm.Displacement(slanted_side(dim, axis, 0), un=0) for axis in range(dim)]
    conditions.append(rmm.Pressure([slanted_side(dim, axis, 1) for axis in range(dim)], 1.0))
    material = isotropic(Lc=0)
    solution = rmm.Problem(slanted_block(element, dim, 2), material, conditions, element=element).solve()
    points, (of_e, of_micro) = np.full((1, dim), 0.7) @ rotation(dim).T, (2 * dim + 2, dim + 6)
    assert_close(solution.at(points).u, -points * (1 / of_e + 1 / of_micro), 1e-9)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_boundary_layer_between_periodic_faces(solver):
    """The endless strip in shear, whose modulus is that of docs/verification.md."""
    conditions = [rmm.Displacement(["bottom", "top"], ["y", 0]), rmm.Periodic("left", "right")]
    problem = rmm.Problem(grid("T", (0.4, 1), (2, 8)), isotropic(Lc=0.1**0.5), conditions, element="T3NT3")
    assert problem.solve(solver=solver).energy == pytest.approx(0.8620719566 / 2 * 0.4, rel=2e-6)


def test_a_sweep_of_Lc_follows_the_closed_form():
    conditions = [rmm.Displacement("inner", (0, 0)), rmm.Displacement("outer", ("-y", "x"))]
    problem = rmm.Problem(rmm.annulus((1, 3), 150), isotropic(mu_c=0), conditions, element="T3NT3")
    lengths = [0.7, 30, np.inf]
    exact = [rmm.closed_form.Annulus((1, 3), [isotropic(mu_c=0, Lc=Lc)], 1.0).energy for Lc in lengths]
    assert_close(problem.sweep(lengths).energy, exact, 2e-5)


def test_waves_need_a_third_of_the_dofs():
    """A square on rollers has the plane waves that fit it."""
    m, n = np.mgrid[:9, :9].reshape(2, -1)
    k = np.pi * np.hypot(m, n)
    exact = np.sort([*(2.2**0.5 * k[k > 0]), *(0.6**0.5 * k[m * n > 0])])[:12]
    low, high = (
        rmm.Problem(grid("T", (1, 1), (cells, cells)), SOFT, rollers(2), element=element)
        for element, cells in (("T2NT2", 21), ("T4NT4", 5))
    )
    errors = [np.abs(each.modes(12).omega / exact - 1).max() for each in (low, high)]
    assert 3 * high.dofs < low.dofs and errors[1] < errors[0] < 1e-3


def test_a_material_has_its_plane_waves():
    material = inert()
    problem = rmm.Problem(
        grid("T", (1, 1), (4, 4)),
        material,
        [rmm.Periodic("left", "right"), rmm.Periodic("bottom", "top")],
        element="T3NT3",
    )
    exact = rmm.dispersion(material, [(2 * np.pi, 0)]).omega[0, 0]
    assert np.abs(problem.modes(4, near_omega=exact).omega / exact - 1).max() < 2e-4


def test_an_absorbing_bar_carries_one_wave():
    conditions = [
        rmm.Displacement("left", (1, 0)),
        rmm.Displacement(["bottom", "top"], uy=0),
        rmm.Absorbing("right"),
    ]
    problem = rmm.Problem(grid("T", (3, 0.3), (12, 1)), STIFF, conditions, element="T4NT4")
    x = np.linspace(0.1, 2.9, 7)
    u = problem.response(omega=[9.0]).u(np.column_stack([x, 0 * x + 0.1]))[0, :, 0]
    assert_close(u, np.exp(-9j * x / 6**0.5), 2e-5)


def test_a_case_writes_its_fields_and_has_no_fluxes(shared_path, capsys):
    case = save(shared_path / "case.toml", changed(("T2NT2", "T3NT3")))
    assert rmm_command(capsys, "run", case)[0] == 0
    summary = json.loads((shared_path / "case_results/summary.json").read_text())
    assert summary["element"] == "T3NT3" and (shared_path / "case_results/fields.pvtu").exists()
    supports = [rmm.Displacement(None, lambda x: GRADIENT[:2, :2] @ x[:2])]
    solution = rmm.Problem(grid("T", (1, 1), (1, 1)), isotropic(), supports, element="T3NT3").solve()
    with pytest.raises(rmm.InputError, match="has no tangential fluxes"):
        solution.fluxes()


@pytest.mark.parametrize(
    ("element", "dim", "message"),
    [("T6NT6", 2, "T6NT6"), ("T5NT5", 3, "4"), ("T3NT2", 2, "T3NT2"), ("Q3NQ3", 2, "triangle")],
)
def test_other_orders_are_refused(element, dim, message):
    with pytest.raises(rmm.InputError, match=message):
        rmm.Problem(grid("T", [1] * dim, [1] * dim), isotropic(), rollers(dim), element=element)
