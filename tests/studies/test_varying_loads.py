"""Loads and displacements that are complex or depend on omega, against a bar and against steady ones."""

import numpy as np
import pytest
from lattices import both
from mechanics import assert_close, grid, quiet
from waves import inert

import rmm_dolfinx as rmm

OMEGA = np.array([0.5, 1, 2.5])
BAR = rmm.Solid.isotropic(E=1, nu=0, density=1, loss=0.1)
K = OMEGA / np.sqrt(1 + 0.1j)


def bar(*conditions):
    return rmm.Problem(grid("Q2NQ2", (1, 0.1), (30, 1)), BAR, list(conditions))


@pytest.mark.parametrize(
    "value",
    [
        ("1 + 2*i*omega", 0),
        ("1 + 4j*pi*frequency", 0),
        ("x*(1 + 2i*ω*x)", 0),
        (lambda x, omega: 1 + 2j * omega * x[0], 0),
        lambda x, omega: np.outer([1 + 2j * omega, 0], x[0]),
    ],
)
def test_a_bar_under_a_load_of_omega(value):
    response = bar(rmm.Displacement("left", (0, 0)), rmm.Traction("right", value)).response(omega=OMEGA)
    traction = 1 + 2j * OMEGA
    tip = traction * np.tan(K) / K / (1 + 0.1j)
    assert response.u((1, 0))[:, 0, 0] == pytest.approx(tip, rel=1e-6)
    power = 0.1 * (traction * np.conj(1j * OMEGA * tip)).real / 2
    assert response.power["supplied"] == pytest.approx(power, rel=1e-6)


@pytest.mark.parametrize("right", [2 - 1j, lambda x: (2 - 1j) * x[0]])
def test_a_bar_between_two_moving_ends(right):
    ends = rmm.Displacement("left", ("-1/omega^2", 0), name="left"), rmm.Displacement("right", ux=right)
    response = bar(*ends).response(omega=OMEGA, probes={"middle": (0.5, 0)})
    middle = (2 - 1j - 1 / OMEGA**2) / (2 * np.cos(K / 2))
    assert response.probes["middle"][:, 0, 0] == pytest.approx(middle, rel=1e-6)
    assert response.transmissibility["middle"] == pytest.approx(
        np.abs(middle) / [4, 5**0.5, 5**0.5], rel=1e-6
    )
    strain = K * (2 - 1j + np.cos(K) / OMEGA**2) / np.sin(K)
    assert response.reactions["left"].force[:, 0] == pytest.approx(-0.1 * (1 + 0.1j) * strain, rel=1e-6)
    assert response.power["supplied"] == pytest.approx(response.power["dissipated"], rel=1e-7)


def test_a_travelling_load_is_that_of_each_frequency_alone():
    def tip(value, omega):
        conditions = [rmm.Displacement("left", (0, 0)), rmm.Pressure("top", value)]
        return (
            rmm.Problem(grid("T2NT2", (2, 1), (8, 4)), inert(loss=0.1), conditions)
            .response(omega=omega)
            .u((2, 0))
        )

    omega = np.linspace(0.1, 1.5, 15)
    found = tip("(x > 0.6)*exp(-3*i*omega*x)", omega)
    for n in (0, 8):
        real, imaginary = (tip(f"(x > 0.6)*{f}({-3 * omega[n]}*x)", omega[n]) for f in ("cos", "sin"))
        assert_close(found[n], real + 1j * imaginary, 1e-6)


def test_a_narrow_complex_load_is_not_missed():
    def tip(value):
        return (
            bar(rmm.Displacement("left", (0, 0)), rmm.BodyForce(None, (value, 0))).response(omega=1).u((1, 0))
        )

    assert_close(
        tip("(abs(x - 0.51) < 1e-5)*exp(i*(omega + 1))"), np.exp(2j) * tip("abs(x - 0.51) < 1e-5"), 1e-7
    )


@quiet
def test_a_lattice_takes_them_as_its_tiled_mesh_does():
    def conditions(side):
        return [
            rmm.Displacement(side(0, 0), ("i*y*omega", 0.3), name="wall"),
            rmm.Traction(side(0, 1), (0.2j, "0.1*exp(i*omega*y)")),
            rmm.BodyForce(None, ("0.1*omega^2", 0)),
        ]

    problems = both("inclusion", (3, 1), conditions, tolerance=1e-5)
    own, exact = (each.response(omega=[0.3, 0.9]) for each in problems)
    assert_close(own.u((2.4, 0.9)), exact.u((2.4, 0.9)), 1e-3)
    assert_close(own.reactions["wall"].force, exact.reactions["wall"].force, 1e-3)
    assert_close(own.power["supplied"], exact.power["supplied"], 1e-3)


@quiet
def test_supports_are_held_to_agree_in_their_sums():
    def codes(bottom):
        supports = rmm.Displacement("left", ("2*i*omega", 0)), rmm.Displacement("bottom", (bottom, 0))
        return bar(*supports).response(omega=1).warning_codes

    assert codes("omega*i*(2 - x)") == () and codes("omega*(2 - x)") == ("supports-disagree",)


@pytest.mark.parametrize(
    ("value", "study", "message"),
    [
        ("sin(t)", "solve", "pressure 1: it depends on the time t, which a static solve cannot take"),
        (
            "sin(t)",
            "response",
            "it depends on the time t, which a response cannot take. It is for a transient",
        ),
        ("omega", "solve", "it depends on omega"),
        ("omega", "transient", "it depends on omega, which a transient cannot take"),
        (1j, "transient", "it is complex"),
        ("omega*t", "solve", "must be real, and cannot depend on omega"),
        ("1/(omega - 1)", "response", "pressure 1: the value is not finite"),
        ("sqrt(omega - 3*x)", "response", r"not finite at \(1, .*omega = 1"),
        ("i > 0", "solve", "cannot be compared"),
        ("(y > 5)*cos(omega*y)", "response", "zero at every sample"),
    ],
)
def test_what_a_study_cannot_take_is_refused(value, study, message):
    with pytest.raises(rmm.InputError, match=message):
        problem = bar(rmm.Displacement("left", (0, 0)), rmm.Pressure("right", value))
        getattr(problem, study)(**{"solve": {}, "response": {"omega": 1}, "transient": {"times": 1}}[study])


def test_a_selection_has_no_time():
    with pytest.raises(rmm.InputError, match="'t' may stand only in the value of a load"):
        rmm.where("x < t")


def test_a_callable_with_a_default_is_as_steady_as_ever():
    held = rmm.Displacement("left", (0, 0))
    assert bar(held, rmm.Traction("right", (lambda x, t=2: t + 0 * x[0], 0))).solve().energy == pytest.approx(
        0.2
    )
