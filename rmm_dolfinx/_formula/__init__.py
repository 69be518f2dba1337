"""Formulas in x, y and z. They are parsed against a whitelist and never reach Python's compiler."""

from .enclosure import Arithmetic, Enclosure, enclosed
from .evaluation import Formula

__all__ = ["Arithmetic", "Enclosure", "Formula", "enclosed"]
