"""LaTeX tables that need no package, and any text made safe for them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from quakecount.support.names import file_stems
from quakecount.support.notices import log
from quakecount.support.wording import is_known

Cells = Sequence[str]

_MOST_ROWS = 36  # Of one float, which cannot run over a page.
_FLOATS_AT_ONCE = 12  # LaTeX can hold only so many that are not yet placed.
_LONGEST_NAME = 40

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': "''",
    # After the `\\` that ends a row, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
}
# The accents and letters that pdfLaTeX sets with its default fonts.
_BEYOND_PDFLATEX = re.compile(
    "[^ -~\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327\u0131\u0141\u0142\u0152\u0153"
    "\u00c6\u00d8\u00df\u00e6\u00f8\u00b0\u2013\u2014\u2018\u2019\u201c\u201d]"
)


@dataclass(frozen=True)
class Float:
    """One table. Its cells, `caption` and `note` are LaTeX, and `name` is text for its label.

    A rule sets the `sections` of rows apart. The first column is of labels.
    """

    name: str
    caption: str
    headings: Sequence[Cells]
    sections: Sequence[Sequence[Cells]]
    note: str = ""


def escape(name: str) -> str:
    """Text that LaTeX prints as it is. A very long name keeps its two ends."""
    name = "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", name))
    letters = unicodedata.normalize("NFD", name)
    if _BEYOND_PDFLATEX.search(letters) or re.search("[\u0180-\u1fff]", name):
        log.warning(
            "Some names have letters that pdfLaTeX may lack. Compile the tables with XeLaTeX or "
            "LuaLaTeX, and a font that has them."
        )
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME // 2]}...{name[3 - _LONGEST_NAME // 2 :]}"
    return "".join(_ESCAPES.get(c, c) for c in name).replace("--", "-{}-").replace("--", "-{}-")


def figure(text: str) -> str:
    """A number, with a true minus sign."""
    return text.replace("-", "$-$")


def fixed(value: float, decimals: int) -> str:
    return figure(f"{value:z.{decimals}f}") if is_known(value) else ""


def p_value(value: float) -> str:
    return "$<$0.001" if value < 0.001 else fixed(value, 3)


def document_part(floats: Sequence[Float], kind: str) -> str:
    """The tables, for `\\input`. Each has the label `tab:KIND-NAME`."""
    labels = file_stems([table.name for table in floats], "-")
    parts = [
        part
        for table, label in zip(floats, labels, strict=True)
        for part in _parts(table, f"tab:{kind}-{label}")
    ]
    for position in range(_FLOATS_AT_ONCE, len(parts), _FLOATS_AT_ONCE):
        parts[position] = "\\clearpage\n" + parts[position]
    return "\n".join(["% Written by quakecount. It needs no package.\n", *parts])


def _parts(table: Float, label: str) -> Iterator[str]:
    """The table as one float, or as several if it is too long for a page."""
    rows = [(i == 0, row) for section in table.sections for i, row in enumerate(_lines(section))]
    for first in range(0, len(rows), _MOST_ROWS):
        body = [
            f"\\hline\n{line}" if opens_section or i == 0 else line
            for i, (opens_section, line) in enumerate(rows[first : first + _MOST_ROWS])
        ]
        is_last = first + _MOST_ROWS >= len(rows)
        lines = [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{table.caption}{' (continued)' if first else ''}}}",
            *([] if first else [rf"\label{{{label}}}"]),
            r"\smallskip\footnotesize\setlength{\tabcolsep}{3.5pt}\renewcommand{\arraystretch}{1.15}",
            rf"\begin{{tabular}}{{l{'r' * (len(table.headings[0]) - 1)}}}",
            r"\hline",
            *_lines(table.headings),
            *body,
            r"\hline",
            r"\end{tabular}",
        ]
        if table.note and is_last:
            lines.append(rf"\par\smallskip\parbox{{0.9\linewidth}}{{\scriptsize {table.note}}}")
        yield "\n".join([*lines, r"\end{table}", ""])


def _lines(rows: Iterable[Cells]) -> list[str]:
    return [" & ".join(row) + r" \\" for row in rows]
