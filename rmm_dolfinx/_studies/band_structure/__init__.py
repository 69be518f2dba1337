"""The band structure (Bloch–Floquet) of a unit cell."""

FILES = ("bands.csv", "bands.png", "bloch-#.pvtu", "bloch.png", "bloch-#.png", "bands-error.png")
