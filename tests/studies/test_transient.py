"""Motion in time, against closed forms, the response, and the energy."""

import json

import numpy as np
import pytest
from known_fields import assert_drawn
from lattices import FRAME, pixels
from mechanics import assert_close, grid, isotropic, quiet
from open_domains import solid, within
from waves import SOFT, inert

import rmm_dolfinx as rmm
from rmm_dolfinx._studies.transient import history

BAR = rmm.Solid.isotropic(E=4, nu=0, density=1)
TIMES = np.linspace(0, 3, 31)


def burst(t, frequency=1.0, cycles=2):
    phase = np.clip(frequency * t, 0, cycles)
    return np.sin(2 * np.pi * phase) * np.sin(np.pi * phase / cycles) ** 2


def bar(*conditions, material=BAR, cells=40):
    return rmm.Problem(grid("Q2NQ2", (2, 0.1), (cells, 1)), material, list(conditions))


@pytest.mark.parametrize(
    "moved",
    [
        rmm.Displacement("left", ("burst(t, 1, 2)", 0)),
        rmm.Displacement("left", ux=1, uy=0, signal=burst),
        rmm.Displacement("left", (2, 0), signal="burst(t, 1, 2)/2"),
        rmm.Displacement("left", lambda x, t: np.outer([burst(t), 0], 1 + x[0])),
    ],
)
def test_a_burst_runs_along_a_bar_and_leaves(moved):
    times = np.sort(np.random.default_rng(0).uniform(0, 3.5, 40))
    found = bar(moved, rmm.Absorbing("right"), cells=60).transient(times, probes={"p": (1.5, 0)})
    exact = burst(times - 0.75)
    assert np.abs(found.probes["p"][:, 0, 0] - exact).max() < found.error * np.abs(exact).max() < 1e-3
    assert found.energy[-1] < 1e-8 * found.energy.max() and found.warning_codes == ()
    assert_close(found.kinetic_energy, found.energy / 2, 1e-3)


@quiet
@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_a_sudden_load_is_within_the_error_that_is_told(tolerance):
    problem = bar(rmm.Displacement("left", (0, 0)), rmm.Traction("right", (1, 0)), cells=6)
    found = problem.transient(TIMES, probes={"tip": (2, 0)}, tolerance=tolerance)
    modes = problem.modes(72)
    at_tip = np.array([each.at([(2, 0), (2, 0.05), (2, 0.1)]).u[:, 0] for each in modes])
    forces = at_tip @ np.array([1, 4, 1]) / 60
    exact = (1 - np.cos(np.outer(TIMES, modes.omega))) @ (at_tip[:, 0] * forces / modes.omega**2)
    assert (
        np.abs(found.probes["tip"][:, 0, 0] - exact).max()
        < found.error * exact.max()
        < tolerance * exact.max()
    )


@quiet
def test_too_few_steps_warn():
    found = bar(rmm.Traction("right", (1, 0))).transient(TIMES, max_steps=64, tolerance=1e-6)
    assert "step-too-long" in found.warning_codes and found.error > 1e-6 and found.steps == 64


@quiet
@pytest.mark.parametrize("element", ["T2NT2", "Q2NQ2", "T2T1"])
@pytest.mark.parametrize(
    "material", [inert(), isotropic(density=1, mu_c=0, Lc=0.3)], ids=["inert", "no inertia"]
)
def test_the_energy_stays_once_the_drive_has_ended(material, element):
    moved = rmm.Displacement("left", ("y*burst(t, 0.5, 1)", 0))
    problem = rmm.Problem(grid(element, (2, 1), (4, 2)), material, [moved], element=element)
    energy = problem.transient([2.5, 3.3, 9], tolerance=0.01).energy
    assert energy[0] > 0.1 and np.ptp(energy) < 1e-10 * energy[0]


def test_rayleigh_damping_acts_on_a_mode_as_on_an_oscillator():
    shape = rmm.BodyForce(None, ("sin(pi*x/4)", 0))
    found = bar(rmm.Displacement("left", (0, 0)), shape).transient(
        3 * TIMES, probes={"p": (2, 0)}, rayleigh=(0.2, 0.1)
    )
    omega = np.pi / 2
    decay = (0.2 + 0.1 * omega**2) / 2
    phase, ratio = 3 * TIMES * np.sqrt(omega**2 - decay**2), decay / np.sqrt(omega**2 - decay**2)
    exact = (1 - np.exp(-3 * decay * TIMES) * (np.cos(phase) + ratio * np.sin(phase))) / omega**2
    assert_close(found.probes["p"][:, 0, 0], exact, 1e-4)


@quiet
def test_a_pulse_is_the_fourier_transform_of_the_response():
    def slab(value):
        conditions = [
            rmm.Pressure("left", value),
            rmm.Absorbing(["left", "right"]),
            rmm.Periodic("bottom", "top"),
        ]
        return rmm.Problem(grid("Q2NQ2", (3, 0.25), (24, 2)), within("1 < x < 2", inert(), SOFT), conditions)

    times, probes = np.linspace(0, 14, 57), {"p": [(1.5, 0.1), (3, 0)]}
    found = slab("sin(2.5*(t - 6))*exp(-((t - 6)/1.5)^2)").transient(times, probes=probes)
    omega = (np.arange(560) + 0.5) * 0.0125
    spectrum = (
        "-0.75*i*sqrt(pi)*exp(-6*i*omega)*(exp(-(0.75*(omega - 2.5))^2) - exp(-(0.75*(omega + 2.5))^2))"
    )
    amplitudes = slab(spectrum).response(omega=omega, probes=probes).probes["p"]
    exact = np.tensordot(np.exp(1j * np.outer(times, omega)), amplitudes, 1).real * 0.0125 / np.pi
    assert_close(found.probes["p"], exact, 1e-3)


@quiet
def test_a_table_is_joined_by_straight_lines_and_a_free_body_flies():
    push = rmm.BodyForce(None, (1, 2), signal=[(0.5, 0), (1, 3), (1.01, 0), (2, 0), (2.5, -1)])
    found = bar(push, cells=2).transient([0.4, 2, 3], probes={"p": "top"})
    # From the areas and the centroids of its triangles.
    rise, fall = 0.75 * (np.array([2, 3]) - 5 / 6), 0.015 * (np.array([2, 3]) - 1 - 0.01 / 3)
    exact = [0, rise[0] + fall[0], rise[1] + fall[1] - 0.25 * (3 - 7 / 3) - 0.125]
    assert_close(found.probes["p"][:, 0], np.outer(exact, [1, 2]), 1e-5)


@quiet
def test_a_short_blow_has_its_whole_impulse():
    found = bar(rmm.BodyForce(None, ("0.3 < t < 0.3123", 0)), cells=2).transient(2, probes={"p": "top"})
    assert found.probes["p"][0, 0, 0] == pytest.approx(0.0123 * (1.7 - 0.00615), rel=1e-5)


@quiet
def test_a_moving_load_gives_a_free_body_its_whole_impulse():
    load = rmm.BodyForce(None, ("exp(-((x - 0.6 - 0.8*t)/0.12)^2)", 0))
    found = bar(load).transient([0.5, 1], probes={"mean": "top"})
    assert found.probes["mean"][:, 0, 0] == pytest.approx(
        0.06 * np.sqrt(np.pi) * np.array([0.125, 0.5]), rel=1e-4
    )


@quiet
def test_a_micrometre_bar_in_3d():
    domain = rmm.box((2e-6, 2e-7, 2e-7), (30, 1, 1), cell_type="tetrahedron")
    conditions = [rmm.Pressure("left", "2e6*burst(t, 1e9, 2)"), rmm.Absorbing("right")]
    problem = rmm.Problem(domain, rmm.Solid.isotropic(E=4e9, nu=0, density=1000), conditions)
    fine = np.linspace(-1, 3, 40001)
    exact = np.interp(TIMES - 0.5, fine, 1e-9 * 1e-4 * (burst(fine).cumsum() - burst(fine) / 2))
    assert_close(
        problem.transient(1e-9 * TIMES, probes={"p": (1e-6, 0, 0)}).probes["p"][:, 0, 0], exact, 1e-3
    )


@quiet
def test_a_lattice_moves_as_its_tiled_mesh():
    stiff, tiled = solid(9, 5, 2), np.ones((18, 6), dtype=bool)
    tiled[:12] = np.tile(FRAME, (2, 1))
    lattice, found = rmm.Lattice(rmm.UnitCell(pixels(FRAME, 1 / 6), stiff)), []
    conditions = [
        rmm.Displacement(rmm.where("x == 0"), (0, "burst(t, 0.2, 1)")),
        rmm.Traction(rmm.where("y == 1"), ("0.1*x*sin(t)^2", 0)),
        rmm.Absorbing(rmm.where("x == 3")),
    ]
    for mask, matter in ((np.ones_like(tiled), lattice), (tiled, stiff)):
        problem = rmm.Problem(pixels(mask, 1 / 6), within("x < 2", matter), conditions)
        found.append(
            problem.transient(
                np.linspace(0, 8, 9), probes={"p": [(1.05, 0.9), (3, 0)]}, rayleigh=(0.01, 0.01)
            )
        )
    assert_close(found[0].probes["p"], found[1].probes["p"], 3e-3)
    assert_close(found[0].energy, found[1].energy, 3e-3)
    assert found[0].lattices[0].peak_von_mises.shape == (9,)


def test_a_very_slender_beam_keeps_its_digits():
    period = 2 * np.pi * 12**0.5 * (2000 / 1.875104) ** 2
    conditions = [rmm.Displacement("left", (0, 0)), rmm.BodyForce(None, (0, f"min(t/{period}, 1)"))]
    beam = rmm.Problem(grid("Q2NQ2", (2000, 1), (100, 1)), BAR, conditions)
    # A ramp of two whole periods leaves the first mode at rest.
    tip = beam.transient([1.3 * period, 2 * period], probes={"tip": (2000, 1)}).probes["tip"]
    assert tip[:, 0, 1] == pytest.approx(3 * 2000**4 / 8, rel=1e-3)


def pulse():
    return bar(rmm.Displacement("left", ("burst(t, 1, 2)", 0)), rmm.Absorbing("right"), cells=30)


def test_an_interrupted_run_keeps_what_it_has(shared_path, monkeypatch):
    whole = pulse().transient(TIMES, probes={"p": (1, 0)}, frames=7)
    whole.write(shared_path, pictures=False)
    compare = history.History.differences

    def interrupted(self, other, number):
        if number == 17 and self.steps == whole.steps:
            raise KeyboardInterrupt
        return compare(self, other, number)

    monkeypatch.setattr(history.History, "differences", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pulse().transient(TIMES, probes={"p": (1, 0)}, frames=7, directory=shared_path)
    table = np.genfromtxt(shared_path / "transient.csv", delimiter=",", names=True)
    assert_close(table["probe1_point1_u1"], whole.probes["p"][:17, 0, 0], 1e-9)
    summary = json.loads((shared_path / "summary.json").read_text())
    assert summary["transient"]["finished"] is False
    assert {path.name for path in shared_path.iterdir()} == {"summary.json", *summary["files"]}
    assert (shared_path / "transient.pvd").read_text().count("timestep") == 4


@pytest.mark.long
def test_what_is_written(shared_path):
    import pyvista
    from PIL import Image

    found = pulse().transient(
        TIMES, probes={"p": (1, 0), "line": np.linspace((0, 0), (2, 0), 9)}, frames=7, directory=shared_path
    )
    for folder in (shared_path, shared_path / "again"):
        names = {path.name for path in found.write(folder)}
        assert names == {path.name for path in folder.iterdir() if path.is_file()}
        series = pyvista.get_reader(folder / "transient.pvd")
        assert series.time_values == pytest.approx(found.frames) == TIMES[::5]
        series.set_active_time_value(series.time_values[3])
        mesh = series.read()[0]
        assert_close(mesh["u"][:, :2], found.snapshot(1.5).at(mesh.points[:, :2]).u, 1e-6)
    entries = json.loads((shared_path / "summary.json").read_text())["transient"]
    assert entries["finished"] and np.array_equal(entries["probes"]["p"]["u"], found.probes["p"])
    assert_drawn("transient.gif" in names and Image.open(shared_path / "transient.gif").n_frames == 7)


PUSH = rmm.Pressure("left", "sin(t)")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bar(PUSH, material=solid(1, 1, 1, loss=0.1)).transient(1), "solid 1: a loss.*rayleigh"),
        (lambda: bar(PUSH, rmm.PML(rmm.where("x > 1"))).transient(1), "pml 1: .*cannot act in a transient"),
        (lambda: bar(rmm.Displacement("left", (1, 0))).transient(1), "jumps at t = 0,"),
        (lambda: bar(rmm.Displacement("left", ("t > 0.3", 0))).transient(1), "jumps at t = 0.3,"),
        (lambda: bar(rmm.Pressure("left", "t > 2")).transient(1), "Nothing drives the motion"),
        (lambda: bar(rmm.Pressure("left", "log(t)")).transient(1), "pressure 1: the value is not finite"),
        (lambda: bar(rmm.Pressure("top", "abs(x - t) < 0.1")).transient(2), "changes its shape too sharply"),
        (lambda: bar(PUSH).transient([0]), "give a later time"),
        (lambda: bar(PUSH).transient([-1, 1]), "must not be negative"),
        (lambda: bar(PUSH).transient(1, rayleigh=0.1), "two numbers"),
        (lambda: bar(PUSH).transient(1, tolerance=2), "relative error"),
        (lambda: bar(PUSH, material=rmm.Solid.isotropic(E=1, nu=0)), "free|held"),
        (lambda: rmm.Pressure("left", 1, signal=[(0, 0), (1, 1), (1, 2)]), "that of row 3 does not"),
        (lambda: rmm.Pressure("left", 1, signal=[0, 1]), "two or more rows"),
        (lambda: rmm.Pressure("left", 1, signal="x*t"), "of t alone"),
        (lambda: rmm.Pressure("left", "burst(t, 1)"), "burst takes the time, a frequency and the cycles"),
        (lambda: pulse().transient(TIMES, frames=2).snapshot(1), "No frame was kept"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(rmm.InputError, match=message):
        make()
