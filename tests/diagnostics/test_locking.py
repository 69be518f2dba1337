"""Thin cells, nearly incompressible solids and very slender bodies give right numbers, or say so unasked."""

import numpy as np
import pytest
from mechanics import assert_close, grid, quiet

import rmm_dolfinx as rmm
from rmm_dolfinx._diagnostics import locking

pytestmark = quiet
# The roots of cos β cosh β = −1, squared.
CANTILEVER = np.array([1.875104069, 4.694091133, 7.854757438]) ** 2


def plate(element, cells, thickness=2e-3):
    """Clamped, under pressure. Kirchhoff's w at its centre is 0.00126532/D, and omega is 35.985 √(D/ρh)."""
    solid = rmm.Solid.isotropic(E=1, nu=0.2, density=1, loss=0.01)
    conditions = [rmm.Displacement(["left", "right", "bottom", "top"], (0, 0, 0)), rmm.Pressure("back", 1.0)]
    domain = grid(element, (1, 1, thickness), (cells, cells, 1))
    return rmm.Problem(domain, solid, conditions, element=element), thickness**3 / 12 / 0.96


def beam(aspect, cells=80, **more):
    solid = rmm.Solid.isotropic(E=12 * aspect**2, nu=0, density=1, plane="stress", **more)
    conditions = [rmm.Displacement("left", (0, 0)), rmm.Traction("right", (0, 1))]
    return rmm.Problem(grid("Q", (1, 1 / aspect), (cells, 1)), solid, conditions)


def block(nu, element="T2NT2", held=("left", "bottom", "right"), cells=4):
    conditions = [rmm.Displacement(list(held), (0, 0)), rmm.Traction("top", (0, "-x"))]
    solid = rmm.Solid.isotropic(E=1, nu=nu, density=1)
    return rmm.Problem(grid(element, (1, 1), (cells, cells)), solid, conditions, element=element)


@pytest.mark.long
def test_a_thin_plate_of_tetrahedra_warns_in_every_study():
    problem, D = plate("T2NT2", 6)
    modes, exact = problem.modes(1), 35.985 * (D / 2e-3) ** 0.5
    assert modes.omega[0] > 2 * exact
    for result in (modes, problem.solve(), problem.response(omega=[exact / 3])):
        assert result.warning_codes == ("locking",) and "cells are so thin" in result.warnings[0]


@pytest.mark.long
@pytest.mark.serial
def test_a_higher_order_cures_the_plate():
    problem, D = plate("Q4NQ4", 4)
    solution = problem.solve()
    assert solution.at((0.5, 0.5, 1e-3)).u[0, 2] == pytest.approx(0.00126532 / D, rel=0.015)
    assert not solution.warnings


def test_confined_rubber_warns_with_its_error_and_a_higher_order_cures_it():
    locked, cured = block(0.49999, "Q2NQ2").solve(), block(0.49999, "T4NT4", cells=8).solve()
    assert locked.warning_codes == ("locking",) and "nearly incompressible" in locked.warnings[0]
    assert not cured.warnings and cured.energy > 1.1 * locked.energy


@pytest.mark.parametrize(
    "make",
    [
        lambda: block(0.3),
        lambda: beam(100),
        lambda: beam(400),
        lambda: block(0.499, held=["bottom"], cells=20),
    ],
)
def test_a_sound_mesh_is_quiet_and_pays_for_no_estimate(make, monkeypatch):
    monkeypatch.setattr(locking, "factor_fits", None)
    assert not make().solve().warnings


@pytest.mark.parametrize("aspect", [1500, 2500, 30_000])
def test_a_slender_beam_has_its_frequencies(aspect):
    modes = beam(aspect).modes(3)
    assert_close(modes.omega / CANTILEVER, np.ones(3), 1e-3)
    assert not modes.warnings
    assert beam(aspect).modes(1, near_omega=20).omega[0] == pytest.approx(CANTILEVER[1], rel=1e-3)


def test_a_beam_that_rounding_hides_is_refused():
    with pytest.raises(rmm.SolverError, match="too slender"):
        beam(3e6).modes(3)


@pytest.mark.parametrize("aspect", [400, 900])
def test_a_slender_beam_has_its_response(aspect):
    """Euler and Bernoulli's tip receptance, in which the loss makes the stiffness complex."""
    omega, stiffness = CANTILEVER[0] * np.array([0.4, 1, 2.2]), 1 + 0.03j
    b = (omega**2 / stiffness) ** 0.25
    exact = (np.sin(b) * np.cosh(b) - np.cos(b) * np.sinh(b)) / (
        stiffness * b**3 * (1 + np.cos(b) * np.cosh(b))
    )
    response = beam(aspect, loss=0.03).response(omega=omega)
    assert_close(response.u([(1, 0)])[:, 0, 1] / exact, np.ones(3), 3e-3)
