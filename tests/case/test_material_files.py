"""A material goes to a file and back, and takes what its fit has said into every run."""

import math
import tomllib

import numpy as np
import pytest
from cases import save
from launch import ROOT
from mechanics import assert_close, grid, isotropic
from waves import inert

import rmm_dolfinx as rmm

CAVEAT = 'It says "no", \\ and μ. """\n[[material]] # \x00'
GENERAL = np.array([[3, 1, 0.2], [1, 2, 0.1], [0.2, 0.1, 1]])
MATERIALS = {
    "isotropic": lambda: inert().with_loss(0.03).with_Lc(math.inf),
    "cubic, turned twice": lambda: (
        rmm.Material.cubic(
            lambda_macro=1,
            mu_macro=2,
            mu_star_macro=1,
            lambda_micro=3,
            mu_micro=5,
            mu_star_micro=2,
            mu=1,
            Lc=np.float32(1),
            eta=0.1,
        )
        .rotated(20)
        .rotated([[0, 1], [1, 0]])
    ),
    "general": lambda: rmm.Material(
        C_e=GENERAL, C_micro=(2 * GENERAL).tolist(), C_c=[[2]], L=GENERAL[:2, :2], mu=1, Lc=0, T_e=GENERAL
    ),
}


def plate(material):
    return rmm.Problem(grid("Q2NQ2", (1, 1), (3, 3)), material, [rmm.Displacement("left", (1, 0))])


@pytest.mark.parametrize("name", MATERIALS)
def test_a_material_comes_back_from_its_file(name, shared_path):
    rmm.write_material(shared_path / "new" / "m.toml", given := MATERIALS[name]())
    found = rmm.read_material(shared_path / "new" / "m.toml")
    assert (found.mu, found.Lc, found.loss, found.density) == (given.mu, given.Lc, given.loss, given.density)
    for dim in [2] if name == "general" else [2, 3]:
        for key, expected in vars(given._moduli[dim]).items():
            np.testing.assert_allclose(
                getattr(found._moduli[dim], key), expected, 0, 1e-14 * np.max(expected)
            )


def test_another_loss_changes_nothing_else():
    lossy = inert().rotated(30).with_loss(0.2)
    found, expected = (
        plate(each).response(omega=0.5).u((1, 1)) for each in (lossy, inert(loss=0.2).rotated(30))
    )
    assert_close(found, expected, 1e-12)
    assert lossy.with_loss(0).loss == 0 and lossy.loss == 0.2
    with pytest.raises(rmm.InputError, match="loss must not be negative"):
        lossy.with_loss(-1)


def test_the_limit_and_the_caveats_reach_a_run(shared_path):
    rmm.write_material(path := shared_path / "m.toml", inert(valid_up_to_omega=0.4, caveats=[CAVEAT, "Two."]))
    material = rmm.read_material(path).with_loss(0.1).rotated(10)
    assert material.caveats == (CAVEAT.replace("\n", " ").replace("\x00", " "), "Two.")
    assert (
        rmm.Material.isotropic(**tomllib.loads(path.read_text("utf-8"))["material"][0]).valid_up_to_omega
        == 0.4
    )
    with pytest.warns(rmm.RmmWarning.with_code("fit-caveats"), match="material 1 .* Two"):
        problem = plate(material)
    with pytest.warns(rmm.RmmWarning.with_code("fit-caveats"), match="Two"):
        rmm.dispersion(material)
    assert (
        problem.response(omega=[0.1, 0.4]).warning_codes == problem.solve().warning_codes == ("fit-caveats",)
    )
    for study in (lambda: problem.response(omega=[0.1, 0.41]), lambda: problem.modes(2)):
        with pytest.warns(rmm.RmmWarning.with_code("beyond-fit"), match=r"up to omega = 0.4 .*\[compare\]"):
            study()


def test_the_material_of_an_earlier_release_opens_and_warns():
    material = rmm.read_material(ROOT / "tests/data/release_3125b21/fit_waves/material.toml")
    assert (material.valid_up_to_omega, material.caveats) == (None, ())
    with pytest.warns(rmm.RmmWarning.with_code("beyond-fit"), match="does not say up to which frequency"):
        plate(material).response(omega=0.01)
    with pytest.raises(rmm.InputError, match='Name it, as in cell = "cell.toml"'):
        plate(material).compare()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("mu_micro", "mu_mirco"), "m.toml: material 1: .*Did you mean 'mu_micro'"),
        (("[[material]]", "[[solid]]"), r"must have one \[\[material\]\]"),
        (("mu_c", 'cell = "cell.toml"\nmu_c'), r"give it to \[compare\]"),
        (("mu_c", "valid_up_to_omega = -1\nmu_c"), "valid_up_to_omega: must be at least 0"),
    ],
)
def test_a_bad_file_is_refused(edit, message, shared_path):
    rmm.write_material(path := shared_path / "good.toml", isotropic())
    with pytest.raises(rmm.InputError, match=message):
        rmm.read_material(save(shared_path / "m.toml", path.read_text("utf-8").replace(*edit)))
    with pytest.raises(rmm.InputError, match="cannot read this file"):
        rmm.read_material(shared_path / "absent.toml")
