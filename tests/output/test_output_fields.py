"""The ParaView files, read back with VTK."""

import basix
import numpy as np
import pytest
import pyvista
from known_fields import DIMENSIONS, A, KnownFields, mapped_grid, ring
from numpy.testing import assert_allclose, assert_array_equal

from rmm_dolfinx._output.files.vtu import write_fields

each_cell = pytest.mark.parametrize("cell_type", DIMENSIONS)


def written(domain, folder, order=2):
    names = write_fields(folder, KnownFields(domain, order))
    assert sorted(names) == sorted(path.name for path in folder.iterdir())
    return pyvista.read(folder / "fields.pvtu")


def cell_nodes(grid):
    return grid.cell_connectivity.reshape(grid.n_cells, -1)


@each_cell
def test_values_and_jumps_survive(cell_type, shared_path):
    dim = DIMENSIONS[cell_type]
    domain = mapped_grid(cell_type, (2, 2, 2))
    grid = written(domain, shared_path)
    nodes = cell_nodes(grid)
    assert len(nodes) == domain.num_cells
    assert_array_equal(np.sort(nodes, axis=None), np.arange(grid.n_points))
    assert_array_equal(grid["u"], grid.points)
    assert_allclose(grid["W"], grid.points @ [1, 2, 0])
    centres = grid.points[nodes].mean(axis=1)[:, :dim]
    assert_allclose(grid["P"][nodes], np.tile(centres[:, None], (1, nodes.shape[1], dim)))
    assert_array_equal(grid["material"], 1 + (centres[:, 0] > 0.5))
    tensor, curl = A[:dim, :dim].ravel(), A.ravel() if dim == 3 else A[0, :2]
    expected = {"grad_u": tensor, "curl_P": 2 * curl, "sigma": 3 * tensor, "sigma_micro": 4 * tensor}
    for name, value in (expected | {"m": 5 * curl}).items():
        assert_array_equal(grid[name], np.tile(value, (grid.n_points, 1)))
    labels = [grid.GetPointData().GetArray(name).GetComponentName(1) for name in ("P", "m")]
    assert labels == ["12", "12" if dim == 3 else "23"]


@each_cell
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_nodes_stand_where_vtk_expects_them(cell_type, order, shared_path):
    dim = DIMENSIONS[cell_type]
    grid = written(mapped_grid(cell_type, (2, 2, 2), lambda x: x @ A[:dim, :dim]), shared_path, order)
    reference = np.reshape(grid.GetCell(0).GetParametricCoords(), (-1, 3))[:, :dim]
    affine = np.column_stack([reference, np.ones(len(reference))])
    for x in grid.points[cell_nodes(grid), :dim]:
        fit = np.linalg.lstsq(affine, x)[0]
        assert_allclose(affine @ fit, x, atol=1e-12)
        assert np.linalg.det(fit[:dim]) > 0


@each_cell
@pytest.mark.parametrize("order", [2, 4])
def test_vtk_finds_the_volume_of_a_curved_body(cell_type, order, shared_path):
    grid = written(mapped_grid(cell_type, (2, 16, 1), ring, degree=2), shared_path, order)
    dim, cell, nodes = DIMENSIONS[cell_type], grid.GetCell(0), cell_nodes(grid)

    def shapes(X):
        values = np.zeros(nodes.shape[1])
        cell.InterpolateFunctions(np.pad(X, (0, 3 - dim)), values)
        return values

    volume = 0
    for X, weight in zip(*basix.make_quadrature(basix.CellType[cell_type], 5), strict=True):
        derivatives = np.array([shapes(X + step) - shapes(X - step) for step in 1e-5 * np.eye(dim)]) / 2e-5
        volume += weight * np.linalg.det(derivatives @ grid.points[nodes, :dim]).sum()
    # Straight cells would miss 2.6 % of the ring, and inverted ones would count against it.
    assert volume == pytest.approx(3 * np.pi, rel=2e-4)


def test_a_rank_without_cells_writes_no_piece(shared_path):
    grid = written(mapped_grid("quadrilateral", (1, 1), lambda x: 1e6 + 1e-3 * x), shared_path)
    assert len(list(shared_path.glob("*.vtu"))) == grid.n_cells == 1
    assert_allclose(np.ptp(grid.points, axis=0), [1e-3, 1e-3, 0], rtol=1e-6)
