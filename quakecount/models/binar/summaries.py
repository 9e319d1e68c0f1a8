"""A fit's summary, as text or as a notebook shows it."""

import html
from dataclasses import dataclass

import pandas as pd


def _figure(value: float) -> str:
    """Four digits, but a log-likelihood keeps those that tell two models apart."""
    return f"{value:.2f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


@dataclass(frozen=True)
class Summary:
    """Paragraphs and tables, in order. Empty ones are left out."""

    parts: list[str | pd.DataFrame]

    def text(self) -> str:
        return "\n\n".join(
            part if isinstance(part, str) else part.to_string(float_format=_figure, na_rep="")
            for part in self.parts
            if len(part)
        )

    def html(self) -> str:
        return "\n".join(
            "<p>" + html.escape(part).replace("\n", "<br>") + "</p>"
            if isinstance(part, str)
            else part.to_html(float_format=_figure, na_rep="")
            for part in self.parts
            if len(part)
        )
