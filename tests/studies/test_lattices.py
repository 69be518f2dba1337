"""A lattice of condensed cells against the mesh of all its cells."""

import numpy as np
import pytest
from lattices import CELLS, both, cell, disc, of_shapes, sphere
from mechanics import assert_close, quiet

import rmm_dolfinx as rmm

pytestmark = quiet

EACH = [pytest.param(name, marks=[pytest.mark.long] * (name != "holes at the corners")) for name in CELLS]


def dimension(name):
    return cell(name)[0].domain.dim


def counts_of(name):
    return (4, 3) if dimension(name) == 2 else (3, 2, 1)


def sheared(dim):
    return lambda side: [
        rmm.Displacement(side(0, 0), [0] * dim),
        rmm.Displacement(side(0, 1), ["0.3*y", 1, "0.5*y"][:dim], name="end"),
    ]


def in_solid(tiled, count=12):
    """Some points of the tiled mesh."""
    x = np.concatenate(tiled.domain.mesh.comm.allgather(tiled.domain.mesh.geometry.x[:, : tiled.domain.dim]))
    x = np.unique(x.round(12), axis=0)
    return x[np.linspace(0, len(x) - 1, count).astype(int)]


@pytest.mark.parametrize("name", EACH)
def test_statics(name):
    lattice, tiled = both(name, counts_of(name), sheared(dimension(name)))
    found, expected = lattice.solve(), tiled.solve(solver="direct")
    (report,), error = found.lattices, found.energy / expected.energy - 1
    assert abs(error) < 1e-3 and found.dofs < expected.dofs / 2
    if name != "faces that do not match":
        assert 0.5 < error / report.error < 2
    assert report.cells == np.prod(counts_of(name)) and 0 < report.patch_error < 1e-3
    for key, reaction in expected.reactions.items():
        assert_close(found.reactions[key].force, reaction.force, 2e-3)
        assert_close(found.reactions[key].moment, reaction.moment, 2e-3)
    points = in_solid(tiled)
    assert_close(found.at(points).u, expected.at(points).u, 3e-3)
    assert found.integrate(lambda at: at.W) == pytest.approx(found.energy, rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("name", CELLS)
def test_modes(name):
    dim = dimension(name)
    lattice, tiled = both(name, counts_of(name), lambda side: [rmm.Displacement(side(0, 0), [0] * dim)])
    found, expected = lattice.modes(12), tiled.modes(12)
    errors = found.omega / expected.omega - 1
    assert np.abs(errors).max() < 1e-3
    if name != "faces that do not match":
        assert errors.min() > 0 and 0.5 < errors.max() / found.lattices[0].error < 2


@pytest.mark.long
@pytest.mark.parametrize("name", CELLS)
def test_a_response_on_its_resonances(name):
    lattice, tiled = both(name, counts_of(name), sheared(dimension(name)))
    omega, points = tiled.modes(12).omega[[0, 5, 11]], in_solid(tiled)
    found, expected = lattice.response(omega=omega), tiled.response(omega=omega)
    for ours, theirs in zip(found.u(points), expected.u(points), strict=True):
        assert_close(ours, theirs, 0.02)
    assert_close(found.power["supplied"], found.power["dissipated"], 1e-6)
    assert_close(found.reactions["end"].force, expected.reactions["end"].force, 0.02)


@pytest.fixture(scope="module")
def rubber():
    solid = rmm.Solid.isotropic(E=1, nu=0.49995)
    domain, _ = of_shapes(size=(1, 1, 1), holes=[sphere((0.5, 0.5, 0.5), 0.35)], fineness=0.25)
    return rmm.UnitCell(domain, solid), solid


@pytest.mark.long
@pytest.mark.parametrize("sides", [[], [rmm.Periodic("bottom", "top")]], ids=["free", "periodic"])
def test_nearly_incompressible_cells_in_3D(rubber, sides):
    """Their ports hinder each other, so that relaxing each by itself finds only a part of the error."""
    unit_cell, solid = rubber
    conditions = [rmm.Displacement("left", (0, 0, 0)), rmm.Displacement("right", (1, 0.5, 0.3)), *sides]
    found = rmm.Problem(rmm.box((2, 2, 2), (1, 1, 1)), rmm.Lattice(unit_cell), conditions).solve()
    tiled = rmm.Problem(unit_cell.domain.repeat((2, 2, 2)), solid, conditions).solve(solver="direct")
    error = found.energy / tiled.energy - 1
    assert 0 < error < 1e-3 and 0.6 * error < found.lattices[0].error < 1e-3
    assert "refinement-stopped" not in found.warning_codes


@pytest.mark.long
@pytest.mark.parametrize(
    ("inclusions", "modulus"),
    [
        ([disc((0.1, 0.5), 0.3)], 1e6),
        ([disc((0.1, 0.05), 0.2), disc((0, 0.55), 0.15), disc((0.6, 0), 0.15)], 3e7),
        ([disc((0.05, 0.1), 0.3)], 1e-7),
    ],
    ids=["stiff, on a face", "stiff, at a corner and on the faces", "soft, at a corner"],
)
def test_inclusions_of_a_great_contrast_that_the_faces_cut(inclusions, modulus):
    """A shape that strains the stiff solid ever so little locks the soft one, and leaves a tiny residual."""
    solids = {
        name: rmm.Solid.isotropic(E=E, nu=0.3, density=1)
        for name, E in [("matrix", 1), ("inclusion", modulus)]
    }
    domain = rmm.cell((1, 1), inclusions=inclusions, fineness=0.6)
    conditions = [rmm.Displacement("left", (0, 0)), rmm.Traction("right", (0, 1))]
    lattice = rmm.Problem(
        rmm.rectangle((4, 2), (1, 1)), rmm.Lattice(rmm.UnitCell(domain, solids)), conditions
    )
    tiled = rmm.Problem(domain.repeat((4, 2)), solids, conditions)
    found = lattice.solve()
    error = 1 - found.energy / tiled.solve(solver="direct").energy
    assert 0 < error < 1e-3 and 0.5 < error / found.lattices[0].error < 2
    assert lattice.modes(8).omega == pytest.approx(tiled.modes(8).omega, rel=1e-3)
