"""The studies of cells of formulas and struts, and of the ready ones."""

import numpy as np
import pytest
from mechanics import assert_close, quiet
from waves import SOFT, STIFF

import rmm_dolfinx as rmm
from rmm_dolfinx import Shape
from rmm_dolfinx._mesh.shapes.implicit import curving
from rmm_dolfinx._model.materials.symmetry import distance

pytestmark = quiet
GYROID = "sin(2*pi*x)*cos(2*pi*y) + sin(2*pi*y)*cos(2*pi*z) + sin(2*pi*z)*cos(2*pi*x)"
ALUMINIUM = rmm.Solid.isotropic(lambda_=51.08, mu=26.32, density=1)
ROUND = "hypot(x - 0.5, y - 0.5) < 0.42"


def test_a_disc_by_formula_has_the_moduli_and_the_bands_of_the_disc():
    cells = [
        rmm.UnitCell(rmm.cell((1, 1), holes=[each]), STIFF)
        for each in (Shape.formula(ROUND), Shape.disc((0.5, 0.5), 0.42))
    ]
    assert distance(*(each.homogenise().C_macro for each in cells)) < 2e-3
    formula, disc = (each.bands(steps=2, count=5) for each in cells)
    assert formula.corners == disc.corners
    assert_close(formula.omega, disc.omega, 2e-3)


def test_the_stated_error_includes_the_shape(monkeypatch):
    """With straight edges, the elements' own error is far below that of the polygon."""
    exact = rmm.UnitCell(rmm.cell((1, 1), holes=[Shape.disc((0.5, 0.5), 0.42)]), STIFF).homogenise()
    monkeypatch.setattr(curving, "_wall_bulges", lambda walls: np.zeros((len(walls.keys), 2)))
    found = rmm.UnitCell(rmm.cell((1, 1), holes=[Shape.formula(ROUND)], fineness=0.99), STIFF).homogenise()
    true = distance(found.C_macro, exact.C_macro)
    assert 5e-3 < true < found.accuracy.error < 4 * true and "not-converged" in found.warning_codes


def test_a_gyroid_of_two_phases_with_one_shear_modulus_has_hills_moduli():
    """Each phase fills half of the cell."""
    solids = {
        name: rmm.Solid.isotropic(lambda_=lame, mu=1) for name, lame in (("matrix", 1), ("inclusion", 10))
    }
    macro = rmm.UnitCell(
        rmm.cell((1, 1, 1), inclusions=[Shape.formula(f"{GYROID} < 0")]), solids
    ).homogenise()
    true = distance(macro.C_macro, rmm.Solid.isotropic(lambda_=2.8, mu=1).C(3))
    assert true < macro.accuracy.error < 0.01 and macro.symmetry == "isotropic"


def test_a_thin_honeycomb_has_the_moduli_of_gibson_and_ashby():
    solid, slenderness = rmm.Solid.isotropic(E=1, nu=0.3, plane="stress"), 0.01 * 3**0.5
    found = rmm.UnitCell(rmm.named_cell("hexagonal", thickness=0.01), solid).homogenise().engineering
    assert found["E_x"] == pytest.approx(4 / 3**0.5 * slenderness**3, rel=0.04)
    found = rmm.UnitCell(rmm.named_cell("re-entrant", thickness=0.01), solid).homogenise().engineering
    assert found["nu_xy"] == pytest.approx(-1, rel=0.04)
    found = rmm.UnitCell(rmm.named_cell("chiral", thickness=0.03), solid).homogenise().engineering
    assert -1 < found["nu_xy"] < -0.7


def test_a_lattice_of_a_cell_by_formula_is_its_tiled_mesh():
    hole = Shape.formula("cos(2*pi*x) + cos(2*pi*y) + 0.4*sin(2*pi*(x + y)) > 0.9")
    cell = rmm.UnitCell(
        rmm.cell((1, 1), inclusions=[hole], fineness=0.5), {"matrix": STIFF, "inclusion": SOFT}
    )
    conditions = [rmm.Displacement("left", (0, 0)), rmm.Traction("right", (0, 1))]
    lattice = rmm.Problem(rmm.rectangle((3, 2), (3, 2)), rmm.Lattice(cell), conditions).solve()
    tiled = rmm.Problem(cell.domain.repeat((3, 2)), {"matrix": STIFF, "inclusion": SOFT}, conditions).solve()
    assert lattice.energy == pytest.approx(tiled.energy, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("make", "density", "moduli"),
    [
        (
            lambda: rmm.cell((1, 1, 1), inclusions=[Shape.formula(f"abs({GYROID}) < 0.5")], void="matrix"),
            0.323,
            (12.83, 5.94, 3.97),
        ),
        pytest.param(
            lambda: rmm.named_cell("octet", thickness=0.12),
            0.159,
            (2.85, 1.41, 1.29),
            marks=pytest.mark.serial,
        ),
    ],
    ids=["gyroid", "octet"],
)
def test_the_moduli_of_smooth_bodies(make, density, moduli):
    """Another code has extrapolated the density and the moduli from voxels, to about 1 %."""
    macro = rmm.UnitCell(make(), ALUMINIUM).homogenise()
    assert [macro.density, *macro.C_macro[[0, 0, 3], [0, 1, 3]]] == pytest.approx(
        [density, *moduli], rel=0.01
    )
    assert macro.symmetry == "cubic" and macro.accuracy.error < 0.01 and not macro.warnings
