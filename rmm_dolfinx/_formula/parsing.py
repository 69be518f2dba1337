"""Text to postfix steps, by recursive descent. Precedence is that of Python, with `^` for `**`."""

import math
import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .._support import InputError, suggestion
from . import vocabulary as words


@dataclass(frozen=True)
class Chain:
    """The comparison `a < b <= c ...`, which takes one operand more than it has tests."""

    tests: tuple[np.ufunc, ...]


type Step = complex | str | np.ufunc | Chain  # a string is the name of a coordinate or a parameter
type Steps = tuple[Step, ...]

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_TOKEN = re.compile(rf"{_NUMBER.pattern}(?:[ij]\b)?|{_NAME.pattern}|\*\*|[<>=!]=|\S")
_END = ""
_HINTS = {"=": "Compare with '=='.", "&": "Write 'and'.", "|": "Write 'or'.", "!": "Write 'not'."}
_COMMA_HINT = "If that is a decimal comma, write a point in its place."


def operands(step: Step) -> int:
    """How many values a step takes."""
    return len(step.tests) + 1 if isinstance(step, Chain) else step.nin if isinstance(step, np.ufunc) else 0


def parse(text: str, may_vary: bool) -> tuple[Steps, bool]:
    """Return the steps of a formula, and whether it is a condition (true or false) rather than a number.

    One that `may_vary` may be complex, and may have the time or the frequency.
    """
    if len(text) > words.MAX_LENGTH:
        raise InputError(f"a formula may have {words.MAX_LENGTH:,} characters, and this has {len(text):,}.")
    parser = _Parser(text, may_vary)
    is_condition = parser.disjunction()
    parser.expect(_END)
    parser.check_kinds()
    return tuple(parser.steps), is_condition


class _Parser:
    """One method for each level of precedence. Each appends its steps, and says if it read a condition."""

    def __init__(self, text: str, may_vary: bool) -> None:
        self.text, self.may_vary = text, may_vary
        found = list(_TOKEN.finditer(text))
        self.tokens = [words.SPELLINGS.get(match[0], match[0].lower()) for match in found] + [_END]
        self.offsets = [match.start() for match in found] + [len(text)]
        self.position = 0
        self.depth = 0
        self.steps: list[Step] = []

    def disjunction(self) -> bool:
        return self.logic("or", np.logical_or, self.conjunction)

    def conjunction(self) -> bool:
        return self.logic("and", np.logical_and, self.negation)

    def logic(self, word: str, operation: np.ufunc, operand: Callable[[], bool]) -> bool:
        is_condition = operand()
        while self.take({word}):
            # "x == 0 or 1" would otherwise select everything.
            if not (is_condition and operand()):
                self.fail(f"'{word}' needs a comparison on each side, as in 'x < 1 {word} y > 2'.")
            self.steps.append(operation)
        return is_condition

    def negation(self) -> bool:
        if not self.take({"not"}):
            return self.comparison()
        if not self.nested(self.negation):
            self.fail("'not' needs a comparison after it.")
        self.steps.append(np.logical_not)
        return True

    def comparison(self) -> bool:
        is_condition = self.sum()
        tests = []
        while symbol := self.take(words.COMPARISONS):
            tests.append(words.COMPARISONS[symbol])
            self.sum()
        if tests:
            self.steps.append(Chain(tuple(tests)))
        return is_condition or bool(tests)

    def sum(self) -> bool:
        return self.arithmetic(words.SUMS, self.product)

    def product(self) -> bool:
        return self.arithmetic(words.PRODUCTS, self.signed)

    def arithmetic(self, operations: Mapping[str, np.ufunc], operand: Callable[[], bool]) -> bool:
        is_condition = operand()
        while symbol := self.take(operations):
            operand()
            self.steps.append(operations[symbol])
            is_condition = False
        return is_condition

    def signed(self) -> bool:
        if sign := self.take(words.SUMS):
            self.nested(self.signed)
            self.steps.append(np.negative if sign == "-" else np.positive)
            return False
        is_condition = self.atom()
        if not self.take({"^"}):
            return is_condition
        self.nested(self.signed)
        self.steps.append(np.power)
        return False

    def atom(self) -> bool:
        if self.take({"("}):
            is_condition = self.nested(self.disjunction)
            self.expect(")")
            return is_condition
        token = self.tokens[self.position]
        if self.take(words.FUNCTIONS):
            self.call(token)
        elif self.take({words.BURST}):
            self.burst()
        elif token in (*words.PARAMETERS, words.UNIT) or (
            token[-1:] in "ij" and _NUMBER.fullmatch(token[:-1])
        ):
            self.varying(token)
        elif self.take(words.COORDINATES):
            self.steps.append(token)
        elif self.take(words.CONSTANTS):
            self.steps.append(words.CONSTANTS[token])
        elif _NUMBER.fullmatch(token):
            self.steps.append(self.number(token))
            self.position += 1
        elif _NAME.fullmatch(token) and token not in ("and", "or", "not"):
            known = [*words.COORDINATES, *words.CONSTANTS, *words.FUNCTIONS]
            known += [*words.PARAMETERS, words.UNIT, words.BURST] * self.may_vary
            hint = suggestion(token, known) or f" Known names: {' '.join(known)}."
            self.fail(f"unknown name {token[:40]!r}.{hint}")
        else:
            self.unexpected("a number, a name or '('")
        return False

    def number(self, token: str) -> float:
        if not math.isfinite(float(token)):
            self.fail(f"the number {token[:20]} is too large.")
        return float(token)

    def varying(self, token: str) -> None:
        if not self.may_vary:
            self.fail(f"{token[:20]!r} may stand only in the value of a load or a displacement.")
        if token == "frequency":
            self.steps += ["omega", 2 * math.pi, np.divide]
        else:
            self.steps.append(token if token in words.PARAMETERS else 1j * self.number(token[:-1] or "1"))
        self.position += 1

    def call(self, name: str) -> None:
        self.arguments(name, words.FUNCTIONS[name].nin)
        self.steps.append(words.FUNCTIONS[name])

    def burst(self) -> None:
        """sin(2πft) under a Hann window of n cycles: sin(2πp) sin²(πp/n) for p = ft between 0 and n."""
        starts = self.arguments(words.BURST, 3)
        phase, cycles = [*self.steps[starts[0] : starts[2]], np.multiply], self.steps[starts[2] :]
        self.steps[starts[0] :] = [
            *(0.0, *phase, *cycles, Chain((np.less, np.less))),
            *(*phase, 2 * math.pi, np.multiply, np.sin, np.multiply),
            *(*phase, math.pi, np.multiply, *cycles, np.divide, np.sin, 2.0, np.power, np.multiply),
        ]
        if len(self.steps) > words.MAX_STEPS:
            self.fail("it has too many bursts within each other.")

    def arguments(self, name: str, wanted: int) -> list[int]:
        """Returns the first step of each."""
        self.expect("(")
        offset, starts = self.offsets[self.position], list[int]()
        while not starts or self.take({","}):
            starts.append(len(self.steps))
            self.nested(self.disjunction)
        if (count := len(starts)) != wanted:
            has_comma = count > wanted and re.search(
                r"\d,\d", self.text[offset : self.offsets[self.position]]
            )
            takes = ("one argument", "two arguments", "the time, a frequency and the cycles")[wanted - 1]
            self.fail(f"{name} takes {takes}, not {count}. {_COMMA_HINT if has_comma else ''}")
        self.expect(")")
        return starts

    def check_kinds(self) -> None:
        """Refuse a complex number where only a real one has a meaning."""
        stack: list[bool] = []
        for step in self.steps:
            given = [stack.pop() for _ in range(operands(step))]
            is_complex = any(given) or isinstance(step, complex)
            if is_complex and (isinstance(step, Chain) or step in words.REAL_ONLY):
                self.fail("complex numbers have no order, so they cannot be compared, rounded or signed.")
            stack.append(is_complex and step is not np.abs)

    def nested(self, rule: Callable[[], bool]) -> bool:
        self.depth += 1
        if self.depth > words.MAX_NESTING:
            self.fail(f"it is nested more than {words.MAX_NESTING} deep.")
        is_condition = rule()
        self.depth -= 1
        return is_condition

    def take(self, wanted: Container[str]) -> str | None:
        token = self.tokens[self.position]
        if token not in wanted:
            return None
        self.position += 1
        return token

    def expect(self, wanted: str) -> None:
        if self.take({wanted}) is None:
            self.unexpected(repr(wanted) if wanted else "an operator such as '*'")

    def unexpected(self, wanted: str) -> NoReturn:
        token, offset = self.tokens[self.position], self.offsets[self.position]
        if token == _END:
            self.fail(f"it ends where {wanted} should follow.")
        is_decimal = token == "," and self.text[offset + 1 : offset + 2].isdigit()
        hint = _COMMA_HINT if is_decimal else _HINTS.get(token, f"Expected {wanted}.")
        self.fail(f"unexpected {token[:40]!r} at character {offset + 1}. {hint}")

    def fail(self, cause: str) -> NoReturn:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        raise InputError(f"formula {shown!r}: {cause.strip()}")
