"""The model beside its real cells. Those are layers, whose statics and waves have closed forms."""

import base64
import json
import zlib

import numpy as np
import pytest
from lattices import cell as awkward_cell
from mechanics import assert_close, grid, quiet
from scipy.optimize import brentq
from waves import SOFT, STIFF, transfer

import rmm_dolfinx as rmm
from rmm_dolfinx._discretisation.stored_cell import StoredCell
from rmm_dolfinx._studies.homogenisation.run import strained

pytestmark = quiet

# The modulus of a pressure wave, the density and the thickness of each layer, and the same of their mean.
LAYERS = [(18, 3, 0.5), (2.2, 1, 0.5)]
MODULUS, DENSITY = 1 / (0.5 / 18 + 0.5 / 2.2), 2
ROLLERS = rmm.Displacement(["bottom", "top"], uy=0)


@pytest.fixture(scope="module")
def layers():
    return rmm.UnitCell(
        grid("Q2NQ2", (1, 1), (12, 2)), {rmm.where("x < 0.5"): STIFF, rmm.where("x > 0.5"): SOFT}
    )


@pytest.fixture(scope="module")
def packed(layers):
    return StoredCell.of(layers._periodic).packed()


@pytest.fixture(scope="module")
def material(layers):
    """Makes one that is Cauchy's, but so many times as stiff."""
    C = layers.homogenise().C_macro

    def made(factor=1.0, **keys):
        return rmm.Material(
            C_macro=factor * C, C_micro=3 * factor * C, mu_c=1, mu=1, Lc=0, density=DENSITY, **keys
        )

    return made


def bar(matter, *conditions, size=(4, 1)):
    return rmm.Problem(grid("Q2NQ2", size, (4 * round(size[0]), 2)), matter, list(conditions))


def stretched(matter, **options):
    ends = rmm.Displacement("left", ux=0, coupling="free"), rmm.Displacement("right", ux=0.4, name="end")
    return bar(matter, ROLLERS, *ends, **options)


def test_the_errors_of_statics_have_their_signs(material, layers):
    pulled = bar(material(1.25), ROLLERS, rmm.Displacement("left", ux=0), rmm.Traction("right", (1, 0)))
    found = pulled.compare(cell=layers, probes={"end": "right", "inside": [(0.5, 0.5)]})
    assert found.resolved.energy == pytest.approx(2 / MODULUS, rel=1e-6)
    for error in (found.error, found.cauchy_error):
        assert (error["energy"], error["probes"]["end"]) == pytest.approx((-0.2, -0.2), rel=1e-5)
        assert error["probes"]["inside"] == pytest.approx(0.8 * 18 / MODULUS - 1, rel=1e-4)
        assert abs(error["reactions"]["displacement 2"]) < 1e-6 and not error["holds"]
        # The two rollers balance each other.
        assert np.isnan(error["reactions"]["displacement 1"])
    assert {"model-off", "cell-differs"} <= set(found.warning_codes)


def test_a_material_carries_its_cell(material, packed):
    found = stretched(material(1.02, cell=packed)).compare()
    assert found.resolved.reactions["end"].force[0] == pytest.approx(0.1 * MODULUS, rel=1e-6)
    assert (found.error["energy"], found.error["reactions"]["end"]) == pytest.approx((0.02, 0.02), rel=1e-4)
    assert found.error["holds"] and "model-off" not in found.warning_codes


@pytest.mark.parametrize("named", [False, True])
def test_a_rotated_material_stands_for_a_rotated_cell(material, layers, packed, named):
    turned = material(cell=None if named else packed).rotated(30).rotated(60)
    found = stretched(turned).compare(cell=layers if named else None)
    # Along the layers, with no strain across them.
    along = (18 - 8**2 / 18 + 2.2 - 1 / 2.2) / 2 + MODULUS * (8 / 18 + 1 / 2.2) ** 2 / 4
    assert found.cauchy.energy == pytest.approx(0.02 * along, rel=1e-8) and along > 2 * MODULUS
    assert abs(found.error["energy"]) < 0.01 and "cell-differs" not in found.warning_codes


def test_other_materials_and_their_couplings_stay(material, layers, packed):
    def problem(core, coupled):
        matter = {rmm.where("x < 2"): core, rmm.where("x > 2"): material(0.5).with_Lc(0.3)}
        ends = rmm.Displacement("left", ux=0), rmm.Traction("right", (1, 0))
        return bar(matter, ROLLERS, *ends, rmm.Coupling(rmm.where(f"{coupled} and y == 1")))

    found = problem(material(cell=packed), "x >= 1").compare()
    assert found.resolved.lattices[0].cells == 2 and np.isfinite(found.cauchy.at((3, 0.5)).P).all()
    by_hand = problem(rmm.Lattice(layers), "x >= 2").solve()
    assert found.resolved.energy == pytest.approx(by_hand.energy, rel=1e-3)


def test_a_lattice_beside_the_material_stays(material, layers, packed):
    matter = {rmm.where("x < 3"): material(2, cell=packed), rmm.where("x > 3"): rmm.Lattice(layers)}
    found = stretched(matter).compare()
    assert [each.cells for each in (*found.resolved.lattices, *found.cauchy.lattices)] == [3, 1, 1]
    assert (found.error["energy"], found.cauchy_error["energy"]) == pytest.approx([4 / 2.5 - 1] * 2, rel=1e-4)


def test_the_errors_of_modes(material, packed):
    found = bar(
        material(cell=packed), rmm.Displacement(None, uy=0), rmm.Displacement("left", ux=0), size=(4, 1)
    )
    found = found.compare("modes", count=2)
    plain = np.pi / 8 * np.array([1, 3]) * np.sqrt(MODULUS / DENSITY)
    real = np.array([brentq(lambda w: transfer(w, LAYERS * 4)[1, 1], 0.8 * w, 1.2 * w) for w in plain])
    assert_close(found.resolved.omega, real, 1e-3)
    assert_close(found.cauchy_error["omega"], plain / real - 1, 0.02)
    assert found.cauchy_error["holds"].tolist() == (np.abs(plain / real - 1) < 0.05).tolist()


def test_a_response_says_where_the_model_holds(material, packed, shared_path):
    omega, lossy = np.array([0.1, 0.3, 4.5]), 1 + 0.1j
    problem = bar(
        material(cell=packed, valid_up_to_omega=1).with_loss(0.1), ROLLERS, rmm.Displacement("left", (2, 0))
    )
    found = problem.compare("response", omega=omega, probes={"far": "right"})
    real = np.abs([1 / transfer(w, [(m * lossy, *rest) for m, *rest in LAYERS] * 4)[1, 1] for w in omega])
    plain = np.abs(1 / np.cos(4 * omega * np.sqrt(DENSITY / MODULUS / lossy)))
    np.testing.assert_allclose(found.resolved.transmissibility["far"], real, 1e-2)
    np.testing.assert_allclose(found.cauchy.transmissibility["far"], plain, 1e-2)
    assert_close(found.error["probes"]["far"], 20 * np.log10(plain / real), 1e-2)
    assert found.error["holds"].tolist() == [True, True, False] and found.error["holds_up_to_omega"] == 0.3
    assert "model-off" in found.warning_codes and "beyond-fit" not in found.warning_codes
    assert "beyond-fit" in found.model.warning_codes

    names = {path.name for path in found.write(shared_path, pictures=False)}
    table = np.genfromtxt(shared_path / "compare-response.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["probe1_resolved"], 2 * real, 1e-2)
    assert {"response.csv", "resolved-response.csv", "cauchy-response.csv"} <= names


def test_amplitudes_that_are_lost_in_rounding_have_no_error(material, packed):
    # With this loss, the wave decays by over 200 dB along the bar.
    problem = bar(material(cell=packed).with_loss(1), ROLLERS, rmm.Displacement("left", (1, 0)), size=(32, 1))
    found = problem.compare("response", omega=[0.01, 4.5], probes={"far": "right"})
    assert np.isnan(found.error["probes"]["far"]).tolist() == [False, True]
    assert "At 1 of the frequencies both are too small to tell" in repr(found)


def test_the_transmissibility_from_a_reference():
    solid, omega = rmm.Solid.isotropic(lambda_=2, mu=1, density=1, loss=0.05), np.array([0.3, 1, 2])
    problem, probes = bar(solid, ROLLERS, rmm.Pressure("left", 3)), {"near": "left", "far": [(4, 0), (4, 1)]}
    found = problem.response(omega=omega, probes=probes, reference="near").transmissibility
    np.testing.assert_allclose(found["far"], np.abs(1 / np.cos(2 * omega / np.sqrt(1 + 0.05j))), 1e-4)
    assert problem.response(omega=omega, probes=probes).transmissibility == {}
    with pytest.raises(rmm.InputError, match="none of the probes. Did you mean 'near'"):
        problem.response(omega=omega, probes=probes, reference="nea")


def test_a_probe_in_a_hole_loses_nothing(material, shared_path):
    unit_cell = awkward_cell("hole")[0]
    found = stretched(material()).compare(cell=unit_cell, probes={"hole": [(1.5, 0.5)], "solid": [(2, 1)]})
    assert np.isnan(found.error["probes"]["hole"]) and abs(found.error["probes"]["solid"]) < 1e-3
    assert "probe-in-hole" in found.warning_codes
    found.write(shared_path, pictures=False)
    assert (
        json.loads((shared_path / "summary.json").read_text())["compare"]["error"]["probes"]["hole"] is None
    )


def test_what_cannot_be_compared(material, layers, packed):
    for problem, options, message in [
        (stretched(material()), {}, "material 1 does not carry its unit cell"),
        (stretched(STIFF), {}, "no relaxed micromorphic material"),
        (stretched(material(cell=packed), size=(4.3, 1)), {}, "material 1: its region is no whole number"),
        (stretched(material(cell=packed[:-40])), {}, "material 1: the cell that it carries is damaged"),
        (stretched(material()), {"cell": "cell.toml"}, "must be a UnitCell"),
        (stretched(material()), {"cell": layers, "study": "respons"}, "Did you mean 'response'"),
        (stretched(material()), {"cell": layers, "origin": (0.2, 0)}, "is no corner of a cell"),
    ]:
        with pytest.raises(rmm.InputError, match=message):
            problem.compare(**options)


@pytest.mark.parametrize("name", ["inclusion", "skew", "struts, with no edges", "seams"])
def test_a_packed_cell_has_the_moduli_of_the_original(name):
    if name == "seams":
        domain = awkward_cell("faces that do not match")[0].domain.repeat((3, 1))
        original = rmm.UnitCell(domain, {rmm.where("x < 0.5"): STIFF, rmm.where("x > 0.5"): SOFT})
    else:
        original = awkward_cell(name)[0]
    copy = StoredCell.unpacked(StoredCell.of(original._periodic).packed()).made(original.domain.mesh.comm)
    assert_close(strained(copy, "auto", None).C, strained(original._periodic, "auto", None).C, 1e-9)
    assert copy.density == pytest.approx(original._periodic.density, rel=1e-12)


@pytest.mark.parametrize(
    "junk", [None, -1, 1e99, "x", [], [[0, 0]], [[-1] * 4], {"a": 1}, [[1, [2]]]], ids=str
)
def test_any_damage_to_a_packed_cell_is_an_input_error(packed, layers, junk):
    data = json.loads(zlib.decompress(base64.b64decode(packed)))
    for key in data.keys() - ({"corner", "seams", "surfaces"} if not junk else set()) - {"corner"}:
        text = base64.b64encode(zlib.compress(json.dumps(data | {key: junk}).encode())).decode()
        with pytest.raises(rmm.InputError):
            StoredCell.unpacked(text).made(layers.domain.mesh.comm)
