"""From the text of a case file to its validated tables, or to one message about the first mistake."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

from pydantic import ValidationError

from .._support import InputError, Notice, about
from .._support.parallel import warn
from .._support.text import decode, is_code_page
from . import syntax
from .case import REPEATED, Case, FullCase
from .values import as_list, folded, shown

MAX_BYTES = 10_000_000
# Keys of a material that state one thing in two ways.
_RIVALS = [
    ({"eta"}, {"j_micro", "j_c"}),
    ({"mu_c"}, {"c_c"}),
    ({"c_e", "lambda_e", "mu_e", "mu_star_e"}, {"c_macro", "lambda_macro", "mu_macro", "mu_star_macro"}),
]

# pydantic's kinds of error, in the words of a case file.
_CAUSES = {
    "model_type": "must be a table of keys, not {input}.",
    "list_type": "must be a list in brackets, not {input}.",
    "string_type": "must be text in quotes, not {input}.",
    "string_too_short": "must not be empty.",
    "bool_type": "must be true or false, not {input}.",
    "bool_parsing": "must be true or false, not {input}.",
    "float_type": "must be a number, not {input}.",
    "int_type": "must be a whole number, not {input}.",
    "int_from_float": "must be a whole number, not {input}.",
    "int_parsing_size": "{input} is too large.",
    "finite_number": "must be finite, not {input}.",
    "greater_than": "must be greater than {gt:g}, not {input}.",
    "greater_than_equal": "must be at least {ge:g}, not {input}.",
    "less_than_equal": "must be at most {le:,}, not {input}.",
    "too_short": "has too few items: at least {min_length} needed.",
    "too_long": "has too many items: at most {max_length:,} allowed.",
    "value_error": "{error}",
}


def read_text(path: Path) -> str:
    """Return the text of a case file, in whatever encoding it was saved."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read this file: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"a case file may have {MAX_BYTES // 10**6} MB, and this has more. Is it a mesh?")
    text = decode(data)
    if is_code_page(data) and (guess := re.search(r"^[^#\n]*[^\0-\x7f][^#\n]*", text, re.MULTILINE)):
        advice = f"If {shown(guess[0].strip())} looks wrong, save the file as UTF-8."
        warn(
            MPI.COMM_SELF,
            [Notice("encoding", f"{path} is not UTF-8, and was read as Windows-1252. {advice}")],
        )
    return text


def parse_case(text: str, read: Callable[[str], str] | None = None) -> Case:
    """Return the case that `text` states. `read` gives the text of a file that a material names."""
    tables = syntax.parse(text, REPEATED)
    if not tables:
        raise InputError("the file is empty. `rmm example` writes a case to start from.")
    for key in tables:
        if key.strip().lower() == "material" and read:
            tables[key] = [_with_file(entry, n, read) for n, entry in enumerate(as_list(tables[key]), 1)]
    return _validated(tables)


def parse_cell(text: str) -> Case:
    """Return the unit cell that the text of a case states. Its studies and settings play no part."""
    tables = syntax.parse(text, REPEATED)
    if others := [key for key in ("material", "lattice") if key in folded(tables)]:
        hint = " For the cell that a material was fitted to, use [compare]." * (others[0] == "material")
        raise InputError(
            f"the case of a unit cell has [mesh] and [[solid]], and this has a [[{others[0]}]].{hint}"
        )
    kept = ("format_version", "element", "mesh", "solid")
    return _validated({key: value for key, value in tables.items() if key.strip().lower() in kept})


def _validated(tables: dict[str, Any]) -> Case:
    try:
        return FullCase.model_validate(tables)
    except ValidationError as errors:
        raise InputError(_message(errors.errors()[0])) from None


def _with_file(entry: Any, number: int, read: Callable[[str], str]) -> Any:
    """A material's own keys, with those of its file that they leave standing."""
    own = folded(entry)
    if not isinstance(name := own.get("file"), str):
        return entry
    with about(f"material {number}: {name}"):
        stored = as_list(folded(syntax.parse(read(name), REPEATED)).get("material"))
        if len(stored) != 1 or not folded(stored[0]) or folded(stored[0]).keys() & {"file", "on", "where"}:
            raise InputError("a material's file must have one [[material]], with no file, on or where.")
    dropped = {
        key for a, b in _RIVALS for one, other in ((a, b), (b, a)) if own.keys() & one for key in other
    }
    return {
        key: value for key, value in stored[0].items() if key.strip().lower() not in {*own, *dropped}
    } | entry


def _message(error: Any) -> str:
    template = _CAUSES.get(error["type"])
    cause = template.format(input=shown(error["input"]), **error.get("ctx", {})) if template else error["msg"]
    if error["type"] == "missing":
        *place, key = error["loc"]
        return _place(place) + f"{key} is missing."
    return _place(error["loc"]) + cause


def _place(location: Any) -> str:
    """Turn ("traction", 0, "value", 1) into "traction 1: value, item 2: "."""
    parts: list[str] = []
    for depth, step in enumerate(location):
        if isinstance(step, str):
            parts.append(step)
        else:
            parts[-1] += f" {step + 1}" if depth == 1 else f", item {step + 1}"
    return "".join(f"{part}: " for part in parts)
