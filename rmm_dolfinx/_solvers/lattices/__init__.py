"""Chooses the shapes of a lattice's cells by their error: first on a patch, and then on the part itself."""
