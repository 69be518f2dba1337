"""A table of times and values, as a spreadsheet or an oscilloscope saves it."""

import math
import re

from .._support import InputError

# Full-width characters become ASCII. Unicode's normal form would also turn 10³ into 103.
_PLAIN = {code + 0xFEE0: code for code in range(33, 127)} | str.maketrans("−\xa0", "- ", '"')
# A spreadsheet's errors, such as #N/A and #DIV/0!, are no comments.
_COMMENT = re.compile(r"#(?!N/[AV]\b|[A-Z/0]+[!?]).*")


def parse_table(text: str) -> list[list[float]]:
    """Two numbers a line, after any lines of headings. Where commas do not part them, they may be decimal."""
    rows: list[list[float]] = []
    marks, doubtful = set[str](), ""
    for number, whole in enumerate(text.translate(_PLAIN).splitlines(), 1):
        if not (line := _COMMENT.sub("", whole).strip(" \t;,")):
            continue
        fields = _fields(line)
        found = [value for each in fields if (value := _number(each)) is not None]
        fault = f"line {number} is not a time and a value: {line[:60]!r}"
        if len(found) < len(fields) or not all(map(math.isfinite, found)):
            if rows or _number(fields[0]) is not None:
                raise InputError(fault)
            # The last heading must not be a first row whose time is spoilt.
            doubtful = fault if len(fields) == 2 and found else ""
            continue
        if doubtful:
            raise InputError(f"{doubtful}. If it is a heading, start it with #.")
        if len(found) != 2:
            raise InputError(f"line {number} must have a time and a value, and not {line[:60]!r}")
        marks |= {".", ","} & set("".join(fields))
        if len(marks) > 1:
            raise InputError(
                f"by line {number} the numbers have both points and commas. Use one as the decimal mark, "
                "and none between thousands."
            )
        rows.append(found)
    return rows


def _fields(line: str) -> list[str]:
    """A line's columns: between semicolons or tabs, or else spaces where those part numbers, or commas."""
    if re.search(r"[;\t]", line):
        return re.split(r"\s*;\s*" if ";" in line else r",?\s*\t\s*", line)
    spaced = re.split(r"\s*,\s+|\s+,?\s*", line)
    if "," not in line or (len(spaced) > 1 and _number(spaced[0]) is not None):
        return spaced
    return line.split(",")


def _number(field: str) -> float | None:
    try:
        return float(field.replace(",", "."))
    except ValueError:
        return None
