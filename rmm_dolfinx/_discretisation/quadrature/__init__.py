"""Integrals of loads to a tolerance, whatever the mesh."""
