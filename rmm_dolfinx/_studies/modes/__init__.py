"""Natural frequencies and modes."""

FILES = ("modes.csv", "mode-#.pvtu", "modes.png", "modes-#.png", "modes-error.png")
