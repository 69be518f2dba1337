"""Macro moduli: laminates, cells that must agree, symmetry classes, and cells that hold badly."""

import re

import numpy as np
import pytest
from cases import rmm_command, save, save_array
from known_fields import mapped_grid
from mechanics import assert_close, grid, isotropic, quiet, rotation
from waves import SOFT, STIFF, holed

import rmm_dolfinx as rmm
from rmm_dolfinx._model.materials.symmetry import classify, engineering_constants
from rmm_dolfinx._model.tensors import cubic_matrix, turned

pytestmark = quiet
LAYERS = {rmm.where("x < 0.25"): STIFF, rmm.where("x > 0.25"): SOFT}


def laminate(matrices, shares):
    """Layers normal to x share the stresses on their faces, and the strains within them."""
    across = np.isin(np.arange(len(matrices[0])), [0, 2] if len(matrices[0]) == 3 else [0, 4, 5])

    def swapped(C):
        inverse, result = np.linalg.inv(C[np.ix_(across, across)]), C.copy()
        result[np.ix_(across, across)] = inverse
        result[np.ix_(across, ~across)] = -inverse @ C[np.ix_(across, ~across)]
        result[np.ix_(~across, across)] = C[np.ix_(~across, across)] @ inverse
        result[np.ix_(~across, ~across)] -= result[np.ix_(~across, across)] @ C[np.ix_(across, ~across)]
        return result

    return swapped(sum(share * swapped(C) for C, share in zip(matrices, shares, strict=True)))


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize(("element", "dim"), [("T2NT2", 2), ("Q2NQ2", 2), ("T2NT2", 3)])
def test_a_laminate(element, dim, solver):
    macro = rmm.UnitCell(grid(element, [1, 0.7, 0.6][:dim], [4, 2, 2][:dim]), LAYERS).homogenise(
        solver=solver
    )
    matrices = [STIFF.C(dim), SOFT.C(dim)]
    assert_close(macro.C_macro, laminate(matrices, (0.25, 0.75)), 1e-10)
    assert_close(macro.voigt, 0.25 * matrices[0] + 0.75 * matrices[1], 1e-12)
    assert_close(macro.reuss[-1, -1], 1 / (0.25 / 5 + 0.75 / 0.6), 1e-12)
    assert macro.density == pytest.approx(1.5)
    assert macro.symmetry == ("orthotropic" if dim == 2 else "transversely isotropic")


def test_a_shifted_cell_and_a_supercell_have_the_same_moduli():
    cell = holed(fineness=1)
    macro = cell.homogenise()
    assert macro.symmetry == "cubic" and not macro.reuss.any()
    assert macro.density == pytest.approx(3 * (1 - np.pi * 0.46**2), rel=1e-4)
    shifted = holed(centre=(0.1, 0.8), fineness=1).homogenise().moduli
    assert shifted == pytest.approx(macro.moduli, rel=2e-3)
    assert_close(rmm.UnitCell(cell.domain.repeat((2, 2)), STIFF).homogenise().C_macro, macro.C_macro, 1e-10)


def test_faces_that_do_not_match_give_the_same_moduli():
    def sheared(x):
        return x + 0.1 * np.outer(x[:, 0] * np.sin(np.pi * x[:, 1]), [0, 1])

    cell = rmm.UnitCell(mapped_grid("triangle", [8, 12], sheared), LAYERS)
    exact = laminate([STIFF.C(2), SOFT.C(2)], (0.25, 0.75))
    assert "do not match" in cell.homogenise().warnings[0]
    assert_close(cell.homogenise().C_macro, exact, 1e-3)
    assert_close(rmm.UnitCell(cell.domain.repeat((2, 1)), STIFF).homogenise().C_macro, STIFF.C(2), 1e-3)


def test_a_picture_may_be_shifted_by_any_pixels(shared_path):
    pixels = np.ones((6, 5), dtype=int)
    pixels[:3, :2] = pixels[2, 2] = 0
    found = []
    for shift in ((0, 0), (1, 1), (4, 4)):
        path = save_array(shared_path / "cell.npy", np.roll(pixels, shift, (0, 1)))
        found.append(rmm.UnitCell(rmm.read_image(path, (1, 1), void=0), STIFF).homogenise().C_macro)
    assert_close(found[1:], [found[0]] * 2, 1e-10)


def test_fibres_on_a_triangular_lattice():
    """The figures are from NGSolve at high order."""
    domain = rmm.cell(lattice=[[1, 0], [0.5, 0.866025]], inclusions=[rmm.Shape.disc((0, 0), 0.2)])
    solids = {
        "matrix": rmm.Solid.isotropic(E=50e3, nu=0.2),
        "inclusion": rmm.Solid.isotropic(E=210e3, nu=0.3),
    }
    macro = rmm.UnitCell(domain, solids).homogenise()
    assert macro.moduli == pytest.approx({"lambda_macro": 17446, "mu_macro": 24066}, rel=1e-3)
    assert macro.density is None


def test_moduli_are_the_same_in_metres_on_a_micrometre_cell():
    solid = rmm.Solid.isotropic(lambda_=8e10, mu=5e10)
    assert_close(holed(1e-6, solid=solid).homogenise().C_macro, 1e10 * holed().homogenise().C_macro, 1e-9)


@pytest.mark.parametrize(
    ("size", "lattice"), [((1, 0.5), (1, 1)), ((1, 0.5, 0.5), (1, 1, 1))], ids=["strip", "rod"]
)
def test_a_mechanism_has_a_singular_stiffness_and_a_warning(size, lattice):
    dim = len(size)
    cell = rmm.UnitCell(grid("T2NT2", size, [2] * dim), STIFF, lattice=np.diag(lattice))
    exact = np.zeros_like(STIFF.C(dim))
    exact[0, 0] = np.prod(size) / np.linalg.inv(STIFF.C(dim))[0, 0]
    macro = cell.homogenise()
    assert_close(macro.C_macro, exact, 1e-10)
    assert macro.engineering["E_x"] == pytest.approx(exact[0, 0]) and macro.engineering["E_y"] == 0
    assert any("mechanism" in text and "(1, 0" in text for text in macro.warnings)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["0000", "0110", "0110", "0000"], "falls apart: it does not reach from cell to cell"),
        (["1001", "0000", "0000", "1001"], "falls apart: it does not reach from cell to cell"),
        (["1100", "1100", "0011", "0011"], "touch in only a point"),
        (["1111", "0000", "1111", "0000"], "falls apart into 2 pieces"),
    ],
)
@pytest.mark.parametrize("element", [None, "Q1"])
def test_a_solid_that_does_not_hold_together_is_refused(shared_path, rows, message, element):
    path = save_array(shared_path / "cell.npy", np.array([list(map(int, row)) for row in rows]))
    with pytest.raises(rmm.InputError, match=message):
        rmm.UnitCell(rmm.read_image(path, (1, 1), void=0), STIFF, element=element)


def test_other_bad_cells_are_refused():
    domain = grid("T2NT2", (1, 1), (2, 2))
    with pytest.raises(rmm.InputError, match="does not fit the mesh"):
        rmm.UnitCell(domain, STIFF, lattice=[[1, 0], [0.5, 0.9]])
    frame = [rmm.Shape.box((0, 0), (1, 0.2)), rmm.Shape.box((0.5, 0.5), (0.75, 0.75))]
    with pytest.raises(rmm.InputError, match=r"loose island, from \(0.5, 0.5\) to \(0.75, 0.75\)"):
        rmm.UnitCell(rmm.cell((1, 1), inclusions=frame, void="matrix", fineness=0.3), STIFF)
    with pytest.raises(rmm.InputError, match="solids alone"):
        rmm.UnitCell(domain, isotropic())


def tensor(dim, **entries):
    C = cubic_matrix(2.0, 1.0, 1.0, dim)
    for name, change in entries.items():
        i, j = int(name[1]) - 1, int(name[2]) - 1
        C[i, j] = C[j, i] = C[i, j] + change
    return C


@pytest.mark.parametrize(
    ("name", "C"),
    [
        ("isotropic", tensor(2)),
        ("cubic", tensor(2, C33=0.02)),
        ("orthotropic", tensor(2, C11=1)),
        ("anisotropic", tensor(2, C11=1, C13=0.3, C33=0.5)),
        ("isotropic", tensor(3)),
        ("cubic", cubic_matrix(2, 1, 0.1, 3)),
        ("transversely isotropic", tensor(3, C33=1, C44=0.3, C55=0.3)),
        ("tetragonal", tensor(3, C33=1, C66=0.3)),
        ("trigonal", tensor(3, C33=1, C14=0.2, C24=-0.2, C56=0.2)),
        ("orthotropic", tensor(3, C33=1, C11=0.5, C44=0.2)),
        ("monoclinic", tensor(3, C33=1, C11=0.5, C44=0.2, C16=0.2, C45=0.1)),
        ("anisotropic", tensor(3, C33=1, C11=0.5, C44=0.2, C16=0.2, C25=0.3, C34=0.1)),
    ],
)
def test_a_symmetry_is_found_in_any_axes(name, C):
    C = turned(C, rotation(2 if len(C) == 3 else 3))
    found = classify(C)
    assert found.name == name
    if name == "cubic":
        own = rmm.Solid.cubic(
            **{key.replace("lambda", "lambda_"): value for key, value in found.moduli(C).items()}
        )
        assert_close(own.rotated(found.rotation).C(len(found.axes)), C, 1e-10)


def test_engineering_constants():
    found = engineering_constants(rmm.Solid.isotropic(E=7, nu=0.3).C(3))
    assert [found[key] for key in ("E_z", "G_xy", "nu_xz")] == pytest.approx([7, 7 / 2.6, 0.3])


def test_only_moduli_that_are_energies_are_printed_with_bounds(shared_path, capsys):
    case = '[mesh]\nshape = "cell"\nsize = [1, 1]\ninclusions = [{ disc = [0, 0, 0.35] }]\n[homogenise]\n'
    for on, E, nu in (("matrix", 1, 0.1), ("inclusion", 30, -0.4)):
        case += f'[[solid]]\non = "{on}"\nE = {E}\nnu = {nu}\n'
    out = rmm_command(capsys, "run", save(shared_path / "case.toml", case + "[output]\npictures = false"))[1]
    rows = {
        name: list(map(float, rest.split()))
        for name, rest in re.findall(r"^ *(\w+)_macro +([-\d].*)", out, re.M)
    }
    assert len(rows.pop("lambda")) == 1 and set(rows) == {"mu", "mu_star", "bulk"}
    assert all(reuss < own < voigt for own, voigt, reuss in rows.values())
