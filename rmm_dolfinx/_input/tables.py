"""A table of times and values, as a spreadsheet or an oscilloscope saves it."""

import math
import re

from .._support import InputError


def parse_table(text: str) -> list[list[float]]:
    """Two numbers a line, after any lines of headings. Where commas do not part them, they may be decimal."""
    rows: list[list[float]] = []
    for number, whole in enumerate(text.splitlines(), 1):
        if not (line := whole.partition("#")[0].replace('"', "").replace("−", "-").strip(" \t\xa0;,")):
            continue
        if found := _numbers(line):
            if len(found) != 2:
                raise InputError(
                    f"line {number} must have a time and a value, and it has {len(found)} numbers."
                )
            rows.append(found)
        elif rows or re.match(r"[+-]?\.?\d[\d.eE+-]*\s*[,;\t ]", line):
            raise InputError(f"line {number} is not a time and a value: {line[:60]!r}")
    return rows


def _numbers(line: str) -> list[float] | None:
    parts = re.split(r"\s*;\s*", line) if ";" in line else re.split(r"\s*,\s+|\s+,?\s*", line)
    try:
        found = [float(each.replace(",", ".")) for each in (parts if len(parts) > 1 else line.split(","))]
    except ValueError:
        return None
    return found if all(map(math.isfinite, found)) else None
