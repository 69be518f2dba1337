"""What holds for every study: its result, the classes in it, its files and its table."""

import dataclasses
import gc
import importlib
import pkgutil

from mpi4py import MPI

import numpy as np
import pytest
from mechanics import grid, isotropic, quiet

import rmm_dolfinx as rmm
from rmm_dolfinx import _studies
from rmm_dolfinx._case.studies.base import Study
from rmm_dolfinx._case.studies.tables import STUDIES
from rmm_dolfinx._studies.base.result import printed

pytestmark = quiet
FOLDERS = {each.name for each in pkgutil.iter_modules(_studies.__path__)} - {"base", "lattices"}


@pytest.fixture(scope="module")
def results():
    return of_each_study()


def of_each_study():
    """One of each study, by its folder."""
    material = isotropic(density=1, eta=0.1)
    conditions = [rmm.Displacement("left", (0, 0)), rmm.Traction("right", (0, 1))]
    problem = rmm.Problem(grid("T2NT2", (2, 1), (2, 2)), material, conditions)
    soft, stiff = (rmm.Solid.isotropic(E=E, nu=0.3, density=1) for E in (1, 3))
    cell = rmm.UnitCell(
        grid("Q2NQ2", (1, 1), (2, 2)), {rmm.where("x < 0.5"): soft, rmm.where("x > 0.5"): stiff}
    )
    return {
        "static": problem.solve(estimate=True),
        "size_effect": problem.sweep([0.1, 1]),
        "modes": problem.modes(2),
        "frequency_response": problem.response(omega=0.1, fields_at_omega=0.1),
        "transient": problem.transient([1, 2], rayleigh=(0, 0.5)),
        "decay": rmm.decay(material, (1, 0), omega=[1, 4]),
        "comparison": problem.compare(cell=cell),
        "dispersion": rmm.dispersion(material, [(1, 0)]),
        "homogenisation": cell.homogenise(),
        "band_structure": cell.bands([(0.1, 0), (0.5, 0)], steps=1, count=2, shapes=[((0.5, 0), 1)]),
        "fitting": cell.fit("statics", sizes=[1], fixed={"mu_Lc2": 0}),
    }


def classes_in(value, seen):
    """The package's classes among all that can be reached through public attributes."""
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            classes_in(item, seen)
    if type(value).__module__.startswith("rmm_dolfinx") and type(value) not in seen:
        seen.add(type(value))
        classes_in([getattr(value, name) for name in dir(value) if not name.startswith("_")], seen)
    return seen


def test_every_study_returns_a_result_that_prints_and_writes(results, shared_path):
    assert set(results) == FOLDERS
    for folder, result in results.items():
        assert isinstance(result, rmm.Result) and len(result.warnings) == len(result.warning_codes)
        assert any(letter.isdigit() for letter in str(list(printed(result))))
        written = result.write(shared_path / folder, pictures=False)
        assert written and sorted(written) == sorted((shared_path / folder).iterdir())


def test_each_class_that_users_get_back_is_public(results):
    static = results["static"]
    more = [
        static.at((1, 1)),
        static.fluxes(),
        results["modes"][0],
        results["transient"].snapshot(2),
        isotropic().inertia(2),
        rmm.where("x < 1"),
    ]
    found = classes_in([*results.values(), *more], set())
    assert {"Reaction", "Accuracy", "Group", "CauchyBound", "FitComparison"} <= {
        each.__name__ for each in found
    }
    assert [each for each in found if getattr(rmm, each.__name__, None) is not each] == []


def test_each_study_replaces_the_files_of_any_other(results, shared_path):
    for folder, result in results.items():
        if folder != "size_effect":
            written = result.write(shared_path, pictures=False)
            assert set(shared_path.iterdir()) - {shared_path / "material.toml"} <= set(written)
            MPI.COMM_WORLD.barrier()


@pytest.mark.parametrize("folder", ["size_effect", "fitting"])
def test_a_result_without_fields_outlives_its_mesh(folder, shared_path):
    result = of_each_study()[folder]
    gc.collect()
    assert all(path.stat().st_size for path in result.write(shared_path, pictures=False))


def test_a_sweep_by_itself_leaves_the_other_results(results, shared_path):
    written = results["static"].write(shared_path, pictures=False)
    written += results["size_effect"].write(shared_path)
    assert sorted(written) == sorted(shared_path.iterdir()) and shared_path / "sweep.png" in written
    assert dataclasses.replace(results["size_effect"], macro=None).macro is None


def test_a_file_that_no_study_declares_is_an_error(results, shared_path, monkeypatch):
    monkeypatch.setattr(
        rmm.Modes, "_report", lambda self, report: report.add_table("new.csv", {"a": np.ones(2)})
    )
    with pytest.raises(LookupError, match="no study declares the file new.csv"):
        results["modes"].write(shared_path)


def test_a_study_cannot_leave_out_a_declaration():
    assert all(importlib.import_module(f"{_studies.__name__}.{folder}").FILES for folder in FOLDERS)
    # The static solve has no table, and a comparison is a setting of the others.
    assert len(STUDIES) + 2 == len(FOLDERS) and all(table.needs for table in STUDIES.values())
    assert not hasattr(Study, "needs")
    assert Study.__abstractmethods__ == {"run"} and rmm.Result.__abstractmethods__ == {"_report", "_printed"}
