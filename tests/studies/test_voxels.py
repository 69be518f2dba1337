"""Pictures as unit cells: the element Q1, loose islands, and the error of steps."""

import json

import numpy as np
import pytest
import pyvista
from cases import save_array
from mechanics import assert_close, quiet, rotation
from waves import SOFT, STIFF

import rmm_dolfinx as rmm
from rmm_dolfinx._discretisation import voxel_cell
from rmm_dolfinx._formula import Formula
from rmm_dolfinx._model.materials.symmetry import distance

pytestmark = quiet
TILTED = rmm.Solid.cubic(lambda_=2, mu=1, mu_star=4, density=2).rotated(rotation(3))
SKEW = np.array([[1, 0, 0], [0.3, 0.8, 0], [-0.2, 0.1, 1.1]])


def picture(folder, array, size=None, **options):
    size = size or (None if "lattice" in options else [1] * array.ndim)
    return rmm.read_image(save_array(folder / "cell.npy", array), size, **options)


def drawn(text, n, dim=2):
    x = np.zeros((3, n**dim))
    x[:dim] = (np.indices([n] * dim).reshape(dim, -1) + 0.5) / n
    return Formula(text)(x).reshape([n] * dim)


@pytest.mark.parametrize(
    ("shape", "components", "solid"),
    [
        ((7, 6), None, STIFF),
        ((7, 6), "anti-plane", STIFF),
        ((7, 6), "all", TILTED),
        ((5, 4, 3), None, TILTED),
        ((4, 1, 2), None, STIFF),
    ],
)
def test_q1_is_the_assembled_trilinear_solve(shared_path, shape, components, solid):
    values = np.random.default_rng(3).choice(3, shape, p=[0.15, 0.45, 0.4])
    lattice, solids = 1e-5 * SKEW[: len(shape), : len(shape)], {1: solid, 2: SOFT}
    domain = picture(shared_path, values, lattice=lattice, void=0, fineness=1 + (1 in shape))
    found, assembled = (
        rmm.UnitCell(domain, solids, element=each, components=components).homogenise()
        for each in ("Q1", "Q1NQ1")
    )
    assert_close(found.C_macro, assembled.C_macro, 1e-6)
    assert_close(found.voigt, assembled.voigt, 1e-12)
    assert found.density == pytest.approx(assembled.density, rel=1e-12)
    assert found.step_error == pytest.approx(assembled.step_error, rel=1e-2)


@pytest.mark.parametrize("contrast", [10, 1e4])
def test_phases_with_one_shear_modulus_have_hills_moduli(shared_path, contrast):
    """Layers hold that exactly on any grid. They are selected by formula here."""
    solids = {
        rmm.where(text): rmm.Solid.isotropic(lambda_=lame, mu=1)
        for text, lame in (("z < 0.25", contrast), ("z > 0.25", 1))
    }
    macro = rmm.UnitCell(picture(shared_path, np.ones((3, 2, 8))), solids, element="q1").homogenise()
    lame = 1 / (0.25 / (contrast + 2) + 0.75 / 3) - 2
    assert macro.moduli == pytest.approx({"lambda_macro": lame, "mu_macro": 1}, rel=1e-6)
    assert macro.step_error == 0 and macro.accuracy.error < 1e-5 and macro.reuss[3, 3] == pytest.approx(1)


def test_a_rod_of_voxels_is_a_mechanism(shared_path):
    rod = np.zeros((3, 4, 4))
    rod[:, 1:3, 1:3] = 1
    macro = rmm.UnitCell(picture(shared_path, rod, void=0), STIFF, element="Q1").homogenise()
    exact = np.zeros((6, 6))
    exact[0, 0] = 0.25 / np.linalg.inv(STIFF.C(3))[0, 0]
    assert_close(macro.C_macro, exact, 1e-6)
    assert "mechanism" in macro.warning_codes


@pytest.mark.parametrize("element", [None, "Q1"])
def test_loose_islands_are_dropped(shared_path, element):
    frame = np.zeros((8, 8), dtype=int)
    frame[1] = frame[:, 1] = frame[2, 2] = 1
    specked = frame.copy()
    # The first touches in a corner, and the last has a solid of its own.
    specked[3, 3], specked[4, 7], specked[6, 5] = 1, 1, 2
    found, clean = (
        rmm.UnitCell(picture(shared_path, each, (2, 2), void=0), solids, element=element).homogenise()
        for each, solids in ((specked, {1: STIFF, 2: SOFT}), (frame, STIFF))
    )
    assert_close(found.C_macro, clean.C_macro, 1e-9)
    assert found.density == pytest.approx(clean.density)
    (text,) = (each for each in found.warnings if "island" in each)
    assert "3 loose islands" in text and "3 pixels, with the area 0.1875, or 16 % of the solid" in text


def test_an_island_across_a_face_counts_once(shared_path):
    cell = np.zeros((6, 6), dtype=int)
    cell[:, 0] = cell[[0, 5], 3] = 1
    with pytest.warns(rmm.RmmWarning, match="1 loose island is left out.* 2 pixels"):
        rmm.UnitCell(picture(shared_path, cell, void=0), STIFF)


@pytest.mark.parametrize(
    ("text", "other"),
    [("((x - 0.5)/0.42)^2 + ((y - 0.5)/0.27)^2 < 1", None), ("cos(2*pi*x) + 0.6*sin(2*pi*y) > 0.7", STIFF)],
)
def test_the_stated_errors_cover_the_true_ones(shared_path, text, other):
    """Neither shape had a part in choosing the factors of the estimates."""
    shapes = {"inclusions" if other else "holes": [rmm.Shape.formula(text)]}
    smooth = rmm.UnitCell(rmm.cell((1, 1), **shapes), {"matrix": SOFT, "inclusion": other} if other else SOFT)

    def moduli(fineness, element):
        domain = picture(shared_path, drawn(text, 30), void=None if other else 1, fineness=fineness)
        return rmm.UnitCell(domain, {0: SOFT, 1: other} if other else SOFT, element=element).homogenise()

    coarse, default, fine = moduli(1, "Q1"), moduli(1, None), moduli(8, "Q1")
    for each in (default, fine):
        true = distance(each.C_macro, smooth.homogenise().C_macro)
        assert true < each.step_error < 12 * true
    assert 0.5 < coarse.accuracy.error / distance(coarse.C_macro, fine.C_macro) < 3


def test_the_steps_of_a_picture_cover_the_error_of_its_bands(shared_path):
    text, path = "hypot(x - 0.5, y - 0.5) < 0.4", [[0, 0], [0.5, 0.5]]
    smooth, stepped = (
        rmm.UnitCell(domain, STIFF).bands(path, steps=1, count=4)
        for domain in (
            rmm.cell((1, 1), holes=[rmm.Shape.formula(text)]),
            picture(shared_path, drawn(text, 20), void=1),
        )
    )
    true = np.abs(stepped.omega[1] / smooth.omega[1] - 1).max()
    assert true < stepped.step_error < 5 * true and smooth.step_error is None


def test_coarse_and_large_pictures_warn(shared_path, monkeypatch):
    domain = picture(shared_path, drawn("hypot(x - 0.5, y - 0.5) < 0.45", 12), void=1)
    assert {"pixel-steps", "locking"} <= set(
        rmm.UnitCell(domain, STIFF, element="Q1").homogenise().warning_codes
    )
    monkeypatch.setattr(voxel_cell, "_LARGE", 100)
    with pytest.warns(rmm.RmmWarning, match='element = "Q1" needs no mesh'):
        rmm.UnitCell(domain, STIFF)


@pytest.mark.parametrize("element", [None, "Q1"])
def test_a_picture_that_is_no_whole_period_warns(shared_path, element):
    for periods, warns in ((1, False), (1.25, True)):
        waves = drawn(f"abs(y - 0.5 - 0.2*sin({periods}*2*pi*x)) < 0.15", 32)
        macro = rmm.UnitCell(picture(shared_path, waves, void=0), STIFF, element=element).homogenise()
        assert ("image-not-periodic" in macro.warning_codes) == warns


def test_the_files_of_voxels(shared_path):
    values = np.random.default_rng(0).integers(1, 3, (5, 4, 3))
    macro = rmm.UnitCell(
        picture(shared_path, values, lattice=SKEW), {1: STIFF, 2: SOFT}, element="Q1"
    ).homogenise()
    macro.write(shared_path / "out", pictures=False)
    summary, image = (
        json.loads((shared_path / "out/summary.json").read_text()),
        pyvista.read(shared_path / "out/voxels.vti"),
    )
    assert (summary["element"], summary["cells"], summary["dofs"]) == ("Q1", 60, 180)
    assert summary["homogenise"]["step_error"] == macro.step_error
    assert np.array_equal(image["solid"].reshape(3, 4, 5).T, values)
    assert np.allclose(image.cell_centers().points[-1], (1 - 0.5 / np.array(values.shape)) @ SKEW)
    assert [2 * image[f"W_{n}"].mean() for n in (11, 23)] == pytest.approx(
        np.diag(macro.C_macro)[[0, 3]], rel=1e-5
    )


def test_what_q1_refuses(shared_path):
    domain = picture(shared_path, np.eye(3) + 1)
    cell = rmm.UnitCell(domain, STIFF, element="Q1")
    for call in (cell.bands, cell.decay, lambda: cell.fit("statics"), lambda: rmm.Lattice(cell)):
        with pytest.raises(rmm.InputError, match="only the macro moduli"):
            call()
    graded = rmm.Solid.isotropic(E="1 + x", nu=0.3)
    for call, message in [
        (lambda: cell.homogenise(tolerance=0.01), "does not refine"),
        (lambda: rmm.UnitCell(domain, graded, element="Q1"), "uniform solids"),
        (lambda: rmm.UnitCell(domain, {1: STIFF}, element="Q1"), "3 pixels have no material"),
        (lambda: rmm.UnitCell(domain, {1: STIFF, None: SOFT}, element="Q1"), "two materials"),
        (lambda: rmm.UnitCell(domain, STIFF, element="Q1", lattice=[[1, 0]]), "lattice of its picture"),
        (lambda: rmm.UnitCell(rmm.rectangle((1, 1), (2, 2)), STIFF, element="Q1"), "pixels of a picture"),
        (lambda: rmm.Problem(domain, STIFF, [], element="Q1"), "called Q1NQ1"),
    ]:
        with pytest.raises(rmm.InputError, match=message):
            call()
