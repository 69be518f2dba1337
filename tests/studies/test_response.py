"""The harmonic response: bars with closed forms, reciprocity, power, and the sweep against single solves."""

import numpy as np
import pytest
from mechanics import ELEMENTS, assert_close, grid, inside, isotropic, quiet
from waves import SOFT, STIFF, inert, rollers, transfer

import rmm_dolfinx as rmm

pytestmark = quiet
ENDS = [rmm.Pressure("left", 1), rmm.Absorbing(["left", "right"])]


def bar(materials, conditions, dim=2, cells=90):
    domain = grid("Q2NQ2" if dim == 2 else "T2NT2", [3, 0.1, 0.1][:dim], [cells, 1, 1][:dim])
    return rmm.Problem(domain, materials, [*rollers(dim)[1:], *conditions])


def sandwich(element, conditions, **changes):
    materials = {rmm.where("x < 1"): inert(loss=0.03, **changes), rmm.where("x > 1"): STIFF}
    return rmm.Problem(grid(element, (2, 1), (6, 3)), materials, conditions, element=element)


@pytest.mark.parametrize("dim", [2, 3])
def test_an_absorbing_bar_carries_one_wave(dim):
    omega, x = np.array([0.5, 2, 4]), inside(dim) * [3, 0.1, 0.1][:dim]
    response, speed = bar(SOFT, ENDS, dim).response(omega=omega), np.sqrt(2.2)
    exact = np.exp(-1j * np.outer(omega, x[:, 0]) / speed) / (2j * omega[:, None] * speed)
    assert_close(response.u(x)[..., 0], exact, 1e-5)
    assert_close(response.wave(omega=2).at(x).sigma[:, 0, 0], -2j * speed * exact[1], 1e-3)
    assert_close(response.power["absorbed"], 0.1 ** (dim - 1) / (4 * speed), 1e-5)


def test_an_absorbing_face_takes_shear_waves_too():
    conditions = [rmm.Periodic("bottom", "top"), rmm.Traction("left", (0, 1)), ENDS[1]]
    response = rmm.Problem(grid("Q2NQ2", (3, 0.1), (90, 1)), SOFT, conditions).response(omega=2)
    assert_close(response.u((3, 0))[0, 0], [0, np.exp(-6j / np.sqrt(0.6)) / (4j * np.sqrt(0.6))], 1e-5)


def test_a_lossy_layered_bar_follows_its_transfer_matrix():
    lossy = rmm.Solid.isotropic(lambda_=8, mu=5, density=3, loss=0.1)
    materials = {rmm.where("x < 1 or x > 2"): SOFT, rmm.where("1 < x < 2"): lossy}
    frequency = np.linspace(0.02, 0.8, 40)
    problem = bar(materials, [rmm.Displacement("left", ux=1, name="shaker")])
    response = problem.response(frequency=frequency, probes={"end": [(3, 0)]})
    T = np.array(
        [transfer(omega, [(2.2, 1, 1), (18 + 1.8j, 3, 1), (2.2, 1, 1)]) for omega in 2 * np.pi * frequency]
    )
    stress = -T[:, 1, 0] / T[:, 1, 1]
    assert_close(response.probes["end"][:, 0, 0], T[:, 0, 0] + T[:, 0, 1] * stress, 1e-4)
    assert_close(response.reactions["shaker"].force[:, 0], -0.1 * stress, 1e-4)
    middle = response.wave(omega=response.omega[5]).at((1.51, 0.05)).sigma[0, 0, 0]
    assert_close(
        middle, (transfer(response.omega[5], [(2.2, 1, 1), (18 + 1.8j, 3, 0.51)]) @ [1, stress[5]])[1], 1e-3
    )


@pytest.mark.parametrize("element", ELEMENTS)
def test_reciprocity(element):
    """Each load is on one facet, where Simpson's rule gives its work exactly."""
    places = [np.array([[x, y], [x + 1 / 6, y], [x + 1 / 3, y]]) for x, y in ((1 / 3, 1), (4 / 3, 0))]
    loads, works = [(1, 0.4), (-0.3, 2)], []
    for (start, _, end), load, there, other in zip(places, loads, places[::-1], loads[::-1], strict=True):
        on = rmm.where(f"y == {start[1]} and {start[0] - 0.01} < x < {end[0] + 0.01}")
        conditions = [rmm.Displacement("left", (0, 0)), rmm.Absorbing("right"), rmm.Traction(on, load)]
        works.append(sandwich(element, conditions).response(omega=[0.7, 3, 9]).u(there) @ other @ [1, 4, 1])
    assert_close(works[0] / works[1], 1, 1e-7)


@pytest.mark.parametrize("Lc", [0, 0.3])
def test_the_power_that_is_supplied_is_dissipated_or_absorbed(Lc):
    conditions = [rmm.Displacement("left", ("y", 0.3)), rmm.Absorbing("right"), rmm.BodyForce(None, (1, "x"))]
    power = sandwich("Q2NQ2", [*conditions, rmm.Coupling("top")], Lc=Lc).response(omega=[0.5, 2, 7]).power
    assert min(power["dissipated"].min(), power["absorbed"].min()) > 1e-4 * power["supplied"].max()
    assert_close(power["supplied"] / (power["dissipated"] + power["absorbed"]), 1, 1e-7)


@pytest.mark.parametrize("changes", [{}, {"Lc": 0}, {"mu_c": 0, "J_c": 0}, {"Lc": 100}])
def test_the_response_tends_to_the_static_solution(changes):
    conditions = [rmm.Displacement("left", ("y^2", 0), name="wall"), rmm.Traction("right", (0, 0.1))]
    problem = rmm.Problem(grid("T2NT2", (1, 1), (4, 4)), inert(**changes), conditions)
    static, response = problem.solve(), problem.response(omega=[0, 1e-3, 1e-2])
    known = static.at(inside(2))
    errors = np.abs(response.u(inside(2)) - known.u).max(axis=(1, 2)) / np.abs(known.u).max()
    assert errors[0] < 1e-8 and errors[2] < 1e-3 and errors[2] / errors[1] == pytest.approx(100, rel=0.02)
    for field in ("sigma", "W"):
        assert_close(getattr(response.wave(omega=0).at(inside(2)), field), getattr(known, field), 1e-6)
    assert_close(response.reactions["wall"].force[0], static.reactions["wall"].force, 1e-6)


@pytest.mark.long
@pytest.mark.parametrize(("loss", "room"), [(0, 320), (0.02, 320), (0.02, 80)])
def test_a_sweep_agrees_with_separate_solves(loss, room, monkeypatch):
    monkeypatch.setattr("rmm_dolfinx._solvers.dynamic.sweep._MOST_VECTORS", room)
    conditions = [rmm.Displacement("left", (0.2, 1)), rmm.Traction("top", ("x", 1))]
    problem = rmm.Problem(grid("Q2NQ2", (2, 1), (12, 6)), inert(loss=loss), conditions)
    omega = np.linspace(0.05, 6, 150)
    sweep = problem.response(omega=omega)
    single = [problem.response(omega=each).u(inside(2))[0] for each in omega[3::21]]
    assert_close(sweep.u(inside(2))[3::21], single, 1e-7)
    assert_close(sweep.wave(omega=omega[-21]).at(inside(2)).u, single[-1], 1e-7)
    assert sweep.solver["factorisations"] < len(omega)
    # Below the crowded modes of the flat branches, a few factorisations serve all frequencies.
    assert problem.response(omega=omega / 3).solver["factorisations"] < len(omega) / 10


def test_a_free_body_is_accelerated_by_its_load():
    response = rmm.Problem(grid("T2NT2", (1, 1), (2, 2)), inert(), [rmm.BodyForce(None, (3, 0))]).response(
        omega=0.5
    )
    assert_close(response.u(inside(2))[0], np.tile([-3 / (1.5 * 0.25), 0], (12, 1)), 1e-9)


def test_an_undamped_resonance_is_refused():
    problem = bar(SOFT, [rmm.Displacement("left", ux=1)], cells=10)
    with pytest.raises(rmm.InputError, match="resonance that nothing damps"):
        problem.response(omega=[0.1, problem.modes(1).omega[0]])


@pytest.mark.parametrize(
    ("material", "conditions", "arguments", "message"),
    [
        (SOFT, ENDS, {}, "give either omega, in radians per time, or frequency"),
        (SOFT, ENDS, {"omega": [1, -1]}, "omega must not be negative"),
        (SOFT, ENDS, {"omega": 0}, "at zero frequency: The body is not held"),
        (SOFT, ENDS, {"omega": 1, "probes": {"far": [(9, 0)]}}, "probe 'far': The point .* lies outside"),
        (SOFT, [], {"omega": 1}, "Nothing drives the response"),
        (inert(), ENDS, {"omega": 1}, "only those of a solid can absorb"),
        (isotropic(), [rmm.Displacement("left", ux=1)], {"omega": 1}, "density is missing"),
    ],
)
def test_bad_input_is_refused(material, conditions, arguments, message):
    with pytest.raises(rmm.InputError, match=message):
        bar(material, conditions, cells=3).response(**arguments)
