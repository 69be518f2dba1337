"""A part solved as it is given, with real cells in place of its fitted materials, and as Cauchy's."""

FILES = (
    *(f"{stem}-*.{kind}" for stem in ("compare", "resolved", "cauchy") for kind in ("csv", "png")),
    "resolved-*.pvtu",
)
