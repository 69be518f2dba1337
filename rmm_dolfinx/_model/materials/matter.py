"""What a material and a solid have in common, and how the rest of the package reads them."""

from collections.abc import Callable

from ..._support import InputError
from .parameters import Moduli


class Matter:
    """It has moduli in 2D and in 3D, or a reason why it is nothing there. It never changes."""

    _moduli: dict[int, Moduli | str]

    @property
    def density(self) -> float | None:
        """The mass per volume, if it was given."""
        return float(moduli_of(self, dimensions_of(self)[0]).density) or None

    @property
    def loss(self) -> float:
        """The loss factor."""
        return float(moduli_of(self, dimensions_of(self)[0]).loss)


class Cellular(Matter):
    """Real unit cells, which the mesh does not discretise. Its moduli only give the scales of the body."""


def with_moduli[M: Matter](matter: M, build: Callable[[int], Moduli], meant: int = 2) -> M:
    """Give new matter its moduli. If it has none in any dimension, raise the error of that `meant`."""
    found: dict[int, Moduli | str] = {}
    for dim in (2, 3):
        try:
            found[dim] = build(dim)
        except InputError as error:
            found[dim] = str(error)
    matter._moduli = found
    if not dimensions_of(matter):
        raise InputError(found[meant])
    return matter


def moduli_of(matter: Matter, dim: int) -> Moduli:
    """For tensors of dim × dim. A solid has C_e = C, no other stiffness, and no P."""
    found = matter._moduli.get(dim, f"the dimension must be 2 or 3, not {dim!r}")
    if isinstance(found, str):
        raise InputError(found)
    return found


def dimensions_of(matter: Matter) -> list[int]:
    """Those in which it has moduli."""
    return [dim for dim, found in matter._moduli.items() if not isinstance(found, str)]
