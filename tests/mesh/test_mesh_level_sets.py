"""Cells of formulas and struts, and the ready ones: their volumes, their faces, and bad input."""

from math import acos, pi, sqrt

from mpi4py import MPI

import numpy as np
import pytest
from mesh_files import assert_periodic, counts, volume

import rmm_dolfinx as rmm
from rmm_dolfinx import Shape
from rmm_dolfinx._formula import Formula, Junction, smooth_sets
from rmm_dolfinx._mesh.parts import connected_parts
from rmm_dolfinx._mesh.shapes.implicit import mesh, trees
from rmm_dolfinx._mesh.shapes.implicit.geometry import Geometry
from rmm_dolfinx._mesh.shapes.unit_cell.named import NAMES

pytestmark = pytest.mark.filterwarnings("error::rmm_dolfinx.RmmWarning")
AXES = [[np.roll([0, 0.5, 0.5], n), np.roll([1, 0.5, 0.5], n)] for n in range(3)]


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        ("abs(x - 0.5) + 2*abs(y - 0.5) < 0.4", 4),
        ("not (0.2 < x < 0.7 or y >= 0.6)", 3),
        ("-3*max(x, min(y, 1 - y))/2 + x*y > -0.5", 3),
        ("sqrt(abs(x - y)) < 0.4 and (x < 0.5)*2 < 1", 2),
    ],
)
def test_a_condition_in_smooth_pieces_holds_where_it_did(text, pieces):
    x, leaves = np.random.default_rng(0).random((3, 2000)), []

    def holds(tree):
        if not isinstance(tree, Junction):
            leaves.append(tree)
            return tree(x) < 0
        return (np.all if tree.is_intersection else np.any)([holds(each) for each in tree.parts], axis=0)

    assert np.array_equal(holds(smooth_sets(Formula(text))), Formula(text)(x) > 0)
    assert len(leaves) == pieces


@pytest.mark.parametrize("seed", range(4))
def test_a_polygon_by_its_sides(seed):
    from matplotlib.path import Path

    spiral = [
        (1, 1),
        (9, 1),
        (9, 9),
        (3, 9),
        (3, 4),
        (6, 4),
        (6, 5),
        (4, 5),
        (4, 8),
        (8, 8),
        (8, 2),
        (5, 2),
        (1, 2),
    ]
    random = np.random.default_rng(seed)
    star = 0.5 + random.uniform(0.05, 0.5, (30, 1)) * [
        [np.cos(a), np.sin(a)] for a in np.arange(30) * pi / 15
    ]
    for points in (np.roll(spiral, seed, axis=0)[:: (-1) ** seed] / 10, star[:: (-1) ** seed]):
        x = random.random((4000, 2))
        found = Geometry(np.eye(2), [(1, trees.of_copy("polygon", points, 0))], 0).regions(x)
        assert np.array_equal(found, Path(points).contains_points(x))


def test_formulas_among_other_shapes_on_a_skew_lattice():
    lattice = np.array([[1, 0], [0.25, 1]])

    def make(unit, comm):
        holes = [Shape.formula("abs(x - 0.6) + abs(y - 0.5) < 0.1", scale=unit)]
        inclusions = [
            Shape.formula("((x - 0.6)/0.35)^2 + ((y - 0.5)/0.2)^2 < 1", scale=unit),
            Shape.disc((0, 0), 0.15 * unit),
            Shape.struts(unit * np.array([[(0.4, -0.1), (0.7, 0.1)]]), 0.05 * unit),
        ]
        return rmm.cell(lattice=unit * lattice, holes=holes, inclusions=inclusions, comm=comm)

    domain = make(1, MPI.COMM_WORLD)
    areas = {
        "inclusion1": 0.07 * pi - 0.02,
        "inclusion2": 0.0225 * pi,
        "inclusion3": 0.1 * sqrt(0.13) + 0.0025 * pi,
    }
    assert {name: volume(domain, name) for name in areas} == pytest.approx(areas, rel=2e-5)
    assert domain.volume == pytest.approx(0.98, rel=1e-10)
    assert_periodic(domain)
    assert volume(make(3e-6, MPI.COMM_SELF), "inclusion1") == pytest.approx(
        9e-12 * areas["inclusion1"], rel=2e-5
    )


def test_two_formulas_that_share_a_wall_leave_nothing_between_them():
    waves = "cos(2*pi*x) + cos(2*pi*y)"
    domain = rmm.cell((1, 1), inclusions=[Shape.formula(f"{waves} < 0.5"), Shape.formula(f"2*({waves}) > 1")])
    assert ("matrix", 2) not in counts(domain) and domain.volume == pytest.approx(1)


@pytest.mark.parametrize("overlap", [1e-3, -1e-3])
def test_a_narrow_neck_or_gap_is_kept(overlap):
    """Chords of a coarse grid would part the discs, or join them."""
    radius = 0.2 + overlap / 2
    discs = Shape.formula(f"min(hypot(x - 0.3, y - 0.5), hypot(x - 0.7, y - 0.5)) < {radius}")
    domain = rmm.cell((1, 1), inclusions=[discs], void="matrix")
    lens = 2 * (radius**2 * acos(0.2 / radius) - 0.2 * sqrt(radius**2 - 0.04)) if overlap > 0 else 0
    assert domain.volume == pytest.approx(2 * pi * radius**2 - lens, rel=1e-5)
    assert connected_parts(domain.mesh)[0] == (1 if overlap > 0 else 2)


@pytest.mark.parametrize(
    "shapes",
    [[Shape.struts(AXES, 0.2)], [Shape.cylinder(*each, 0.2) for each in AXES]],
    ids=["struts", "cylinders"],
)
def test_three_crossing_struts_have_the_volume_of_steinmetz(shapes):
    domain = rmm.cell((1, 1, 1), inclusions=shapes, void="matrix")
    assert domain.volume == pytest.approx(3 * pi * 0.2**2 - 8 * sqrt(2) * 0.2**3, rel=5e-4)
    assert_periodic(domain)
    if len(shapes) > 1:
        with pytest.warns(rmm.RmmWarning, match="no walls between them"):
            assert volume(domain, "inclusion3") == pytest.approx(pi * 0.2**2, rel=0.1)


@pytest.mark.parametrize("rectangular", [False, True])
@pytest.mark.parametrize("name", ["hexagonal", "re-entrant", "chiral"])
def test_a_honeycomb_has_its_density(name, rectangular):
    domain = rmm.named_cell(name, 2e-3, relative_density=0.3, rectangular=rectangular)
    assert domain.volume == pytest.approx(0.3 * 4e-6 * sqrt(3) / 2 * (1 + rectangular), rel=1e-3)
    assert ("matrix", 2) in counts(domain) and ("inclusion", 2) not in counts(domain)
    # The faces of the chiral rhombus cut the ends off two ligaments.
    if name != "chiral" or rectangular:
        assert_periodic(domain)


def test_a_thickness_is_that_of_the_walls():
    assert rmm.named_cell("Hexagonal", 3, thickness=0.3).volume == pytest.approx(
        9 * sqrt(3) / 2 * (1 - 0.9**2)
    )
    # The neck of Schwarz's P lies in the face, and is narrowest along the axes.
    solid = rmm.named_cell("Schwarz P solid", 2, thickness=0.6, fineness=0.6)
    x = np.concatenate(solid.mesh.comm.allgather(solid.mesh.geometry.x))
    assert np.ptp(x[x[:, 2] == 0], axis=0)[:2] == pytest.approx([0.6, 0.6], rel=0.02)


@pytest.mark.long
@pytest.mark.serial
@pytest.mark.parametrize("name", NAMES[:9])
def test_each_ready_cell_in_3d_has_its_density(name):
    domain = rmm.named_cell(name, 5e-3, relative_density=0.35)
    assert domain.volume == pytest.approx(0.35 * 5e-3**3, rel=2e-3)
    assert_periodic(domain)


@pytest.mark.long
@pytest.mark.serial
def test_the_two_sides_of_the_thinnest_sheet_do_not_cross():
    assert rmm.named_cell("gyroid-sheet", relative_density=0.01).volume == pytest.approx(0.01, rel=2e-3)


@pytest.mark.long
@pytest.mark.serial
@pytest.mark.parametrize(("name", "area"), [("gyroid", 3.0915), ("schwarz-p", 2.3451), ("diamond", 3.8378)])
def test_a_sheet_has_the_volume_of_its_minimal_surface_times_its_thickness(name, area):
    """These are the areas of the true minimal surfaces, which the formulas approximate."""
    assert rmm.named_cell(f"{name}-sheet", thickness=0.08).volume == pytest.approx(0.08 * area, rel=5e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cos(5*x) + cos(2*pi*y) > 0.8", r"differs on the faces across \(1, 0\)"),
        ("hypot(abs(x - 0.5) - 0.2, y - 0.5) < 0.2", "contact"),
    ],
)
def test_doubtful_formulas(text, message):
    with pytest.warns(rmm.RmmWarning, match=message):
        rmm.cell((1, 1), holes=[Shape.formula(text)])


def test_a_mesh_that_lacks_a_part_of_the_shapes_is_refused(monkeypatch):
    def coarse(geometry, attempt):
        return background(Geometry(geometry.lattice, [], 0), 0)

    background = mesh.background
    monkeypatch.setattr(mesh, "background", coarse)
    with pytest.raises(rmm.InputError, match="could not be meshed"):
        rmm.cell((1, 1), holes=[Shape.formula("cos(200*pi*x) > 0.9")])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Shape.formula("x - 0.5"), "needs a comparison"),
        (lambda: Shape.formula("x == 0.5"), "needs < or >"),
        (lambda: Shape.formula("__import__('os') < 1"), "unknown name"),
        (lambda: Shape.struts([], 0.1), "from 1 to 2,000"),
        (lambda: Shape.struts([(0, 0, 0), (1, 1, 1)], 0.1), "Strut 1 needs its two ends"),
        (lambda: Shape.struts([[(0, 0), (1, 1)], [(0, 0), (0, 0)]], 0.1), "strut 2 must differ"),
        (lambda: Shape.struts([[(0, 0), (1, 1, 1)]], 0.1), "must have 2 coordinates"),
        (lambda: rmm.cell((1, 1), inclusions=[Shape.struts(AXES, 0.1)]), "struts in 3D"),
        (lambda: rmm.cell((1, 1), holes=[Shape.formula("z < 1")]), "with z"),
        (lambda: rmm.cell((1, 1), holes=[Shape.formula("sqrt(x - 0.5) < 0.1")]), "has no value at"),
        (lambda: rmm.cell((1, 1), holes=[Shape.formula("x < 2")]), "no solid is left"),
        (lambda: rmm.cell((1, 1), holes=[Shape.formula("sin(1e4*x)*sin(1e4*y) > 0.5")]), "too fine"),
        (lambda: rmm.cell((1, 1), void="matrix"), "leaves no solid"),
        (lambda: rmm.cell((1, 1), void="inclusion"), 'only be "matrix"'),
        (lambda: rmm.named_cell("gyroid", thickness=0.1), "'gyroid-sheet' or 'gyroid-solid'"),
        (lambda: rmm.named_cell("octett", thickness=0.1), "Did you mean 'octet'"),
        (lambda: rmm.named_cell("bcc"), "either a thickness or"),
        (lambda: rmm.named_cell("bcc", thickness=0.1, rectangular=True), "is a cube"),
        (lambda: rmm.named_cell("hexagonal", relative_density=30), "from 0.01 to 0.9, but is 30"),
        (lambda: rmm.named_cell("schwarz-p-solid", relative_density=0.1), "from 0.2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_shapes(make, message):
    with pytest.raises(rmm.InputError, match=message):
        make()
