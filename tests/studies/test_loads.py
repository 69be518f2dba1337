"""Loads that a formula gives are integrated to a tolerance, whatever the mesh, or the run warns."""

import numpy as np
import pytest
from mechanics import assert_close, grid, isotropic, quiet
from waves import SOFT

import rmm_dolfinx as rmm

pytestmark = quiet


def solved(element, dim, load, material=SOFT, **goal):
    conditions = [rmm.Displacement("left", [0] * dim, name="wall"), load]
    domain = grid(element, [3, 1, 1][:dim], [5, 2, 2][:dim])
    return rmm.Problem(domain, material, conditions, element=element).solve(**goal)


@pytest.mark.parametrize("element", ["T2NT2", "Q2NQ2"])
@pytest.mark.parametrize(
    ("formula", "force", "centre"),
    [
        ("(abs(x - 2.03) < 0.004)", 0.008, 2.03),
        ("(1.111 < x < 1.111001)", 1e-6, 1.1110005),
        ("(x > 0.77)", 2.23, 1.885),
        ("exp(-((x - 0.95)/0.001)**2)", 0.001 * np.pi**0.5, 0.95),
        ("max(0, 0.01 - abs(x - 2.2))", 1e-4, 2.2),
    ],
)
def test_a_narrow_traction_has_its_force_and_its_moment(element, formula, force, centre):
    solution = solved(element, 2, rmm.Traction("top", (0, formula)))
    wall = solution.reactions["wall"]
    assert_close([wall.force[1], wall.moment], [-force, -force * centre], 1e-7)
    assert not solution.warnings


@pytest.mark.parametrize(
    ("element", "dim", "load", "force", "tolerance"),
    [
        ("T2NT2", 2, rmm.BodyForce(None, (0, "(x - 1.9)**2 + (y - 0.37)**2 < 1e-4")), np.pi * 1e-4, 1e-5),
        ("Q2NQ2", 2, rmm.BodyForce(None, (0, "abs(x + y - 2.1) < 1e-3")), 2e-3, 1e-9),
        ("T2NT2", 2, rmm.Pressure("bottom", "abs(x - 0.4) < 1e-3"), 2e-3, 1e-9),
        ("T2NT2", 3, rmm.Traction("top", (0, "(x - 2)**2 + (z - 0.3)**2 < 4e-4", 0)), np.pi * 4e-4, 1e-5),
        ("T2NT2", 3, rmm.BodyForce(None, (0, "abs(x - 1.3) < 0.01 and abs(z - 0.7) < 0.02", 0)), 8e-4, 1e-6),
    ],
)
def test_a_narrow_patch_in_an_area_or_a_volume(element, dim, load, force, tolerance):
    solution = solved(element, dim, load)
    assert solution.reactions["wall"].force[1] == pytest.approx(-force, rel=tolerance, abs=0)
    assert not solution.warnings


def test_a_narrow_body_moment():
    moment = rmm.BodyMoment(None, [[0, "abs(x - 1.9) < 0.002"], [0, 0]])
    assert solved("T2NT2", 2, moment, isotropic()).reactions["wall"].moment == pytest.approx(0.004, rel=1e-7)


def test_a_patch_is_the_same_in_metres_on_a_micrometre_part():
    conditions = [rmm.Displacement("left", (0, 0), name="wall")]
    conditions.append(rmm.Traction("top", (0, "abs(x - 2.03e-6) < 4e-9")))
    solution = rmm.Problem(grid("T", (3e-6, 1e-6), (5, 2)), SOFT, conditions).solve()
    assert solution.reactions["wall"].force[1] == pytest.approx(-8e-9, rel=1e-7, abs=0)


def test_refinement_under_a_patch_meets_a_mesh_that_has_it_as_a_group():
    found = solved("T2NT2", 2, rmm.Traction("top", (0, "(2.01 < x < 2.04)")), tolerance=2e-4)
    lines = [0, 2.01, 2.04, 3], [0, 1]
    domain = rmm.Domain(grid("T", (3, 1), (3, 1)).mesh)
    domain.mesh.geometry.x[:, 0] = np.interp(domain.mesh.geometry.x[:, 0], range(4), lines[0])
    conditions = [
        rmm.Displacement(rmm.where("x == 0"), (0, 0)),
        rmm.Traction(rmm.where("y == 1 and 2 < x < 2.05"), (0, 1)),
    ]
    fitted = rmm.Problem(rmm.Domain(domain.mesh), SOFT, conditions).solve(tolerance=2e-4)
    assert found.energy == pytest.approx(fitted.energy, rel=4e-4) and not found.warnings


def test_a_singular_load_warns():
    solution = solved("T2NT2", 2, rmm.Traction("top", (0, "1/abs(x - 1.234567)")))
    assert solution.warning_codes == ("load-unresolved",) and "or is singular" in solution.warnings[0]


def test_an_estimate_tells_of_a_callable_that_was_zero_at_every_sample():
    load = rmm.Traction("top", lambda x: np.array([0 * x[0], 1.0 * (abs(x[0] - 2.03) < 1e-7)]))
    solution = solved("T2NT2", 2, load, tolerance=1e-3)
    assert solution.warning_codes == ("estimate-incomplete",) and "only be sampled" in solution.warnings[0]
