"""A condition as unions and intersections of smooth sets, whose boundaries meet in its edges and corners."""

from typing import NamedTuple

import numpy as np

from .._support import InputError
from .evaluation import Formula
from .parsing import Chain, Steps, operands

# A sum of many kinks has too many smooth pieces, and is left whole.
_MOST_PIECES = 256


class Junction[T](NamedTuple):
    """The intersection or the union of some sets. Of functions, it is their greatest or their least."""

    is_intersection: bool
    parts: "list[T | Junction[T]]"


type _Tree = Formula | Junction[Formula]


def smooth_sets(condition: Formula) -> _Tree:
    """Each formula of the result stands for the set in which it is negative."""
    condition.require_condition()
    # Each value as it is written, and in smooth pieces. A condition has the pieces of a level set.
    stack: list[tuple[Steps, _Tree, _Tree]] = []
    for step in condition.steps:
        given = [stack.pop() for _ in range(operands(step))][::-1]
        steps = (*(each for written, _, _ in given for each in written), step)
        whole, values, sets = condition.with_steps(steps), [g[1] for g in given], [g[2] for g in given]
        pieces = _in_pieces(step, values) if isinstance(step, np.ufunc) else None
        holds: _Tree = whole
        if isinstance(step, Chain):
            if {np.equal, np.not_equal} & set(step.tests):
                raise InputError(f"formula {condition.text[:60]!r}: a shape needs < or >, not == or !=.")
            holds = Junction(
                True, [_less(*each) for each in zip(step.tests, values, values[1:], strict=False)]
            )
        elif step in (np.logical_and, np.logical_or):
            holds = Junction(step is np.logical_and, sets)
        elif step is np.logical_not:
            holds = _negative(sets[0])
        stack.append((steps, pieces if pieces and _count(pieces) <= _MOST_PIECES else whole, holds))
    return stack[0][2]


def _in_pieces(step: np.ufunc, values: list[_Tree]) -> _Tree | None:
    first, last = values[0], values[-1]
    if step in (np.maximum, np.minimum):
        return Junction(step is np.maximum, values)
    if step is np.abs:
        return Junction(True, [first, _negative(first)])
    if all(isinstance(each, Formula) for each in values) or _count(first) * _count(last) > _MOST_PIECES**2:
        return None
    if step in (np.positive, np.negative):
        return _negative(first) if step is np.negative else first
    if step in (np.add, np.subtract):
        return _paired(first, last if step is np.add else _negative(last), np.add)
    if step is np.multiply and isinstance(first, Formula):
        first, last = last, first
    if step in (np.multiply, np.divide) and isinstance(last, Formula) and not last.has_place:
        sign = last(np.zeros((3, 1)))[0]
        return _paired(first if sign >= 0 else _swapped(first), last, step)
    return None


def _less(test: np.ufunc, a: _Tree, b: _Tree) -> _Tree:
    a, b = (a, b) if test in (np.less, np.less_equal) else (b, a)
    return _paired(a, _negative(b), np.add)


def _paired(a: _Tree, b: _Tree, step: np.ufunc) -> _Tree:
    """An operation that rises with both of its arguments, on each piece of one with each of the other."""
    if isinstance(a, Junction):
        return Junction(a.is_intersection, [_paired(each, b, step) for each in a.parts])
    if isinstance(b, Junction):
        return Junction(b.is_intersection, [_paired(a, each, step) for each in b.parts])
    return a.with_steps((*a.steps, *b.steps, step))


def _negative(tree: _Tree) -> _Tree:
    if isinstance(tree, Formula):
        return tree.with_steps((*tree.steps, np.negative))
    return Junction(not tree.is_intersection, [_negative(each) for each in tree.parts])


def _swapped(tree: _Tree) -> _Tree:
    if isinstance(tree, Formula):
        return tree
    return Junction(not tree.is_intersection, [_swapped(each) for each in tree.parts])


def _count(tree: _Tree) -> int:
    return 1 if isinstance(tree, Formula) else sum(map(_count, tree.parts))
