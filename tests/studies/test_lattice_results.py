"""What a lattice refuses, and the fields, files and pictures that it gives."""

import json

import numpy as np
import pytest
import pyvista
from known_fields import assert_drawn
from lattices import FRAME, PLUS, RHOMBUS, SOFT, STIFF, block, both, cell, picture, pixels
from mechanics import assert_close, isotropic, quiet

import rmm_dolfinx as rmm
from rmm_dolfinx import where
from rmm_dolfinx._output.files import vtu
from rmm_dolfinx._output.pictures import shapes

pytestmark = quiet

HELD = [rmm.Displacement("left", (0, 0))]
BENT = [*HELD, rmm.Displacement("right", (0, 1))]


@pytest.fixture(scope="module")
def frame():
    return rmm.UnitCell(pixels(FRAME, 1 / 6), SOFT)


@pytest.fixture(scope="module")
def solutions(frame):
    lattice = rmm.Problem(rmm.rectangle((3, 2), (2, 1)), rmm.Lattice(frame, tolerance=1e-6), BENT)
    return lattice.solve(), rmm.Problem(frame.domain.repeat((3, 2)), SOFT, BENT).solve()


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        ((3.4, 2), {}, r"Along \(1, 0\) it is 3.4 cells long.* 3 \(3 cells\) and 4 \(4 cells\)"),
        ((3, 0.5), {}, r"Along \(0, 1\) it is 0.5 cells long.* 1 \(1 cell\) and 2"),
        ((3, 2), {"origin": (0.25, 0)}, r"origin \(0.25, 0\) is no corner of a cell. \(0, 0\) would be"),
        ((3e3, 2e3), {}, "same unit of length"),
    ],
)
def test_a_region_that_is_no_whole_number_of_cells(frame, size, options, message):
    with pytest.raises(rmm.InputError, match="lattice 1: .*" + message):
        rmm.Problem(rmm.rectangle(size, (2, 2)), rmm.Lattice(frame, **options), HELD)


def test_other_regions_that_do_not_fit(frame):
    with pytest.raises(rmm.InputError, match="does not run along the cell's edges"):
        rmm.Problem(block(2 * np.array(RHOMBUS), (2, 2)), rmm.Lattice(frame), [])
    with pytest.raises(rmm.InputError, match=r"cuts a cell. The nearest faces of cells are at \(1, "):
        rmm.Problem(pixels(picture("###.", "###.", "####", "####"), 0.5), rmm.Lattice(frame), [])
    with pytest.raises(rmm.InputError, match="unit cell is 2D, and the mesh is 3D"):
        rmm.Problem(rmm.box((1, 1, 1), (1, 1, 1)), rmm.Lattice(frame), [])


def test_a_part_that_falls_to_pieces():
    crumb = picture("#.####", "..####", "######", "######", "######", "##.###")
    with pytest.raises(rmm.InputError, match=r"falls into 2 pieces.*whose corner is \(0, 1\)"):
        rmm.Problem(
            rmm.rectangle((3, 2), (3, 2)), rmm.Lattice(rmm.UnitCell(pixels(crumb, 1 / 6), SOFT)), HELD
        )
    bars = rmm.Lattice(
        rmm.UnitCell(pixels(picture("....", "####", "####", "...."), 0.25), SOFT, lattice=np.eye(2))
    )
    with pytest.raises(rmm.InputError, match="falls into 2 pieces"):
        rmm.Problem(rmm.rectangle((3, 2), (3, 2)), bars, HELD)
    regions = {where("x < 2"): bars, where("x > 2"): STIFF}
    assert rmm.Problem(rmm.rectangle((3, 2), (3, 2)), regions, BENT).solve().energy > 0
    with pytest.raises(rmm.InputError, match="displacement 2: it touches no solid"):
        rmm.Problem(
            rmm.rectangle((3, 2), (3, 2)),
            regions,
            [*HELD, rmm.Displacement(where("y == 0 and x <= 1"), uy=0)],
        )
    with pytest.raises(rmm.InputError, match="traction 1: it acts on a face that has no solid"):
        rmm.Problem(rmm.rectangle((3, 2), (3, 2)), regions, [*HELD, rmm.Traction("top", (0, 1))])


def test_what_a_lattice_cannot_do(frame):
    domain, lattice = rmm.rectangle((2, 1), (2, 1)), rmm.Lattice(frame)
    for condition, message in [
        (rmm.Absorbing("right"), "belongs to a lattice"),
        (rmm.BodyMoment(None, np.eye(2)), "has no P"),
        (rmm.Coupling("right"), "have no P"),
    ]:
        with pytest.raises(rmm.InputError, match=message):
            rmm.Problem(domain, lattice, [*HELD, condition])
    problem = rmm.Problem(domain, lattice, BENT)
    unlike = {where("x < 0.5"): SOFT, where("x > 0.5"): rmm.Solid.isotropic(lambda_=0, mu=2e8)}
    for call, message in [
        (lambda: problem.solve(solver="iterative"), "needs the direct solver"),
        (lambda: rmm.Problem(domain, lattice, []).solve(), "not held"),
        (lambda: rmm.Lattice(domain), "made of a UnitCell"),
        (lambda: rmm.Lattice(frame, tolerance=2), "relative error"),
        (lambda: rmm.Lattice(frame, origin=(0, 0, 0)), "origin"),
        (lambda: rmm.UnitCell(domain, lattice), "solids alone"),
        (lambda: rmm.Lattice(rmm.UnitCell(frame.domain, unlike)), r"differ by a factor of 2e\+08"),
    ]:
        with pytest.raises(rmm.InputError, match=message):
            call()


@pytest.mark.long
def test_frequencies_that_are_too_high_for_the_cell(frame):
    domain, fine = rmm.rectangle((2, 1), (2, 1)), rmm.UnitCell(rmm.rectangle((1, 1), (12, 12)), SOFT)
    assert "short-waves" in rmm.Problem(domain, rmm.Lattice(frame), BENT).response(omega=15).warning_codes
    with pytest.raises(rmm.InputError, match="too high for a lattice"):
        rmm.Problem(domain, rmm.Lattice(fine), BENT).response(omega=1e4)


def test_a_pin_in_a_hole_moves_to_the_solid():
    conditions = [rmm.Displacement("left", ux=0), rmm.Displacement(at=(0, 0), uy=0), rmm.Pressure("right", 1)]
    solution = rmm.Problem(
        rmm.rectangle((2, 1), (2, 1)), rmm.Lattice(rmm.UnitCell(pixels(PLUS, 1 / 6), SOFT)), conditions
    ).solve()
    assert solution.warning_codes[0] == "pin-moved" and "(0, 0.33333333)" in solution.warnings[0]
    assert abs(solution.at((0, 1 / 3)).u[0, 1]) < 1e-12 < abs(solution.at((0, 2 / 3)).u[0, 1])


def test_the_fields_are_those_of_the_tiled_mesh(solutions):
    found, expected = (each.along((0.03, 0.1), (2.9, 1.95)) for each in solutions)
    assert np.isnan(expected.W).any() and (np.isnan(found.W) == np.isnan(expected.W)).all()
    for name in ("points", "u", "sigma", "von_mises"):
        assert_close(*(np.nan_to_num(getattr(each, name)) for each in (found, expected)), 2e-3, name)
    assert np.isnan(found.P).all()


def test_points_in_holes(solutions):
    assert np.isnan(solutions[0].at([(0.5, 0.7), (0.05, 0.7)]).u).tolist() == [[True, True], [False, False]]
    with pytest.raises(rmm.InputError, match=r"\(0.5, 0.7\) lies in a hole of a lattice"):
        solutions[0].at((0.5, 0.7))
    with pytest.raises(rmm.InputError, match="outside the body"):
        solutions[0].at([(0.5, 0.7), (3.1, 1)])


def test_the_files_and_the_peak_of_the_stress(solutions, shared_path):
    grids = []
    for name, solution in zip(("lattice", "tiled"), solutions, strict=True):
        solution.write(shared_path / name, pictures=False, probes={"top": "top"})
        grids.append(pyvista.read(shared_path / name / "fields.pvtu"))
    assert grids[0].n_cells == grids[1].n_cells and grids[0].bounds == pytest.approx(grids[1].bounds)
    (report,), stress = solutions[0].lattices, grids[1]["von_mises"]
    assert report.peak_von_mises == pytest.approx(stress.max(), rel=2e-3)
    there = np.abs(grids[1].points[:, :2] - report.peak_point).max(axis=1) < 1e-9
    assert stress[there].max() == pytest.approx(stress.max(), rel=2e-3)
    found, expected = (
        json.loads((shared_path / name / "summary.json").read_text()) for name in ("lattice", "tiled")
    )
    assert found["lattices"][0]["peak_von_mises"] == report.peak_von_mises and "window" not in found
    assert_close(found["probes"]["top"]["u"], expected["probes"]["top"]["u"], 1e-4)


def test_a_window(solutions, shared_path, monkeypatch):
    solution, cells = solutions[0], FRAME.sum()
    solution.write(shared_path, pictures=False, window=[(1.2, 0.2), (3, 1)])
    grid = pyvista.read(shared_path / "fields.pvtu")
    assert grid.n_cells == 2 * cells and grid.bounds[:4] == pytest.approx([1, 3, 0, 1])
    monkeypatch.setitem(vtu.MOST_CELLS, 2, 4 * cells)
    solution.write(shared_path, pictures=False)
    grid = pyvista.read(shared_path / "fields.pvtu")
    assert grid.n_cells == 4 * cells and grid["von_mises"].max() == pytest.approx(
        solution.lattices[0].peak_von_mises, rel=1e-4
    )
    assert np.ptp(json.loads((shared_path / "summary.json").read_text())["window"], axis=0).tolist() == [2, 2]
    with pytest.raises(rmm.InputError, match="holds no cell"):
        solution.write(shared_path, window=[(4, 0), (5, 1)])


@pytest.mark.long
def test_pictures(frame, shared_path, monkeypatch):
    regions = {where("x < 3"): rmm.Lattice(frame), where("x > 3"): isotropic(density=1, eta=0.1)}
    problem = rmm.Problem(rmm.rectangle((4, 2), (8, 4), cell_type="triangle"), regions, BENT)
    assert_drawn(problem.solve().plot(shared_path / "stress.png", "von_mises", window=[(2, 0), (4, 1)]))
    modes = problem.modes(2)
    assert {"modes.png", "mode-2.pvtu"} <= {path.name for path in modes.write(shared_path)}
    monkeypatch.setattr(shapes, "_MOST_CELLS", 10)
    assert_drawn(modes.plot(shared_path / "means.png"))


@pytest.mark.long
def test_the_stress_of_a_response_in_3D_has_its_loss():
    def conditions(side):
        return [rmm.Displacement(side(0, 0), (0, 0, 0)), rmm.Displacement(side(0, 1), (0, 1, 1))]

    lattice = both("struts, with no edges", (2, 1, 1), conditions, loss=0.5, tolerance=1e-5)[0]
    solid = rmm.Solid.isotropic(lambda_=2, mu=1, density=1, loss=0.5)
    ends = [rmm.Displacement("left", (0, 0, 0)), rmm.Displacement("right", (0, 1, 1))]
    tiled = rmm.Problem(cell("struts, with no edges")[0].domain.repeat((2, 1, 1)), solid, ends)
    found, expected = (each.response(omega=1.5) for each in (lattice, tiled))
    lines = [each.wave(omega=1.5).along((0, 0.34, 0.34), (2, 0.66, 0.4)) for each in (found, expected)]
    assert_close(lines[0].von_mises, lines[1].von_mises, 1e-2)
    (peak,), (point,) = found.lattices[0].peak_von_mises, found.lattices[0].peak_point
    around = point + 1e-7 * (np.indices([2] * 3).reshape(3, -1).T - 0.5)
    assert peak == pytest.approx(np.nanmax(found.wave(omega=1.5).at(around).von_mises), rel=1e-3)


@pytest.mark.long
def test_a_coarse_cell_is_told():
    solution = rmm.Problem(
        rmm.rectangle((2, 1), (1, 1)), rmm.Lattice(rmm.UnitCell(pixels(PLUS, 1 / 6), SOFT)), BENT
    ).solve()
    coarse, fine = (
        rmm.UnitCell(pixels(np.kron(PLUS, np.ones((n, n))), 1 / 6 / n), SOFT).homogenise().C_macro
        for n in (1, 12)
    )
    assert solution.warning_codes == ("not-converged",)
    assert 0.5 < solution.lattices[0].mesh_error / (coarse[2, 2] / fine[2, 2] - 1) < 2


def peaks(inclusion, modulus, **options):
    """The result of a lattice, and the greatest stress at the nodes of its tiled mesh."""
    solids = {"matrix": SOFT, "inclusion": rmm.Solid.isotropic(lambda_=modulus, mu=modulus, density=1)}
    domain = rmm.cell((1, 1), inclusions=[inclusion])
    lattice = rmm.Lattice(rmm.UnitCell(domain, solids), **options)
    fields = rmm.Problem(domain.repeat((2, 1)), solids, BENT).solve(solver="direct")._fields
    at = fields.evaluate(
        np.arange(len(fields.spaces.cell_sizes)), fields.spaces.u.element.basix_element.points
    )
    expected = max(domain.mesh.comm.allgather(at.von_mises.max(initial=0)))
    return rmm.Problem(rmm.rectangle((2, 1), (1, 1)), lattice, BENT).solve(), expected


@pytest.mark.long
def test_the_peak_in_the_tiny_elements_of_a_stiff_corner():
    found, expected = peaks(rmm.Shape.box((0.4, 0.25), (0.55, 0.75)), 3e3)
    assert found.lattices[0].peak_von_mises == pytest.approx(expected, rel=0.01)
    assert "stress-uncertain" not in found.warning_codes


@pytest.mark.long
def test_the_stress_of_a_stiff_inclusion_that_the_faces_cut_needs_the_tolerance_that_is_named():
    inclusion = rmm.Shape.disc((0.1, 0.15), 0.3)
    assert any(each.endswith("a tolerance of 1e-07.") for each in peaks(inclusion, 2e3)[0].warnings)
    found, expected = peaks(inclusion, 2e3, tolerance=1e-7)
    assert found.lattices[0].peak_von_mises == pytest.approx(expected, rel=0.05)
    assert "stress-uncertain" not in found.warning_codes
