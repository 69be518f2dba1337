"""Natural frequencies: plane waves in a box, rigid motions, and counts that miss nothing."""

import re
from itertools import product

import numpy as np
import pytest
from mechanics import ELEMENTS, assert_close, fitted_order, grid, inside, isotropic, quiet
from waves import SOFT, inert, rollers

import rmm_dolfinx as rmm
from rmm_dolfinx._linalg.eigen import Pencil

pytestmark = quiet
SIZE = np.array([1.0, 0.8, 0.7])
CLAMPED = [rmm.Displacement(None, (0, 0))]


def nearest_plane_waves(material, dim, omega):
    """For each frequency, the nearest one of the waves that fit into the box."""
    k = np.pi * np.array(list(product(range(3), repeat=dim))) / SIZE[:dim]
    known = rmm.dispersion(material, k).omega.ravel()
    return known[np.abs(known - omega[:, None]).argmin(axis=1)]


@pytest.mark.long
@pytest.mark.parametrize(
    ("element", "dim", "Lc", "cells", "order"),
    [
        ("Q2NQ2", 2, 0.3, [4, 8], 4),
        ("T2NT2", 2, 0.3, [8, 16], 4),
        ("T2T2", 2, 0.3, [4, 8], 4),
        ("T2NT1", 2, 0.3, [8, 16], 2),
        ("Q2NQ1", 2, 0.3, [8, 16], 2),
        ("T2T1", 2, 0.3, [8, 16], 2),
        ("Q2NQ2", 2, 0, [4, 8], 4),
        pytest.param("T2NT2", 3, 0.3, [4, 6], 4, marks=pytest.mark.serial),
    ],
)
def test_a_box_on_rollers_converges_to_the_plane_waves(element, dim, Lc, cells, order):
    material = inert(Lc=Lc, J_c=0.005, J_micro={"lambda": 0.004, "mu": 0.013})
    problems = [
        rmm.Problem(grid(element, SIZE[:dim], [n] * dim), material, rollers(dim), element=element)
        for n in cells
    ]
    omega = np.array([problem.modes(3).omega for problem in problems])
    errors = omega / nearest_plane_waves(material, dim, omega[-1]) - 1
    assert errors[-1].min() > 0 and errors[-1].max() < 0.01
    assert fitted_order(cells, errors).min() > order - 0.4


def test_a_square_on_rollers_has_each_repeated_mode():
    waves = [(m, n) for m, n in product(range(6), repeat=2) if m or n]
    pressure = [np.sqrt(2.2) * np.hypot(m, n) for m, n in waves]
    exact = np.pi * np.sort(pressure + [np.sqrt(0.6) * np.hypot(m, n) for m, n in waves if m and n])
    problem = rmm.Problem(grid("Q2NQ2", (1, 1), (20, 20)), SOFT, rollers(2))
    assert_close(problem.modes(20).omega / exact[:20], 1, 1e-3)
    near = problem.modes(7, near_frequency=1.5).omega
    assert_close(near, np.sort(exact[np.argsort(np.abs(exact - 3 * np.pi))[:7]]), 1e-3)


@pytest.mark.parametrize(
    ("material", "dim", "zeros"),
    [
        (SOFT, 2, 3),
        (SOFT, 3, 6),
        (inert(), 2, 3),
        (inert(Lc=0), 2, 3),
        (inert(mu_c=0), 2, 4),
        (inert(mu_c=0, J_c=0), 2, 3),
    ],
)
def test_a_free_body_has_its_rigid_modes_as_zeros(material, dim, zeros):
    omega = rmm.Problem(grid("T2NT2", SIZE[:dim], [3] * dim), material, []).modes(zeros + 2).omega
    assert not omega[:zeros].any() and omega[zeros] > 0.5


def test_periodic_faces_give_the_waves_that_fit_their_period():
    material, pairs = inert(), [rmm.Periodic("left", "right"), rmm.Periodic("bottom", "top")]
    k = 2 * np.pi * np.array(list(product(range(-2, 3), repeat=2))) / SIZE[:2]
    exact = np.sort(rmm.dispersion(material, k).omega.ravel())[:12]
    assert_close(rmm.Problem(grid("Q2NQ2", SIZE[:2], (16, 16)), material, pairs).modes(12).omega, exact, 1e-3)


@pytest.mark.parametrize("element", ELEMENTS)
def test_few_modes_are_the_first_of_many(element):
    problem = rmm.Problem(grid(element, (1, 1), (5, 5)), inert(Lc=0.1), CLAMPED, element=element)
    assert_close(problem.modes(9).omega, problem.modes(60).omega[:9], 1e-9)


def test_a_mode_is_a_field_with_a_modal_mass_of_one():
    modes = rmm.Problem(grid("Q2NQ2", (2, 0.2), (20, 2)), SOFT, rollers(2)).modes(2)
    x = inside(2) * (2, 0.2)
    shape = np.sqrt(2 / 0.4) * np.sin(np.pi * x[:, 0] / 2)
    assert_close(modes[0].at(x).u, np.column_stack([shape, 0 * shape]), 1e-3)
    assert_close(modes.u(x), [each.at(x).u for each in modes], 1e-12)
    assert_close(modes[0].frequency, np.sqrt(2.2) / 4, 1e-5)


def test_modes_are_the_same_in_metres_on_a_micrometre_part():
    def lowest(length, modulus, density):
        moduli = {
            key: modulus * value
            for key, value in {
                "lambda_e": 2,
                "mu_e": 1,
                "lambda_micro": 1,
                "mu_micro": 3,
                "mu_c": 1,
                "mu": 1,
            }.items()
        }
        material = isotropic(**moduli, Lc=0.3 * length, density=density, eta=0.1 * density * length**2)
        problem = rmm.Problem(grid("T2NT2", length * SIZE[:2], (5, 5)), material, [])
        return problem.modes(8).omega * length * np.sqrt(density / modulus)

    assert_close(lowest(1e-6, 1e11, 3e3), lowest(1, 1, 1), 1e-9)


def test_a_large_Lc_is_right_or_refused():
    def lowest(Lc, element="T2NT2"):
        return rmm.Problem(grid(element, (1, 1), (4, 4)), inert(Lc=Lc), CLAMPED, element=element).modes(4)

    assert_close(lowest(1e3).omega, lowest(1e2).omega, 1e-4)
    for Lc in (1e5, np.inf):
        with pytest.raises(rmm.InputError, match="too large for waves"):
            lowest(Lc)
    assert any("T2T1 locks" in text for text in lowest(1e2, "T2T1").warnings)


def test_a_coarse_mesh_and_crowded_modes_are_warned_of():
    def warned(material, cells, count, **near):
        return " ".join(
            rmm.Problem(grid("Q2NQ2", (1, 1), (cells, cells)), material, CLAMPED)
            .modes(count, **near)
            .warnings
        )

    assert not warned(SOFT, 12, 4) and "too few cells" in warned(SOFT, 3, 10)
    material = isotropic(Lc=0, density=1, eta=0.1)
    limit = rmm.dispersion(material, [[1e6, 0]]).omega[0, 0]
    assert "flattens" in warned(material, 8, 3, near_omega=limit)


@pytest.mark.parametrize(
    ("material", "arguments", "message"),
    [
        (isotropic(), {}, "material 1: density is missing"),
        (SOFT, {"count": 19}, "only 18 free dofs"),
        (isotropic(density=1), {"count": 30}, "this mesh has only 18"),
        (SOFT, {"count": 0}, "count must be a whole number"),
        (SOFT, {"near_omega": 1, "near_frequency": 1}, "give either near_omega"),
        (inert(mu_c=0, Lc=0), {}, "every point has a mode of zero frequency"),
    ],
)
def test_bad_input_is_refused(material, arguments, message):
    with pytest.raises(rmm.InputError, match=message):
        rmm.Problem(grid("Q2NQ2", (1, 1), (2, 2)), material, CLAMPED).modes(**arguments)


def test_a_factorisation_that_will_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr("rmm_dolfinx._linalg.factor.available_memory", lambda comm: 1e6)
    with pytest.raises(rmm.SolverError, match="will not fit in memory"):
        rmm.Problem(grid("Q2NQ2", (1, 1), (30, 30)), inert(), CLAMPED).modes(2)


@pytest.mark.parametrize("far", [1.5, 1e3, 1e12])
def test_a_target_above_the_spectrum_gives_the_highest_modes_of_a_singular_mass(far):
    """Without J_c, the mass does not see skew P. So many modes that they are found densely are the truth."""
    material = isotropic(Lc=0.15, density=2, J_micro={"lambda": 0, "mu": 0.02})
    problem = rmm.Problem(grid("T2NT2", (1.2, 1), (4, 3)), material, [rmm.Displacement("bottom", (0, 0))])
    with pytest.raises(rmm.InputError, match="has only") as refusal:
        problem.modes(problem.dofs - 40)
    every = problem.modes(int(re.search(r"only (\d+)", str(refusal.value))[1])).omega
    assert_close(problem.modes(4, near_omega=far * every[-1]).omega, every[-4:], 1e-7)


def test_vectors_that_lanczos_wrongly_takes_for_converged_are_found_anew(monkeypatch):
    """Rounding decides when a singular mass does that, so the test spoils the vectors itself."""
    problem = rmm.Problem(grid("Q2NQ2", SIZE[:2], (4, 3)), inert(), CLAMPED)
    dense, lanczos = problem.modes(50).omega, Pencil._lanczos

    def spoilt(*arguments):
        values, vectors = lanczos(*arguments)
        return values, vectors * (1 + 0.3 * np.sin(np.arange(vectors.shape[1])))

    monkeypatch.setattr(Pencil, "_lanczos", spoilt)
    assert_close(problem.modes(3).omega, dense[:3], 1e-9)


@pytest.mark.parametrize(("element", "near"), [("T2NT2", {}), ("Q2NQ2", {"near_omega": 3})])
def test_each_frequency_has_its_error(element, near):
    material = inert(J_c=0.005, J_micro={"lambda": 0.004, "mu": 0.013})
    problem = rmm.Problem(grid(element, SIZE[:2], (6, 5)), material, rollers(2), element=element)
    modes = problem.modes(3, **near, estimate=True)
    ratios = modes.accuracy.omega_errors / (modes.omega / nearest_plane_waves(material, 2, modes.omega) - 1)
    assert ratios.min() > 0.5 and ratios.max() < 2
    assert modes.accuracy.error == modes.accuracy.omega_errors.max() and problem.modes(3).accuracy is None


def test_modes_reach_a_tolerance_and_rigid_ones_have_no_error():
    exact = np.pi * np.sqrt([0.6 * (1 + 1 / 0.64), 2.2, 0.6 * (4 + 1 / 0.64)])
    modes = rmm.Problem(grid("T2NT2", SIZE[:2], (2, 2)), SOFT, rollers(2)).modes(3, tolerance=2e-5)
    assert_close(modes.omega / exact, np.ones(3), 4e-5)
    assert len(modes.accuracy.steps) > 2 and modes.accuracy.error < 2e-5
    free = rmm.Problem(grid("T2NT2", SIZE[:2], (4, 4)), SOFT, []).modes(5, estimate=True)
    assert (free.accuracy.omega_errors > 0).tolist() == [False] * 3 + [True] * 2
