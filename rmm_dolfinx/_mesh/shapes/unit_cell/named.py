"""Ready cells by name: minimal surfaces, trusses and honeycombs."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import combinations, permutations, product
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from ...._formula import Formula
from ...._support import Array, InputError, Mask, log, suggestion
from ...._support.parallel import on_root
from ... import arguments
from ...domain import Domain
from ..implicit.trees import of_copy
from .cell import of_shapes
from .outlines import Shape

_THINNEST, _DENSEST = 0.01, 0.9
_ROOT3 = 3**0.5


class _Design(NamedTuple):
    """A family of cells of size 1, in which one parameter makes the solid grow.

    Attributes:
        keywords: Those of `of_shapes`, from the parameter and the size.
        density: The relative density, from the parameter.
        thickness: Likewise.
        limits: The range of the parameter in which the solid holds together, and keeps its shape.
    """

    keywords: Callable[[float, float], dict[str, Any]]
    density: Callable[[float], float]
    thickness: Callable[[float], float]
    limits: tuple[float, float]


@cache
def _anywhere(dim: int) -> Array:
    """Points that fill the unit square or cube evenly."""
    from scipy.stats import qmc

    return qmc.Sobol(dim, seed=0).random_base2(15)


class _Minimal(NamedTuple):
    """The usual nodal approximation of a triply periodic minimal surface.

    Attributes:
        text: It is zero on the surface.
        area: That of the surface in one cell.
        neck: Where a channel on its negative side is narrowest.
        pinch: The value there.
        peak: The greatest value anywhere.
        shift: Where the cell starts, so that its faces seldom cut off a loose corner.
    """

    text: str
    area: float
    neck: tuple[float, float, float]
    pinch: float
    peak: float
    shift: tuple[float, float, float]


_MINIMAL = {
    "gyroid": _Minimal(
        "sinX*cosY + sinY*cosZ + sinZ*cosX", 3.092, (0.875, 0, 0.75), -(2**0.5), 1.5, (0, 0, 0.25)
    ),
    "schwarz-p": _Minimal("cosX + cosY + cosZ", 2.353, (0.5, 0.5, 0), -1, 3, (0, 0, 0)),
    "diamond": _Minimal(
        "sinX*sinY*sinZ + sinX*cosY*cosZ + cosX*sinY*cosZ + cosX*cosY*sinZ",
        3.838,
        (0.75, 0, 0),
        -1,
        2**0.5,
        (0.125, 0.125, 0.125),
    ),
}


def _of_surface(surface: _Minimal, is_sheet: bool, _: bool) -> _Design:
    text = surface.text
    for axis, shift in zip("xyz", surface.shift, strict=True):
        text = text.replace(axis.upper(), f"(2*pi*({axis} + {shift}))")
    function, text = Formula(text), f"abs({text})" if is_sheet else text
    # Along z each of them is a constant and one wave, so the share of that line below a level is known.
    x, y = (np.indices((400, 400)).reshape(2, -1) + [[0.5], [0.25]]) / 400
    crest, between, trough = (function([x, y, 0 * x + z]) for z in (0, 0.25, 0.5))
    means = (crest + trough) / 2
    amplitudes = np.hypot(crest - means, between - means)

    def density(level: float) -> float:
        return float(np.arccos(((means - level) / amplitudes).clip(-1, 1)).mean() / np.pi)

    def keywords(level: float, size: float) -> dict[str, Any]:
        return {"size": [size] * 3, "inclusions": [Shape.formula(f"{text} < {level:.9f}", scale=size)]}

    if is_sheet:

        def of_sheet(level: float) -> float:
            return density(level) - density(-level)

        return _Design(keywords, of_sheet, lambda level: of_sheet(level) / surface.area, (0, surface.peak))
    # The thickness is that of the greatest ball in the neck.
    directions = _anywhere(3) - 0.5
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = np.linspace(0, 0.7, 141)
    levels = np.maximum.accumulate(
        [function((surface.neck + r * directions - surface.shift).T).max() for r in radii]
    )
    rises = np.sqrt(np.maximum(levels - surface.pinch, 0))
    return _Design(
        keywords,
        density,
        lambda level: 2 * float(np.interp((level - surface.pinch) ** 0.5, rises, radii)),
        (0.98 * surface.pinch, 0.98 * surface.peak),
    )


# The joints in a cubic cell, and the length of the struts between them.
_TRUSSES: dict[str, tuple[list[tuple[float, ...]], float]] = {
    "octet": ([(0, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)], 0.5**0.5),
    "bcc": ([(0, 0, 0), (0.5, 0.5, 0.5)], 0.75**0.5),
    "kelvin": ([each for last in (0.25, 0.75) for each in permutations((0, 0.5, last))], 0.125**0.5),
}


def _strut_volume(struts: Array, radius: float, covered: Callable[[Array], Mask] | None = None) -> float:
    """That of the first of some struts, which shares its joints equally with the others."""
    (start, end), dim = struts[0], struts.shape[2]
    length = math.dist(start, end)
    frame = np.linalg.svd((end - start)[None])[2]
    sides = np.array([length + 2 * radius, *[2 * radius] * (dim - 1)])
    x = (start + end) / 2 + (_anywhere(dim) - 0.5) * sides @ frame
    near = struts[np.linalg.norm(struts.mean(axis=1) - (start + end) / 2, axis=1) < 1.01 * sides[0]]
    inside = np.array([of_copy("struts", each, radius).level(x) < 0 for each in near])  # type: ignore[union-attr]
    shares = 1 / inside[:, inside[0]].sum(axis=0) * (~covered(x[inside[0]]) if covered else 1)
    whole = (
        2 * radius * length + np.pi * radius**2 if dim == 2 else np.pi * radius**2 * (length + 4 * radius / 3)
    )
    return float(whole * shares.mean())


def _with_neighbours(struts: Array, lattice: Array) -> Array:
    """Each once, and the first still first."""
    steps = np.array(list(product((0, 1, -1), repeat=len(lattice)))) @ lattice
    found = (steps[:, None, None] + struts).reshape(-1, *struts.shape[1:])
    return found[np.sort(np.unique(found.mean(axis=1).round(9) + 0.0, axis=0, return_index=True)[1])]


def _of_truss(joints: list[tuple[float, ...]], length: float, _: bool) -> _Design:
    points = np.unique((np.array(joints)[:, None] + list(product((0, 1), repeat=3))).reshape(-1, 3), axis=0)
    points = points[(points <= 1).all(axis=1)]
    segments = np.array([each for each in combinations(points, 2) if abs(math.dist(*each) - length) < 1e-9])
    # All struts are alike.
    around, count = _with_neighbours(segments, np.eye(3)), len(np.unique(segments.mean(axis=1) % 1, axis=0))

    def keywords(radius: float, size: float) -> dict[str, Any]:
        return {"size": [size] * 3, "inclusions": [Shape.struts(size * segments, size * radius)]}

    return _Design(
        keywords,
        lambda radius: count * _strut_volume(around, radius),
        lambda radius: 2 * radius,
        (1e-3, 0.45),
    )


def _plane_lattice(height: float, rectangular: bool) -> tuple[Array, Array]:
    """That of rows which are offset by half a cell, and the places of the figures in one cell."""
    if rectangular:
        return np.diag([1, 2 * height]), np.array([[0, 0], [0.5, height]])
    return np.array([[1, 0], [0.5, height]]), np.zeros((1, 2))


def _of_hexagons(upright: float, degrees: float, rectangular: bool) -> _Design:
    """Walls along y, `upright` times as long as the others, which rise by the angle."""
    angle = math.radians(degrees)
    slanted, rise = 0.5 / math.cos(angle), 0.5 * math.tan(angle)
    half = upright * slanted / 2
    lattice, centres = _plane_lattice(2 * half + rise, rectangular)

    def hole(thickness: float) -> Array:
        x, top = (1 - thickness) / 2, half + rise - thickness / 2 / math.cos(angle)
        side = top - x * math.tan(angle)
        return np.array([(x, -side), (x, side), (0, top), (-x, side), (-x, -side), (0, -top)])

    def density(thickness: float) -> float:
        (x, side), (_, top) = hole(thickness)[1:3]
        return float(1 - 2 * x * (side + top) / (2 * half + rise))

    def keywords(thickness: float, size: float) -> dict[str, Any]:
        holes = [Shape.polygon(size * (hole(thickness) + each)) for each in centres]
        return {"lattice": size * lattice, "holes": holes}

    return _Design(keywords, density, float, (0, 0.95 * min(1, 2 * (half + rise) * math.cos(angle))))


def _of_rings(radius: float, rectangular: bool) -> _Design:
    """Rings on a hexagonal lattice, each joined to its neighbours by six tangents."""
    lattice, centres = _plane_lattice(_ROOT3 / 2, rectangular)
    centres = centres + ([0.875, _ROOT3 / 4] if rectangular else lattice.sum(axis=0) / 2)
    turns = np.exp(1j * np.pi / 3 * np.arange(6))
    start = radius * np.exp(1j * math.acos(2 * radius))
    ends = np.outer(turns, [start, 1 - start])
    tangents = np.stack([ends.real, ends.imag], axis=-1)
    around = _with_neighbours(tangents, _plane_lattice(_ROOT3 / 2, False)[0])

    def density(thickness: float) -> float:
        def in_rings(x: Array) -> Mask:
            return np.minimum(np.hypot(*x.T), np.hypot(*(x - [1, 0]).T)) < radius + thickness / 2

        return (
            (2 * np.pi * radius * thickness + 3 * _strut_volume(around, thickness / 2, in_rings)) * 2 / _ROOT3
        )

    def keywords(thickness: float, size: float) -> dict[str, Any]:
        struts = Shape.struts(
            size * np.concatenate([tangents[:3] + each for each in centres]), size * thickness / 2
        )
        inner, outer = (
            [Shape.disc(size * each, size * (radius + sign * thickness / 2)) for each in centres]
            for sign in (-1, 1)
        )
        return {"lattice": size * lattice, "holes": inner, "inclusions": [struts, *outer]}

    return _Design(keywords, density, float, (1e-3, 0.2))


_HONEYCOMBS: dict[str, Callable[[bool], _Design]] = {
    "hexagonal": partial(_of_hexagons, 1, 30),
    "re-entrant": partial(_of_hexagons, 2, -30),
    "chiral": partial(_of_rings, 0.25),
}
_DESIGNS: dict[str, Callable[[bool], _Design]] = {
    **{
        f"{name}-{kind}": partial(_of_surface, surface, kind == "sheet")
        for name, surface in _MINIMAL.items()
        for kind in ("sheet", "solid")
    },
    **{name: partial(_of_truss, *truss) for name, truss in _TRUSSES.items()},
    **_HONEYCOMBS,
}
NAMES = tuple(_DESIGNS)


def named_cell(
    name: str,
    size: float = 1.0,
    *,
    thickness: float | None = None,
    relative_density: float | None = None,
    rectangular: bool = False,
    fineness: float = 1.0,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """A ready unit cell of one solid, as `cell` would make it. docs/shapes.md has a picture of each.

    Args:
        name: In 3D, "gyroid", "schwarz-p" or "diamond", followed by "-sheet" or "-solid"; or the trusses
            "octet", "bcc" and "kelvin". In 2D, the honeycombs "hexagonal", "re-entrant" and "chiral".
        size: The edge of the cube, or the period of a honeycomb along x.
        thickness: That of a wall, the mean one of a sheet, or the diameter of a strut or of a solid's necks.
        relative_density: In place of `thickness`, the share of the cell that the solid fills.
        rectangular: Whether a honeycomb has a rectangular cell, which is twice the smallest.
        fineness: As for `cell`.
        comm: The ranks that share the mesh.

    Raises:
        InputError: The name is unknown, or the cell cannot be as thin or as thick as that.
    """
    if (key := plain_name(name)) not in _DESIGNS:
        hint = f" Did you mean '{key}-sheet' or '{key}-solid'?" if key in _MINIMAL else suggestion(key, NAMES)
        raise InputError(f"no ready cell is called {name!r}.{hint or ' There are ' + ', '.join(NAMES) + '.'}")
    if (thickness is None) == (relative_density is None):
        raise InputError(f"give the {key} cell either a thickness or a relative_density.")
    if rectangular and key not in _HONEYCOMBS:
        raise InputError(f"rectangular is for honeycombs. The {key} cell is a cube.")
    size = arguments.length(size, "size")
    keywords = on_root(comm, partial(_sized, key, size, thickness, relative_density, bool(rectangular)))
    return of_shapes(**keywords, fineness=fineness, comm=comm)


def plain_name(name: object) -> str:
    """As the names are listed, whatever the letter case and the joints between the words."""
    return "-".join(str(name).lower().replace("_", " ").split()).replace("reentrant", "re-entrant")


def _sized(
    name: str, size: float, thickness: float | None, density: float | None, rectangular: bool
) -> dict[str, Any]:
    from scipy.optimize import brentq

    design = _DESIGNS[name](rectangular)

    def solved(measure: Callable[[float], float], value: float) -> float:
        (low, high), measure = design.limits, cache(measure)
        if not measure(low) < value < measure(high):
            return low if value <= measure(low) else high
        return float(brentq(lambda each: measure(each) - value, low, high, xtol=1e-7))

    def length(parameter: float) -> float:
        return size * design.thickness(parameter)

    word, measure = ("relative_density", design.density) if thickness is None else ("thickness", length)
    wanted = arguments.length(density if thickness is None else thickness, word)
    parameter = round(solved(measure, wanted), 9)
    found = design.density(parameter)
    if abs(measure(parameter) / wanted - 1) > 1e-3 or not 0.999 * _THINNEST <= found <= 1.001 * _DENSEST:
        least, most = (measure(solved(design.density, each)) for each in (_THINNEST, _DENSEST))
        raise InputError(
            f"the {word} of this {name} cell can be from {least:.3g} to {most:.3g}, but is {wanted:g}."
        )
    log.info(
        f"the {name} cell has the thickness {length(parameter):.4g} and the relative density {found:.4g}"
    )
    return design.keywords(parameter, size)
