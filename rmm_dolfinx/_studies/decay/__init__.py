"""The complex band structure of a material or of a unit cell: how fast waves decay in a gap."""

FILES = ("decay.csv", "decay.png", "decay-error.png")
