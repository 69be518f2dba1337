"""A file that holds one material, such as the material.toml of a fit."""

import os
from pathlib import Path
from typing import Annotated, Any, cast

from mpi4py import MPI

from .._model.materials.material import Material, keys_of
from .._output.files.folder import write_file
from .._output.files.material import write_keys
from .._support import InputError, PathLike, about
from .._support.parallel import on_root
from . import materials, syntax
from .reading import read_text, validated
from .values import Table, as_list, by, folded


class _File(Table):
    material: list[Annotated[materials.Material, by(materials.material_type)]]


def read_material(path: PathLike, *, comm: MPI.Comm = MPI.COMM_WORLD) -> Material:
    """The material in a file, such as the material.toml of a fit, with its cell and its caveats.

    Args:
        path: A file with one [[material]], as a case file states it.
        comm: The ranks that read it together.
    """
    with about(os.fspath(path)):
        keys = stored_keys(on_root(comm, lambda: read_text(Path(path))))
        return cast(Material, materials.made(validated(_File, {"material": [keys]}).material[0]))


def write_material(path: PathLike, material: Material, *, comm: MPI.Comm = MPI.COMM_WORLD) -> None:
    """Write a material to a file that `read_material` reads, and that a case can name.

    Args:
        path: The file. An earlier one is replaced.
        material: Any material. A fitted one keeps its cell and its caveats.
        comm: The ranks that write it together.
    """
    if not isinstance(material, Material):
        raise InputError(f"write_material takes a path and a Material, not a {type(material).__name__}.")
    write_file(comm, Path(path), lambda file: write_keys(file, keys_of(material)))


def stored_keys(text: str) -> dict[str, Any]:
    """Those of the one material in the text of a file."""
    stored = as_list(folded(syntax.parse(text, ["material"])).get("material"))
    if len(stored) != 1 or not folded(stored[0]) or folded(stored[0]).keys() & {"file", "on", "where"}:
        raise InputError("a material's file must have one [[material]], with no file, on or where.")
    return stored[0]
