"""Lattices, and specimens of repeated domains."""

import warnings

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from known_fields import DIMENSIONS, mapped_grid
from mesh_files import cell_points, counts, facet_points, project

import rmm_dolfinx as rmm
from rmm_dolfinx._mesh import entities
from rmm_dolfinx._mesh.domain import body_of
from rmm_dolfinx._mesh.parts import connected_parts
from rmm_dolfinx._mesh.periodic.lattice import fitted_lattice
from rmm_dolfinx._mesh.surfaces import Surface, translated

pytestmark = pytest.mark.filterwarnings("error::rmm_dolfinx.RmmWarning")

SKEW = np.array([[1.0, 0.2, 0.0], [0.5, 0.9, 0.0], [0.1, 0.3, 1.2]])


def owned(domain, facets):
    """How many facets the ranks' lists hold together."""
    facets = entities.agreed(domain.mesh, domain.dim - 1, facets)
    return MPI.COMM_WORLD.allreduce(
        int(np.sum(facets < domain.mesh.topology.index_map(domain.dim - 1).size_local))
    )


def uneven(x):
    """Moves the nodes of the right face along it, so that they miss those of the left one."""
    return np.column_stack([x[:, 0], x[:, 1] + 0.3 * x[:, 0] * x[:, 1] * (1 - x[:, 1]), *x.T[2:]])


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_a_repeated_grid_is_a_larger_grid(cell_type, degree):
    dim = DIMENSIONS[cell_type]
    lattice, n = 1e-6 * SKEW[:dim, :dim], np.array([2, 3, 2][:dim])
    tile = mapped_grid(cell_type, (2, 1, 2), lambda x: (x + 7) @ lattice, degree=degree)
    specimen = tile.repeat(n, lattice=lattice)
    cells = n * [2, 1, 2][:dim]
    grid = (rmm.rectangle if dim == 2 else rmm.box)([1] * dim, cells, cell_type=cell_type)
    assert counts(specimen) == counts(grid)
    assert specimen.mesh.geometry.index_map().size_global == np.prod(degree * cells + 1)
    assert owned(specimen, specimen.facets()) == owned(grid, grid.facets())
    assert specimen.volume / np.linalg.det(lattice) == pytest.approx(n.prod())
    assert np.allclose(facet_points(specimen, "top") @ np.linalg.inv(lattice)[:, 1], 7 + 3)
    assert np.array_equal(body_of(specimen).lattice, n[:, None] * lattice)
    assert body_of(specimen).seams == ()


def test_one_cell_is_enough_for_any_number_of_ranks():
    square = rmm.rectangle((2, 1), (1, 1), cell_type="quadrilateral")
    assert counts(square.repeat((1, 1))) == counts(square)
    assert square.repeat((1, 3)).repeat((2, 1)).bounds.tolist() == [[0, 0], [4, 3]]


def test_groups_are_carried_along():
    mesh = dolfinx.mesh.create_unit_square(
        MPI.COMM_WORLD, 2, 2, ghost_mode=dolfinx.mesh.GhostMode.shared_facet
    )

    def tags(dim, *tests):
        found = [dolfinx.mesh.locate_entities(mesh, dim, test) for test in tests]
        indices, values = np.concatenate(found), np.repeat(np.arange(len(found)) + 1, [len(f) for f in found])
        return dolfinx.mesh.meshtags(
            mesh, dim, np.sort(indices), values[np.argsort(indices)].astype(np.int32)
        )

    facets = tags(
        1, lambda x: np.isclose(x[0], 0.5), lambda x: np.isclose(x[0], 1), lambda x: np.isclose(x[1], 0)
    )
    names = {"middle": 1, "outlet": 2, "top": 3}
    tile = rmm.Domain(mesh, tags(2, lambda x: x[0] < 0.6), facets, cell_names={"soft": 1}, facet_names=names)
    with pytest.warns(rmm.RmmWarning, match="'top' is not the top face"):
        specimen = tile.repeat((3, 2))
    assert cell_points(specimen, "soft").shape[0] == 6 * 4
    assert np.all(cell_points(specimen, 1).mean(axis=1)[:, 0] % 1 < 0.5)
    assert np.allclose(facet_points(specimen, 1)[..., 0] % 1, 0.5)
    assert np.allclose(facet_points(specimen, "outlet")[..., 0], 3)
    assert np.allclose(facet_points(specimen, "top")[..., 1], 2)
    assert (counts(specimen)["middle", 1], counts(specimen)["outlet", 1]) == (6 * 2, 2 * 2)


@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_faces_that_do_not_match_become_seams(cell_type):
    dim = DIMENSIONS[cell_type]
    tile = mapped_grid(cell_type, (2, 3, 1), uneven)
    per_face = 6 if cell_type == "tetrahedron" else 3
    # The second round has only matching faces, and must keep the seams of the first.
    for specimen in (tile.repeat((3, 2, 1)[:dim]), tile.repeat((3, 1, 1)[:dim]).repeat((1, 2, 1)[:dim])):
        ((before, after),) = body_of(specimen).seams
        assert owned(specimen, before.members) == owned(specimen, after.members) == 2 * 2 * per_face
        assert not set(before.members) & set(after.members)
        assert connected_parts(specimen.mesh)[0] == 3
        assert np.array_equal(specimen.facets(), specimen.facets([group.name for group in specimen.groups]))


def test_the_faces_of_a_lattice():
    tile = mapped_grid("triangle", (2, 3), lambda x: (x - 4) @ SKEW[:2, :2])
    lattice, faces, _ = fitted_lattice(body_of(tile), SKEW[:2, :2] * (1 + 1e-7))
    assert np.allclose(lattice, SKEW[:2, :2])
    assert [[owned(tile, side) for side in pair] for pair in faces] == [[3, 3], [2, 2]]
    with pytest.raises(rmm.InputError, match="bounding box.* no two flat faces"):
        tile.repeat((2, 2))


def test_a_lattice_may_leave_a_layer_of_void():
    strip = rmm.rectangle((1, 1), (2, 2))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        specimen = strip.repeat((2, 2), lattice=[[1, 0], [0, 2]])
    assert "fills only 0.5 of the cell" in str(caught[0].message)
    assert connected_parts(specimen.mesh)[0] == 2


@pytest.mark.parametrize(
    ("repeats", "lattice", "message"),
    [
        ((2, 2), [[0.5, 0], [0, 1]], "is 2 times as long"),
        ((2, 2), [[1, 0], [0, 1.01]], "does not fit"),
        ((2, 2), [[1000, 0], [0, 1000]], "does not fit"),
        ((2, 2), [[1, 0], [0.5, 0.9]], "does not fit"),
        ((2, 2), [[1, 1], [2, 2]], "degenerate"),
        ((2, 2), np.eye(3), "2 vectors"),
        ((2, 0), None, "at least 1"),
        ((2, 2, 2), None, "list of 2"),
        ((10**6, 10**6), None, "the limit is"),
    ],
)
def test_bad_repeats(repeats, lattice, message):
    with pytest.raises(rmm.InputError, match=message):
        rmm.rectangle((1, 1), (2, 2)).repeat(repeats, lattice=lattice)


def test_true_surfaces():
    mantle = Surface((1.0, 0.0, 0.0), 2.0, (0.0, 0.0, 1.0))
    assert np.allclose(project(mantle, [[4, 4, 7]]), [[2.2, 1.6, 7]])
    assert np.linalg.norm(project(mantle, [[1, 0, 5]]) - [1, 0, 5]) == pytest.approx(2)
    assert np.allclose(project(Surface((0.0, 1.0), 5.0), [[6, 9]]), [[3, 5]])
    # A shift along its axis gives the same mantle.
    assert len(translated([mantle], np.vstack([np.zeros(3), np.eye(3)]))) == 3
