"""From the text of a case file to its validated tables."""

from collections.abc import Callable
from typing import Any

from .._input import syntax
from .._input.material_files import stored_keys
from .._input.reading import validated
from .._input.values import as_list, folded
from .._support import InputError, about
from .case import REPEATED, Case, FullCase, MeshCase

# Keys of a material that state one thing in two ways.
_RIVALS = [
    ({"eta"}, {"j_micro", "j_c"}),
    ({"mu_c"}, {"c_c"}),
    ({"c_e", "lambda_e", "mu_e", "mu_star_e"}, {"c_macro", "lambda_macro", "mu_macro", "mu_star_macro"}),
]


def parse_case(text: str, read: Callable[[str], str] | None = None) -> Case:
    """Return the case that `text` states. `read` gives the text of a file that a material names."""
    tables = syntax.parse(text, REPEATED)
    if not tables:
        raise InputError("the file is empty. `rmm example` writes a case to start from.")
    for key in tables:
        if key.strip().lower() == "material" and read:
            tables[key] = [_with_file(entry, n, read) for n, entry in enumerate(as_list(tables[key]), 1)]
    return validated(FullCase, tables)


def parse_cell(text: str, components: str | None) -> Case:
    """Return the unit cell that the text of a case states. It takes the components of its part."""
    tables = syntax.parse(text, REPEATED)
    if others := [key for key in ("material", "lattice") if key in folded(tables)]:
        hint = " For the cell that a material was fitted to, use [compare]." * (others[0] == "material")
        raise InputError(
            f"the case of a unit cell has [mesh] and [[solid]], and this has a [[{others[0]}]].{hint}"
        )
    kept = ("format_version", "element", "mesh", "solid")
    tables = {key: value for key, value in tables.items() if key.strip().lower() in kept}
    return validated(FullCase, tables | {"components": components})


def parse_mesh(text: str) -> MeshCase:
    """Return the mesh that the text of a case states. The case needs nothing else yet."""
    tables = syntax.parse(text, REPEATED)
    if "mesh" not in folded(tables):
        raise InputError("mesh is missing.")
    kept = {key: value for key, value in tables.items() if key.strip().lower() in MeshCase.model_fields}
    return validated(MeshCase, kept)


def _with_file(entry: Any, number: int, read: Callable[[str], str]) -> Any:
    """A material's own keys, with those of its file that they leave standing."""
    own = folded(entry)
    if not isinstance(name := own.get("file"), str):
        return entry
    with about(f"material {number}: {name}"):
        stored = stored_keys(read(name))
    dropped = {
        key for a, b in _RIVALS for one, other in ((a, b), (b, a)) if own.keys() & one for key in other
    }
    return {
        key: value for key, value in stored.items() if key.strip().lower() not in {*own, *dropped}
    } | entry
