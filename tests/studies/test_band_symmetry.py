"""The symmetry that a cell's shapes give its bands, against the orders of the point groups."""

import numpy as np
import pytest
from mechanics import assert_close, quiet
from waves import SOFT, STIFF

import rmm_dolfinx as rmm
from rmm_dolfinx._mesh.shapes.unit_cell.symmetry import Pattern
from rmm_dolfinx._model.waves.zone import Zone
from rmm_dolfinx._studies.band_structure import run
from rmm_dolfinx._studies.band_structure.symmetry import certain_symmetries

pytestmark = quiet
box, cylinder, disc, sphere = rmm.Shape.box, rmm.Shape.cylinder, rmm.Shape.disc, rmm.Shape.sphere
CUBE, FCC = np.eye(3), (1 - np.eye(3)) / 2
RODS = [cylinder(0.5 - each / 2, 0.5 + each / 2, 0.1) for each in CUBE]


@pytest.mark.serial
@pytest.mark.parametrize(
    ("lattice", "shapes", "order"),
    [
        (CUBE, [], 48),
        (CUBE, [sphere((0.1, 0.7, 3.2), 0.3)], 48),
        (1e-6 * FCC, [sphere((0, 0, 0), 3e-7)], 48),
        (FCC, [sphere((0, 0, 0), 0.1), sphere((0.25, 0.25, 0.25), 0.1)], 48),
        (CUBE, RODS, 48),
        (CUBE, RODS[:2], 16),
        (CUBE, [cylinder((0.2, 0.3, -1), (0.2, 0.3, 4), 0.1)], 16),
        (CUBE, [box((0, 0, 0), (0.2, 0.3, 0.4))], 8),
        (CUBE, [sphere((0, 0, 0), 0.2), sphere((0.5, 0.5, 0.5), 0.1)], 48),
        (CUBE, [sphere((0, 0, 0), 0.2), sphere((0.5, 0.5, 0.49999), 0.1)], 16),
        (CUBE, [sphere((0, 0, 0), 0.2), sphere((0.2, 0.3, 0.4), 0.1)], 2),
        (np.eye(2), [rmm.Shape.polygon([(0.3, 0.1), (-0.1, 0.3), (-0.3, -0.1), (0.1, -0.3)])], 4),
    ],
)
def test_shapes_have_the_order_of_their_point_group_with_the_inversion(lattice, shapes, order):
    pattern = Pattern([(0, each._outline) for each in shapes], lattice)
    assert len(Zone(lattice).symmetries(pattern.keeps)) == order


@pytest.mark.parametrize(
    ("solids", "order"),
    [
        ({"matrix": SOFT, "inclusion": STIFF}, 8),
        ([(["matrix", "inclusion1", "inclusion2"], SOFT), (["inclusion3", "inclusion4"], STIFF)], 4),
        ({"matrix": rmm.Solid(C=np.diag([3, 2, 1]), density=1), "inclusion": STIFF}, 4),
        ({rmm.where("x < y"): SOFT, rmm.where("x >= y"): STIFF}, 2),
    ],
)
def test_the_solids_must_have_the_symmetry_too(solids, order):
    discs = [disc(centre, 0.1) for centre in ((0.3, 0.5), (0.7, 0.5), (0.5, 0.3), (0.5, 0.7))]
    domain = rmm.cell((1, 1), inclusions=discs, fineness=0.4)
    assert len(certain_symmetries(rmm.UnitCell(domain, solids)._periodic)) == order


@pytest.mark.serial
@pytest.mark.parametrize("lattice", [CUBE, FCC, np.array([[1, 0], [0.5, 0.75**0.5]])])
def test_all_images_of_a_wave_vector_fold_onto_one_of_them(lattice):
    zone, random = Zone(lattice), np.random.default_rng(0)
    for k in (random.normal(size=len(lattice)) * 9, zone.basis[0] / 2):
        shifts = random.integers(-3, 4, (len(zone.operations), len(lattice)))
        images = zone.fractions(k @ zone.operations) + shifts
        folded = zone.folded(images, zone.operations)
        assert_close(folded, np.tile(folded[0], (len(folded), 1)), 1e-12)
        assert np.abs((images - folded[0] + 0.5) % 1 - 0.5).max(axis=1).min() < 1e-12


def test_a_search_of_one_wedge_finds_the_gaps_of_the_whole_zone(monkeypatch):
    domain = rmm.cell((1, 1), inclusions=[disc((0.3, 0.6), 0.435)], fineness=0.5)
    epoxy, steel = (
        rmm.Solid.isotropic(lambda_=a, mu=b, density=c) for a, b, c in ((4.4, 1.6, 1.2), (120, 80, 7.8))
    )
    cell, path = rmm.UnitCell(domain, {"matrix": epoxy, "inclusion": steel}), [(0.1, 0.2)]
    wedge = cell.bands(path, count=4).gaps
    monkeypatch.setattr(run, "certain_symmetries", lambda _: np.array([np.eye(2), -np.eye(2)]))
    assert wedge.shape == (1, 2)
    np.testing.assert_allclose(wedge, cell.bands(path, count=4).gaps, 5e-4)
