"""The manual's examples run as they are printed, and its names, messages and links exist."""

import ast
import json
import math
import re
import shlex

import numpy as np
import pytest
from launch import ROOT, run_python

import rmm_dolfinx as rmm
from rmm_dolfinx._case.reading import parse_case
from rmm_dolfinx._formula.vocabulary import FUNCTIONS
from rmm_dolfinx._input.values import Table

pytestmark = pytest.mark.serial


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    """Return the language and the text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```", read(page), re.MULTILINE | re.DOTALL)


def quoted_words(page):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", read(page)))))


def follow(page, folder):
    """Do what a reader would, apart from installing, and return what each command printed.

    A block whose first line is a comment with a file name is saved under that name.
    """
    printed = {}
    for language, text in blocks(page):
        if name := re.match(r"# (\w+\.(py|toml))\n", text):
            (folder / name[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            printed[text] = _run(["python", "-c", text], folder)
        elif language in ("sh", "bash", "shell"):
            for line in re.split(r"\n|&&", text):
                words = shlex.split(line.replace(".venv/bin/", ""), comments=True)
                if words and words[0] in ("rmm", "mpirun", "python"):
                    printed[" ".join(words)] = _run(words, folder)
    return printed


def _run(words, folder):
    ranks, (program, *arguments) = (int(words[2]), words[3:]) if words[0] == "mpirun" else (1, words)
    prefix = {"python": [], "rmm": ["-m", "rmm_dolfinx"]}[program]
    result = run_python(*prefix, *arguments, ranks=min(ranks, 2), cwd=folder)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.long
def test_the_readme(tmp_path):
    printed = follow("README.md", tmp_path)
    assert any("import rmm_dolfinx" in command and re.search(r"\d", out) for command, out in printed.items())
    assert any("rmm run" in command and "Results are in" in out for command, out in printed.items())


@pytest.mark.long
def test_the_tutorial(tmp_path):
    printed = follow("docs/tutorial.md", tmp_path)
    summary = json.loads((tmp_path / "plate_results/summary.json").read_text())
    energy, moments = summary["energy"], [reaction["moment"] for reaction in summary["reactions"].values()]

    area = float(re.search(r"area +(\S+)", printed["rmm mesh plate.msh"])[1])
    assert area == pytest.approx(800 - 25 * math.pi, rel=1e-6)
    assert moments == pytest.approx([-2 * energy / 0.001, 2 * energy / 0.001], rel=1e-6)
    assert float(printed["python stress.py"]) == pytest.approx(energy, rel=1e-7)
    energies = [row["energy"] for row in summary["sweep"]]
    assert energies == sorted(energies) and energies[0] < energy < energies[-1]
    assert energies[0] == pytest.approx(summary["sweep_bounds"]["macro"]["energy"], rel=1e-4)

    # The page shows this run, up to the differences between the meshes of gmsh's versions.
    page = read("docs/tutorial.md")
    assert float(re.search(r"^energy +(\S+)", page, re.MULTILINE)[1]) == pytest.approx(energy, rel=1e-3)
    assert f"stiffens by {100 * (energies[-1] / energies[0] - 1):.0f} %" in page
    for name in ("fields.pvtu", "probe-ligament.csv", "sweep.csv", "sweep.png"):
        assert name in page and (tmp_path / "plate_results" / name).exists()

    cell = json.loads((tmp_path / "cross_results/summary.json").read_text())
    # Another code puts the gap at omega = 6.919 to 16.53.
    assert cell["bands"]["gaps"][0] == pytest.approx([6.919, 16.53], rel=2e-3)
    acoustic, lower, upper, optical, block = (each["model"] for each in cell["fit"]["comparisons"])
    assert 0 < acoustic < 0.03 and 0 < upper < 0.05 and 0 < block < 0.05 and optical > 0
    edge = cell["fit"]["comparisons"][1]["values"]
    assert edge["model_beyond_zone"] == pytest.approx(6.919, rel=0.05)
    assert lower > 0.1 and any("lower edge" in text for text in cell["warnings"])
    part = json.loads((tmp_path / "part_results/summary.json").read_text())
    for result in (part, part["compare"]["resolved"]):
        probe = result["response"]["probes"]["far face"]
        far = np.hypot(probe["u_real"], probe["u_imag"])[:, 0, 0] / result["response"]["greatest_u"]
        assert far[0] > 0.1 and far[1] < 1e-3
    assert part["compare"]["error"]["response"]["holds"][0]
    assert not part["compare"]["cauchy_error"]["response"]["holds"][1]


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    ["accuracy", "cells", "lattices", "model", "open-domains", "scans", "shapes", "transient", "waves"],
)
def test_the_example_of_a_page(page, tmp_path):
    printed, *_ = follow(f"docs/{page}.md", tmp_path).values()
    assert len(re.findall(r"\d\.\d", printed)) >= 2


def test_the_case_file_page_shows_a_valid_case_and_every_key():
    (text,) = [text for language, text in blocks("docs/case-file.md") if language == "toml"]
    assert parse_case(text).traction[0].value == [0, "-0.1*y"]

    def kinds(table):
        return [table, *(each for kind in table.__subclasses__() for each in kinds(kind))]

    tables = kinds(Table)
    keys = {field.alias or name for table in tables for name, field in table.model_fields.items()}
    assert "mu_star_macro" in keys
    assert {*keys, *FUNCTIONS} <= quoted_words("docs/case-file.md")


def test_the_python_page_runs_and_has_every_public_name():
    names = {}
    for language, text in blocks("docs/python.md"):
        if language == "python":
            exec(text, names)
    assert names["potential"] == pytest.approx(names["solution"].potential, rel=1e-9)

    objects = [
        rmm,
        rmm.closed_form,
        rmm.paper,
        rmm.UnitCell,
        rmm.Solid,
        *(names[key] for key in ("domain", "foam", "problem", "solution")),
    ]
    public = {name for each in objects for name in getattr(each, "__all__", dir(each)) if name[0] != "_"}
    assert {"read_mesh", "with_Lc", "reactions"} <= public <= quoted_words("docs/python.md")


def test_troubleshooting_quotes_real_messages():
    trees = [ast.parse(path.read_bytes()) for path in (ROOT / "rmm_dolfinx").rglob("*.py")]
    texts = [str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    messages = re.findall(r"“(.+?)”", read("docs/troubleshooting.md"))
    assert len(messages) > 20
    assert [message for message in messages if not any(message in text for text in texts)] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r'(?:\]\(|src=")(?!http)([\w./#-]+)[)"]', read(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE) if anchor and target.exists() else []
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if not target.exists() or anchor not in ("", *anchors):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("page", ["docs/verification.md", "docs/code-map.md"])
def test_the_named_files_of_code_exist(page):
    named = re.findall(r"`([\w/]+\.py)`", read(page))
    tops = ("rmm_dolfinx", "tests", "demos", "benchmarks")
    paths = [path for top in tops for path in (ROOT / top).rglob("*.py")]
    assert named
    assert [name for name in named if not any(path.match(name) for path in paths)] == []
