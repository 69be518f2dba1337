"""Point location, lines and polar components, on fields that tell which cell they came from."""

import itertools
from functools import cache

from mpi4py import MPI

import numpy as np
import pytest
from known_fields import DIMENSIONS, A, KnownFields, atlas_of, centres, mapped_grid, ring
from numpy.testing import assert_allclose, assert_array_equal

import rmm_dolfinx as rmm
from rmm_dolfinx._fields.sampling import check_points, sample_line, sample_points

each_cell = pytest.mark.parametrize("cell_type", DIMENSIONS)
PLACES = {"small": (1e-6, 0), "large": (1e6, 0), "far": (1, -1e6)}
each_place = pytest.mark.parametrize(("scale", "shift"), PLACES.values(), ids=PLACES)


@cache
def placed_grid(cell_type, scale=1, shift=0, **options):
    return KnownFields(mapped_grid(cell_type, (4, 4, 4), lambda x: scale * x + shift, **options))


def ring_fields(cell_type, around=12, scale=1, shift=0, **options):
    domain = mapped_grid(cell_type, (2, around, 2), lambda x: scale * ring(x) + shift, degree=2, **options)
    return KnownFields(domain)


def grid_centres(cell_type, x):
    """The centre of the cell around each point of `placed_grid`, from how squares and cubes are split."""
    corner, within = np.divmod(4 * x, 1)
    if cell_type in {"quadrilateral", "hexahedron"}:
        return (corner + 0.5) / 4
    return (corner + (1 + within.argsort(axis=1).argsort(axis=1)) / (x.shape[1] + 1)) / 4


@each_cell
@each_place
def test_points_get_their_cell_in_any_unit_and_place(cell_type, scale, shift):
    x = np.random.default_rng(1).random((500, DIMENSIONS[cell_type]))
    samples = sample_points(placed_grid(cell_type, scale, shift), scale * x + shift)
    assert_array_equal(samples.points, scale * x + shift)
    assert_allclose((samples.u - shift) / scale, x, rtol=0, atol=2e-9 if shift else 1e-14)
    assert_allclose((centres(samples) - shift) / scale, grid_centres(cell_type, x), rtol=0, atol=1e-8)


@each_cell
@each_place
def test_a_shared_point_belongs_to_the_cell_that_the_documented_step_enters(cell_type, scale, shift):
    dim = DIMENSIONS[cell_type]
    x = np.array(list(itertools.product(np.arange(8) / 8, repeat=dim)))
    samples = sample_points(placed_grid(cell_type, scale, shift), scale * x + shift)
    expected = grid_centres(cell_type, x + 1e-3 * np.array([1, 0.61, 0.37])[:dim])
    assert_allclose((centres(samples) - shift) / scale, expected, rtol=0, atol=1e-8)


@each_cell
def test_every_node_gets_the_same_cell_under_any_numbering_and_partition(cell_type):
    serial = ring_fields(cell_type, seed=1, comm=MPI.COMM_SELF)
    nodes = serial.domain.mesh.geometry.x[:, : DIMENSIONS[cell_type]]
    expected = sample_points(serial, nodes)
    assert_allclose(expected.u, nodes, atol=1e-13)
    assert_allclose(centres(sample_points(ring_fields(cell_type), nodes)), centres(expected), atol=1e-13)


@each_cell
@pytest.mark.parametrize(("around", "scale", "shift"), [(8, 1e-6, 0), (40, 1e6, 0), (20, 1, 1e6)])
def test_all_of_the_true_ring_is_inside_its_curved_cells(cell_type, around, scale, shift):
    x = np.random.default_rng(2).random((150, DIMENSIONS[cell_type]))
    x[:100, 0] = np.round(x[:100, 0])
    samples = sample_points(ring_fields(cell_type, around, scale, shift), scale * ring(x) + shift)
    assert_allclose((samples.u - shift) / scale, ring(x), rtol=0, atol=5e-9 if shift else 1e-13)
    # The map extends smoothly past a cell, so check too that the cell is in the point's sector.
    found = (centres(samples) - shift) / scale
    turns = np.arctan2(found[:, 1], found[:, 0]) / (2 * np.pi) % 1
    clear = np.abs(x[:, 1] * around % 1 - 0.5) < 0.4
    assert_array_equal(np.floor(turns * around)[clear], np.floor(x[:, 1] * around)[clear])


def test_more_points_than_one_batch_on_a_graded_mesh():
    fields = KnownFields(mapped_grid("quadrilateral", (30, 30), lambda x: x**3))
    x = np.random.default_rng(3).random((10_000, 2))
    corner = np.floor(30 * x)
    assert_allclose(centres(sample_points(fields, x**3)), (corner**3 + (corner + 1) ** 3) / 2 / 30**3)


def test_more_ranks_than_cells():
    fields = KnownFields(mapped_grid("quadrilateral", (1, 1)))
    assert_allclose(sample_points(fields, (0.25, 1)).u, [[0.25, 1]])
    assert_allclose(sample_line(fields, (0, 0), (1, 1), 3).W, [0, 1.5, 3], atol=1e-14)
    assert sample_points(fields, []).P.shape == (0, 2, 2)


@each_place
def test_a_point_outside_is_refused_but_a_rounded_one_is_not(scale, shift):
    domain = placed_grid("triangle", scale, shift).domain
    check_points(atlas_of(domain), scale * np.array([[1 + 1e-7, 0.3], [-1e-7, -1e-7]]) + shift)
    with pytest.raises(rmm.InputError, match="outside the body.* 1 more of the 3 points"):
        check_points(
            atlas_of(domain), scale * np.array([[0.5, 0.5], [1 + 1e-5, 0.3], [1e300 / scale, 0]]) + shift
        )


@pytest.mark.parametrize("radius", [0, 0.98, 2.03])
def test_a_point_in_the_hole_or_past_the_rim_is_refused(radius):
    with pytest.raises(rmm.InputError, match="outside the body"):
        check_points(ring_fields("triangle").atlas, [radius * np.cos(0.2), radius * np.sin(0.2)])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0, 0, 0)], "2 coordinates on a 2D mesh, not 3"),
        ([(0, 0), (1,)], "equally many"),
        ([(0, np.nan)], "finite"),
        ("middle", "numbers"),
        (np.zeros((2, 2, 2)), "shape"),
    ],
)
def test_bad_points(points, message):
    with pytest.raises(rmm.InputError, match=message):
        check_points(placed_grid("triangle").atlas, points)


def test_ranks_must_agree_on_the_points():
    comm = MPI.COMM_WORLD
    if comm.size == 1:
        pytest.skip("needs several ranks")
    with pytest.raises(rmm.InputError, match="same points"):
        sample_points(placed_grid("triangle"), (0.5, comm.rank / comm.size))


@each_cell
@each_place
@pytest.mark.parametrize("height", [0, 0.5, 1])
def test_a_line_along_edges_keeps_to_one_side(cell_type, height, scale, shift):
    dim = DIMENSIONS[cell_type]
    start, end = np.array([[0, height, height], [1, height, height]])[:, :dim]
    line = sample_line(placed_grid(cell_type, scale, shift), scale * start + shift, scale * end + shift, 3)
    x, found = (line.u - shift) / scale, (centres(line) - shift) / scale
    assert_allclose(x[:, 0], np.array([0, 1, 2, 2, 3, 4, 4, 5, 6, 6, 7, 8]) / 8, atol=1e-8)
    assert_allclose(x[:, 1:], height, atol=1e-8)
    assert_array_equal(np.floor(4 * found[:, 0]), np.repeat([0, 1, 2, 3], 3))
    assert ((found[:, 1:] > height) == (height < 1)).all()


@each_cell
@each_place
@pytest.mark.parametrize("ends", [[(0.03, 0.11, 0.9), (0.97, 0.8, 0.06)], [(1, 0, 0.3), (0, 1, 0.3)]])
def test_a_slanted_line_has_both_sides_of_every_crossing(cell_type, ends, scale, shift):
    start, end = np.array(ends)[:, : DIMENSIONS[cell_type]]
    line = sample_line(placed_grid(cell_type, scale, shift), scale * start + shift, scale * end + shift, 2)
    assert_array_equal(line.points[[0, -1]], [scale * start + shift, scale * end + shift])
    assert_array_equal(line.points[1:-1:2], line.points[2::2])
    entries, exits = (line.u[::2] - shift) / scale, (line.u[1::2] - shift) / scale
    for t in (1e-3, 1 - 1e-3):
        expected = grid_centres(cell_type, entries + t * (exits - entries))
        assert_allclose((centres(line)[::2] - shift) / scale, expected, atol=1e-8)
    assert_array_equal(centres(line)[::2], centres(line)[1::2])
    assert (np.diff(centres(line)[::2], axis=0) != 0).any(axis=1).all()


@each_cell
@pytest.mark.parametrize("y", [0, 0.3, 0.99])
def test_a_line_across_a_hole_has_one_empty_row(cell_type, y):
    dim = DIMENSIONS[cell_type]
    line = sample_line(ring_fields(cell_type, 26), (-3, y, 0.3)[:dim], (3, y, 0.3)[:dim], 4)
    (gap,) = np.flatnonzero(np.isnan(line.W))
    assert np.isnan(line.P[gap]).all()
    assert_allclose(line.points[gap, :2], [0, y], atol=1e-3)
    assert_allclose(np.hypot(*line.points[[0, gap - 1, gap + 1, -1], :2].T), [2, 1, 1, 2], rtol=1e-4)
    assert_allclose(np.delete(line.u - line.points, gap, axis=0), 0, atol=1e-12)


@each_cell
def test_lines_through_curved_cells_agree_with_points(cell_type):
    fields, dim = ring_fields(cell_type, 10), DIMENSIONS[cell_type]
    # The first line dips into the inner cells through one curved facet, and leaves through the same one.
    grazing = np.array([[(-1, 1.49, 0.3), (1, 1.49, 0.3)]])[..., :dim]
    for start, end in [*grazing, *ring(np.random.default_rng(4).random((12, dim))).reshape(-1, 2, dim)]:
        line = sample_line(fields, start, end, 40)
        rows = np.flatnonzero(np.isfinite(line.W)).reshape(-1, 40)[:, 1:-1].ravel()
        assert_allclose(centres(line)[rows], centres(sample_points(fields, line.points[rows])), atol=1e-13)


def test_a_line_may_end_on_the_true_circles():
    ends = ring(np.array([[0, 0.02], [1, 0.02]]))
    line = sample_line(ring_fields("quadrilateral"), *ends, 2)
    assert len(line.W) == 4
    assert_allclose(line.u[[0, -1]], ends)


@pytest.mark.parametrize("cell_type", ["tetrahedron", "hexahedron"])
@pytest.mark.parametrize("radius", [0, 1])
def test_a_line_on_the_true_cylinder_follows_the_cells_beside_it(cell_type, radius):
    ends = ring(np.array([[radius, 0.02, 0], [radius, 0.02, 1]]))
    line = sample_line(ring_fields(cell_type), *ends, 3)
    assert_allclose(line.points[[0, -1]], ends)
    assert_allclose(line.u, line.points, atol=1e-13)
    clear = np.abs(line.points[:, 2] - 0.5) > 0.02
    assert_array_equal(centres(line)[clear, 2] > 0.5, line.points[clear, 2] > 0.5)


def test_a_tangent_is_not_continued_away_from_the_body():
    touch = ring(np.array([[1.001, 1 / 24]]))[0]
    along = 3 * touch[::-1] * [-1, 1]
    with pytest.raises(rmm.InputError, match="misses the body"):
        sample_line(ring_fields("quadrilateral"), touch - along, touch + along, 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((2, 0), (2, 1), 5), "misses the body"),
        (((0.5, 0.5), (0.5, 0.5), 5), "same point"),
        (((0, 0), (1, 1), 1), "per_cell"),
        (((0, 0), (1, 1), 2.5), "per_cell"),
        (([(0, 0), (1, 0)], (1, 1), 5), "one point"),
    ],
)
def test_bad_lines(arguments, message):
    with pytest.raises(rmm.InputError, match=message):
        sample_line(placed_grid("triangle"), *arguments)


@pytest.mark.parametrize("cell_type", ["triangle", "hexahedron"])
def test_polar_components(cell_type):
    dim = DIMENSIONS[cell_type]
    samples = sample_points(placed_grid(cell_type), (0.7, 0.9, 0.5)[:dim])
    polar = samples.polar(origin=(0.4, 0.5))
    e_r, e_t, e_z = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]])
    x = np.array([0.7, 0.9, 0.5])
    assert_array_equal(polar.points, samples.points)
    assert_array_equal(polar.W, samples.W)
    assert_allclose(polar.u[0], [x @ e_r, x @ e_t, x @ e_z][:dim])
    assert_allclose(polar.sigma[0, :2, :2], [[3 * a @ A @ b for b in (e_r, e_t)] for a in (e_r, e_t)])
    if dim == 2:
        assert_allclose(polar.m[0], [5 * A[0] @ e_r, 5 * A[0] @ e_t])
    else:
        assert_allclose(polar.m[0, :, 2], [5 * a @ A @ e_z for a in (e_r, e_t, e_z)])
    with pytest.raises(rmm.InputError, match="origin"):
        samples.polar(origin=0)


@pytest.mark.parametrize(("dim", "plane", "across"), [(2, "strain", 0.3), (2, "stress", 0), (3, "strain", 0)])
def test_the_von_mises_stress_of_a_bar_in_tension(dim, plane, across):
    domain = (rmm.rectangle if dim == 2 else rmm.box)([1] * dim, [2] * dim)
    rollers = [rmm.Displacement(side, un=0) for side in ("left", "bottom", "back")[:dim]]
    solid = rmm.Solid.isotropic(E=7, nu=0.3, plane=plane)
    found = rmm.Problem(domain, solid, [*rollers, rmm.Pressure("right", -5)]).solve().at([0.3] * dim)
    assert found.von_mises == pytest.approx(5 * np.sqrt(1 - across + across**2), rel=1e-9)
