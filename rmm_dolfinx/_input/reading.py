"""The text of a file, and its validated tables or one message about the first mistake."""

import re
from pathlib import Path
from typing import Any

from mpi4py import MPI

from pydantic import ValidationError

from .._support import InputError, Notice
from .._support.parallel import warn
from .._support.text import decode, is_code_page
from .values import Table, shown

MAX_BYTES = 10_000_000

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


def validated[T: Table](kind: type[T], tables: dict[str, Any]) -> T:
    try:
        return kind.model_validate(tables)
    except ValidationError as errors:
        raise InputError(_message(errors.errors()[0])) from None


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
