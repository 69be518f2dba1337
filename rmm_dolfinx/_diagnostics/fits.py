"""What the fit of a material says about the results that use it."""

from collections.abc import Iterator

from .._model.materials.material import provenance_of
from .._model.materials.matter import Matter
from .._model.waves.frequencies import in_words
from .._support import Notice

_ADVICE = "Add [compare] to the case, or call problem.compare, to see the model's error on this part."


def about_caveats(material: Matter, label: str) -> Iterator[Notice]:
    """Repeat them, in any study."""
    if caveats := provenance_of(material).caveats:
        yield Notice("fit-caveats", f"{label} comes from a fit, which says: {' '.join(caveats)}")


def about_range(material: Matter, label: str, omega: float | None) -> Iterator[Notice]:
    """Warn of waves that the fit does not cover: in a part up to `omega`, or else in an endless body."""
    known = provenance_of(material)
    limit = known.valid_up_to_omega
    if known.fitted_for == "statics":
        yield Notice(
            "fitted-for-statics",
            f"{label} was fitted for statics. It has no micro-inertia, so it knows nothing of its cell's "
            "band gaps: fit the cell for waves.",
        )
    if omega and limit is not None and omega > limit:
        yield Notice(
            "beyond-fit",
            f"{label} is valid up to {in_words(limit)}, and this study reaches {in_words(omega)}. Above "
            f"that limit a fitted material can be wrong by tens of decibels. {_ADVICE}",
        )
    elif omega and limit is None and known.fitted_for == "waves":
        yield Notice(
            "beyond-fit",
            f"{label} was fitted for waves, but does not say up to which frequency it is valid. It can be "
            f"wrong by tens of decibels. {_ADVICE}",
        )
