"""The look that all figures share, and how they are saved. Nothing here touches pyplot's global state."""

import io
import logging
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from os import PathLike
from pathlib import Path
from string import ascii_lowercase
from typing import Any, NamedTuple

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure, FigureBase

from transd.errors import InputError
from transd.storage.atomic import write_whole

logger = logging.getLogger(__name__)

# The palette of Okabe and Ito, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#1A1A1A"
GREY = "#8C8C8C"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)

SEQUENTIAL = "Blues"
"""Colour map of densities: white where there is nothing."""
DIVERGING = "RdBu_r"
"""Colour map of signed amplitudes: red is positive."""

KNOWN_LINE: dict[str, Any] = {"color": VERMILION, "ls": (0, (4, 1.5))}
"""The line of a true or published value."""
PRIOR_LINE: dict[str, Any] = {"color": GREY, "ls": ":", "lw": 0.8}
"""The line of the prior in a figure against depth."""

PAGE_WIDTH, COLUMN_WIDTH = 180 / 25.4, 85 / 25.4
"""The usual widths of a journal's page and of one of its columns, 180 and 85 mm, in inches."""

FORMATS = ("png", "pdf", "svg")
_NO_GLYPH = r"Glyph \d+ .*missing from|Matplotlib currently does not support"

_PAPER: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 8,
    "figure.titlesize": 9,
    "font.size": 8,
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.title_fontsize": 7,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # Journals refuse the default Type 3 fonts.
    "savefig.dpi": 300,
    "text.usetex": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
}


@contextmanager
def paper(width: float = PAGE_WIDTH, height: float = 4.0) -> Iterator[Figure]:
    """An empty figure, sized in inches. Draw and save it inside the block, where the style holds."""
    with mpl.rc_context(_PAPER):
        yield Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """Escape a user's text, such as a station's name, so that it is never read as mathtext.

    A legend would skip a label that begins with an underscore, so that gets a space of no width before it.
    """
    return re.sub("^_", "\u200b_", text.encode(errors="replace").decode().replace("$", r"\$"))


def titled(station: str, title: str) -> str:
    """The first line of a heading. Either part may be empty."""
    return ": ".join(filter(None, [station, title]))


class Part(NamedTuple):
    """One row of a page: the function that draws it into a subfigure, its title, and its height in inches."""

    draw: Callable[[FigureBase], object]
    title: str
    height: float


@contextmanager
def page(
    parts: Sequence[Part], *heading: str, width: float = PAGE_WIDTH, alarming: bool = False
) -> Iterator[Figure]:
    """A figure with `parts` one below the other and its panels lettered. Save it inside the block.

    The lines of `heading` are plain text, and are red if `alarming`.
    """
    heights = [part.height for part in parts]
    with paper(width, sum(heights) + 0.3) as figure:
        rows = figure.subfigures(len(parts), 1, height_ratios=heights, squeeze=False)[:, 0]
        for part, row in zip(parts, rows, strict=True):
            part.draw(row)
        text = "\n".join(textwrap.fill(line, int(16.5 * width), max_lines=4) for line in heading if line)
        colour = VERMILION if alarming else BLACK
        figure.suptitle(literal(text), size="medium", color=colour, x=0.01, ha="left")
        panels = [ax for ax in figure.axes if ax.get_subplotspec() and ax.get_label() != "<colorbar>"]
        if len(panels) > 1:
            for ax, letter in zip(panels, ascii_lowercase, strict=False):
                ax.set_title(f"({letter}) {ax.get_title('left')}".strip(), loc="left")
        yield figure


def save(figure: Figure, path: str | PathLike[str]) -> Path:
    """Write a figure as PNG, PDF or SVG, as the path's suffix says."""
    path = Path(path)
    if path.suffix.lower().lstrip(".") not in FORMATS:
        raise InputError(f"{path}: a figure is saved as PNG, PDF or SVG; end its name in .png, .pdf or .svg")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written, as its folder does not exist; choose another place")
    write_whole(path, rendered(figure, path.suffix.lower().lstrip(".")))
    return path


def rendered(figure: Figure, kind: str, **options: Any) -> bytes:
    """The bytes of a figure's file. Letters that no font has give one note, and not a warning for each."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _NO_GLYPH)
        figure.savefig(image := io.BytesIO(), format=kind, **options)
    for warning in caught:
        if re.match(_NO_GLYPH, str(warning.message)):
            _note_missing_letters()
        else:
            warnings.warn(warning.message, stacklevel=2)
    return image.getvalue()


@cache
def _note_missing_letters() -> None:
    logger.warning(
        "The figures' font lacks some letters of a name, which are drawn as boxes. Add a font that has them "
        "to font.family in matplotlibrc, or give `station` in Latin letters."
    )
