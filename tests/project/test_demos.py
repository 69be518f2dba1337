"""The demos run, print energies that agree with their references, and leave pictures."""

import re

import pytest
from known_fields import assert_drawn
from launch import ROOT, run_python

pytestmark = [pytest.mark.serial, pytest.mark.long]


@pytest.mark.parametrize(
    ("name", "count", "tolerance", "files"),
    [
        ("interface", 1, 1e-9, ["P.png", "fields.pvtu", "probe-middle.csv"]),
        ("annulus", 4, 2e-5, ["P_polar.png", "fields.pvtu", "probe-radius.csv"]),
        ("bending", 19, 2e-6, ["sweep.png", "sweep.csv"]),
        ("torsion", 15, 1.2e-3, ["sweep.png", "sweep.csv"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_demo(tmp_path, name, count, tolerance, files):
    result = run_python(ROOT / f"demos/{name}.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    pairs = re.findall(r"(?:energy|torque) (\S+) +reference (\S+)", result.stdout)
    assert len(pairs) == count
    for found, reference in pairs:
        assert float(found) == pytest.approx(float(reference), rel=tolerance, abs=0)

    picture, *others = (tmp_path / "out" / name / file for file in files)
    assert all(path.stat().st_size for path in others)
    assert_drawn(picture.exists())
    assert "RmmWarning" not in result.stderr


def test_the_barrier_stops_a_wave_inside_its_gap(tmp_path):
    result = run_python(ROOT / "demos/barrier.py", cwd=tmp_path)
    assert result.returncode == 0 and "RmmWarning" not in result.stderr, result.stderr
    below, inside = map(float, re.findall(r"(\S+) dB", result.stdout))
    assert abs(below) < 6 and inside < -60
    assert_drawn((tmp_path / "out/barrier/response_shapes.png").exists())


def test_the_slab_passes_one_burst_and_stops_the_other(tmp_path):
    result = run_python(ROOT / "demos/pulse.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    below, inside = map(float, re.findall(r"(\S+) dB", result.stdout))
    assert abs(below) < 3 and inside < -30
    assert_drawn((tmp_path / "out/pulse/transient.gif").exists())


def test_a_block_in_its_gap_scatters_as_its_real_cells_do(tmp_path):
    result = run_python(ROOT / "demos/scattering.py", ranks=2, cwd=tmp_path, timeout=600)
    assert result.returncode == 0, result.stderr
    (model, of_model), (real, of_real) = re.findall(r"is (\S+) mm, .* middle (\S+)\.$", result.stdout, re.M)
    assert (
        float(model) == pytest.approx(float(real), rel=0.15) and max(float(of_model), float(of_real)) < 0.02
    )
    assert (tmp_path / "out/scattering/side_by_side.png").exists()


def test_a_demo_on_two_ranks_prints_and_warns_once(tmp_path):
    no_renderer = "from rmm_dolfinx._output.pictures import render; render.__file__ = 'absent.py'"
    start = f"import runpy; runpy.run_path({str(ROOT / 'demos/interface.py')!r})"
    result = run_python("-c", f"{no_renderer}; {start}", ranks=2, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("reference") == result.stderr.count("No pictures") == 1
    assert (tmp_path / "out/interface/fields.pvtu").exists()
