"""Warnings, each with a code that never changes. docs/troubleshooting.md says what each means."""

from typing import Literal, NamedTuple, get_args

from .errors import InputError, suggestion

# fmt: off
Code = Literal[
    "encoding", "mesh-left-out", "mesh-assumed", "mesh-constraints", "mesh-split", "mesh-not-joined",
    "overlap-unchecked", "cell-count", "group-uncertain", "image-smoothed", "image-axes", "point-contact",
    "sharp-edges", "cells-apart", "mechanism", "supports-disagree", "faces-interpolated", "skew-constant",
    "skew-undetermined", "moment-stress", "Lc-too-small", "thin-layers", "locking", "tapered-cells",
    "no-bounds", "no-estimate", "estimate-incomplete", "refinement-stopped", "short-waves",
    "fitted-for-statics", "absorbing-ignored", "petsc-option", "not-drawn", "estimate-unreliable",
    "not-converged", "element-replaced", "load-unresolved", "pin-moved", "probe-in-hole", "stress-uncertain",
    "poor-fit", "cut-dependent", "fit-untested", "fit-caveats", "beyond-fit", "model-off", "cell-differs",
    "layer-reflects", "backward-waves", "in-layer", "faces-reflect", "step-too-long", "grading-unresolved",
    "formula-not-periodic", "image-not-periodic", "islands-dropped", "lattice-snapped", "large-picture",
    "pixel-steps",
]
# fmt: on
CODES: tuple[str, ...] = get_args(Code)


class Notice(NamedTuple):
    """A warning, which `parallel.warn` issues."""

    code: Code
    text: str


class RmmWarning(UserWarning):
    """A result needs care, or the package made a choice on the user's behalf.

    Attributes:
        code: The kind of warning, such as "locking". Texts may change between releases, but codes do not.
    """

    code: str = ""

    @staticmethod
    def with_code(code: str) -> type["RmmWarning"]:
        """The category of the warnings with one code, for `warnings.simplefilter` and the like."""
        if code not in CODES:
            raise InputError(f"no warning has the code {code!r}.{suggestion(code, CODES)}")
        if code not in _categories:
            # The package answers to this name, so that pickle and the option -W find the class.
            _categories[code] = type(f"RmmWarning[{code}]", (RmmWarning,), {"__module__": "rmm_dolfinx"})
        return _categories[code]


# Only codes that a program has asked for get a subclass, since older programs test for the class itself.
_categories: dict[str, type[RmmWarning]] = {}


def as_warning(notice: Notice) -> RmmWarning:
    """What Python's `warnings` takes."""
    warning = _categories.get(notice.code, RmmWarning)(notice.text)
    warning.code = notice.code
    return warning
