"""Case files as people save and type them, and the mistakes that show without a mesh."""

import codecs
import math
import re

import pytest
from cases import CASE, MATERIAL, MESH, MODULI, changed
from hypothesis import given, settings, strategies as st

from rmm_dolfinx import InputError, RmmWarning
from rmm_dolfinx._case.reading import parse_case
from rmm_dolfinx._input.reading import MAX_BYTES, read_text

pytestmark = pytest.mark.serial

ACCENTED = changed(('"wall"', '"Stütze €"'), "# Länge in µm")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "case.toml"
    path.write_bytes(ACCENTED.replace("\n", line_end).encode(encoding))
    assert read_text(path) == ACCENTED


@pytest.mark.parametrize(
    "data", [ACCENTED.encode("cp1252"), ACCENTED.encode().replace("ü".encode(), b"\xfc")]
)
def test_a_name_in_a_code_page_is_read_with_a_warning(tmp_path, data):
    (path := tmp_path / "case.toml").write_bytes(data)
    with pytest.warns(RmmWarning, match="Windows-1252.*Stütze €"):
        assert read_text(path) == ACCENTED


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("comment", "encoding"), [("Länge", "cp1252"), ("длина", "cp1251"), ("表の長さ", "cp932")]
)
def test_comments_may_be_in_any_code_page(tmp_path, comment, encoding):
    (path := tmp_path / "case.toml").write_bytes(changed(("mu = 1", f"mu = 1  # {comment}")).encode(encoding))
    assert parse_case(read_text(path)) == parse_case(CASE)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(CASE.encode("utf-16")[:-1], "UTF-16 text, but is cut short", id="half a character"),
        pytest.param(b"#" * (MAX_BYTES + 1), "may have 10 MB", id="large"),
        (codecs.BOM_UTF8 + b"# only a comment", "empty"),
        (b"$MeshFormat\n4.1 0 8\n", "not a case file"),
        (b"PK\x03\x04\x14\x00\x06\x00", "not a case file"),
    ],
)
def test_files_that_hold_no_case(tmp_path, content, cause):
    path = tmp_path / "case.toml"
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        parse_case(read_text(path))


@pytest.mark.parametrize(
    "edit",
    [
        ("Lc = 0.5", "LC = 0.5"),
        ("mu_e", "Mu_E"),
        ("mu_e", "μ_e"),
        ("lambda_micro", "λ_micro"),
        ("[mesh]", "[Mesh]"),
        ("element", "ELEMENT"),
        ("element", "```toml\nelement"),
        ('"rectangle"', '"Rectangle"'),
        ("[[material]]", "[material]"),
        ("Lc = 0.5", 'Lc = "0.5"'),
        ("Lc = 0.5", "Lc = ' 5E-1 '"),
        ("Lc = 0.5", "Lc = .5"),
        ("mu_micro = 3", "mu_micro = 3."),
        ("mu_micro = 3", "mu_micro = 30.e-1"),
        ("cells = [4, 2]", 'cells = ["4", 2.0]'),
        ("size = [2, 1]", "size = [2,1]"),
        ("false", "False"),
        ("false", '"false"'),
        ('"left"', "“left”"),
        ('"left"', '["left"]'),
        ("mu = 1", "mu\u00a0=\u00a01"),
    ],
    ids=lambda edit: edit[1],
)
def test_other_ways_to_type_the_same_case(edit):
    assert parse_case(changed(edit)) == parse_case(CASE)


def test_entries_keep_their_order_whatever_their_letter_case():
    extra = [
        f"[[{header}]]\nvalue = [{i}, 0]" for i, header in enumerate(["Traction", "traction", "TRACTION"], 1)
    ]
    assert [entry.value[0] for entry in parse_case(changed(*extra)).traction] == [0, 1, 2, 3]


def test_a_name_is_the_same_with_its_accents_stored_apart():
    assert parse_case(changed(("wall", "Stu\u0308tze"))).displacement[0].name == "St\u00fctze"


def test_nothing_is_mended_inside_quotes():
    name = "True .5\u00a01. “x” # file = 'a'"
    assert parse_case(changed(("wall", name))).displacement[0].name == name


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"meshes\plate.msh"', "meshes/plate.msh"),
        (r'"..\new\temp\users.msh"', "../new/temp/users.msh"),
        (r'"meshes\\plate.msh"', "meshes/plate.msh"),
        (r'"caf\u00e9.msh"', "café.msh"),
    ],
)
def test_backslashes_in_a_path(written, meant):
    assert parse_case(changed((MESH, f"file = {written}"))).mesh.file == meant


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ('[0, 0.1, "5", Inf, "infinity"]', [0, 0.1, 5, math.inf, math.inf]),
        ("[0,1,5]", [0, 1, 5]),
        ("{from = 1e2, to = 1e-2, count = 5}", [100, 10, 1, 0.1, 0.01]),
        ("3", [3]),
    ],
)
def test_values_of_a_sweep(written, meant):
    assert parse_case(changed(f"[sweep]\nLc = {written}")).sweep.Lc == pytest.approx(meant, rel=1e-14)


@pytest.mark.parametrize(
    "edit",
    [
        ("Lc = 0.5", "Lc = 0,5"),
        ("Lc = 0.5", 'Lc = "0,5"'),
        ("mu = 1", "mu = 1.234,5"),
        ("mu = 1", "mu = 1,5e3"),
        ("value = [0, 0]", "value = [0,01, 0]"),
        ("size = [2, 1]", "size = [2,5; 1]"),
        "[sweep]\nLc = [0,1, 5]",
        "[sweep]\nLc = {from = 0,1, to = 5, count = 3}",
        (MESH, 'shape = "annulus"\nradii = [2,5, 10]\ncells = 100'),
    ],
    ids=str,
)
def test_a_decimal_comma_is_named(edit):
    with pytest.raises(InputError, match="decimal comma"):
        parse_case(changed(edit))


def _probe(keys, name="p"):
    return f'[[probe]]\nname = "{name}"\n{keys}\n'


LINE = "line = [[0, 0], [1, 1]]"

MISTAKES = {
    "material 1: unknown key 'mu_mirco'. Did you mean 'mu_micro'?": ("mu_micro", "mu_mirco"),
    "unknown key 'tractions'. Did you mean 'traction'?": ("[[traction]]", "[[tractions]]"),
    "mesh: unknown key 'fiel' for a mesh from a file. Did you mean 'file'?": (MESH, 'fiel = "a.msh"'),
    "mesh: shape is missing.": ("shape", "shap"),
    "mesh: unknown key 'radii' for a rectangle or box. Known keys": ("size", "radii"),
    "mesh: shape: 'rectangel' is not one of": ("rectangle", "rectangel"),
    "mesh: give either file or shape": ("[mesh]", '[mesh]\nfile = "a.msh"'),
    "mesh: must be a table": (f"[mesh]\n{MESH}", 'mesh = "a.msh"'),
    "mesh: cells, item 2: must be a whole number, not 2.5.": ("[4, 2]", "[4, 2.5]"),
    "mesh: size, item 1: must be greater than 0, not -2.": ("[2, 1]", "[-2, 1]"),
    "output: element belongs at the top": 'element = "T2T2"',
    "material is missing.": (MATERIAL, ""),
    "material 1: Lc is missing.": ("Lc = 0.5", ""),
    "material 1: Lc is given twice.": ("Lc = 0.5", "Lc = 0.5\nlc = 1"),
    "line 15 ('Lc = 1'): this is given twice.": ("Lc = 0.5", "Lc = 0.5\nLc = 1"),
    "line 14 ('Lc = 0.5 mm'): a value is a number without a unit": ("Lc = 0.5", "Lc = 0.5 mm"),
    "line 13 ('mu = 1,000.5'): 1,000 looks like a decimal comma: write 1.000. If the comma separates": (
        "mu = 1",
        "mu = 1,000.5",
    ),
    "line 19 ('value = (0, 0)'): a list takes square brackets": ("[0, 0]", "(0, 0)"),
    "line 18 ('on = left'): a value is a number without a unit, or else a name": ('"left"', "left"),
    "material 1: Lc: must be at least 0, not nan.": ("Lc = 0.5", "Lc = nan"),
    "material 1: mu: must be finite, not inf.": ("mu = 1", "mu = inf"),
    "material 1: mu: must be a number, not true.": ("mu = 1", "mu = true"),
    "material 1: mu: must be a number, not 1000": ("mu = 1", "mu = 1" + "0" * 400),
    "material 1: mu_star_micro is missing.": (MODULI, MODULI + "\nmu_star_e = 1"),
    "material 1: unknown key 'lambda_e' for a material given by Voigt": (MODULI, MODULI + "\nC_e = [[1]]"),
    "traction 1: give either on or where": ('on = "right"', 'on = "right"\nwhere = "x > 1"'),
    "traction 1: on: has too few items": ('"right"', "[]"),
    "traction 1: on, item 1: must be the name or number of a group, not 1.5.": ('"right"', "1.5"),
    "traction 1: value, item 2: must be finite, not nan.": ('"-0.1*y"', "nan"),
    "body_moment 1: value, item 1: must be a list in brackets": "[[body_moment]]\nvalue = [1, 2]",
    "displacement 1: coupling: 'fre' is not one of consistent, free.": ("name", 'coupling = "fre"\nname'),
    "displacement 1: name: must be 1 to 100 printable": ("wall", r"a\nb"),
    "solver: method: 'mumps' is not one of": '[solver]\nmethod = "mumps"',
    "probe 1: give either points or line,": _probe(""),
    "probe 1: count goes with line": _probe("points = [[0, 0]]\ncount = 3"),
    "probe 1: its points have different numbers": _probe("points = [[0, 0], [1]]"),
    "probe 2: the name 'p' is taken by probe 1.": _probe(LINE) * 2,
    "probe 1: count: must be at most 100,000": _probe(f"{LINE}\ncount = 1e9"),
    "the probes may have 100,000 points in all": _probe(f"{LINE}\ncount = 60000") * 2,
    "a case may have 1,000 probes": _probe(f"{LINE}\ncount = 2") * 1001,
    "sweep: Lc, item 2: must be at least 0, not -1.": "[sweep]\nLc = [1, -1]",
    "sweep: Lc: from: must be greater than 0": "[sweep]\nLc = {from = 0, to = 1, count = 3}",
    "sweep: Lc: count: must be at most 10,000": "[sweep]\nLc = {from = 1, to = 2, count = 10001}",
    "sweep: Lc: has too many items: at most 10,000": f"[sweep]\nLc = {[1] * 10001}",
    "its brackets are nested too deeply": "a = " + "[" * 5000,
    "it has format_version = 2, and this release reads up to 1.": ("element", "format_version = 2\nnew_key"),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_get_the_entry_and_the_cause(message):
    with pytest.raises(InputError, match="^" + re.escape(message)):
        parse_case(changed(MISTAKES[message]))


FULL_CASE = changed(_probe(f"{LINE}\ncount = 5"), "[sweep]\nLc = {from = 1, to = 2, count = 3}")
_PIECES = re.findall(r'"[^"]*"|[\w.]+|\s+|.', FULL_CASE)
_STRAYS = [
    "",
    "[]",
    "{}",
    "[[1]]",
    "{a = 1}",
    "-1",
    "1e400",
    "nan",
    "true",
    "2020-01-01",
    '""',
    '"²"',
    "\\",
    ",",
]


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.integers(0, len(_PIECES) - 1), st.sampled_from(_STRAYS + _PIECES) | st.text(max_size=3))
def test_a_damaged_case_is_read_or_refused_in_one_line(index, stray):
    try:
        case = parse_case("".join([*_PIECES[:index], stray, *_PIECES[index + 1 :]]))
    except InputError as error:
        assert "\n" not in str(error)
        assert "Input should" not in str(error)  # pydantic's own wording
    else:
        assert len(case.material) == 1
