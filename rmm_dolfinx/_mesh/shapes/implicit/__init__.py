"""Meshes of unit cells whose walls are level sets: formulas, struts, and whatever is mixed with them."""
