"""Perfectly matched layers, against the waves of an endless solid."""

import numpy as np
import pytest
from known_fields import mapped_grid
from mechanics import assert_close, quiet
from open_domains import HOST, LAMBDA, bell, centred, radiated, solid, within
from scipy.special import hankel2
from waves import inert

import rmm_dolfinx as rmm

RING = 0.95 * np.column_stack([np.cos(np.arange(20)), np.sin(np.arange(20))])
BOX = rmm.PML(rmm.where("abs(x) > 1 or abs(y) > 1"))


def source_in_a_box(across, element="Q2NQ2"):
    """The mesh is one quarter, between planes of symmetry and of antisymmetry."""
    domain = rmm.rectangle([1 + across / 12] * 2, [12 + across] * 2, cell_type="quadrilateral")
    conditions = [rmm.Displacement(["left", "bottom"], uy=0), rmm.BodyForce(None, (bell(0.15, 2), 0)), BOX]
    return rmm.Problem(domain, HOST, conditions, element=element)


def test_a_box_reflects_less_than_a_thousandth_over_a_sweep():
    omega = np.geomspace(0.15, 3.5, 12)
    response = source_in_a_box(12).response(omega=omega)
    assert response.warning_codes == () and response.solver["layer_echo"] < 1e-3
    for each, u in zip(omega, response.u(np.abs(RING)), strict=True):
        assert_close(u, radiated(each, np.abs(RING), 0.15), 1e-3)
    assert response.power["absorbed"] == pytest.approx(response.power["supplied"], rel=1e-7)


@quiet
def test_a_coarse_layer_warns_with_about_its_true_error():
    response = source_in_a_box(3).response(omega=0.3)
    exact = radiated(0.3, np.abs(RING), 0.15)
    error = np.abs(response.u(np.abs(RING))[0] - exact).max() / np.abs(exact).max()
    assert response.warning_codes == ("layer-reflects",) and "3 cells across" in response.warnings[0]
    assert error > 1e-3 and error / 3 < response.solver["layer_echo"] < 6 * error


def test_a_result_does_not_depend_on_the_rest_of_the_sweep():
    problem = source_in_a_box(10)
    assert_close(
        problem.response(omega=[0.7, 1.9, 3]).u(RING[1])[1], problem.response(omega=1.9).u(RING[1]), 1e-7
    )


@pytest.mark.parametrize("loss", [0, 0.1])
def test_a_circle_round_a_hole_under_pressure(loss):
    domain = rmm.annulus((1e-6, 1.5e-6, 3e-6), 1500, cell_type="quadrilateral")
    conditions = [rmm.Pressure("inner", 1), rmm.PML("ring2")]
    u = rmm.Problem(domain, solid(2, 1, 1, loss=loss), conditions).response(omega=2e6).u((1.3e-6, 0))
    k = 1 / np.sqrt(1 + 1j * loss)
    stress = (1 + 1j * loss) * ((LAMBDA + 2) * k * hankel2(0, k) - 2 * hankel2(1, k))
    assert u[0, 0, 0] == pytest.approx(-1e-6 * hankel2(1, 1.3 * k) / stress, rel=1e-3)


@pytest.mark.long
def test_a_sphere_round_a_cavity_under_pressure():
    def cone(x):
        rays = np.column_stack([np.ones(len(x)), 0.3 * x[:, 1:]])
        return (1 + 2 * x[:, :1]) * rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def at(radius):
        return lambda x: np.abs(np.linalg.norm(x, axis=0) - radius) < 1e-9

    planes = [rmm.where(each) for each in ("y == 0", "z == 0", "y == 0.3*x", "z == 0.3*x")]
    layer = rmm.PML(rmm.where("x^2 + y^2 + z^2 > 1.6^2"))
    conditions = [rmm.Pressure(at(1), 1), rmm.Displacement(planes, un=0), layer]
    problem = rmm.Problem(mapped_grid("hexahedron", [20, 2, 2], cone, degree=2), HOST, conditions)
    u = problem.response(omega=[1, 3]).u((1.4, 0, 0))[:, 0, 0]
    k = np.array([0.5, 1.5])
    # The potential is exp(−ikr)/r.
    slopes = [-(1j * k + 1 / r) * np.exp(-1j * k * r) / r for r in (1, 1.4)]
    assert u == pytest.approx(-slopes[1] / (-4 * k**2 * np.exp(-1j * k) - 4 * slopes[0]), rel=1e-3)


@pytest.mark.long
@quiet
def test_a_jagged_cylinder_is_centred_on_its_planes_of_symmetry():
    conditions = [
        rmm.PML(rmm.where("x^2 + y^2 > 1")),
        rmm.Displacement(["left", "bottom"], uy=0, uz=0),
        rmm.Periodic("back", "front"),
        rmm.BodyForce(None, (bell(0.2, 2), 0, 0)),
    ]
    problem = rmm.Problem(rmm.box((2, 2, 0.2), (20, 20, 1), cell_type="hexahedron"), HOST, conditions)
    assert_close(
        problem.response(omega=2).u((0.6, 0.7, 0))[0, :, :2], radiated(2, np.array([[0.6, 0.7]]), 0.2), 3e-3
    )


def plate(omega, poisson=0.3):
    domain, layer = centred((4, 0.5), (64, 6)), rmm.PML(rmm.where("abs(x) > 1.5"))
    force = rmm.BodyForce(rmm.where("abs(x) < 0.5"), (1, "y"))
    return rmm.Problem(domain, solid(2 * poisson / (1 - 2 * poisson), 1, 1), [layer, force]).response(
        omega=omega
    )


@quiet
def test_a_free_strip_warns_just_where_a_lamb_wave_runs_backward():
    # The second symmetric Lamb wave does so below its cut-off, which is at π c_p / thickness.
    cut_off = np.pi * np.sqrt(3.5)
    assert "backward-waves" in plate(0.97 * cut_off).warning_codes
    assert "backward-waves" not in plate([0.85 * cut_off, 1.03 * cut_off]).warning_codes


@quiet
def test_a_solid_with_backward_waves_warns():
    # Its slowness curve bends back across x, which is the known case in which a layer blows up.
    unstable = rmm.Solid(C=[[4, 7.5, 0], [7.5, 20, 0], [0, 0, 2]], density=1)
    stable = rmm.Solid(C=[[20, 3.8, 0], [3.8, 20, 0], [0, 0, 2]], density=1)
    conditions = [BOX, rmm.BodyForce(None, (bell(0.15, 2), 0))]
    problems = (rmm.Problem(centred((1.5, 1.5), (12, 12)), each, conditions) for each in (unstable, stable))
    assert ["backward-waves" in each.response(omega=1).warning_codes for each in problems] == [True, False]


@quiet
def test_what_lies_in_the_layer_is_told_and_not_drawn():
    problem = rmm.Problem(centred((1.5, 1.5), (12, 12)), HOST, [BOX, rmm.BodyForce(None, (1, 0))])
    response = problem.response(omega=2, probes={"deep": (1.3, 0), "sound": (0.9, 0)})
    texts = [
        text
        for code, text in zip(response.warning_codes, response.warnings, strict=True)
        if code == "in-layer"
    ]
    assert len(texts) == 2 and "A load" in texts[0] and "'deep'" in texts[1]
    assert "absorbing-ignored" in problem.modes(4).warning_codes


@pytest.mark.parametrize(
    ("cells", "materials", "message"),
    [
        ("abs(x) < 0.5", HOST, "does not lie outside the rest"),
        ("x > 0.5 and y > 0.5", HOST, "does not lie outside the rest"),
        ("abs(x) > 1 or x^2 + y^2 < 0.2", HOST, r"does not lie outside the rest of the body, as at \(-0.3"),
        ("x < 9", HOST, "leaves no body"),
        ("abs(x) > 1", within("x > 0", inert()), "material 1, and only a solid can be a layer.*backward"),
    ],
)
def test_a_bad_layer_is_refused(cells, materials, message):
    with pytest.raises(rmm.InputError, match=message):
        rmm.Problem(centred((1.5, 1.5), (12, 12)), materials, [rmm.PML(rmm.where(cells))])


def test_a_layer_needs_a_frequency():
    with pytest.raises(rmm.InputError, match="above zero|at zero frequency"):
        source_in_a_box(3).response(omega=[0, 1])
