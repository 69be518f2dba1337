"""What the studies of a part do when it has lattices. It is no study itself, and loads SciPy."""

FILES = ()
