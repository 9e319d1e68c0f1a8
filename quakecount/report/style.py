"""What all figures share: fonts, colours and the way they are saved."""

import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from quakecount.forecasting.forecasters import BASELINE, MODELS, PAPERS_MODEL
from quakecount.support.notices import log
from quakecount.support.wording import scientific

# The Okabe-Ito palette, which stays distinct under colour blindness.
BLUE, ORANGE, VERMILION, SKY = "#0072B2", "#E69F00", "#D55E00", "#56B4E9"
GREEN, PINK = "#009E73", "#CC79A7"
INK, GREY = "#222222", "#8a8a8a"
WIDTH = 9.0  # Inches, which fill the page.
_DPI = 150
_MISSING_GLYPH = "Glyph .* missing|Matplotlib currently does not support"

# Colour and line style both tell the models apart. They take these in the order of their list.
_LINES = [(GREY, ":"), (ORANGE, "-."), (BLUE, "--"), (VERMILION, "-"), (GREEN, "-"), (PINK, "--")]
MODEL_LINES: dict[str, dict[str, Any]] = {
    name: {"color": colour, "linestyle": dashes}
    for name, (colour, dashes) in zip(MODELS, itertools.cycle(_LINES))
}
MODEL_LINES |= {"diagonal-binar": MODEL_LINES[BASELINE], "full-binar": MODEL_LINES[PAPERS_MODEL]}

mpl.rcParams.update(
    {
        "font.size": 10,
        "axes.titlesize": 10.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "text.parse_math": False,  # A dollar sign in a polygon's name is text.
    }
)


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure((width, height), layout="constrained")


def short(name: str, length: int = 18) -> str:
    """Keep both ends, since long names often share their start."""
    name = "".join(character if character.isprintable() else "?" for character in name)
    return (
        name if len(name) <= length else f"{name[: length // 2]}\u2026{name[-(length // 2 - 1) :]}"
    )


def plain_ticks(*axes: Any) -> None:
    """Logarithmic ticks as plain numbers."""
    for axis in axes:
        axis.set_major_formatter(
            lambda value, _: f"{value:,.10g}" if value >= 0.001 else scientific(value)
        )
        axis.set_minor_formatter("")


@contextlib.contextmanager
def noting_missing_glyphs() -> Iterator[None]:
    """For all that measures or draws text. A zone's name may be in a script that the font lacks."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        yield
    for warning in caught:
        if re.match(_MISSING_GLYPH, str(warning.message)):
            log.info(
                "The figures' font lacks the letters of some names, which show as boxes. "
                "Name those in Latin letters. The tables are not affected."
            )
        else:
            warnings.warn(warning.message, stacklevel=1)


def to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with noting_missing_glyphs():
        figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return buffer.getvalue()


def to_pdf(figure: Figure) -> bytes:
    """With TrueType fonts, which journals ask for, and no date, so that a rerun is the same."""
    buffer = io.BytesIO()
    with noting_missing_glyphs(), mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
    return buffer.getvalue()


def share_of_page(png: bytes) -> float:
    """How much of the page's width an image was drawn for."""
    return int.from_bytes(png[16:20]) / (_DPI * WIDTH)
