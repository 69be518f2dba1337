"""Incident waves, against closed forms, reciprocity and the balance of power."""

import json

import numpy as np
import pytest
from known_fields import assert_drawn
from lattices import FRAME, pixels
from mechanics import assert_close, quiet
from open_domains import HOST, cavity_far_field, centred, slab_powers, solid, strip, within
from waves import inert

import rmm_dolfinx as rmm
from rmm_dolfinx._linalg import resolvents

FAST = (9.0, 5.0, 2.0)
BOX = rmm.PML(rmm.where("abs(x) > 1 or abs(y) > 1"))
BLOCK = "abs(x - 0.125) < 0.375 and abs(y) < 0.25"


def by_kind(response):
    parts = response.reflection_by_kind, response.transmission_by_kind
    return np.moveaxis([[each["pressure"], each["shear"]] for each in parts], (0, 1), (-2, -1))


def in_a_box(block, wave):
    return rmm.Problem(centred((2, 2), (32, 32)), within(BLOCK, block), [BOX, wave])


@pytest.mark.parametrize("element", ["Q2NQ2", "T2NT2"])
@pytest.mark.parametrize("kind", ["pressure", "shear"])
def test_a_slab_at_all_angles_has_its_closed_form(kind, element):
    # Beyond 30° a shear wave leaves no pressure wave, and beyond 39° no wave travels in the slab.
    angles, omega = [0, 20, -35, 60], [1.5, 3]
    wave = rmm.Incident(kind, angle=angles, amplitude="(1 + 2*i)*omega")
    response = strip(solid(*FAST), wave, 0.1, element=element).response(omega=omega)
    exact = [[slab_powers(each, angle, kind, [(*FAST, 1)]) for each in omega] for angle in angles]
    assert response.warning_codes == () and response.angles.tolist() == angles
    assert np.abs(by_kind(response) - exact).max() < 2e-4
    assert np.abs(response.reflection + response.transmission - 1).max() < 1e-4


@pytest.mark.parametrize("slots", ["each rank", "all ranks"])
def test_a_grating_of_the_model_balances_its_power_in_all_orders(slots, monkeypatch):
    if slots == "all ranks":
        monkeypatch.setattr(resolvents, "_MOST_BYTES", 0)
    bar = within("abs(x) < 0.5 and y > -0.25", inert(loss=0.03, mu_c=0, J_c=0))
    problem = strip(
        bar, rmm.Incident("shear", angle=160), 2, (36, 16), extra=[rmm.Coupling(rmm.where("x == 0.5"))]
    )
    response = problem.response(omega=np.linspace(2.6, 2.8, 4))
    lost = response.power["dissipated"] / response.power["incident"]
    assert (lost > 0.01).all() and np.abs(response.reflection + response.transmission + lost - 1).max() < 1e-3


def test_a_deep_shadow_keeps_its_digits():
    response = strip(solid(*FAST), rmm.Incident("shear", angle=70), 0.04, (216, 2)).response(omega=16)
    exact = slab_powers(16, 70, "shear", [(*FAST, 1)]).sum(axis=1)
    assert exact[1] < 1e-8 and response.transmission[0] == pytest.approx(exact[1], rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["pressure", "shear", "horizontal"])
def test_a_slab_in_3d_has_its_closed_form(kind):
    turn, across = np.radians(25), np.array([0, 0.6, 0.8])
    direction = np.cos(turn) * np.eye(3)[0] + np.sin(turn) * across
    polarisation = {"pressure": None, "shear": across, "horizontal": (0, 0.8, -0.6)}[kind]
    wave = rmm.Incident(
        "pressure" if kind == "pressure" else "shear", direction=direction, polarisation=polarisation
    )
    response = strip(solid(*FAST), wave, 0.1, (36, 2, 2)).response(omega=2)
    if kind == "horizontal":
        outer, inner = 2 * np.cos(turn), np.sqrt(4 * FAST[2] / FAST[1] - 4 * np.sin(turn) ** 2)
        ratio = FAST[1] * inner / outer
        passed = 1 / (1 + (np.sin(inner) * (ratio - 1 / ratio) / 2) ** 2)
        exact = [[0, 1 - passed], [0, passed]]
    else:
        exact = slab_powers(2, 25, kind, [(*FAST, 1)])
    assert np.abs(by_kind(response)[0] - exact).max() < 5e-4


def test_an_anisotropic_host_balances_its_power():
    host = rmm.Solid(C=[[5, 1.5, 0], [1.5, 4, 0], [0, 0, 1.3]], density=1)
    for kind in ("pressure", "shear"):
        response = strip(solid(*FAST), rmm.Incident(kind, angle=20), host=host).response(omega=2)
        assert response.reflection[0] > 0.05
        assert response.reflection[0] + response.transmission[0] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("sides", [rmm.Displacement(["bottom", "top"], un=0), rmm.Periodic("bottom", "top")])
@pytest.mark.parametrize("ends", [rmm.Absorbing(["left", "right"]), rmm.PML(rmm.where("abs(x) > 0.5"))])
def test_head_on_any_ends_and_sides_serve(ends, sides):
    materials, wave = within("abs(x) < 0.5", solid(*FAST)), rmm.Incident(direction=(-3, 0))
    response = rmm.Problem(centred((1.5, 0.1), (48, 1)), materials, [ends, sides, wave]).response(omega=2)
    exact = slab_powers(2, 0, "pressure", [(*FAST, 1)]).sum(axis=1)
    assert [response.reflection[0], response.transmission[0]] == pytest.approx(exact, abs=1e-4)
    assert response.warning_codes == () and response.reactions == {}
    assert response.power["supplied"] == pytest.approx(response.power["incident"], rel=1e-3)


@pytest.mark.parametrize("is_clamped", [False, True])
def test_a_wave_comes_back_whole_from_the_end_of_a_half_space(is_clamped):
    conditions = [rmm.PML(rmm.where("x < 0")), rmm.Periodic("bottom", "top"), rmm.Incident(angle=[0, 40])]
    conditions += [rmm.Displacement("right", (0, 0), name="wall")] * is_clamped
    response = rmm.Problem(centred((1, 0.1), (40, 2)), HOST, conditions).response(omega=2)
    assert np.abs(response.reflection - 1).max() < 1e-4 and not response.transmission.any()
    if is_clamped:
        assert response.reactions["wall"].force[0, 0, 0] == pytest.approx(0.2 * -8j * np.exp(-1j), rel=1e-4)
    else:
        assert response.u((1, 0))[0, 0, 0, 0] == pytest.approx(2 * np.exp(-1j), rel=1e-4)


@pytest.mark.parametrize(("block", "allowed"), [(HOST, 1e-14), (solid(2, 1, 1 + 1e-9), 1e-4)])
def test_a_block_of_the_host_itself_scatters_nothing(block, allowed):
    points = np.array([(0.8, 0.3), (0.1, 0.1), (-0.7, -0.9)])
    response = in_a_box(block, rmm.Incident("shear", angle=30)).response(omega=2, probes={"p": points})
    k, d = 2 * np.array([0.75**0.5, 0.5]), np.array([-0.5, 0.75**0.5])
    assert np.abs(response.probes["p"][0] - np.exp(-1j * points @ k)[:, None] * d).max() < allowed
    assert np.abs(response.scattered["p"]).max() < allowed and abs(response.cross_section[0]) < allowed**2
    stress = -1j * np.exp(-1j * points @ k)[:, None, None] * (np.outer(k, d) + np.outer(d, k))
    assert_close(response.wave(omega=2).at(points).sigma, stress, 100 * allowed)


@pytest.mark.parametrize("kind", ["pressure", "shear"])
def test_the_optical_theorem(kind):
    angles, turns = [0, 50], np.linspace(0, 2 * np.pi, 90, endpoint=False)
    response = in_a_box(inert(loss=0.05), rmm.Incident(kind, angle=angles)).response(omega=2)
    pattern = response.far_field(np.column_stack([np.cos(turns), np.sin(turns)]))
    speed, squares = (
        {"pressure": 2, "shear": 1},
        {name: (np.abs(F) ** 2).sum(axis=3) for name, F in pattern.items()},
    )
    scattered = sum(2 * speed[name] * 2 * np.pi * each.mean(axis=2) for name, each in squares.items())
    assert_close(response.power["scattered"], scattered, 1e-3)
    for n, angle in enumerate(np.radians(angles)):
        ahead = np.array([np.cos(angle), np.sin(angle)])
        F = response.far_field(ahead)[kind][n, 0, 0] @ (
            ahead if kind == "pressure" else ahead[::-1] * [-1, 1]
        )
        extinction = -np.sqrt(8 * np.pi * speed[kind] / 2) * (F * np.exp(-0.25j * np.pi)).real
        taken = response.power["scattered"][n, 0] + response.power["dissipated"][n, 0]
        assert response.power["dissipated"][n, 0] > 0.01 * taken
        assert extinction == pytest.approx(taken / (2 * speed[kind]), rel=1e-3)


@pytest.mark.long
@quiet
def test_the_optical_theorem_in_3d_with_planes_of_symmetry():
    domain = rmm.box((4, 2, 2), (16, 8, 8), cell_type="hexahedron")
    conditions = [
        rmm.PML(rmm.where("abs(x - 2) > 0.75 or y > 0.75 or z > 0.75")),
        rmm.Displacement("bottom", ux=0, uz=0),
        rmm.Displacement("back", uz=0),
        rmm.Incident("shear", polarisation=(0, 1, 0)),
    ]
    cube = within("abs(x - 2) < 0.5 and y < 0.5 and z < 0.5", solid(*FAST))
    response = rmm.Problem(domain, cube, conditions).response(omega=2)
    extinction = -2 * np.pi * response.far_field((1, 0, 0))["shear"][0, 0, 1].imag
    assert extinction == pytest.approx(response.cross_section[0], rel=5e-3)


@quiet
def test_the_power_of_a_long_wave_is_not_lost_beside_its_near_field():
    domain, turns = rmm.annulus((1, 1.6, 5), 1500, cell_type="quadrilateral"), np.arange(16) * np.pi / 8
    found = rmm.Problem(domain, HOST, [rmm.PML("ring2"), rmm.Incident()]).response(omega=2e-3).cross_section
    exact = 2 * np.pi * (np.abs(cavity_far_field(2e-3, turns)) ** 2).mean(axis=1) @ [1, 0.5]
    assert found[0] == pytest.approx(exact, rel=5e-3)
    cubic = rmm.Solid.cubic(lambda_=2, mu=1, mu_star=1.2, density=1)
    response = rmm.Problem(domain, cubic, [rmm.PML("ring2"), rmm.Incident()]).response(omega=2e-3)
    assert any("scattered power is lost" in each for each in response.warnings)


def test_a_round_hole_has_the_far_field_of_its_series():
    domain = rmm.annulus((1, 1.6, 3.2), 2000, cell_type="quadrilateral")
    response = rmm.Problem(domain, HOST, [rmm.PML("ring2"), rmm.Incident()]).response(omega=1.7)
    turns = np.linspace(0, 6, 13)
    along, across = (
        np.column_stack([np.cos(turns), np.sin(turns)]),
        np.column_stack([-np.sin(turns), np.cos(turns)]),
    )
    found, exact = response.far_field(5 * along), cavity_far_field(1.7, turns)
    assert_close(found["pressure"][0], exact[0, :, None] * along, 1e-3)
    assert_close(found["shear"][0], exact[1, :, None] * across, 1e-3)


@quiet
def test_the_fields_and_the_probes_agree():
    points = [(0.8, 0.3), (0.1, 0.1), (0.52, 0.2), (0.5, 0.25)]
    response = in_a_box(inert(), rmm.Incident(angle=[10, 70])).response(omega=[1, 2], probes={"p": points})
    for scattered, values in ((False, response.probes), (True, response.scattered)):
        assert_close(
            response.wave(omega=2, angle=70, scattered=scattered).at(points).u, values["p"][1, 1], 1e-12
        )
    alone = in_a_box(inert(), rmm.Incident(angle=70)).response(omega=2)
    assert_close(alone.u(points)[0], response.probes["p"][1, 1], 1e-7)


@pytest.mark.parametrize("angle", [0, 35])
@quiet
def test_a_periodic_lattice_is_its_tiled_mesh(angle):
    stiff, wave = solid(*FAST, loss=0.02), rmm.Incident(angle=angle)
    lattice = rmm.Lattice(rmm.UnitCell(pixels(FRAME, 1 / 12), stiff), tolerance=1e-5)
    tiled = np.ones((60, 6), dtype=bool)
    tiled[24:36] = np.tile(FRAME, (2, 1))
    found = []
    for mask, slab in ((np.ones_like(tiled), lattice), (tiled, stiff)):
        faces = rmm.Periodic(rmm.where("y == 0"), rmm.where("y == 0.5"))
        conditions = [rmm.PML(rmm.where("abs(x - 2.5) > 1")), faces, wave]
        response = rmm.Problem(pixels(mask, 1 / 12), within("2 < x < 3", slab), conditions).response(
            omega=[2, 4]
        )
        found.append((by_kind(response), response.u([(2.04, 0.46), (3.2, 0.1)])))
    for own, exact in zip(*found, strict=True):
        assert_close(own, exact, 1e-3)


@quiet
def test_absorbing_faces_warn_of_their_echo():
    problem = rmm.Problem(
        centred((1, 1), (16, 16)), within(BLOCK, solid(*FAST)), [rmm.Absorbing(None), rmm.Incident()]
    )
    response, true = problem.response(omega=3), in_a_box(solid(*FAST), rmm.Incident()).response(omega=3)
    assert response.warning_codes == ("faces-reflect",)
    assert response.cross_section == pytest.approx(true.cross_section, rel=0.2)


@pytest.mark.long
@pytest.mark.parametrize("angle", [20, [0, 20, 40]])
@pytest.mark.parametrize("is_strip", [False, True])
def test_what_is_written(is_strip, angle, shared_path):
    make = strip if is_strip else in_a_box
    problem = make(solid(*FAST), rmm.Incident(angle=angle))
    response = problem.response(omega=[1.5, 2], fields_at_omega=2, probes={"p": (0.7, 0)})
    names = {path.name for path in response.write(shared_path)}
    entries = json.loads((shared_path / "summary.json").read_text())["response"]
    assert np.array_equal(entries["probes"]["p"]["scattered_imag"], response.scattered["p"].imag)
    key = "transmission" if is_strip else "cross_section"
    table = np.genfromtxt(shared_path / "response.csv", delimiter=",", names=True)
    assert np.array_equal(entries[key], getattr(response, key)) and np.array_equal(
        table[key], np.ravel(entries[key])
    )
    assert {"scattering.png", f"response-{2 * np.size(angle)}.pvtu"} <= names
    assert ("far_field.csv" in names) == ("far_field.png" in names) != is_strip
    assert_drawn("response_shapes.png" in names)


ENDS = rmm.PML(rmm.where("abs(x) > 1"))


@pytest.mark.parametrize(
    ("materials", "conditions", "message"),
    [
        (HOST, [rmm.Incident()], "nothing absorbs the waves"),
        (within("x > 0", solid(*FAST)), [BOX, rmm.Incident()], "one solid.*both solid 1 and solid 2"),
        (within("y > 0", solid(*FAST)), [rmm.Absorbing(None), rmm.Incident()], "arrives in one solid"),
        (solid(2, 1, 1, loss=0.01), [BOX, rmm.Incident()], "must have no loss"),
        (HOST, [ENDS, rmm.Incident()], "does not satisfy its condition"),
        (HOST, [ENDS, rmm.Displacement(["bottom", "top"], un=0), rmm.Incident(angle=5)], "does not satisfy"),
        (HOST, [ENDS, rmm.Periodic("bottom", "top"), rmm.Incident(angle=90)], "from one end"),
        (HOST, [ENDS, rmm.Periodic("bottom", "top"), rmm.Incident(angle=[0, 180])], "from one end"),
        (
            HOST,
            [rmm.Absorbing("right"), rmm.Periodic("bottom", "top"), rmm.Incident()],
            "from which this one comes",
        ),
        (HOST, [BOX, rmm.Incident(), rmm.Incident("shear")], "give one wave"),
        (HOST, [BOX, rmm.Incident(direction=(1, 0, 0))], "3 components, but the mesh is 2D"),
        (HOST, [BOX, rmm.Incident("shear", polarisation=(0, 0, 1))], "polarisation is for 3D"),
    ],
)
def test_a_bad_setting_is_refused_before_any_solve(materials, conditions, message):
    with pytest.raises(rmm.InputError, match=message):
        rmm.Problem(centred((1.5, 1.5), (6, 6)), materials, conditions)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"wave": "sheer"}, "Did you mean 'shear'"),
        ({"angle": 3, "direction": (1, 0)}, "either an angle or a direction"),
        ({"angle": [0, np.nan]}, "finite"),
        ({"angle": []}, "list of 1 to"),
        ({"direction": (0, 0)}, "must not be zero"),
        ({"amplitude": 0}, "not zero"),
        ({"amplitude": "x"}, "formula of omega"),
        ({"amplitude": "sin(t)"}, "cannot depend on t"),
        ({"polarisation": (0, 0, 1)}, "only a shear wave"),
    ],
)
def test_a_bad_wave_is_refused(keywords, message):
    with pytest.raises(rmm.InputError, match=message):
        rmm.Incident(**keywords)


def test_other_studies_refuse_the_wave():
    problem = strip(HOST, rmm.Incident())
    for study in (problem.solve, lambda: problem.transient([1])):
        with pytest.raises(rmm.InputError, match="incident 1: it is a harmonic wave.*for a response"):
            study()


@quiet
def test_a_comparison_has_the_error_of_the_transmission():
    layers = within("x < 0.25", solid(*FAST), solid(1, 0.6, 1))
    cell, wave = rmm.UnitCell(rmm.rectangle((0.5, 0.2), (8, 2)), layers), rmm.Incident(angle=20)
    found = strip(inert(), wave).compare("response", cell=cell, omega=[1, 3])
    exact = [
        slab_powers(each, 20, "pressure", [(*FAST, 0.25), (1, 0.6, 1, 0.25)] * 2)[1].sum() for each in (1, 3)
    ]
    assert found.resolved.transmission == pytest.approx(exact, rel=3e-3)
    assert found.error["transmission"] == pytest.approx(
        10 * np.log10(found.model.transmission / exact), abs=0.02
    )
    with pytest.raises(rmm.InputError, match="not a list of angles"):
        strip(inert(), rmm.Incident(angle=[0, 1])).compare("response", cell=cell, omega=1)
