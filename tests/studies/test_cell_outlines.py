"""Unit cells that are no parallelepipeds: hexagons, bricks and jagged faces; plates and beams."""

from itertools import permutations, product

import numpy as np
import pytest
from mechanics import assert_close, grid, quiet
from mesh_files import grid as nodes_of_grid, msh_text, save
from scipy.optimize import brentq, newton
from waves import SOFT, STIFF

import rmm_dolfinx as rmm
from rmm_dolfinx import Shape
from rmm_dolfinx._mesh.domain import body_of
from rmm_dolfinx._mesh.parts import connected_parts

pytestmark = quiet
HEXAGONAL = np.array([[1, 0], [0.5, 3**0.5 / 2]])
BCC = (np.ones((3, 3)) - 2 * np.eye(3)) / 2
SOLIDS = {1: STIFF, 2: SOFT}
PLAIN = rmm.Solid.isotropic(lambda_=2, mu=1, density=1)
PRESSURE, SHEAR = 2.0, 1.0


def read(folder, corners, tags, digits=12):
    """The mesh of simplices with these corners, (cells, vertices, dim)."""
    points, nodes = np.unique(corners.reshape(-1, corners.shape[2]).round(12), axis=0, return_inverse=True)
    elements = [
        (corners.shape[2], tag, each)
        for tag, each in zip(tags, nodes.reshape(corners.shape[:2]), strict=True)
    ]
    return rmm.read_mesh(save(folder / "cell.msh", msh_text(points.round(digits), elements)))


def rhombus_and_hexagon():
    """The same equilateral triangles, in the rhombus and moved to the nearest point of the lattice."""
    points, cells = nodes_of_grid(*[np.arange(7) / 6] * 2)
    rhombus = (points * [-1, 1] + [1, 0])[cells] @ HEXAGONAL
    shifts = np.array(list(product((0, 1), repeat=2))) @ HEXAGONAL
    nearest = np.linalg.norm(rhombus.mean(axis=1)[:, None] - shifts + [0.01, 0.003], axis=2).argmin(axis=1)
    return rhombus, rhombus - shifts[nearest, None], np.random.default_rng(0).integers(1, 3, len(cells))


def test_a_hexagon_equals_its_rhombus(shared_path):
    """The hexagon is cut along the mesh, so its sides are jagged as well."""
    *meshes, tags = rhombus_and_hexagon()
    cells = [rmm.UnitCell(read(shared_path, each, tags), SOLIDS, lattice=HEXAGONAL) for each in meshes]
    rhombus, hexagon = (each.homogenise() for each in cells)
    assert_close(hexagon.C_macro, rhombus.C_macro, 1e-10)
    assert hexagon.density == pytest.approx(rhombus.density) and not hexagon.warnings
    rhombus, hexagon = (
        each.bands([[0.1, 0], [1 / 3, 2 / 3], [0.3, -0.2]], steps=1, count=5) for each in cells
    )
    assert_close(hexagon.omega, rhombus.omega, 1e-5)
    rhombus, hexagon = (each.decay([0, 1], omega=[1.0, 4.5]) for each in cells)
    assert_close(hexagon.wavenumbers[:, 0], rhombus.wavenumbers[:, 0], 1e-6)
    specimen = cells[1].domain.repeat((3, 2), lattice=HEXAGONAL)
    assert connected_parts(specimen.mesh)[0] == 1 and not body_of(specimen).seams
    assert np.array_equal(specimen.facets(["left", "right", "bottom", "top"]), specimen.facets())
    assert_close(rmm.UnitCell(specimen, SOLIDS).homogenise().C_macro, cells[0].homogenise().C_macro, 1e-9)
    for call in (lambda: rmm.Lattice(cells[1]), lambda: cells[1].fit("statics")):
        with pytest.raises(rmm.InputError, match="fills a parallelepiped"):
            call()


def test_a_regular_hexagon_refines_to_the_moduli_of_its_rhombus(shared_path):
    """Its middle is a hexagonal hole."""
    rim = np.array([[np.cos(a), np.sin(a)] for a in np.pi / 6 + np.pi / 3 * np.arange(7)]) / 3**0.5
    pairs = [(rim[n], rim[n + 1]) for n in range(6)]
    corners = np.array([each for a, b in pairs for each in ([a, b, 0.6 * b], [a, 0.6 * b, 0.6 * a])])
    hexagon = rmm.UnitCell(read(shared_path, corners, [1] * 12), STIFF, lattice=HEXAGONAL).homogenise(
        tolerance=5e-4
    )
    rhombus = rmm.UnitCell(rmm.named_cell("hexagonal", thickness=0.4), STIFF).homogenise()
    assert hexagon.moduli == pytest.approx(rhombus.moduli, rel=2e-3)


def test_a_truncated_octahedron_has_the_waves_of_its_solid(shared_path):
    vertices = np.unique(
        [each for a, b in product((0.25, -0.25), (0.5, -0.5)) for each in permutations((0, a, b))], axis=0
    )
    centres = [*(0.5 * np.eye(3)), *(-0.5 * np.eye(3)), *product((0.25, -0.25), repeat=3)]
    corners = []
    for centre in np.array(centres):
        own = vertices[np.isclose(vertices @ centre, centre @ centre)]
        sides = [(a, b) for n, a in enumerate(own) for b in own[:n] if np.linalg.norm(a - b) < 0.36]
        corners += [[0 * centre, centre, *side] for side in sides]
    cell = rmm.UnitCell(read(shared_path, np.array(corners), [1] * len(corners)), PLAIN, lattice=BCC)
    assert_close(cell.homogenise().C_macro, PLAIN.C(3), 1e-10)
    bands = cell.bands([[0.1, -0.05, 0.12]], count=3)
    assert bands.omega[0] == pytest.approx(
        np.linalg.norm(bands.wavevectors) * np.array([SHEAR, SHEAR, PRESSURE]), rel=1e-3
    )


@pytest.mark.parametrize(
    ("side", "tolerance"), [(0.25, 1e-10), (0.2, 2e-2)], ids=["matching", "not matching"]
)
def test_bricks_equal_their_rectangular_cell(shared_path, side, tolerance):
    points, nodes = nodes_of_grid([0, side, 0.5, 1 - side, 1], np.arange(5) / 4)
    tags = 1 + (np.abs(points[nodes].mean(axis=1) - 0.5).max(axis=1) < 0.3)
    bricks = rmm.UnitCell(
        read(shared_path, points[nodes], tags), SOLIDS, lattice=[[1, 0], [0.5, 1]]
    ).homogenise()
    upper = points[nodes] + [0.5, 1]
    if side != 0.25:
        assert "faces-interpolated" in bricks.warning_codes
        domain = rmm.cell(lattice=[[1, 0], [0.5, 1]], inclusions=[Shape.box((0.2, 0.25), (0.8, 0.75))])
        exact = rmm.UnitCell(domain, {"matrix": STIFF, "inclusion": SOFT})
    else:
        upper[upper.mean(axis=1)[:, 0] > 1] -= [1, 0]
        exact = rmm.UnitCell(read(shared_path, np.vstack([points[nodes], upper]), np.tile(tags, 2)), SOLIDS)
    assert_close(bricks.C_macro, exact.homogenise().C_macro, tolerance)


@pytest.mark.parametrize("outline", [0, 1], ids=["rhombus", "hexagon"])
@pytest.mark.parametrize(("digits", "height"), [(12, 0.866), (4, 3**0.5 / 2), (4, 0.866)])
def test_rounding_to_four_digits_is_mended(shared_path, outline, digits, height):
    *meshes, tags = rhombus_and_hexagon()
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ np.array([[5, 12], [-12, 5]]) / 13
    exact = rmm.UnitCell(read(shared_path, meshes[outline] @ turn, tags), SOLIDS, lattice=HEXAGONAL @ turn)
    lattice = ([[1, 0], [0.5, height]] @ turn).round(4 if height == 0.866 else 15)
    domain = read(shared_path, meshes[outline] @ turn, tags, digits)
    cell = rmm.UnitCell(domain, SOLIDS, lattice=lattice)
    assert cell.homogenise().warning_codes == ("lattice-snapped",)
    assert_close(cell.homogenise().C_macro, exact.homogenise().C_macro, 1e-9 if digits > 4 else 5e-4)
    # A uniform solid shows any gap or misfit in the ties.
    assert_close(rmm.UnitCell(domain, STIFF, lattice=lattice).homogenise().C_macro, STIFF.C(2), 1e-9)
    assert not body_of(domain.repeat((2, 2), lattice=lattice)).seams


def test_rounded_faces_that_do_not_match_are_flattened(shared_path):
    x, cells = nodes_of_grid(np.arange(9) / 8, np.arange(13) / 12)
    x = (x + 0.1 * np.outer(x[:, 0] * np.sin(np.pi * x[:, 1]), [0, 1])) @ HEXAGONAL
    domain = read(shared_path, x[cells], [1] * len(cells), digits=4)
    macro = rmm.UnitCell(domain, STIFF, lattice=HEXAGONAL).homogenise()
    assert macro.warning_codes == ("lattice-snapped", "faces-interpolated")
    assert_close(macro.C_macro, STIFF.C(2), 1e-3)


@pytest.mark.parametrize(
    ("lattice", "message"),
    [
        (HEXAGONAL * [[1], [1.1]], "along every vector"),
        (HEXAGONAL / 2, "would overlap"),
        (None, "as the lattice"),
    ],
)
def test_a_wrong_lattice_of_a_hexagon_is_refused(shared_path, lattice, message):
    rim = np.array([[np.cos(a), np.sin(a)] for a in np.pi / 6 + np.pi / 3 * np.arange(7)]) / 3**0.5
    domain = read(shared_path, np.array([[0 * rim[0], *rim[n : n + 2]] for n in range(6)]), [1] * 6)
    with pytest.raises(rmm.InputError, match=message):
        rmm.UnitCell(domain, STIFF, lattice=lattice)


def rayleigh_lamb(omega, k, thickness, is_symmetric):
    """Zero for a wave of a free plate. It is real for real or imaginary p and q."""
    p, q = (np.sqrt(complex(omega**2 / speed**2 - k**2)) for speed in (PRESSURE, SHEAR))
    p, q, h = (p, q, thickness / 2) if is_symmetric else (q, p, thickness / 2)
    shear = (2 * k**2 - omega**2 / SHEAR**2) ** 2
    return shear * np.cos(p * h) * np.sin(q * h) / q + 4 * k**2 * p * np.sin(p * h) * np.cos(q * h)


def lamb_waves(k, thickness, top):
    found, omega = [], np.linspace(1e-3, top, 2001) + 1e-7
    for is_symmetric in (False, True):

        def miss(each, is_symmetric=is_symmetric):
            return rayleigh_lamb(each, k, thickness, is_symmetric).real

        changes = np.flatnonzero(np.diff(np.sign([miss(each) for each in omega])))
        found += [brentq(miss, omega[n], omega[n + 1]) for n in changes]
    return found


def test_a_plate_has_lambs_waves():
    cell = rmm.UnitCell(grid("T3NT3", (0.2, 1), (2, 8)), PLAIN, lattice=[[0.2, 0]], element="T3NT3")
    bands = cell.bands([[0.02], [0.1]], steps=2, count=5)
    for k, omega in zip(bands.wavevectors[:, 0], bands.omega, strict=True):
        assert omega == pytest.approx(sorted(lamb_waves(k, 1, 12))[:5], rel=1e-4)
    assert bands.fractions.shape == (3, 1) and not bands.warnings and cell.lattice.shape == (1, 2)
    assert cell.bands(steps=1, count=2).corners == ["Γ", "X"]


def test_bending_dies_away_in_a_plate_as_lambs_equation_says():
    decay = rmm.UnitCell(rmm.cell([0.3], lattice=[[1, 0]]), PLAIN).decay(omega=[0.4])
    (k,) = decay.wavenumbers
    evanescent = k[np.abs(k.imag) > 0.1][0]
    exact = newton(lambda each: rayleigh_lamb(0.4, 1j * each, 0.3, False).real, 1.6)
    assert abs(evanescent) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("by_formula", [False, True])
def test_a_plate_of_shapes_in_3d_has_lambs_waves_and_shear_waves(by_formula):
    """Its shapes do not wrap round across its thickness."""
    layer = Shape.formula("z > 0.3") if by_formula else Shape.box((-2, -2, 0.3), (2, 2, 9))
    lattice = np.pad(HEXAGONAL, ((0, 0), (0, 1)))
    domain = rmm.cell([0.4], lattice=lattice, holes=[layer], fineness=0.4)
    assert domain.volume == pytest.approx(0.3 * 3**0.5 / 2)
    bands = rmm.UnitCell(domain, PLAIN, element="T3NT3").bands([[0.1, 0.2]], count=3)
    k = np.linalg.norm(bands.wavevectors)
    assert bands.omega[0] == pytest.approx(sorted([*lamb_waves(k, 0.3, 4), SHEAR * k]), rel=2e-3)


def test_a_beam_bends_twists_and_stretches():
    domain = rmm.cell([0.1, 0.1], lattice=[[0, 0.3, 0]])
    assert np.allclose(domain.bounds[1], [0.1, 0.3, 0.1])
    cell, k = rmm.UnitCell(domain, PLAIN), 0.5
    young = 1 / np.linalg.inv(PLAIN.C(3))[0, 0]
    # Saint-Venant's torsion constant of a square is 0.1406 times its side to the fourth.
    exact = [*[k**2 * young**0.5 * 0.1 / 12**0.5] * 2, k * (6 * 0.1406) ** 0.5, k * young**0.5]
    assert cell.bands([[k * 0.3 / (2 * np.pi)]], count=4).omega[0] == pytest.approx(exact, rel=2e-3)
    assert domain.repeat([3]).volume == pytest.approx(0.009)


def test_what_a_plate_refuses():
    cell = rmm.UnitCell(grid("T2NT2", (1, 0.2), (4, 1)), PLAIN, lattice=[[1, 0]])
    for call, message in [
        (cell.homogenise, "has no macro moduli"),
        (lambda: cell.fit("waves"), "repeats in every direction"),
        (lambda: rmm.Lattice(cell), "repeats in every direction"),
        (lambda: cell.decay([1, 1]), "within the plate"),
        (lambda: cell.bands([[0.5, 0]]), "path"),
        (lambda: rmm.cell(lattice=[[1, 0]]), "no vector along y"),
        (lambda: rmm.cell([1, 1], lattice=[[1, 1, 0]]), "along the axes"),
        (lambda: rmm.cell([2, 0.1], lattice=[[1, 0]]), "only the thickness along y"),
    ]:
        with pytest.raises(rmm.InputError, match=message):
            call()
