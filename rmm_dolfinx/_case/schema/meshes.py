"""The kinds of [mesh]."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ..._input.values import Count, Groups, Matrix, Number, Positive, Table, as_list, folded, one_of


class Mesh(Table):
    scale: Positive = 1.0
    repeat: list[Count] | None = None


class MeshFile(Mesh):
    kind = "a mesh from a file"
    file: Annotated[str, Field(min_length=1)]
    lattice: Matrix | None = None


class Shape(Mesh):
    shape: Annotated[str, one_of("rectangle", "box", "annulus", "cylinder", "cell", "image")]


class Block(Shape):
    kind = "a rectangle or box"
    size: list[Positive]
    cells: list[Count]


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

    @model_validator(mode="after")
    def _one_outline(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError(
                "give one of box, disc, polygon, sphere and cylinder, as in { disc = [0, 0, 1] }."
            )
        ((name, numbers),) = self.given().items()
        counts, meaning = _OUTLINES.get(name, ((), ""))
        if counts and len(numbers) not in counts:
            allowed = " or ".join(map(str, counts))
            raise ValueError(f"a {name} takes {allowed} numbers, {meaning}, but it has {len(numbers)}.")
        if not counts and len(numbers) % 2:
            raise ValueError("a polygon takes an x and a y for each corner.")
        return self


class Periodic(Shape):
    size: list[Positive] | None = None
    lattice: Matrix | None = None


class UnitCell(Periodic):
    kind = "a cell"
    holes: Annotated[list[Outline], BeforeValidator(as_list)] = []
    inclusions: Annotated[list[Outline], BeforeValidator(as_list)] = []
    fineness: Positive = 1.0


class Image(Periodic):
    kind = "an image"
    file: Annotated[str, Field(min_length=1)]
    void: Groups | None = None
    threshold: Number | None = None
    fineness: Count = 1


def mesh_type(table: Any) -> type[Table]:
    keys = folded(table)
    if "shape" in keys and (shape := Shape.model_validate({"shape": keys["shape"]}).shape) == "image":
        return Image
    if "file" in keys and "shape" in keys:
        raise ValueError("give either file or shape, not both.")
    if str(keys.get("file", "")).strip().lower().endswith((".png", ".npy")):
        raise ValueError('a picture or an array needs shape = "image", and the size of the cell.')
    if keys.keys() <= {"scale"}:
        raise ValueError('must be a table [mesh] with either file = "..." or shape = "...".')
    if "shape" not in keys:
        has_dimensions = keys.keys() & {"size", "radii", "radius"}
        if has_dimensions and "file" not in keys:
            raise ValueError("shape is missing.")
        return MeshFile
    shapes: dict[str, type[Table]] = {"annulus": Annulus, "cylinder": Cylinder, "cell": UnitCell}
    return shapes.get(shape, Block)
