"""The macro moduli of a unit cell."""

FILES = ("young.png", "shear.png", "cell.png", "strain-#.pvtu", "strains.png", "strains-#.png", "voxels.vti")
