"""Formulas in x, y and z. They are parsed against a whitelist and never reach Python's compiler."""

from .boundaries import Junction, smooth_sets
from .enclosure import Arithmetic, Enclosure, enclosed
from .evaluation import Formula
from .parsing import Steps
from .separation import ONE, parts_at, separated

__all__ = [
    "ONE",
    "Arithmetic",
    "Enclosure",
    "Formula",
    "Junction",
    "Steps",
    "enclosed",
    "parts_at",
    "separated",
    "smooth_sets",
]
