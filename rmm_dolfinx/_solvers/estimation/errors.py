"""What an estimate tells, whatever the study."""

from dataclasses import dataclass

from ..._support import Array

# From this relative error in an energy, the richer space need not be much nearer to the truth.
COARSE = 0.3


@dataclass(frozen=True)
class Errors:
    """Relative errors.

    Attributes:
        subject: What they are of, in messages.
        greatest: That of the energy, or the greatest among the moduli or the frequencies.
        by_cell: It is shared among the local cells. Ghost cells have zeros.
        penalty: How much stiffer some strains of the solution are than others.
        doubt: Why the estimate may be off by more than a factor of 2, if it may.
        each: That of each frequency.
    """

    subject: str
    greatest: float
    by_cell: Array
    penalty: float
    doubt: str
    each: Array | None = None


def doubt_of(of_energy: float, singular: float, *, settled: bool = True) -> str:
    """From the relative error in an energy, and the share of it that lies at strong singularities."""
    if singular > 0.5:
        return (
            "the solution is too singular to be estimated, as at a load that is far narrower than a cell, or "
            "where very different materials meet in a point or an edge"
        )
    if of_energy > COARSE or not settled:
        return "the mesh is too coarse to be estimated. Refine it, or raise the order of the element"
    return ""
