"""Reads the path to write, the name of a shape and its options from stdin, as JSON."""

import json
import sys
from importlib import import_module

from . import MISSING, REFUSED, Refusal

_HOMES = {"annulus": ".rings", "cylinder": ".rings", "cell": ".periodic", "filling": ".filling"}

if __name__ == "__main__":
    path, shape, options = json.load(sys.stdin)
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False)
        make = getattr(import_module(_HOMES[shape], __package__), shape)
    # Without its own library, gmsh imports, and then lacks every function.
    except (ImportError, OSError, AttributeError) as error:
        print(" ".join(str(error).split()), file=sys.stderr)
        sys.exit(MISSING)
    for option, value in {
        "General.Terminal": 0,
        "General.NumThreads": 1,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.Smoothing": 5,
        "Mesh.Binary": 1,
    }.items():
        gmsh.option.setNumber(option, value)
    try:
        make(**options)
    except Refusal as refusal:
        print(refusal, file=sys.stderr)
        sys.exit(REFUSED)
    gmsh.write(path)
    gmsh.finalize()
