"""TOML as people type it. Slips with one possible meaning are mended; the others get a message."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from typing import Any

from .._support import InputError

_COMMENT = r"\#[^\n]*"
_STRING = r""" \"\"\"(?s:.*?)\"\"\" | '''(?s:.*?)''' | "(?:\\.|[^"\\\n])*+"? | '[^'\n]*+' """
_SYMBOLS = {
    "−": "-",
    "–": "-",
    "λ": "lambda",
    "μ": "mu",
    "ν": "nu",
    "η": "eta",
    "ω": "omega",
    "\N{MICRO SIGN}": "mu",
}
# Comments and strings are matched only so that nothing inside them is mended.
_SLIPS = re.compile(
    rf"""
      (?P<path> \b(?i:file)["']?[ \t]*=[ \t]* ["“„] [^"“”\n]*+ ["“”] )
    | {_COMMENT} | {_STRING}
    | (?P<curly> [“„][^“”„\n]*+[“”] | ‘[^‘’\n]*+’ )
    | (?P<word> (?<![\w.]) (?i:true|false|inf|nan) \b | ^[ \t]*\[\[?[ \t]*\w+[ \t]*\] )
    | (?P<number> (?<![\w.]) (?:\.[0-9]+ | [0-9]+\.(?![0-9])) )
    | (?P<symbol> [{"".join(_SYMBOLS)}] )
    | (?P<space> [^\S\n] | [\u200b\ufeff] | ^```\w*$ )
    """,
    re.VERBOSE | re.MULTILINE,
)
_DECIMAL_COMMA = re.compile(r"(?<![\w.])[0-9]+,[0-9]+(?![.0-9])")


def parse(text: str, repeated: Sequence[str]) -> dict[str, Any]:
    """Return the tables of a case file. Those with the `repeated` keys may come several times."""
    if "\0" in text or text.lstrip().startswith(("$MeshFormat", "*", "<")):
        raise InputError(
            'this is not a case file. A mesh goes into one as [mesh] file = "..."; try `rmm example`.'
        )
    text = _SLIPS.sub(_mend, text)
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise InputError(_explain(text, str(error), repeated)) from None
    except RecursionError:
        raise InputError("its brackets are nested too deeply.") from None
    for key, doubt in doubtful_commas(text):
        # Any other list has a fixed length, which gives a decimal comma away.
        if key in ("lc", "radii", "polygon") or key.endswith(("omega", "frequency")):
            raise InputError(
                f"{doubt} If it separates two values, put a space after it, as in the rest of the list."
            )
    return tables


def doubtful_commas(text: str) -> Iterator[tuple[str, str]]:
    """Find lists like [0,5, 1], which are valid but probably mean [0.5, 1]. Yield the key and a remark."""
    code = re.sub(f"{_COMMENT} | {_STRING}", _blank, text, flags=re.VERBOSE)
    key, line, counted = "", 1, 0
    for match in re.finditer(r"\b(\w++)[ \t]*+=|\[[^\[\]]*+\]", code):
        if match[1]:
            key = match[1].lower()
        elif (found := _DECIMAL_COMMA.search(match[0])) and re.search(r",[ \t]++[^\s\]]", match[0]):
            position = match.start() + found.start()
            line, counted = line + code.count("\n", counted, position), position
            yield key, f"line {line}: {decimal_comma(found[0])}"


def decimal_comma(text: str) -> str:
    """Return advice if `text` holds what may be a decimal comma, and "" otherwise."""
    found = re.search(r"(?<![0-9])[0-9]++,[0-9]++", text)
    if not found:
        return ""
    advice = f"{found[0]} looks like a decimal comma: write {found[0].replace(',', '.')}."
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", found[0]):
        advice += " If the comma separates thousands, leave it out."
    return advice


def _blank(match: re.Match[str]) -> str:
    return ("" if match[0].startswith("#") else "s") + "\n" * match[0].count("\n")


def _mend(match: re.Match[str]) -> str:
    text = match[0]
    match match.lastgroup:
        case "path":
            # In "meshes\new.msh" the backslash is a separator, although TOML reads a line feed.
            text = re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})", "/", text)
            return re.sub("[“”„]", '"', text)
        case "curly":
            quote = "'" if text.startswith("‘") else '"'
            return quote + text[1:-1] + quote
        case "word":
            return text.lower()
        case "number":
            return f"0{text}" if text.startswith(".") else f"{text}0"
        case "symbol":
            return _SYMBOLS[text]
        case "space":
            return " "
    return text


def _explain(text: str, error: str, repeated: Sequence[str]) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", error, re.DOTALL)
    if not found:
        return f"this is not valid TOML: {error[:200]}."
    cause, line, column = found[1], text.split("\n")[int(found[2]) - 1], int(found[3]) - 1
    before, after = line[:column], line[column:]
    # The number in which the parser stopped.
    number = (
        before[len(before.rstrip("0123456789,.")) :] + after[: len(after) - len(after.lstrip("0123456789,."))]
    )
    if advice := decimal_comma(number) or (after.startswith(";") and decimal_comma(line)):
        cause = advice
    elif cause.startswith("Cannot declare") and re.match(rf"\s*\[({'|'.join(repeated)})", line):
        cause = "an entry that repeats takes double brackets, as in [[material]]."
    elif cause.startswith("Cannot overwrite a value"):
        cause = "this is given twice."
    elif after.startswith("(") and re.search(r"[=,\[]\s*$", before):
        cause = "a list takes square brackets, and a formula takes quotes."
    elif re.match(r"[A-Za-z*/^(]|[+-] ?[A-Za-z]", after.lstrip()) and re.search(r"[=,\[]", before):
        cause = "a value is a number without a unit, or else a name or formula in quotes."
    else:
        cause = f"this is not valid TOML: {cause[:200]} (column {column + 1})."
    return f"line {found[2]} ({line.strip()[:60]!r}): {cause}"
