"""The kinds of [mesh]."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..._input.values import Count, Groups, Matrix, Number, Positive, Table, as_list, folded, one_of
from ..._mesh.shapes.image.pictures import SUFFIXES
from ..._mesh.shapes.unit_cell.named import NAMES, plain_name

_SHAPES = ("rectangle", "box", "annulus", "cylinder", "cell", "image")


class Mesh(Table):
    scale: Positive = 1.0
    repeat: list[Count] | None = None


class MeshFile(Mesh):
    kind = "a mesh from a file"
    file: Annotated[str, Field(min_length=1)]
    lattice: Matrix | None = None


class Shape(Mesh):
    shape: Annotated[str, one_of(*_SHAPES, *NAMES), BeforeValidator(plain_name)]


class Block(Shape):
    kind = "a rectangle or box"
    size: list[Positive]
    cells: list[Count]
    lattice: Matrix | None = None


class Annulus(Shape):
    kind = "an annulus"
    radii: list[Positive]
    cells: Count


class Cylinder(Shape):
    kind = "a cylinder"
    radius: Positive
    length: Positive
    cells: Count


# For each outline of a hole or an inclusion: how many numbers it takes, and what they are.
_OUTLINES = {
    "box": ((4, 6), "two opposite corners"),
    "disc": ((3,), "the centre and the radius"),
    "sphere": ((4,), "the centre and the radius"),
    "cylinder": ((7,), "the two ends of the axis, and the radius"),
}


def _flat(value: Any) -> Any:
    """Points may have brackets of their own."""
    return [x for item in value for x in as_list(item)] if isinstance(value, list) else value


_Numbers = Annotated[list[Number], BeforeValidator(_flat)]


class Outline(Table):
    box: _Numbers | None = None
    disc: _Numbers | None = None
    polygon: _Numbers | None = None
    sphere: _Numbers | None = None
    cylinder: _Numbers | None = None
    struts: list[_Numbers] | None = None
    radius: Positive | None = None
    formula: str | None = None

    @model_validator(mode="after")
    def _one_outline(self) -> Self:
        if len(self.model_fields_set - {"radius"}) != 1:
            raise ValueError(
                "give one of box, disc, polygon, sphere, cylinder, struts and formula, as in "
                "{ disc = [0, 0, 1] }."
            )
        ((name, numbers),) = self.given("radius").items()
        if (name == "struts") != (self.radius is not None):
            raise ValueError(
                "struts, and they alone, take a radius, as in { struts = [[0, 0, 1, 1]], radius = 0.1 }."
            )
        for number, ends in enumerate(self.struts or (), 1):
            if len(ends) not in (4, 6):
                raise ValueError(
                    f"strut {number} takes 4 or 6 numbers, its two ends, but it has {len(ends)}."
                )
        counts, meaning = _OUTLINES.get(name, ((), ""))
        if counts and len(numbers) not in counts:
            allowed = " or ".join(map(str, counts))
            raise ValueError(f"a {name} takes {allowed} numbers, {meaning}, but it has {len(numbers)}.")
        if name == "polygon" and len(numbers) % 2:
            raise ValueError("a polygon takes an x and a y for each corner.")
        return self


def _one_edge(value: Any) -> Any:
    if isinstance(value, list) and (not value or any(each != value[0] for each in value)):
        raise ValueError("must be one length, since a ready cell keeps its proportions.")
    return as_list(value)[0]


class Periodic(Shape):
    size: Annotated[list[Positive], BeforeValidator(as_list)] | None = None
    lattice: Matrix | None = None


class UnitCell(Periodic):
    kind = "a cell"
    holes: Annotated[list[Outline], BeforeValidator(as_list)] = []
    inclusions: Annotated[list[Outline], BeforeValidator(as_list)] = []
    void: Annotated[Literal["matrix"], one_of("matrix")] | None = None
    fineness: Positive = 1.0


class NamedCell(Shape):
    kind = "a ready cell"
    size: Annotated[Positive, BeforeValidator(_one_edge)] = 1.0
    thickness: Positive | None = None
    relative_density: Positive | None = None
    rectangular: bool = False
    fineness: Positive = 1.0


class Image(Periodic):
    kind = "an image"
    file: Annotated[str, Field(min_length=1)]
    void: Groups | None = None
    threshold: Number | None = None
    fineness: Count = 1
    dataset: str | None = None
    axes: str | None = None
    pixels: list[Count] | None = None
    dtype: str | None = None


def mesh_type(table: Any) -> type[Table]:
    keys = folded(table)
    if "shape" in keys and (shape := Shape.model_validate({"shape": keys["shape"]}).shape) == "image":
        return Image
    if "file" in keys and "shape" in keys:
        raise ValueError("give either file or shape, not both.")
    if str(keys.get("file", "")).strip().lower().endswith((*SUFFIXES, ".npy", ".npz", ".vti", ".raw")):
        raise ValueError('a picture or an array needs shape = "image", and the size of the cell.')
    if keys.keys() <= {"scale"}:
        raise ValueError('must be a table [mesh] with either file = "..." or shape = "...".')
    if "shape" not in keys:
        has_dimensions = keys.keys() & {"size", "radii", "radius"}
        if has_dimensions and "file" not in keys:
            raise ValueError("shape is missing.")
        return MeshFile
    shapes: dict[str, type[Table]] = {"annulus": Annulus, "cylinder": Cylinder, "cell": UnitCell}
    return shapes.get(shape, NamedCell if shape in NAMES else Block)
