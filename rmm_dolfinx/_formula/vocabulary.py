"""Everything that a formula may contain."""

import numpy as np

MAX_LENGTH = 10_000
MAX_NESTING = 40
MAX_STEPS = 100_000

COORDINATES = ("x", "y", "z")
CONSTANTS = {"pi": np.pi}
# These are for the values of loads and displacements alone. `frequency` is read as omega / 2π.
PARAMETERS, UNIT, BURST = ("t", "omega", "frequency"), "i", "burst"
SUMS = {"+": np.add, "-": np.subtract}
PRODUCTS = {"*": np.multiply, "/": np.divide}
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "hypot": np.hypot,
    "min": np.minimum,
    "max": np.maximum,
}
REAL_ONLY = (np.arctan2, np.sign, np.floor, np.ceil, np.hypot, np.minimum, np.maximum)
# Other ways to write a symbol, most of which come with text pasted from a document.
SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="}
SPELLINGS |= {"π": "pi", "ω": "omega"}
