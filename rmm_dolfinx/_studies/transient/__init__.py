"""The motion in time, from rest."""

FILES = ("transient.csv", "transient.png", "transient.gif", "transient.pvd", "transient-#.pvtu")
