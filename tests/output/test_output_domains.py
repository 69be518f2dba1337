"""Pictures and STL files of domains, before anything is solved."""

from math import pi

import numpy as np
import pytest
import pyvista
from cases import rmm_command, save, save_array
from known_fields import mapped_grid
from mechanics import quiet
from PIL import Image

import rmm_dolfinx as rmm
from rmm_dolfinx import Shape

pytestmark = quiet


def printed(path):
    """The volume in an STL file, which VTK reads, and the number of its bodies. It must be watertight."""
    surface = pyvista.read(path)
    faces, x = surface.regular_faces, surface.points.astype(float)
    edges = np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2)
    forward, backward = (np.unique(each, axis=0) for each in (edges, edges[:, ::-1]))
    assert len(forward) == len(edges) and np.array_equal(forward, backward)
    return np.linalg.det(x[faces]).sum() / 6, surface.connectivity()["RegionId"].max() + 1


def test_a_block_of_curved_cells_is_one_watertight_body(shared_path):
    domain = rmm.named_cell("schwarz-p-solid", 2e-3, relative_density=0.4, fineness=0.6)
    for repeat in (None, (2, 1, 3)):
        rmm.write_stl(domain, path := shared_path / "block.stl", repeat=repeat, scale=1000)
        assert printed(path) == pytest.approx((0.4 * 8 * np.prod(repeat or 1), 1), rel=5e-3)


@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_cells_of_either_orientation(shared_path, cell_type):
    dim = 2 if cell_type in ("triangle", "quadrilateral") else 3
    lattice = np.array([[-1, 0, 0], [0.3, 2, 0], [0, 0.1, 1]])[:dim, :dim]
    domain = mapped_grid(cell_type, [2] * dim, lambda x: x @ lattice)
    height = {"height": 1} if dim == 2 else {}
    rmm.write_stl(domain, path := shared_path / "block.stl", repeat=[2] * dim, lattice=lattice, **height)
    assert printed(path) == pytest.approx((2 * 2**dim, 1))


def test_one_material_of_a_plane_cell_is_drawn_out(shared_path):
    domain = rmm.cell((1, 1), inclusions=[Shape.disc((0, 0), 0.3)])
    rmm.write_stl(domain, path := shared_path / "rods.stl", repeat=(2, 2), on="inclusion", height=0.5)
    assert printed(path) == pytest.approx((4 * 0.5 * 0.09 * pi, 9), rel=2e-3)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("hand", [1, -1])
def test_voxels_need_no_mesh(shared_path, dim, hand):
    values = np.ones([4] * dim, dtype=int)
    values[(slice(1, 3),) * 2], values[(0,) * dim] = 0, 2
    lattice = np.diag([hand, 2, 3][:dim])
    domain = rmm.read_image(save_array(shared_path / "cell.npy", values), lattice=lattice, void=0)
    rmm.write_stl(domain, path := shared_path / "block.stl", repeat=[2] * dim, height=3 if dim == 2 else None)
    assert printed(path) == pytest.approx((0.75 * 6 * 2**dim, 1))


def test_a_picture_shows_each_region_where_it_lies(shared_path):
    domain = rmm.cell((1, 1), inclusions=[Shape.box((0.1, 0.6), (0.4, 0.9))], fineness=0.3)
    assert rmm.plot_domain(domain, path := shared_path / "cell.png")
    red, green, blue = np.asarray(Image.open(path).convert("RGB"), dtype=int).transpose(2, 0, 1)
    yellow, teal = (red > 230) & (blue < 80), (red < 60) & (green > 110)
    assert yellow.sum() / teal.sum() == pytest.approx(0.09 / 0.91, rel=0.3)
    assert (np.median(np.argwhere(yellow), axis=0) < 0.8 * np.median(np.argwhere(teal), axis=0)).all()


def test_the_command_draws_and_writes_a_case_that_has_only_a_mesh(shared_path, capsys):
    case = save(
        shared_path / "case.toml", '[mesh]\nshape = "Re-entrant"\nsize = 5\nscale = 1e-3\nthickness = 0.5\n'
    )
    stl, picture = shared_path / "part.stl", shared_path / "part.png"
    options = ["--repeat", 2, 2, "--stl", stl, "--height", 0.01, "--scale", 1000, "--picture", picture]
    status, out, _ = rmm_command(capsys, "mesh", case, *options)
    assert status == 0 and "matrix" in out and picture.exists()
    area = rmm.named_cell("re-entrant", 5, thickness=0.5).volume
    assert printed(stl)[0] == pytest.approx(40 * area, rel=1e-5)
    for options, message in [
        (["--stl", stl], "needs a height"),
        (["--stl", picture], "must end in .stl"),
        (["--height", 1], "--height goes with --stl"),
        (["--stl", stl, "--height", 1, "--repeat", 900, 900], "the limit is"),
        (["--picture", picture, "--repeat", 2], "list of 2"),
    ]:
        status, _, err = rmm_command(capsys, "mesh", case, *options)
        assert status == 2 and message in err
    assert printed(stl)[0] == pytest.approx(40 * area, rel=1e-5)
