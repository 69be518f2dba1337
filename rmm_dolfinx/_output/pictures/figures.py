"""The look of every figure, and how one is saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._support import InputError, PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FOR_PRINT, FOR_SCREEN = 300, 150
_SUFFIXES = (".png", ".pdf", ".svg")
_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "font.size": 11,
    "mathtext.fontset": "stix",
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-2, 4),
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,
}


def picture_path(path: PathLike) -> Path:
    """The path of a picture, if its suffix names a format that can be written."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"A picture's name must end in {', '.join(_SUFFIXES)}; {str(path)!r} does not.")
    return Path(path)


def plain(text: str) -> str:
    """A user's text, which matplotlib must not take for a formula."""
    return text.replace("$", r"\$")


@contextmanager
def blank_page(size: tuple[float, float], dpi: int, *, laid_out: bool = False) -> Iterator["Figure"]:
    """A figure of this size in inches, to draw within the block. It leaves pyplot and its settings alone."""
    from matplotlib import style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]):
        page = Figure(figsize=size, dpi=dpi, layout="compressed" if laid_out else None)
        FigureCanvasAgg(page)
        yield page


@contextmanager
def figure(
    path: Path, size: tuple[float, float], dpi: int = FOR_PRINT, *, laid_out: bool = True
) -> Iterator["Figure"]:
    """One that is saved when the block ends.

    If it is `laid_out`, matplotlib places the axes, and the file is cropped to them.
    """
    with blank_page(size, dpi, laid_out=laid_out) as page:
        yield page
        # Lighter compression is quicker.
        options: dict[str, Any] = {"pil_kwargs": {"compress_level": 1}} if path.suffix == ".png" else {}
        if engine := page.get_layout_engine():
            engine.execute(page)
            page.set_layout_engine(None)
            # With the bounds given, the page is drawn once.
            options["bbox_inches"] = page.get_tightbbox().padded(0.05)
        page.savefig(path, dpi=dpi, **options)
