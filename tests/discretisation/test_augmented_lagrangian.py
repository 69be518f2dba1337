"""Every Lc from 0 to infinity, in the whole body and region by region."""

import numpy as np
import pytest
from known_fields import mapped_grid, ring
from mechanics import (
    BEST,
    NEDELEC,
    assert_close,
    cell_type,
    fitted_order,
    grid,
    inside,
    isotropic,
    paper_rings,
    quiet,
    relative_errors,
    twisted_rings,
)

import rmm_dolfinx as rmm
from rmm_dolfinx.closed_form import Annulus

pytestmark = quiet

EVERY = [0, *10.0 ** np.arange(-7, 12), np.inf]


def exact_energies(lengths):
    return [rmm.paper.annulus_exact("B", Lc=Lc).energy for Lc in lengths]


@pytest.mark.long
@pytest.mark.parametrize("element", BEST)
@pytest.mark.serial
def test_the_energy_of_the_annulus_for_every_Lc(element):
    sweep = paper_rings("B", element, 3000, 1).sweep(EVERY, bounds=False)
    np.testing.assert_allclose(sweep.energy, exact_energies(EVERY), rtol=5e-5)
    assert not sweep.warnings


@pytest.mark.long
@pytest.mark.parametrize("element", BEST)
def test_a_single_solve_for_every_Lc(element):
    solutions = [paper_rings("B", element, 300, Lc).solve() for Lc in EVERY]
    # The error of the energy falls with the square of the number of cells.
    np.testing.assert_allclose([each.energy for each in solutions], exact_energies(EVERY), rtol=5e-5 * 10**2)
    sweep = paper_rings("B", element, 300, 1).sweep(EVERY, bounds=False)
    np.testing.assert_allclose([each.energy for each in solutions], sweep.energy, rtol=1e-7)


@pytest.mark.parametrize("element", BEST)
@pytest.mark.parametrize("Lc", [1e4, 1e7, 1e11, np.inf])
def test_the_moment_stress_converges_at_large_Lc(element, Lc):
    material, errors = isotropic(mu_c=0, Lc=Lc), []
    conditions = [
        rmm.Displacement(rmm.where("x^2 + y^2 < 2"), (0, 0)),
        rmm.Displacement(rmm.where("x^2 + y^2 > 2"), ("-y", "x")),
    ]
    for across in (3, 6):
        domain = mapped_grid(cell_type(element), (across, 8 * across), ring, degree=2)
        solution = rmm.Problem(domain, material, conditions).solve()
        errors += [*relative_errors(solution, Annulus((1, 2), [material], 1).at, "m")]
    assert errors[-1] < 0.01 and fitted_order((3, 6), errors) > 1.8


@pytest.mark.parametrize(
    "lengths",
    [
        (0, 1),
        (1, 0),
        (0, np.inf),
        (np.inf, 1e-7),
        (1, np.inf),
        (np.inf, 1),
        (1e4, 1e9),
        (1e9, np.inf),
        (1e300, 1),
    ],
    ids=str,
)
def test_two_rings_with_lengths_of_their_own(lengths):
    materials = [isotropic(mu_c=0, Lc=lengths[0]), isotropic(mu_c=0, mu_e=2, mu=3, Lc=lengths[1])]
    solution, exact = twisted_rings((1, 2, 4), materials, 600).solve(), Annulus((1, 2, 4), materials, 1)
    assert solution.energy == pytest.approx(exact.energy, rel=5e-4)
    assert solution.reactions["outer"].moment == pytest.approx(exact.torque, rel=5e-4)
    assert solution.integrate(lambda s: s.W) == pytest.approx(solution.energy, rel=1e-5)
    fields = ("u", "sigma_micro", "P", "m") if min(lengths) >= 1 else ("u", "sigma_micro", "sigma")
    assert relative_errors(solution, exact.at, *fields).max() < 0.02


def halves(element, dim, left, right):
    """Samples of a body that is coupled all round, so that part of m is in equilibrium by itself."""
    domain = grid(element, [1] * dim, (4, 4) if dim == 2 else (2, 2, 2))
    materials = {rmm.where("x < 0.5"): isotropic(Lc=left), rmm.where("x > 0.5"): isotropic(Lc=right)}
    conditions = [rmm.Displacement(value=["x*y^2", "x^2 + z", "x*y"][:dim])]
    return rmm.Problem(domain, materials, conditions, element=element).solve().at(inside(dim))


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.long)])
@pytest.mark.parametrize("element", NEDELEC)
@pytest.mark.parametrize(("left", "right"), [(1, 5), (0, 1)])
def test_all_fields_tend_to_their_limit(element, dim, left, right):
    """At Lc = 300 the matrix holds the true length and at 1e8 it does not, but the fields hardly differ."""
    plain, lowered = (halves(element, dim, left * Lc, right * Lc) for Lc in (300, 1e8))
    for field in ("u", "P", "sigma_micro", "m"):
        assert_close(getattr(lowered, field), getattr(plain, field), 1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_moment_stress_keeps_the_ratio_between_two_large_lengths(dim):
    plain = halves("T2NT2", dim, 50, 5000).m
    for lengths in [(1e8, 1e11), (1e8, np.inf)]:
        assert_close(halves("T2NT2", dim, *lengths).m, plain, 2e-3)
    assert np.abs(halves("T2NT2", dim, np.inf, np.inf).m - plain).max() > 0.05 * np.abs(plain).max()


@pytest.mark.parametrize("Lc", [1e5, 1e9, np.inf])
def test_curl_P_and_the_curvature_energy_fall_with_the_square_of_Lc(Lc):
    material = isotropic(mu_c=0, Lc=Lc)
    solution, exact = twisted_rings((1, 2), [material], 400).solve(), Annulus((1, 2), [material], 1)
    points = [(1.2, 0.5), (-0.3, 1.8)]
    np.testing.assert_allclose(solution.at(points).curl_P, exact.at(points).curl_P, rtol=0.03)
    B = exact.at([(1, 0)]).m[0, 0]
    np.testing.assert_allclose(
        solution.energy_parts["curvature"], np.pi * B**2 * np.log(2) / Lc**2, rtol=1e-3
    )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("mu_c", [0, 0.5])
def test_at_Lc_zero_nothing_is_coupled(dim, mu_c):
    """Simple shear is then uniform, with no layer at the boundary."""
    conditions = [rmm.Displacement(value=["y", 0, 0][:dim])]
    solution = rmm.Problem(
        grid("T2NT2", [1] * dim, [2] * dim), isotropic(Lc=0, mu_c=mu_c), conditions
    ).solve()
    assert solution.energy == pytest.approx(0.75 / 2, rel=1e-9)
    assert not solution.at(inside(dim)).m.any()


def test_an_infinite_Lc_has_no_potential_in_UFL():
    problem = rmm.paper.interface(cells=(2, 1), Lc=np.inf)
    with pytest.raises(rmm.InputError, match="Lc = inf is a constraint"):
        problem.ufl_potential(problem.solve().function)
