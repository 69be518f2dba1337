"""The same numbers, warnings and errors on every one of 1, 2 and 3 ranks, also if a rank has no cell."""

import json
import os

import pytest
import rank_cases
from launch import ROOT, run_python
from mechanics import assert_close, quiet

pytestmark = [pytest.mark.serial, pytest.mark.long, quiet]


@pytest.fixture(scope="module")
def alone():
    return rank_cases.findings()


@pytest.mark.parametrize("element", ["T2T2", "T2NT2"])
def test_a_load_inside_the_body_counts_once(alone, element):
    force = alone["numbers"][f"{element} with ghost cells"]["reactions"][:2]
    assert_close(force, [-1, -1.5], 1e-10)


@pytest.mark.parametrize("ranks", [2, 3])
def test_every_rank_finds_what_one_process_does(alone, ranks):
    process = run_python(rank_cases.__file__, ranks=ranks)
    assert process.returncode == 0, process.stderr
    first, *others = json.loads(process.stdout)
    assert others == [first] * (ranks - 1)
    assert first["warnings"] == alone["warnings"] and first["errors"] == alone["errors"]
    for cause, message in first["errors"].items():
        assert cause in message
    for name, numbers in alone["numbers"].items():
        for key, expected in numbers.items():
            # A multiplier's stresses carry the rounding of the large curvature stiffness in the matrix.
            tolerance = 1e-6 if "inf" in name and key not in ("energy", "u", "P") else 1e-10
            # These are what the reduced bases and the optimisers are asked for.
            stopped = {"waves,": 1e-7, "bands": 2e-6, "fit for": 1e-3}
            tolerance = next((each for word, each in stopped.items() if word in name), tolerance)
            assert_close(first["numbers"][name][key], expected, tolerance, f"{name}: {key}")


def test_lattices_and_comparisons_on_three_ranks():
    """They run on one rank and on two with all other tests."""
    files = [f"tests/studies/test_{name}.py" for name in ("lattices", "comparison")]
    chosen = "statics or corners and not spheres or struts or comparison and not damage"
    options = ["-q", "-p", "no:cacheprovider", "-p", "ranks", "-k", chosen]
    path = os.pathsep.join(["tests/support", *filter(None, [os.environ.get("PYTHONPATH")])])
    process = run_python(
        "-P", "-m", "pytest", *options, *files, ranks=3, cwd=ROOT, env={"PYTHONPATH": path}, timeout=600
    )
    assert process.returncode == 0 and " passed" in process.stdout, process.stdout + process.stderr
