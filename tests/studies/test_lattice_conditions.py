"""Supports, loads and neighbours of a lattice, against one mesh of all its pixels."""

import numpy as np
import pytest
from lattices import CAGE, FRAME, PLUS, SOFT, STIFF, STRUTS, block, both, cell, picture, pixels, side
from mechanics import assert_close, isotropic, quiet

import rmm_dolfinx as rmm
from rmm_dolfinx import where

pytestmark = quiet

long = pytest.mark.long


def lattice_of(solid, matter=SOFT, **options):
    return rmm.Lattice(
        rmm.UnitCell(pixels(solid, 1 / len(solid)), matter, lattice=np.eye(solid.ndim)), **options
    )


def gross(solid, cells):
    """A mesh of the unit cells that are true in an array, with so many cells along each of their sides."""
    return pixels(np.kron(solid, np.ones([cells] * np.ndim(solid))) > 0, 1 / cells)


def assert_agree(found, expected, tolerance=1e-3):
    assert found.energy == pytest.approx(expected.energy, rel=tolerance)
    assert list(found.reactions) == list(expected.reactions)
    for part in ("force", "moment"):
        ours, theirs = ([getattr(each, part) for each in s.reactions.values()] for s in (found, expected))
        assert_close(ours, theirs, 3 * tolerance, part)


CONDITIONS = {
    "rollers": [
        rmm.Displacement(where("x == 0"), un=0),
        rmm.Displacement(where("y == 0"), uy=0),
        rmm.Pressure(where("x == 3"), "1 + y"),
    ],
    "a punch that ends within a cell": [
        rmm.Displacement(where("y == 0"), (0, 0)),
        rmm.Displacement(where("y == 2 and 0.5 <= x <= 1.5"), uy=-1),
    ],
    "a narrow load": [
        rmm.Displacement(where("x == 0"), (0, 0)),
        rmm.Traction(where("y == 2"), (0, "exp(-((x - 1.3)/0.02)^2)")),
    ],
    "a load on a part of a face": [
        rmm.Displacement(where("x == 0"), (0, 0)),
        rmm.Traction(where("y == 2 and x >= 2.5"), (1, "x")),
    ],
    "a wavy support": [
        rmm.Displacement(where(on), ("sin(5*x + y)", "cos(3*y)")) for on in ("x == 0 or y == 2", "y == 0")
    ],
    "periodic faces": [
        rmm.Periodic(where("x == 3"), where("x == 0")),
        rmm.Displacement(where("y == 0"), (0, 0)),
        rmm.Traction(where("y == 2"), ("1 + x", "x^2")),
    ],
    "two periodic pairs and a pin": [
        rmm.Periodic(where("x == 0"), where("x == 3")),
        rmm.Periodic(where("y == 0"), where("y == 2")),
        rmm.Displacement(at=(3, 2), value=(1, 0)),
        rmm.Displacement(at=(1, 1), value=(0, 1)),
    ],
}


@pytest.mark.parametrize("name", [pytest.param(n, marks=[long] * (n != "rollers")) for n in CONDITIONS])
def test_conditions(name):
    found = rmm.Problem(gross(np.ones((3, 2)), 2), lattice_of(FRAME), CONDITIONS[name]).solve()
    assert_agree(found, rmm.Problem(pixels(np.tile(FRAME, (3, 2)), 1 / 6), SOFT, CONDITIONS[name]).solve())


@long
@pytest.mark.parametrize("solid", [PLUS, STRUTS], ids=["2D", "3D"])
def test_loads_are_per_gross_area_and_volume(solid):
    dim, counts = solid.ndim, (3, 2, 1)[: solid.ndim]
    of_face, of_cell = solid[-1].mean(), solid.mean()

    def conditions(traction, force):
        return [
            rmm.Displacement(where("x == 0"), [0] * dim),
            rmm.Traction(where("x == 3"), [f"{traction}*(1 + y)", traction, 0][:dim]),
            rmm.BodyForce(where("x > 1"), [0, f"{force}*x", force][:dim]),
        ]

    # The mesh cuts across the cells.
    edges = np.diag(counts).astype(float)
    mesh = block(edges, (3, 3, 2)[:dim], simplices=True)
    found = rmm.Problem(mesh, lattice_of(solid), conditions(1, 2)).solve()
    tiled = rmm.Problem(
        pixels(np.tile(solid, counts), 1 / len(solid)), SOFT, conditions(1 / of_face, 2 / of_cell)
    )
    assert_agree(found, tiled.solve(solver="direct"))
    assert_close(found.reactions["displacement 1"].force, [-4, -18, -8][:dim], 1e-9)


@long
def test_a_load_on_a_hole_goes_to_the_solid_of_that_face():
    conditions = [
        rmm.Displacement(where("x == 0"), (0, 0)),
        rmm.Traction(where("x == 2 and y <= 0.25"), (0, 8)),
    ]
    reaction = (
        rmm.Problem(gross(np.ones((2, 1)), 4), lattice_of(PLUS), conditions)
        .solve()
        .reactions["displacement 1"]
    )
    assert_close([*reaction.force, reaction.moment], [0, -2, -4], 1e-9)


@long
def test_a_region_with_a_notch_and_a_window():
    shape = picture("##..", "####", "#.##", "####")
    conditions = [rmm.Displacement(where("y == 0"), (0, 0)), rmm.Traction(where("y == 4"), (1, 0))]
    found = rmm.Problem(gross(shape, 1), lattice_of(FRAME), conditions).solve()
    assert_agree(found, rmm.Problem(pixels(np.kron(shape, FRAME), 1 / 6), SOFT, conditions).solve())


def sandwich(solid, plate, cells, conditions, **options):
    """Two by two cells between plates that are one cell thick, on a mesh with so many cells to a unit."""
    counts, regions = (2, 2, 1)[: solid.ndim], {where("x < 1 or x > 3"): plate}
    core = np.tile(solid, counts)
    ends = np.ones((len(solid), *core.shape[1:]), dtype=bool)
    whole = pixels(np.concatenate([ends, core, ends]), 1 / len(solid))
    mesh = cells if isinstance(cells, rmm.Domain) else gross(np.ones((4, *counts[1:])), cells)
    return (
        rmm.Problem(mesh, regions | {where("1 < x < 3"): lattice_of(solid, **options)}, conditions),
        rmm.Problem(whole, regions | {where("1 < x < 3"): SOFT}, conditions),
    )


def pulled(dim):
    return [rmm.Displacement(where("x == 0"), [0] * dim), rmm.Traction(where("x == 4"), [1, 0.3, 0.2][:dim])]


@pytest.mark.parametrize(
    ("solid", "plate"),
    [
        (PLUS, STIFF),
        *(
            pytest.param(*each, marks=long)
            for each in [(PLUS, isotropic()), (PLUS, isotropic(Lc=np.inf, mu_c=0)), (CAGE, STIFF)]
        ),
    ],
    ids=["solid", "material", "rigid curvature", "3D"],
)
def test_plates_on_a_matching_mesh(solid, plate):
    lattice, whole = sandwich(solid, plate, len(solid), pulled(solid.ndim))
    found, expected = lattice.solve(), whole.solve(solver="direct")
    assert_agree(found, expected)
    points = np.array([[0.5, 0.5, 0.1], [1, 0.1, 0.5], [3, 1.9, 0.1], [4, 1, 1]])[:, : solid.ndim]
    assert_close(found.at(points).u, expected.at(points).u, 2e-3)


@long
def test_the_size_effect_of_a_material_beside_a_lattice():
    found, expected = (each.sweep([0.1, 10]) for each in sandwich(FRAME, isotropic(), 6, pulled(2)))
    for energies in (lambda sweep: sweep.energy, lambda sweep: [sweep.macro.energy, sweep.micro.energy]):
        assert energies(found) == pytest.approx(energies(expected), rel=1e-3)


@long
@pytest.mark.parametrize("cells", [(4, 1), (8, 5), (40, 37)])
def test_a_uniform_stress_passes_into_any_mesh(cells):
    """A lattice of a plain solid, between plates of the same, is that solid."""
    mesh = block(np.diag([4.0, 2.0]), cells, simplices=True)
    conditions = [
        rmm.Displacement(where("x == 0"), ux=0),
        rmm.Displacement(at=(0, 0), uy=0),
        rmm.Traction(where("x == 4"), (1, 0)),
    ]
    found = sandwich(np.ones((3, 3), dtype=bool), SOFT, mesh, conditions, tolerance=1e-6)[0].solve()
    assert found.energy == pytest.approx(8 * np.linalg.inv(SOFT.C(2))[0, 0] / 2, rel=1e-5)
    assert_close(found.along((0, 0.1), (4, 1.7)).sigma[:, 0, 0], 1, 1e-2)


@long
def test_waves_between_plates():
    conditions = [
        rmm.Pressure(where("x == 0"), "1 + y"),
        rmm.Absorbing(where("x == 0 or x == 4")),
        rmm.Periodic(where("y == 0"), where("y == 2")),
    ]
    lattice, whole = sandwich(FRAME, STIFF, 6, conditions)
    found, expected = (each.modes(10).omega for each in (lattice, whole))
    assert (found[:2] == 0).all() and found[2:] == pytest.approx(expected[2:], rel=1e-3)
    options = {"omega": np.linspace(0.2, 4, 12), "probes": {"far": where("x == 4"), "side": where("y == 0")}}
    found, expected = (each.response(**options) for each in (lattice, whole))
    for name in ("far", "side"):
        assert_close(found.probes[name], expected.probes[name], 5e-3)
    for name, power in expected.power.items():
        assert_close(found.power[name], power, 5e-3)


@long
@pytest.mark.parametrize("periodic", [False, True])
def test_two_lattices(periodic):
    conditions = [rmm.Displacement(where("y == 0"), (0, 0)), rmm.Displacement(where("y == 2"), ("x", 1))]
    first = FRAME.T if periodic else PLUS
    if periodic:
        conditions[1:] = [
            rmm.Displacement(where("y == 2"), (1, 1)),
            rmm.Periodic(where("x == 0"), where("x == 4")),
        ]
    regions = {where("x < 2"): lattice_of(first, STIFF), where("x > 2"): lattice_of(FRAME)}
    found = rmm.Problem(gross(np.ones((4, 2)), 1), regions, conditions).solve()
    whole = pixels(np.concatenate([np.tile(first, (2, 2)), np.tile(FRAME, (2, 2))]), 1 / 6)
    assert_agree(found, rmm.Problem(whole, {where("x < 2"): STIFF, where("x > 2"): SOFT}, conditions).solve())
    assert [each.cells for each in found.lattices] == [4, 4]


@long
def test_two_lattices_whose_meshes_do_not_match():
    """Both are the same plain solid, so the stress is uniform."""
    regions = {
        where(f"x {sign} 2"): lattice_of(np.ones((n, n), dtype=bool), tolerance=1e-6)
        for sign, n in [("<", 3), (">", 5)]
    }
    conditions = [
        rmm.Displacement(where("x == 0"), ux=0),
        rmm.Displacement(at=(0, 0), uy=0),
        rmm.Pressure(where("x == 4"), 1),
    ]
    found = rmm.Problem(gross(np.ones((4, 2)), 1), regions, conditions).solve()
    assert found.energy == pytest.approx(8 * np.linalg.inv(SOFT.C(2))[0, 0] / 2, rel=1e-5)


@long
@pytest.mark.parametrize("tolerance", [3e-2, 1e-5])
def test_the_tolerance(tolerance):
    def conditions(side):
        return [rmm.Displacement(side(0, 0), (0, 0)), rmm.Displacement(side(0, 1), (0, 1))]

    lattice, tiled = both("hole", (5, 2), conditions, tolerance=tolerance)
    error = lattice.solve().energy / tiled.solve(solver="direct").energy - 1
    assert tolerance / 300 < error < tolerance
    asked = both("hole", (5, 2), conditions)[0].solve(tolerance=tolerance)
    assert asked.accuracy.error == asked.lattices[0].error == pytest.approx(error, rel=0.5)


@long
def test_a_free_lattice_and_the_modes_near_a_frequency():
    lattice, tiled = both("holes at the corners", (3, 2), lambda side: [])
    found, expected = lattice.modes(30), tiled.modes(30)
    assert (found.omega[:3] == 0).all() and found.omega[3:] == pytest.approx(expected.omega[3:], rel=1e-3)
    assert lattice.modes(3).omega.tolist() == [0, 0, 0]
    near = expected.omega[20]
    assert lattice.modes(4, near_omega=near).omega == pytest.approx(
        tiled.modes(4, near_omega=near).omega, rel=1e-3
    )
    assert found[5].at((0.5, 0.5)).u == pytest.approx(found.u((0.5, 0.5))[5], rel=1e-9)


@long
def test_metres_on_a_micrometre_cell_far_from_the_origin():
    def solved(size, stress, corner):
        solid = rmm.Solid.isotropic(E=stress, nu=0.3, density=2000 if size < 1 else 1, loss=0.02)
        unit_cell = rmm.UnitCell(pixels(FRAME, size / 6), solid)
        edges = size * np.diag([4.0, 2.0])
        conditions = [
            rmm.Displacement(side(edges, 0, 0, corner), (0, 0)),
            rmm.Traction(side(edges, 0, 1, corner), (0, stress)),
        ]
        problem = rmm.Problem(block(edges, (3, 1), corner), rmm.Lattice(unit_cell), conditions)
        speed = (stress / solid.density) ** 0.5
        static = problem.solve()
        return [
            static.energy / stress / size**2,
            static.lattices[0].peak_von_mises / stress,
            *problem.modes(4).omega * size / speed,
        ]

    assert solved(2e-6, 1.6e11, 3e-3) == pytest.approx(solved(1, 1, 0.0), rel=1e-4)


@long
def test_a_slender_beam_keeps_its_digits():
    unit_cell, length = cell("hole")[0], 2000
    ends = [rmm.Displacement("left", (0, 0)), rmm.Traction("right", (0, 1))]
    long_one, short = (
        rmm.Problem(rmm.rectangle((n, 1), (1, 1)), rmm.Lattice(unit_cell), ends).solve().energy / n**3
        for n in (length, 200)
    )
    assert long_one == pytest.approx(short, rel=2e-3)
