"""Meshes a shape with gmsh, and writes it as an MSH file.

This runs in a process of its own, and imports nothing else of the package: gmsh's options are global, so in
the caller's process it would change, and be changed by, a gmsh session of the user's. The caller imports
only this file, for what both sides must agree on.
"""

# The exit status for input that cannot be meshed. The last line of stderr says why.
REFUSED = 3
# The same if gmsh, or a library that it needs, does not load.
MISSING = 4
# The same if its geometry kernel took too long.
SLOW = 5
# Starts a line of stdout that is a warning for the user.
NOTICE = "notice: "
# A line of stdout which says that no wall of a cell has a corner or an edge.
SMOOTH = "smooth"
# Starts a line of stdout that has the sharp edges of a cell, as JSON.
EDGES = "sharp_edges: "
# The regions of a cell. Inclusions count from 1.
VOID, MATRIX = -1, 0
NO_SOLID = "The holes cover the whole cell: no solid is left. Are they in the unit of the cell?"
SHARP_EDGES = (
    "The cell has sharp re-entrant edges, as at {}. In 3D they can leave a part that is made of it 1 to 2 % "
    "too stiff at a fineness of 1. Ask for an estimate of the error."
)


class Refusal(Exception):
    """The input cannot be meshed, for a reason that the user can act on."""
