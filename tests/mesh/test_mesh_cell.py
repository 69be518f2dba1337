"""Periodic cells with holes and inclusions."""

import dataclasses
from math import pi

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from mesh_files import assert_periodic, cell_points, counts, facet_points, project, volume
from scipy.sparse.linalg import spsolve

import rmm_dolfinx as rmm
from rmm_dolfinx import Shape
from rmm_dolfinx._mesh.domain import body_of

pytestmark = pytest.mark.filterwarnings("error::rmm_dolfinx.RmmWarning")


def test_shapes_wrap_and_overlap_on_a_skew_lattice():
    lattice = np.array([[1, 0], [0.5, 0.9]])

    def make(unit, comm):
        inclusions = [Shape.disc((0, 0), 0.3 * unit), Shape.disc(lattice[1] * unit, 0.2 * unit)]
        holes = [Shape.disc((-5 * unit, 0), 0.1 * unit)]
        return rmm.cell(lattice=lattice * unit, holes=holes, inclusions=inclusions, fineness=0.7, comm=comm)

    domain = make(1.0, MPI.COMM_WORLD)
    areas = {
        "matrix": 0.9 - 0.09 * pi,
        "inclusion": 0.08 * pi,
        "inclusion1": 0.05 * pi,
        "inclusion2": 0.03 * pi,
    }
    assert {name: volume(domain, name) for name in areas} == pytest.approx(areas, rel=1e-4)
    specimen = assert_periodic(domain)
    assert len(body_of(specimen).surfaces) == 3 * 9
    points = facet_points(specimen, "holes").reshape(-1, 2)
    misses = [
        np.linalg.norm(project(surface, points) - points, axis=1) for surface in body_of(specimen).surfaces
    ]
    assert np.min(misses, axis=0).max() < 1e-9

    small = make(3e-6, MPI.COMM_SELF)
    assert counts(small) == counts(domain)
    middles = [np.sort(cell_points(each).mean(axis=1) @ [1, pi]) for each in (domain, small)]
    assert np.allclose(middles[1] / 3e-6, middles[0], rtol=1e-9)


def test_shapes_flush_with_a_face_or_longer_than_the_cell():
    layer, wedge = Shape.box((-3, 0), (9, 0.25)), Shape.polygon([(0, 0.5), (0.5, 0.5), (0, 0.75), (0, 0.5)])
    domain = rmm.cell((2, 1), holes=[wedge], inclusions=[layer], fineness=0.5)
    assert domain.mesh.ufl_domain().ufl_coordinate_element().degree == 1
    assert (volume(domain, "inclusion"), domain.volume) == pytest.approx((0.5, 2 - 1 / 16))
    lengths = [
        np.linalg.norm(np.diff(facet_points(domain, on), axis=1), axis=2).sum()
        for on in ("left", "right", "holes")
    ]
    assert lengths == pytest.approx([0.75, 1, 0.75 + np.hypot(0.5, 0.25)])
    assert np.all(facet_points(domain, "right")[..., 0] == 2)
    assert_periodic(domain)


@pytest.mark.serial
def test_a_hole_that_is_tangent_to_a_face():
    domain = rmm.cell((1, 1), holes=[Shape.disc((0.5, 0.7), 0.3)])
    assert domain.volume == pytest.approx(1 - 0.09 * pi, rel=1e-5)
    assert_periodic(domain)


def test_a_cell_in_3d():
    fibre = Shape.cylinder((0.5, 0.5, -1), (0.5, 0.5, 2), 0.2)
    domain = rmm.cell((1, 1, 1), holes=[Shape.sphere((0, 0.1, 0.9), 0.3)], inclusions=[fibre], fineness=0.5)
    assert (volume(domain, "inclusion"), 1 - domain.volume) == pytest.approx(
        (0.04 * pi, 0.036 * pi), rel=2e-3
    )
    assert sorted(surface.radius for surface in body_of(domain).surfaces) == [0.2] + [0.3] * 8
    assert_periodic(domain)


@pytest.mark.serial
def test_a_tilted_cylinder_may_pierce_a_face():
    ends = np.array([(0.5, 1.25, 0.5), (0.6, 0.75, 0.6)])
    domain = rmm.cell((1, 1, 1), holes=[Shape.cylinder(*ends, 0.2)], fineness=0.25)
    assert 1 - domain.volume == pytest.approx(0.04 * pi * np.linalg.norm(ends[1] - ends[0]), rel=1e-3)
    assert_periodic(domain)


@pytest.mark.serial
def test_the_default_mesh_resolves_reentrant_corners():
    """Squares that cover a quarter of the area conduct by Obnosov's sqrt((1 + 3k) / (3 + k))."""
    domain = rmm.cell((1, 1), inclusions=[Shape.box((0.25, 0.25), (0.75, 0.75))])
    V = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 2))
    k = dolfinx.fem.Function(dolfinx.fem.functionspace(domain.mesh, ("DG", 0)))
    k.x.array[:] = 1
    k.x.array[domain.cells("inclusion")] = 1000
    form = dolfinx.fem.form(
        k * ufl.inner(ufl.grad(ufl.TrialFunction(V)), ufl.grad(ufl.TestFunction(V))) * ufl.dx
    )
    K = dolfinx.fem.assemble_matrix(form).to_scipy().tocsr()
    u = V.tabulate_dof_coordinates()[:, 0].copy()
    free = np.flatnonzero(np.abs(u - 0.5) < 0.5 - 1e-9)
    u[free] -= spsolve(K[free][:, free], (K @ u)[free])
    assert u @ K @ u == pytest.approx(np.sqrt((1 + 3 * 1000) / (3 + 1000)), rel=2e-4)


@pytest.mark.serial
def test_sizes_follow_the_features_of_a_long_cell_and_the_fineness():
    def along_the_hole(length, fineness):
        return counts(rmm.cell((length, 1), holes=[Shape.disc((0.5, 0.5), 0.2)], fineness=fineness))[
            "holes", 1
        ]

    assert along_the_hole(12, 2) == pytest.approx(2 * along_the_hole(1, 1), rel=0.05)


@pytest.mark.serial
def test_a_contact_in_a_point_gets_a_warning():
    squares = [Shape.box((0.2, 0.2), (0.5, 0.5)), Shape.box((0.5, 0.5), (0.8, 0.8))]
    with pytest.warns(rmm.RmmWarning, match=r"only a point or a line, at \(0.5, 0.5\)"):
        rmm.cell((1, 1), holes=squares, fineness=0.25)


def test_shapes_are_values():
    box = Shape.box((1, 0), np.array([0, 2]))
    assert {box} == {Shape.box([0, 0], [1, 2])}
    assert repr(box) == "Shape.box((0.0, 0.0), (1.0, 2.0))"
    with pytest.raises(dataclasses.FrozenInstanceError):
        box._radius = 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Shape((0, 0), 1), "Make a Shape with"),
        (lambda: Shape.box((0, 0), (1, 0)), "differ in every coordinate"),
        (lambda: Shape.box((0, 0), (1, 1, 1)), "2 coordinates"),
        (lambda: Shape.disc((0, np.nan), 1), "finite"),
        (lambda: Shape.sphere((0, 0, 0), -1), "positive"),
        (lambda: Shape.cylinder((0, 0, 1), (0, 0, 1), 1), "must differ"),
        (lambda: Shape.polygon([(0, 0), (1, 1), (0, 0)]), "at least 3"),
        (lambda: Shape.polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses"),
        (lambda: Shape.polygon([(0, 0), (1, 0), (2, 0)]), "crosses or touches"),
        (lambda: rmm.cell(), "size or its lattice"),
        (lambda: rmm.cell((1, 1), lattice=np.eye(2)), "not both"),
        (lambda: rmm.cell(lattice=[[1, 2], [2, 4]]), "degenerate"),
        (lambda: rmm.cell((1, 1e-9)), "may differ by a factor"),
        (lambda: rmm.cell((1, 1), fineness=0.01), "at least 0.25"),
        (lambda: rmm.cell((1, 1), holes=[(0, 0, 1)]), "list of shapes"),
        (lambda: rmm.cell((1, 1), holes=[Shape.sphere((0, 0, 0), 1)]), "hole 1 is a sphere in 3D"),
        (lambda: rmm.cell((1, 1), holes=[Shape.box((0, 0), (1e6, 0.1))]), r"hole 1: it is 1e\+06 cells long"),
        (lambda: rmm.cell((1, 1), inclusions=[Shape.disc((0, 0), 1e-7)]), "unit of the cell"),
        (lambda: rmm.cell((1, 1), holes=[Shape.disc((0.5, 0.5), 0.8)]), "no solid is left"),
        (lambda: rmm.cell((1, 1), inclusions=[Shape.disc((0.5, 0.5), 8)]), "times over"),
        (lambda: rmm.cell((1, 1, 1), fineness=100), "the limit is 1,000,000"),
    ],
)
def test_bad_cells(make, message):
    with pytest.raises(rmm.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("shapes", "tip"),
    [
        ({"holes": [rmm.Shape.polygon([(0.2, 0.4), (0.8, 0.41), (0.8, 0.415)])]}, (0.2, 0.4)),
        (
            {"inclusions": [rmm.Shape.disc((0.3, 0.5), 0.2), rmm.Shape.disc((0.69995, 0.5), 0.2)]},
            (0.499975, 0.5 + (0.2**2 - 0.199975**2) ** 0.5),
        ),
    ],
    ids=["tip", "cusp"],
)
def test_the_mesh_is_graded_towards_a_corner_of_a_degree_or_two(shapes, tip):
    domain = rmm.cell((1, 1), **shapes)
    distances = np.linalg.norm(domain.mesh.geometry.x[:, :2] - tip, axis=1)
    assert domain.mesh.comm.allreduce(np.count_nonzero(distances < 1e-3)) > 10
