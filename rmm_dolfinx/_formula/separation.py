"""A formula that varies, as a sum of products: a signal, times a real formula of the place alone."""

from itertools import product
from typing import NamedTuple

import numpy as np

from .evaluation import Formula
from .parsing import Step, Steps, operands
from .vocabulary import COORDINATES, MAX_STEPS, PARAMETERS

# The signal of what is real and steady.
ONE: Steps = (1.0,)
_MOST_TERMS = 64

# For each signal, its factor.
type Products = dict[Steps, Steps]


class _Operand(NamedTuple):
    steps: Steps
    products: Products | None
    has_place: bool
    has_signal: bool


def separated(formula: Formula) -> Products | None:
    """None if the place and the signal are mixed, as in a wave that travels."""
    stack: list[_Operand] = []
    for step in formula.steps:
        given = [stack.pop() for _ in range(operands(step))][::-1]
        steps = (*(each for operand in given for each in operand.steps), step)
        has_place = step in COORDINATES or any(each.has_place for each in given)
        has_signal = step in PARAMETERS or isinstance(step, complex) or any(each.has_signal for each in given)
        products: Products | None = {steps: ONE} if has_signal else {ONE: steps}
        if has_place and has_signal:
            parts = [each.products for each in given if each.products]
            products = _combined(formula, step, *parts) if len(parts) == len(given) else None
        if products and (len(products) > _MOST_TERMS or sum(map(len, products.values())) > MAX_STEPS):
            products = None
        stack.append(_Operand(steps, products, has_place, has_signal))
    return stack.pop().products


def parts_at(formula: Formula, s: float) -> tuple[Formula, Formula] | None:
    """The real and the imaginary part at one time or frequency, if formulas can state them."""
    bound = formula.with_steps(tuple(float(s) if step in PARAMETERS else step for step in formula.steps))
    if not (products := separated(bound)):
        return None
    real, imaginary = map(formula.with_steps, _parts(formula, products))
    return real, imaginary


def _combined(formula: Formula, step: Step, first: Products, *others: Products) -> Products | None:
    second = others[0] if others else {}
    if step in (np.positive, np.negative):
        return {signal: (*factor, step) for signal, factor in first.items()}
    if step in (np.add, np.subtract):
        return _sum(
            [*first.items(), *((g, f if step is np.add else (*f, np.negative)) for g, f in second.items())]
        )
    if step in (np.multiply, np.logical_and) or (step is np.divide and len(second) == 1):
        pairs = product(first.items(), second.items())
        operation = np.divide if step is np.divide else np.multiply
        return _sum([(_joined(g, h, operation), _joined(a, b, operation)) for (g, a), (h, b) in pairs])
    if step is np.exp and not any(each in PARAMETERS for signal in first for each in signal):
        size, angle = _parts(formula, first)
        return {g: (*size, np.exp, *angle, wave, np.multiply) for g, wave in ((ONE, np.cos), ((1j,), np.sin))}
    return None


def _joined(first: Steps, second: Steps, operation: np.ufunc) -> Steps:
    if second == ONE:
        return first
    return second if first == ONE and operation is np.multiply else (*first, *second, operation)


def _sum(terms: list[tuple[Steps, Steps]]) -> Products:
    found: Products = {}
    for signal, factor in terms:
        found[signal] = (*found[signal], *factor, np.add) if signal in found else factor
    return found


def _parts(formula: Formula, products: Products) -> list[Steps]:
    """The real and the imaginary part, where the signals are constants."""
    values = [complex(formula.with_steps(signal)(np.zeros((3, 1)))[0]) for signal in products]
    found = []
    for parts in (np.real(values), np.imag(values)):
        terms = zip(parts.tolist(), products.values(), strict=True)
        found.append(_sum([(ONE, _joined((c,), f, np.multiply)) for c, f in terms if c]).get(ONE, (0.0,)))
    return found
