"""What the studies share."""

FILES = ("fields.pvtu", "u.png", "P.png", "W.png", "von_mises.png", "error.png")
