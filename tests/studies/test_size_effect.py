"""Bending and torsion against their closed forms, and sweeps between the Cauchy bounds."""

import functools

import numpy as np
import pytest
from mechanics import NEDELEC, cell_type, fitted_order, grid, isotropic, quiet

import rmm_dolfinx as rmm
from rmm_dolfinx.closed_form import bending_stiffness, torsion_stiffness

pytestmark = quiet

# With μ = 1 these give k = 0.1, 1 and 10.
LENGTHS = np.sqrt([0.1, 1, 10])


def strip(element, cells, material):
    """Its energy is D/2."""
    conditions = [rmm.Displacement(["left", "right"], ux="-x*(y - 0.5)"), rmm.Displacement(at=(0, 0), uy=0)]
    return rmm.Problem(grid(element, (1, 1), (cells, cells)), material, conditions, element=element)


@functools.cache
def slice_of_rod(shape, across):
    return rmm.cylinder(
        1, 2 / across, {"tetrahedron": 6, "hexahedron": 1}[shape] * across**2, cell_type=shape
    )


def rod(element, across, material):
    """A slice about one cell thick, twisted so that its energy is T/2."""
    theta = np.sqrt(across / 2)
    conditions = [
        rmm.Displacement(["back", "front"], ux=f"-{theta}*y*z", uy=f"{theta}*x*z"),
        rmm.Displacement(at=(0, 0, 0), uz=0),
    ]
    return rmm.Problem(slice_of_rod(cell_type(element, 3), across), material, conditions, element=element)


@pytest.mark.parametrize("element", ["T2T1", "T2T2", *NEDELEC])
def test_bending_converges(element):
    exact = [bending_stiffness(isotropic(Lc=Lc), 1) / 2 for Lc in LENGTHS]
    errors = [
        strip(element, cells, isotropic()).sweep(LENGTHS, bounds=False).energy / exact - 1
        for cells in (9, 18)
    ]
    assert np.min(errors) > 0 and errors[-1].max() < (1e-5 if element.endswith("2") else 2e-2)
    assert fitted_order((9, 18), errors).min() > 2 * int(element[-1]) - 0.3


@pytest.mark.long
@pytest.mark.parametrize(("element", "across"), [("T2NT2", (3, 6)), ("Q2NQ2", (4, 8))])
@pytest.mark.serial
def test_torsion_converges_and_reaches_both_limits(element, across):
    exact = [torsion_stiffness(isotropic(Lc=Lc), 1) / 2 for Lc in (*LENGTHS, 0, np.inf)]
    coarse = rod(element, across[0], isotropic()).sweep(LENGTHS, bounds=False)
    fine = rod(element, across[1], isotropic()).sweep([*LENGTHS, 0, np.inf])
    np.testing.assert_allclose(fine.energy, exact, rtol=1e-3)
    np.testing.assert_allclose([fine.macro.energy, fine.micro.energy], exact[3:], rtol=1e-3)
    # Curved cells make the rod slightly too thin, so a single error can pass through zero.
    errors = [np.abs(each.energy[:3] / exact[:3] - 1).max() for each in (coarse, fine)]
    assert fitted_order(across, errors) > 3


def test_torsion_without_a_cosserat_term():
    material = isotropic(mu_c=0)
    assert rod("Q2NQ2", 4, material).solve().energy == pytest.approx(
        torsion_stiffness(material, 1) / 2, rel=3e-3
    )


def test_a_sweep_equals_separate_solves_in_the_order_given():
    lengths = [1, np.inf, 0, 1e6, 0.3, 1, 1e-8, 30]
    conditions = [
        rmm.Displacement("left", (0, "0.3*y^2")),
        rmm.Displacement("right", ux=0.5),
        rmm.Traction("top", (0, -0.1)),
    ]

    def problem(Lc):
        materials = {rmm.where("x < 1"): isotropic(Lc=Lc, mu_c=0), rmm.where("x > 1"): isotropic(Lc=Lc, mu=7)}
        return rmm.Problem(rmm.rectangle((2, 1), (8, 4)), materials, conditions)

    sweep, solutions = problem(2).sweep(lengths), [problem(Lc).solve() for Lc in lengths]
    assert sweep.Lc.tolist() == lengths
    np.testing.assert_allclose(sweep.energy, [each.energy for each in solutions], rtol=1e-6)
    np.testing.assert_allclose(sweep.potential, [each.potential for each in solutions], rtol=1e-6)


@pytest.mark.parametrize("element", NEDELEC)
@pytest.mark.parametrize("load", [rmm.Displacement("right", (0, 1)), rmm.Traction("right", (0, 1))])
def test_the_potential_rises_with_Lc_between_the_cauchy_bounds(element, load):
    conditions = [rmm.Displacement("left", (0, 0)), load]
    problem = rmm.Problem(grid(element, (2, 1), (8, 4)), isotropic(), conditions, element=element)
    sweep = problem.sweep([0, *np.logspace(-2, 3, 6), np.inf])
    assert (np.diff([sweep.macro.potential, *sweep.potential, sweep.micro.potential]) > 0).all()


def test_a_body_moment_has_no_cauchy_bounds():
    conditions = [rmm.Displacement("left", (0, 0)), rmm.BodyMoment(None, [[0, 1], [0, 0]])]
    problem = rmm.Problem(rmm.rectangle((1, 1), (2, 2)), isotropic(), conditions)
    sweep = problem.sweep([1, 2])
    assert sweep.macro is None and sweep.micro is None and "no Cauchy bounds" in sweep.warnings[0]
    with pytest.raises(rmm.InputError, match="cannot carry a body moment"):
        problem.cauchy("macro")
