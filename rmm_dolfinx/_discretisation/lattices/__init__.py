"""Regions of real unit cells, by port-reduced static condensation. docs/lattices.md has the method."""
