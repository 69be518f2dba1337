"""Case files of struts, formulas, ready cells, scans and plates."""

import json

import numpy as np
import pytest
from cases import rmm_command, save
from mesh_files import save as save_bytes

SOLID = "[[solid]]\nE = 1\nnu = 0.3\ndensity = 1\n[output]\npictures = false\nfields = false\n"


def run(capsys, folder, mesh, study="[homogenise]", top=""):
    status, out, err = rmm_command(
        capsys, "run", save(folder / "case.toml", f"{top}\n[mesh]\n{mesh}\n{study}\n{SOLID}")
    )
    return (
        json.loads((folder / "case_results/summary.json").read_text()) | {"out": out} if status == 0 else err
    )


@pytest.mark.parametrize(
    ("mesh", "density"),
    [
        (
            'shape = "cell"\nsize = [2, 2]\nholes = [{ formula = "hypot(x - 1, y - 1) < 0.6" }]',
            1 - 0.09 * np.pi,
        ),
        (
            'shape = "cell"\nsize = [2, 2]\nvoid = "matrix"\n'
            "inclusions = [{ struts = [[0, 1, 2, 1], [[1, 0], [1, 2]]], radius = 0.2 }]",
            0.36,
        ),
        ('shape = "hexagonal"\nsize = 2\nthickness = 0.4\nrectangular = true', 0.36),
        ('shape = "chiral"\nsize = [2, 2]\nrelative_density = 0.4', 0.4),
    ],
    ids=["formula", "struts", "thickness", "density"],
)
def test_every_length_of_a_shape_is_scaled(capsys, shared_path, mesh, density):
    summary = run(capsys, shared_path, f"{mesh}\nscale = 1e-6")
    assert summary["density"] == pytest.approx(density, rel=1e-3)
    assert summary["homogenise"]["lattice"][0] == [2e-6, 0] and not summary["warnings"]


def test_a_raw_scan_with_q1(capsys, shared_path):
    """Half of it is a layer normal to y."""
    save_bytes(shared_path / "scan.raw", bytes([0, 0, 0, 9, 9, 9] * 4))
    mesh = (
        'shape = "image"\nfile = "scan.raw"\nsize = [3, 2, 4]\npixels = [3, 2, 4]\ndtype = "uint8"\nvoid = 0'
    )
    summary = run(capsys, shared_path, mesh, top='element = "Q1"')
    assert np.diag(summary["C_macro"])[:3] == pytest.approx([0.5 / 0.91, 0, 0.5 / 0.91], rel=1e-6)
    assert "have no steps" in summary["out"]
    assert "only the macro moduli" in run(capsys, shared_path, mesh, "[bands]", 'element = "Q1"')


@pytest.mark.parametrize(
    "mesh",
    [
        'shape = "cell"\nsize = 0.05',
        'shape = "cell"\nsize = [1, 0.05]',
        'shape = "rectangle"\nsize = [1, 0.05]\ncells = [20, 2]',
    ],
)
def test_a_plate_bends_as_kirchhoff_says(capsys, shared_path, mesh):
    mesh += "\nlattice = [[1, 0]]"
    bands = run(capsys, shared_path, mesh, "[bands]\npath = [[0.25]]\ncount = 4")["bands"]
    k, speed = np.pi / 2, 0.91**-0.5
    assert bands["omega"][0][::3] == pytest.approx([k**2 * speed * 0.05 / 12**0.5, k * speed], rel=3e-3)
    assert "no macro moduli" in run(capsys, shared_path, mesh)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        ('shape = "gyroid"\nthickness = 0.1', "gyroid-s"),
        ('shape = "octet"\nsize = [1, 1, 2]\nthickness = 0.1', "one length"),
        ('shape = "octet"\nradius = 0.1', "unknown key 'radius' for a ready cell"),
        ('shape = "cell"\nsize = [1, 1]\nholes = [{ struts = [[0, 0, 1, 1]] }]', "take a radius"),
        (
            'shape = "cell"\nsize = [1, 1]\nholes = [{ struts = [[0, 0, 1]], radius = 0.1 }]',
            "strut 1 takes 4 or 6",
        ),
        ('shape = "cell"\nsize = [1, 1]\nholes = [{ formula = "x <" }]', "hole 1: formula 'x <'"),
        ('file = "scan.tif"', 'needs shape = "image"'),
    ],
)
def test_bad_cells(capsys, shared_path, mesh, message):
    assert message in run(capsys, shared_path, mesh)
