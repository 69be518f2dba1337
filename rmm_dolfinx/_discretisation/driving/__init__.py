"""Loads and displacements that are complex, or vary with the frequency or the time."""
