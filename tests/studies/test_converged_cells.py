"""A cell from shapes is within 0.2 % by itself, or warns. The values are those of hard_cells_ngsolve.py."""

import json

from petsc4py import PETSc

import numpy as np
import pytest
from cases import rmm_command, save
from mechanics import grid, quiet
from scipy.optimize import brentq
from waves import SOFT, transfer

import rmm_dolfinx as rmm
from rmm_dolfinx._linalg.memory import too_large
from rmm_dolfinx._mesh.geometry import cell_vertices
from rmm_dolfinx._mesh.misfit import misfits
from rmm_dolfinx._solvers.periodic.bloch import Bloch
from rmm_dolfinx._studies.band_structure.first_mesh import first_cell

pytestmark = quiet
long, disc = pytest.mark.long, rmm.Shape.disc
PLAIN = rmm.Solid.isotropic(E=1, nu=0.25, density=1)
RUBBER = {
    "matrix": rmm.Solid.isotropic(E=1, nu=0.49999, density=1),
    "inclusion": rmm.Solid.isotropic(E=3e4, nu=0.28, density=7),
}
# For each: the shapes, the solids, the diagonal of C_macro, and the lowest bands at X.
CELLS = {
    "rubber": (
        {"inclusions": [disc((0.5, 0.5), 0.36)]},
        RUBBER,
        [19664.08, 19664.08, 0.6302228],
        [1.044979, 1.834891, 4.380203, 5.25887],
    ),
    "tip": (
        {"holes": [rmm.Shape.polygon([(0.2, 0.3), (0.5, 0.446), (0.8, 0.6), (0.5, 0.454)])]},
        PLAIN,
        [0.996224, 0.6819109, 0.3187489],
        [1.529762, 1.934995, 2.931742, 3.339346],
    ),
    "ligament": (
        {"holes": [disc((0.5, 0.5), 0.49994)]},
        PLAIN,
        [0.005293695, 0.005293695, 4.207066e-07],
        [0.00395853, 0.009591922, 0.3150722, 2.072102],
    ),
    "soft": (
        {"inclusions": [disc((0.5, 0.5), 0.49994)]},
        {"matrix": PLAIN, "inclusion": rmm.Solid.isotropic(E=1e-8, nu=0.2, density=1e-3)},
        [0.005293718, 0.005293718, 4.323098e-07],
    ),
}
CASE = """\
{}
[mesh]
shape = "cell"
size = [1, 1]
holes = [{{ disc = [0.5, 0.5, 0.3] }}]

[[solid]]
E = 1
nu = 0.3
density = 1

[homogenise]

[bands]
steps = 2
count = 4

[output]
pictures = false
"""


def unit_cell(name, fineness=1, **options):
    shapes, solids, *_ = CELLS[name]
    return rmm.UnitCell(rmm.cell((1, 1), **shapes, fineness=fineness), solids, **options)


def error_of(values, exact):
    return np.abs(np.divide(values, exact) - 1).max()


@pytest.mark.parametrize("name", ["rubber", "tip", "ligament", pytest.param("soft", marks=long)])
def test_the_moduli_of_a_hard_cell(name):
    moduli = unit_cell(name).homogenise()
    assert error_of(np.diag(moduli.C_macro), CELLS[name][2]) < 2e-3 and not moduli.warnings
    assert moduli.accuracy.error < 2e-3


@long
@pytest.mark.serial
@pytest.mark.parametrize("name", ["rubber", "tip", "ligament"])
def test_the_bands_of_a_hard_cell(name):
    bands = unit_cell(name).bands([[0.5, 0], [0.5, 0.5]], steps=1, count=4)
    assert error_of(bands.omega[0], CELLS[name][3]) < 2e-3 and not bands.warnings


@pytest.mark.parametrize("name", ["rubber", "tip"])
def test_each_band_has_its_error_and_a_coarse_mesh_warns_with_the_greatest(name):
    bands = unit_cell(name, 0.4).bands([[0.5, 0], [0.5, 0.5]], steps=1, count=4, estimate=True)
    ratios = bands.accuracy.omega_errors[0] / (bands.omega[0] / CELLS[name][3] - 1)
    assert ratios.min() > 0.5 and ratios.max() < 2 and len(bands.accuracy.steps) == 1
    assert bands.warning_codes[0] == "not-converged"
    assert f"{100 * bands.accuracy.error:.2g} %" in bands.warnings[0]


@long
def test_bands_reach_a_tolerance():
    bands = unit_cell("rubber", 0.4).bands([[0.5, 0], [0.5, 0.5]], steps=1, count=4, tolerance=5e-5)
    assert error_of(bands.omega[0], CELLS["rubber"][3]) < 1e-4 and bands.accuracy.error < 5e-5


def test_steel_in_rubber_on_a_hexagonal_lattice_is_isotropic():
    domain = rmm.cell(lattice=[(1, 0), (0.5, 0.75**0.5)], inclusions=[disc((0.1, 0.2), 0.38)])
    assert rmm.UnitCell(domain, RUBBER).homogenise().symmetry == "isotropic"


def test_a_budget_that_does_not_suffice_is_warned_of_with_the_error():
    moduli = unit_cell("ligament").homogenise(max_dofs=100)
    true = error_of(np.diag(moduli.C_macro), CELLS["ligament"][2])
    assert moduli.warning_codes[0] == "not-converged" and "max_dofs = 100" in moduli.warnings[0]
    assert true > 2e-3 and 0.5 < moduli.accuracy.error / true < 2


def rubber_laminate():
    """With its lowest band across the layers at the border of the zone: a wave of shear."""
    domain = rmm.cell((1, 1, 1), inclusions=[rmm.Shape.box((0, 0, 0.25), (1, 1, 0.75))])
    solids = [rmm.Solid.isotropic(E=3 * mu, nu=0.49999, density=1) for mu in (1, 4)]
    omega = brentq(lambda w: np.trace(transfer(w, [(1, 1, 0.5), (4, 1, 0.5)])) + 2, 1, 4)
    return domain, solids, omega


@long
def test_bands_of_rubber_in_3d_start_from_a_mesh_within_the_budget():
    domain, (soft, stiff), omega = rubber_laminate()
    cell = rmm.UnitCell(domain, {"matrix": soft, "inclusion": stiff})
    budget = cell._periodic.system.constraints.dofs - 1
    bands = cell.bands([(0, 0, 0.5)], count=1, max_dofs=budget)
    assert all(step["dofs"] <= budget for step in bands.accuracy.steps) and cell.domain is domain
    assert error_of(bands.omega[0], [omega]) < 2e-3


@long
@pytest.mark.parametrize("reason", ["formula", "derived", "element"])
def test_a_mesh_that_the_user_relies_on_is_not_made_anew(reason):
    domain, (soft, stiff), _ = rubber_laminate()
    domain = domain.repeat((1, 1, 1)) if reason == "derived" else domain
    layer = rmm.where("abs(z - 0.5) < 0.25") if reason == "formula" else "inclusion"
    cell = rmm.UnitCell(
        domain, [("matrix", soft), (layer, stiff)], element="T2NT2" if reason == "element" else None
    )
    goal = cell._goal("bands", False, None, None)
    assert first_cell(cell._periodic, cell._solids, goal) is cell._periodic


# NGSolve's bands at M of a cube with a hole, from peer_bands.py with the size 0.25 and the order 5.
AT_M = [9.00545, 11.74699, 12.00338, 12.00342, 13.64636, 13.64639, 14.35598, 14.83350]


def cube_with_a_hole(fineness=1, element=None):
    domain = rmm.cell((1, 1, 1), holes=[rmm.Shape.sphere((0.5, 0.5, 0.5), 0.4)], fineness=fineness)
    return rmm.UnitCell(domain, rmm.Solid.isotropic(lambda_=51.08, mu=26.32, density=2.7), element=element)


@long
def test_bands_in_3d_meet_the_promise_on_a_coarse_mesh_of_a_high_order():
    cell = cube_with_a_hole()
    bands = cell.bands([(0.5, 0.5, 0), (0, 0, 0)], steps=1)
    (step,) = bands.accuracy.steps
    assert step["element"] == "T4" and step["dofs"] < cell._periodic.system.constraints.dofs / 2
    assert error_of(bands.omega[0], AT_M) < 2e-3 and not bands.warnings


@long
@pytest.mark.serial
def test_a_wall_that_the_mesher_has_flattened_counts_in_the_error(monkeypatch):
    """With the cells alone, the estimate of this mesh is a tenth of the truth."""
    monkeypatch.setattr("rmm_dolfinx._studies.band_structure.zone_search._open", lambda _: [])
    bands = cube_with_a_hole(0.35, "T4NT4").bands([(0.5, 0.5, 0)])
    assert 0.5 < bands.accuracy.error / error_of(bands.omega[0], AT_M) < 2
    assert ("not-converged" in bands.warning_codes) == (error_of(bands.omega[0], AT_M) > 2e-3)


@pytest.mark.parametrize("kind", ["holes", "inclusions"])
def test_the_misfit_of_straight_walls_is_the_area_that_they_cut_off(kind):
    domain = rmm.cell((2e-6, 2e-6), **{kind: [disc((0.2e-6, 1e-6), 0.7e-6)]}, fineness=0.3)
    solids = RUBBER if kind == "inclusions" else PLAIN
    cell = rmm.UnitCell(domain, solids, element="T1NT1")._periodic
    body, comm = cell.system.spaces.body, domain.mesh.comm
    sides = np.diff(cell_vertices(body.mesh), axis=1)
    areas, outside = np.abs(np.linalg.det(sides)) / 2, cell.regions.index == 0
    areas[body.mesh.topology.index_map(2).size_local :] = 0
    cut_off = comm.allreduce(areas[outside].sum()) - (4 - np.pi * 0.49) * 1e-12
    found = comm.allreduce(misfits(body, cell.regions.index) @ areas)
    assert found == pytest.approx(cut_off * (1 + (kind == "inclusions")), rel=0.02, abs=0)


def test_bands_are_kept_with_a_warning_if_their_check_will_not_fit(monkeypatch):
    def refuse(*_):
        raise too_large("The matrices", 2**31, 2**30)

    monkeypatch.setattr("rmm_dolfinx._solvers.estimation.bands.CellMatrices", refuse)
    cell = rmm.UnitCell(rmm.cell((1, 1)), SOFT)
    bands = cell.bands([[0.25, 0]], count=1)
    assert bands.omega[0, 0] == pytest.approx(np.pi / 2 * 0.6**0.5, rel=1e-5) and bands.accuracy is None
    assert bands.warning_codes == ("not-converged",) and "will not fit in memory" in bands.warnings[0]
    with pytest.raises(rmm.SolverError, match="will not fit in memory"):
        cell.bands([[0.25, 0]], count=1, estimate=True)


@long
@pytest.mark.parametrize(
    ("step", "warning"),
    [
        ("_discretisation.periodic_cell.PeriodicCell.remade", "the next mesh failed (The matrices will not"),
        ("_solvers.estimation.bands.BandErrors._errors", "could not be estimated. The matrices will not"),
        ("_solvers.estimation.bands.BandErrors._from_waves", ""),
        ("_solvers.periodic.bloch.Bloch.of", ""),
        ("_solvers.periodic.bloch.Bloch.complete", "one may be missing. The matrices will not"),
        ("_solvers.periodic.bloch.Bloch.add_modes", ""),
    ],
)
def test_a_step_that_does_not_fit_gives_its_memory_back_before_the_bands_go_on(monkeypatch, step, warning):
    made, freed, held, reduced = [], [], [], Bloch._reduced
    if step.endswith("add_modes"):
        cell, path = rmm.UnitCell(grid("T2NT2", (1, 1, 1), (4, 4, 4)), RUBBER["matrix"]), [(0.5, 0, 0)]
    else:
        cell, path = rmm.UnitCell(rmm.cell((1, 1), **CELLS["rubber"][0]), RUBBER), [(0.5, 0), (0.5, 0.5)]

    class Witness:
        def destroy(self, _):
            freed.append(True)

    def refuse(*given, **more):
        made.append(True)
        matrix = PETSc.Mat().createPython(4, Witness(), comm=cell._periodic.system.spaces.comm)
        raise too_large("The matrices", 2**29 * matrix.size[0], 2**30)

    def watched(*given):
        if made:
            held.append(len(made) - len(freed))
        return reduced(*given)

    monkeypatch.setattr(f"rmm_dolfinx.{step}", refuse)
    monkeypatch.setattr(Bloch, "_reduced", watched)
    bands = cell.bands(path, steps=1, count=2, shapes=[(path[0], 1)])
    assert set(held) == {0} and (not warning or warning in str(bands.warnings))


def test_an_ordinary_cell_is_solved_once():
    cell = rmm.UnitCell(rmm.cell((1e-6, 1.3e-6), holes=[disc((0, 2e-7), 3.5e-7)]), SOFT)
    for result in (cell.homogenise(), cell.bands(steps=2, count=4)):
        (step,) = result.accuracy.steps
        assert step["element"] == "T2" and 1e-5 < step["error"] < 2e-3 and not result.warnings


@long
@pytest.mark.parametrize("corner", [(0.3, 0.25, 0.35), (0.8, 0, 0.9)], ids=["inside", "across faces"])
def test_re_entrant_edges_in_3D(corner):
    domain = rmm.cell(
        (1, 1, 1), holes=[rmm.Shape.box(corner, np.add(corner, (0.4, 0.5, 0.3)))], fineness=0.65
    )
    moduli = rmm.UnitCell(domain, PLAIN).homogenise()
    true = error_of(np.diag(moduli.C_macro), [1.047032, 1.063653, 1.01423, 0.3411278, 0.3355248, 0.3502557])
    assert true < 2e-3 and 0.5 < moduli.accuracy.error / true < 2
    assert moduli.density == pytest.approx(0.94, rel=1e-10)
    part = rmm.Problem(domain, PLAIN, [rmm.Displacement("left", (0, 0, 0))]).solve()
    assert part.warning_codes == ("sharp-edges",) and "sharp-edges" not in moduli.warning_codes


@long
def test_a_fit_has_the_moduli_of_the_converged_cell():
    fit = unit_cell("tip").fit("statics", sizes=[1])
    assert error_of(np.diag(fit.material.C_macro(2)), CELLS["tip"][2]) < 2e-3


def test_a_named_element_keeps_its_order():
    moduli = unit_cell("rubber", element="T3NT3").homogenise()
    assert {step["element"] for step in moduli.accuracy.steps} == {"T3"}
    assert error_of(np.diag(moduli.C_macro), CELLS["rubber"][2]) < 2e-3
    with pytest.warns(rmm.RmmWarning.with_code("element-replaced"), match="T4NT4 takes the place of Q4NQ4"):
        unit_cell("rubber", element="Q4NQ4")


def test_a_case_takes_its_element_and_prints_the_errors(shared_path, capsys):
    status, out, _ = rmm_command(
        capsys, "run", save(shared_path / "a.toml", CASE.format('element = "T3NT3"'))
    )
    summary = json.loads((shared_path / "a_results/summary.json").read_text())
    assert status == 0 and summary["element"] == "T3" and summary["bands"]["components"] == "in-plane"
    for study, subject in (("homogenise", "moduli"), ("bands", "bands")):
        assert f"error of the {subject} is {100 * summary[study]['accuracy']['error']:.2g} %" in out
    assert "in-plane band gap" in out
    status, _, err = rmm_command(capsys, "run", save(shared_path / "b.toml", CASE.format('element = "T3NT"')))
    assert status == 2 and "Did you mean" in err
