"""Estimates of the error of the mesh, from the space of one order more."""
