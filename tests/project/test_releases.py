"""The program, the cases and the results of release 3125b21 still work. Never edit its stored files."""

import json
import shutil
import tomllib

import numpy as np
import pytest
from cases import changed, rmm_command, save
from launch import ROOT, run_python

import rmm_dolfinx as rmm

pytestmark = [pytest.mark.serial, pytest.mark.filterwarnings("ignore::rmm_dolfinx.RmmWarning")]

RELEASE = ROOT / "tests/data/release_3125b21"
STUDIES = sorted(path.parent.name for path in RELEASE.glob("*/case.toml"))
QUICK = {"dispersion", "homogenise_3d", "modes", "several"}
# What the input fixes.
FIXED = {"format_version", "element", "cells", "dofs", "for", "fitted", "sizes", "band", "points", "lattice"}
# Lists of sentences, whose number depends on the computed values and on the machine.
PROSE = {"warnings", "notes", "on_bound", "barely_determined"}
# The files that have come since.
ADDED = {"von_mises.png"}
WAVEVECTORS = [[0.5, 0], [1, 2]]


def read_summary(folder):
    return json.loads((folder / "summary.json").read_text())


def run(capsys, case, folder):
    status, _, err = rmm_command(capsys, "run", case, "--output", folder)
    assert status == 0, err
    return read_summary(folder)


def assert_has_layout(new, old, fixed, path=("summary",)):
    """Every old key is there, with its type and shape, and with its value if that is fixed."""
    assert type(new) is type(old), path
    if isinstance(old, dict):
        for key in old:
            assert key in new, (*path, key)
            assert_has_layout(new[key], old[key], fixed, (*path, key))
    elif path[-1] in PROSE:
        assert all(isinstance(text, str) for text in new), path
    elif isinstance(old, list):
        if path[-1] == "comparisons":
            new = [each for each in new if not each["name"].startswith("optical")]
        assert len(new) == len(old), path
        for pair in zip(new, old, strict=True):
            assert_has_layout(*pair, fixed, path)
    elif path[-1] in fixed:
        assert new == (pytest.approx(old, rel=1e-12) if isinstance(old, float) else old), path


def without_pieces(names):
    """There is a .vtu piece for each rank, beside its .pvtu."""
    return {name for name in names if not name.endswith(".vtu")}


@pytest.mark.long
def test_the_program_still_runs(tmp_path):
    result = run_python(shutil.copy(RELEASE / "program.py", tmp_path), cwd=tmp_path, timeout=350)
    assert result.returncode == 0, result.stderr
    assert result.stdout.endswith("all names used\n")


@pytest.mark.parametrize(
    "study", [pytest.param(name, marks=[] if name in QUICK else [pytest.mark.long]) for name in STUDIES]
)
def test_a_stored_case_gives_the_layout_of_its_stored_summary(study, tmp_path, capsys):
    case = RELEASE / study / "case.toml"
    new, old = run(capsys, case, tmp_path), read_summary(case.parent)
    assert {*new["files"], "summary.json"} == {path.name for path in tmp_path.iterdir()}

    found, listed = without_pieces(new.pop("files")), without_pieces(old.pop("files"))
    if any("OpenGL" in text for text in new["warnings"]):
        listed -= {name for name in listed - found if name.endswith(".png")}
    assert found - ADDED == listed

    # The versions of gmsh make different meshes.
    by_gmsh = tomllib.loads(case.read_text()).get("mesh", {}).get("shape") == "cell"
    assert_has_layout(new, old, FIXED - {"cells", "dofs"} if by_gmsh else FIXED)
    assert new.get("probe_files") == old.get("probe_files")


@pytest.mark.parametrize("study", STUDIES)
def test_a_run_replaces_stored_results_and_leaves_the_material(study, tmp_path, capsys):
    folder = tmp_path / "results"
    folder.mkdir()
    shutil.copy(RELEASE / study / "summary.json", folder)
    kept = {"material.toml", "notes.txt"}
    for name in {*read_summary(folder)["files"], *kept}:
        (folder / name).touch()

    written = run(capsys, save(tmp_path / "case.toml", changed()), folder)["files"]
    sizes = {path.name: path.stat().st_size for path in folder.iterdir()}
    assert {name for name, size in sizes.items() if size} == {*written, "summary.json"}
    assert {name for name, size in sizes.items() if not size} == kept


@pytest.fixture
def dispersion_case(tmp_path):
    """Saves a case that names a stored material."""

    def saved(purpose, wavevectors, **beside):
        shutil.copy(RELEASE / f"fit_{purpose}/material.toml", tmp_path)
        keys = "".join(f"{key} = {value}\n" for key, value in beside.items())
        tables = f"[dispersion]\nwavevectors = {wavevectors}\n[output]\npictures = false\n"
        return save(tmp_path / "case.toml", f'[[material]]\nfile = "material.toml"\n{keys}{tables}')

    return saved


# The material for waves has Lc = 0, and its mu acts only with another length.
@pytest.mark.parametrize(
    ("purpose", "beside"),
    [("statics", {}), ("waves", {}), ("waves", {"Lc": 0.5})],
    ids=["statics", "waves", "waves with a length"],
)
def test_every_key_of_a_stored_material_acts(purpose, beside, dispersion_case, tmp_path, capsys):
    summary = run(capsys, dispersion_case(purpose, WAVEVECTORS, **beside), tmp_path / "results")
    (keys,) = tomllib.loads((tmp_path / "material.toml").read_text(encoding="utf-8"))["material"]
    assert (keys.pop("fitted_for"), keys.pop("dim")) == (purpose, 2)
    material = (rmm.Material.cubic if purpose == "waves" else rmm.Material)(**keys | beside)
    omega = rmm.dispersion(material, WAVEVECTORS).omega
    assert omega.min() > 0
    np.testing.assert_allclose(summary["dispersion"]["omega"], omega, rtol=1e-9)
    assert any("fitted for statics" in text for text in summary["warnings"]) == (purpose == "statics")


def test_a_stored_material_keeps_to_its_dimension(dispersion_case, capsys):
    # Its cubic moduli would serve 3D too.
    assert rmm_command(capsys, "run", dispersion_case("waves", [[1, 0, 0]]))[0] == 2
    assert rmm_command(capsys, "run", dispersion_case("waves", [[1, 0, 0]], dim=3))[0] == 0
